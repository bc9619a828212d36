"""Compile each kernel once: whichever thread asks first, and across runs of the command line."""

import contextlib
import functools
import hashlib
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
from jax import export

from jaxlife.atomic import write_atomically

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
_trace_folder: Path | None = None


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
            slot.executable = _compile(kernel, static, device, arguments)
    return slot.executable(*arguments)


def keep_traces_in(folder: Path) -> None:
    """Store each traced kernel in a folder. JAX's own cache saves compiling, but it still traces."""
    global _trace_folder
    _trace_folder = folder


def _compile(kernel: Callable[..., Any], static: Any, device: Any, arguments: tuple) -> Any:
    leaves, structure = jax.tree.flatten(arguments)
    shapes = [jax.ShapeDtypeStruct(leaf.shape, leaf.dtype) for leaf in leaves]
    function: Callable[..., Any] = functools.partial(kernel, static)
    if _trace_folder and device.platform == "cpu" and not getattr(static, "runs_user_code", True):
        label = f"{kernel.__name__} {static!r} {structure} {[(s.shape, s.dtype) for s in shapes]}"
        function = _stored_trace(function, arguments, _trace_folder, label)
    lowered = jax.jit(function).lower(*jax.tree.unflatten(structure, shapes))
    if device.platform == "cpu":
        try:
            return lowered.compile(_CPU_OPTIONS)
        except jax.errors.JaxRuntimeError as error:
            if "option" not in str(error):  # XLA renames its options from time to time
                raise
    return lowered.compile()


def _stored_trace(
    function: Callable[..., Any], arguments: tuple, folder: Path, label: str
) -> Callable[..., Any]:
    leaves, structure = jax.tree.flatten(arguments)
    path = folder / f"trace-{hashlib.sha256((_code_version() + label).encode()).hexdigest()[:40]}"
    stored = b""
    with contextlib.suppress(OSError):
        stored = path.read_bytes()
    digest, contents = stored[:32], stored[32:]
    if hashlib.sha256(contents).digest() != digest:
        flat = jax.jit(lambda *given: function(*jax.tree.unflatten(structure, given)))
        contents = bytes(export.export(flat)(*leaves).serialize())
        with contextlib.suppress(OSError):
            write_atomically(path, hashlib.sha256(contents).digest() + contents)
    exported = export.deserialize(bytearray(contents))
    return lambda *given: exported.call(*jax.tree.leaves(given))


@functools.cache
def _code_version() -> str:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return jax.__version__ + hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
