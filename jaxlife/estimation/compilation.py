"""Compile each kernel once, whichever thread asks first."""

import functools
import threading
from collections.abc import Callable
from typing import Any

import jax

# Sums may be reordered, so that they vectorise. NaN, infinity, division and functions keep their meaning.
_CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_enable_fast_math": True,
    "xla_cpu_fast_math_honor_nans": True,
    "xla_cpu_fast_math_honor_infs": True,
    "xla_cpu_fast_math_honor_division": True,
    "xla_cpu_fast_math_honor_functions": True,
}
_lookup = threading.Lock()


class _Slot:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.executable: Any = None


@functools.lru_cache(maxsize=512)
def _slot(key: tuple) -> _Slot:
    return _Slot()


def call(kernel: Callable[..., Any], static: Any, device: Any, *arguments: Any) -> Any:
    """Run `kernel(static, *arguments)` on a device."""
    leaves, structure = jax.tree.flatten(arguments)
    key = (kernel, static, device, structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves))
    with _lookup:
        slot = _slot(key)
    with slot.lock:
        if slot.executable is None:
            slot.executable = _compile(kernel, static, device, arguments)
    return slot.executable(*arguments)


def _compile(kernel: Callable[..., Any], static: Any, device: Any, arguments: tuple) -> Any:
    sharding = jax.sharding.SingleDeviceSharding(device)
    shapes = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=sharding), arguments)
    lowered = jax.jit(kernel, static_argnums=0).lower(static, *shapes)
    if device.platform == "cpu":
        try:
            return lowered.compile(_CPU_OPTIONS)
        except jax.errors.JaxRuntimeError as error:
            if "option" not in str(error):  # XLA renames its options from time to time
                raise
    return lowered.compile()
