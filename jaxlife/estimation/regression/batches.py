"""Fit many regressions: in chunks on the host, or for a large batch as one compiled program each."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxlife.data.columns import Columns
from jaxlife.data.sample import Kinds
from jaxlife.estimation.hinted import constant_hint, hint_reads_data
from jaxlife.estimation.regression.fitting import solve
from jaxlife.estimation.regression.plan import RegressionPlan, compiled_climbs
from jaxlife.estimation.regression.solution import Solution
from jaxlife.execution import compilation
from jaxlife.execution.devices import capacity, current_device, is_wide, on_the_host, padded_length
from jaxlife.execution.kernels import as_chunk
from jaxlife.execution.remote import run_all
from jaxlife.numerics.buffers import roomy_empty
from jaxlife.numerics.precision import float64
from jaxlife.solver.regression.objective import RegressionTask
from jaxlife.solver.regression.search import search
from jaxlife.solver.regression.table import of_sets, prepare
from jaxlife.solver.rows import checked_rows, concatenate, put
from jaxlife.solver.search import Goal
from jaxlife.solver.status import Status

_MANY_SETS, _MANY_SEARCHES = 1000, 50  # from these on, compiling takes less time than it saves


class Job(NamedTuple):
    """Data sets with their terms, of shape (sets, terms, rows), and starts. One of either may serve all."""

    columns: Columns
    terms: np.ndarray
    start: np.ndarray | None


def fit_many(
    plan: RegressionPlan, kinds: Kinds, job: Job, executor: Any, progress: Callable[[int], None] | None
) -> Solution:
    """Fit each data set. A bad one is refused, and spoils no other."""
    (count, length), searching = job.columns.lower.shape, job.start is None and not plan.unimodal
    compiled = count >= (_MANY_SEARCHES if searching else _MANY_SETS) or (is_wide() and not plan.thorough)
    compiled &= not (searching and hint_reads_data(plan.family))
    size = len(plan.task.model.domains)
    # A chunk's terms, and the matrices at the ends of its climbs, stay within the room of a few columns.
    room = capacity(max(padded_length(length, tight=True) * -(-size // 8), size * size // 4))
    room = min(max(1, room // (8 if searching else 2)), 2 ** (count - 1).bit_length())
    with float64():
        work = [of_sets(job, slice(at, at + room)) for at in range(0, count, room)]
    fit = functools.partial(_on_device, room) if compiled else _on_host
    counting = None if progress is None else lambda _, found: progress(len(found.estimates.status))
    return concatenate(run_all(functools.partial(fit, plan, kinds), work, executor, counting))


def _for_each(solution: Solution) -> Solution:
    count = len(solution.estimates.status)
    return jax.tree.map(lambda leaf: np.array(np.broadcast_to(leaf, (count, *leaf.shape[1:]))), solution)


def _on_host(plan: RegressionPlan, kinds: Kinds, job: Job) -> Solution:
    rows = checked_rows(jax.tree.map(lambda column: np.asarray(column, float), job.columns), kinds)
    return _for_each(solve(plan, prepare(plan.predictors, rows, np.array(job.terms)), job.start))


def _on_device(room: int, plan: RegressionPlan, kinds: Kinds, job: Job) -> Solution:
    (count, size), (own, width, _) = job.columns.lower.shape, job.terms.shape
    length, searching = padded_length(size, tight=True), job.start is None and not plan.unimodal
    terms = roomy_empty((1 if own == 1 else room, width, length), float, 0)
    terms[:own, :, :size], terms[:own, :, size:], terms[own:] = job.terms, 0.0, 0.0
    columns = jax.tree.map(lambda column: as_chunk(column, room, length), job.columns)
    start = None if job.start is None else np.resize(job.start, (room, job.start.shape[1]))
    static = plan.goal(kinds, length, start is not None, searching), kinds, is_wide()
    hint = constant_hint(plan.family) if searching else None
    with float64():
        arguments = Job(columns, terms, start), np.array([count, size], np.int32), plan.pinned, hint
        found, beaten = jax.device_get(compilation.call(_whole_search, static, current_device(), *arguments))
    solution = _for_each(Solution(*found).subset(slice(count)))
    # Naming what ran off takes a second look, and such fits are few.
    if (odd := np.flatnonzero(beaten[:count] & (solution.estimates.status != Status.invalid_data))).size:
        with on_the_host(), float64():
            put(solution, odd, _on_host(plan, kinds, of_sets(job, odd)))
    return solution


def _whole_search(static: tuple[Goal, Kinds, bool], job: Job, shape: Any, pinned: Any, hint: Any) -> Any:
    (goal, kinds, wide), columns = static, job.columns
    assert isinstance(goal.task, RegressionTask)
    sets, length = columns.lower.shape
    real = (jnp.arange(length) < shape[1])[None]
    weights = 1.0 * real if columns.weights is None else jnp.where(real, columns.weights, 0.0)
    rows, usable = checked_rows(columns._replace(weights=weights), kinds), jnp.arange(sets) < shape[0]
    ground = prepare(goal.task.predictors, rows, job.terms, usable)
    findings = search(
        goal, functools.partial(compiled_climbs, (goal.task, wide)), ground, pinned, hint, job.start
    )
    return (findings.estimates, ground.axes), findings.beaten | findings.doubtful
