"""Priors as arguments of compiled code that outlives its process.

NumPyro lists a distribution's arrays in the order of a set of names, which differs from one process to the
next. Cached code would then read a Gamma's rate as its concentration.
"""

from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Packed:
    arrays: dict[str, Any]
    kind: Any = field(metadata={"static": True})
    settings: tuple[tuple[str, Any], ...] = field(metadata={"static": True})


def pack(priors: Any) -> Any:
    """A pytree of priors with its fields in order of name, and in float64 so that 2 and 2.0 share code."""

    def packed(node: Any) -> Any:
        if not _is_unordered(node):
            return np.asarray(node, bool if np.asarray(node).dtype == bool else float)
        children, static = node.tree_flatten()
        arrays = dict(zip(node.gather_pytree_data_fields(), children, strict=True))
        settings = sorted(zip(node.gather_pytree_aux_fields(), static, strict=True))
        return _Packed(pack(arrays), type(node), tuple(settings))

    return jax.tree.map(packed, priors, is_leaf=_is_unordered)


def unpack(priors: Any) -> Any:
    """The NumPyro distributions that `pack` was given."""

    def unpacked(node: Any) -> Any:
        if not isinstance(node, _Packed):
            return node
        kind, arrays, settings = node.kind, unpack(node.arrays), dict(node.settings)
        return kind.tree_unflatten(
            tuple(settings[name] for name in kind.gather_pytree_aux_fields()),
            tuple(arrays[name] for name in kind.gather_pytree_data_fields()),
        )

    return jax.tree.map(unpacked, priors, is_leaf=lambda node: isinstance(node, _Packed))


def _is_unordered(node: Any) -> bool:
    """Whether a node is flattened by NumPyro's base class. Asking by name saves importing NumPyro."""
    flatten = getattr(type(node), "tree_flatten", None)
    return getattr(flatten, "__module__", None) == "numpyro.distributions.distribution"
