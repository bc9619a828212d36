"""Run many climbs: in chunks of a fixed shape, on every core or device."""

import itertools
import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import jax
import numpy as np

from jaxlife.errors import require_choice
from jaxlife.execution import compilation, kernels
from jaxlife.execution.buffers import with_room
from jaxlife.numerics.precision import float64
from jaxlife.solver.climb import ROW_BLOCK, End, Problem, Task, begin
from jaxlife.solver.rows import take

Item = TypeVar("Item")
Result = TypeVar("Result")

_CELLS = {"serial": 2**19, "wide": 2**23}  # rows times problems in a chunk
_FIRST_ROUND = 8
_worker = threading.local()


def thread_count() -> int:
    """The cores that this process may use, or `JAXLIFE_THREADS`; at least one for each device."""
    if setting := os.environ.get("JAXLIFE_THREADS"):
        if not setting.isdigit() or int(setting) < 1:
            raise ValueError(f"JAXLIFE_THREADS must be a positive integer, but is {setting!r}.")
        return int(setting)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(cores, jax.local_device_count())


def in_parallel(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Map over host threads, each tied to a device. XLA and NumPy release the interpreter lock."""
    items = list(items)
    threads = min(len(items), thread_count())
    if threads < 2 or hasattr(_worker, "device"):
        return [function(item) for item in items]
    devices = itertools.cycle(jax.local_devices())
    pool = ThreadPoolExecutor(threads, initializer=lambda: setattr(_worker, "device", next(devices)))
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def current_device() -> Any:
    """The device of this thread."""
    return getattr(_worker, "device", None) or jax.local_devices()[0]


def strategy() -> str:
    """ "serial" on a CPU and "wide" elsewhere, unless `JAXLIFE_STRATEGY` says otherwise."""
    chosen = os.environ.get("JAXLIFE_STRATEGY") or ("serial" if jax.default_backend() == "cpu" else "wide")
    require_choice("JAXLIFE_STRATEGY", chosen, _CELLS)
    return chosen


def padded_length(length: int, sets: int = 1) -> int:
    """The rows that a data set is padded to. Few lengths mean few compilations; big batches waste little."""
    if length > ROW_BLOCK:
        step = max(ROW_BLOCK, 2 ** (length.bit_length() - 3))
        return -(-length // step) * step
    if sets > 16384:
        return -(-length // 8) * 8
    return max(128, 2 ** (length - 1).bit_length())


def capacity(length: int) -> int:
    """How many problems of this padded length make a chunk."""
    return min(max(1, _CELLS[strategy()] // length), 65536)


def solve(task: Task, problems: Problem, iterations: int, owners: np.ndarray | None = None) -> End:
    """Climb each problem. With `owners`, problem i has the rows and centre of data set `owners[i]`."""
    count, size = problems.start.shape
    width = capacity(problems.rows.time.shape[-1])
    run = _serial if strategy() == "serial" else _wide

    def solve_chunk(at: int) -> np.ndarray:
        part = slice(at, at + width)
        shared = take(problems[:2], part if owners is None else owners[part])
        with float64():
            return run(task, Problem(*shared, *take(problems[2:], part)), width, iterations)

    packed = in_parallel(solve_chunk, range(0, count, width))
    return kernels.unpack(packed[0] if len(packed) == 1 else np.concatenate(packed), size)


def _serial(task: Task, problems: Problem, width: int, iterations: int) -> np.ndarray:
    count = len(problems.start)
    filled = jax.tree.map(lambda leaf: with_room(leaf, width), problems)
    arguments = filled, np.int32(count), np.int32(iterations)
    return np.asarray(compilation.call(kernels.one_by_one, task, current_device(), *arguments))[:count]


def _wide(task: Task, problems: Problem, width: int, iterations: int) -> np.ndarray:
    """Rounds of doubling length, with the finished problems compacted away between them."""
    active = np.arange(len(problems.start))
    first = jax.tree.map(np.asarray, begin(task, take(problems, 0)))
    states = jax.tree.map(lambda leaf: np.broadcast_to(leaf, (len(active), *leaf.shape)), first)
    states = states._replace(trial=problems.start, best=states.best._replace(position=problems.start))
    packed, limit = None, _FIRST_ROUND
    while len(active):
        lanes = min(width, max(64, 8 ** int(np.ceil(np.log2(len(active)) / 3))))
        lane = np.minimum(np.arange(lanes), len(active) - 1)
        arguments = take(problems, active[lane]), take(states, lane), np.int32(min(limit, iterations))
        result = compilation.call(kernels.side_by_side, task, current_device(), *arguments)
        states, ends = jax.tree.map(lambda leaf: np.array(leaf)[: len(active)], result)  # noqa: B023
        packed = ends if packed is None else packed
        packed[active] = ends
        going = ~states.finished & (limit < iterations)
        active, states, limit = active[going], take(states, going), 2 * limit
    assert packed is not None
    return packed
