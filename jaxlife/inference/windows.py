"""Turnbull's estimate for data with cutoffs, where each unit is seen only if it fails within a window.

For exact times it is the estimate of Lynden-Bell, or with delayed entry that of Efron and Petrosian.
"""

from typing import NamedTuple

import numpy as np

from jaxlife.data.sample import Sample, columns_in
from jaxlife.inference.turnbull import Steps

_ROUNDS, _TOLERANCE = 20_000, 1e-11
_NO_MASS = 1e-9
_MOST_CELLS = 3000  # for which the information is inverted


class _Spans(NamedTuple):
    """For each row, the cells from `first` up to but not including `last`."""

    first: np.ndarray
    last: np.ndarray

    def mass(self, masses: np.ndarray) -> np.ndarray:
        running = np.append(0.0, np.cumsum(masses))
        return np.maximum(running[self.last] - running[self.first], np.finfo(float).tiny ** 0.25)

    def spread(self, values: np.ndarray, cells: int) -> np.ndarray:
        """For each cell, the sum over the rows that cover it."""
        steps = np.bincount(self.first, values, cells + 1) - np.bincount(self.last, values, cells + 1)
        return np.cumsum(steps)[:-1]

    def add_curvature(self, matrix: np.ndarray, values: np.ndarray, place: np.ndarray) -> None:
        """Add each row's value times the square of the difference of the cdf between its ends."""
        first, last = place[self.first], place[self.last]
        for left, right, sign in ((first, first, 1), (last, last, 1), (first, last, -1), (last, first, -1)):
            np.add.at(matrix, (left, right), sign * values)


def within_windows(sample: Sample) -> Steps:
    """The estimate from a tidy sample."""
    lower, upper, entry, weights, cutoff = columns_in(sample)
    # An exact time t is the interval from just below t.
    opens = np.where(lower == upper, np.nextafter(upper, 0), np.maximum(lower, entry))
    closes, entry = np.minimum(upper, cutoff), np.minimum(entry, opens)
    # Mass can only sit where an opening is directly followed by a closing. A window's ends count reversed.
    openings = np.unique(np.append(opens, cutoff[cutoff < closes.max()]))
    closings = np.unique(np.append(closes, entry))
    ends = closings[np.searchsorted(closings, openings, side="right")]
    innermost = np.append(openings[1:] >= ends[:-1], True)
    starts, ends = openings[innermost], ends[innermost]
    failure, window = (
        _Spans(np.searchsorted(starts, low), np.searchsorted(ends, high, side="right"))
        for low, high in ((opens, closes), (entry, cutoff))
    )
    cells = len(starts)
    masses, settled = 1.0 * (failure.spread(np.ones(len(weights)), cells) > 0.5), False
    for _ in range(_ROUNDS):
        seen, exposed = (each.spread(weights / each.mass(masses), cells) for each in (failure, window))
        before, masses = masses, masses * np.maximum(seen, 0.0) / np.where(exposed > 0, exposed, np.inf)
        masses /= masses.sum()
        if settled := bool(np.abs(masses - before).max() < _TOLERANCE):
            break

    held = masses > _NO_MASS
    sf = np.append(np.cumsum(masses[held][:0:-1])[::-1], 0.0)
    variance = np.full(len(sf), np.nan)
    if len(sf) <= _MOST_CELLS:
        information, place = np.zeros((len(sf) + 1,) * 2), np.append(0, np.cumsum(held))
        failure.add_curvature(information, weights / failure.mass(masses) ** 2, place)
        window.add_curvature(information, -weights / window.mass(masses) ** 2, place)
        try:
            variance[:-1] = np.diag(np.linalg.inv(information[1:-1, 1:-1])) / sf[:-1] ** 2
        except np.linalg.LinAlgError:  # windows that do not overlap leave the curve undetermined
            settled = False
    starts, shown = np.where(np.nextafter(starts, np.inf) == ends, ends, starts)[held], ends[held] < np.inf
    return Steps(starts[shown], ends[held][shown], sf[shown], variance[shown], settled)
