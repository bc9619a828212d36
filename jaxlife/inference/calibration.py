"""Critical values of the likelihood ratio from a parametric bootstrap, and when they can be had."""

import math
import warnings
from collections.abc import Callable

import numpy as np

from jaxlife.data.sample import Sample
from jaxlife.errors import DataError, FitWarning
from jaxlife.estimation.climbs import Search
from jaxlife.estimation.plan import Plan
from jaxlife.estimation.walk import position_of, with_way_back
from jaxlife.inference.replicates import count_statuses, design_of, refit_replicates
from jaxlife.solver.block import make_block
from jaxlife.solver.rows import Rows, take
from jaxlife.solver.status import Estimates

FEW_FAILURES = 30  # under this, limits that rest on normal theory miss too often
_MOST_UNITS = 10_000  # for a bootstrap that nobody asked for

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
        block = make_block(rows, plan.length(rows.time.shape[1], 1), plan.task.estimator)
        truth = position_of(plan.task.model, fitted.unconstrained, block.centre[:, None])
        origins = np.broadcast_to(truth, (len(block.centre), 1, len(fitted.unconstrained)))
        run = Search.over(plan.family, plan.task, block)
        held, error = hold(run, found.unconstrained, with_way_back(plan.task.model, origins))
        return np.where(error < 0, -1.0, 1.0) * np.sqrt(2 * np.maximum(found.highest[:, None] - held, 0.0))

    estimates, roots = refit_replicates(plan, sample, fitted, n_boot, seed, measure)
    return take(roots, estimates.has_curve), count_statuses(estimates.status)


def upper_quantile(roots: np.ndarray, share: float, level: float) -> np.ndarray:
    """The order statistic of each column that a new root stays under with probability `share`."""
    rank = math.ceil(round(share * (len(roots) + 1), 9))
    if rank > len(roots):
        raise ValueError(
            f"a {level * 100:g}% bootstrap interval needs more replicates than the {len(roots)} that gave an "
            "estimate; raise n_boot."
        )
    return np.sort(roots, axis=0)[max(rank, 1) - 1]


def tail_cuts(roots: np.ndarray, level: float, side: str) -> np.ndarray:
    """The critical roots for lower and for upper limits, on a new last axis."""
    share = (1 + level) / 2 if side == "both" else level
    return np.stack([upper_quantile(sign * roots, share, level) for sign in (1, -1)], axis=-1)
