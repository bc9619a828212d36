"""The report's plots, as embedded SVG images with captions."""

import base64
import functools
import io
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxlife import plot
from jaxlife.data.sample import kinds_of
from jaxlife.inference.calibration import FEW_FAILURES, failures
from jaxlife.inference.comparison import Comparison, guidance
from jaxlife.inference.fit import Fit
from jaxlife.plot.style import INK, finish, next_pen, plain, use_log
from jaxlife.plot.subject import has_curve

_MOST_NAMED_GROUPS = 30
_LONGEST_NAME = 22


class Picture(NamedTuple):
    """An image as a data URI. If it could not be drawn, `uri` is empty and `caption` says why."""

    uri: str
    alt: str
    caption: str


def of_fit(fit: Fit, level: float) -> list[Picture]:
    """How one fit compares with its data."""
    if not has_curve(fit):
        return [] if fit.data is None else _of_data(fit.data, level)
    name, bands = fit.family.name, ""
    if fit.converged:
        bands = "The curve's band is pointwise, by the delta method"
        bands += ", and rough with so few failures." if failures(fit.data) < FEW_FAILURES else "."
    return [
        picture(
            functools.partial(plot.survival, fit, level=level),
            f"Survival against time: the fitted {name} curve over the nonparametric estimate",
            "Survival. A good fit follows the steps, which assume no family. "
            + bands * (not kinds_of(fit.data).cut),
        ),
        picture(
            functools.partial(plot.weibull_paper, fit, level=level),
            f"The data and the fitted {name} curve on Weibull probability paper",
            "Weibull paper, which magnifies early failures. A good fit passes through the points. " + bands,
        ),
        picture(
            functools.partial(plot.density, fit),
            f"The fitted {name} density over a histogram",
            "Density. The bars allow for any censoring.",
        ),
        picture(
            functools.partial(plot.hazard, fit, level=level),
            f"The fitted {name} hazard rate against time",
            "Hazard: the failure rate of units still working. A rising curve means wear-out. " + bands,
        ),
    ]


def of_comparison(ranking: Comparison, level: float) -> list[Picture]:
    """The leading families together, and then the recommended one alone."""
    if guidance(ranking).recommendation is None:
        return _of_data(ranking.data, level)
    survival, paper, _, hazard = singly = of_fit(ranking.recommended, level)
    if len(ranking.fits) == 1:
        return singly
    overlay = picture(
        functools.partial(plot.comparison, ranking),
        "The densities of the leading families over a histogram",
        "The leading families, best first. The bars allow for any censoring.",
    )
    return [overlay, survival, paper, hazard]


def of_groups(names: Sequence[str], lives: Mapping[str, np.ndarray], level: float) -> list[Picture]:
    """For each kind of life, the groups in order. A row of `lives` is an estimate and its limits."""
    return [
        picture(
            functools.partial(_ranked, names, rows, life),
            f"{life} of each group with its limits, from the shortest to the longest",
            f"{life} of the groups that converged, with {level * 100:g}% limits, which may run off the plot.",
            height=max(3.6, 0.8 + 0.19 * len(names)) if len(names) <= _MOST_NAMED_GROUPS else 3.6,
        )
        for life, rows in lives.items()
        if np.isfinite(rows[:, 0]).any()
    ]


def _of_data(data: Any, level: float) -> list[Picture]:
    draw = functools.partial(plot.survival, data, level=level)
    return [
        picture(draw, "The nonparametric estimate of survival against time", "Survival, from the data alone.")
    ]


def _ranked(names: Sequence[str], rows: np.ndarray, life: str, *, ax: Axes) -> None:
    order = np.argsort(rows[:, 0])
    order = order[np.isfinite(rows[order, 0]) & (rows[order, 0] > 0)]
    estimate, lower, upper = rows[order].T
    # One group's vast interval must not flatten all the others.
    low, high = max(np.nanmin(lower), estimate[0] / 4) / 1.1, min(np.nanmax(upper), estimate[-1] * 4) * 1.1
    ranks, named = np.arange(1, len(order) + 1), len(names) <= _MOST_NAMED_GROUPS
    pen, many = next_pen(ax), len(order) > 300
    look: dict[str, Any] = {"linewidth": 1.5 if named else 0.7, "alpha": 0.2 if many else 0.7}
    ax.hlines(ranks, np.maximum(lower, low), np.minimum(upper, high), pen.colour, rasterized=many, **look)
    ax.plot(estimate, ranks, "-" if many else "o", color=INK, markersize=4 if named else 2)
    use_log(ax, "x")
    ax.set(xlim=(low, high), ylim=(len(order) + 0.7, 0.3))
    if named:
        ax.set_yticks(ranks, [plain(_shortened(names[i])) for i in order], fontsize="small")
    finish(ax, life, "" if named else "Groups, from the shortest life")


def _shortened(name: str) -> str:
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[:half]}\N{HORIZONTAL ELLIPSIS}{name[-half + 1 :]}"


def picture(draw: Callable[..., Any], alt: str, caption: str, height: float = 3.6) -> Picture:
    """What `draw(ax=...)` draws."""
    figure, image = Figure(figsize=(4.8, height), layout="constrained"), io.BytesIO()
    try:
        draw(ax=figure.add_subplot())
        figure.savefig(image, format="svg", dpi=200, metadata={"Date": None, "Creator": None})
    except ValueError as error:  # the plot is undefined for these data
        return Picture("", alt, f"Not drawn: {error}")
    return Picture("data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode(), alt, caption)
