"""Climbs for a small job on the host, where compiling takes longer than running."""

from typing import Any

import jax
import numpy as np

from jaxlife.execution import compilation
from jaxlife.execution.devices import capacity, current_device, in_parallel, in_worker, is_wide, thread_count
from jaxlife.execution.serial import BRIEF, Serial, with_serial
from jaxlife.numerics.buffers import with_room
from jaxlife.numerics.precision import float64
from jaxlife.solver.climb import End, Queue, Runner, blank_record, side_by_side, unpack
from jaxlife.solver.objective import Task
from jaxlife.solver.rows import Rows, take

_QUEUE, _LONG_QUEUE = 1024, 8192  # climbs in one call
_WORTH_A_THREAD = 2**14  # climbs times rows


def host_runner(task: Task, many_scouts: bool = False) -> Runner:
    """Climbs on NumPy arrays. One compilation serves any number of climbs and of data sets.

    With `many_scouts`, brief climbs run side by side, which is faster but takes longer to compile.
    """

    def run(rows: Rows, queue: Queue) -> End:
        (count, size), (sets, length) = queue.start.shape, rows.time.shape
        room, wanted = capacity(length), np.flatnonzero(~np.isnan(queue.start).any(axis=1))
        rows = rows._replace(weight=np.broadcast_to(rows.weight, rows.time.shape))
        records = np.tile(blank_record(size), (count, 1))
        scouting = many_scouts and queue.iterations <= BRIEF
        places = _LONG_QUEUE if scouting else _QUEUE

        def run_part(jobs: np.ndarray) -> None:
            own, (problem, start) = rows, take(queue[:2], jobs)
            if sets > room:
                own, problem = take(rows, problem.owner), problem._replace(owner=np.arange(len(jobs)))
            own = jax.tree.map(lambda column: with_room(column, room), own)
            problem = jax.tree.map(lambda leaf: _filled(leaf, places, 0), problem)
            part = Queue(problem, _filled(start, places, np.nan), *queue[2:])
            with float64():
                records[jobs] = np.asarray(_work_off(task, own, part, len(jobs), scouting))[: len(jobs)]

        width = places if sets <= room else min(places, room)
        if queue.iterations > 1 and len(wanted) * length > _WORTH_A_THREAD and not in_worker():
            width = min(width, -(-len(wanted) // thread_count()))
        in_parallel(run_part, (wanted[at : at + width] for at in range(0, len(wanted), width)))
        return unpack(records, size)

    return run


def _filled(array: np.ndarray, places: int, filler: float) -> np.ndarray:
    full = np.full((places, *array.shape[1:]), filler, np.int32 if array.dtype.kind == "i" else float)
    full[: len(array)] = array
    return full


def _work_off(task: Task, rows: Rows, queue: Queue, count: int, scouting: bool) -> Any:
    device, length = current_device(), rows.time.shape[1]
    if is_wide() or scouting:
        lanes = max(1, min(128, (2**21 if is_wide() else 2**13) // length))
        return compilation.call(_on_lanes, (task, lanes), device, rows, queue)

    def call(serial: Serial) -> Any:
        return compilation.call(serial, task, device, rows, queue, np.int32(count))

    return with_serial(task, rows.kinds, length, call)


def _on_lanes(static: tuple[Task, int], rows: Rows, queue: Queue) -> Any:
    return side_by_side(static[0], static[1:], rows, queue)[0]
