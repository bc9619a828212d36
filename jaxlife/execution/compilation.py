"""Compile each kernel once: whichever thread asks first, and across runs if the cache is on."""

import contextlib
import functools
import threading
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
from jax.experimental.xla_metadata import set_xla_metadata

from jaxlife.errors import CompilerError
from jaxlife.execution.cache import cached

# Sums may be reordered, so that they vectorise. NaN, infinity, division and functions keep their meaning.
_FAST_MATH: dict[str, Any] = {
    "xla_cpu_enable_fast_math": True,
    "xla_cpu_fast_math_honor_nans": True,
    "xla_cpu_fast_math_honor_infs": True,
    "xla_cpu_fast_math_honor_division": True,
    "xla_cpu_fast_math_honor_functions": True,
    # We share work among threads and cut long sums into blocks ourselves. Doing either again costs passes
    # over memory, and cannot be done inside `as_one_function`.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,tree_reduction_rewriter",
}
_CPU_OPTIONS = _FAST_MATH | {
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_enable_concurrency_optimized_scheduler": False,  # every core has work of its own already
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_experimental_ynn_fusion_type": "",  # a library call costs more than our short sums do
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
    with _plain_errors():
        return jax.block_until_ready(slot.executable(*arguments))


def _compile(kernel: Callable[..., Any], static: Any, device: Any, arguments: tuple) -> Any:
    shapes = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype), arguments)
    lowered = jax.jit(functools.partial(kernel, static)).lower(*shapes)
    # XLA renames its options from time to time, and plain compilation is its best-trodden path.
    attempts: Any = (_CPU_OPTIONS, _FAST_MATH) if device.platform == "cpu" else ()
    for options in attempts:
        with contextlib.suppress(jax.errors.JaxRuntimeError):
            return lowered.compile(options)
    with _plain_errors():
        return lowered.compile()


@contextlib.contextmanager
def _plain_errors() -> Iterator[None]:
    """Give the first line of a complaint from XLA, without the program that follows it."""
    try:
        yield
    except jax.errors.JaxRuntimeError as error:
        cause = str(error).partition("\n")[0][:200]
        if "RESOURCE_EXHAUSTED" in cause or "out of memory" in cause.lower():
            raise MemoryError(
                "the device ran out of memory; fit fewer or shorter data sets at a time."
            ) from None
        advice = "Try another version of JAX."
        raise CompilerError(f"JAX {jax.__version__} could not run this model ({cause}). {advice}") from None


def as_one_function(function: Callable[..., Any], *arguments: Any) -> Any:
    """Ask XLA to emit one CPU function, where it would dispatch dozens of small kernels an iteration.

    `function` returns a table, and the result has one more row, to be ignored. A function that calls a
    library raises `CompilerError`, so callers need a fallback.
    """

    # XLA aborts the process if such a function leaves an argument unused, so the extra row reads them all.
    def reading_all(*arguments: Any) -> Any:
        table, reading = function(*arguments), sum(leaf.ravel()[0] for leaf in jax.tree.leaves(arguments))
        return jnp.concatenate([table, jnp.full((1, table.shape[1]), reading, table.dtype)])

    return set_xla_metadata(jax.jit(reading_all)(*arguments), xla_cpu_small_call="true", inlineable="false")
