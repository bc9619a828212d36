"""How a study on a CPU fits short samples, with few compilations for all its sizes and estimators."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxlife.chains.model import Model
from jaxlife.execution import compilation
from jaxlife.execution.devices import current_device
from jaxlife.numerics.backend import holds_jax
from jaxlife.numerics.jet import as_jet, pairs, variables
from jaxlife.numerics.precision import float64
from jaxlife.solver.convergence import Point
from jaxlife.solver.estimators import ESTIMATORS
from jaxlife.solver.objective import Problem, Task, held_still, total_loss
from jaxlife.solver.rows import Rows
from jaxlife.solver.sandwich import CELLS, cdf_slopes, with_covariance, with_likelihood
from jaxlife.solver.status import Estimates

STRIDE = 32  # rows summed at once


@dataclass(frozen=True)
class StudyTask(Task):
    """Sums over the rows a stride at a time, only as far as any has weight."""

    # Estimators with the same terms share a compilation too.
    estimator: str = field(default="mle", compare=False)
    terms: Any = None
    many_rows: bool = field(default=False, compare=False)  # whether compiling the sandwich pays

    @classmethod
    def like(cls, task: Task, many_rows: bool) -> "StudyTask":
        """The same task."""
        terms = ESTIMATORS[task.estimator].terms
        return cls(task.model, task.estimator, task.optimizer, terms=terms, many_rows=many_rows)

    def evaluate(self, rows: Rows, problem: Problem, position: Any) -> Point:
        """The loss and two derivatives in each lane."""
        size, length = len(position), rows.time.shape[1]
        if not holds_jax(position) or length % STRIDE or self.penalty:
            return super().evaluate(rows, problem, position)

        def add_stride(index: Any, sums: list) -> list:
            part = jax.tree.map(lambda c: lax.dynamic_slice_in_dim(c, index * STRIDE, STRIDE, 1), rows)
            jet = as_jet(total_loss(self, part, problem, variables([u[:, None] for u in position])))
            terms = [jet.value, *map(jet.first.get, range(size)), *map(jet.second.get, pairs(size))]
            return [total if term is None else total + term for total, term in zip(sums, terms, strict=True)]

        last = jnp.where(rows.weight != 0, np.arange(length, dtype=np.int32), 0).max()
        zeros = [jnp.zeros_like(position[0])] * (1 + size + len(pairs(size)))
        loss, *sums = lax.fori_loop(np.int32(0), last // STRIDE + 1, add_stride, zeros)
        second = dict(zip(pairs(size), sums[size:], strict=True))
        hessian = jnp.stack([second[min(i, j), max(i, j)] for i in range(size) for j in range(size)])
        point = Point(position, loss, jnp.stack(sums[:size]), hessian.reshape(size, size, -1))
        return held_still(self, problem, point)


@with_likelihood.register
def _without_likelihood(task: StudyTask, rows: Rows, pinned: Any, estimates: Estimates) -> Estimates:
    """A study keeps no log-likelihood."""
    return with_covariance(task, rows, pinned, estimates, _compiled_slopes if task.many_rows else cdf_slopes)


def _compiled_slopes(model: Model, columns: Sequence[np.ndarray], time: np.ndarray) -> np.ndarray:
    flat = np.zeros((1 + len(columns), CELLS))
    flat[:, : time.size] = np.reshape(np.broadcast_arrays(time, *columns), (len(flat), -1))
    with float64():
        slopes = np.asarray(compilation.call(_slopes, model, current_device(), flat))
    return slopes[:, : time.size].T.reshape(*time.shape, -1)


def _slopes(model: Model, flat: Any) -> Any:
    return cdf_slopes(model, list(flat[1:]), flat[0]).T
