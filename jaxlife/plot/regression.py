"""Plots of a regression: its coefficients, its residuals, its groups, and life against a stress."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jaxlife.covariates.frame import Frame, label_of
from jaxlife.data.sample import Sample, columns_in
from jaxlife.errors import require_choice
from jaxlife.inference.prediction import Question
from jaxlife.inference.regression.fit import RegressionFit, fitted_of
from jaxlife.inference.regression.limits import Request
from jaxlife.inference.regression.prediction import predictions
from jaxlife.inference.regression.residuals import residual_sample
from jaxlife.plot.observed import observe
from jaxlife.plot.probability import PAPERS
from jaxlife.plot.risk import add_at_risk
from jaxlife.plot.style import GREY, INK, axes, finish, last_pen, next_pen, plain, use_log
from jaxlife.plot.subject import has_curve, require_type
from jaxlife.solver.regression.effects import EFFECTS

_MOST_GROUPS, _MOST_SETTINGS, _MOST_MEMBERS, _MOST_POINTS = 7, 12, 400, 3000
_SHARES = {0.9: ":", 0.5: "--", 0.1: "-"}


def _checked(fit: Any, plot: str) -> RegressionFit:
    require_type(fit, RegressionFit, plot, "regress")
    if not has_curve(fit):
        raise ValueError(f"plot.{plot} needs a fitted curve, but the status is {fit.status}. {fit.message}")
    return fit


def coefficients(
    fit: RegressionFit,
    *,
    ax: Axes | None = None,
    level: float = 0.95,
    limits: Mapping[str, tuple] | None = None,
) -> Axes:
    """A regression's coefficients with their limits: Wald's, or those passed from `fit.confint`.

    >>> fit = jl.regress("weibull", [9, 14, 20, 31, 2, 3, 5, 6], {"volts": [1, 1, 2, 2, 4, 4, 5, 5]})
    >>> ax = jl.plot.coefficients(fit)
    """
    labels = fitted_of(_checked(fit, "coefficients")).specification.labels
    if not labels:
        raise ValueError("plot.coefficients has nothing to draw, as this regression has no terms.")
    limits = fit.confint(level=level) if limits is None else limits
    ax, estimates = axes(ax), np.array(list(fit.coef.values()))
    ends = np.array([limits[label] for label in labels.values()], float)
    shown = np.concatenate([[0.0], estimates, ends[np.isfinite(ends)]])
    left, right = shown.min() - 0.06 * np.ptp(shown) - 1e-300, shown.max() + 0.06 * np.ptp(shown)
    places = np.arange(len(labels))
    ax.axvline(0.0, color=INK, linestyle=":", linewidth=1)
    lower, upper = np.clip(ends, left, right).T
    ax.hlines(places, lower, upper, next_pen(ax).colour, linewidth=2)
    ax.plot(estimates, places, "o", color=INK, markersize=4)
    ax.set_yticks(places, [plain(_shortened(name)) for name in labels], fontsize="small")
    ax.set(xlim=(left, right), ylim=(len(labels) - 0.4, -0.6))
    return finish(ax, f"Coefficient (log {EFFECTS[fit.effect].ratio.replace('_', ' ')})", "")


def _shortened(name: str, most: int = 26) -> str:
    return (
        name if len(name) <= most else f"{name[: most // 2]}\N{HORIZONTAL ELLIPSIS}{name[-most // 2 + 1 :]}"
    )


def residuals(fit: RegressionFit, *, ax: Axes | None = None) -> Axes:
    """The nonparametric cumulative hazard of the Cox-Snell residuals. A good fit lies on the diagonal.

    >>> fit = jl.regress("weibull", [9, 14, 20, 31, 2, 3, 5, 6], {"volts": [1, 1, 2, 2, 4, 4, 5, 5]})
    >>> ax = jl.plot.residuals(fit)
    """
    exposure, failed = observe(residual_sample(fitted_of(_checked(fit, "residuals")))).positions(
        "plot.residuals"
    )
    ax, cumhazard = axes(ax), -np.log1p(-failed)
    ends = [min(exposure.min(), cumhazard.min()) / 1.2, max(exposure.max(), cumhazard.max()) * 1.2]
    ax.plot(ends, ends, color=GREY, linewidth=1)
    ax.plot(exposure, cumhazard, **next_pen(ax).points)
    use_log(ax, "x")
    use_log(ax, "y")
    return finish(ax, "Cox-Snell residual", "Cumulative hazard of the residuals")


def groups(
    fit: RegressionFit,
    by: str | None = None,
    *,
    at_risk: bool = False,
    paper: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Each group's fitted survival, averaged over its rows, with its Kaplan-Meier or Turnbull estimate.

    `by` is a covariate; one with many values is cut into thirds. By default the groups are the distinct rows
    of covariates, the values of the first covariate that has few, or thirds by fitted life.
    `at_risk` adds each group's numbers at risk under the axis. `paper`, "weibull" or "lognormal", draws on
    that probability paper instead, without the groups that have no failures.

    >>> fit = jl.regress("weibull", [9, 14, 20, 31, 2, 3, 5, 6], {"oil": ["new"] * 4 + ["old"] * 4})
    >>> ax = jl.plot.groups(fit, "oil")
    """
    if paper is not None:
        require_choice("paper", paper, PAPERS)
    found, frame, ax = _groups_of(_checked(fit, "groups"), by), fit.covariates, axes(ax)
    for name, rows in found.items():
        sample = Sample.intervals(*(column[rows] for column in columns_in(fit.data)))
        seen = observe(sample)
        if paper and not seen.failures:
            continue
        pen = last_pen(PAPERS[paper](sample, label="", ax=ax)) if paper else next_pen(ax)
        if at_risk:
            add_at_risk(ax, sample, pen.colour, _shortened(name, 36))
        grid = (
            np.geomspace(seen.time[0] / 2, 1.2 * seen.end, 150)
            if paper
            else np.linspace(seen.origin, seen.end, 150)
        )
        times = np.append(seen.origin, grid[grid > seen.origin])[:, None]
        rows = _some(rows, _MOST_MEMBERS)
        log_sf = fit.at(frame.iloc[rows]).logsf(times)
        cut = fit.data.cutoff[rows].max()  # the data say nothing of lives beyond it
        floor = fit.at(frame.iloc[rows]).sf(cut) if cut < np.inf else 0.0
        alive = np.maximum(np.exp(log_sf - log_sf[0]) - floor / np.exp(log_sf[0]), 0.0)
        curve = np.average(alive / alive[0], axis=1, weights=fit.data.weights[rows])
        if paper:
            times, curve = times[1:], 1 - curve[1:]
        else:
            ax.plot(*seen.staircase(), color=pen.colour, linewidth=0.9, alpha=0.75)
        ax.plot(times, curve, label=plain(_shortened(name, 36)), **pen.line)
    if paper:
        return finish(ax, "Time", "Fraction failed", "upper left")
    ax.set_ylim(0, 1.02)
    return finish(ax, "Time", "Survival")


def _some(rows: np.ndarray, most: int) -> np.ndarray:
    return rows if len(rows) <= most else np.random.default_rng(0).choice(rows, most, replace=False)


def _groups_of(fit: RegressionFit, by: str | None) -> dict[str, np.ndarray]:
    frame = fit.covariates[fit.data.weights > 0]
    if by is not None:
        require_choice("covariate", by, frame.columns)
    if frame.columns.empty:
        return {"All units": frame.index.to_numpy()}
    for names in [[by]] if by else [list(frame), *([name] for name in frame)]:
        by_value = frame.groupby(names, observed=True)
        if by_value.ngroups <= _MOST_GROUPS or (by and frame[by].dtype.kind != "f"):
            return {
                ", ".join(
                    f"{name} = {label_of(value)}" for name, value in zip(names, key, strict=True)
                ): rows.index.to_numpy()
                for key, rows in by_value
            }
    typical = np.median(np.maximum(fit.data.lower, np.where(fit.data.upper < np.inf, fit.data.upper, 0.0)))
    values = frame[by].to_numpy() if by else -fit.at(frame).cumhazard(typical)
    third = np.searchsorted(np.quantile(values, [1 / 3, 2 / 3]), values)
    parts = {i: third == i for i in np.unique(third)}
    titles = {
        i: f"{by} {values[part].min():.4g} to {values[part].max():.4g}"
        if by
        else f"{('Shortest', 'Middle', 'Longest')[i]} third of fitted lives"
        for i, part in parts.items()
    }
    return {titles[i]: frame.index.to_numpy()[part] for i, part in parts.items()}


def stresses(fit: RegressionFit, use: Any = None) -> list[str]:
    """The numeric covariates that look like a test's stresses: set at a few levels, or given in `use`."""
    fitted, found = fitted_of(fit), []
    for name, values in fit.covariates.select_dtypes("number").items():
        levels = np.unique(values)
        if not set(levels) <= {0.0, 1.0} and (use is not None or len(levels) <= _MOST_SETTINGS):
            between = {other: _typical(fit, other) for other in fit.covariates} | {name: levels[:2].mean()}
            try:
                fitted.specification.design.matrix(Frame(between))
            except ValueError:  # the formula takes it as levels
                continue
            found.append(name)
    return found


def _typical(fit: RegressionFit, name: str) -> Any:
    values = fitted_of(fit).observed.frame[name]
    return np.sort(values)[(len(values) - 1) // 2] if isinstance(values, np.ndarray) else values.categories[0]


def life_stress(
    fit: RegressionFit,
    stress: str | None = None,
    *,
    use: Any = None,
    ax: Axes | None = None,
    level: float = 0.95,
) -> Axes:
    """The data and the lives by which 10%, 50% and 90% fail, against a numeric covariate.

    The curves run on to `use`, a dict of covariates. The others are held there, or else at their middle or
    base values, and each time is moved to its equivalent under those.

    >>> fit = jl.regress("weibull", [9, 14, 20, 31, 2, 3, 5, 6], {"volts": [2, 2, 2, 2, 4, 4, 5, 5]})
    >>> ax = jl.plot.life_stress(fit, "volts", use={"volts": 1})
    """
    frame, possible = _checked(fit, "life_stress").covariates, stresses(fit, {})
    if not possible:
        raise ValueError("plot.life_stress needs a numeric covariate, and this regression has none.")
    require_choice("stress", stress := possible[0] if stress is None else stress, possible)
    wanted = Frame(use).to_pandas()
    for name in wanted:
        require_choice("covariate", name, frame.columns)
    held = {
        name: wanted[name][0] if name in wanted else _typical(fit, name) for name in frame if name != stress
    }
    aims = Frame(wanted)[stress] if stress in wanted else np.empty(0)
    reach = np.concatenate([frame[stress], aims])
    grid = np.linspace(reach.min(), reach.max(), 41)
    question = Question.of("ppf", list(_SHARES))
    lives = predictions(
        fitted_of(fit), Frame(held | {stress: grid}), question, Request("delta", level, "both")
    )

    ax = axes(ax)
    pen = next_pen(ax)
    for curve, (share, dashes) in zip(lives.estimate.T, _SHARES.items(), strict=True):
        ax.plot(grid, curve, label=f"{share:.0%} failed", color=pen.colour, linestyle=dashes)
    ax.fill_between(grid, lives.lower[:, -1], lives.upper[:, -1], **pen.band)
    _draw_times(ax, fit, stress, held)
    for index, aim in enumerate(np.unique(aims)):
        ax.axvline(aim, color=INK, linewidth=0.8, label=None if index else "Use")
    use_log(ax, "y")
    ax.set_title(
        plain(_shortened(", ".join(f"{name} = {label_of(value)}" for name, value in held.items()), 60)),
        fontsize="small",
    )
    return finish(ax, plain(stress), "Life")


def _draw_times(ax: Axes, fit: RegressionFit, stress: str, held: dict[str, Any]) -> None:
    rows = _some(np.flatnonzero(fit.data.weights > 0), _MOST_POINTS)
    frame, lower, upper = fit.covariates.iloc[rows], fit.data.lower[rows], fit.data.upper[rows]
    kinds = {
        ("Failed", "o"): lower == upper,
        ("Failed by then", "v"): (lower < upper) & (upper < np.inf),
        ("Still working", "^"): (upper == np.inf) & (lower > 0),
    }
    times = np.where(upper < np.inf, upper, lower)
    if held:
        times = fit.at(held | {stress: frame[stress]}).isf(fit.at(frame).sf(times))
    for (label, marker), chosen in kinds.items():
        if chosen.any():
            look: dict[str, Any] = {
                "markerfacecolor": "none" if marker == "^" else INK,
                "markersize": 3.5,
                "alpha": 0.6,
            }
            ax.plot(frame[stress][chosen], times[chosen], marker, color=INK, label=label, **look)
