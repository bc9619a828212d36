"""Bootstrap replicates of a regression, each refitted from the estimate.

Lifetimes are drawn from the fit at each unit's own covariates where the censoring can be reproduced.
Otherwise the units, or the clusters, are resampled.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from jaxlife.chains.scales import Level, Scale
from jaxlife.data.columns import says_something
from jaxlife.data.sample import Sample, columns_in, kinds_of
from jaxlife.errors import whole_number
from jaxlife.estimation.regression.profile import Profiles
from jaxlife.estimation.regression.solution import Solution, member_values
from jaxlife.estimation.walk import with_way_back
from jaxlife.execution.devices import in_parallel
from jaxlife.inference.nonparametric import risk_sets
from jaxlife.inference.regression.fitted import Fitted, Observed
from jaxlife.inference.replicates import count_statuses
from jaxlife.inference.rounding import Grid
from jaxlife.solver.climb import from_origins
from jaxlife.solver.coordinates import coefficients
from jaxlife.solver.regression.search import problem_on
from jaxlife.solver.regression.table import Table
from jaxlife.solver.regression.vetting import verdict
from jaxlife.solver.rows import Rows, has_failed, take

Result = TypeVar("Result")
Draw = Callable[[list[np.random.Generator]], Table]

_CELLS = 2**17  # replicates times rows at once
_MOST_UNITS = 200_000


def is_parametric(observed: Observed) -> bool:
    """Whether replicates are drawn from the fit."""
    kinds, weights = kinds_of(observed.sample), observed.sample.weights
    countable = not (weights % 1).any() and weights.sum() <= max(_MOST_UNITS, len(weights))
    return observed.cluster is None and countable and not (kinds.bounded or kinds.cut)


def refit_replicates(
    fitted: Fitted,
    n_boot: int,
    seed: int,
    measure: Callable[[Profiles], np.ndarray],
    grid: Grid | None = None,
) -> tuple[np.ndarray, dict[str, int]]:
    """What `measure` gives for each replicate that has a fitted curve, and the count of each status."""
    n_boot, seed = whole_number("n_boot", n_boot), whole_number("seed", seed, 0)
    plan, (_, axes), parametric = (
        fitted.specification.plan.by_newton,
        fitted.solution,
        is_parametric(fitted.observed),
    )
    draw = _from_the_fit(fitted, grid) if parametric else _from_the_data(fitted)
    rows = fitted.observed.sample.n if parametric else len(fitted.observed.sample)
    at_once = max(1, _CELLS // int(max(rows, fitted.solution.position.size**2)))

    @np.errstate(all="ignore")
    def refit(generators: list[np.random.Generator]) -> tuple[np.ndarray, np.ndarray]:
        table, each = draw(generators), np.zeros(len(generators), int)
        usable = (has_failed(table.rows) & (table.weight > 0)).any(axis=1)
        unit = np.ones(1) if parametric else axes.weight_unit
        own = axes._replace(
            centre=np.where(usable, axes.centre[each], np.nan), weight_unit=unit[each], step=axes.step[each]
        )
        problem, home = problem_on(own, plan.pinned), fitted.solution.position[each]
        origins = with_way_back(plan.task.model, home[:, None])
        ends = from_origins(plan.runner(), table, problem, origins, plan.task.optimizer.iterations)
        found = verdict(plan.task, problem, ends, origins, home, own.weight_unit).estimates
        return found.status, measure(Profiles(plan, table, Solution(found, own)))[found.has_curve]

    generators = np.random.default_rng(seed).spawn(n_boot)
    results = in_parallel(refit, (generators[at : at + at_once] for at in range(0, n_boot, at_once)))
    status, measured = map(np.concatenate, zip(*results, strict=True))
    return measured, count_statuses(status)


def _from_the_data(fitted: Fitted) -> Draw:
    table, (sample, _, cluster) = fitted.table, fitted.observed
    whole = cluster is None and not (sample.weights % 1).any()
    group = np.arange(len(sample)) if cluster is None else cluster
    units = sample.weights if whole else 1.0 * (np.bincount(group, sample.weights) > 0)

    def draw(generators: list[np.random.Generator]) -> Table:
        counts = np.array([each.multinomial(int(units.sum()), units / units.sum()) for each in generators])
        weight = table.weight * (counts / np.maximum(units, 1.0))[:, group]
        return table._replace(rows=table.rows._replace(weight=weight))

    return draw


@np.errstate(all="ignore")
def _from_the_fit(fitted: Fitted, grid: Grid | None) -> Draw:
    """A suspended unit keeps its censoring time. One that failed gets a later one from the others'."""
    table, sample, plan = fitted.table, fitted.observed.sample, fitted.specification.plan
    units = np.repeat(
        np.arange(len(sample)), (sample.weights * says_something(columns_in(sample))).astype(int)
    )
    # In a fixed order, so that a seed gives the same limits however the rows are arranged.
    keys = (
        *fitted.specification.design.matrix(fitted.observed.frame),
        sample.entry,
        sample.upper,
        sample.lower,
    )
    units = units[np.lexsort([key[units] for key in keys])]
    seen, design = take((table.rows, table.design), (..., units))
    model = plan.predictors.member_model
    parameters = coefficients(model, member_values(plan, fitted.solution, design))
    spent: Any = 0.0
    if seen.entry is not None:
        delayed = seen.entry > -np.inf
        spent = -np.where(
            delayed, model.at(parameters, np.where(delayed, seen.entry, seen.time)).logsf(), 0.0
        )
    stops, censoring = _censoring(sample)
    survived = np.append(0.0, censoring)[np.searchsorted(stops, sample.lower[units])]

    def draw(generators: list[np.random.Generator]) -> Table:
        noise = np.array([each.standard_exponential((2, len(units))) for each in generators])
        time = model.log_quantile(parameters, Level(Scale.CLOGLOG, np.log(noise[:, 0] + spent)))
        recorded = time if grid is None else grid.rounded(time)
        rows = Rows(np.ones((1, len(units))), recorded, entry=seen.entry)
        if seen.failed is not None or np.isinf(time).any():
            later = np.log(np.append(stops, np.inf))[np.searchsorted(censoring, survived + noise[:, 1])]
            stop = np.where(has_failed(seen), later, seen.time)
            stop = np.where(np.isinf(time) & np.isinf(stop), seen.time.max(), stop)  # a cured unit
            rows = rows._replace(time=np.where(time <= stop, recorded, stop), failed=time <= stop)
        return table._replace(rows=rows, design=design)

    return draw


def _censoring(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """The times of suspensions and their cumulative hazard. A failure tied with one comes first."""
    right = (sample.upper == np.inf) & says_something(columns_in(sample))
    nudged = np.where(right, np.nextafter(sample.lower, np.inf), sample.lower)
    times, events, at_risk = risk_sets(Sample.intervals(nudged, np.inf, sample.entry, sample.weights), right)
    return np.nextafter(times, 0), np.cumsum(np.minimum(-np.log1p(-events / at_risk), 1e3))
