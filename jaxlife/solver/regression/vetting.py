"""The verdict on a regression's climbs, with the rules on degenerate ends applied to each row's member."""

from dataclasses import dataclass
from typing import Any

from jaxlife.chains.model import Model
from jaxlife.numerics.backend import namespace
from jaxlife.solver.climb import End
from jaxlife.solver.coordinates import coefficients
from jaxlife.solver.objective import Problem, Task
from jaxlife.solver.regression.objective import At, RegressionTask, read
from jaxlife.solver.regression.table import Table
from jaxlife.solver.rows import typical_time
from jaxlife.solver.verdict import Findings, conclude
from jaxlife.solver.vetting import Vetting


def verdict(task: Task, problem: Problem, ends: End, origins: Any, home: Any, unit: Any) -> Findings:
    """The usual verdict, whose estimates are left as coordinates."""

    def as_they_are(task: Task, problem: Problem, position: Any, inverse: Any) -> tuple[Any, Any]:
        free = namespace(position).isnan(problem.pinned).T
        return position, inverse * (free[:, None] & free)

    return conclude(task, problem, ends, origins, home, unit, as_they_are)


@dataclass(frozen=True)
class RegressionVetting(Vetting):
    """The block's `rows` are a `Table`."""

    task: RegressionTask

    @property
    def model(self) -> Model:
        """The family's."""
        return self.task.predictors.model

    def members(self, rows: Any, position: Any) -> tuple[list[Any], Any, Any]:
        """As for any vetting, but with a value in each row."""
        xp, predictors, (sets, each, size) = namespace(position), self.task.predictors, position.shape
        table: Table = rows

        def by_lane(leaf: Any) -> Any:
            return leaf if len(leaf) == 1 else xp.repeat(leaf, each, axis=0)

        at = At(
            *map(by_lane, (table.design, table.origin, table.step, self.problem.centre, self.problem.pinned))
        )
        *own, eta = read(predictors, predictors.member, at, position.reshape(-1, size))
        own, eta = (
            [(value + 0 * eta[:, :1]).reshape(sets, each, -1) for value in own],
            eta.reshape(sets, each, -1),
        )
        time = typical_time(table.rows)[:, None]
        return own, time - eta if predictors.effect == "aft" else time, table.rows

    def verdict(self, ends: End, origins: Any) -> Findings:
        """On ends that can all be answers."""
        return verdict(self.task, self.problem, ends, origins, self.home, self.block.weight_unit)

    def allows(self, findings: Findings) -> Any:
        """Whether every row's member is a distribution."""
        own = self.members(self.block.rows, findings.position[:, None])[0]
        proper = self.model.allows(coefficients(self.model, own))
        return proper if proper is True else proper.all(axis=(1, 2))

    @property
    def orders_parts(self) -> bool:
        """Terms on a part's parameters tell it from the others."""
        return self.model.has_parts and not self.task.predictors.ancillary
