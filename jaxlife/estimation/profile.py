"""Profile likelihoods of parameters: batches of climbs with one of them pinned."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxlife.estimation.climbs import Reached, Search, best_end
from jaxlife.estimation.effort import start_count
from jaxlife.estimation.walk import Held, Limits, Route, Terrain, walk_out
from jaxlife.solver.status import LARGEST_LOG, Estimates

_ITERATIONS = 600


def pinned_maximum(
    run: Search, owners: np.ndarray, which: np.ndarray, values: np.ndarray, origins: np.ndarray | None
) -> tuple[np.ndarray, Reached]:
    """For each lane, the log-likelihood maximised with parameter `which` at `values`, and where.

    A lane reads data set `owners[lane]`. Without `origins` it gets the family's scattered starts.
    """
    lanes = np.arange(len(owners))
    pinned = run.pinned[owners]
    pinned[lanes, which] = values
    if origins is None:
        held = replace(run.subset(owners), pinned=pinned)
        ends = held.climb(held.scattered(start_count(run.family)), run.task.optimizer.iterations)
    else:
        ends = run.climb(origins, _ITERATIONS, owners, pinned)
    best = best_end(ends)
    return -best.loss * run.block.weight_unit[owners], best


def profile_limits(run: Search, estimates: Estimates, critical: Any) -> tuple[np.ndarray, np.ndarray]:
    """Unconstrained limits of shape (sets, parameters, 2), where the root of the deviance is `critical`.

    `critical` broadcasts to that shape, and is infinite for a limit that is not wanted. A limit that does not
    exist is infinite. The second result marks those that are so only because the profile was lost.
    """
    shape, ends = (*estimates.unconstrained.shape, 2), np.array([-1.0, 1.0])
    cuts, lost = np.broadcast_to(critical, shape), np.zeros(shape, bool)
    estimated = (estimates.converged[:, None] & np.isnan(run.pinned))[..., None]
    limits = np.where(estimated, ends * np.inf, np.nan)
    if (wanted := estimated & (cuts < np.inf)).any():
        owners, which, end = np.nonzero(wanted)
        limits[wanted], _, lost[wanted] = parameter_limits(
            run, estimates, owners, which, ends[end], cuts[wanted]
        )
    return limits, lost


def parameter_limits(
    run: Search,
    estimates: Estimates,
    owners: np.ndarray,
    which: np.ndarray,
    side: np.ndarray,
    critical: np.ndarray,
) -> Limits:
    """For each lane, one limit on parameter `which` of a data set: the lower if `side` is -1."""

    def maximum(lanes: np.ndarray, values: np.ndarray, origins: Any) -> Held:
        loglik, end = pinned_maximum(run, owners[lanes], which[lanes], values, origins)
        return Held(loglik, end.position, end.unconstrained)

    variance = estimates.covariance[owners, which, which]
    real = np.array([domain.real for domain in run.task.model.domains])[which]
    route = Route(
        maximum,
        owners,
        side,
        estimate=estimates.unconstrained[owners, which],
        se=np.sqrt(variance),
        tangent=np.nan_to_num(estimates.covariance[owners, :, which] / variance[:, None]),
        extent=np.where(real, 1e300, LARGEST_LOG),
    )
    return walk_out(Terrain.of(run), estimates, route, critical)
