"""`Study`: the results of a simulation, and their summary table."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife.inference.summaries import critical_value
from jaxlife.inference.text import Display, Displayed
from jaxlife.simulation.chunks import Outcomes
from jaxlife.simulation.design import Cell, Design
from jaxlife.solver.status import STATUS_NAMES, has_curve, is_converged

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Study(Displayed):
    """The results of `simulate`."""

    _design: Design
    _outcomes: list[Outcomes]  # for each cell
    _several: bool  # whether rows name their distribution

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        """A row for each sample size and parameter.

        Bias, variance and MSE use the `n_estimates` replicates that gave an estimate, those at a boundary
        included. `coverage` is of the "log" interval, among the `n_intervals` replicates that converged.
        """
        import pandas as pd

        return pd.DataFrame(self._columns)

    @functools.cached_property
    def replicates(self) -> pd.DataFrame:
        """A row for each replicate: n, replicate, the estimates, their standard errors and the status."""
        import pandas as pd

        frames = []
        for cell, outcomes in zip(self._design.cells, self._outcomes, strict=True):
            columns = {**self._labels(cell), "replicate": np.arange(len(outcomes.status))}
            for i, name in enumerate(cell.dist.params):
                domain = cell.dist.family._domain(name)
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
        cells = zip(self._design.cells, self._outcomes, strict=True)
        z = critical_value(self._design.level)
        rows = [self._labels(cell) | row for cell, found in cells for row in _summarise(cell, found, z)]
        return {name: [row[name] for row in rows] for name in (rows[0] if rows else ())}

    def _display(self) -> Display:
        design = self._design
        hidden = {name for name in STATUS_NAMES[1:] if not any(self._columns[name])} | {"variance"}
        hidden |= {"censored"} if design.censoring.kind == "none" else set()
        columns = {name: values for name, values in self._columns.items() if name not in hidden}
        title = f"{design.reps} replicates a cell, estimator {design.estimator}, seed {design.seed}"
        note = (
            "Bias and MSE use the n_estimates replicates that gave an estimate, boundary ones included. "
            f"Coverage is that of the {design.level * 100:g}% log interval in the n_intervals that converged."
        )
        return Display(title, columns, [note], ".4g")


def _summarise(cell: Cell, outcomes: Outcomes, z: float) -> Iterator[dict[str, Any]]:
    estimated, converged = has_curve(outcomes.status), is_converged(outcomes.status)
    counts = np.bincount(outcomes.status, minlength=len(STATUS_NAMES))
    for i, (name, true) in enumerate(cell.dist.params.items()):
        domain = cell.dist.family._domain(name)
        miss = np.abs(outcomes.estimate[converged, i] - domain.unconstrain(true))
        yield {
            "parameter": name,
            "true": float(true),
            **_errors(domain.constrain(outcomes.estimate[estimated, i]), float(true)),
            "coverage": float(np.mean(miss <= z * outcomes.error[converged, i])) if miss.size else np.nan,
            "n_estimates": int(estimated.sum()),
            "n_intervals": int(converged.sum()),
            "censored": float(1 - outcomes.failures.mean() / cell.n),
            **dict(zip(map(str, STATUS_NAMES), counts.tolist(), strict=True)),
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
