"""The multi-start search inside a JAX trace, with implicit derivatives."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxlife.catalogue.family import Family
from jaxlife.estimation.search import pinned_values
from jaxlife.solver import starts
from jaxlife.solver.climb import Problem, Task, climb, total_loss
from jaxlife.solver.coordinates import to_search, to_unconstrained
from jaxlife.solver.rows import Rows, has_failed

_ITERATIONS = 400


@functools.partial(jax.jit, static_argnums=0)
def maximise(family: Family, rows: Rows, start: dict[str, Any]) -> tuple[list[Any], Any]:
    """The unconstrained parameters at the best interior maximum, and whether there is one."""
    task = Task(family._model)
    failures = lax.stop_gradient(rows.weight * has_failed(rows))
    rows = rows._replace(weight=rows.weight * (failures > 0).sum() / failures.sum())
    frozen, start = lax.stop_gradient((rows, start))
    centre, spread = starts.summarise(frozen)
    pinned = pinned_values(family).astype(centre.dtype)
    problem = Problem(frozen, centre, None, jnp.asarray(pinned))

    origins = jnp.where(np.isnan(pinned), _origins(family, task, problem, spread, start), 0.0)
    ends = lax.map(lambda origin: climb(task, problem._replace(start=origin), _ITERATIONS), origins)
    converged = ends.interior.any()
    best = jnp.where(ends.interior | ~converged, ends.loss, jnp.inf).argmin()

    def condition(position: Any) -> Any:
        gradient = jax.grad(lambda at: total_loss(task, problem._replace(rows=rows), list(at)))(position)
        return jnp.where(np.isnan(pinned) & converged, gradient, position)

    position = lax.custom_root(
        condition,
        ends.position[best],
        solve=lambda _, found: found,
        tangent_solve=lambda linear, change: jnp.linalg.solve(jax.jacobian(linear)(change), change),
    )
    return to_unconstrained(task.model, list(position), centre, problem.pinned), converged


def _origins(family: Family, task: Task, problem: Problem, spread: Any, start: dict[str, Any]) -> Any:
    def best_of(pool: Any, count: int) -> Any:
        losses = lax.map(lambda at: total_loss(task, problem, list(at)), pool)
        return pool[jnp.argsort(jnp.where(jnp.isfinite(losses), losses, jnp.inf))[:count]]

    home = starts.central_start(family, spread)
    count = 1 if start or family._unimodal else starts.start_count(family)
    if start.keys() >= set(family.parameters) or not _needs_screening(family):
        origins = home + starts.offsets(count, home.size).astype(home.dtype)
    else:
        origins = best_of(starts.candidates(home, problem.centre, spread), count)
    if not start:
        return origins
    usual = to_unconstrained(task.model, list(origins[0]), problem.centre, problem.pinned)
    chosen = [
        family._domain(name).unconstrain(start[name]) if name in start else free
        for name, free in zip(family._names, usual, strict=True)
    ]
    return to_search(task.model, jnp.stack(chosen), problem.centre)[None]


def _needs_screening(family: Family) -> bool:
    """Whether the family's own start is unknown, or may be far off because a parameter is fixed."""
    ordinary = starts.Spread(*np.ones((3, 1)))
    return bool(family.fixed) or bool(np.isnan(starts.central_start(family, ordinary)).any())
