"""Choose the range and the scale of a time axis."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from jaxlife.distributions.distribution import Distribution
from jaxlife.plot.observed import Observed
from jaxlife.plot.style import set_range, use_log

_HEAVY_TAIL = 25  # beyond this ratio of the last time to a typical one, a linear axis hides the bulk


class Span(NamedTuple):
    """A time axis."""

    low: float
    high: float
    log: bool

    def times(self) -> np.ndarray:
        """Where to evaluate curves. A linear axis starts just past its left end, which may be a pole."""
        if self.log:
            return np.geomspace(self.low, self.high, 600)
        return np.linspace(self.low + (self.high - self.low) * 1e-5, self.high, 600)

    def apply(self, ax: Axes) -> None:
        """Set the x axis."""
        if self.log:
            use_log(ax, "x")
        set_range(ax, "x", self.low, self.high)


def scale_in_use(ax: Axes | None, log_time: bool | None) -> bool | None:
    """The caller's choice, or else that of what is on the Axes already."""
    if log_time is None and isinstance(ax, Axes) and (ax.has_data() or ax.get_xscale() == "log"):
        return ax.get_xscale() == "log"
    return log_time


def span_of_data(seen: Observed, log: bool | None) -> Span:
    """The range of the data. A linear axis leaves out the last 0.05% of a large sample."""
    if not len(seen.time):
        return _padded(seen.origin, (seen.end or 1.0) / 10, seen.end or 1.0, bool(log))
    typical = seen.time[np.searchsorted(-seen.sf, -(1 + seen.sf[-1]) / 2)]
    last = np.append(seen.time[seen.sf < 5e-4], seen.end)[0]
    log = bool(last > _HEAVY_TAIL * typical) if log is None else log
    first = seen.start[0] or (seen.time[0] if log else 0.0)
    return _padded(seen.origin, first, seen.end if log else last, log)


def span_of_curves(dists: Sequence[Distribution], log: bool | None) -> Span:
    """A range that holds the bulk of every distribution, and the tail of a typical one."""
    shares = np.array([0.005, 0.5, 0.75, 0.99])  # of the units that ever fail
    quantiles = np.clip([dist.ppf(shares * dist.cdf(np.inf)) for dist in dists], 1e-150, 1e150)
    first, typical, bulk, last = quantiles.T
    end = max(np.median(last), bulk.max())
    log = bool(end > _HEAVY_TAIL * typical.min()) if log is None else log
    return _padded(0.0, first.min(), last.max() if log else end, log)


def choose_span(
    seen: Observed | None, dists: Sequence[Distribution], log: bool | None, time_range: Any
) -> Span:
    """The caller's range if there is one, and otherwise that of the data or else of the curves."""
    span = span_of_data(seen, log) if seen else span_of_curves(dists, log)
    if time_range is None:
        return span
    if np.shape(time_range) != (2,) or not 0 <= time_range[0] < time_range[1] < np.inf:
        raise ValueError(f"time_range must be (low, high) with 0 <= low < high, but is {time_range!r}.")
    if log and not time_range[0]:
        raise ValueError("time_range must start above 0 on a log axis.")
    return Span(float(time_range[0]), float(time_range[1]), bool(span.log and time_range[0]))


def _padded(origin: float, first: float, last: float, log: bool) -> Span:
    if log:
        margin = (last / first) ** 0.05 if last > first else 2.0
        return Span(max(origin, first / margin), last * margin, True)
    width = (last - first) or last
    return Span(origin if first - origin < width else first - 0.15 * width, last + 0.04 * width, False)
