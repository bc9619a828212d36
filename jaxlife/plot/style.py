"""Colours, labels and axes that all plots share. Nothing here touches rcParams."""

import weakref
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from jaxlife.plot.fonts import add_fallbacks
from jaxlife.terminal import printable

INK, GREY = "#333333", "#999999"
# Okabe and Ito's palette, less the yellow that is too faint on white.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_MARKERS = "os^Dv"
DISTINCT_PENS = len(_COLOURS) * len(_DASHES)
_pens_taken: weakref.WeakKeyDictionary[Axes, int] = weakref.WeakKeyDictionary()


class Pen(NamedTuple):
    """The look of one series."""

    colour: str
    dashes: Any
    marker: str

    @property
    def line(self) -> dict[str, Any]:
        """Options for a curve."""
        return {"color": self.colour, "linestyle": self.dashes, "linewidth": 1.9}

    @property
    def points(self) -> dict[str, Any]:
        """Options for unconnected points."""
        look = {"marker": self.marker, "markersize": 4, "markeredgewidth": 0, "alpha": 0.8}
        return {"color": self.colour, "linestyle": "none", **look}

    @property
    def band(self) -> dict[str, Any]:
        """Options for a shaded area."""
        return {"color": self.colour, "alpha": 0.17, "linewidth": 0}


def axes(ax: Axes | None) -> Axes:
    """The Axes given, or a new one."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, but is a {type(ax).__name__}.")
    if not ax.has_data():
        _pens_taken.pop(ax, None)
    return ax


def next_pen(ax: Axes) -> Pen:
    """A look that no earlier series on these Axes has."""
    _pens_taken[ax] = _pens_taken.get(ax, 0) + 1
    return last_pen(ax)


def last_pen(ax: Axes) -> Pen:
    """The look of the latest series on these Axes."""
    i = _pens_taken[ax] - 1
    return Pen(_COLOURS[i % len(_COLOURS)], _DASHES[i % len(_DASHES)], _MARKERS[i % len(_MARKERS)])


def plain(text: object) -> str:
    """Text that matplotlib neither typesets as mathematics nor leaves out of a legend."""
    shown = printable(str(text)).replace("$", r"\$")
    return "\N{ZERO WIDTH SPACE}" + shown if shown.startswith("_") else shown


def finish(ax: Axes, xlabel: str, ylabel: str, legend: Any = "best") -> Axes:
    """Add the labels, a light grid and the legend."""
    ax.set(xlabel=xlabel, ylabel=ylabel, axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color=GREY, alpha=0.25, linewidth=0.6)
    if entries := len(ax.get_legend_handles_labels()[0]):
        size = "small" if entries <= 8 else "x-small"
        box = ax.legend(
            loc=legend, fontsize=size, handlelength=2.8, edgecolor="none", ncols=1 + entries // 19
        )
        box.set_in_layout(False)  # a long name must not squeeze the Axes
    add_fallbacks(ax)
    return ax


def set_range(ax: Axes, which: str, low: float, high: float) -> None:
    """Set the "x" or "y" limits, keeping in view what an earlier call drew."""
    if not getattr(ax, f"get_autoscale{which}_on")():
        before = getattr(ax, f"get_{which}lim")()
        low, high = min(low, *before), max(high, *before)
    getattr(ax, f"set_{which}lim")(low, high)


def use_log(ax: Axes, which: str) -> None:
    """Make the "x" or "y" axis logarithmic, with round, plain numbers."""
    getattr(ax, f"set_{which}scale")("log")
    axis: Axis = getattr(ax, f"{which}axis")
    axis.set_major_locator(_RoundLogLocator())
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:.6g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


class _RoundLogLocator(ticker.LogLocator):
    """Decades alone would leave a short axis with one tick or none."""

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        decades = abs(np.log10(vmax) - np.log10(vmin)) if min(vmin, vmax) > 0 else np.inf
        if decades < 0.9:
            return ticker.MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(vmin, vmax)
        subs = (1.0, 2.0, 5.0) if decades < 2.6 else (1.0,)
        return ticker.LogLocator(subs=subs, numticks=6).tick_values(vmin, vmax)


def ceiling(curves: Sequence[np.ndarray], at_least: float = 0.0) -> float:
    """A top for the y axis that shows every peak but does not chase a pole at either end."""
    tops = [at_least]
    for curve in curves:
        values = curve[np.isfinite(curve)]
        if values.size:
            trim = len(values) // 25
            at_end = values.argmax() in (0, len(values) - 1)
            body = values[trim : len(values) - trim].max()
            tops.append(min(values.max(), 1.6 * body) if at_end and body > 0 else values.max())
    return 1.08 * max(tops) or 1.0
