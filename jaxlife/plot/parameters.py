"""Plots about parameters: profile likelihoods, posteriors and simulation studies."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from jaxlife.chains.model import REAL
from jaxlife.distributions.definition import domain_of, names_of
from jaxlife.errors import require_choice
from jaxlife.inference.fit import Fit, estimates_of
from jaxlife.inference.summaries import critical_value
from jaxlife.plot.style import GREY, INK, axes, ceiling, finish, next_pen, plain, set_range, use_log
from jaxlife.plot.subject import require_type, subject_of
from jaxlife.simulation.study import Study, design_of_study

if TYPE_CHECKING:
    from jaxlife.bayes.posterior import Posterior

_STUDY_TITLES = {
    "bias": "Bias",
    "mse": "Mean squared error",
    "rmse": "Root mean squared error",
    "relative_error": "Mean relative error",
    "coverage": "Coverage",
    "length": "Mean length of the interval",
}
_WIDE = 30  # a positive parameter that ranges over more than this ratio gets a log axis


def profile(
    fit: Fit,
    /,
    parameter: str | None = None,
    *,
    values: Any = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """The profile log-likelihood of one parameter (by default the first), less the fit's log-likelihood.

    The confidence interval at `level` is where the curve lies above the horizontal line. `values` are the
    parameter's values to try; by default they reach a little past that interval.

    >>> fit = jl.fit(jl.Weibull, jl.datasets.load("glass_fibre"))
    >>> ax = jl.plot.profile(fit, "shape")
    >>> ax.figure.savefig("profile.png")
    """
    require_type(fit, Fit, "profile", "fit")
    name, z = subject_of(fit, "profile").name, critical_value(level)
    parameter = _chosen(parameter, fit.params)
    if values is None:
        values = _profile_values(fit, parameter, z)
    values = np.unique(np.asarray(values, float))
    if not values.size:
        raise ValueError("values is empty; leave it out for a range about the estimate.")
    drop = fit.profile(parameter, values) - fit.loglik
    ax = axes(ax)
    pen = next_pen(ax)
    ax.plot(values, drop, label=plain(name), **pen.line)
    if fit.converged:
        ax.plot(fit.params[parameter], 0.0, "o", color=pen.colour, label="Estimate")
        ax.axhline(-(z**2) / 2, color=INK, linestyle=":", linewidth=1, label=f"{level * 100:g}% cut-off")
    if values[0] > 0 and values[-1] > _WIDE * values[0]:
        use_log(ax, "x")
    top = np.max(drop, initial=0.0, where=np.isfinite(drop))
    set_range(ax, "y", -1.3 * z**2, top + 0.08 * (top + z**2))
    return finish(ax, plain(parameter), "Log-likelihood, relative to the fit")


def _profile_values(fit: Fit, parameter: str, z: float) -> np.ndarray:
    """Widen the Wald range on each side until the profile has fallen well past the cut-off."""
    domain = domain_of(fit.family, parameter)
    centre = float(estimates_of(fit).unconstrained[names_of(fit.family).index(parameter)])
    inside = fit.converged and np.isfinite(centre)
    error = fit.se[parameter] / abs(domain.slope(fit.params[parameter])) if inside else 1.0
    centre = centre if np.isfinite(centre) else np.copysign(12.0, centre)  # just short of a closed end

    def allowed(offsets: np.ndarray) -> np.ndarray:
        values = domain.constrain(centre + offsets)
        return offsets[(values > domain.low) & (values < domain.high)]

    # A search that ran to a boundary stopped far out on a plateau, a long way from where the curve bends.
    tried = min(z * error, 3.0) * np.array([0.8, 1.2, 1.6, 2.4, 4.0])
    tried = tried if inside else np.append(tried, np.arange(10.0, 50.0, 2.0))
    ends = []
    for side in (-1, 1):
        offsets = allowed(side * tried)
        fallen = fit.profile(parameter, domain.constrain(centre + offsets)) < fit.loglik - z**2
        ends.append(offsets[fallen][0] if fallen.any() else np.append(0.0, offsets[:5])[-1])
    offsets = np.concatenate([np.linspace(0, end, 25) for end in ends])
    return domain.constrain(centre + allowed(offsets))


def posterior(
    post: Posterior, /, parameter: str | None = None, *, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """The posterior density of one parameter (by default the first), over that of each chain.

    The equal-tailed interval at `level` is shaded. Smoothing is done on the unconstrained scale, so no mass
    leaks out of the parameter's range. A parameter that spans decades is shown per decade on a log axis.

    >>> post = jl.posterior(jl.Weibull, jl.datasets.load("glass_fibre"))
    >>> ax = jl.plot.posterior(post, "shape")
    >>> ax.figure.savefig("posterior.png")
    """
    from scipy.stats import gaussian_kde

    if not hasattr(post, "samples"):
        raise TypeError(f"plot.posterior takes the result of jaxlife.posterior, not a {type(post).__name__}.")
    critical_value(level)
    parameter = _chosen(parameter, post.samples)
    domain = domain_of(post.family, parameter) if parameter in post.family.parameters else REAL
    draws = np.asarray(post.samples[parameter], float)
    inside = [chain[(chain > domain.low) & (chain < domain.high)] for chain in draws]
    chains = [domain.unconstrain(chain) for chain in inside]
    pooled = np.concatenate(chains)
    if len(np.unique(pooled)) < 2:
        raise ValueError(f"the draws of {parameter} do not vary, so they have no density; see post.warnings.")
    low, high = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2])
    first, last = np.quantile(pooled, [0.001, 0.999])
    grid = domain.constrain(np.linspace(first - 0.08 * (last - first), last + 0.08 * (last - first), 300))
    grid = np.union1d(grid, [low, high])
    grid = grid[(grid > domain.low) & (grid < domain.high)]
    log = grid[0] > 0 and grid[-1] > _WIDE * grid[0]
    stretch = (grid * np.log(10) if log else 1.0) / np.abs(domain.slope(grid))

    def smoothed(points: np.ndarray) -> np.ndarray:
        return gaussian_kde(points)(domain.unconstrain(grid)) * stretch

    ax = axes(ax)
    pen, heights = next_pen(ax), [smoothed(pooled)]
    ax.plot(grid, heights[0], label="Posterior", zorder=3, **pen.line)
    credible = (grid >= low) & (grid <= high)
    ax.fill_between(grid[credible], heights[0][credible], label=f"{level * 100:g}% interval", **pen.band)
    for chain in chains if len(chains) > 1 else []:
        if len(np.unique(chain)) > 1:
            heights.append(smoothed(chain))
            ax.plot(grid, heights[-1], color=GREY, linewidth=0.7, label="Chains" if len(heights) == 2 else "")
    if log:
        use_log(ax, "x")
    set_range(ax, "y", 0.0, ceiling(heights))
    return finish(ax, plain(parameter), "Posterior density per decade" if log else "Posterior density")


def study(
    result: Study, /, parameter: str | None = None, *, quantity: str = "mse", ax: Axes | None = None
) -> Axes:
    """A column of a simulation study against n, for one parameter or target, or by default all.

    `quantity` is "mse", "rmse", "relative_error", "bias", "coverage" or "length". Each estimator has its own
    line. The bars on the bias reach 1.96 Monte Carlo standard errors each way.

    >>> study = jl.simulate(jl.Exponential(rate=1.0), sizes=[6, 11], reps=10_000)
    >>> ax = jl.plot.study(study, quantity="bias")
    >>> ax.figure.savefig("study.png")
    """
    require_type(result, Study, "study", "simulate")
    require_choice("quantity", quantity, _STUDY_TITLES)
    table = result.table
    if parameter is not None:
        table = table[table["parameter"] == _chosen(parameter, table["parameter"].unique())]
    if not np.isfinite(table[quantity]).any():
        raise ValueError(f"the study has no finite {quantity}; its table counts the replicates by status.")
    ax = axes(ax)
    series = [name for name in ("estimator", "parameter", "distribution") if name in table]
    if "estimator" in series and parameter is not None:
        series.remove("parameter")
        ax.set_title(plain(parameter), fontsize="medium")
    for names, rows in table.sort_values("n", kind="stable").groupby(series, sort=False):
        pen, sizes, values = next_pen(ax), rows["n"].to_numpy(), rows[quantity].to_numpy()
        ax.plot(sizes, values, marker=pen.marker, markersize=5, label=plain(" of ".join(names)), **pen.line)
        if quantity == "bias":
            reach = critical_value(0.95) * rows["bias_mcse"].to_numpy()
            ax.vlines(sizes, values - reach, values + reach, color=pen.colour, linewidth=1)
    if quantity not in ("bias", "coverage"):
        use_log(ax, "y")
    else:
        ax.axhline(
            0.0 if quantity == "bias" else design_of_study(result).level, color=GREY, linewidth=1, zorder=1
        )
    use_log(ax, "x")
    if len(sizes := np.unique(table["n"])) <= 8:
        ax.set_xticks(sizes)
        ax.set_xticks([], minor=True)
    return finish(ax, "Sample size", _STUDY_TITLES[quantity])


def _chosen(parameter: str | None, names: Any) -> str:
    if parameter is None:
        return next(iter(names))
    require_choice("parameter", parameter, names)
    return parameter
