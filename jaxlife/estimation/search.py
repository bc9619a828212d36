"""Run the search on the host, for a job too small to be worth compiling it whole."""

from typing import Any

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.data.sample import Kinds
from jaxlife.distributions.definition import definition
from jaxlife.estimation import doubts
from jaxlife.estimation.climbs import Search, pinned_values
from jaxlife.estimation.effort import full_search, goal_for, one_climb, second_search
from jaxlife.estimation.hinted import hints_for
from jaxlife.execution.small_jobs import host_runner
from jaxlife.solver import search as solver
from jaxlife.solver.block import Block
from jaxlife.solver.climb import Queue, uncompiled
from jaxlife.solver.objective import Task
from jaxlife.solver.rows import put, take
from jaxlife.solver.status import Estimates

_SHORT = 30  # evaluations; a longer climb is better compiled


def first_effort(
    family: Family, kinds: Kinds, length: int, start: np.ndarray | None, thorough: bool
) -> solver.Effort:
    """One climb where a start is given or the family has one maximum, and otherwise the full search."""
    if start is not None:
        return one_climb(family, not np.isnan(start)[:, np.isnan(pinned_values(family))].any())
    return (
        one_climb(family, False)
        if definition(family).unimodal
        else full_search(family, kinds, length, thorough)
    )


def search(
    family: Family,
    task: Task,
    block: Block,
    start: np.ndarray | None = None,
    thorough: bool = True,
    many: bool = False,
) -> Estimates:
    """Fit every data set: from `start` alone (unconstrained; NaN for no preference), or from many starts."""
    run, length = Search.over(family, task, block), block.rows.time.shape[1]
    effort = first_effort(family, block.rows.kinds, length, start, thorough)
    findings = _explore(run, effort, start, many and effort.hasty)
    second = second_search(family, block.rows.kinds, length, thorough)
    if start is None and effort != second and (rest := np.flatnonzero(findings.doubtful)).size:
        again = _explore(run.subset(rest), second, None)
        lost = findings.estimates.converged[rest] & ~again.estimates.converged
        put(findings, rest[~lost], take(again, ~lost))
    return doubts.settled(run, findings)


def without_compiling(family: Family, task: Task, block: Block) -> Estimates | None:
    """The maximum of one data set, if the family has only one and a short climb on NumPy reaches it."""
    if not definition(family).unimodal:
        return None

    def runner(rows: Any, queue: Queue) -> Any:
        return uncompiled(task, rows, queue._replace(iterations=min(queue.iterations, _SHORT)))

    goal = goal_for(family, task, solver.Effort())
    estimates = solver.search(goal, runner, block, pinned_values(family)).estimates
    return estimates if estimates.converged.all() else None


def _explore(
    run: Search, effort: solver.Effort, start: np.ndarray | None, many: bool = False
) -> solver.Findings:
    goal = goal_for(run.family, run.task, effort)
    if effort.scattered:
        start = hints_for(run.family, run.block.rows, ~np.isnan(run.block.centre))
    return solver.search(goal, host_runner(run.task, many), run.block, run.pinned, start)
