"""The plotted numbers, against SciPy and closed forms."""

import io
import subprocess
import sys
from types import SimpleNamespace

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import jaxlife as jl
from jaxlife import plot

RNG = np.random.default_rng(7)
LIVES, STOPS = 100 * RNG.weibull(1.8, 40), RNG.uniform(30, 180, 40)
TIMES, FAILED = np.minimum(LIVES, STOPS), LIVES < STOPS
CENSORED = jl.Sample(TIMES, FAILED)
KAPLAN_MEIER = stats.ecdf(stats.CensoredData.right_censored(TIMES, ~FAILED))
INSPECTED = jl.Sample.intervals([0, 1, 2, 4], [1, 2, 4, np.inf], weights=[2, 3, 4, 1])


def draw(function, *arguments, **options):
    ax = Figure().add_subplot()
    assert function(*arguments, ax=ax, **options) is ax
    return ax


def line(ax, label):
    return next(each for each in ax.lines if each.get_label().startswith(label)).get_xydata().T


def band(ax):
    x, y = ax.collections[0].get_paths()[0].vertices.T
    at = np.unique(x)
    return at, np.array([y[x == t].min() for t in at]), np.array([y[x == t].max() for t in at])


def areas(ax):
    return np.array([bar.get_height() * bar.get_width() for bar in ax.patches])


def weibull(fit):
    return stats.weibull_min(fit.params["shape"], scale=fit.params["scale"])


@pytest.fixture(scope="module")
def fit():
    return jl.fit("weibull", CENSORED)


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (plot.density, lambda d, t: d.pdf(t)),
        (plot.cdf, lambda d, t: d.cdf(t)),
        (plot.survival, lambda d, t: d.sf(t)),
        (plot.hazard, lambda d, t: d.pdf(t) / d.sf(t)),
        (plot.weibull_paper, lambda d, t: d.cdf(t)),
    ],
)
def test_fitted_curves(fit, function, expected):
    settings = dict(matplotlib.rcParams)
    times, values = line(draw(function, fit), "Weibull")
    assert_allclose(values, expected(weibull(fit), times), rtol=1e-9)
    assert times[0] < TIMES[FAILED].min() and times[-1] > TIMES.max()
    assert dict(matplotlib.rcParams) == settings


def test_steps_and_their_limits_are_kaplan_meier(fit):
    ax = draw(plot.survival, fit, level=0.9)
    times, sf = line(ax, "Kaplan-Meier")
    assert_allclose(sf[2:-1:2], KAPLAN_MEIER.sf.evaluate(times[2:-1:2]), atol=1e-12)
    expected = KAPLAN_MEIER.sf.confidence_interval(0.9, method="log-log").low
    times, lower = line(ax, "90% limits")
    assert_allclose(lower[:-2], expected.evaluate(times[:-2]))


def test_histogram_holds_the_nonparametric_masses():
    edges = np.array([0, 40, 70, 130.0])
    assert_allclose(
        areas(draw(plot.density, CENSORED, bins=edges)), np.diff(KAPLAN_MEIER.cdf.evaluate(edges))
    )
    assert_allclose(areas(draw(plot.density, INSPECTED)), [0.2, 0.3, 0.4], atol=1e-8)
    assert_allclose(areas(draw(plot.density, INSPECTED, bins=[0, 3, 4])), [0.7, 0.2], atol=1e-8)
    weighted = jl.Sample([1, 2, 3, 50], weights=[1, 3, 4, 0])
    assert_allclose(areas(draw(plot.density, weighted, bins=[0, 2.5, 4])), [0.5, 0.5])


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_a_heavy_tail_is_drawn_per_decade(unit):
    ax = draw(plot.density, jl.LogNormal(np.log(unit), 3.0))
    times, values = line(ax, "LogNormal")
    assert ax.get_xscale() == "log"
    assert_allclose(values, stats.norm.pdf(np.log10(times / unit), scale=3 / np.log(10)))


def test_delayed_entry_conditions_the_curve_and_its_band():
    late = jl.fit("exponential", jl.Sample(LIVES + 50, entry=np.full(40, 50.0)))
    rate = 1 / LIVES.mean()
    ax = draw(plot.survival, late)
    times, sf = line(ax, "Exponential")
    assert_allclose(sf, np.exp(-rate * (times - 50)), rtol=1e-6)
    times, lower, upper = band(ax)
    reach = np.exp(stats.norm.ppf(0.975) / np.sqrt(40))
    assert_allclose([lower, upper], np.exp(-rate * np.outer([reach, 1 / reach], times - 50)), rtol=1e-5)
    assert "given survival to 50" in ax.get_ylabel()
    middles = (np.arange(40) + 0.5) / 40
    assert_allclose(line(draw(plot.qq, late), "Exp")[0], 50 - np.log1p(-middles) / rate, rtol=1e-6)
    lifted = line(draw(plot.weibull_paper, late), "Data")[1]
    assert_allclose(lifted, 1 - np.exp(-50 * rate) * (1 - middles), rtol=1e-6)


def test_a_lone_early_entrant_does_not_flatten_the_estimate():
    ax = draw(plot.survival, jl.Sample([1, 5, 6, 7, 8], entry=[0, 2, 2, 2, 2]))
    assert_allclose(line(ax, "Kaplan-Meier")[1][2:-1:2], [0.75, 0.5, 0.25, 0], atol=1e-12)
    assert "given survival to 2" in ax.get_ylabel()


def test_pp_and_qq_use_the_middle_of_each_step(fit):
    times = np.sort(TIMES[FAILED])
    middles = (KAPLAN_MEIER.cdf.evaluate(times) + KAPLAN_MEIER.cdf.evaluate(times - 1e-9)) / 2
    assert_allclose(line(draw(plot.pp, fit), "Weibull"), [middles, weibull(fit).cdf(times)])
    assert_allclose(line(draw(plot.qq, fit), "Weibull"), [weibull(fit).ppf(middles), times])


def test_weibull_paper_straightens_a_weibull(fit):
    ax = draw(plot.weibull_paper, fit)
    x, y = ax.transScale.transform(line(ax, "Weibull").T).T
    assert_allclose(np.diff(y) / np.diff(x), fit.params["shape"] * np.log(10), rtol=1e-6)
    assert_allclose(line(draw(plot.weibull_paper, INSPECTED), "Data"), [[1, 2, 4], [0.2, 0.5, 0.9]])


def test_total_time_on_test():
    ordered = np.sort(LIVES)
    totals = np.cumsum(ordered) + ordered * np.arange(39, -1, -1)
    assert_allclose(line(draw(plot.ttt, LIVES), "Data")[:, 1:], [np.arange(1, 41) / 40, totals / totals[-1]])
    mixed = jl.Sample([2, 3, 5], [1, 0, 1], entry=[0, 1, 0], weights=[1, 2, 3])
    assert_allclose(line(draw(plot.ttt, mixed), "Data"), [[0, 1 / 4, 1], [0, 10 / 21, 1]])


def test_large_samples_are_thinned_with_their_tails():
    times = np.random.default_rng(0).exponential(size=1_000_000)
    sample = jl.Sample(times)
    x, failed = line(draw(plot.weibull_paper, sample), "Data")
    assert len(x) <= 300 and (x[0], x[-1]) == (times.min(), times.max())
    assert_allclose(failed, stats.expon.cdf(x), atol=2e-3)
    x, sf = line(draw(plot.survival, sample), "Kaplan-Meier")
    assert len(x) < 3100
    assert_allclose(sf, stats.expon.sf(x), atol=2e-3)


def test_many_distinct_intervals_stay_close_to_the_truth():
    rng = np.random.default_rng(0)
    times, phase = rng.weibull(2, 400_000), rng.uniform(0, 0.2, 400_000)
    lower = (times - phase) // 0.2 * 0.2 + phase
    x, sf = line(draw(plot.survival, jl.Sample.intervals(np.maximum(lower, 0), lower + 0.2)), "Turnbull")
    assert_allclose(sf, np.exp(-(x**2)), atol=0.015)


def test_profile_of_an_exponential_rate():
    ax = draw(plot.profile, jl.fit("exponential", LIVES))
    rates, drop = line(ax, "Exponential")
    ratio = rates * LIVES.mean()
    assert_allclose(drop, 40 * (np.log(ratio) + 1 - ratio), atol=1e-7)
    cut = line(ax, "95% cut-off")[1][0]
    assert cut == pytest.approx(-stats.chi2.ppf(0.95, 1) / 2)
    assert max(drop[0], drop[-1]) < cut


def test_comparison_draws_the_best_first(fit):
    ranking = jl.compare(CENSORED, ["exponential", "weibull"])
    ax = draw(plot.comparison, ranking, quantity="sf", time_range=(0, 500))
    assert ax.lines[0].get_label() == f"Weibull (AIC {fit.aic:.1f})"
    assert ax.lines[0].get_linestyle() != ax.lines[1].get_linestyle()
    times, sf = line(ax, "Exponential")
    assert times[-1] == 500
    assert_allclose(sf, np.exp(-times * FAILED.sum() / TIMES.sum()), rtol=1e-6)
    assert len(draw(plot.comparison, ranking, top=1).lines) == 1


def test_shapes_cover_the_grid():
    ax = draw(plot.shapes, "weibull", {"shape": [0.5, 3], "scale": [1, 2]}, quantity="hazard")
    assert len(ax.lines) == 4
    times, hazard = line(ax, "shape = 3, scale = 2")
    assert_allclose(hazard, 1.5 * (times / 2) ** 2)


def test_study_against_exact_moments():
    study = jl.simulate(jl.Exponential(1.0), sizes=[30, 15], reps=4000)
    n, bias = line(draw(plot.study, study, quantity="bias"), "rate")
    assert_allclose([n, bias], [[15, 30], 1 / (n - 1)], atol=0.015)
    assert_allclose(line(draw(plot.study, study), "rate")[1], (n + 2) / ((n - 1) * (n - 2)), rtol=0.15)


def test_posterior_density_of_gamma_draws():
    exact = stats.gamma(8, scale=1e-9)
    post = SimpleNamespace(family=jl.Exponential, samples={"rate": exact.rvs((4, 5000), random_state=0)})
    ax = draw(plot.posterior, post)
    rates, density = line(ax, "Posterior")
    assert_allclose(density, exact.pdf(rates), atol=0.05 * density.max())
    assert_allclose(band(ax)[0][[0, -1]], exact.interval(0.95), rtol=0.03)


def test_a_fit_at_a_boundary_is_marked_and_has_no_band():
    with pytest.warns(jl.FitWarning):
        stuck = jl.fit("weibull", [3.0, 3.0, 3.0])
    for function in (plot.survival, plot.density, plot.hazard, plot.qq, plot.weibull_paper):
        ax = draw(function, stuck)
        ax.figure.savefig(io.BytesIO(), format="svg")
        assert ax.lines[0].get_label() == "Weibull (boundary)" and not ax.collections


@pytest.mark.parametrize("name", ["_hidden", r"$\oops$ and $", "50%_a"])
def test_labels_stay_plain_text(fit, name):
    ax, image = draw(plot.survival, fit, label=name), io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(image, format="svg")
    assert f"{name}</text>" in image.getvalue()


@pytest.mark.parametrize(
    ("function", "argument", "options", "message"),
    [
        (plot.ttt, INSPECTED, {}, "exact failure times"),
        (plot.weibull_paper, jl.Sample([1, 2], [0, 0]), {}, "at least one failure"),
        (plot.hazard, LIVES, {}, "needs a fit"),
        (plot.qq, LIVES, {}, "result of jaxlife.fit"),
        (plot.density, jl.Weibull, {}, "plot.shapes"),
        (plot.density, LIVES, {"bins": 0}, "bins must"),
        (plot.survival, LIVES, {"level": 95}, "level must"),
        (plot.survival, LIVES, {"time_range": (5, 1)}, "time_range must"),
    ],
)
def test_refusals_name_the_cause(function, argument, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        draw(function, argument, **options)


def test_pyplot_is_loaded_only_to_make_axes():
    script = """
import sys, matplotlib.figure, jaxlife.plot as plot
plot.survival([1, 2, 3], ax=matplotlib.figure.Figure().add_subplot())
assert not {"matplotlib.pyplot", "jaxlife.reporting", "numpyro"} & set(sys.modules)
matplotlib.use("agg")
assert plot.survival([1, 2, 3]) is sys.modules["matplotlib.pyplot"].gca()
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_with_a_cutoff_the_fit_is_conditional_as_the_data_are():
    times = 3 * np.random.default_rng(0).exponential(size=400)
    fit = jl.fit(jl.Exponential, jl.Sample(times[times < 2], cutoff=2.0))
    rate, ax = fit.params["rate"], jl.plot.cdf(fit)
    x, y = ax.lines[0].get_data()
    assert y == pytest.approx(np.minimum(np.expm1(-rate * x) / np.expm1(-rate * 2), 1))
    assert "given failure by 2" in ax.get_ylabel()
    for draw in (jl.plot.pp, jl.plot.qq):
        assert np.abs(np.subtract(*draw(fit).lines[-1].get_data())).max() < 0.15
    with pytest.raises(ValueError, match="cutoff"):
        jl.plot.ttt(fit)


@pytest.mark.filterwarnings("error")
def test_a_name_takes_an_installed_font_that_has_its_characters():
    # Of the fonts that come with matplotlib, STIX has this letter and DejaVu Sans does not.
    ax = draw(plot.survival, CENSORED, label="pump \N{MATHEMATICAL BOLD CAPITAL A}")
    assert len(ax.get_legend().get_texts()[0].get_fontfamily()) == 2
    ax.figure.savefig(io.BytesIO(), format="png")
