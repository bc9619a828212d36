"""Follow profile likelihoods outward from their maxima, to where a test would reject."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxlife.chains.model import Model
from jaxlife.distributions.definition import definition
from jaxlife.estimation.climbs import Search
from jaxlife.solver.climb import EDGE
from jaxlife.solver.coordinates import to_search
from jaxlife.solver.status import Estimates, Status

AT_THE_END = 30.0  # an unconstrained value that stands for the closed end of a range
_WELL_INSIDE = 3.0
_ROUNDS = 120
_TOLERANCE = 1e-7  # on the root of the deviance


class Held(NamedTuple):
    """Constrained maxima: their log-likelihoods, and where they are."""

    loglik: np.ndarray
    position: np.ndarray
    unconstrained: np.ndarray


class Route(NamedTuple):
    """What is profiled: a parameter or a quantity, with one lane for each limit."""

    maximum: Callable[[np.ndarray, np.ndarray, np.ndarray | None], Held]  # of lanes, values and origins
    owners: np.ndarray
    side: np.ndarray  # -1 for a lower limit and 1 for an upper
    estimate: np.ndarray
    se: np.ndarray
    tangent: np.ndarray  # how the unconstrained parameters move with the value
    extent: np.ndarray  # values larger than this in size count as infinite
    # A quantity stays meaningful as parameters run to an edge, and its values may end where theirs do.
    is_quantity: bool = False
    stride: Any = np.inf  # the longest step outward, where a longer one could cross a dip onto a spike
    ends_in_spikes: bool = False  # where no maximum is found, the likelihood is unbounded and rejects nothing
    # -1 or 1 where the true estimate is infinite, as before a threshold or past the last failure with cure.
    # Then `estimate` is a finite stand-in, which the data may rule out already.
    beyond: Any = 0.0


class Terrain(NamedTuple):
    """What a walk needs to know of the data sets and their coordinates."""

    model: Model
    centre: np.ndarray
    units: np.ndarray
    unimodal: bool

    @classmethod
    def of(cls, run: Search) -> "Terrain":
        """The terrain of a search."""
        units = run.block.rows.weight.sum(axis=1) * run.block.weight_unit
        # Higher ground elsewhere would be a spike, or the same parts under each other's names.
        one_peak = definition(run.family).unimodal or run.task.model.may_spike
        return cls(run.task.model, run.block.centre, units, one_peak)


class Limits(NamedTuple):
    """Where each lane ended. A limit that does not exist is infinite, and so is one that was `lost`."""

    value: np.ndarray
    unconstrained: np.ndarray  # the parameters there
    lost: np.ndarray


def position_of(model: Model, unconstrained: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """Search coordinates that are finite even for a fit at a closed end."""
    return to_search(model, off_the_ends(unconstrained), centre)


def off_the_ends(values: np.ndarray) -> np.ndarray:
    """Unconstrained values or search coordinates, with closed ends replaced by their stand-in."""
    return np.where(np.isinf(values), np.sign(values) * AT_THE_END, values)


def with_way_back(model: Model, origins: np.ndarray) -> np.ndarray:
    """Origins of shape (lanes, starts, parameters), and one more away from any closed end.

    The likelihood is flat in the coordinates near such an end, so a climb would never leave it.
    """
    closed = np.array([domain.closed for domain in model.domains])
    if not closed.any():
        return origins
    inside = np.where(closed, np.clip(origins[:, -1:], -_WELL_INSIDE, _WELL_INSIDE), origins[:, -1:])
    return np.concatenate([origins, inside], axis=1)


def walk_out(terrain: Terrain, estimates: Estimates, route: Route, critical: np.ndarray) -> Limits:
    """The values at which the root of the deviance is `critical`."""
    walk = _Walk.begin(terrain, estimates, route, critical)
    walk.come_in_from_beyond()
    walk.follow()
    if not terrain.unimodal:
        for _ in range(3):
            if not walk.jump_to_higher_ridges():
                break
            walk.follow()
    return Limits(walk.origin + walk.sign * walk.distance, walk.reached, walk.lost)


@dataclass
class _Walk:
    """It steps outward from the maximum, then closes in by the secant method."""

    terrain: Terrain
    route: Route
    critical: np.ndarray
    sign: np.ndarray
    origin: np.ndarray
    peak: np.ndarray
    may_jump: np.ndarray
    distance: np.ndarray  # the next to try, and at last the answer
    inner: np.ndarray  # the farthest known to be inside the interval
    inner_excess: np.ndarray  # of the root over its critical value there
    position: np.ndarray  # of the parameters there
    drift: np.ndarray  # of that position with distance
    reached: np.ndarray  # the unconstrained parameters at the last distance tried
    going: np.ndarray
    lost: np.ndarray

    @classmethod
    @np.errstate(invalid="ignore")
    def begin(cls, terrain: Terrain, fit: Estimates, route: Route, cut: np.ndarray) -> "_Walk":
        owners, model = route.owners, terrain.model
        origin, at_end = off_the_ends(route.estimate), np.isinf(route.estimate)
        # A low level, or a strong bias, puts a limit on the far side of the estimate.
        sign, cut = np.where(cut < 0, -route.side, route.side), np.maximum(np.abs(cut), 1e-4)
        peak, centre = fit.unconstrained[owners], terrain.centre[owners]
        position, nudge = position_of(model, peak, centre), 1e-4 * route.se[:, None]
        nudged = position_of(model, peak + route.tangent * sign[:, None] * nudge, centre)
        beyond = (sign * route.estimate >= route.extent) | np.isinf(cut) | (sign == route.beyond)
        first = np.minimum(np.minimum(cut * route.se, np.maximum(1.0, route.se / 100)), route.stride)
        return cls(
            terrain,
            route,
            cut,
            sign,
            origin,
            peak=fit.objective[owners],
            # Around a local maximum the interval is the connected one; higher ground elsewhere is known.
            may_jump=fit.status[owners] != Status.local_maximum,
            distance=np.where(beyond, np.inf, np.where(at_end, AT_THE_END - _WELL_INSIDE, first)),
            inner=np.zeros(len(owners)),
            inner_excess=-cut,
            position=position,
            drift=np.nan_to_num((nudged - position) / nudge),
            reached=peak,
            going=~beyond,
            lost=np.zeros(len(owners), bool),
        )

    def measure(self, lanes: np.ndarray, origins: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        values = (self.origin + self.sign * self.distance)[lanes]
        loglik, position, self.reached[lanes] = self.route.maximum(lanes, values, origins)
        root = np.sqrt(2 * np.maximum(self.peak[lanes] - loglik, 0.0))
        return root - self.critical[lanes], off_the_ends(position)

    def come_in_from_beyond(self) -> None:
        if not (lanes := np.flatnonzero(self.going & (self.route.beyond != 0))).size:
            return
        first, self.distance[lanes] = self.distance[lanes], 0.0
        excess, position = self.measure(lanes, with_way_back(self.terrain.model, self.position[lanes, None]))
        self.position[lanes], self.inner_excess[lanes], self.going[lanes] = position, excess, excess < 0
        self.distance[lanes] = np.where(excess < 0, first, -np.inf)

    def move_inside(self, lanes: np.ndarray, excess: np.ndarray, position: np.ndarray) -> None:
        self.drift[lanes] = (position - self.position[lanes]) / (self.distance - self.inner)[lanes, None]
        self.inner[lanes], self.inner_excess[lanes] = self.distance[lanes], excess
        self.position[lanes] = position

    @np.errstate(all="ignore")
    def follow(self) -> None:
        outer = np.full(len(self.origin), np.inf)
        last, last_excess = self.inner.copy(), self.inner_excess.copy()
        reach = self.route.extent - self.sign * self.origin
        noise = 1e-14 * (np.abs(self.peak) + self.terrain.units[self.route.owners])
        for _ in range(_ROUNDS):
            if not (lanes := np.flatnonzero(self.going)).size:
                return
            tried, here = self.distance[lanes], self.position[lanes]
            ahead = here + self.drift[lanes] * (tried - self.inner[lanes])[:, None]
            origins = with_way_back(self.terrain.model, np.stack([ahead, here], axis=1))
            excess, position = self.measure(lanes, origins)
            inside = excess < 0
            levelled = (np.abs(excess - self.inner_excess[lanes]) < 1e-6) & (self.inner[lanes] > 8)
            levelled &= np.isfinite(self.route.estimate[lanes]) | (tried > 2 * AT_THE_END)
            endless = inside & np.isinf(outer[lanes]) & (levelled | (tried >= reach[lanes]))
            # A parameter at the end of float64 stops the others from following, so no limit can be trusted.
            if not self.route.is_quantity:
                endless |= (np.abs(position).max(axis=1) > 0.9 * EDGE) & (excess < 1e-3)
            self.move_inside(lanes[inside], excess[inside], position[inside])
            outer[lanes[~inside]] = tried[~inside]

            low, high = self.inner[lanes], outer[lanes]
            spiked = self.route.ends_in_spikes & np.isinf(excess) & (high - low < 1e-2 * high)
            self.lost[lanes], endless = self.lost[lanes] | spiked, endless | spiked
            # A bracket that closes on a cliff may come from a climb that failed: step over it and go on.
            closed = high - low < 1e-9 * high
            high = outer[lanes] = np.where(closed, np.inf, high)
            secant = tried - excess * (tried - last[lanes]) / (excess - last_excess[lanes])
            last[lanes], last_excess[lanes] = tried, excess
            further = low + np.minimum(low, np.broadcast_to(self.route.stride, reach.shape)[lanes])
            ceiling = np.minimum(np.where(np.isinf(high), further, high), reach[lanes])
            fallback = np.where(np.isinf(high), ceiling, (low + high) / 2)
            following = np.where((secant > low) & (secant < ceiling), secant, fallback)
            arrived = np.abs(excess) < _TOLERANCE + noise[lanes]
            arrived |= closed & ~inside & np.isfinite(excess) & self.route.is_quantity
            self.distance[lanes] = np.where(endless, np.inf, np.where(arrived, tried, following))
            self.going[lanes] = ~(arrived | endless)
        self.lost |= self.going
        self.distance[self.going] = np.inf
        self.going[:] = False

    @np.errstate(all="ignore")
    def jump_to_higher_ridges(self) -> bool:
        """Search afresh at each limit, and resume where the walk had followed a lower ridge."""
        if not (lanes := np.flatnonzero(self.may_jump & np.isfinite(self.distance))).size:
            return False
        reached = self.reached.copy()
        excess, position = self.measure(lanes, None)
        self.reached = reached
        higher = excess < -100 * _TOLERANCE
        self.may_jump[lanes[~higher]] = False
        lanes = lanes[higher]
        self.move_inside(lanes, excess[higher], position[higher])
        self.drift[lanes], self.going[lanes] = 0.0, True
        self.distance[lanes] *= 1.2
        return bool(lanes.size)
