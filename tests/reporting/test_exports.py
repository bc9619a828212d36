"""The standard tables and figures of a paper, and each result as LaTeX, Markdown and HTML."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import jaxlife as jl
from jaxlife.bayes.losses import bayes_estimates

TIMES = 100 * np.random.default_rng(3).weibull(1.5, 40)
AWKWARD = r"θ_50% & \x {#}"


@pytest.fixture(scope="module")
def ranking():
    return jl.compare(TIMES, [jl.Weibull.named(AWKWARD), jl.Exponential])


@pytest.fixture(scope="module")
def study():
    return jl.simulate(jl.Weibull(1.5, 2.0), [12, 30], reps=50, estimator=["mle", "mps"])


@pytest.mark.parametrize("unit", [1.0, 1e150])
def test_describe_counts_weights_as_repeats(unit):
    weights = np.random.default_rng(0).integers(0, 4, 40)
    found, x = jl.describe(jl.Sample(TIMES * unit, weights=weights)), np.repeat(TIMES, weights)
    sizes = [x.mean(), x.std(ddof=1), *np.quantile(x, [0, 0.25, 0.5, 0.75, 1])]
    assert (found[["mean", "sd", "min", "q1", "median", "q3", "max"]] / unit).tolist() == pytest.approx(sizes)
    shapes = [len(x), stats.variation(x, ddof=1), stats.skew(x), stats.kurtosis(x, fisher=False)]
    assert found[["n", "cv", "skewness", "kurtosis"]].tolist() == pytest.approx(shapes)


def test_describe_says_when_times_are_not_lives():
    with pytest.warns(jl.DataWarning, match="as recorded"):
        assert jl.describe(jl.Sample([1, 2, 6], [1, 1, 0]))[["censored", "mean"]].tolist() == [1, 3]
    assert jl.describe([0.1] * 3)[["sd", "skewness"]].tolist() == pytest.approx([0, np.nan], nan_ok=True)


def test_properties_over_a_grid():
    table = jl.properties.table("lomax", [{"shape": [1.5, 9], "scale": [1, 3]}, {"scale": 2, "shape": 5}])
    assert table[["shape", "scale"]].to_numpy().tolist() == [[1.5, 1], [1.5, 3], [9, 1], [9, 3], [5, 2]]
    exact = stats.lomax(table["shape"], scale=table.scale)
    assert table[["mean", "variance", "q3"]].T.to_numpy() == pytest.approx(
        np.array([*exact.stats("mv"), exact.ppf(0.75)])
    )
    assert table["kurtosis"].tolist() == pytest.approx((exact.stats("k") + 3).tolist(), nan_ok=True)
    with pytest.raises(TypeError, match="needs a value for scale"):
        jl.properties.table("lomax", {"shape": [1, 2]})


def test_a_surface_has_the_grid_on_its_axes():
    ax, shapes = Figure().add_subplot(projection="3d"), [2.5, 4, 6, 9]
    jl.plot.surface(jl.Lomax, {"scale": [1, 2], "shape": shapes}, ax=ax)
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_zlabel()) == ("scale", "shape", "Skewness")
    assert ax.collections[0].get_clim() == pytest.approx(stats.lomax([9, 4]).stats("s"))
    with pytest.raises(ValueError, match="exactly two"):
        jl.plot.surface(jl.Lomax, {"scale": 1, "shape": shapes})


def test_every_rival_has_its_estimates_and_tests(ranking):
    row = ranking.estimates.loc["Exponential", "rate"]
    assert [row.estimate, row.se] == pytest.approx(np.array([1, 40**-0.5]) / TIMES.mean())
    tests = ranking.gof(n_boot=199).loc["Exponential"]
    classical = stats.kstest(TIMES, stats.expon(scale=TIMES.mean()).cdf).pvalue
    assert tests.ks_p_ignoring_estimation == pytest.approx(classical) and tests.ks_p < classical
    censored = jl.fit(jl.Weibull, jl.Sample(TIMES, TIMES < 90))
    assert censored.gof(n_boot=0, classical=True).p_ignoring_estimation.isna().all()


@pytest.mark.parametrize("c", [-1.5, 1e-12, 2.0])
def test_bayes_estimates_of_a_gamma_posterior(c):
    draws = {"rate": stats.gamma(12, scale=1 / 8).ppf((np.arange(40_000) + 0.5) / 40_000)}
    assert bayes_estimates(draws, "linex", c) == ({"rate": pytest.approx(12 * np.log1p(c / 8) / c, 1e-4)}, [])
    entropy = stats.gamma(12, scale=1 / 8).expect(lambda x: np.expm1(-c * np.log(x)) / c)
    assert bayes_estimates(draws, "entropy", c)[0]["rate"] == pytest.approx(
        np.exp(-np.log1p(c * entropy) / c), 1e-4
    )
    assert "may not exist" in bayes_estimates(draws, "linex", -9.0)[1][0]


def test_tables_say_what_was_asked(ranking, study):
    batch = jl.fit_batch(jl.Weibull, np.outer(np.arange(1, 13), TIMES))
    assert batch.to_markdown().count("converged |") == 12
    assert "| Exponential | rate |" in jl.to_markdown(ranking.estimates, columns=["se"])
    variance = study.to_markdown(columns=["n", "variance"], digits=3, caption="Spread")
    assert variance.startswith("Spread") and f"| 12 | {study.table.variance[0]:.3f} |" in variance
    # Each stacked part of a wide table repeats the columns that tell its rows apart.
    assert study.to_latex().count("$n$ & estimator & parameter") > 1
    with pytest.raises(ValueError, match="unknown column 'bais'"):
        study.to_latex(columns=["bais"])
    with pytest.raises(ValueError, match="label"):
        study.to_latex(label=r"}\input{x")


def test_a_study_has_a_report(study, tmp_path):
    study.report(tmp_path / "study.html", title="<Pumps>")
    page = (tmp_path / "study.html").read_text(encoding="utf-8")
    assert page.count("<img") == 6 and "&lt;Pumps&gt;" in page and "Sums of the ranks" in page
    assert page.index(">rmse<") < page.index("Intervals and replicates") < page.index(">coverage<")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_latex_compiles_without_packages(ranking, study, tmp_path):
    long = pd.DataFrame({AWKWARD: np.geomspace(1e-9, 1e9, 120), "b": np.inf})
    tables = [ranking, ranking.best, ranking.estimates, study, study.ranks, jl.describe(TIMES), long]
    body = "\n".join(jl.to_latex(table, label=f"tab:{i}") for i, table in enumerate(tables))
    source = rf"\documentclass{{article}}\begin{{document}}{body}{chr(10)}\end{{document}}"
    (tmp_path / "p.tex").write_text(source, encoding="utf-8")
    run = subprocess.run(["pdflatex", "-interaction=nonstopmode", "p"], cwd=tmp_path, capture_output=True)
    assert run.returncode == 0 and b"Overfull" not in run.stdout, run.stdout.decode(errors="replace")
