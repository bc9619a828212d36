"""Profile likelihoods of quantities: batches of climbs with a gauge's reading held by a penalty."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxlife.chains.model import Model
from jaxlife.chains.scales import Level, Scale
from jaxlife.estimation.climbs import Search, best_end
from jaxlife.estimation.effort import start_count
from jaxlife.estimation.walk import Held, Limits, Route, Terrain, off_the_ends, walk_out
from jaxlife.solver.coordinates import coefficients
from jaxlife.solver.penalty import Area, Gauge
from jaxlife.solver.status import LARGEST_LOG, Estimates

_STIFFNESS = 100.0  # of the penalty, over the curvature of the profile
ITERATIONS = 300
_RECENTRINGS = 10
_STEP = 1e-4
_LARGEST_READING = 8.0  # the asinh of a score whose exponential is far beyond float64
_FAINT_READING = 3.4  # and that of one whose exponential is a few millions


class Targets(NamedTuple):
    """Quantities to profile, each with its data set and the place at which the gauge is read.

    With `level`, the reading stays at that level and the place's log time is profiled: that is a quantile.
    """

    gauge: Gauge
    owners: np.ndarray
    place: np.ndarray
    level: np.ndarray | None = None

    def subset(self, index: np.ndarray) -> "Targets":
        """Some of the targets."""
        level = None if self.level is None else self.level[index]
        return Targets(self.gauge, self.owners[index], self.place[index], level)


@np.errstate(all="ignore")
def read(gauge: Gauge, model: Model, unconstrained: np.ndarray, place: np.ndarray) -> np.ndarray:
    """The gauge's readings. The leading axes of the parameters and of the places broadcast."""
    parameters = coefficients(model, list(np.moveaxis(off_the_ends(unconstrained), -1, 0)[..., None]))
    shape = np.broadcast_shapes(unconstrained.shape[:-1], place.shape[:-1])
    return np.broadcast_to(gauge.reading(model, parameters, place)[..., 0], shape)


def covariance_axes(covariance: np.ndarray) -> np.ndarray:
    """Rows whose outer products sum to the covariance. A parameter with no variance does not move."""
    covariance = np.nan_to_num(covariance)
    errors = np.sqrt(np.einsum("...ii->...i", covariance))[..., None, :]
    scale = np.where(errors > 0, errors, np.inf)
    variances, directions = np.linalg.eigh(covariance / scale / scale.swapaxes(-1, -2))
    return np.sqrt(np.maximum(variances, 0.0))[..., None] * directions.swapaxes(-1, -2) * errors


@np.errstate(all="ignore")
def linearised(model: Model, estimates: Estimates, targets: Targets) -> tuple[np.ndarray, ...]:
    """Each target's reading at the estimates, its standard error, and how the parameters move with it."""
    axes = covariance_axes(estimates.covariance)[targets.owners]
    peak, place = estimates.unconstrained[targets.owners][:, None], targets.place[:, None]
    ahead, behind, centre = (
        read(targets.gauge, model, peak + move, place) for move in (_STEP * axes, -_STEP * axes, 0.0)
    )
    slopes = (ahead - behind) / (2 * _STEP)
    se = np.linalg.norm(slopes, axis=1)
    tangent = np.einsum("li,lij->lj", slopes, axes) / se[:, None] ** 2
    # The error only scales the first steps, and a parameter at its end may leave none.
    usable = (se > 1e-9) & (se < np.inf)
    return centre[:, 0], np.where(usable, se, 0.1), np.where(usable[:, None], tangent, 0.0)


def held_maximum(
    run: Search,
    targets: Targets,
    aim: np.ndarray,
    se: np.ndarray,
    origins: np.ndarray | None,
    tolerance: float,
) -> Held:
    """The log-likelihood maximised with each target's reading at `aim`.

    Without `origins` a lane gets the family's scattered starts.
    """
    gauge, owners, place, _ = targets
    if origins is None:
        origins = run.subset(owners).scattered(start_count(run.family))
    held = replace(run, task=replace(run.task, penalty=gauge))

    def climb(lanes: np.ndarray, origins: np.ndarray, pull: np.ndarray) -> tuple[Any, np.ndarray]:
        probe = np.column_stack([pull, place[lanes]])
        if (cap := run.task.model.cap) is not None:  # a gauge has no slope before the threshold
            earlier = origins[:, -1:].copy()
            room = place[lanes, :1] - run.block.centre[owners[lanes], None]
            earlier[..., cap] = np.minimum(earlier[..., cap], room - 1.0)
            origins = np.concatenate([origins, earlier], axis=1)
        end = best_end(held.climb(origins, ITERATIONS, owners[lanes], None, probe))
        return end, read(gauge, run.task.model, end.unconstrained, place[lanes])

    return with_reading_at(climb, aim, np.minimum(se, 1.0), run.block.weight_unit[owners], origins, tolerance)


@np.errstate(all="ignore")
def with_reading_at(
    climb: Callable[[np.ndarray, np.ndarray, np.ndarray], tuple[Any, np.ndarray]],
    aim: np.ndarray,
    se: np.ndarray,
    unit: np.ndarray,
    origins: np.ndarray,
    tolerance: float,
) -> Held:
    """The augmented Lagrangian method: a moderate penalty, re-centred until the reading is right.

    `climb` takes some lanes, their origins, and the centre and stiffness of their penalties. It gives each
    one's best end, and the reading there.
    """
    loglik, position = np.full(len(aim), -np.inf), origins[:, -1].copy()
    unconstrained = np.full(position.shape, np.nan)
    stiffness, shift = _STIFFNESS / se**2, np.zeros(len(aim))
    lanes, last_gap = np.arange(len(aim)), np.full(len(aim), np.inf)
    for _ in range(_RECENTRINGS):
        end, reading = climb(lanes, origins, np.column_stack([aim + shift, stiffness / unit])[lanes])
        gap = reading - aim[lanes]
        # Take the penalty out again, and carry the profile over the remaining gap along its slope.
        value = -end.loss * unit[lanes] + stiffness[lanes] * (shift[lanes] ** 2 - gap**2) / 2
        found = np.isfinite(value)
        loglik[lanes[found]], position[lanes[found]] = value[found], off_the_ends(end.position[found])
        unconstrained[lanes[found]] = end.unconstrained[found]
        going = found & (stiffness[lanes] * gap**2 > tolerance)
        harder = np.where(np.abs(gap) > 0.1 * last_gap[lanes], 10.0, 1.0)
        stiffness[lanes] *= harder
        shift[lanes], last_gap[lanes] = (shift[lanes] - gap) / harder, np.abs(gap)
        if not (lanes := lanes[going]).size:
            break
        origins = position[lanes, None]
    return Held(loglik, position, unconstrained)


def quantity_limits(
    run: Search, estimates: Estimates, targets: Targets, side: np.ndarray, critical: np.ndarray
) -> Limits:
    """One limit for each target: of its reading, or for a quantile of its log time."""
    route = quantity_route(run.task.model, estimates, targets, side, functools.partial(held_maximum, run))
    return walk_out(Terrain.of(run), estimates, route, critical)


@np.errstate(all="ignore")
def quantity_route(
    model: Model, estimates: Estimates, targets: Targets, side: np.ndarray, hold: Callable[..., Held]
) -> Route:
    """The route to each target's limit. `hold` takes the arguments of `held_maximum` after its first."""
    level, beyond = targets.level, np.zeros(len(side))
    if level is not None and model.cures:
        beyond, place = 1.0 * (targets.place[:, 0] == np.inf), targets.place.copy()
        place[:, 0] = np.where(
            beyond, last_failure(model, estimates.unconstrained[targets.owners]), place[:, 0]
        )
        targets = targets._replace(place=place)
    estimate, reading_se, tangent = linearised(model, estimates, targets)
    if level is None and model.has_threshold:
        beyond = np.where(np.isinf(estimate), np.sign(estimate), 0.0)
        estimate = np.where(beyond, beyond * _FAINT_READING, estimate)
    # The estimates say nothing of how the profile behaves at a stand-in.
    reading_se, tangent = np.where(beyond, 0.1, reading_se), np.where(beyond[:, None], 0.0, tangent)
    se, extent = reading_se, _LARGEST_READING
    if level is not None:
        later = targets.place + np.eye(targets.place.shape[1])[0] * 1e-6
        slope = (read(targets.gauge, model, estimates.unconstrained[targets.owners], later) - estimate) / 1e-6
        slope = np.where((slope > 0) & (beyond == 0), slope, 1.0)
        estimate, se, tangent, extent = (
            targets.place[:, 0],
            se / slope,
            -tangent * slope[:, None],
            LARGEST_LOG,
        )

    # A mean is read off the member at the limit, so that must be exact as well as its likelihood.
    tolerance = 1e-12 if isinstance(targets.gauge, Area) else 1e-7

    def maximum(lanes: np.ndarray, values: np.ndarray, origins: Any) -> Held:
        some = targets.subset(lanes)
        if level is not None:
            some.place[:, 0] = values
        aim = values if level is None else level[lanes]
        return hold(some, aim, reading_se[lanes], origins, tolerance)

    extents = np.full(len(se), extent)
    return Route(
        maximum, targets.owners, side, estimate, se, tangent, extents, is_quantity=True, beyond=beyond
    )


@np.errstate(all="ignore")
def last_failure(model: Model, unconstrained: np.ndarray) -> np.ndarray:
    """The log of the time by which all but about a billionth of the failures have come."""
    parameters = coefficients(model, list(np.moveaxis(unconstrained, -1, 0)))
    final = model.final(parameters).logcdf() - 1e-9 + np.zeros(unconstrained.shape[:-1])
    return model.log_quantile(parameters, Level(Scale.LOGLOG, -np.log(-final)))
