"""A name for a compiled kernel that changes whenever its machine code could."""

import dataclasses
import enum
import functools
import hashlib
import importlib.metadata
import os
import platform
import types
from pathlib import Path
from typing import Any

import jax
import numpy as np

_PACKAGES = ("jax", "jaxlib", "numpy", "numpyro", "scipy")
_VERSIONED = ("builtins", "jaxlife", *_PACKAGES)
_SETTINGS = (
    "jax_enable_x64",
    "jax_default_matmul_precision",
    "jax_default_prng_impl",
    "jax_random_seed_offset",
    "jax_threefry_partitionable",
    "jax_disable_most_optimizations",
)
_PLAIN = (type(None), bool, int, float, str, bytes, np.dtype, np.number, np.bool_)


class _Unversioned(Exception):
    """A value holds code that could change without our knowing: a user's function or class."""


def fingerprint(device: Any, arguments: Any, *dependencies: Any) -> str | None:
    """A digest of the machine, the code, the arguments' shapes and `dependencies`; None for users' code."""
    leaves, structure = jax.tree.flatten(arguments)
    try:
        kernel = _spell((dependencies, structure, [(leaf.shape, leaf.dtype) for leaf in leaves]))
    except _Unversioned:
        return None
    settings = [getattr(jax.config, name, None) for name in _SETTINGS], os.environ.get("XLA_FLAGS")
    hardware = _processor(), device.platform, device.device_kind, device.id, device.client.platform_version
    return hashlib.sha256(repr((_software(), hardware, settings, kernel)).encode()).hexdigest()


def _spell(value: Any) -> Any:
    """A value as nested text. Its own `repr` could leave a field out, or hold an address."""
    if isinstance(value, type | types.FunctionType):
        if value.__module__.partition(".")[0] not in _VERSIONED or "<" in value.__qualname__:
            raise _Unversioned
        return f"{value.__module__}.{value.__qualname__}"
    if isinstance(value, _PLAIN):
        return repr(value)
    if isinstance(value, jax.tree_util.PyTreeDef):
        return _spell((value.node_data(), value.children()))
    if isinstance(value, enum.Enum):
        parts: Any = [value.name]
    elif dataclasses.is_dataclass(value):
        parts = [getattr(value, field.name) for field in dataclasses.fields(value) if field.compare]
    elif isinstance(value, tuple | list | dict):
        parts = value.items() if isinstance(value, dict) else value
    else:
        raise _Unversioned
    return _spell(type(value)), [_spell(part) for part in parts]


@functools.cache
def _software() -> tuple[str, ...]:
    sources = sorted(Path(__file__).parents[1].rglob("*.py*"))
    code = b"".join(path.read_bytes() for path in sources if path.parent.name != "__pycache__")
    versions = map(importlib.metadata.version, _PACKAGES)
    return hashlib.sha256(code).hexdigest(), platform.python_version(), *versions


@functools.cache
def _processor() -> tuple[str, ...]:
    """The instructions that the CPU has, since one home folder may serve a cluster of unlike machines."""
    try:
        first = Path("/proc/cpuinfo").read_text().partition("\n\n")[0]
    except OSError:
        first = ""
    wanted = ("model name", "flags", "Features", "CPU part")
    features = [line for line in first.splitlines() if line.startswith(wanted)]
    return platform.system(), platform.machine(), *(features or [platform.processor(), platform.node()])
