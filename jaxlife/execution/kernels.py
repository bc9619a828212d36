"""The compiled batch kernels: one for CPUs and one for accelerators."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata

from jaxlife.solver.climb import ROW_BLOCK, Climb, End, Problem, Task, advance, climb, finish


def one_by_one(task: Task, problems: Problem, count: Any, iterations: Any) -> Any:
    """Climb the first `count` problems in turn: none waits for another, and each stays in the cache."""

    def run(problems: Problem, count: Any, iterations: Any) -> Any:
        def solve(index: Any, ends: Any) -> Any:
            problem = jax.tree.map(
                lambda leaf: lax.dynamic_index_in_dim(leaf, index, keepdims=False), problems
            )
            return lax.dynamic_update_index_in_dim(ends, _pack(climb(task, problem, iterations)), index, 0)

        capacity, size = problems.start.shape
        # The filler reads every argument, as `as_one_function` requires. Rows that keep it are never used.
        filler = sum(leaf.ravel()[0] for leaf in jax.tree.leaves(problems))
        return lax.fori_loop(
            0, count, solve, jnp.full((capacity, sum(map(math.prod, _shapes(size)))), filler)
        )

    inlines = not task.runs_user_code and problems.rows.time.shape[1] <= ROW_BLOCK
    return (as_one_function(run) if inlines else run)(problems, count, iterations)


def as_one_function(function: Callable[..., Any]) -> Callable[..., Any]:
    """Ask XLA to emit one CPU function, where it would dispatch dozens of small kernels an iteration.

    XLA aborts the process if the function leaves an argument unused, and raises an error if it calls a
    library, as users' code and long sums may. Versions that do not know the request ignore it.
    """
    return lambda *arguments: set_xla_metadata(
        jax.jit(function)(*arguments), xla_cpu_small_call="true", inlineable="false"
    )


def side_by_side(task: Task, problems: Problem, states: Climb, iterations: Any) -> tuple[Climb, Any]:
    """Advance every problem at once, up to a total of `iterations`. Returns the states and their ends."""

    def solve(problem: Problem, state: Climb) -> tuple[Climb, Any]:
        state = advance(task, problem, state, iterations)
        return state, _pack(finish(task, problem, state))

    return jax.vmap(solve)(problems, states)


def unpack(packed: np.ndarray, size: int) -> End:
    """The ends that a kernel wrote, as views."""
    fields, at = [], 0
    for shape in _shapes(size):
        fields.append(packed[:, at : at + math.prod(shape)].reshape(len(packed), *shape))
        at += math.prod(shape)
    end = End(*fields)
    return end._replace(interior=end.interior > 0, finished=end.finished > 0)


def _shapes(size: int) -> End:
    vector, matrix = (size,), (size, size)
    return End(vector, vector, (), vector, matrix, matrix, (), (), ())


def _pack(end: End) -> Any:
    return jnp.concatenate([field.astype(end.loss.dtype).ravel() for field in end])
