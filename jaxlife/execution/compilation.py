"""Compile each kernel once: whichever thread asks first, and across runs if the cache is on."""

import functools
import threading
from collections.abc import Callable
from typing import Any

import jax

from jaxlife.execution.cache import cached

# Sums may be reordered, so that they vectorise. NaN, infinity, division and functions keep their meaning.
_CPU_OPTIONS: dict[str, Any] = {
    # We share work among threads ourselves, and XLA cannot split an operation inside `as_one_function`.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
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
    with slot.lock, jax.default_device(device):
        if slot.executable is None:
            compile_ = functools.partial(_compile, kernel, static, device, arguments)
            slot.executable = cached(compile_, device, arguments, kernel, static, _CPU_OPTIONS)
    return slot.executable(*arguments)


def _compile(kernel: Callable[..., Any], static: Any, device: Any, arguments: tuple) -> Any:
    leaves, structure = jax.tree.flatten(arguments)
    shapes = [jax.ShapeDtypeStruct(leaf.shape, leaf.dtype) for leaf in leaves]
    function: Callable[..., Any] = functools.partial(kernel, static)
    lowered = jax.jit(function).lower(*jax.tree.unflatten(structure, shapes))
    if device.platform == "cpu":
        try:
            return lowered.compile(_CPU_OPTIONS)
        except jax.errors.JaxRuntimeError as error:
            if "option" not in str(error):  # XLA renames its options from time to time
                raise
    return lowered.compile()
