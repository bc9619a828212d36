"""`RegressionPlan`: which regression to fit, with how much effort, and where its climbs run."""

from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.data.sample import Kinds
from jaxlife.distributions.definition import definition
from jaxlife.estimation.climbs import pinned_values
from jaxlife.estimation.effort import full_search, goal_for, one_climb
from jaxlife.execution import compilation
from jaxlife.execution.devices import current_device, in_parallel, is_wide, lane_counts
from jaxlife.numerics.buffers import roomy_empty
from jaxlife.numerics.precision import float64
from jaxlife.solver.block import padded
from jaxlife.solver.climb import End, Queue, Runner, side_by_side, uncompiled, unpack
from jaxlife.solver.optimizers import Newton, Optimizer
from jaxlife.solver.regression.effects import Predictors, without_cap
from jaxlife.solver.regression.objective import At, RegressionTask, expanded_loss
from jaxlife.solver.rows import take
from jaxlife.solver.search import Effort, Goal

_WORTH_A_DEVICE = 2**17  # climbs times rows
_LONG, _BLOCK = 2**17, 2**14  # rows
_ROWS_A_COORDINATE = 16


@dataclass(frozen=True)
class RegressionPlan:
    """A family with its predictors, and the optimizer."""

    family: Family
    task: RegressionTask
    thorough: bool = True  # whether each data set gets the search of a single fit

    @classmethod
    def of(
        cls, family: Family, predictors: Predictors, optimizer: Optimizer | None = None
    ) -> "RegressionPlan":
        """The plan for a single fit."""
        return cls(family, RegressionTask.of(predictors, optimizer or Newton()))

    @property
    def predictors(self) -> Predictors:
        """The regression's mathematics."""
        return self.task.predictors

    @property
    def pinned(self) -> np.ndarray:
        """The unconstrained values of the fixed parameters, with NaN for the free ones."""
        return pinned_values(self.family)

    @property
    def unimodal(self) -> bool:
        """Whether one start is enough."""
        return definition(self.family).unimodal and self.predictors.centring_is_free

    @property
    def by_newton(self) -> "RegressionPlan":
        """The plan for further climbs, such as a profile's."""
        return replace(self, task=replace(self.task, optimizer=Newton()))

    def goal(self, kinds: Kinds, length: int, started: bool, searching: bool) -> Goal:
        """One climb, which on long data sets out from a fit to a few rows; or the whole search."""
        few = _ROWS_A_COORDINATE * len(self.task.model.domains)
        if started:
            effort = one_climb(self.family, False)
        elif searching:
            effort, size = full_search(self.family, kinds, length, self.thorough), max(192, few)
            effort = effort._replace(stand_in=size if length > 3 * size else 0, hasty=True)
        else:
            size = max(2048, few)
            effort = Effort(stand_in=size if length > 8 * size else 0, hasty=True, peaks=1, edges=1)
        return goal_for(without_cap(self.family), self.task, effort)

    def runner(self) -> Runner:
        """Climbs from the host. They run on NumPy unless compiling would pay."""

        def run(table: Any, queue: Queue) -> End:
            length = table.design.shape[2]
            work = np.isfinite(queue.start[:, 0]).sum() * length
            if isinstance(self.task.optimizer, Newton) and not (is_wide() and work > _WORTH_A_DEVICE):
                long = length > (_LONG if self.unimodal else _LONG // 8)
                return uncompiled(_in_kernels(self.task) if long else self.task, table, queue)
            with float64():
                ends = compilation.call(
                    compiled_climbs, (self.task, is_wide()), current_device(), table, queue
                )
                return End(*map(np.array, ends))

        return run


@dataclass(frozen=True, kw_only=True)
class _LongTask(RegressionTask):
    """Its blocks of rows go through one compiled kernel, on all cores, however many there are."""

    def over_blocks(self, rows: Any, at: At, position: Any) -> list[tuple]:
        def in_kernel(first: int) -> tuple:
            own, terms = take((rows, at.design), (..., slice(first, first + _BLOCK)))
            block = roomy_empty((*terms.shape[:2], _BLOCK), float, 0)
            block[..., : terms.shape[2]], block[..., terms.shape[2] :] = terms, terms[..., -1:]
            with float64():
                arguments = padded(own, _BLOCK), at._replace(design=block), position
                return jax.device_get(
                    compilation.call(expanded_loss, self.predictors, current_device(), *arguments)
                )

        return in_parallel(in_kernel, range(0, at.design.shape[2], _BLOCK))


def _in_kernels(task: RegressionTask) -> _LongTask:
    return _LongTask(task.model, optimizer=task.optimizer, penalty=task.penalty, predictors=task.predictors)


def compiled_climbs(static: tuple[Any, bool], table: Any, queue: Queue) -> End:
    """A task's climbs inside a trace, on lanes that are laid out for an accelerator or not."""
    (task, wide), (climbs, size) = static, queue.start.shape
    widths = lane_counts(wide, climbs, table.design.shape[2] * table.design.dtype.itemsize)
    return unpack(side_by_side(task, widths, table, queue)[0], size)
