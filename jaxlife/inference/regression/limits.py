"""Limits from the likelihood ratio in a regression: on its parameters, and on any quantity with a route."""

from typing import Any, NamedTuple

import numpy as np

from jaxlife.estimation.regression.profile import Profiles, Quantities
from jaxlife.estimation.regression.solution import in_users_terms, reported
from jaxlife.estimation.walk import Held, Limits, Route, off_the_ends, with_way_back
from jaxlife.inference.calibration import upper_quantile
from jaxlife.inference.intervals import warn_if_lost
from jaxlife.inference.regression.fitted import Fitted
from jaxlife.inference.regression.replicates import refit_replicates
from jaxlife.inference.summaries import one_tail, wanted_ends
from jaxlife.solver.status import LARGEST_LOG

_TOLERANCE = 1e-7


class Request(NamedTuple):
    """How limits are to be found: "profile" or "bootstrap", with their options."""

    method: str
    level: float
    side: str
    n_boot: int = 999
    seed: int = 0


class Lanes(NamedTuple):
    """One for each limit. The lanes of a quantity's two limits share an entry of `same`."""

    quantities: Quantities
    route: Route
    slopes: np.ndarray  # of each reading in the coordinates
    same: np.ndarray
    rises: float = 1.0  # -1 where the reading falls as the profiled value rises


def errors_along(slopes: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The standard errors of readings with these slopes, and how the coordinates move with each."""
    moves = (slopes[:, None] @ np.nan_to_num(covariance))[:, 0]
    variance = (moves * slopes).sum(axis=1)
    usable = (variance > 0) & (variance < np.inf)  # a parameter at its end has none
    variance = np.where(usable, variance, 1.0)
    return np.where(usable, np.sqrt(variance), np.nan), np.where(
        usable[:, None], moves / variance[:, None], 0.0
    )


def parameter_lanes(profiles: Profiles, owners: np.ndarray, which: np.ndarray, side: np.ndarray) -> Lanes:
    """The lanes to limits on parameters and coefficients, given by position."""
    plan, solution = profiles.plan, profiles.solution
    slopes = in_users_terms(plan, solution.axes, solution.position)[1][owners, which]
    covariance = solution.estimates.covariance
    se, tangent = errors_along(slopes, covariance[owners] if len(covariance) > 1 else covariance)
    quantities, estimate = (
        profiles.parameters(owners, which),
        reported(plan, solution).unconstrained[owners, which],
    )

    def maximum(lanes: np.ndarray, values: np.ndarray, origins: Any) -> Held:
        return profiles.hold(
            quantities.subset(lanes), values, np.nan_to_num(se[lanes], nan=1.0), origins, _TOLERANCE
        )

    # A limit so many errors away is as good as none, and the walk to it would be long.
    extent = np.abs(off_the_ends(estimate)) + np.fmax(1e4 * se, LARGEST_LOG * (which < plan.predictors.size))
    route = Route(maximum, owners, side, estimate, se, tangent, extent)
    return Lanes(quantities, route, slopes, which)


def parameter_limits(
    profiles: Profiles, request: Request, fitted: Fitted | None = None
) -> tuple[np.ndarray, Any]:
    """Unconstrained limits of shape (sets, parameters and terms, 2), and any replicates' statuses.

    A bootstrap and clusters need `fitted`, of which `profiles` then holds the one data set.
    """
    estimates, size = profiles.solution.estimates, profiles.plan.predictors.size
    free = np.pad(
        np.isnan(profiles.plan.pinned), (0, estimates.direction.shape[1] - size), constant_values=True
    )
    estimated, ends = (estimates.converged[:, None] & free)[..., None], np.array([-1.0, 1.0])
    limits, wanted = np.where(estimated, ends * np.inf, np.nan), estimated & wanted_ends(request.side)
    if not wanted.any():
        return limits, None
    owners, which, end = np.nonzero(wanted)
    found, replicates = follow(profiles, parameter_lanes(profiles, owners, which, ends[end]), request, fitted)
    limits[wanted] = found.value
    return limits, replicates


def follow(profiles: Profiles, lanes: Lanes, request: Request, fitted: Fitted | None) -> tuple[Limits, Any]:
    """Walk each lane to its limit."""
    cut, replicates = np.full(len(lanes.same), one_tail(request.level, request.side)), None
    if fitted is not None and request.method == "bootstrap":
        calibrated, replicates = _calibrated(fitted, profiles, lanes, request)
        # Replicates drawn at or near a closed end cannot pass it, and would make one tail look empty.
        closed = any(domain.closed for domain in profiles.plan.task.model.domains)
        cut = np.maximum(calibrated, cut) if closed else calibrated
    elif fitted is not None and fitted.observed.cluster is not None:
        # With clusters the root of the deviance is still normal, but with the sandwich's share of variance.
        robust, plain = (
            errors_along(lanes.slopes, s.estimates.covariance)[0] for s in (fitted.robust, fitted.solution)
        )
        cut *= np.nan_to_num(robust / plain, nan=1.0)
    found = profiles.walk(lanes.route, cut)
    warn_if_lost(int(found.lost.sum()), stacklevel=5)
    return found, replicates


def _calibrated(fitted: Fitted, profiles: Profiles, lanes: Lanes, request: Request) -> tuple[np.ndarray, Any]:
    """The critical roots from replicates in which each quantity is held at its estimate, tail by tail."""
    _, first, column = np.unique(lanes.same, return_index=True, return_inverse=True)
    quantities, peak = lanes.quantities.subset(first), profiles.solution.position
    aim = profiles.readings(quantities, peak[0 * first])
    se = np.nan_to_num(errors_along(lanes.slopes[first], profiles.solution.estimates.covariance)[0], nan=1.0)

    def signed_roots(replicates: Profiles) -> np.ndarray:
        found = replicates.solution
        owners, which = np.divmod(np.arange(len(found.position) * len(first)), len(first))
        each = quantities.subset(which)._replace(owners=owners)
        origins = with_way_back(replicates.plan.task.model, peak[0 * owners, None])
        held = replicates.hold(each, aim[which], se[which], origins, 1e-2)
        error = replicates.readings(each, found.position[owners]) - aim[which]
        root = np.sqrt(2 * np.maximum(found.estimates.highest[owners] - held.loglik, 0.0))
        return np.where(error < 0, -root, root).reshape(-1, len(first))

    roots, replicates = refit_replicates(fitted, request.n_boot, request.seed, signed_roots)
    share = (1 + request.level) / 2 if request.side == "both" else request.level
    return upper_quantile(
        -lanes.route.side * lanes.rises * roots[:, column], share, request.level
    ), replicates


def profile_curve(profiles: Profiles, which: int, values: np.ndarray) -> np.ndarray:
    """The profile log-likelihood at unconstrained values of one parameter, walking out from the fit."""
    one = np.zeros(1, int)
    route, peak = parameter_lanes(profiles, one, one + which, one + 1.0).route, profiles.solution.position[0]
    logliks, offset = np.empty(len(values)), values - off_the_ends(route.estimate)
    for side in (offset < 0, offset >= 0):
        position = peak
        for i in np.flatnonzero(side)[np.argsort(np.abs(offset[side]))]:
            origins = np.stack([peak + route.tangent[0] * offset[i], position])[None]
            held = route.maximum(one, values[[i]], with_way_back(profiles.plan.task.model, origins))
            logliks[i], position = held.loglik[0], held.position[0]
    return logliks
