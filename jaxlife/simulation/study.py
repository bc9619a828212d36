"""`Study`: the results of a simulation, and their summary table."""

from __future__ import annotations

import functools
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife.errors import FitWarning, require_choice
from jaxlife.inference.replicates import count_statuses, describe_statuses
from jaxlife.inference.text import Display, Displayed
from jaxlife.simulation.chunks import Outcomes
from jaxlife.simulation.design import Cell, Design
from jaxlife.simulation.summary import USED, quantities, summarise, with_ranks
from jaxlife.solver.status import STATUS_NAMES, has_curve

if TYPE_CHECKING:
    import pandas as pd

_SHOWN = (
    "distribution n estimator parameter true mean median bias bias_mcse mse rmse relative_error rank "
    "coverage length n_estimates n_intervals"
)
_STARTS = {
    "truth": "Each fit started from the true values, which flatters a family whose likelihood has several "
    'maxima; start="search" does what fit does with real data.',
    "search": "Each fit ran the full search, as fit does with real data.",
}
_CAUTIONS = {
    "boundary": "A row marked boundary is dominated by replicates without a maximum, which are most of its "
    "estimates or of its squared error. Its mean, bias and MSE show where their searches stopped: read the "
    'median, or summary(over="converged").',
    "outlier": "In a row marked outlier, one replicate holds most of the squared error, so the mean, bias "
    "and MSE are unsettled: read the median.",
}


@dataclass(frozen=True, eq=False, repr=False)
class Study(Displayed):
    """The results of `simulate`.

    >>> study = jl.simulate(jl.Exponential(rate=1.0), sizes=[6, 11], reps=10_000)
    >>> study.table["n"].tolist(), len(study.replicates)
    ([6, 11], 20000)
    """

    _design: Design
    _outcomes: list[Outcomes]  # for each cell
    _several: bool  # whether rows name their distribution
    _compares: bool = False  # and their estimator

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        """A row for each sample size, estimator, and parameter or target.

        Bias, variance and MSE use the `n_estimates` replicates that gave an estimate, those at a boundary
        included. `relative_error` is the mean of |estimate/true - 1|. `coverage` and the mean `length` are
        over the `n_intervals` replicates that have an interval. Among estimators, `rank` 1 has the least MSE.
        """
        import pandas as pd

        return pd.DataFrame(self._columns)

    def summary(self, *, over: str = "all") -> pd.DataFrame:
        """The table, over "all" the replicates that gave an estimate, or only those that "converged".

        The counts of each status are always those of the whole study.

        >>> study = jl.simulate(jl.Exponential(rate=1.0), sizes=[6, 11], reps=10_000)
        >>> study.summary(over="converged")["mean"].round(1).tolist()  # in theory, rate n/(n - 1)
        [1.2, 1.1]
        """
        import pandas as pd

        require_choice("over", over, USED)
        return pd.DataFrame(self._columns_over(over))

    @functools.cached_property
    def ranks(self) -> pd.DataFrame:
        """For each estimator, the sum of its ranks at each size; then their total, and its overall rank."""
        import pandas as pd

        if not self._compares:
            raise ValueError('this study has one estimator; to rank some, pass estimator=["mle", "mps"].')
        frame = pd.DataFrame(self._rank_sums).set_index("n")
        frame.attrs["title"] = "Sums of the ranks by MSE"
        return frame

    @functools.cached_property
    def _rank_sums(self) -> dict[str, list]:
        table, names = self._columns, self._design.estimators
        sums = {n: dict.fromkeys(names, 0) for n in table["n"]}
        for n, name, rank in zip(table["n"], table["estimator"], table["rank"], strict=True):
            sums[n][name] += rank
        totals = {name: sum(row[name] for row in sums.values()) for name in names}
        places = {name: 1 + sum(other < total for other in totals.values()) for name, total in totals.items()}
        rows = sums | {"total": totals, "overall": places}
        return {"n": list(rows)} | {name: [row[name] for row in rows.values()] for name in names}

    @functools.cached_property
    def replicates(self) -> pd.DataFrame:
        """A row for each replicate: n, replicate, the estimates, their standard errors and the status."""
        import pandas as pd

        frames = []
        for cell, outcomes in zip(self._design.cells, self._outcomes, strict=True):
            columns = {**self._labels(cell), "replicate": np.arange(len(outcomes.status))}
            for each in quantities(self._design, cell, outcomes):
                columns[f"{each.name}_" if each.name in (*columns, "status") else each.name] = each.estimate
                columns[f"se_{each.name}"] = each.se
            status = pd.Categorical.from_codes(outcomes.status, STATUS_NAMES)
            frames.append(pd.DataFrame(columns | {"status": status}))
        return pd.concat(frames, ignore_index=True)

    def _labels(self, cell: Cell) -> dict[str, Any]:
        labels = {"distribution": repr(cell.dist), "n": cell.n} if self._several else {"n": cell.n}
        return labels | {"estimator": cell.estimator} if self._compares else labels

    @functools.cached_property
    def _columns(self) -> dict[str, list]:
        return self._columns_over("all")

    def _columns_over(self, over: str) -> dict[str, list]:
        rows, groups = [], []
        for cell, outcomes in zip(self._design.cells, self._outcomes, strict=True):
            for row in summarise(self._design, cell, outcomes, over):
                rows.append(self._labels(cell) | row)
                groups.append((cell.case, cell.n, row["parameter"]))
        rows = with_ranks(rows, groups) if self._compares else rows
        return {name: [row[name] for row in rows] for name in (rows[0] if rows else ())}

    def _display(self) -> Display:
        design = self._design
        hidden = {name for name in (*STATUS_NAMES[1:], "caution") if not any(self._columns[name])} | {
            "variance"
        }
        hidden |= {"censored"} if design.censoring.kind == "none" else set()
        order = dict.fromkeys([*_SHOWN.split(), *self._columns])
        columns = {name: self._columns[name] for name in order if name in self._columns.keys() - hidden}
        estimators = f"estimator{'s' * (len(design.estimators) > 1)} {', '.join(design.estimators)}"
        title = f"{design.reps} replicates a cell, {estimators}, seed {design.seed}"
        notes = [
            _STARTS[design.start],
            "Bias and MSE use the n_estimates replicates that gave an estimate, boundary ones included. "
            f"Coverage and length are those of the {design.level * 100:g}% {design.interval} interval in the "
            "n_intervals that have one.",
            *["The targets' intervals are by the delta method."] * bool(design.targets.each),
            *(note for caution, note in _CAUTIONS.items() if caution in self._columns["caution"]),
            *filter(None, [_left_out(self._outcomes)]),
        ]
        return Display(title, columns, notes, ".4g")


def warn_of_left_out(outcomes: list[Outcomes]) -> None:
    """Warn the caller of `simulate` if some replicates are missing from the table."""
    if message := _left_out(outcomes):
        warnings.warn(message, FitWarning, stacklevel=3)


def _left_out(outcomes: list[Outcomes]) -> str:
    missing = [found.status[~has_curve(found.status)] for found in outcomes]
    if not (count := sum(map(len, missing))):
        return ""
    return (
        f"{count} of {sum(len(found.status) for found in outcomes)} replicates gave no estimate and are left "
        f"out ({describe_statuses(count_statuses(np.concatenate(missing)))}), so the table describes only "
        "the samples that could be fitted."
    )


def rank_sums(study: Study) -> Display | None:
    """`ranks` for printing, if the study has several estimators."""
    if len(study._design.estimators) < 2:
        return None
    return Display("Sums of the ranks by MSE", study._rank_sums, [])


def design_of_study(study: Study) -> Design:
    """What a study simulated."""
    return study._design
