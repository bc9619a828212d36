"""The rows of a study's table, from what was kept of each replicate."""

import collections
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxlife.distributions.definition import domain_of
from jaxlife.inference.summaries import critical_value
from jaxlife.simulation.chunks import Outcomes
from jaxlife.simulation.design import Cell, Design
from jaxlife.solver.status import STATUS_NAMES, has_curve, is_converged

USED = {"all": has_curve, "converged": is_converged}
_TIED = 1e-6  # estimators that coincide differ by about this much, where their climbs stop
_MANY = 50  # among fewer replicates, one may well hold half of the squared error


class Quantity(NamedTuple):
    """A parameter or a target in each replicate of a cell. Limits are NaN where there are none."""

    name: str
    true: float
    estimate: np.ndarray
    se: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


@np.errstate(all="ignore")
def quantities(design: Design, cell: Cell, outcomes: Outcomes) -> list[Quantity]:
    """The parameters, and then the targets."""
    reach, found = critical_value(design.level) * np.array([[-1.0], [1.0]]), []
    for i, (name, true) in enumerate(cell.dist.params.items()):
        domain, free, error = domain_of(cell.dist.family, name), outcomes.estimate[:, i], outcomes.error[:, i]
        estimate = domain.constrain(free)
        se = domain.slope(estimate) * error
        if outcomes.limits is not None:
            limits = domain.constrain(outcomes.limits[:, i].T)
        else:
            limits = (
                estimate + reach * se if design.interval == "wald" else domain.constrain(free + reach * error)
            )
        if domain.capped:
            limits = np.minimum(limits, outcomes.first_failure)
        found.append(Quantity(name, float(true), estimate, se, *limits))
    for i, target in enumerate(design.targets.each):
        (estimate, se), true = outcomes.targets[:, i].T, target.truths[cell.case]
        logged = design.interval != "wald" and true > 0 and not (estimate < 0).any()
        limits = estimate * np.exp(reach * se / estimate) if logged else estimate + reach * se
        found.append(Quantity(target.name, true, estimate, se, *limits))
    return found


def summarise(design: Design, cell: Cell, outcomes: Outcomes, over: str) -> Iterator[dict[str, Any]]:
    """A row for each parameter and target of one cell."""
    chosen, converged = USED[over](outcomes.status), is_converged(outcomes.status)
    counts = np.bincount(outcomes.status, minlength=len(STATUS_NAMES))
    failures = outcomes.failures if over == "all" else outcomes.failures[chosen]
    for name, true, estimate, _, lower, upper in quantities(design, cell, outcomes):
        used, inside = chosen & ~np.isnan(estimate), converged & ~np.isnan(lower) & ~np.isnan(upper)
        values, lower, upper = estimate[used], lower[inside], upper[inside]
        errors, later = _errors(values, true)
        yield {
            "parameter": name,
            "true": true,
            **errors,
            "coverage": _mean((lower <= true) & (true <= upper)),
            "n_estimates": len(values),
            "n_intervals": len(lower),
            "censored": 1 - _mean(failures) / cell.n,
            **dict(zip(map(str, STATUS_NAMES), counts.tolist(), strict=True)),
            "caution": _caution(values - true, ~converged[used]),
            **later,
            "length": _mean(upper - lower),
        }


def with_ranks(rows: list[dict[str, Any]], groups: list[Any]) -> list[dict[str, Any]]:
    """Each row with the rank of its MSE among the rows of its group. Equals share the better rank."""
    # The root does not overflow where the MSE does.
    errors = [np.inf if np.isnan(row["rmse"]) else row["rmse"] for row in rows]
    rivals = collections.defaultdict(list)
    for group, error in zip(groups, errors, strict=True):
        rivals[group].append(error)
    return [
        row | {"rank": 1 + sum(other < error * (1 - _TIED) for other in rivals[group])}
        for row, group, error in zip(rows, groups, errors, strict=True)
    ]


@np.errstate(over="ignore")
def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if values.size else np.nan


@np.errstate(all="ignore")
def _caution(errors: np.ndarray, stopped: np.ndarray) -> str:
    """What keeps a mean and MSE from being taken at face value. `stopped` marks those with no maximum."""
    errors = np.nan_to_num(np.abs(errors))
    squares = (errors / errors.max(initial=0.0)) ** 2
    if squares[stopped].sum() > squares.sum() / 2 or stopped.sum() > stopped.size / 2:
        return "boundary"
    return "outlier" if (squares.size >= _MANY and squares.sum() < 2) or (errors > 1e308).any() else ""


@np.errstate(all="ignore")
def _errors(values: np.ndarray, true: float) -> tuple[dict[str, float], dict[str, float]]:
    """The columns that come before the coverage, and those that come last."""
    count, values = values.size, values if values.size else np.array([np.nan])
    size = np.abs(values).max() or 1.0  # estimates at a boundary can be too large to square or to add
    mean, sd = (values / size).mean() * size, (values / size).std() * size
    if np.isinf(size):  # a target, such as a mean, that some fitted distribution lacks
        mean, sd = values.mean(), size
    first = {
        "mean": float(mean),
        "median": float(np.median(values)),
        "bias": float(mean - true),
        "bias_mcse": float(sd / np.sqrt(count - 1)) if count > 1 else np.nan,
        "variance": float(sd**2),
        "mse": float(sd**2 + (mean - true) ** 2),
    }
    relative = _mean(np.abs(values / true - 1)) if true else np.nan
    return first, {"rmse": float(np.hypot(sd, mean - true)), "relative_error": relative}
