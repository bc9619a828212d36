"""Arrays that XLA can read in place, as the top of a chunk of fixed shape."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

_ALIGNMENT = 64
_WORTH_A_THREAD = 2**19  # numbers


def roomy_empty(shape: tuple[int, ...], dtype: Any, room: int) -> np.ndarray:
    """An aligned `np.empty`, at the top of a buffer whose first axis is at least `room` long."""
    row = math.prod(shape[1:]) * np.dtype(dtype).itemsize
    raw = np.empty(max(shape[0], room) * row + _ALIGNMENT, np.uint8)
    return np.ndarray(shape, dtype, raw, -raw.ctypes.data % _ALIGNMENT)


def with_room(array: np.ndarray, room: int) -> np.ndarray:
    """The array extended to `room` with arbitrary rows: in place if its buffer allows, and else by a copy."""
    shape, raw = (room, *array.shape[1:]), array.base
    if isinstance(raw, np.ndarray) and raw.dtype == np.uint8 and array.flags.c_contiguous:
        offset = array.ctypes.data - raw.ctypes.data
        if offset + math.prod(shape) * array.itemsize <= raw.size:
            return np.ndarray(shape, array.dtype, raw, offset)
    extended = roomy_empty(shape, array.dtype, room)
    extended[: len(array)] = array
    return extended


def roomy_table(shape: tuple[int, int]) -> np.ndarray:
    """An empty float64 table whose rows are aligned, with untouched room below for `as_corner`."""
    count, size = shape
    return roomy_empty((count, -(-size // 8) * 8), np.float64, count + max(1, 2**19 // size))[:, :size]


def as_corner(table: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """A float64 array of this shape with the table in its corner: in place if it can be, or else a copy."""
    raw = table.base
    if isinstance(raw, np.ndarray) and raw.dtype == np.uint8 and table.strides == (8 * shape[1], 8):
        offset = table.ctypes.data - raw.ctypes.data
        if table.dtype == np.float64 and offset + 8 * math.prod(shape) <= raw.size:
            return np.ndarray(shape, np.float64, raw, offset)
    whole = roomy_empty(shape, np.float64, 0)
    whole[: len(table), : table.shape[1]] = table
    return whole


def table_of(function: Callable[..., Any], *tables: np.ndarray) -> np.ndarray:
    """A `roomy_table` that `function(out, *tables)` fills. A large one is shared between two threads."""
    out, half = roomy_table(tables[0].shape), len(tables[0]) // 2
    if out.size < _WORTH_A_THREAD:
        function(out, *tables)
        return out
    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(function, out[:half], *(table[:half] for table in tables))
        function(out[half:], *(table[half:] for table in tables))
        other.result()
    return out
