"""`Search`: a block of data sets on the host, for profiles and whatever else climbs on it repeatedly."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.distributions.definition import definition, domain_of, names_of
from jaxlife.estimation.effort import CANDIDATES
from jaxlife.execution.small_jobs import host_runner
from jaxlife.solver import starts
from jaxlife.solver.block import Block, anchored
from jaxlife.solver.climb import from_origins
from jaxlife.solver.objective import Problem, Task
from jaxlife.solver.rows import take
from jaxlife.solver.search import Effort, screened
from jaxlife.solver.verdict import in_parameters


class Reached(NamedTuple):
    """Where climbs ended. `position` is in search coordinates; `covariance` is of `unconstrained`."""

    position: Any
    unconstrained: Any
    loss: Any
    covariance: Any
    interior: Any
    finished: Any


def pinned_values(family: Family) -> np.ndarray:
    """The unconstrained values of the fixed parameters, with NaN for the free ones."""
    fixed = family.fixed
    return np.array(
        [domain_of(family, name).unconstrain(fixed.get(name, np.nan)) for name in names_of(family)]
    )


@dataclass
class Search:
    """A block of data sets with what stays the same from one climb to the next."""

    family: Family
    task: Task
    block: Block
    pinned: np.ndarray
    home: np.ndarray

    @classmethod
    def over(cls, family: Family, task: Task, block: Block) -> "Search":
        """The search for a family's free parameters."""
        block = anchored(task.model, block, task.estimator)
        home = starts.central_start(definition(family).start, block.spread)
        return cls(family, task, block, np.broadcast_to(pinned_values(family), home.shape), home)

    def subset(self, index: np.ndarray) -> "Search":
        """Some of the data sets."""
        return Search(self.family, self.task, self.block.subset(index), self.pinned[index], self.home[index])

    @np.errstate(all="ignore")
    def climb(
        self,
        origins: np.ndarray,
        iterations: int,
        owners: np.ndarray | None = None,
        pinned: np.ndarray | None = None,
        probe: np.ndarray | None = None,
    ) -> Reached:
        """Climb from origins of shape (sets, starts, parameters), for all data sets or for `owners`."""
        owners = np.arange(len(origins)) if owners is None else owners
        problem = Problem(
            owners, self.block.centre[owners], self.pinned[owners] if pinned is None else pinned, probe
        )
        end = from_origins(host_runner(self.task), self.block.rows, problem, origins, iterations)
        if self.task.model.may_spike:  # where there is a peak, a climb that found none is no rival to it
            end = end._replace(
                loss=np.where(end.interior.any(axis=1)[:, None] & ~end.interior, np.inf, end.loss)
            )
        free, covariance = in_parameters(self.task, problem, end.position.T, end.inverse.T)
        return Reached(end.position, free.T, end.loss, covariance.T, end.interior, end.finished)

    def scattered(self, count: int) -> np.ndarray:
        """Starts around the family's own; or, where that is unknown or hopeless, the best of many."""
        origins = starts.scattered(definition(self.family).scatter, self.block.spread, self.home, count)
        if (lost := np.flatnonzero(np.isinf(self.climb(self.home[:, None], 1).loss[:, 0]))).size:
            block = self.block.subset(lost)
            problem = Problem(np.arange(len(lost)), block.centre, self.pinned[lost])
            effort = Effort(candidates=max(count, CANDIDATES), screened=count)
            origins[lost] = screened(
                host_runner(self.task), block.rows, problem, self.home[lost], block, effort
            )
        return origins


def best_end(ends: Reached) -> Reached:
    """The lowest of each data set's ends."""
    return take(ends, (np.arange(len(ends.loss)), ends.loss.argmin(axis=1)))
