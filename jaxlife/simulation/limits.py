"""The intervals that need more than a standard error: further climbs on each replicate's rows."""

import numpy as np

from jaxlife.data.sample import Sample, with_scheme
from jaxlife.estimation.climbs import Search
from jaxlife.estimation.plan import Plan
from jaxlife.estimation.profile import profile_limits
from jaxlife.inference.intervals import by_bootstrap
from jaxlife.inference.summaries import critical_value
from jaxlife.simulation.design import Cell, Design
from jaxlife.solver.block import make_block
from jaxlife.solver.rows import Rows, take, take_sets
from jaxlife.solver.status import Estimates

N_BOOT = 999


def climbed_limits(design: Design, cell: Cell, first: int, rows: Rows, found: Estimates) -> np.ndarray:
    """Unconstrained limits of shape (replicates, parameters, 2); NaN for those that did not converge."""
    plan = Plan.of(cell.dist.family, estimator=cell.estimator)
    limits, index = np.full((*found.unconstrained.shape, 2), np.nan), np.flatnonzero(found.converged)
    if design.interval == "profile" and index.size:
        block = make_block(take_sets(rows, index), plan.length(cell.n))
        critical = np.full(2, critical_value(design.level))
        run = Search.over(plan.family, plan.task, block)
        limits[index] = profile_limits(run, take(found, index), critical)[0]
    elif design.interval == "bootstrap":
        for i in index.tolist():
            sample = Sample(np.exp(rows.time[i]), None if rows.failed is None else rows.failed[i])
            seed = int(np.random.SeedSequence([*cell.key(design.seed), first + i]).generate_state(1)[0])
            arguments = with_scheme(sample, design.censoring.scheme(cell.n)), take(found, i), design.level
            limits[i] = by_bootstrap(plan, *arguments, N_BOOT, seed)[0]
    return limits
