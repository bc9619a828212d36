"""The precision contract: NumPy in gives float64 NumPy out, and JAX in stays JAX in the caller's dtype."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxlife.numerics.backend import holds_jax

_BLOCK_SIZES = (512, 16384)


@contextlib.contextmanager
def float64() -> Iterator[None]:
    """Run JAX concretely in float64, even inside a caller's trace. Each thread must enter this itself."""
    with jax.enable_x64(True), jax.core.eval_context():
        yield


def as_numbers(value: Any) -> Any:
    """A JAX array as it is; a list or any other array-like as a single array."""
    if holds_jax(value):
        return jnp.asarray(value)
    return np.asarray(value, dtype=np.float64)


def common_precision(tree: Any) -> Any:
    """Every leaf as a JAX array of the caller's dtype if any is one, and otherwise as float64 NumPy."""
    if not holds_jax(tree):
        return jax.tree.map(as_numbers, tree)
    dtype = jnp.result_type(float, *(leaf for leaf in jax.tree.leaves(tree) if isinstance(leaf, jax.Array)))
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype), tree)


def compute(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call code that needs JAX on pytrees of numbers, under the precision contract."""
    if holds_jax(arguments):
        return function(*common_precision(arguments))
    with float64():
        result = function(*jax.device_put(common_precision(arguments)))
        return jax.tree.map(lambda leaf: np.array(leaf)[()], result)


def compute_in_blocks(function: Callable[..., Any], *arguments: Any) -> Any:
    """`compute` for elementwise code. NumPy input goes in blocks, so a new shape is no new compilation."""
    if holds_jax(arguments):
        return compute(function, *arguments)
    columns = np.broadcast_arrays(*arguments)
    shape, size = columns[0].shape, columns[0].size
    block = next((length for length in _BLOCK_SIZES if size <= length), _BLOCK_SIZES[-1])
    flat = [column.ravel() for column in columns]
    blocks = [
        compute(function, *(np.resize(column[at : at + block], block) for column in flat))
        for at in range(0, max(size, 1), block)
    ]
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:size].reshape(shape), *blocks)
