"""A second look, on the host, at the few fits whose status the search could not be sure of."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.distributions.definition import Spread, definition, model_of
from jaxlife.estimation.climbs import Reached, Search, best_end, pinned_values
from jaxlife.numerics.jet import as_jet, variables
from jaxlife.solver import starts
from jaxlife.solver.block import Block, anchored, stand_in
from jaxlife.solver.climb import EDGE
from jaxlife.solver.coordinates import coefficients, to_unconstrained
from jaxlife.solver.estimators import ESTIMATORS
from jaxlife.solver.objective import Task
from jaxlife.solver.optimizers import Newton
from jaxlife.solver.quantile_fits import Member
from jaxlife.solver.rows import Rows, has_failed, put, take, typical_time
from jaxlife.solver.status import LARGEST_LOG, Estimates, Status
from jaxlife.solver.verdict import FAR, HIGHER, Findings

_DEPENDENT = 1e-10
_MOST_ROWS = 256  # are enough to show that scores are independent


def in_doubt(family: Family, status: np.ndarray, doubtful: np.ndarray) -> np.ndarray:
    """`doubtful`, and in a family with a parameter too many, every fit that seemed to run to an edge."""
    at_edge = (status == Status.boundary) | (status == Status.local_maximum)
    return doubtful | (at_edge & (at_edge.any() and _is_redundant(family)))


@np.errstate(all="ignore")
def settled(run: Search, findings: Findings) -> Estimates:
    """The estimates, with the doubtful statuses confirmed or corrected."""
    estimates = findings.estimates
    if (odd := np.flatnonzero(in_doubt(run.family, estimates.status, findings.doubtful))).size:
        findings = take(findings, odd)
        run = replace(run.subset(odd), home=findings.home)
        _find_stalls(run, findings)
        _find_corners(run, findings)
        _find_ridges(run, findings)
        _bring_back(run, findings)
        put(estimates, odd, findings.estimates)
        estimates.covariance[~estimates.converged] = np.nan
    return estimates


def _find_stalls(run: Search, findings: Findings) -> None:
    """Where Newton's method goes on to a maximum, another optimizer had only stopped short."""
    if isinstance(run.task.optimizer, Newton) or not (index := np.flatnonzero(findings.beaten)).size:
        return
    newton = replace(run, task=replace(run.task, optimizer=Newton()))
    ends = newton.climb(findings.diagnosis.position[index, None], Newton.iterations, index)
    short = index[ends.interior[:, 0]]
    findings.estimates.status[short], findings.estimates.direction[short] = Status.not_converged, 0
    findings.beaten[short] = False


def _find_corners(run: Search, findings: Findings) -> None:
    """A threshold may peak where it meets an inspection or entry time, with no derivative there."""
    estimates, cap = findings.estimates, run.task.model.cap
    if cap is None:
        return
    stalled = findings.beaten & (estimates.status == Status.not_converged) & np.isnan(run.pinned[:, cap])
    if not (index := np.flatnonzero(stalled & np.isfinite(findings.diagnosis.loss))).size:
        return
    rows, stop, centre = (
        run.block.subset(index).rows,
        findings.diagnosis.position[index],
        run.block.centre[index],
    )
    times = rows.time if rows.entry is None else np.concatenate([rows.time, rows.entry], axis=1)
    reached = to_unconstrained(run.task.model, list(stop.T), centre, run.pinned[index])[cap]
    corner = np.take_along_axis(times, np.abs(times - reached[:, None]).argmin(axis=1)[:, None], axis=1)[:, 0]

    def held(shift: float) -> Reached:
        pinned = run.pinned[index]
        pinned[:, cap] = corner + shift * (centre - corner)
        return best_end(run.climb(stop[:, None], run.task.optimizer.iterations, index, pinned))

    # The first is a hair past the corner, so that rounding cannot leave it on the steep side.
    peak, earlier, later = held(1e-12), held(-1e-5), held(1e-5)
    found = peak.interior & (peak.loss < np.minimum(earlier.loss, later.loss))
    found &= peak.loss < findings.diagnosis.loss[index] + HIGHER
    index, peak, own = index[found], take(peak, found), np.arange(stop.shape[1]) == cap
    unit = run.block.weight_unit[index]
    covariance = np.where(own[:, None] | own, np.nan, peak.covariance / unit[:, None, None])
    status, best = np.full(len(index), Status.at_limit), -peak.loss * unit
    put(estimates, index, Estimates(peak.unconstrained, covariance, best, status, -1 * own, best))
    findings.beaten[index] = False


def _find_ridges(run: Search, findings: Findings) -> None:
    estimates, end = findings.estimates, findings.diagnosis
    # A likelihood of 1 is only ever approached, however flat the approach.
    attained = findings.beaten & end.stationary & (np.abs(end.loss) > 1e-8)
    if not (index := np.flatnonzero(attained)).size:
        return
    traded = _traded(run.task, run.block.subset(index), run.pinned[index], run.home[index])

    # A flat spot close to home is a ridge of this data set alone if stepping back costs nothing.
    away = np.take_along_axis(end.position - run.home, end.lead[:, None], axis=1)[:, 0]
    if (unsure := ~traded.any(axis=1) & (np.abs(away[index]) < FAR) & end.at_edge[index]).any():
        near, lanes = index[unsure], np.arange(unsure.sum())
        back, pinned = end.position[near], run.pinned[near]
        back[lanes, end.lead[near]] -= np.where(away[near] < 0, -1.5, 1.5)
        free = to_unconstrained(run.task.model, list(back.T), run.block.centre[near], pinned)
        pinned[lanes, end.lead[near]] = np.stack(free, axis=-1)[lanes, end.lead[near]]
        loss = run.climb(back[:, None], run.task.optimizer.iterations, near, pinned).loss[:, 0]
        traded[unsure] = end.involved[near] & (np.abs(loss - end.loss[near]) < 1e-9)[:, None]

    # A maximum that was found stands, as a local one, when the higher ground is a ridge.
    on_ridge = traded.any(axis=1) & ~estimates.converged[index]
    estimates.status[index[on_ridge]], estimates.direction[index[on_ridge]] = (
        Status.not_identified,
        traded[on_ridge],
    )


def _bring_back(run: Search, findings: Findings) -> None:
    """Refit with what float64 cannot hold pinned at the edge of what it can."""
    estimates = findings.estimates
    logs = np.array([not (domain.real or domain.closed) for domain in run.task.model.domains])
    too_large = logs & np.isnan(run.pinned) & (np.abs(estimates.unconstrained) > LARGEST_LOG)
    if not (far := np.flatnonzero(too_large.any(axis=1))).size:
        return
    pinned = np.where(too_large, np.sign(estimates.unconstrained) * EDGE, run.pinned)[far]
    origins = np.stack([findings.position[far], np.nan_to_num(run.home[far])], axis=1)
    held = best_end(run.climb(origins, 4 * run.task.optimizer.iterations, far, pinned))
    estimates.unconstrained[far] = np.where(np.isinf(held.loss)[:, None], np.nan, held.unconstrained)
    estimates.objective[far] = -held.loss * run.block.weight_unit[far]
    beyond = far[np.isinf(held.loss)]
    estimates.status[beyond], estimates.direction[beyond] = Status.not_converged, too_large[beyond]


@functools.lru_cache(maxsize=256)
def _is_redundant(family: Family) -> bool:
    """Whether parameters trade off on ordinary data."""
    spread, time = Spread(*np.array([[0.7], [1.5], [1.0]])), np.linspace(-1.5, 1.0, 24)[None]
    block = anchored(model_of(family), Block(Rows(np.ones_like(time), time), np.zeros(1), spread, np.ones(1)))
    home = np.nan_to_num(starts.central_start(definition(family).start, spread))
    return bool(_traded(Task(model_of(family)), block, pinned_values(family)[None], home).any())


@np.errstate(all="ignore")
def _traded(task: Task, block: Block, pinned: np.ndarray, home: np.ndarray) -> np.ndarray:
    """The parameters whose scores, row by row, are linearly dependent at two ordinary points."""
    rows = block.rows if block.rows.time.shape[1] <= 2 * _MOST_ROWS else stand_in(block.rows, _MOST_ROWS)
    model, size, free = task.model, home.shape[1], np.isnan(pinned)
    nudge = 0.12 * np.minimum(block.spread.sd, 1.0)[:, None]
    scores = []
    for offset in starts.offsets(3, size)[1:]:
        point = variables(list((home + nudge * offset).T[..., None]))
        parameters = coefficients(
            model, to_unconstrained(model, point, block.centre[:, None], pinned[:, None])
        )
        terms = as_jet(ESTIMATORS[task.estimator].terms(Member(model, parameters), rows))
        slopes = np.stack(
            [terms.first.get(i, 0.0) * (rows.weight > 0) + 0 * terms.value for i in range(size)], -1
        )
        scores.append(np.where(np.isfinite(slopes).all(axis=(1, 2), keepdims=True), slopes, 0.0))
    # On fewer distinct rows than parameters, scores are dependent whatever the likelihood's shape.
    keys = np.sort(typical_time(rows) + 1j * has_failed(rows), axis=1)
    enough = 1 + (keys[:, 1:] != keys[:, :-1]).sum(axis=1) >= free.sum(axis=1)
    return dependent(np.stack(scores, axis=1), free) & enough[:, None]


def dependent(scores: np.ndarray, free: np.ndarray) -> np.ndarray:
    """`scores` has shape (sets, points, rows, parameters), and is all zeros at an unusable point."""
    size = scores.shape[-1]
    usable: Any = scores.any(axis=(2, 3))
    scores = scores / np.maximum(np.abs(scores).max(axis=3, keepdims=True), 1.0)  # no row may swamp the rest
    largest = np.abs(scores).max(axis=2, keepdims=True)
    scaled = scores / np.where(largest > 1e-12 * largest.max(axis=3, keepdims=True), largest, np.inf)
    pins = np.broadcast_to((np.eye(size) * ~free[:, None, :])[:, None], (*scores.shape[:2], size, size))
    _, strength, axes = np.linalg.svd(np.concatenate([scaled, pins], axis=2), full_matrices=False)
    traded = np.einsum("bpj,bpji->bpi", strength < _DEPENDENT, axes**2) > 1e-8
    return (traded | ~usable[..., None]).all(axis=1) & usable.any(axis=1)[:, None]
