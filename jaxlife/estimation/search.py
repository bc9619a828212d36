"""The multi-start search over a block of data sets."""

from dataclasses import dataclass

import jax
import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.estimation.block import Block, thinned
from jaxlife.estimation.diagnosis import dependent_scores, diagnose
from jaxlife.execution.devices import solve
from jaxlife.solver import starts
from jaxlife.solver.climb import EDGE, ROW_BLOCK, End, Problem, Task
from jaxlife.solver.coordinates import to_search, to_unconstrained
from jaxlife.solver.rows import has_failed, take, typical_time
from jaxlife.solver.status import LARGEST_LOG, Estimates, Status

_HIGHER = 1e-6  # a smaller difference in log-likelihood is no difference
_SECOND_WIND = 3  # times the usual iterations, for an unfinished climb that could change the status
_FINALISTS = 3


def pinned_values(family: Family) -> np.ndarray:
    """The unconstrained values of the fixed parameters, with NaN for the free ones."""
    fixed = family.fixed
    return np.array([family._domain(name).unconstrain(fixed.get(name, np.nan)) for name in family._names])


def search(family: Family, task: Task, block: Block, start: np.ndarray | None = None) -> Estimates:
    """Fit every data set: from `start` alone (unconstrained; NaN for no preference), or from many starts."""
    run = Search.over(family, task, block)
    if start is not None:
        free = np.isnan(run.pinned)
        if np.isnan(start := np.where(free, start, run.pinned)).any():
            usual = to_unconstrained(task.model, list(run.scattered(1)[:, 0].T), block.centre, run.pinned)
            start = np.where(np.isnan(start), np.stack(usual, axis=-1), start)
        return run.conclude(to_search(task.model, start, block.centre)[:, None])
    if not family._unimodal:
        return run.in_full()
    estimates = run.conclude(run.home[:, None])
    if (rest := np.flatnonzero(~estimates.converged)).size:
        put(estimates, rest, run.subset(rest).in_full())
    return estimates


@dataclass
class Search:
    """A block of data sets with what stays the same from one climb to the next."""

    family: Family
    task: Task
    block: Block
    pinned: np.ndarray
    home: np.ndarray

    @classmethod
    def over(cls, family: Family, task: Task, block: Block) -> "Search":
        """The search for a family's free parameters."""
        home = starts.central_start(family, block.spread)
        return cls(family, task, block, np.broadcast_to(pinned_values(family), home.shape), home)

    def subset(self, index: np.ndarray) -> "Search":
        return Search(self.family, self.task, *take((self.block, self.pinned, self.home), index))

    def climb(
        self,
        origins: np.ndarray,
        iterations: int,
        owners: np.ndarray | None = None,
        pinned: np.ndarray | None = None,
        probe: np.ndarray | None = None,
    ) -> End:
        """Climb from origins of shape (sets, starts, parameters), for all data sets or for `owners`."""
        sets, count, size = origins.shape
        if pinned is None:
            pinned = self.pinned if owners is None else self.pinned[owners]
        if count > 1:
            owners = np.repeat(np.arange(sets) if owners is None else owners, count)
            pinned = np.repeat(pinned, count, axis=0)
            probe = None if probe is None else np.repeat(probe, count, axis=0)
        start = np.where(np.isnan(pinned), origins.reshape(-1, size), 0.0)
        problem = Problem(self.block.rows, self.block.centre, start, pinned, probe)
        end = solve(self.task, problem, iterations, owners)
        return End(*(field.reshape(sets, count, *field.shape[1:]) for field in end))

    def scattered(self, count: int) -> np.ndarray:
        """Starts around the family's own; or, where that is unknown or hopeless, the best of many."""
        origins = self.home[:, None] + starts.offsets(count, self.home.shape[1])
        if (lost := np.flatnonzero(np.isinf(self.climb(self.home[:, None], 1).loss[:, 0]))).size:
            pool = starts.candidates(*take((self.home, self.block.centre, self.block.spread), lost))
            ranked = np.argsort(self.climb(pool, 1, lost).loss, axis=1, kind="stable")[:, :count]
            origins[lost] = np.take_along_axis(pool, ranked[..., None], axis=1)
            self.home = np.where(np.isfinite(self.home), self.home, origins[:, 0])
        return origins

    def in_full(self) -> Estimates:
        """The whole search. Long data are explored on a thinned copy, and only its finalists are climbed."""
        count = starts.start_count(self.family)
        if self.block.rows.time.shape[1] <= 2 * ROW_BLOCK:
            return self.conclude(self.scattered(count))
        small = Search(self.family, self.task, thinned(self.block, ROW_BLOCK), self.pinned, self.home)
        ends = small.climb(small.scattered(count), self.task.optimizer.iterations)
        self.home = small.home
        origins = np.concatenate([self.home[:, None], _finalists(ends)], axis=1)
        return self.conclude(origins, second_wind=1)

    def conclude(self, origins: np.ndarray, second_wind: int = _SECOND_WIND) -> Estimates:
        """Climb from the origins, and report the best interior maximum or why there is none."""
        iterations = self.task.optimizer.iterations
        ends = self.climb(origins, iterations)
        sets = np.arange(len(origins))
        matters = (ends.loss == ends.loss.min(axis=1, keepdims=True)) | ~ends.interior.any(axis=1)[:, None]
        if (tired := np.nonzero(matters & ~ends.finished))[0].size:
            further = self.climb(ends.position[tired][:, None], second_wind * iterations, tired[0])
            put(ends := End(*map(np.array, ends)), tired, take(further, (slice(None), 0)))

        # Among equals the earliest start wins, as it is the least eccentric.
        leader = (ends.loss <= ends.loss.min(axis=1, keepdims=True) + _HIGHER / 10).argmax(axis=1)
        inner = np.where(ends.interior, ends.loss, np.inf).argmin(axis=1)
        found, lowest = ends.interior[sets, inner], ends.loss[sets, leader]
        chosen = sets, np.where(found, inner, leader)
        unit = self.block.weight_unit
        estimates = Estimates(
            ends.unconstrained[chosen],
            ends.covariance[chosen] / unit[:, None, None],
            -ends.loss[chosen] * unit,
            np.zeros(len(sets), np.int8),
            np.zeros(self.pinned.shape, np.int8),
            -lowest * unit,
        )
        beaten = ~found | (ends.loss[chosen] > lowest + _HIGHER + 1e-11 * np.abs(np.where(found, lowest, 0)))
        if (odd := np.flatnonzero(beaten)).size:
            status, direction = self.subset(odd).diagnose(*take((ends, origins), (odd, leader[odd])))
            at_edge = found[odd] & (status != Status.not_converged)
            estimates.status[odd] = np.where(at_edge, Status.local_maximum, status)
            estimates.direction[odd] = direction
        return self.checked(estimates, ends.position[chosen])

    def diagnose(self, end: End, origin: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        free = np.isnan(self.pinned)
        if not np.isfinite(self.home[free]).all():
            self.scattered(1)
        origin, home = np.where(free, origin, 0.0), np.where(free, self.home, 0.0)
        return diagnose(end, origin, home, lambda index: self.subset(index).ridges(), self.loss_with)

    def loss_with(self, index: np.ndarray, which: np.ndarray, position: np.ndarray) -> np.ndarray:
        """The least loss near `position` for some data sets, with one coordinate of each held there."""
        pinned, lanes = self.pinned[index], np.arange(len(index))
        free = to_unconstrained(self.task.model, list(position.T), self.block.centre[index], pinned)
        pinned[lanes, which] = np.stack(free, axis=-1)[lanes, which]
        return self.climb(position[:, None], self.task.optimizer.iterations, index, pinned).loss[:, 0]

    def ridges(self) -> np.ndarray:
        """Parameters whose scores are dependent, found by reweighting the rows at two ordinary points."""
        block = (
            self.block if self.block.rows.time.shape[1] <= 2 * ROW_BLOCK else thinned(self.block, ROW_BLOCK)
        )
        size = self.home.shape[1]
        nudge = 0.12 * np.minimum(block.spread.sd, 1.0)[:, None, None]
        points = self.home[:, None] + nudge * starts.offsets(3, size)[1:]
        scores = []
        for draw in range(size + 3):
            factor = np.random.default_rng(draw).exponential(size=block.rows.time.shape[1]) ** 2
            reweighted = block._replace(rows=block.rows._replace(weight=block.rows.weight * factor))
            scores.append(Search(self.family, self.task, reweighted, self.pinned, self.home).climb(points, 1))
        free = np.isnan(self.pinned)
        traded = dependent_scores(np.stack([end.gradient for end in scores], axis=2), free)
        # On fewer distinct rows than parameters, scores are dependent whatever the likelihood's shape.
        rows = np.sort(typical_time(block.rows) + 1j * has_failed(block.rows), axis=1)
        return traded & (1 + (rows[:, 1:] != rows[:, :-1]).sum(axis=1) >= free.sum(axis=1))[:, None]

    def checked(self, estimates: Estimates, position: np.ndarray) -> Estimates:
        """Bring back what float64 cannot hold, and blank what has no meaning."""
        logs = np.array([not domain.real for domain in self.task.model.domains]) & np.isnan(self.pinned)
        too_large = logs & (np.abs(estimates.unconstrained) > LARGEST_LOG)
        if (far := np.flatnonzero(too_large.any(axis=1) & np.isfinite(estimates.objective))).size:
            unheld = far[estimates.converged[far]]
            estimates.status[unheld], estimates.direction[unheld] = Status.not_converged, too_large[unheld]
            pinned = np.where(too_large, np.sign(estimates.unconstrained) * EDGE, self.pinned)[far]
            origins = np.stack([position[far], np.nan_to_num(self.home[far])], axis=1)
            held = best_end(self.climb(origins, 4 * self.task.optimizer.iterations, far, pinned))
            estimates.unconstrained[far] = held.unconstrained
            estimates.objective[far] = -held.loss * self.block.weight_unit[far]
            beyond = far[np.isinf(held.loss)]
            estimates.status[beyond], estimates.direction[beyond] = Status.not_converged, too_large[beyond]
        estimates.covariance[~estimates.converged] = np.nan
        estimates.unconstrained[np.isinf(estimates.objective)] = np.nan
        return estimates


def best_end(ends: End) -> End:
    """The lowest of each data set's ends."""
    return take(ends, (np.arange(len(ends.loss)), ends.loss.argmin(axis=1)))


def _finalists(ends: End) -> np.ndarray:
    """The positions of the best distinct interior maxima; the best end of any kind fills spare places."""
    finalists = []
    for loss, interior, position in zip(ends.loss, ends.interior, ends.position, strict=True):
        _, distinct = np.unique(loss[interior].round(4), return_index=True)
        best = [*position[interior][distinct][: _FINALISTS - 1]]
        if loss.min() < loss[interior].min(initial=np.inf) - _HIGHER:
            best.append(position[loss.argmin()])
        # A NaN start ends after one evaluation.
        finalists.append(best + [np.full(position.shape[1], np.nan)] * (_FINALISTS - len(best)))
    return np.array(finalists)


def put(target: tuple, index: object, source: tuple) -> None:
    """Write `source` into `target` at an index of the first axes."""
    for into, values in zip(jax.tree.leaves(target), jax.tree.leaves(source), strict=True):
        into[index] = values
