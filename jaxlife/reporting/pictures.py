"""The report's plots, as embedded SVG images with captions."""

import base64
import functools
import io
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxlife import plot
from jaxlife.catalogue.family import Family
from jaxlife.catalogue.named import LogNormal
from jaxlife.data.sample import kinds_of
from jaxlife.distributions.definition import names_of
from jaxlife.inference.calibration import FEW_FAILURES, failures
from jaxlife.inference.comparison import Comparison
from jaxlife.inference.fit import Fit
from jaxlife.inference.regression.fit import RegressionFit
from jaxlife.inference.regression.rivals import estimated
from jaxlife.plot.observed import observe
from jaxlife.plot.probability import PAPERS
from jaxlife.plot.style import GREY, INK, finish, next_pen, plain, use_log
from jaxlife.plot.subject import has_curve
from jaxlife.reporting.measures import rounded, with_limits, with_unit

_MOST_NAMED_GROUPS = 30
_MOST_OVERLAID, _MOST_BANDS = 12, 3
_MOST_ESTIMATES = 6
_LONGEST_NAME = 22
_ROW_HEIGHT = 0.35  # inches, of one row of numbers at risk


class Picture(NamedTuple):
    """What `draw(ax=...)` draws. The page opens with a picture that `leads`."""

    draw: Callable[..., Any]
    alt: str
    caption: str
    height: float = 3.6
    leads: bool = False


class Image(NamedTuple):
    """A picture as a data URI. If it could not be drawn, `uri` is empty and `caption` says why."""

    uri: str
    alt: str
    caption: str


def of_fit(fit: Fit, level: float, limits: Mapping[str, tuple]) -> list[Picture]:
    """How one fit compares with its data."""
    if not has_curve(fit):
        return [] if fit.data is None else of_data(fit.data, level)
    name, bands = fit.family.name, ""
    if fit.converged:
        bands = "The curve's band is pointwise, by the delta method"
        bands += ", and rough with so few failures." if failures(fit.data) < FEW_FAILURES else "."
    paper = paper_for(fit.family)
    on_paper = functools.partial(PAPERS[paper.lower()], fit, level=level)
    return [
        Picture(
            functools.partial(with_estimates, on_paper, fit, level, limits),
            f"The data and the fitted {name} curve on {paper} probability paper, with the estimates",
            f"Probability plot, on {paper} paper. A good fit passes through the points. " + bands,
            leads=True,
        ),
        Picture(
            functools.partial(plot.survival, fit, level=level, at_risk=True),
            f"Survival against time: the fitted {name} curve over the nonparametric estimate",
            "Survival. A good fit follows the steps, which assume no family. "
            + bands * (not kinds_of(fit.data).cut),
        ),
        Picture(
            functools.partial(plot.density, fit),
            f"The fitted {name} density over a histogram",
            "Density. The bars allow for any censoring.",
        ),
        Picture(
            functools.partial(plot.hazard, fit, level=level),
            f"The fitted {name} hazard rate against time",
            "Hazard: the failure rate of units still working. A rising curve means wear-out. " + bands,
        ),
    ]


def of_comparison(ranking: Comparison, level: float, limits: Mapping[str, tuple]) -> list[Picture]:
    """The recommended family, whose density gives way to those of the leading families."""
    paper, survival, _, hazard = singly = of_fit(ranking.recommended, level, limits)
    if len(ranking.fits) == 1:
        return singly
    overlay = Picture(
        functools.partial(plot.comparison, ranking),
        "The densities of the leading families over a histogram",
        "The leading families, best first. The bars allow for any censoring.",
    )
    return [paper, overlay, survival, hazard]


def overlaid(groups: Mapping[str, Fit], level: float) -> list[Picture]:
    """The groups on one probability plot and one survival plot, if they are few enough to tell apart."""
    fits = {name: fit for name, fit in groups.items() if fit.converged}
    if not 0 < len(fits) <= _MOST_OVERLAID:
        return []
    paper = paper_for(next(iter(fits.values())).family)
    bands = level if len(fits) <= _MOST_BANDS else None

    def probability(*, ax: Axes) -> None:
        for name, fit in fits.items():
            PAPERS[paper.lower()](fit, level=bands, label=legend_entry(name, fit), ax=ax)

    def survival(*, ax: Axes) -> None:
        end = max(observe(fit.data).end for fit in fits.values())
        for name, fit in fits.items():
            plot.survival(
                fit,
                level=None,
                time_range=(0, 1.03 * end),
                log_time=False,
                label=_shortened(name),
                at_risk=True,
                ax=ax,
            )

    caption = f"Each group that has a fit, on {paper} paper. Groups with a common shape run parallel."
    caption += f" Bands are pointwise at {level * 100:g}%, by the delta method." * bool(bands)
    return [
        Picture(probability, f"The groups and their fits on {paper} probability paper", caption, leads=True),
        Picture(
            survival, "Each group's survival against time", "Survival. A good fit follows its group's steps."
        ),
    ]


def legend_entry(name: str, fit: Fit) -> str:
    """A name, with the fit's estimates if they are few."""
    estimates = ", ".join(f"{key} {rounded(value)}" for key, value in fit.params.items())
    return _shortened(name) + f": {estimates}" * (fit.converged and 0 < len(fit.params) <= 3)


def paper_for(family: Family) -> str:
    """The name of the probability paper that suits a family."""
    is_lognormal = names_of(family) == LogNormal.parameters and family == LogNormal.fix(**family.fixed)
    return "lognormal" if is_lognormal else "Weibull"


def with_estimates(
    draw: Callable[..., Any], fit: Fit | RegressionFit, level: float, limits: Mapping[str, tuple], *, ax: Axes
) -> None:
    """What `draw(ax=ax)` draws, with a box of the fit's counts and estimates."""
    draw(ax=ax)
    lines = [f"{fit.data.n:,.10g} units, {failures(fit.data):,.10g} failed"]
    if fit.converged:
        bare = isinstance(fit, RegressionFit)  # whose limits would make the box hide the longest-lived group
        shown = [
            f"{_shortened(name)} = {rounded(value) if bare else with_limits([value, *limits[name]])}"
            for name, value, _ in estimated(fit)
        ]
        lines += (
            shown
            if len(shown) <= _MOST_ESTIMATES
            else [*shown[: _MOST_ESTIMATES - 1], "and more, in the table"]
        )
        lines += [f"{name} = {rounded(value)} (fixed)" for name, value in fit.family.fixed.items()]
        lines += [f"{level * 100:g}% limits in brackets"] * bool(shown and not bare)
    box = {"facecolor": "white", "edgecolor": GREY, "alpha": 0.85, "boxstyle": "round,pad=0.5"}
    place: dict[str, Any] = {"transform": ax.transAxes, "ha": "right", "va": "bottom", "ma": "left"}
    ax.text(
        0.98,
        0.04,
        "\n".join(map(plain, lines)),
        bbox=box,
        linespacing=1.4,
        fontsize=9,
        in_layout=False,
        **place,
    )


def of_groups(
    names: Sequence[str], lives: Mapping[str, np.ndarray], level: float, side: str
) -> list[Picture]:
    """For each kind of life, the groups in order. A row of `lives` is an estimate and its limits."""
    return [
        Picture(
            functools.partial(_ranked, names, rows, life),
            f"{life} of each group with its limits, from the shortest to the longest",
            f"{life} of the groups that converged, with {level * 100:g}% "
            + ("limits, which may run off the plot." if side == "both" else f"one-sided {side} bounds."),
            height=max(2.2, 0.8 + 0.19 * len(names)) if len(names) <= _MOST_NAMED_GROUPS else 3.6,
        )
        for life, rows in lives.items()
        if np.isfinite(rows[:, 0]).any()
    ]


def of_data(data: Any, level: float) -> list[Picture]:
    """What can be drawn without a fit."""
    draw = functools.partial(plot.survival, data, level=level, at_risk=True)
    return [
        Picture(draw, "The nonparametric estimate of survival against time", "Survival, from the data alone.")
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


def render(picture: Picture, unit: str | None) -> Image:
    """Draw a picture, with the unit on every axis of time."""
    size = (7.0, 4.6) if picture.leads else (4.8, picture.height)
    figure, image = Figure(figsize=size, layout="constrained"), io.BytesIO()
    try:
        picture.draw(ax=(ax := figure.add_subplot()))
        figure.set_figheight(size[1] + _ROW_HEIGHT * len(ax.child_axes))
        for label in (ax.xaxis.label, ax.yaxis.label) if unit else ():
            if (text := label.get_text()) in ("Time", "Life") or text.endswith(" life"):
                label.set_text(with_unit(text, plain(unit)))
            elif text in ("Hazard rate", "Density"):
                label.set_text(with_unit(text, f"1/{plain(unit)}"))
        # Text stays text, since the reader's browser has fonts for scripts that this machine may lack.
        with matplotlib.rc_context({"svg.fonttype": "none"}):
            figure.savefig(image, format="svg", dpi=200, metadata={"Date": None, "Creator": None})
    except ValueError as error:  # the plot is undefined for these data
        return Image("", picture.alt, f"Not drawn: {error}")
    uri = "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
    return Image(uri, picture.alt, picture.caption)
