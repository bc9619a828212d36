"""Derivatives of a search's results in its data, by the implicit function theorem."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jaxlife.data.columns import Columns
from jaxlife.data.sample import Kinds
from jaxlife.numerics.precision import usual_rules
from jaxlife.solver.convergence import identity, invert, times
from jaxlife.solver.coordinates import coefficients, to_unconstrained
from jaxlife.solver.likelihood import counted_rows
from jaxlife.solver.objective import Problem, Task, evaluate
from jaxlife.solver.rows import first_failure
from jaxlife.solver.status import Estimates
from jaxlife.solver.verdict import in_parameters


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1, 2))
def with_derivatives(
    task: Task, kinds: Kinds, weights_vary: bool, columns: Columns, found: Estimates, *where: Any
) -> Estimates:
    """`found`, as a function of the columns. `where` is its position, centre and pinned values."""
    return found


@with_derivatives.defjvp
def _(task: Task, kinds: Kinds, weights_vary: bool, arguments: tuple, tangents: tuple) -> tuple:
    def recomputed(columns: Columns) -> Estimates:
        return _recomputed(task, kinds, weights_vary, columns, *lax.stop_gradient(arguments[1:]))

    with usual_rules():
        return jax.jvp(recomputed, arguments[:1], tangents[:1])


def _recomputed(
    task: Task,
    kinds: Kinds,
    weights_vary: bool,
    columns: Columns,
    found: Estimates,
    position: Any,
    centre: Any,
    pinned: Any,
) -> Estimates:
    converged, model = found.converged, task.model
    columns = jax.tree.map(lambda c: jnp.where(converged[:, None], c, lax.stop_gradient(c)), columns)
    # A parameter at its limit stays there.
    pinned = jnp.where(jnp.isinf(found.unconstrained), found.unconstrained, pinned)
    problem = Problem(None, centre, pinned)
    free = to_unconstrained(model, list(position.T[..., None]), centre[:, None], pinned[:, None])
    curve = functools.partial(model.at, coefficients(model, free))
    rows = counted_rows(curve, columns, kinds, weights_vary)
    rows = rows._replace(weight=rows.weight * columns.weights)
    if model.cap is not None:  # a threshold may rest on the first failure, and then moves with it
        problem = problem._replace(centre=jnp.where(converged, first_failure(rows), centre))
    moves = jnp.isnan(pinned).T & converged
    solved = moves & ~jnp.isnan(jnp.diagonal(found.covariance, axis1=1, axis2=2)).T

    def condition(at: Any) -> Any:
        return jnp.where(solved, evaluate(task, rows, problem, at).gradient, at)

    def solve(linear: Any, change: Any) -> Any:
        hessian = jnp.stack([linear(jnp.broadcast_to(axis, change.shape)) for axis in identity(change)])
        return times(invert(hessian)[0], change)

    at = lax.custom_root(condition, position.T, lambda _, root: root, solve)
    point = evaluate(task, rows, problem, at)
    unconstrained, covariance = in_parameters(task, problem, at, invert(point.hessian)[0])
    known = ~jnp.isnan(found.covariance)
    return found._replace(
        unconstrained=jnp.where(moves.T, unconstrained.T, found.unconstrained),
        covariance=jnp.where(known, covariance.T, found.covariance),
        objective=jnp.where(converged, -point.loss, found.objective),
    )
