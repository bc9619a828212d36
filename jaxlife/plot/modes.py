"""The failure modes of one system."""

import numpy as np
from matplotlib.axes import Axes

from jaxlife.errors import require_choice
from jaxlife.inference.causes import Causes
from jaxlife.inference.fit import require_estimates
from jaxlife.plot.layers import TimePlot
from jaxlife.plot.observed import observe
from jaxlife.plot.probability import weibull_paper
from jaxlife.plot.span import choose_span, scale_in_use
from jaxlife.plot.style import INK, Pen, axes, finish, next_pen, plain
from jaxlife.plot.subject import require_type

_SYSTEM = Pen(INK, "-", "o")


def causes(result: Causes, /, *, quantity: str = "paper", ax: Axes | None = None) -> Axes:
    """Each mode of `fit_causes`, and the whole system.

    `quantity` is "paper", for each mode as if it acted alone, on Weibull paper; "hazard"; or "incidence",
    the share of units that fail of each mode with all of them acting.

    >>> modes = jl.fit_causes(jl.Exponential, [2, 3, 5, 10], ["seal", "shaft", "seal", "seal"])
    >>> ax = jl.plot.causes(modes, quantity="incidence")
    >>> ax.figure.savefig("causes.png")
    """
    require_type(result, Causes, "causes", "fit_causes")
    require_choice("quantity", quantity, ("paper", "hazard", "incidence"))
    for fit in result.fits.values():
        require_estimates(fit, "plot.causes")
    log_time, ax = scale_in_use(ax, None), axes(ax)
    if quantity == "paper":
        for label, fit in result.fits.items():
            weibull_paper(fit, level=None, label=str(label), ax=ax)
        times = np.geomspace(*ax.get_xlim(), 300)
        ax.plot(times, result.dist.cdf(times), label="System", color=INK, linewidth=1.2)
        return finish(ax, "Time", "Fraction failed", "upper left")
    span = choose_span(observe(result.data), [], log_time, None)
    if quantity == "hazard":
        plot = TimePlot(ax, "hazard", span, several=True)
        for label, fit in result.fits.items():
            plot.add_curve(fit.dist, next_pen(ax), str(label))
        plot.add_curve(result.dist, _SYSTEM, "System")
        return plot.finish()
    times = np.append(span.times()[::12], span.high)
    for label, rows in result.incidence(times).groupby("cause", sort=False):
        pen = next_pen(ax)
        ax.plot(times, rows["estimate"], label=plain(label), **pen.line)
        ax.fill_between(times, rows["lower"], rows["upper"], **pen.band)
    ax.plot(times, result.dist.cdf(times), label="System", color=INK, linewidth=1.2)
    span.apply(ax)
    ax.set_ylim(bottom=0)
    return finish(ax, "Time", "Cumulative incidence", "upper left")
