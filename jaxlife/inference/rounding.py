"""Rounded times. Their ties look like a bad fit, unless a test's replicates are rounded in the same way."""

import numbers
import warnings
from typing import NamedTuple

import numpy as np

from jaxlife.data.sample import Sample
from jaxlife.errors import FitWarning
from jaxlife.inference.tidying import tidy

_HARMLESS = 0.05  # what ties may add to sqrt(n) times KS, whose own spread is about 0.15


class Grid(NamedTuple):
    """Times are recorded as `offset` plus a multiple of `step`, and as `least` where that would be 0."""

    step: float
    offset: float
    least: float

    def nearest(self, times: np.ndarray) -> np.ndarray:
        """The times as they would be recorded."""
        return np.maximum(np.rint((times - self.offset) / self.step) * self.step + self.offset, self.least)

    def rounded(self, log_times: np.ndarray) -> np.ndarray:
        """The same, for logs of times."""
        return np.log(self.nearest(np.exp(log_times)))

    def holds(self, times: np.ndarray) -> np.ndarray:
        """Whether each time could have been recorded."""
        return np.isclose(self.nearest(times), times, rtol=1e-6, atol=0)


def grid_of(sample: Sample, resolution: float) -> Grid:
    """Whole multiples of the resolution, or their midpoints if that is where the failures lie."""
    is_number = isinstance(resolution, numbers.Real) and not isinstance(resolution, bool | np.timedelta64)
    if not (is_number and 0 < resolution < np.inf):
        raise ValueError(f"resolution must be a positive number in the data's unit, but is {resolution!r}.")
    step, times = float(resolution), _failures(sample)[0]
    whole, halves = Grid(step, 0.0, times.min(initial=step)), Grid(step, step / 2, step / 2)
    return halves if halves.holds(times).all() and not whole.holds(times).all() else whole


def warn_of_rounding(sample: Sample, grid: Grid | None) -> None:
    """Warn the caller of `gof` if the replicates' ties are not like the sample's."""
    times, counts, n = _failures(sample)
    if grid is None:
        # A tie of share p opens a gap of p / 2 between the empirical cdf and any smooth one.
        if counts @ (counts - 1) <= 2 * _HARMLESS * np.sqrt(n) * (n - 1):
            return
        message = (
            f"{counts[counts > 1].sum():g} of the {counts.sum():g} failures are ties, which makes the "
            "p-values too small. If the times were rounded, pass their unit as resolution=."
        )
    elif (stray := times[~grid.holds(times)]).size:
        message = (
            f"the failure at {stray[0]:.12g} is not rounded to resolution={grid.step:g}; check the unit."
        )
    else:
        return
    warnings.warn(message, FitWarning, stacklevel=3)


def _failures(sample: Sample) -> tuple[np.ndarray, np.ndarray, float]:
    """The distinct failure times, the units that failed at each, and the number of all units."""
    sample = tidy(sample)
    exact = sample.lower == sample.upper
    times, group = np.unique(sample.lower[exact], return_inverse=True)
    return times, np.bincount(group, sample.weights[exact]), sample.n
