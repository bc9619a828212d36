"""Maximise the likelihood of a step function's jumps in cumulative hazard.

With jumps x >= 0, the log-likelihood is the sum of weight * log(1 - exp(-x[first:last].sum())) over the
failures, less exposure @ x. It is concave, with delayed entry too, so a point that meets the first-order
conditions is the maximum. Convex-minorant steps find which jumps are positive, and Newton's their sizes.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, optimize, sparse
from scipy.sparse.linalg import LinearOperator, cg

_TOLERANCE = 1e-9  # of a slope, relative to its cell's exposure
_ROUNDS = 300
_ROUGH_ROUNDS = 4  # before Newton's steps, which cost more while most jumps are still positive
_FACTOR_WORK = 2e8  # multiplications in one banded factorisation
_RIDGE = 1e-10  # with delayed entry, the data may not say which of two cells holds a jump
_MOST_KNOTS = 1500


class Failures(NamedTuple):
    """Row i failed in one of the cells `first[i]:last[i]`. `exposure` is the weight that survived a cell."""

    first: np.ndarray
    last: np.ndarray
    weight: np.ndarray
    exposure: np.ndarray

    def within_rows(self, jumps: np.ndarray) -> np.ndarray:
        """The sum of the jumps in each row's cells."""
        total = np.append(0.0, np.cumsum(jumps))
        return np.where(self.last - self.first == 1, jumps[self.first], total[self.last] - total[self.first])

    def within_cells(self, amounts: np.ndarray) -> np.ndarray:
        """The sum of the amounts of the rows that include each cell."""
        return covering(self.first, self.last, amounts, len(self.exposure))

    def derivatives(self, jumps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log-likelihood's slope in each jump, and each row's curvature."""
        odds = 1 / np.expm1(self.within_rows(jumps))
        return self.within_cells(self.weight * odds) - self.exposure, self.weight * odds * (1 + odds)


def covering(first: np.ndarray, last: np.ndarray, amounts: Any, cells: int) -> np.ndarray:
    """For each cell, the total amount of the ranges `first:last` that include it."""
    change = np.bincount(last, amounts, cells + 1) - np.bincount(first, amounts, cells + 1)
    return np.cumsum(change[::-1])[::-1][1:]  # from the right, where the totals are small


@np.errstate(all="ignore")
def maximise(rows: Failures) -> tuple[np.ndarray, bool]:
    """The jumps, and whether they meet the conditions for the maximum."""
    if not len(rows.first):
        return np.zeros(len(rows.exposure)), True
    jumps = np.log1p(np.maximum(rows.within_cells(rows.weight / (rows.last - rows.first)), 0) / rows.exposure)
    allowed = _TOLERANCE * rows.exposure + 1e-14 * rows.exposure.max()
    for count in range(_ROUNDS):
        slope, curvature = rows.derivatives(jumps)
        if (np.where(jumps > 0, np.abs(slope), slope) <= allowed).all():
            # A jump whose slope is 0 at 0 is only approached. Left in, it would show as a step.
            cleared = np.where(jumps < 1e-7 * np.minimum(rows.weight.min() / rows.exposure, 1), 0.0, jumps)
            return cleared, bool((allowed < 1e-4 * rows.exposure).all())
        before, jumps = jumps, _advance(rows, jumps, _minorant_step(rows, jumps, slope, curvature))
        if count >= _ROUGH_ROUNDS:
            jumps = _advance(rows, jumps, _newton_step(rows, jumps))
            if (jumps == before).all():
                break
    return jumps, False


def _advance(rows: Failures, jumps: np.ndarray, step: np.ndarray) -> np.ndarray:
    """The first of ever shorter steps that gains. The gain is summed from differences, to keep its digits."""
    inside = rows.within_rows(jumps)
    for halvings in range(40):
        move = np.maximum(step / 2**halvings, -jumps)
        change = rows.within_rows(move)
        gain = rows.weight @ np.log1p(-np.expm1(-change) / np.expm1(inside)) - rows.exposure @ move
        # Newton's method is slow to climb back from near a logarithm's pole.
        if gain > 0 and (change > -0.9 * inside).all():
            return jumps + move
    return jumps


def _minorant_step(rows: Failures, jumps: np.ndarray, slope: np.ndarray, curvature: np.ndarray) -> np.ndarray:
    """A diagonal Newton step in the cumulative hazard, projected so that it never falls."""
    size = len(jumps) + 1
    weights = (np.bincount(rows.first, curvature, size) + np.bincount(rows.last, curvature, size))[1:]
    weights = np.maximum(weights, 1e-3 * rows.exposure)
    target = np.cumsum(jumps) - np.diff(slope, append=0.0) / weights
    rising = np.maximum(optimize.isotonic_regression(target, weights=weights).x, 0.0)
    return np.diff(rising, prepend=0.0) - jumps


def _newton_step(rows: Failures, jumps: np.ndarray) -> np.ndarray:
    """Newton's step in the positive jumps, by conjugate gradients on a band of the information."""
    slope, curvature = rows.derivatives(jumps)
    matrix, step = _information(rows, jumps, curvature), np.zeros(len(jumps))
    size, below = matrix.shape[0], sparse.tril(matrix, format="coo")
    offset = below.row - below.col
    near = offset <= max(1, np.sqrt(_FACTOR_WORK / size))
    band = np.zeros((offset[near].max() + 1, size))
    band[offset[near], below.col[near]] = below.data[near]
    band[0] *= 1 + 1e-14
    try:
        factor = linalg.cholesky_banded(band, lower=True)
    except ValueError:  # singular to rounding; the other kind of step goes on
        return step
    inverse = LinearOperator(
        matrix.shape, lambda v: linalg.cho_solve_banded((factor, True), v, check_finite=False), dtype=float
    )
    change, _ = cg(matrix, -np.diff(slope[jumps > 0], append=0.0), rtol=1e-6, maxiter=100, M=inverse)
    step[jumps > 0] = np.diff(change, prepend=0.0)
    return step


def _information(rows: Failures, jumps: np.ndarray, curvature: np.ndarray) -> Any:
    """Minus the Hessian in the cumulative hazard after each positive jump: a graph's Laplacian."""
    node, own = np.append(0, np.cumsum(jumps > 0)), np.arange(np.count_nonzero(jumps))
    ends = np.append(node[rows.first], own), np.append(node[rows.last], own + 1)
    strength = np.append(curvature, _RIDGE * rows.exposure[jumps > 0])
    links = sparse.csr_array((strength, ends), shape=(len(own) + 1,) * 2)
    links = links + links.T
    return (sparse.diags_array(links.sum(axis=0)) - links).tocsr()[1:, 1:]


@np.errstate(all="ignore")
def variances(rows: Failures, jumps: np.ndarray) -> np.ndarray:
    """The variance of the cumulative hazard after each cell, from the information in the positive jumps.

    Where those are too many to invert, the curve moves at knots and is interpolated between them.
    """
    height = np.cumsum(jumps[jumps > 0])
    if not (size := len(height)):
        return np.zeros(len(jumps))
    knots = np.arange(size)
    if size > _MOST_KNOTS:  # closest in the tails, where the variance changes fastest
        knots = np.unique(
            np.rint((size - 1) * np.sin(np.linspace(0, np.pi / 2, _MOST_KNOTS)) ** 2).astype(int)
        )
    place = np.interp(height, height[knots], np.arange(len(knots))) if len(knots) < size else knots
    left = place.astype(int)
    columns = np.append(left, np.minimum(left + 1, len(knots) - 1))
    shares = np.append(1 - (place - left), place - left)
    basis = sparse.csr_array((shares, (np.tile(np.arange(size), 2), columns)), dtype=float)
    matrix = (basis.T @ _information(rows, jumps, rows.derivatives(jumps)[1]) @ basis).toarray()
    matrix[np.diag_indices_from(matrix)] *= 1 + 1e-14
    at_knots = np.diag(np.linalg.inv(matrix))
    return np.append(0.0, basis @ np.where(at_knots > 0, at_knots, np.inf))[np.cumsum(jumps > 0)]
