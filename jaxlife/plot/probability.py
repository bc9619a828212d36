"""Plots on which a good fit is a straight line."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from scipy import special

from jaxlife.data.sample import columns_in
from jaxlife.inference.fit import Fit
from jaxlife.inference.summaries import critical_value
from jaxlife.inference.tidying import tidy
from jaxlife.plot.observed import observe, thinned
from jaxlife.plot.span import scale_in_use, span_of_data
from jaxlife.plot.style import GREY, INK, axes, finish, next_pen, plain, set_range, use_log
from jaxlife.plot.subject import band, curve, given, require_type, subject_of, unconditional

_EXTREME = 1e-12


class _Paper(NamedTuple):
    """A scale of probability, its inverse, and the room to leave below and above the points."""

    plot: str
    height: Callable[[Any], np.ndarray]
    failed: Callable[[Any], np.ndarray]
    margins: tuple[float, float]


def _to_weibull(failed: Any) -> np.ndarray:
    return np.log(-np.log1p(-np.clip(failed, 1e-300, 1 - _EXTREME)))


def _from_weibull(height: Any) -> np.ndarray:
    return -np.expm1(-np.exp(np.minimum(height, np.log(-np.log(_EXTREME)))))


def _to_normal(failed: Any) -> np.ndarray:
    return special.ndtri(np.clip(failed, 1e-300, 1 - _EXTREME))


_WEIBULL = _Paper("weibull_paper", _to_weibull, _from_weibull, (-0.7, 0.45))
_LOGNORMAL = _Paper("lognormal_paper", _to_normal, special.ndtr, (-0.4, 0.4))


def pp(fit: Fit, /, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """The fitted probability of failure by each failure time, against the nonparametric one.

    >>> fit = jl.fit(jl.Weibull, jl.datasets.load("glass_fibre"))
    >>> ax = jl.plot.pp(fit)
    >>> ax.figure.savefig("pp.png")
    """
    require_type(fit, Fit, "pp", "fit")
    name, seen = subject_of(fit, "pp", label).name, observe(fit.data)
    times, failed = seen.positions("plot.pp")
    fitted = curve(fit.dist, "cdf", times, *seen.window)
    ax = _against_diagonal(ax, failed, fitted, name)
    reach = min(1.0, 1.1 * max(failed.max(), fitted.max()))
    for which in "xy":
        set_range(ax, which, -0.02 * reach, 1.02 * reach)
    ax.locator_params(nbins=5)
    return finish(ax, given("Observed fraction failed", *seen.window), "Fitted fraction failed", "upper left")


def qq(
    fit: Fit, /, *, log_time: bool | None = None, label: str | None = None, ax: Axes | None = None
) -> Axes:
    """The failure times against the fitted quantiles. A heavy tail gets log axes unless `log_time` is set.

    >>> fit = jl.fit(jl.Weibull, jl.datasets.load("glass_fibre"))
    >>> ax = jl.plot.qq(fit)
    >>> ax.figure.savefig("qq.png")
    """
    require_type(fit, Fit, "qq", "fit")
    name, seen = subject_of(fit, "qq", label).name, observe(fit.data)
    times, failed = seen.positions("plot.qq")
    if seen.origin and seen.cutoff == np.inf:
        fitted = fit.dist.isf(fit.dist.sf(seen.origin) * (1 - failed))
    else:
        fitted = fit.dist.ppf(unconditional(fit.dist, failed, *seen.window))
    log = span_of_data(seen, scale_in_use(ax, log_time)).log
    both = np.concatenate([times, fitted[np.isfinite(fitted) & (fitted > 0)]])
    low, high = np.log([both.min(), both.max()]) if log else (both.min(), both.max())
    margin = 0.05 * max(high - low, 1e-6 * (1.0 if log else high))
    limits = np.array([low - margin, high + margin])
    limits = np.exp(limits) if log else limits
    ax = _against_diagonal(ax, fitted, times, name, limits)
    for which in "xy":
        if log:
            use_log(ax, which)
        set_range(ax, which, *limits)
    return finish(ax, given("Fitted quantile", *seen.window), "Observed time", "upper left")


def weibull_paper(
    fit: Any, /, *, level: float | None = 0.95, label: str | None = None, ax: Axes | None = None
) -> Axes:
    """A fit of any family, or data alone, on axes that make every Weibull distribution straight.

    The y values are probabilities. With truncation, the points are moved by the fitted probabilities of
    failing too soon or too late. `level` is that of the fit's pointwise limits; None leaves them out.

    >>> fit = jl.fit(jl.Weibull, jl.datasets.load("glass_fibre"))
    >>> ax = jl.plot.weibull_paper(fit)
    >>> ax.figure.savefig("weibull_paper.png")
    """
    return _on_paper(_WEIBULL, fit, level, label, ax)


def lognormal_paper(
    fit: Any, /, *, level: float | None = 0.95, label: str | None = None, ax: Axes | None = None
) -> Axes:
    """As `weibull_paper`, on axes that make every lognormal distribution straight.

    >>> fit = jl.fit(jl.LogNormal, jl.datasets.load("glass_fibre"))
    >>> ax = jl.plot.lognormal_paper(fit)
    >>> ax.figure.savefig("lognormal_paper.png")
    """
    return _on_paper(_LOGNORMAL, fit, level, label, ax)


PAPERS = {"weibull": weibull_paper, "lognormal": lognormal_paper}


def _on_paper(paper: _Paper, fit: Any, level: float | None, label: str | None, ax: Axes | None) -> Axes:
    subject = subject_of(fit, paper.plot, label)
    if subject.sample is None:
        raise TypeError(f"plot.{paper.plot} needs a fit or data, not a distribution.")
    if level is not None:
        critical_value(level)
    seen = observe(subject.sample)
    times, failed = seen.positions(f"plot.{paper.plot}")
    if subject.dist is not None:
        failed = unconditional(subject.dist, failed, *seen.window)
    ax = axes(ax)
    alone, pen = label is None and not ax.has_data(), next_pen(ax)
    margin = (seen.end / times[0]) ** 0.08 if seen.end > times[0] else 2.0
    grid = np.geomspace(times[0] / margin, seen.end * margin, 300)
    use_log(ax, "x")
    ax.set_yscale("function", functions=(paper.height, paper.failed))
    ax.yaxis.set_major_locator(_PaperLocator(paper))
    ax.yaxis.set_major_formatter(ticker.FuncFormatter(lambda p, _: f"{100 * p:.10g}%"))
    set_range(ax, "x", grid[0], grid[-1])
    set_range(ax, "y", *paper.failed(paper.height(failed[[0, -1]]) + paper.margins))
    if subject.fit is None:
        ax.plot(times, failed, label=plain("Data" if label is None else label), **pen.points)
        return finish(ax, "Time", given("Fraction failed", *seen.window), "upper left")
    ax.plot(grid, subject.fit.dist.cdf(grid), label=plain(subject.name), **pen.line)
    if level and subject.fit.converged:
        name = f"{level * 100:g}% limits" if alone else None
        ax.fill_between(grid, *band(subject.fit, "cdf", grid, 0.0, level), label=name, **pen.band)
    reason = "truncation" if seen.cutoff < np.inf else "delayed entry" if seen.origin else ""
    name = f"Data, adjusted for {reason}" if reason else "Data"
    ax.plot(times, failed, label=name if alone else "", **(pen._replace(colour=INK) if alone else pen).points)
    return finish(ax, "Time", "Fraction failed", "upper left")


def ttt(data: Any, /, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """The scaled total time on test at each failure, for data or for a fit's data.

    A concave curve suggests a rising hazard, a convex one a falling hazard, and convex then concave a
    bathtub. Suspended units count for as long as they were watched. Failure times must be exact.

    >>> ax = jl.plot.ttt(jl.datasets.load("glass_fibre"))
    >>> ax.figure.savefig("ttt.png")
    """
    sample = subject_of(data.data if isinstance(data, Fit) else data, "ttt").sample
    if sample is None:
        raise TypeError("plot.ttt needs data or a fit, not a distribution.")
    lower, upper, entry, weights, cutoff = columns_in(tidy(sample))
    if (cutoff < np.inf).any():
        raise ValueError(
            "plot.ttt cannot allow for a cutoff, which hides the long lives; use plot.weibull_paper."
        )
    if ((lower < upper) & np.isfinite(upper)).any():
        raise ValueError(
            "plot.ttt needs exact failure times, but some are left- or interval-censored; "
            "use plot.weibull_paper."
        )
    observe(sample).require_failures("plot.ttt")
    times, group = np.unique(np.concatenate([lower, entry]), return_inverse=True)
    on_test = np.cumsum(np.bincount(group, np.concatenate([-weights, weights])))
    exposure = np.append(0.0, np.cumsum(on_test[:-1] * np.diff(times)))
    failures = np.bincount(group[: len(lower)], weights * (lower == upper), len(times))
    share, exposure = np.cumsum(failures)[failures > 0] / failures.sum(), exposure[failures > 0]
    kept = thinned(share, 1000)
    ax = axes(ax)
    if not ax.has_data():
        ax.plot([0, 1], [0, 1], color=GREY, linewidth=1, label="Constant hazard")
    pen = next_pen(ax)
    look: dict[str, Any] = pen.line | {"marker": pen.marker if len(kept) <= 70 else "", "markersize": 3.5}
    scaled = exposure[kept] / exposure[-1]
    ax.plot(np.append(0, share[kept]), np.append(0, scaled), label=plain(label or "Data"), **look)
    return finish(ax, "Share of the failures", "Scaled total time on test")


def _against_diagonal(ax: Axes | None, x: np.ndarray, y: np.ndarray, name: str, ends: Any = (0, 1)) -> Axes:
    ax = axes(ax)
    ax.plot(x, y, label=plain(name), **next_pen(ax).points)
    ax.plot(ends, ends, color=GREY, linewidth=1, zorder=1)
    return ax


class _PaperLocator(ticker.Locator):
    """Round percentages, the roundest first, as many as fit."""

    def __init__(self, paper: _Paper) -> None:
        self._height = paper.height

    def __call__(self) -> list[float]:
        assert self.axis is not None
        low, high = np.sort(self._height(self.axis.get_view_interval()))
        decades = 10.0 ** -np.arange(1, 13)
        ticks: list[float] = []
        for p in (0.5, *decades, 0.9, 0.99, 0.9999, *(2 * decades), *(5 * decades[1:]), 0.7, 0.3):
            height = self._height(p)
            if low <= height <= high and all(
                abs(height - self._height(t)) > (high - low) / 16 for t in ticks
            ):
                ticks.append(float(p))
        return sorted(ticks)
