"""Which device works, on which thread, and in chunks of what shape."""

import contextlib
import functools
import itertools
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import jax
import numpy as np

from jaxlife.errors import require_choice
from jaxlife.numerics.precision import float64
from jaxlife.solver.objective import ROW_BLOCK

Item = TypeVar("Item")
Result = TypeVar("Result")

_CELLS = {"serial": 2**18, "wide": 2**23}  # rows times data sets in a chunk
_BYTES_A_STEP = 2**16  # of one column in all lanes on a CPU, so that a step's temporaries stay in the cache
_CLIMBS_A_LANE = 16  # on an accelerator: fewer would leave lanes idle while the last climbs end
_worker = threading.local()


def is_wide() -> bool:
    """Whether work is laid out for an accelerator: anywhere but on a CPU, or as `JAXLIFE_STRATEGY` says."""
    chosen = os.environ.get("JAXLIFE_STRATEGY") or (
        "serial" if current_device().platform == "cpu" else "wide"
    )
    require_choice("JAXLIFE_STRATEGY", chosen, _CELLS)
    return chosen == "wide" and not getattr(_worker, "on_host", False)


@contextlib.contextmanager
def on_the_host() -> Iterator[None]:
    """Keep this thread's work on the CPU, so that a few odd fits are not sent to an accelerator and back."""
    before, device = dict(vars(_worker)), current_device()
    with contextlib.suppress(RuntimeError):  # JAX may have been started without its CPU back end
        device = device if device.platform == "cpu" else jax.local_devices(backend="cpu")[0]
    vars(_worker).update(device=device, on_host=device.platform == "cpu")
    try:
        yield
    finally:
        vars(_worker).clear()
        vars(_worker).update(before)


def devices() -> list[Any]:
    """The devices to work on: the one that `jax.default_device` names, or else all of this process's."""
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    if chosen is None or isinstance(chosen, str):
        return jax.local_devices(backend=chosen)
    return [chosen]


def current_device() -> Any:
    """The device of this thread."""
    return getattr(_worker, "device", None) or devices()[0]


def thread_count() -> int:
    """`JAXLIFE_THREADS`; or a thread for each accelerator; or one for each core and each CPU device."""
    if setting := os.environ.get("JAXLIFE_THREADS"):
        if not setting.isdigit() or int(setting) < 1:
            raise ValueError(f"JAXLIFE_THREADS must be a positive integer, but is {setting!r}.")
        return int(setting)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return len(devices()) if is_wide() else max(cores, len(devices()))


def in_worker() -> bool:
    """Whether this thread already has its share of a larger job."""
    return hasattr(_worker, "device")


def in_parallel(function: Callable[[Item], Result], items: Iterable[Item], depth: int = 1) -> list[Result]:
    """Map over host threads, each tied to a device. XLA and NumPy release the interpreter lock.

    With a `depth` of 2, one item is prepared while another is in a kernel.
    """
    items = list(items)
    if len(items) < 2 or in_worker() or thread_count() < 2:
        return [function(item) for item in items]
    turns = itertools.cycle(devices())
    threads = min(len(items), depth * thread_count())
    pool = ThreadPoolExecutor(threads, initializer=lambda: setattr(_worker, "device", next(turns)))
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def fetch(tree: Any, index: Any) -> Any:
    """Part of each array, on the host. On an accelerator only that part crosses."""
    wide = is_wide()
    with float64() if wide else jax.transfer_guard_device_to_host("allow"):
        return jax.tree.map(lambda leaf: np.array((leaf if wide else np.asarray(leaf))[index]), tree)


def local_parts(tree: Any) -> list[tuple[slice, Any]]:
    """Arrays cut along their first axis into the parts that lie on one device each, in order."""
    held = next((leaf for leaf in jax.tree.leaves(tree) if isinstance(leaf, jax.Array)), None)
    count = len(jax.tree.leaves(tree)[0])
    if held is None:
        return [(slice(0, count), tree)]
    homes = {shard.index[0].indices(count)[:2]: shard.device for shard in held.addressable_shards}

    def part(leaf: Any, ends: tuple[int, int]) -> Any:
        for shard in getattr(leaf, "addressable_shards", ()):
            whole_rows = shard.data.shape[1:] == leaf.shape[1:]
            if whole_rows and shard.device == homes[ends] and shard.index[0].indices(count)[:2] == ends:
                return shard.data
        if isinstance(leaf, np.ndarray):
            return leaf[slice(*ends)]
        return jax.device_put(leaf, homes[ends])[slice(*ends)]

    return [(slice(*ends), jax.tree.map(functools.partial(part, ends=ends), tree)) for ends in sorted(homes)]


def padded_length(length: int, tight: bool = False) -> int:
    """The rows that a data set is padded to: one of a few lengths, to compile seldom, unless `tight`."""
    if length > ROW_BLOCK:
        step = max(ROW_BLOCK, 2 ** (length.bit_length() - 3))
        return -(-length // step) * step
    if tight:
        return -(-length // 8) * 8
    return max(128, 2 ** (length - 1).bit_length())


def capacity(length: int) -> int:
    """How many data sets of this padded length make a chunk."""
    wide = is_wide()
    return min(max(1, _CELLS["wide" if wide else "serial"] // length), 65536 if wide else 4096)


def lane_counts(wide: bool, climbs: int, row_bytes: int) -> tuple[int, ...]:
    """How many lanes work off a queue of climbs on columns of this size, and how many finish the last."""
    if wide:
        return tuple(max(1, climbs // _CLIMBS_A_LANE // fewer) for fewer in (1, 4, 16, 64))
    return (int(np.clip(_BYTES_A_STEP // row_bytes, 1, 256)),)
