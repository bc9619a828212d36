"""Several curves on one pair of axes."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jaxlife.catalogue.family import Family
from jaxlife.catalogue.registry import as_family
from jaxlife.errors import require_choice
from jaxlife.inference.comparison import Comparison
from jaxlife.inference.regression.fit import RegressionFit
from jaxlife.plot.curves import histogram_name
from jaxlife.plot.layers import TITLES, TimePlot
from jaxlife.plot.observed import observe
from jaxlife.plot.span import choose_span, scale_in_use
from jaxlife.plot.style import DISTINCT_PENS, INK, axes, next_pen, plain
from jaxlife.plot.subject import describe, has_curve, require_type
from jaxlife.properties.grids import combinations


def comparison(
    ranking: Comparison,
    /,
    *,
    quantity: str = "pdf",
    top: int = 4,
    bins: Any = None,
    time_range: tuple[float, float] | None = None,
    log_time: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The `top` best families of a comparison over the data, best first in the legend.

    `quantity` is "pdf", "cdf", "sf" or "hazard". A fit that did not converge has its status in the legend,
    and one with no curve is left out. The other options are those of `density`.

    >>> ranking = jl.compare(jl.datasets.load("glass_fibre"), ["exponential", "weibull"])
    >>> ax = jl.plot.comparison(ranking, quantity="sf")
    >>> ax.figure.savefig("comparison.png")
    """
    require_type(ranking, Comparison, "comparison", "compare")
    if isinstance(next(iter(ranking.fits.values())), RegressionFit):
        raise ValueError("a regression has no one curve to overlay; use plot.groups on each of ranking.fits.")
    require_choice("quantity", quantity, TITLES)
    if not isinstance(top, int | np.integer) or top < 1:
        raise ValueError(f"top must be a positive whole number, but is {top!r}.")
    fits = [(name, fit) for name, fit in ranking.fits.items() if has_curve(fit)][:top]
    if not fits:
        raise ValueError("no family has a fitted curve to draw; each fit's message says why.")
    seen = observe(ranking.data)
    span = choose_span(seen, [], scale_in_use(ax, log_time), time_range)
    plot = TimePlot(axes(ax), quantity, span, seen.window, several=len(fits) > 1)
    criterion = ranking.criterion.upper().replace("CC", "Cc")
    for name, fit in fits:
        note = f"{criterion} {getattr(fit, ranking.criterion):.1f}" if fit.converged else fit.status
        plot.add_curve(fit.dist, next_pen(plot.ax), f"{name} ({note})")
    if quantity in ("cdf", "sf"):
        plot.add_steps(seen, INK, seen.method)
    elif quantity == "pdf" and len(seen.time):
        plot.add_histogram(seen, bins, INK, histogram_name(ranking.data, seen.method))
    return plot.finish()


def shapes(
    family: Family | str,
    /,
    grid: Mapping[str, Any] | Sequence[Mapping[str, float]],
    *,
    quantity: str = "pdf",
    time_range: tuple[float, float] | None = None,
    log_time: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A family's "pdf", "cdf", "sf" or "hazard" over a grid of parameters.

    `grid` maps each parameter to one value or several, and every combination is drawn. A list of such
    mappings draws each in turn, so `[{"shape": 1, "scale": 2}, {"shape": 3, "scale": 1}]` is two curves.

    >>> ax = jl.plot.shapes(jl.Weibull, {"shape": [0.5, 1, 2], "scale": 1}, quantity="hazard")
    >>> ax.figure.savefig("shapes.png")
    """
    family = as_family(family)
    require_choice("quantity", quantity, TITLES)
    dists = [family(**values) for values in itertools.islice(combinations(family, grid), DISTINCT_PENS + 1)]
    if not 0 < len(dists) <= DISTINCT_PENS:
        raise ValueError(
            f"grid must give between 1 and {DISTINCT_PENS} curves, so that each looks different."
        )
    varying = [name for name in family.parameters if len({float(d.params[name]) for d in dists}) > 1]
    span = choose_span(None, dists, scale_in_use(ax, log_time), time_range)
    plot = TimePlot(axes(ax), quantity, span, several=len(dists) > 1)
    for dist in dists:
        plot.add_curve(dist, next_pen(plot.ax), describe(dist, varying))
    shared = [name for name in family.parameters if name not in varying]
    title = f"{family.name}, {describe(dists[0], shared)}" if shared and varying else family.name
    plot.ax.set_title(plain(title), fontsize="medium")
    return plot.finish()
