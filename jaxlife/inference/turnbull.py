"""Turnbull's estimate: the cells in which survival can drop, and how far it drops in each."""

from typing import NamedTuple

import numpy as np

from jaxlife.data.sample import Sample, columns_in
from jaxlife.inference.jumps import Failures, covering, maximise, variances


class Steps(NamedTuple):
    """Survival falls to `sf` between `start` and `time`. `variance` is that of its logarithm."""

    start: np.ndarray
    time: np.ndarray
    sf: np.ndarray
    variance: np.ndarray
    optimal: bool


def turnbull(sample: Sample) -> Steps:
    """The estimate from a tidy sample with at least one failure."""
    lower, upper, entry, weights, _ = columns_in(sample)
    # An exact time t is the interval from just below t.
    opens = np.where(lower == upper, np.nextafter(upper, 0), np.maximum(lower, entry))
    # Mass can only sit where an opening is directly followed by a closing; an entry time closes too.
    openings, closings = np.unique(opens), np.unique(np.concatenate([upper, entry]))
    ends = closings[np.searchsorted(closings, openings, side="right")]
    innermost = np.append(openings[1:] >= ends[:-1], True)
    starts, ends = openings[innermost], ends[innermost]
    entered, first = np.searchsorted(starts, entry), np.searchsorted(starts, opens)
    last, cells = np.searchsorted(ends, upper, side="right"), len(starts)

    # Where nobody is known to have survived, a drop to 0 costs nothing, and it explains every failure that
    # could lie there. It comes as late as each of them allows.
    survived = covering(entered, first, None, cells) > 0
    latest = np.maximum.accumulate(np.where(survived, -1, np.arange(cells)))[last - 1]
    failed, explained = upper < np.inf, latest >= first
    emptied = latest[failed & explained].min(initial=cells)

    rest = failed & ~explained
    free = covering(first[rest], last[rest], None, cells) > 0
    position = np.append(0, np.cumsum(free))
    pairs, row = np.unique(position[first[rest]] * (cells + 1) + position[last[rest]], return_inverse=True)
    weights = weights / weights.max()
    exposure = np.maximum(covering(entered, first, weights, cells)[free], weights.min())
    rows = Failures(pairs // (cells + 1), pairs % (cells + 1), np.bincount(row, weights[rest]), exposure)

    jumps, variance = np.zeros(cells), np.zeros(cells)
    jumps[free], optimal = maximise(rows)
    variance[free] = variances(rows, jumps[free]) / sample.weights.max()
    jumps[emptied:] = 0.0
    jumps[emptied : emptied + 1] = np.inf
    starts, shown = np.where(np.nextafter(starts, np.inf) == ends, ends, starts), jumps > 0
    return Steps(starts[shown], ends[shown], np.exp(-np.cumsum(jumps[shown])), variance[shown], optimal)
