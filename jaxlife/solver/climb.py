"""One climb from one start: the driver loop that all optimizers and estimators share. Pure JAX."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxlife.chains.model import Model
from jaxlife.numerics.jet import Jet, Number, as_jet, value_of, variables
from jaxlife.solver.convergence import Point, Verdict, judge, tolerances
from jaxlife.solver.coordinates import coefficients, to_unconstrained
from jaxlife.solver.estimators import ESTIMATORS
from jaxlife.solver.optimizers import Newton, Optax, Optimizer, Progress
from jaxlife.solver.rows import Rows

ROW_BLOCK = 2048  # longer data are summed in blocks, which stay in the cache and bound the memory
EDGE = 690.0  # a search coordinate past this is about to overflow


@dataclass(frozen=True)
class Task:
    """Everything that the compiled code depends on, apart from shapes."""

    model: Model
    estimator: str = "mle"
    optimizer: Optimizer = field(default_factory=Newton)
    # Hashable, with a stable repr. `penalty(model, parameters, probe)` is summed and added to the loss.
    penalty: Callable[..., Number] | None = None

    @property
    def runs_user_code(self) -> bool:
        """Whether the family or the optimizer holds code from outside jaxlife."""
        return self.model.runs_user_code or isinstance(self.optimizer, Optax)


class Problem(NamedTuple):
    """The arrays of one climb."""

    rows: Rows
    centre: Any
    start: Any
    pinned: Any  # unconstrained values of the fixed parameters, NaN for the free ones
    probe: Any = None  # the numbers that the task's penalty reads


class Climb(NamedTuple):
    """The state between iterations."""

    best: Point
    verdict: Verdict
    trial: Any
    memory: Any
    count: Any
    finished: Any


class End(NamedTuple):
    """Where a climb ended. `covariance` is that of `unconstrained`; the derivatives are in `position`."""

    position: Any
    unconstrained: Any
    loss: Any
    gradient: Any
    hessian: Any
    covariance: Any
    interior: Any
    finished: Any
    count: Any


def climb(task: Task, problem: Problem, iterations: Any) -> End:
    """Climb until settled, for at most this many evaluations."""
    return finish(task, problem, advance(task, problem, begin(task, problem), iterations))


def begin(task: Task, problem: Problem) -> Climb:
    """The state before the first evaluation."""
    start = problem.start
    matrix = jnp.zeros(start.shape * 2, start.dtype)
    best = Point(start, jnp.asarray(jnp.inf, start.dtype), jnp.zeros_like(start), matrix)
    no = jnp.array(False)
    verdict = Verdict(matrix, no, best.gradient, best.loss, no, no)
    return Climb(best, verdict, start, task.optimizer.begin(start), jnp.zeros((), jnp.int32), no)


def advance(task: Task, problem: Problem, state: Climb, iterations: Any) -> Climb:
    """Iterate until finished, or until the count of evaluations reaches `iterations`."""
    total_weight = problem.rows.weight.sum()
    rounding = tolerances(problem.start.dtype).rounding

    def loss_alone(position: Any) -> Any:
        return total_loss(task, problem, list(position))

    def iterate(state: Climb) -> Climb:
        trial, previous = evaluate(task, problem, state.trial), state.best
        finite = jnp.isfinite(trial.loss + trial.gradient.sum() + trial.hessian.sum())
        accepted = finite & (trial.loss <= previous.loss + rounding * (1 + jnp.abs(trial.loss)))
        best = jax.tree.map(functools.partial(jnp.where, accepted), trial, previous)
        verdict = judge(best)
        progress = Progress(previous, trial, accepted, best, verdict, loss_alone, total_weight)
        position, memory, stuck = task.optimizer.propose(state.memory, progress)
        lost = ~jnp.isfinite(best.loss) | (jnp.abs(best.position).max() > EDGE)
        return Climb(best, verdict, position, memory, state.count + 1, verdict.settled | stuck | lost)

    return lax.while_loop(lambda state: ~state.finished & (state.count < iterations), iterate, state)


def finish(task: Task, problem: Problem, state: Climb) -> End:
    """Report the best point. At an interior optimum the last, tiny Newton step is taken unevaluated."""
    best, verdict = state.best, state.verdict
    position = best.position + jnp.where(verdict.interior, verdict.step, 0.0)
    loss = best.loss - jnp.where(verdict.interior, verdict.gain, 0.0)
    free = to_unconstrained(task.model, variables(list(position)), problem.centre, problem.pinned)
    jacobian = jnp.stack([_vector(jet, position) for jet in free])
    covariance = ((jacobian[:, :, None] * verdict.inverse).sum(axis=1)[:, None] * jacobian).sum(axis=2)
    unconstrained = jnp.stack([jet.value for jet in free])
    return End(
        position, unconstrained, loss, *best[2:], covariance, verdict.interior, state.finished, state.count
    )


def evaluate(task: Task, problem: Problem, position: Any) -> Point:
    """The loss with its gradient and Hessian. A pinned coordinate gets unit curvature and no slope."""
    size = position.size
    jet = as_jet(total_loss(task, problem, variables(list(position))))
    zero = jnp.zeros_like(jet.value)
    entries = [jet.second.get((min(i, j), max(i, j)), zero) for i in range(size) for j in range(size)]
    free = jnp.isnan(problem.pinned)
    identity = np.eye(size, dtype=position.dtype)
    hessian = jnp.where(free[:, None] & free, jnp.stack(entries).reshape(size, size), identity)
    return Point(position, jet.value, jnp.where(free, _vector(jet, position), 0.0), hessian)


def total_loss(task: Task, problem: Problem, position: list[Number]) -> Number:
    """Minus the estimator's objective."""
    model = task.model
    parameters = coefficients(model, to_unconstrained(model, position, problem.centre, problem.pinned))

    def loss(rows: Rows) -> Number:
        terms = ESTIMATORS[task.estimator].terms(functools.partial(model.at, parameters), rows)
        return _sum_rows(terms * -rows.weight)

    length = problem.rows.time.shape[-1]
    if length <= ROW_BLOCK or length % ROW_BLOCK:
        total = loss(problem.rows)
    else:
        blocks = jax.tree.map(lambda column: column.reshape(-1, ROW_BLOCK), problem.rows)
        total = _sum_rows(lax.map(loss, blocks))
    if task.penalty is None:
        return total
    penalty = task.penalty(model, parameters, problem.probe)
    shape = value_of(penalty).shape
    return total + jax.tree.map(lambda part: jnp.broadcast_to(part, shape).sum(axis=-1), penalty)


def _sum_rows(terms: Number) -> Number:
    if not isinstance(terms, Jet):
        return terms.sum()
    # All the derivatives are summed in one pass. The loss is summed apart: that makes XLA store the
    # exponentials that both need, and LLVM does not reliably vectorise a long loop that calls one.
    parts, structure = jax.tree.flatten((terms.first, terms.second))
    zeros = [np.zeros((), terms.value.dtype)] * len(parts)
    sums = lax.reduce(parts, zeros, lambda a, b: [x + y for x, y in zip(a, b, strict=True)], [0])
    loss = terms.value.sum()
    return Jet(loss, *jax.tree.unflatten(structure, sums))


def _vector(jet: Jet, like: Any) -> Any:
    return jnp.stack([jnp.asarray(jet.first.get(i, 0.0), like.dtype) for i in range(like.size)])
