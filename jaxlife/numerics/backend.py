"""The same mathematics runs on NumPy, which needs no compilation, and on JAX, which can be transformed."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

T = TypeVar("T")
_PLAIN = (np.ndarray, np.float64, float)  # the test for a JAX array is slow, and these are most leaves


def holds_jax(*trees: Any) -> bool:
    """Whether any leaf is a JAX array or tracer."""
    for leaf in jax.tree_util.tree_leaves(trees):
        if type(leaf) not in _PLAIN and isinstance(leaf, jax.Array):
            return True
    return False


def namespace(*trees: Any) -> Any:
    """`jax.numpy` if any leaf is a JAX array, and otherwise `numpy`."""
    return jnp if holds_jax(trees) else np


def while_loop(condition: Callable[[T], Any], body: Callable[[T], T], state: T) -> T:
    """`lax.while_loop` on JAX state, and a Python loop on NumPy state."""
    if holds_jax(state):
        return jax.lax.while_loop(condition, body, state)
    while condition(state):
        state = body(state)
    return state


def cond(condition: Any, yes: Callable[[], T], no: Callable[[], T]) -> T:
    """`lax.cond` on a JAX condition, and `if` on a NumPy one."""
    if holds_jax(condition):
        return jax.lax.cond(condition, yes, no)
    return yes() if condition else no()


def each_matrix(name: str, *stacks: Any) -> Any:
    """`linalg`'s function of this name, over the first axis. Compiled for a CPU, it takes them in turn.

    There, jaxlib shares a stack among XLA's threads and waits inside one of them. As many such calls at once
    as there are threads would wait for ever. A matrix with no inverse or no factor gives no finite result.
    """
    function = getattr(namespace(stacks).linalg, name)
    if not holds_jax(stacks):
        return _without_raising(function, *stacks)
    return jax.lax.platform_dependent(
        *stacks, cpu=lambda *own: jax.lax.map(lambda one: function(*one), own), default=function
    )


def _without_raising(function: Callable[..., Any], *stacks: Any) -> Any:
    """NumPy refuses a whole stack for one matrix, where JAX gives NaN for that one alone."""
    try:
        return function(*stacks)
    except np.linalg.LinAlgError:
        if function is np.linalg.eigh:
            raise
    if len(stacks[0]) == 1:
        return np.full_like(stacks[-1], np.nan)
    ones = ([stack[i : i + 1] for stack in stacks] for i in range(len(stacks[0])))
    return np.concatenate([_without_raising(function, *one) for one in ones])


def detached(tree: T) -> T:
    """The same values, as constants to JAX's derivatives."""
    return jax.lax.stop_gradient(tree) if holds_jax(tree) else tree


def stacked(parts: list[Any]) -> Any:
    """`stack` on the first axis. JAX's own refuses a constant part under `vmap` over explicit shards."""
    return namespace(parts).concatenate([part[None] for part in parts])
