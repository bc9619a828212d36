"""Arrays that XLA can read in place, as the top of a chunk of fixed shape."""

import math
from typing import Any

import numpy as np

_ALIGNMENT = 64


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
