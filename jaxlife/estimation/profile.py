"""Profile likelihoods of parameters: batches of climbs with one of them pinned."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxlife.estimation.climbs import Reached, Search, best_end
from jaxlife.estimation.effort import start_count
from jaxlife.estimation.walk import Held, Limits, Route, Terrain, walk_out
from jaxlife.solver.status import LARGEST_LOG, Estimates, Status

_ITERATIONS = 600
_AT_THE_CAP = 20.0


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


@np.errstate(all="ignore")
def parameter_limits(
    run: Search,
    estimates: Estimates,
    owners: np.ndarray,
    which: np.ndarray,
    side: np.ndarray,
    critical: np.ndarray,
) -> Limits:
    """For each lane, one limit on parameter `which` of a data set: the lower if `side` is -1."""

    # A threshold is walked along the logit of its share of the first failure.
    capped, centre = which == run.task.model.cap, run.block.centre[owners]
    estimate, variance = estimates.unconstrained[owners, which], estimates.covariance[owners, which, which]
    rest = np.where(capped, -np.expm1(estimate - centre), 1.0)
    held = (estimates.status[owners] == Status.at_limit) & (estimates.direction[owners, which] > 0)
    logit = np.where(held, np.inf, estimate - centre - np.log(rest))

    def unconstrained(lanes: Any, values: np.ndarray) -> np.ndarray:
        return np.where(capped[lanes], centre[lanes] - np.logaddexp(0.0, -values), values)

    def maximum(lanes: np.ndarray, values: np.ndarray, origins: Any) -> Held:
        loglik, end = pinned_maximum(run, owners[lanes], which[lanes], unconstrained(lanes, values), origins)
        return Held(loglik, end.position, end.unconstrained)

    real = np.array([domain.real for domain in run.task.model.domains])[which]
    route = Route(
        maximum,
        owners,
        side,
        estimate=np.where(capped, logit, estimate),
        se=np.where(capped & np.isnan(variance), 0.1, np.sqrt(variance) / rest),  # in a corner there is none
        tangent=np.nan_to_num(estimates.covariance[owners, :, which] * (rest / variance)[:, None]),
        extent=np.where(real, 1e300, np.where(capped & (side > 0), _AT_THE_CAP, LARGEST_LOG)),
        stride=np.where(capped & (side > 0), 1.0, np.inf),
    )
    found = walk_out(Terrain.of(run), estimates, route, critical)
    return found._replace(value=unconstrained(slice(None), found.value))
