"""Draw curves and data against time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jaxlife.distributions.distribution import Distribution
from jaxlife.plot.observed import Observed
from jaxlife.plot.span import Span
from jaxlife.plot.style import Pen, ceiling, finish, plain, set_range, use_log
from jaxlife.plot.subject import curve, given

TITLES = {"pdf": "Density", "cdf": "Fraction failed", "sf": "Fraction surviving", "hazard": "Hazard rate"}
_MOST_SUSPENSION_MARKS = 150


class TimePlot:
    """One quantity against time, among units that fail within a window."""

    def __init__(
        self,
        ax: Axes,
        quantity: str,
        span: Span,
        window: tuple[float, float] = (0.0, np.inf),
        several: bool = False,
    ) -> None:
        self._several = several
        self.ax, self.quantity, self.span, self.window = ax, quantity, span, window
        self.times = span.times()
        # On a log axis, only the density of log time keeps areas in proportion to probabilities.
        self._per_decade = quantity == "pdf" and span.log
        self._curves: list[np.ndarray] = []
        self._tallest = 0.0

    def add_curve(self, dist: Distribution, pen: Pen, name: str) -> None:
        """A distribution's curve."""
        values = curve(dist, self.quantity, self.times, *self.window)
        values = values * self.times * np.log(10) if self._per_decade else values
        # Of several hazards, one that explodes where hardly a unit is left must not flatten the others.
        remote = self.quantity == "hazard" and self._several and curve(dist, "sf", self.times) < 0.05
        self._curves.append(np.where(remote & (not np.all(remote)), np.nan, values))
        self.ax.plot(self.times, values, label=plain(name), zorder=3, **pen.line)

    def add_band(self, lower: np.ndarray, upper: np.ndarray, pen: Pen, name: str | None) -> None:
        """Shade between limits at `times`."""
        top = ceiling(self._curves)
        self._curves.append(np.minimum(upper, 1.5 * top))
        self.ax.fill_between(self.times, lower, np.minimum(upper, 1e6 * top), label=name, **pen.band)

    def add_histogram(self, seen: Observed, bins: Any, colour: str, name: str) -> None:
        """Bars whose areas are the estimate's masses, which sum to less than 1 if units outlive the data."""
        edges = _edges(seen, self.span, bins)
        heights = seen.masses(edges) / np.diff(np.log10(edges) if self._per_decade else edges)
        self._tallest = 1.15 * heights.max()  # with room for the legend
        look: dict[str, Any] = {"facecolor": (colour, 0.2), "edgecolor": "white", "linewidth": 0.8}
        self.ax.bar(edges[:-1], heights, np.diff(edges), align="edge", label=plain(name), **look)

    def add_steps(self, seen: Observed, colour: str, name: str) -> None:
        """The nonparametric curve, with a tick at each suspension if they are few."""
        times, sf = seen.staircase()
        self.ax.plot(self._on_axis(times), self._from_sf(sf), color=colour, linewidth=1.2, label=plain(name))
        marks = seen.suspensions[seen.suspensions >= self.span.low]
        if 0 < len(marks) <= _MOST_SUSPENSION_MARKS:
            self.ax.plot(marks, self._from_sf(np.interp(marks, times, sf)), "|", color=colour, markersize=6)
        self._tallest = 1 - sf[-1]

    def add_step_limits(self, seen: Observed, colour: str, name: str | None) -> None:
        """The estimate's pointwise limits, where it has them."""
        if np.isfinite(seen.lower).any():
            for (times, limit), label in zip(seen.limits(), (name, None), strict=True):
                look: dict[str, Any] = {"color": colour, "linewidth": 0.8, "linestyle": ":", "label": label}
                self.ax.step(self._on_axis(times), self._from_sf(limit), where="post", **look)
            self._tallest = max(self._tallest, 1 - np.nanmin(seen.lower))

    def finish(self) -> Axes:
        """Set the ranges and the labels."""
        self.span.apply(self.ax)
        if self.quantity == "hazard" and self.span.log:
            self._use_log_hazard()
        elif self.quantity in ("pdf", "hazard"):
            set_range(self.ax, "y", 0.0, ceiling(self._curves, self._tallest))
        else:
            # Field data may have a failure in a thousand, which a full axis would show as a flat line.
            failed = [c if self.quantity == "cdf" else 1 - c for c in self._curves]
            reach = max([self._tallest, *(np.nan_to_num(values).max() for values in failed)])
            reach = 1.2 * reach if 1e-9 < reach < 0.4 else 1.0
            set_range(self.ax, "y", *np.sort(self._from_sf(1 - reach * np.array([-0.02, 1.02]))))
        title = "Density per decade" if self._per_decade else TITLES[self.quantity]
        return finish(self.ax, "Time", title if self.quantity == "hazard" else given(title, *self.window))

    def _use_log_hazard(self) -> None:
        """Over decades of time the hazard spans decades too, and may vanish or explode at either end."""
        rates = np.concatenate(self._curves)
        rates = rates[np.isfinite(rates) & (rates > 0)]
        if rates.size:
            low, high = np.quantile(rates, [0.2, 0.8])
            use_log(self.ax, "y")
            set_range(self.ax, "y", max(rates.min(), low / 1e3) / 2, min(rates.max(), high * 1e3) * 2)

    def _from_sf(self, sf: np.ndarray) -> np.ndarray:
        return sf if self.quantity == "sf" else 1 - sf

    def _on_axis(self, times: np.ndarray) -> np.ndarray:
        return np.maximum(times, self.span.low) if self.span.log else times


def _edges(seen: Observed, span: Span, bins: Any) -> np.ndarray:
    if np.ndim(bins):
        edges = np.asarray(bins, float)
        rising = edges.ndim == 1 and len(edges) > 1 and np.isfinite(edges).all() and all(np.diff(edges) > 0)
        if not rising or (span.log and edges[0] <= 0):
            raise ValueError("bins must be rising edges, and positive on a log axis (see log_time).")
        return edges
    if bins is not None and (not isinstance(bins, int | np.integer) or bins < 1):
        raise ValueError(f"bins must be a positive whole number or a list of edges, but is {bins!r}.")
    count = bins or _bin_count(seen, span)
    inspections = np.union1d(seen.start, seen.time)
    inspections = inspections[inspections >= span.low]
    if bins is None and (seen.start < seen.time).all() and 1 < len(inspections) <= 2 * count + 1:
        return inspections
    low, high = max(seen.start[0], span.low), min(seen.end, span.high)
    if not span.log and low - span.low < (high - span.low) / count:
        low = span.low  # a first bin that began at the first failure would stand too tall
    low, high = (low, high) if low < high else (span.low, span.high)
    return (np.geomspace if span.log else np.linspace)(low, high, count + 1)


def _bin_count(seen: Observed, span: Span) -> int:
    """Rice's rule, or Freedman and Diaconis's where a long tail would put most failures in one bin."""
    first, third = np.interp(np.array([0.25, 0.75]) * (1 - seen.sf[-1]), 1 - seen.sf, seen.time)
    reach = min(seen.time[-1], span.high) - seen.time[0]
    factor = 2.0 if span.log or third <= first else np.clip(reach / (2 * (third - first)), 2.0, 6.0)
    return int(np.clip(np.ceil(factor * seen.failures ** (1 / 3)), 4, 60))
