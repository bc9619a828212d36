"""The driver that all optimizers and estimators share: one step, and the ways to work off a queue with it.

`in_turn` makes one climb after another. `side_by_side` steps many lanes at once: a lane whose climb has ended
takes the next, so none waits for a slow neighbour, and the last few climbs move to fewer lanes.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxlife.numerics.backend import namespace
from jaxlife.solver.convergence import Point, judge, largest, on_a_spike, tolerances, total
from jaxlife.solver.objective import Problem, Task
from jaxlife.solver.optimizers import Progress
from jaxlife.solver.rows import Rows, take

EDGE = 690.0  # a search coordinate past this is about to overflow


class Queue(NamedTuple):
    """Climbs to be made, along the first axis. One whose start is NaN is skipped."""

    problem: Problem
    start: Any
    iterations: Any  # the most evaluations that one climb may take
    slack: Any  # see `judge`


class End(NamedTuple):
    """Where climbs ended, in search coordinates. At an optimum the last, tiny Newton step is included."""

    position: Any
    loss: Any
    gradient: Any
    hessian: Any
    inverse: Any
    interior: Any
    finished: Any
    count: Any


Runner = Callable[[Any, Queue], End]  # works off a queue on the rows that its task reads


class _Climbs(NamedTuple):
    """Climbs in progress, along the last axis."""

    steps: Any
    best: Point
    trial: Any  # where to evaluate next
    memory: Any


class _Lanes(NamedTuple):
    ticket: Any  # the place of each lane's climb among those that are not skipped; past those, it is idle
    climbs: _Climbs
    job: Any  # the place in the queue of a climb that has just ended, or one past the queue
    end: Any


def in_turn(task: Task, rows: Rows, queue: Queue, count: Any) -> Any:
    """The ends as one array, after making the first `count` climbs on a single lane."""
    blank = blank_record(queue.start.shape[1]).astype(queue.start.dtype)

    def make(job: Any, records: Any) -> Any:
        problem, start = jax.tree.map(lambda leaf: lax.dynamic_slice_in_dim(leaf, job, 1), queue[:2])
        own = rows
        if len(rows.time) > 1:
            own = jax.tree.map(lambda c: lax.dynamic_slice_in_dim(c, problem.owner[0], 1), rows)
        state = _begin(task, start.T), jnp.isnan(total(start.T)), blank[:, None]
        state = lax.while_loop(lambda s: ~s[1][0], lambda s: _step(task, own, problem, queue, s[0]), state)
        return lax.dynamic_update_slice_in_dim(records, state[2].reshape(1, -1), job, 0)

    return lax.fori_loop(np.int32(0), count, make, jnp.zeros((len(queue.start), len(blank)), blank.dtype))


def uncompiled(task: Task, rows: Any, queue: Queue) -> End:
    """Make all the climbs together on NumPy, dropping each lane as it ends."""
    count, size = queue.start.shape
    records, jobs = (
        np.tile(blank_record(size), (count, 1)),
        np.flatnonzero(~np.isnan(queue.start).any(axis=1)),
    )
    climbs, problem = _begin(task, queue.start[jobs].T), take(queue.problem, jobs)
    while jobs.size:
        climbs, done, end = _step(task, rows, problem, queue, climbs)
        if done.any():
            records[jobs[done]] = end.T[done]
            jobs, climbs, problem = jobs[~done], take(climbs, (..., ~done)), take(problem, ~done)
    return unpack(records, size)


def side_by_side(task: Task, widths: tuple[int, ...], rows: Rows, queue: Queue) -> tuple[Any, Any]:
    """The ends as one array, and the lane-steps spent. `widths` are falling counts of lanes."""
    (capacity, size), dtype = queue.start.shape, queue.start.dtype
    wanted = ~jnp.isnan(total(queue.start.T))
    count, places = wanted.sum(dtype=jnp.int32), jnp.cumsum(wanted, dtype=jnp.int32) - 1
    everyone = jnp.arange(capacity, dtype=jnp.int32)
    jobs = jnp.zeros_like(everyone).at[jnp.where(wanted, places, capacity)].set(everyone, mode="drop")

    def filed(lanes: _Lanes, records: Any) -> Any:
        return records.at[lanes.job].set(lanes.end.T, mode="drop")

    def step(state: tuple) -> tuple:
        lanes, issued, records, spent = state
        busy, job = lanes.ticket < count, jobs[jnp.minimum(lanes.ticket, count - 1)]
        fresh = functools.partial(jnp.where, lanes.climbs.steps == 0)
        climbs = jax.tree.map(fresh, _begin(task, queue.start[job].T), lanes.climbs)
        climbs, done, end = _step(task, rows, take(queue.problem, job), queue, climbs)
        turn = jnp.cumsum(busy & done, dtype=jnp.int32)
        # An idle lane keeps repeating a first step, so that its numbers stay harmless.
        climbs = climbs._replace(steps=jnp.where(done | ~busy, 0, climbs.steps))
        ticket = jnp.where(busy & done, issued + turn - 1, lanes.ticket)
        # Ends are filed a step late: fused with their transposition, they would be computed one by one.
        stepped = _Lanes(ticket, climbs, jnp.where(busy & done, job, capacity), end)
        return stepped, issued + turn[-1], filed(lanes, records), spent + len(job)

    def busier_than(few: int, state: tuple) -> Any:
        return (state[0].ticket < count).sum() > few

    first, *narrower = dict.fromkeys(min(width, capacity) for width in widths)
    blank, ticket = blank_record(size).astype(dtype), everyone[:first]
    climbs, end = _begin(task, jnp.zeros((size, first), dtype)), jnp.zeros((len(blank), first), dtype)
    lanes, issued = _Lanes(ticket, climbs, jnp.full_like(ticket, capacity), end), jnp.int32(first)
    records, spent = jnp.broadcast_to(blank, (capacity, len(blank))), jnp.zeros((), dtype)
    for few in (*narrower, 0):
        state = lanes, issued, records, spent
        lanes, issued, records, spent = lax.while_loop(functools.partial(busier_than, few), step, state)
        records, lanes = filed(lanes, records), take(lanes, (..., jnp.argsort(lanes.ticket)[:few]))
    return records, spent


def _begin(task: Task, start: Any) -> _Climbs:
    xp = namespace(start)
    matrix = xp.zeros((len(start), *start.shape), start.dtype)
    best = Point(start, xp.full_like(start[0], np.inf), xp.zeros_like(start), matrix)
    return _Climbs(xp.zeros(start.shape[1], xp.int32), best, start, task.optimizer.begin(start))


def _step(
    task: Task, rows: Rows, problem: Problem, queue: Queue, climbs: _Climbs
) -> tuple[_Climbs, Any, Any]:
    """Evaluate, keep the better point, judge it and propose the next.

    Also returns which climbs are over, and where each would end if it ended now.
    """

    def loss_alone(lane: Any, position: Any) -> Any:
        return task.loss(rows, take(problem, lane[None]), position[:, None])[0]

    xp = namespace(climbs.trial)
    trial, previous = task.evaluate(rows, problem, climbs.trial), climbs.best
    finite = xp.isfinite(trial.loss + total(trial.gradient) + total(total(trial.hessian)))
    rounding = tolerances(trial.loss.dtype).rounding * (1 + xp.abs(trial.loss))
    accepted = finite & (trial.loss <= previous.loss + rounding)
    best = jax.tree.map(functools.partial(xp.where, accepted), trial, previous)
    verdict = judge(best, queue.slack)
    weight = task.total_weight(rows, problem)
    progress = Progress(previous, trial, accepted, best, verdict, loss_alone, weight, queue.slack)
    following, memory, stuck = task.optimizer.propose(climbs.memory, progress)
    finished = verdict.settled | stuck | ~xp.isfinite(best.loss) | (largest(xp.abs(best.position)) > EDGE)
    if task.model.may_spike:
        finished |= ~verdict.interior & on_a_spike(task.model, best)

    position = best.position + xp.where(verdict.interior, verdict.step, 0.0)
    loss, steps = best.loss - xp.where(verdict.interior, verdict.gain, 0.0), climbs.steps + 1
    end = End(position, loss, best.gradient, best.hessian, verdict.inverse, verdict.interior, finished, steps)
    record = xp.concatenate([field.astype(loss.dtype).reshape(-1, len(loss)) for field in end])
    return _Climbs(steps, best, following, memory), finished | (steps >= queue.iterations), record


def from_origins(
    run: Runner, rows: Any, problem: Problem, origins: Any, iterations: int, slack: float = 0.0
) -> End:
    """Climb each problem from each of its origins. Those, and the ends, have the axes (problem, origin)."""
    xp, (count, each, size) = namespace(origins), origins.shape
    origins = xp.where(xp.isnan(problem.pinned[:, None]), origins, 0.0)
    origins = xp.where(xp.isnan(problem.centre)[:, None, None], np.nan, origins)
    if each > 1:
        problem = jax.tree.map(lambda leaf: xp.repeat(leaf, each, axis=0), problem)
    queue = Queue(problem, origins.reshape(-1, size), np.int32(iterations), np.asarray(slack, origins.dtype))
    return End(*(field.reshape(count, each, *field.shape[1:]) for field in run(rows, queue)))


def unpack(records: Any, size: int) -> End:
    """Ends from the array that holds them."""
    fields, at = [], 0
    for shape in _shapes(size):
        fields.append(records[:, at : at + math.prod(shape)].reshape(len(records), *shape))
        at += math.prod(shape)
    end = End(*fields)
    return end._replace(interior=end.interior > 0, finished=end.finished > 0)


def _shapes(size: int) -> End:
    vector, matrix = (size,), (size, size)
    return End(vector, (), vector, matrix, matrix, (), (), ())


def blank_record(size: int) -> np.ndarray:
    """The end of a climb that was skipped."""
    record = np.zeros(sum(map(math.prod, _shapes(size))))
    record[:size], record[size] = np.nan, np.inf
    return record
