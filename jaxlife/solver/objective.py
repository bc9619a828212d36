"""The loss with its gradient and Hessian, for many lanes at once.

A lane holds one climb. Lanes run along the last axis of a position or a matrix, so that the solver's small
algebra is elementwise in them.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxlife.chains.model import Model
from jaxlife.numerics.backend import holds_jax, namespace, stacked
from jaxlife.numerics.jet import Jet, Number, as_jet, value_of, variables
from jaxlife.solver.convergence import Point, at_closed_end, diagonal, identity
from jaxlife.solver.coordinates import coefficients, to_unconstrained
from jaxlife.solver.estimators import ESTIMATORS
from jaxlife.solver.optimizers import Newton, Optax, Optimizer
from jaxlife.solver.quantile_fits import Member
from jaxlife.solver.rows import Rows, take_sets

ROW_BLOCK = 2048  # longer data are summed in blocks, which stay in the cache and bound the memory


@dataclass(frozen=True)
class Task:
    """Everything that a compiled climb depends on, apart from shapes."""

    model: Model
    estimator: str = "mle"
    optimizer: Optimizer = field(default_factory=Newton)
    # Hashable, with a stable repr. `penalty(model, parameters, probe)` is summed and added to the loss.
    penalty: Callable[..., Number] | None = None

    @property
    def runs_user_code(self) -> bool:
        """Whether the family or the optimizer holds code from outside jaxlife."""
        return self.model.runs_user_code or isinstance(self.optimizer, Optax)

    def evaluate(self, rows: Any, problem: "Problem", position: Any) -> Point:
        """The loss and two derivatives in each lane."""
        return evaluate(self, rows, problem, position)

    def loss(self, rows: Any, problem: "Problem", position: Any) -> Any:
        """The loss alone."""
        return total_loss(self, rows, problem, list(position[:, :, None]))

    def total_weight(self, rows: Any, problem: "Problem") -> Any:
        """Of the rows in each lane."""
        return take_sets(rows, problem.owner).weight.sum(axis=1)


class Problem(NamedTuple):
    """What each lane is climbing on. The first axis runs over lanes."""

    owner: Any  # which data set; None if each lane has its own, in order
    centre: Any
    pinned: Any  # unconstrained values of the fixed parameters, NaN for the free ones
    probe: Any = None  # the numbers that the task's penalty reads


def evaluate(task: Task, rows: Rows, problem: Problem, position: Any) -> Point:
    """The loss and two derivatives."""
    xp = namespace(position)
    size = len(position)
    jet = as_jet(total_loss(task, rows, problem, variables([u[:, None] for u in position])))
    zero = xp.zeros_like(jet.value)
    gradient = stacked([jet.first.get(i, zero) for i in range(size)])
    entries = [jet.second.get((min(i, j), max(i, j)), zero) for i in range(size) for j in range(size)]
    hessian = stacked(entries).reshape(size, size, -1)
    return held_still(task, problem, Point(position, jet.value, gradient, hessian))


def held_still(task: Task, problem: Problem, point: Point) -> Point:
    """The point with unit curvature and no slope in each coordinate that cannot move."""
    xp, (position, loss, gradient, hessian) = namespace(point), point
    free = xp.isnan(problem.pinned).T & ~at_closed_end(task.model, position, gradient, diagonal(hessian))
    hessian = xp.where(free[:, None] & free, hessian, identity(position))
    point = Point(position, loss, xp.where(free, gradient, 0.0), hessian)
    return jax.tree.map(lambda part: part.astype(position.dtype), point)


def total_loss(task: Task, rows: Rows, problem: Problem, position: Sequence[Number]) -> Number:
    """Minus the estimator's objective in each lane, from coordinates of shape (lanes, 1)."""
    model, xp = task.model, namespace(position)
    free = to_unconstrained(model, position, problem.centre[:, None], problem.pinned[:, None])
    parameters = coefficients(model, free)

    def loss(rows: Rows) -> Number:
        terms = ESTIMATORS[task.estimator].terms(Member(model, parameters), rows)
        return summed(terms * xp.broadcast_to(-rows.weight, (len(problem.centre), rows.time.shape[1])), 1)

    def loss_of_block(index: Any) -> Number:
        return loss(jax.tree.map(lambda c: _block_of(c, problem.owner, index), rows))

    length = rows.time.shape[-1]
    if xp is np or length <= ROW_BLOCK or length % ROW_BLOCK:
        total = loss(take_sets(rows, problem.owner))
    else:
        total = summed(lax.map(loss_of_block, jnp.arange(length // ROW_BLOCK)), 0)
    return (
        total if task.penalty is None else total + summed(task.penalty(model, parameters, problem.probe), 1)
    )


def _block_of(column: Any, owner: Any, index: Any) -> Any:
    blocks = column.reshape(len(column), -1, ROW_BLOCK)
    if owner is None:
        return blocks[:, index]
    return blocks[owner if len(column) > 1 else np.zeros(1, np.int32), index]


def summed(terms: Number, axis: int) -> Number:
    if not isinstance(terms, Jet):
        return terms.sum(axis)
    # All the derivatives are summed in one pass. The loss is summed apart: that makes XLA store the
    # exponentials that both need, and LLVM does not reliably vectorise a long loop that calls one.
    value = value_of(terms)
    if not holds_jax(value):
        return jax.tree.map(lambda part: np.broadcast_to(part, value.shape).sum(axis), terms)
    parts, structure = jax.tree.flatten((terms.first, terms.second))
    parts = [jnp.broadcast_to(jnp.asarray(part, value.dtype), value.shape) for part in parts]
    return Jet(value.sum(axis), *jax.tree.unflatten(structure, sums_in_one_pass(parts, axis)))


@functools.partial(jax.custom_jvp, nondiff_argnums=(1,))
def sums_in_one_pass(parts: list[Any], axis: int) -> list[Any]:
    """The sum along an axis of each of several JAX arrays of one shape."""
    zeros = [np.zeros((), part.dtype) for part in parts]
    return lax.reduce(parts, zeros, lambda a, b: [x + y for x, y in zip(a, b, strict=True)], [axis])


@sums_in_one_pass.defjvp
def _(axis: int, parts: tuple, changes: tuple) -> tuple[list[Any], list[Any]]:
    # JAX's own rule for a general reduction unrolls it, through a reshape that explicit shards refuse.
    return [part.sum(axis) for part in parts[0]], [change.sum(axis) for change in changes[0]]
