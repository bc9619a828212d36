"""A chunk of replicates: draw, censor, fit and compact. This is what a thread or a remote worker runs."""

from typing import NamedTuple

import numpy as np

from jaxlife.data.sample import Kinds
from jaxlife.estimation.doubts import in_doubt
from jaxlife.estimation.hinted import hint_reads_data
from jaxlife.estimation.plan import Plan
from jaxlife.execution.devices import fetch, on_the_host
from jaxlife.simulation.design import Design
from jaxlife.simulation.draws import draw_rows
from jaxlife.solver.rows import Rows, concatenate, put, unit_weights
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


def plan_for(design: Design, cell: int) -> tuple[Plan, int]:
    """How a cell's replicates are fitted, and their padded length."""
    _, dist, n = design.cells[cell]
    plan = Plan.of(dist.family, estimator=design.estimator).for_sets(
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

    def in_numpy(rows: Rows) -> tuple:
        found = plan.fit_rows(rows, length, start)
        return found.unconstrained, unconstrained_errors(found), found.status

    outcomes = []
    for first in range(chunk.first, chunk.stop, sets):
        count = min(sets, chunk.stop - first)
        rows, failures = draw_rows(design, cell, first, count, (sets, length))
        if plan.compiles_whole and not (start is None and hint_reads_data(plan.family)):
            solved = plan.solve(rows, (count, cell.n), start, Kinds(censored=rows.failed is not None))
            kept = solved.estimates.unconstrained, solved.errors, solved.estimates.status
            found, doubtful = fetch((kept, solved.doubtful), slice(count))
            if (odd := np.flatnonzero(in_doubt(plan.family, found[2], doubtful))).size:
                rows = fetched(rows, odd)
                with on_the_host():
                    put(found, odd, in_numpy(rows))
        else:
            found = in_numpy(fetched(rows, slice(count)))
        failures = fetch(failures, slice(count)).astype(np.int64)
        outcomes.append(Outcomes(found[0][:, free], found[1][:, free], found[2], failures))
    return concatenate(outcomes)
