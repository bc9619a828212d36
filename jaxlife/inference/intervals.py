"""Profile-likelihood and bootstrap intervals."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxlife.data.sample import Sample
from jaxlife.errors import FitWarning
from jaxlife.estimation.batches import Plan, searches
from jaxlife.estimation.block import make_block
from jaxlife.estimation.coordinates import to_search, to_unconstrained
from jaxlife.estimation.execution import in_parallel
from jaxlife.estimation.profile import pinned_maximum, profile_limits
from jaxlife.estimation.rows import Rows, take
from jaxlife.estimation.search import Search
from jaxlife.estimation.status import Estimates, Status
from jaxlife.inference.replicates import count_statuses, refit_replicates
from jaxlife.inference.summaries import critical_value, free_positions
from jaxlife.numerics.jet import variables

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

    if lost := sum(in_parallel(follow, searches(plan, samples))):
        warnings.warn(
            f"the profile could not be followed to {lost} of its limits, which are reported as the end of "
            "the parameter's range. The intervals may be too wide.",
            FitWarning,
            stacklevel=3,
        )
    return limits


def profile_curve(
    plan: Plan, sample: Sample, fitted: Estimates, which: int, values: np.ndarray
) -> np.ndarray:
    """The profile log-likelihood at unconstrained `values` of one parameter, walking out from the fit."""
    _require_likelihood(plan)
    ((_, run),) = searches(plan, [sample])
    peak = to_search(plan.task.model, fitted.unconstrained, run.block.centre[0])
    logliks, offset, one = np.empty(len(values)), values - fitted.unconstrained[which], np.zeros(1, int)
    for side in (offset < 0, offset >= 0):
        position = peak
        for i in np.flatnonzero(side)[np.argsort(np.abs(offset[side]))]:
            origins = np.stack([position, peak])[None]
            (logliks[i],), end = pinned_maximum(run, one, one + which, values[[i]], origins)
            position = end.position[0]
    if fitted.status == Status.converged and not plan.family._unimodal and len(values):
        owners = np.zeros(len(values), int)
        logliks = np.maximum(logliks, pinned_maximum(run, owners, owners + which, values, None)[0])
    return logliks


def by_bootstrap(
    plan: Plan, sample: Sample, fitted: Estimates, level: float, n_boot: int, seed: int
) -> tuple[np.ndarray, dict[str, int]]:
    """Efron's bias-corrected and accelerated limits, unconstrained, and the count of each status.

    They do not depend on the parametrisation, so a replicate that runs to an edge simply counts as extreme.
    """
    from scipy import special

    critical = critical_value(level)
    estimates, scores = refit_replicates(
        plan, sample, fitted, n_boot, seed, lambda rows, found: _scores(plan, fitted, rows, found)
    )
    usable = estimates.status <= Status.boundary
    limits = np.full((len(fitted.unconstrained), 2), np.nan)
    at_edge = (estimates.status == Status.boundary)[:, None] & (estimates.direction != 0)
    draws = np.where(at_edge, np.copysign(np.inf, estimates.direction), estimates.unconstrained)[usable]
    for i in free_positions(plan.family) if usable.sum() > 1 else []:
        # The acceleration is a sixth of the skewness of the score in the least favourable direction.
        push = scores[usable] @ fitted.covariance[i]
        push = push - push.mean()
        acceleration = np.nan_to_num(np.mean(push**3) / (6 * np.mean(push**2) ** 1.5))
        bias = special.ndtri((np.sum(draws[:, i] < fitted.unconstrained[i]) + 0.5) / (len(draws) + 1))
        shifted = bias + np.array([-critical, critical])
        share = special.ndtr(bias + shifted / np.maximum(1 - acceleration * shifted, 1e-6))
        ranks = np.clip(np.rint(share * (len(draws) + 1)).astype(int), 1, len(draws))
        limits[i] = np.sort(draws[:, i])[ranks - 1]
    return limits, count_statuses(estimates.status)


@np.errstate(all="ignore")
def _scores(plan: Plan, fitted: Estimates, rows: Rows, found: Estimates) -> np.ndarray:
    """Each replicate's score at the original estimate, in the unconstrained parameters."""
    model, count = plan.task.model, len(found.status)
    block = make_block(rows, plan.length(rows.time.shape[1], 1), plan.task.estimator)
    # With the centre at 0, search coordinates differ from unconstrained ones only one by one.
    run = Search.over(plan.family, plan.task, block._replace(centre=np.zeros(count)))
    position = to_search(model, fitted.unconstrained, 0.0)
    free = to_unconstrained(model, variables(position), 0.0, np.full(len(position), np.nan))
    gradient = run.climb(np.broadcast_to(position, (count, 1, len(position))), 1).gradient[:, 0]
    return -gradient / np.array([jet.first[i] for i, jet in enumerate(free)])
