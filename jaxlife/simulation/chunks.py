"""A chunk of replicates: draw, censor, fit and compact. This is what a thread or a remote worker runs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxlife.data.sample import Kinds
from jaxlife.estimation.doubts import in_doubt
from jaxlife.estimation.hinted import hint_reads_data
from jaxlife.estimation.plan import Plan
from jaxlife.execution.devices import fetch, on_the_host
from jaxlife.numerics.precision import float64
from jaxlife.simulation.climbs import StudyTask
from jaxlife.simulation.design import Design
from jaxlife.simulation.draws import draw_rows
from jaxlife.simulation.limits import climbed_limits
from jaxlife.solver.estimators import ESTIMATORS
from jaxlife.solver.rows import Rows, concatenate, put, unit_weights
from jaxlife.solver.status import Estimates
from jaxlife.solver.summaries import free_positions, unconstrained_errors

_TIGHT = 16384  # replicates, past which each size is worth a compilation of its own
_SHARED = 512  # rows, up to which the sizes of a smaller study share one
_MANY_ROWS = 2**21  # in all the sandwiches of a study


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
    first_failure: Any = None  # only for a family with a threshold, whose limits cannot pass it


def plan_for(design: Design, cell: int) -> tuple[Plan, int]:
    """How a cell's replicates are fitted, and their padded length."""
    _, dist, n, estimator = design.cells[cell]
    plan = Plan.of(dist.family, estimator=estimator)
    plan, length = plan.for_sets(design.reps, design.start == "truth", study=True), _length(design, n)
    if design.start == "search" or design.reps > _TIGHT or plan.compiles_whole or length > _SHARED:
        return plan, length
    shared = max(each for n in {c.n for c in design.cells} if (each := _length(design, n)) <= _SHARED)
    rows = design.reps * sum(c.n for c in design.cells if ESTIMATORS[c.estimator].linearised)
    return replace(plan, task=StudyTask.like(plan.task, rows > _MANY_ROWS)), shared


def _length(design: Design, n: int) -> int:
    """The padded length that suits every estimator."""
    plans = (Plan.of(design.cells[0].dist.family, estimator=name) for name in design.estimators)
    return max(plan.length(n, design.reps > _TIGHT) for plan in plans)


def run_chunk(design: Design, chunks: Sequence[Chunk]) -> list[Outcomes]:
    """Fit chunks that differ only in their estimator, a part at a time so that memory stays bounded."""
    lead = chunks[0]
    cell, (plan, length) = design.cells[lead.cell], plan_for(design, lead.cell)
    sets, parts = plan.chunk_sets(length, design.start == "truth"), []
    # Drawing twice what is needed costs less than compiling again.
    drawn = length if length <= 2 * (own := _length(design, cell.n)) else own
    for first in range(lead.first, lead.stop, sets):
        count = min(sets, lead.stop - first)
        rows, failures = draw_rows(design, cell, first, count, (sets, drawn))
        failures = fetch(failures, slice(count)).astype(np.int64)
        parts.append([_fitted(design, chunk.cell, first, rows, failures) for chunk in chunks])
    return [concatenate(list(each)) for each in zip(*parts, strict=True)]


def _fitted(design: Design, index: int, first: int, rows: Rows, failures: np.ndarray) -> Outcomes:
    cell, (plan, length), count = design.cells[index], plan_for(design, index), len(failures)
    start = plan.start(cell.dist.params, 1) if design.start == "truth" else None
    free, limits = free_positions(plan.family), None

    def fetched(index: slice | np.ndarray) -> Rows:
        time, failed = fetch((rows.time, rows.failed), (index, slice(cell.n)))
        return Rows(unit_weights(time.shape), time, failed)

    def kept(found: Estimates, errors: Any) -> tuple:
        return found.unconstrained, errors, found.status, found.covariance if design.targets.each else None

    needs_rows = design.climbs_for_limits or (start is None and hint_reads_data(plan.family))
    if plan.compiles_whole and not needs_rows:
        solved = plan.solve(rows, (count, cell.n), start, Kinds(censored=rows.failed is not None))
        results, doubtful = fetch((kept(solved.estimates, solved.errors), solved.doubtful), slice(count))
        if (odd := np.flatnonzero(in_doubt(plan.family, results[2], doubtful))).size:
            seen = fetched(odd)
            with on_the_host():
                found = plan.fit_rows(seen, length, start)
                put(results, odd, kept(found, unconstrained_errors(found)))
    else:
        seen = fetched(slice(count))
        found = plan.fit_rows(seen, length, start)
        results = kept(found, unconstrained_errors(found))
        if design.climbs_for_limits:
            limits = climbed_limits(design, cell, first, seen, found)[:, free]
    estimate, error, status, covariance = results
    targets = design.targets.measure(plan.family, estimate, covariance) if design.targets.each else None
    earliest = None if plan.task.model.cap is None else _first_failures(rows, count, cell.n)
    return Outcomes(estimate[:, free], error[:, free], status, failures, limits, targets, earliest)


def _first_failures(rows: Rows, count: int, n: int) -> np.ndarray:
    with float64():
        time = rows.time if rows.failed is None else jnp.where(rows.failed, rows.time, np.inf)
        return np.exp(fetch(time[:, :n].min(axis=1), slice(count)))
