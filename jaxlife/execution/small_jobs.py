"""Climbs for a small job on the host, where compiling takes longer than running."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxlife.errors import CompilerError
from jaxlife.execution import compilation
from jaxlife.execution.devices import capacity, current_device, in_parallel, is_wide, thread_count
from jaxlife.numerics.buffers import with_room
from jaxlife.numerics.precision import float64
from jaxlife.solver.climb import End, Queue, Runner, blank_record, in_turn, side_by_side, unpack
from jaxlife.solver.objective import ROW_BLOCK, Task
from jaxlife.solver.rows import Rows, take

_QUEUE = 1024  # climbs in one call
_WORTH_A_THREAD = 2**14  # climbs times rows
_unfusable: set[tuple] = set()


def host_runner(task: Task) -> Runner:
    """Climbs on NumPy arrays. One compilation serves any number of climbs and of data sets."""

    def run(rows: Rows, queue: Queue) -> End:
        (count, size), (sets, length) = queue.start.shape, rows.time.shape
        room, wanted = capacity(length), np.flatnonzero(~np.isnan(queue.start).any(axis=1))
        rows = rows._replace(weight=np.broadcast_to(rows.weight, rows.time.shape))
        records = np.tile(blank_record(size), (count, 1))

        def run_part(jobs: np.ndarray) -> None:
            own, (problem, start) = rows, take(queue[:2], jobs)
            if sets > room:
                own, problem = take(rows, problem.owner), problem._replace(owner=np.arange(len(jobs)))
            own = jax.tree.map(lambda column: with_room(column, room), own)
            part = Queue(jax.tree.map(_filled, problem), _filled(start, np.nan), *queue[2:])
            with float64():
                records[jobs] = np.asarray(_work_off(task, own, part, len(jobs)))[: len(jobs)]

        width = _QUEUE if sets <= room else min(_QUEUE, room)
        if queue.iterations > 1 and len(wanted) * length > _WORTH_A_THREAD:
            width = min(width, -(-len(wanted) // thread_count()))
        in_parallel(run_part, (wanted[at : at + width] for at in range(0, len(wanted), width)))
        return unpack(records, size)

    return run


def _filled(array: np.ndarray, filler: float = 0.0) -> np.ndarray:
    """An array with a place for every climb of a call."""
    full = np.full((_QUEUE, *array.shape[1:]), filler, np.int32 if array.dtype.kind == "i" else float)
    full[: len(array)] = array
    return full


def _work_off(task: Task, rows: Rows, queue: Queue, count: int) -> Any:
    device, length = current_device(), rows.time.shape[1]
    if is_wide():
        return compilation.call(_on_lanes, (task, max(1, min(64, 2**21 // length))), device, rows, queue)
    key, arguments = (task, rows.kinds, length), (rows, queue, np.int32(count))
    if length <= ROW_BLOCK and not task.runs_user_code and key not in _unfusable:
        try:
            return compilation.call(_fused, task, device, *arguments)
        except CompilerError:
            _unfusable.add(key)
    return compilation.call(_in_turn, task, device, *arguments)


def _on_lanes(static: tuple[Task, int], rows: Rows, queue: Queue) -> Any:
    return side_by_side(static[0], static[1:], rows, queue)[0]


def _in_turn(task: Task, rows: Rows, queue: Queue, count: Any) -> Any:
    return in_turn(task, rows, queue, count, jnp.zeros((_QUEUE, len(blank_record(queue.start.shape[1])))))


def _fused(task: Task, *arguments: Any) -> Any:
    return compilation.as_one_function(functools.partial(_in_turn, task), *arguments)
