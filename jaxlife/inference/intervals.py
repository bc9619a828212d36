"""Profile-likelihood and bootstrap intervals."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxlife.data.sample import Sample
from jaxlife.errors import FitWarning
from jaxlife.estimation.batches import searches
from jaxlife.estimation.climbs import Search
from jaxlife.estimation.plan import Plan
from jaxlife.estimation.profile import parameter_limits, pinned_maximum, profile_limits
from jaxlife.estimation.search import search
from jaxlife.estimation.walk import Limits, Terrain, off_the_ends, position_of, with_way_back
from jaxlife.execution.devices import in_parallel
from jaxlife.inference import calibration
from jaxlife.inference.summaries import one_tail, wanted_ends
from jaxlife.solver.climb import EDGE
from jaxlife.solver.estimators import suited
from jaxlife.solver.rows import take
from jaxlife.solver.status import Estimates, Status
from jaxlife.solver.summaries import free_positions

METHODS = ("log", "wald", "profile", "bootstrap")


class Intervals(dict[str, tuple[Any, Any]]):
    """{name: (low, high)}. After a bootstrap, `replicates` counts the refits by status."""

    replicates: dict[str, int] | None = None


def require_likelihood(plan: Plan) -> None:
    """Raise unless the plan maximises the likelihood."""
    if plan.task.estimator != "mle":
        raise ValueError(
            f"a profile likelihood needs estimator 'mle', but this fit used {plan.task.estimator!r}; "
            "use method='bootstrap'."
        )


def by_profile(
    plan: Plan, samples: Sequence[Sample], estimates: Estimates, level: float, side: str = "both"
) -> np.ndarray:
    """Unconstrained limits of shape (sets, parameters, 2)."""
    require_likelihood(plan)
    critical = np.where(wanted_ends(side), one_tail(level, side), np.inf)
    limits = np.full((*estimates.unconstrained.shape, 2), np.nan)

    def follow(work: tuple[list[int], Search]) -> int:
        index, run = work
        limits[index], lost = profile_limits(run, take(estimates, index), critical)
        return int(lost.sum())

    warn_if_lost(sum(in_parallel(follow, searches(plan, samples))))
    return limits


def profile_curve(
    plan: Plan, sample: Sample, fitted: Estimates, which: int, values: np.ndarray
) -> np.ndarray:
    """The profile log-likelihood at unconstrained `values` of one parameter, walking out from the fit."""
    require_likelihood(plan)
    ((_, run),) = searches(plan, [sample])
    peak = position_of(plan.task.model, fitted.unconstrained, run.block.centre[0])
    logliks, offset, one = (
        np.empty(len(values)),
        values - off_the_ends(fitted.unconstrained)[which],
        np.zeros(1, int),
    )
    cornered = np.zeros(len(values), bool)
    for side in (offset < 0, offset >= 0):
        position = peak
        for i in np.flatnonzero(side)[np.argsort(np.abs(offset[side]))]:
            origins = with_way_back(plan.task.model, np.stack([position, peak])[None])
            (logliks[i],), end = pinned_maximum(run, one, one + which, values[[i]], origins)
            position = off_the_ends(end.position[0])
            ruled_out = which == plan.task.model.cap and values[i] >= run.block.centre[0]
            cornered[i] = not ruled_out and (np.abs(position).max() > EDGE or np.isinf(logliks[i]))
            position = peak if ruled_out else position
    if fitted.status in (Status.converged, Status.at_limit) and not Terrain.of(run).unimodal and len(values):
        owners = np.zeros(len(values), int)
        logliks = np.maximum(logliks, pinned_maximum(run, owners, owners + which, values, None)[0])
    return np.where(cornered, np.nan, logliks)


def by_bootstrap(
    plan: Plan, sample: Sample, fitted: Estimates, level: float, n_boot: int, seed: int, side: str = "both"
) -> tuple[np.ndarray, dict[str, int]]:
    """Unconstrained limits from the profile, cut where the bootstrap says, and the count of each status.

    A two-sided interval has one cut for both ends. A one-sided limit is calibrated in its own tail.
    """
    one_tail(level, side)
    (run, peak), free = at_own_peak(plan, sample, fitted), np.array(free_positions(plan.family), int)
    if side == "both" or not free.size:
        hold = _hold_at_truth(fitted, free)
        roots, replicates = calibration.signed_roots(plan, sample, fitted, hold, n_boot, seed)
        cuts = np.zeros(len(fitted.unconstrained))
        cuts[free] = calibration.upper_quantile(np.abs(roots), level, level)
        # With no cure, say, nearly every replicate may have none either, which calibrates nothing.
        absent = np.isinf(fitted.unconstrained) & [domain.open_above for domain in plan.task.model.domains]
        cuts = np.where(absent, np.maximum(cuts, one_tail(level, side)), cuts)
        (limits,), lost = profile_limits(run, peak, cuts[:, None])
    else:
        signs = np.full(len(free), -1.0 if side == "lower" else 1.0)

        def find(lanes: np.ndarray, cuts: np.ndarray) -> Limits:
            return parameter_limits(run, peak, 0 * lanes, free[lanes], signs[lanes], cuts)

        ends = calibration.Ends(signs, find, lambda lane, truth: _hold_at_truth(truth, free[[lane]]))
        found, replicates = calibration.calibrated(plan, sample, fitted, ends, level, side, n_boot, seed)
        limits, lost = np.tile([-np.inf, np.inf], (len(fitted.unconstrained), 1)), found.lost
        limits[free, int(side == "upper")] = found.value
    warn_if_lost(int(lost.sum()))
    return limits, replicates


def _hold_at_truth(truth: Estimates, positions: np.ndarray) -> calibration.Hold:
    values = off_the_ends(truth.unconstrained)[positions]

    def hold(run: Search, found: np.ndarray, origins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        owners, held = np.arange(len(found)), np.empty((len(found), len(positions)))
        for column, (which, value) in enumerate(zip(positions, values, strict=True)):
            held[:, column], _ = pinned_maximum(run, owners, np.full_like(owners, which), value, origins)
        return held, found[:, positions] - values

    return hold


def at_own_peak(plan: Plan, sample: Sample, fitted: Estimates) -> tuple[Search, Estimates]:
    """A sample's search, and its fit as a batch of one that holds the estimator's own objective."""
    ((_, run),) = searches(plan, [suited(sample, plan.task.estimator)])
    batch = take(fitted, None)
    if plan.task.estimator == "mle":
        return run, batch
    peak = search(plan.family, plan.task, run.block, off_the_ends(batch.unconstrained))
    return run, batch._replace(objective=peak.objective)


def warn_if_lost(count: int, stacklevel: int = 4) -> None:
    """Say how many limits a walk failed to find, if any."""
    if count:
        warnings.warn(
            f"the profile could not be followed to {count} of its limits, which are reported as the end of "
            "the range. The intervals may be too wide.",
            FitWarning,
            stacklevel=stacklevel,
        )
