"""One fit, distribution or sample against time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jaxlife.data.sample import kinds_of
from jaxlife.inference.summaries import critical_value
from jaxlife.plot.layers import TimePlot
from jaxlife.plot.observed import observe
from jaxlife.plot.risk import add_at_risk
from jaxlife.plot.span import choose_span, scale_in_use
from jaxlife.plot.style import INK, axes, next_pen
from jaxlife.plot.subject import Subject, band, subject_of


def density(
    fit: Any,
    /,
    *,
    bins: Any = None,
    time_range: tuple[float, float] | None = None,
    log_time: bool | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The fitted density over a histogram of the nonparametric estimate, which allows for censoring.

    Args:
        fit: a `Fit`; or data or a `Distribution`, to draw that alone.
        bins: a number of bins, or their edges.
        time_range: the ends of the time axis; by default, those of the data.
        log_time: whether the time axis is logarithmic; by default, only for a heavy tail. The density is
            then per decade, so that areas are still probabilities.
        label: the name in the legend.
        ax: the Axes to draw on; by default, those of a new figure.

    >>> fit = jl.fit(jl.Weibull, jl.datasets.load("glass_fibre"))
    >>> ax = jl.plot.density(fit, bins=10)
    >>> ax.figure.savefig("density.png")
    """
    return _draw(subject_of(fit, "density", label), "pdf", None, time_range, log_time, label, ax, bins)


def cdf(
    fit: Any,
    /,
    *,
    level: float | None = 0.95,
    time_range: tuple[float, float] | None = None,
    log_time: bool | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The fraction failed against time. The arguments are those of `survival`, less `at_risk`.

    >>> fit = jl.fit(jl.Weibull, jl.datasets.load("glass_fibre"))
    >>> ax = jl.plot.cdf(fit)
    >>> ax.figure.savefig("cdf.png")
    """
    return _draw(subject_of(fit, "cdf", label), "cdf", level, time_range, log_time, label, ax)


def survival(
    fit: Any,
    /,
    *,
    level: float | None = 0.95,
    time_range: tuple[float, float] | None = None,
    log_time: bool | None = None,
    label: str | None = None,
    at_risk: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """The fitted survival curve over the Kaplan-Meier or Turnbull estimate.

    `level` is that of the pointwise confidence limits; None leaves them out. With delayed entry, both curves
    are conditional on survival to the first entry. With cutoffs they are conditional on failure by the last,
    and only the steps have limits. `at_risk` adds a row of the numbers at risk under the axis. The other
    arguments are those of `density`.

    >>> fit = jl.fit(jl.Weibull, jl.datasets.load("glass_fibre"))
    >>> ax = jl.plot.survival(fit, level=0.9)
    >>> ax.figure.savefig("survival.png")
    """
    subject = subject_of(fit, "survival", label)
    if at_risk and subject.sample is None:
        raise TypeError("at_risk needs a fit or data, not a distribution.")
    return _draw(subject, "sf", level, time_range, log_time, label, ax, at_risk=at_risk)


def hazard(
    fit: Any,
    /,
    *,
    level: float | None = 0.95,
    time_range: tuple[float, float] | None = None,
    log_time: bool | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The hazard rate of a `Fit` or a `Distribution`. The options are those of `cdf`.

    >>> fit = jl.fit(jl.Weibull, jl.datasets.load("glass_fibre"))
    >>> ax = jl.plot.hazard(fit, time_range=(0.5, 2.5))
    >>> ax.figure.savefig("hazard.png")
    """
    subject = subject_of(fit, "hazard", label)
    if subject.dist is None:
        raise TypeError("plot.hazard needs a fit or a distribution; plot.ttt shows the trend in data alone.")
    return _draw(subject, "hazard", level, time_range, log_time, label, ax)


def _draw(
    subject: Subject,
    quantity: str,
    level: float | None,
    time_range: tuple[float, float] | None,
    log_time: bool | None,
    label: str | None,
    ax: Axes | None,
    bins: Any = None,
    at_risk: bool = False,
) -> Axes:
    if level is not None:
        critical_value(level)
    log_time = scale_in_use(ax, log_time)
    seen = None if subject.sample is None else observe(subject.sample, level or 0.95)
    if seen and quantity == "pdf" and subject.dist is None:
        seen.require_failures("plot.density")
    dists = [] if subject.dist is None else [subject.dist]
    span = choose_span(seen, dists, log_time, time_range)
    ax = axes(ax)
    # A labelled or later series is one of several: its data share its colour and its line in the legend.
    alone = label is None and not ax.has_data()
    plot, pen = TimePlot(ax, quantity, span, seen.window if seen else (0.0, np.inf)), next_pen(ax)
    limits = f"{level * 100:g}% limits" if level and alone else None
    for dist in dists:
        plot.add_curve(dist, pen, subject.name)
    origin, cutoff = plot.window
    if level and subject.fit and subject.fit.converged and (quantity == "hazard" or cutoff == np.inf):
        plot.add_band(*band(subject.fit, quantity, plot.times, origin, level), pen, limits)
    if seen and quantity != "hazard":
        colour = INK if alone and dists else pen.colour
        name = "" if dists and not alone else label or seen.method
        if quantity != "pdf":
            plot.add_steps(seen, colour, name)
            if level and (alone or not dists):
                plot.add_step_limits(seen, colour, limits)
        elif len(seen.time):
            plot.add_histogram(seen, bins, colour, name and (label or histogram_name(subject.sample, name)))
    if at_risk and subject.sample is not None:
        add_at_risk(ax, subject.sample, INK if alone and dists else pen.colour, label)
    return plot.finish()


def histogram_name(sample: Any, method: str) -> str:
    """Say where the bars come from, unless they are simply counts."""
    return f"Data ({method})" if any(kinds_of(sample)) else "Data"
