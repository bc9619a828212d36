"""Profile-likelihood and bootstrap intervals."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxlife.data.sample import Sample
from jaxlife.errors import FitWarning
from jaxlife.estimation.batches import Plan, searches
from jaxlife.estimation.block import make_block
from jaxlife.estimation.profile import pinned_maximum, profile_limits
from jaxlife.estimation.search import Search, search
from jaxlife.execution.devices import in_parallel
from jaxlife.inference.replicates import count_statuses, refit_replicates
from jaxlife.inference.summaries import critical_value, free_positions
from jaxlife.solver.climb import EDGE
from jaxlife.solver.coordinates import to_search
from jaxlife.solver.estimators import suited
from jaxlife.solver.rows import Rows, take
from jaxlife.solver.status import Estimates, Status

METHODS = ("log", "wald", "profile", "bootstrap")


class Intervals(dict[str, tuple[Any, Any]]):
    """{name: (low, high)}. After a bootstrap, `replicates` counts the refits by status."""

    replicates: dict[str, int] | None = None


def _require_likelihood(plan: Plan) -> None:
    if plan.task.estimator != "mle":
        raise ValueError(
            f"a profile likelihood needs estimator 'mle', but this fit used {plan.task.estimator!r}; "
            "use method='bootstrap'."
        )


def by_profile(plan: Plan, samples: Sequence[Sample], estimates: Estimates, level: float) -> np.ndarray:
    """Unconstrained limits of shape (sets, parameters, 2)."""
    _require_likelihood(plan)
    critical = critical_value(level)
    limits = np.full((*estimates.unconstrained.shape, 2), np.nan)

    def follow(work: tuple[list[int], Search]) -> int:
        index, run = work
        limits[index], lost = profile_limits(run, take(estimates, index), critical)
        return int(lost.sum())

    _warn_if_lost(sum(in_parallel(follow, searches(plan, samples))))
    return limits


def profile_curve(
    plan: Plan, sample: Sample, fitted: Estimates, which: int, values: np.ndarray
) -> np.ndarray:
    """The profile log-likelihood at unconstrained `values` of one parameter, walking out from the fit."""
    _require_likelihood(plan)
    ((_, run),) = searches(plan, [sample])
    peak = to_search(plan.task.model, fitted.unconstrained, run.block.centre[0])
    logliks, offset, one = np.empty(len(values)), values - fitted.unconstrained[which], np.zeros(1, int)
    cornered = np.zeros(len(values), bool)
    for side in (offset < 0, offset >= 0):
        position = peak
        for i in np.flatnonzero(side)[np.argsort(np.abs(offset[side]))]:
            origins = np.stack([position, peak])[None]
            (logliks[i],), end = pinned_maximum(run, one, one + which, values[[i]], origins)
            position = end.position[0]
            cornered[i] = np.abs(position).max() > EDGE or np.isinf(logliks[i])
    if fitted.status == Status.converged and not plan.family._unimodal and len(values):
        owners = np.zeros(len(values), int)
        logliks = np.maximum(logliks, pinned_maximum(run, owners, owners + which, values, None)[0])
    return np.where(cornered, np.nan, logliks)


def by_bootstrap(
    plan: Plan, sample: Sample, fitted: Estimates, level: float, n_boot: int, seed: int
) -> tuple[np.ndarray, dict[str, int]]:
    """Unconstrained limits from the profile, cut where the bootstrap says, and the count of each status.

    The likelihood ratio is much nearer to a pivot than the estimate is, so this covers better than
    percentile or BCa limits. It does not depend on the parametrisation, and needs no standard errors, so a
    replicate that runs to an edge counts like any other.
    """
    critical_value(level)
    estimates, roots = refit_replicates(
        plan, sample, fitted, n_boot, seed, lambda rows, found: _roots_at_truth(plan, fitted, rows, found)
    )
    roots = np.sort(roots[estimates.has_curve], axis=0)
    rank = math.ceil(round(level * (len(roots) + 1), 9))
    if rank > len(roots):
        raise ValueError(
            f"a {level * 100:g}% bootstrap interval needs more replicates than the {len(roots)} that gave an "
            "estimate; raise n_boot."
        )
    ((_, run),) = searches(plan, [suited(sample, plan.task.estimator)])
    # The profile is of the estimator's own objective, which a fit does not keep.
    peak = search(plan.family, plan.task, run.block, fitted.unconstrained[None]).objective
    limits, lost = profile_limits(run, take(fitted, None)._replace(objective=peak), roots[rank - 1])
    _warn_if_lost(int(lost.sum()))
    return limits[0], count_statuses(estimates.status)


@np.errstate(all="ignore")
def _roots_at_truth(plan: Plan, truth: Estimates, rows: Rows, found: Estimates) -> np.ndarray:
    """For each replicate and parameter, the root of twice the loss from holding it at its true value."""
    block = make_block(rows, plan.length(rows.time.shape[1], 1), plan.task.estimator)
    run = Search.over(plan.family, plan.task, block)
    origins = to_search(plan.task.model, truth.unconstrained, block.centre[:, None])
    origins = np.broadcast_to(origins, (len(block.centre), 1, len(truth.unconstrained)))
    owners, roots = np.arange(len(origins)), np.zeros(found.unconstrained.shape)
    for i in free_positions(plan.family):
        held, _ = pinned_maximum(run, owners, np.full_like(owners, i), truth.unconstrained[i], origins)
        roots[:, i] = np.sqrt(2 * np.maximum(found.highest - held, 0.0))
    return roots


def _warn_if_lost(count: int) -> None:
    if count:
        warnings.warn(
            f"the profile could not be followed to {count} of its limits, which are reported as the end of "
            "the parameter's range. The intervals may be too wide.",
            FitWarning,
            stacklevel=4,
        )
