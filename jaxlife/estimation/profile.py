"""Profile likelihood: batches of climbs with one parameter pinned."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxlife.estimation.search import Search, best_end
from jaxlife.solver.climb import EDGE, End
from jaxlife.solver.coordinates import to_search
from jaxlife.solver.starts import start_count
from jaxlife.solver.status import LARGEST_LOG, Estimates, Status

_ITERATIONS = 600
_ROUNDS = 120
_TOLERANCE = 1e-7  # on the root of the deviance


def pinned_maximum(
    run: Search, owners: np.ndarray, which: np.ndarray, values: np.ndarray, origins: np.ndarray | None
) -> tuple[np.ndarray, End]:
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

    `critical` is one number, or one for each parameter. A limit that does not exist is infinite. The second
    result marks those that are infinite only because the profile could not be followed.
    """
    limits = np.full((*estimates.unconstrained.shape, 2), np.nan)
    lost = np.zeros(limits.shape, bool)
    wanted = (estimates.converged[:, None] & np.isnan(run.pinned))[..., None] & np.ones(2, bool)
    if wanted.any():
        cuts = np.broadcast_to(np.maximum(critical, 1e-4), wanted.shape[:2])
        owners, which, side = np.nonzero(wanted)
        walk = _Walk.begin(run, estimates, cuts[owners, which], owners, which, side)
        walk.follow()
        if not run.family._unimodal:
            for _ in range(3):
                if not walk.jump_to_higher_ridges():
                    break
                walk.follow()
        limits[wanted], lost[wanted] = walk.origin + walk.sign * walk.distance, walk.lost
    return limits, lost


@dataclass
class _Walk:
    """One lane for each limit. It steps outward from the maximum, then closes in by the secant method."""

    run: Search
    critical: np.ndarray
    owners: np.ndarray
    which: np.ndarray
    sign: np.ndarray
    origin: np.ndarray
    peak: np.ndarray
    may_jump: np.ndarray
    distance: np.ndarray  # the next to try, and at last the answer
    inner: np.ndarray  # the farthest known to be inside the interval
    inner_root: np.ndarray
    position: np.ndarray  # of the other parameters there
    drift: np.ndarray  # of that position with distance
    going: np.ndarray
    lost: np.ndarray

    @classmethod
    def begin(
        cls,
        run: Search,
        fit: Estimates,
        critical: np.ndarray,
        owners: np.ndarray,
        which: np.ndarray,
        side: np.ndarray,
    ) -> "_Walk":
        sign, zeros = 2.0 * side - 1, np.zeros(len(owners))
        peak, centre = fit.unconstrained[owners], run.block.centre[owners]
        column = fit.covariance[owners, :, which]
        se = np.sqrt(fit.covariance[owners, which, which])
        position = to_search(run.task.model, peak, centre)
        nudged = to_search(run.task.model, peak + column * (1e-4 * sign / se)[:, None], centre)
        with np.errstate(invalid="ignore"):
            drift = (nudged - position) / (1e-4 * se[:, None])
        return cls(
            run,
            critical,
            owners,
            which,
            sign,
            origin=fit.unconstrained[owners, which],
            peak=fit.objective[owners],
            # Around a local maximum the interval is the connected one; higher ground elsewhere is known.
            may_jump=fit.status[owners] == Status.converged,
            distance=np.minimum(critical * se, np.maximum(1.0, se / 100)),
            inner=zeros.copy(),
            inner_root=zeros.copy(),
            position=position,
            drift=drift,
            going=zeros == 0,
            lost=zeros != 0,
        )

    def measure(self, lanes: np.ndarray, origins: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        values = (self.origin + self.sign * self.distance)[lanes]
        loglik, end = pinned_maximum(self.run, self.owners[lanes], self.which[lanes], values, origins)
        return np.sqrt(2 * np.maximum(self.peak[lanes] - loglik, 0.0)), end.position

    def move_inside(self, lanes: np.ndarray, root: np.ndarray, position: np.ndarray) -> None:
        self.drift[lanes] = (position - self.position[lanes]) / (self.distance - self.inner)[lanes, None]
        self.inner[lanes], self.inner_root[lanes], self.position[lanes] = self.distance[lanes], root, position

    @np.errstate(all="ignore")
    def follow(self) -> None:
        outer = np.full(len(self.owners), np.inf)
        last, last_root = self.inner.copy(), self.inner_root.copy()
        real = np.array([domain.real for domain in self.run.task.model.domains])[self.which]
        reach = np.where(real, 1e300, LARGEST_LOG - self.sign * self.origin)
        block = self.run.block
        noise = 1e-14 * (np.abs(self.peak) + (block.rows.weight.sum(axis=1) * block.weight_unit)[self.owners])
        for _ in range(_ROUNDS):
            if not (lanes := np.flatnonzero(self.going)).size:
                return
            tried, here = self.distance[lanes], self.position[lanes]
            ahead = here + self.drift[lanes] * (tried - self.inner[lanes])[:, None]
            root, position = self.measure(lanes, np.stack([ahead, here], axis=1))
            inside = root < self.critical[lanes]
            levelled = (np.abs(root - self.inner_root[lanes]) < 1e-6) & (self.inner[lanes] > 8)
            endless = inside & np.isinf(outer[lanes]) & (levelled | (tried >= reach[lanes]))
            # A parameter at the end of float64 stops the others from following, so no limit can be trusted.
            cornered = np.abs(position).max(axis=1) > 0.9 * EDGE
            endless |= cornered & (root < self.critical[lanes] + 1e-3)
            self.move_inside(lanes[inside], root[inside], position[inside])
            outer[lanes[~inside]] = tried[~inside]

            low, high = self.inner[lanes], outer[lanes]
            # A bracket that closes on a cliff came from a climb that failed: step over it and go on.
            high = outer[lanes] = np.where(high - low < 1e-9 * high, np.inf, high)
            secant = tried + (self.critical[lanes] - root) * (tried - last[lanes]) / (root - last_root[lanes])
            last[lanes], last_root[lanes] = tried, root
            ceiling = np.minimum(np.where(np.isinf(high), 2 * low, high), reach[lanes])
            fallback = np.where(np.isinf(high), ceiling, (low + high) / 2)
            following = np.where((secant > low) & (secant < ceiling), secant, fallback)
            arrived = np.abs(root - self.critical[lanes]) < _TOLERANCE + noise[lanes]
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
        root, position = self.measure(lanes, None)
        higher = root < self.critical[lanes] - 100 * _TOLERANCE
        self.may_jump[lanes[~higher]] = False
        lanes = lanes[higher]
        self.move_inside(lanes, root[higher], position[higher])
        self.drift[lanes], self.going[lanes] = 0.0, True
        self.distance[lanes] *= 1.2
        return bool(lanes.size)
