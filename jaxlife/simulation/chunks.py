"""A chunk of replicates: draw, censor, fit and compact. This is what a thread or a remote worker runs."""

from typing import Any, NamedTuple

import numpy as np

from jaxlife.data.sample import Kinds
from jaxlife.estimation.doubts import in_doubt
from jaxlife.estimation.hinted import hint_reads_data
from jaxlife.estimation.plan import Plan
from jaxlife.execution.devices import fetch, on_the_host
from jaxlife.simulation.design import Design
from jaxlife.simulation.draws import draw_rows
from jaxlife.simulation.limits import climbed_limits
from jaxlife.solver.rows import Rows, concatenate, put, unit_weights
from jaxlife.solver.status import Estimates
from jaxlife.solver.summaries import free_positions, unconstrained_errors

_TIGHT = 16384  # replicates, past which each size is worth a compilation of its own


class Chunk(NamedTuple):
    """Replicates `first` up to `stop` of the design's cell number `cell`."""

    cell: int
    first: int
    stop: int


class Outcomes(NamedTuple):
    """What is kept of each replicate. Estimates and errors are of the free parameters, unconstrained."""

    estimate: np.ndarray
    error: np.ndarray
    status: np.ndarray
    failures: np.ndarray
    limits: Any = None  # (replicates, parameters, 2), unconstrained; only if they took further climbs
    targets: Any = None  # (replicates, targets, 2): each one's estimate and standard error


def plan_for(design: Design, cell: int) -> tuple[Plan, int]:
    """How a cell's replicates are fitted, and their padded length."""
    _, dist, n, estimator = design.cells[cell]
    plan = Plan.of(dist.family, estimator=estimator).for_sets(
        design.reps, design.start == "truth", study=True
    )
    return plan, plan.length(n, design.reps > _TIGHT)


def run_chunk(design: Design, chunk: Chunk) -> Outcomes:
    """Fit a chunk, a part at a time so that memory stays bounded."""
    cell, (plan, length) = design.cells[chunk.cell], plan_for(design, chunk.cell)
    start = plan.start(cell.dist.params, 1) if design.start == "truth" else None
    sets, free = plan.chunk_sets(length, start is not None), free_positions(plan.family)

    def fetched(rows: Rows, index: slice | np.ndarray) -> Rows:
        time, failed = fetch((rows.time, rows.failed), (index, slice(cell.n)))
        return Rows(unit_weights(time.shape), time, failed)

    def kept(found: Estimates, errors: Any) -> tuple:
        return found.unconstrained, errors, found.status, found.covariance if design.targets.each else None

    def on_the_device(rows: Rows, count: int) -> tuple:
        solved = plan.solve(rows, (count, cell.n), start, Kinds(censored=rows.failed is not None))
        found, doubtful = fetch((kept(solved.estimates, solved.errors), solved.doubtful), slice(count))
        if (odd := np.flatnonzero(in_doubt(plan.family, found[2], doubtful))).size:
            rows = fetched(rows, odd)
            with on_the_host():
                again = plan.fit_rows(rows, length, start)
                put(found, odd, kept(again, unconstrained_errors(again)))
        return found

    outcomes, needs_rows = [], design.climbs_for_limits or (start is None and hint_reads_data(plan.family))
    for first in range(chunk.first, chunk.stop, sets):
        count = min(sets, chunk.stop - first)
        rows, failures = draw_rows(design, cell, first, count, (sets, length))
        limits = None
        if plan.compiles_whole and not needs_rows:
            estimate, error, status, covariance = on_the_device(rows, count)
        else:
            rows = fetched(rows, slice(count))
            found = plan.fit_rows(rows, length, start)
            estimate, error, status, covariance = kept(found, unconstrained_errors(found))
            if design.climbs_for_limits:
                limits = climbed_limits(design, cell, first, rows, found)[:, free]
        targets = design.targets.measure(plan.family, estimate, covariance) if design.targets.each else None
        failures = fetch(failures, slice(count)).astype(np.int64)
        outcomes.append(Outcomes(estimate[:, free], error[:, free], status, failures, limits, targets))
    return concatenate(outcomes)
