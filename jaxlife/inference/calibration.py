"""Critical values of the likelihood ratio from a parametric bootstrap, and when they can be had."""

import math
import warnings
from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from jaxlife.data.sample import Sample
from jaxlife.errors import DataError, FitWarning
from jaxlife.estimation.climbs import Search, best_end
from jaxlife.estimation.plan import Plan
from jaxlife.estimation.walk import Limits, off_the_ends, position_of, with_way_back
from jaxlife.execution.devices import in_parallel
from jaxlife.inference.replicates import count_statuses, design_of, refit_replicates
from jaxlife.inference.summaries import one_tail
from jaxlife.solver.block import anchored, make_block
from jaxlife.solver.rows import Rows, take
from jaxlife.solver.status import Estimates, Status

FEW_FAILURES = 30  # under this, limits that rest on normal theory miss too often
_MOST_UNITS = 2_500  # for a bootstrap that nobody asked for
_ROUNDS = 10
_SETTLED = 0.01  # a change in a critical root, well under its Monte Carlo error

# Given replicates, their unconstrained estimates and starts at the truth: for each replicate and each of some
# quantities, the log-likelihood maximised with it held at its true value, and the error of its estimate.
Hold = Callable[[Search, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


def failures(sample: Sample) -> float:
    """The number of units known to have failed, at a time or within an interval."""
    return float(sample.weights[np.isfinite(sample.upper)].sum())


def obstacle(sample: Sample) -> str | None:
    """Why the bootstrap is not the method to choose for a sample, if it is not."""
    if sample.n > _MOST_UNITS:
        return f"a bootstrap of over {_MOST_UNITS:,} units is slow"
    try:
        design_of(sample)
    except DataError:
        return "the bootstrap cannot reproduce how the data were observed"
    return None


def warn_if_few(sample: Sample) -> None:
    """Warn that delta-method limits rest on too few failures, and name the better method."""
    if (count := failures(sample)) < FEW_FAILURES:
        warnings.warn(
            f"with only {count:g} failure{'s' * (count != 1)}, limits by the delta method miss more often "
            f"than their level says. Use method={'profile' if obstacle(sample) else 'bootstrap'!r}.",
            FitWarning,
            stacklevel=3,
        )


def signed_roots(
    plan: Plan, sample: Sample, fitted: Estimates, hold: Hold, n_boot: int, seed: int
) -> tuple[np.ndarray, dict[str, int]]:
    """The signed root of the deviance at the truth, by replicate and quantity; and the count of each status.

    It is much nearer to a pivot than an estimate is, so its limits cover better than percentile or BCa
    limits. It does not depend on the parametrisation, and needs no standard errors, so a replicate that runs
    to an edge counts like any other.
    """

    @np.errstate(all="ignore")
    def measure(rows: Rows, found: Estimates) -> np.ndarray:
        length = plan.length(rows.time.shape[1])
        block = anchored(plan.task.model, make_block(rows, length, plan.task.estimator))
        truth = position_of(plan.task.model, fitted.unconstrained, block.centre[:, None])
        origins = np.broadcast_to(truth, (len(block.centre), 1, len(fitted.unconstrained)))
        run = Search.over(plan.family, plan.task, block)
        origins, peak, best = with_way_back(plan.task.model, origins), found.highest, found.unconstrained
        if plan.task.model.may_spike and plan.task.estimator == "mle":  # a spike was passed over
            peak = np.where(found.status == Status.local_maximum, peak, found.objective)
        if origins.shape[1] > 1:  # a refit that began at a closed end may have stayed there
            end = best_end(run.climb(origins, plan.task.optimizer.iterations))
            higher = (-end.loss * block.weight_unit > peak) & (end.interior | (not plan.task.model.may_spike))
            peak = np.where(higher, -end.loss * block.weight_unit, peak)
            best = np.where(higher[:, None], end.unconstrained, best)
        held, error = hold(run, best, origins)
        return np.where(error < 0, -1.0, 1.0) * np.sqrt(2 * np.maximum(peak[:, None] - held, 0.0))

    source = fitted._replace(unconstrained=off_the_ends(fitted.unconstrained))
    estimates, roots = refit_replicates(plan, sample, source, n_boot, seed, measure)
    # A sample whose fit ends on a spike gets no limits, so such replicates say nothing of those that do.
    spiked = plan.task.model.may_spike & (estimates.status == Status.boundary)
    return take(roots, estimates.has_curve & ~spiked), count_statuses(estimates.status)


def upper_quantile(roots: np.ndarray, share: float, level: float) -> np.ndarray:
    """The order statistic of each column that a new root stays under with probability `share`."""
    if (rank := _rank(len(roots), share)) > len(roots):
        raise ValueError(
            f"a {level * 100:g}% bootstrap interval needs more replicates than the {len(roots)} that gave an "
            "estimate; raise n_boot."
        )
    return np.sort(roots, axis=0)[max(rank, 1) - 1]


def _rank(count: int, share: float) -> int:
    return math.ceil(round(share * (count + 1), 9))


def _shortfall(roots: np.ndarray, cut: float, share: float, level: float) -> float:
    """How much a critical root should rise to have `share` of the replicates' roots under it."""
    gap = float(upper_quantile(roots, share, level) - cut)
    under, probit = np.count_nonzero(roots <= cut), NormalDist().inv_cdf
    # Where roots cluster by the number of failures, a small gap can hide a large error in the level.
    error = probit(share) - probit((under + 0.5) / (len(roots) + 1))
    return error if abs(under - _rank(len(roots), share)) > 2 and abs(error) > 5 * abs(gap) else gap


class Ends(NamedTuple):
    """Limits to calibrate, one in each lane."""

    side: np.ndarray  # -1 for a lower limit and 1 for an upper
    find: Callable[[np.ndarray, np.ndarray], Limits]  # for some lanes and their critical roots
    hold: Callable[[int, Estimates], Hold]  # a lane's quantity, at its value under a given truth


@np.errstate(divide="ignore", invalid="ignore")
def calibrated(
    plan: Plan, sample: Sample, fitted: Estimates, ends: Ends, level: float, side: str, n_boot: int, seed: int
) -> tuple[Limits, dict[str, int]]:
    """Limits at which a bootstrap test just rejects, and the statuses of the least successful bootstrap.

    Replicates are drawn from the best fit at the limit itself, which is sought in a few rounds with the same
    random numbers. Drawn from the estimate, they would mislead wherever the root is not a pivot: in a test
    that stops at a set time with three failures expected, a lower limit on B10 life often misses.
    """
    share, count = (1 + level) / 2 if side == "both" else level, len(ends.side)
    cut, lanes = np.full(count, one_tail(level, side)), np.arange(count)
    roots, statuses = [np.empty(0)] * count, [dict[str, int]()] * count

    def calibrate(work: tuple[int, np.ndarray | None]) -> float:
        """Without a limit or enough replicates there, the last ones stand; at first, the estimate's."""
        lane, at_limit = work
        truths = [] if at_limit is None else [fitted._replace(unconstrained=at_limit)]
        for truth in truths + [fitted] * (not roots[lane].size):
            drawn, counts = signed_roots(plan, sample, truth, ends.hold(lane, truth), n_boot, seed)
            if truth is fitted or _rank(len(drawn), share) <= len(drawn):
                roots[lane], statuses[lane] = -ends.side[lane] * drawn[:, 0], counts
                break
        return _shortfall(roots[lane], cut[lane], share, level)

    low, high = np.full(count, -np.inf), np.full(count, np.inf)
    last_cut, last_gap = np.full((2, count), np.nan)
    for _ in range(_ROUNDS):
        found = ends.find(lanes, cut[lanes])
        members = [free if np.isfinite(x) else None for x, free in zip(*found[:2], strict=True)]
        gap = np.zeros(count)
        gap[lanes] = in_parallel(calibrate, zip(lanes.tolist(), members, strict=True))
        low, high = np.where(gap > 0, cut, low), np.where(gap < 0, cut, high)
        # The secant method, kept to within a factor of the plain step and inside any bracket.
        step = gap * np.clip(np.nan_to_num((cut - last_cut) / (last_gap - gap), nan=1.0), 0.1, 3.0)
        step = np.where(gap * (gap - last_gap) > 0, gap, step)
        following = np.where((cut + step >= low) & (cut + step <= high), cut + step, (low + high) / 2)
        last_cut, last_gap, cut = cut, gap, np.where(np.isinf(gap) | (gap == 0), cut + gap, following)
        going = (np.abs(gap) > _SETTLED) & (high - low > _SETTLED) & np.isfinite(gap)
        if not (lanes := np.flatnonzero(going)).size:
            break
    worst = max(statuses, key=lambda counts: (counts.get("not_converged", 0), -counts.get("converged", 0)))
    return ends.find(np.arange(count), cut), worst
