"""`Study`: the results of a simulation, and their summary table."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife.distributions.definition import domain_of
from jaxlife.errors import FitWarning, require_choice
from jaxlife.inference.replicates import count_statuses, describe_statuses
from jaxlife.inference.summaries import critical_value
from jaxlife.inference.text import Display, Displayed
from jaxlife.simulation.chunks import Outcomes
from jaxlife.simulation.design import Cell, Design
from jaxlife.solver.status import STATUS_NAMES, has_curve, is_converged

if TYPE_CHECKING:
    import pandas as pd

_USED = {"all": has_curve, "converged": is_converged}
_MANY = 50  # among fewer replicates, one may well hold half of the squared error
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

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        """A row for each sample size and parameter.

        Bias, variance and MSE use the `n_estimates` replicates that gave an estimate, those at a boundary
        included. `coverage` is of the "log" interval, among the `n_intervals` replicates that converged
        with the parameter inside its range.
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

        require_choice("over", over, _USED)
        return pd.DataFrame(self._columns_over(over))

    @functools.cached_property
    def replicates(self) -> pd.DataFrame:
        """A row for each replicate: n, replicate, the estimates, their standard errors and the status."""
        import pandas as pd

        frames = []
        for cell, outcomes in zip(self._design.cells, self._outcomes, strict=True):
            columns = {**self._labels(cell), "replicate": np.arange(len(outcomes.status))}
            for i, name in enumerate(cell.dist.params):
                domain = domain_of(cell.dist.family, name)
                values = domain.constrain(outcomes.estimate[:, i])
                columns[f"{name}_" if name in (*columns, "status") else name] = values
                with np.errstate(over="ignore"):
                    columns[f"se_{name}"] = domain.slope(values) * outcomes.error[:, i]
            status = pd.Categorical.from_codes(outcomes.status, STATUS_NAMES)
            frames.append(pd.DataFrame(columns | {"status": status}))
        return pd.concat(frames, ignore_index=True)

    def _labels(self, cell: Cell) -> dict[str, Any]:
        return {"distribution": repr(cell.dist), "n": cell.n} if self._several else {"n": cell.n}

    @functools.cached_property
    def _columns(self) -> dict[str, list]:
        return self._columns_over("all")

    def _columns_over(self, over: str) -> dict[str, list]:
        cells = zip(self._design.cells, self._outcomes, strict=True)
        z = critical_value(self._design.level)
        rows = [self._labels(cell) | row for cell, found in cells for row in _summarise(cell, found, z, over)]
        return {name: [row[name] for row in rows] for name in (rows[0] if rows else ())}

    def _display(self) -> Display:
        design = self._design
        hidden = {name for name in (*STATUS_NAMES[1:], "caution") if not any(self._columns[name])} | {
            "variance"
        }
        hidden |= {"censored"} if design.censoring.kind == "none" else set()
        columns = {name: values for name, values in self._columns.items() if name not in hidden}
        title = f"{design.reps} replicates a cell, estimator {design.estimator}, seed {design.seed}"
        notes = [
            _STARTS[design.start],
            "Bias and MSE use the n_estimates replicates that gave an estimate, boundary ones included. "
            f"Coverage is that of the {design.level * 100:g}% log interval in the n_intervals that have one.",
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


@np.errstate(all="ignore")
def _caution(errors: np.ndarray, stopped: np.ndarray) -> str:
    """What keeps a mean and MSE from being taken at face value. `stopped` marks those with no maximum."""
    errors = np.nan_to_num(np.abs(errors))
    squares = (errors / errors.max(initial=0.0)) ** 2
    if squares[stopped].sum() > squares.sum() / 2 or stopped.sum() > stopped.size / 2:
        return "boundary"
    return "outlier" if squares.size >= _MANY and squares.sum() < 2 else ""


def _summarise(cell: Cell, outcomes: Outcomes, z: float, over: str) -> Iterator[dict[str, Any]]:
    used, converged = _USED[over](outcomes.status), is_converged(outcomes.status)
    counts = np.bincount(outcomes.status, minlength=len(STATUS_NAMES))
    failures = outcomes.failures if over == "all" else outcomes.failures[used]
    for i, (name, true) in enumerate(cell.dist.params.items()):
        domain, estimate = domain_of(cell.dist.family, name), outcomes.estimate[:, i]
        inside = converged & np.isfinite(estimate)  # a parameter at a closed end has no interval
        covers = np.abs(estimate[inside] - domain.unconstrain(true)) <= z * outcomes.error[inside, i]
        values = domain.constrain(estimate[used])
        yield {
            "parameter": name,
            "true": float(true),
            **_errors(values, float(true)),
            "coverage": float(covers.mean()) if covers.size else np.nan,
            "n_estimates": int(used.sum()),
            "n_intervals": covers.size,
            "censored": float(1 - failures.mean() / cell.n) if failures.size else np.nan,
            **dict(zip(map(str, STATUS_NAMES), counts.tolist(), strict=True)),
            "caution": _caution(values - float(true), ~converged[used]),
        }


@np.errstate(over="ignore")
def _errors(values: np.ndarray, true: float) -> dict[str, float]:
    if not values.size:
        return dict.fromkeys(("mean", "median", "bias", "bias_mcse", "variance", "mse"), np.nan)
    size = np.abs(values).max() or 1.0  # estimates at a boundary can be too large to square or to add
    mean, sd = (values / size).mean() * size, (values / size).std() * size
    return {
        "mean": float(mean),
        "median": float(np.median(values)),
        "bias": float(mean - true),
        "bias_mcse": float(sd / np.sqrt(values.size - 1)) if values.size > 1 else np.nan,
        "variance": float(sd**2),
        "mse": float(sd**2 + (mean - true) ** 2),
    }


def design_of_study(study: Study) -> Design:
    """What a study simulated."""
    return study._design
