"""The precision contract: NumPy in gives float64 NumPy out, and JAX in stays JAX in the caller's dtype."""

import contextlib
import datetime
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxlife.numerics.backend import holds_jax

_BLOCK_SIZES = (512, 16384)
_CALENDAR = (np.datetime64, np.timedelta64, datetime.date, datetime.time, datetime.timedelta)


@contextlib.contextmanager
def float64() -> Iterator[None]:
    """Run JAX concretely in float64, even inside a caller's trace. Each thread must enter this itself."""
    with (
        jax.enable_x64(True),
        jax.core.eval_context(),
        usual_rules(),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.transfer_guard("allow"),
    ):
        yield


@contextlib.contextmanager
def usual_rules() -> Iterator[None]:
    """Trace our own code under JAX's default rules. A caller's stricter ones are meant for the caller's."""
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"), jax.disable_jit(False):
        yield


def as_numbers(value: Any) -> Any:
    """A JAX array as it is; a list or any other array-like as a single array, with NaN where it is masked.

    Dates, durations and complex numbers raise ValueError, since a cast would silently change their meaning.
    """
    leaves = jax.tree.leaves(value) if isinstance(value, list | tuple) else [value]
    if any(isinstance(leaf, np.ma.MaskedArray) for leaf in leaves):
        value = jax.tree.map(_unmasked, value)
    if holds_jax(leaves):
        return _real(jnp.asarray(value))
    array = _real(np.asarray(value))
    return np.asarray(value if array.dtype == object else array, dtype=np.float64)


def _unmasked(leaf: Any) -> Any:
    if not isinstance(leaf, np.ma.MaskedArray):
        return leaf
    return as_numbers(np.where(np.ma.getmaskarray(leaf), np.nan, _real(leaf.data)))


def _real(array: Any) -> Any:
    kinds = set(map(type, array.flat)) if array.dtype == object else {array.dtype.type}
    if any(issubclass(kind, _CALENDAR) for kind in kinds):
        raise ValueError(
            "dates and durations have no unit here; convert them to numbers in the unit of the data, "
            "as in durations / numpy.timedelta64(1, 'D')."
        )
    if any(issubclass(kind, complex | np.complexfloating) for kind in kinds):
        raise ValueError("complex numbers cannot be used; pass real ones.")
    return array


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
