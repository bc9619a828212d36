import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import jaxlife as jl


@pytest.mark.parametrize("wrap", [list, tuple, np.array, jnp.array, pd.Series, pl.Series, jl.Sample])
def test_containers(wrap):
    assert jl.fit("exponential", wrap([1.0, 2.0, 5.0])).params["rate"] == pytest.approx(3 / 8, rel=1e-12)


def test_censored_data_from_scipy():
    data = stats.CensoredData([1, 2], left=[0.5], right=[3], interval=[[1, 4]])
    d = stats.expon(scale=2)
    expected = d.logpdf([1, 2]).sum() + d.logcdf(0.5) + d.logsf(3) + np.log(d.cdf(4) - d.cdf(1))
    assert jl.loglik("exponential", {"rate": 0.5}, data) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: jl.Sample([0, 2.5, 4]), "row 1 .*must be positive.*left-censored"),
        (lambda: jl.Sample([3, -4, 6]), "row 2 .*-4 is negative"),
        (lambda: jl.nonparametric([3, -4, 6]), "row 2 .*-4 is negative"),
        (lambda: jl.Sample([3, None]), "row 2 .*missing"),
        (lambda: jl.Sample(np.ma.array([3, 4], mask=[0, 1])), "row 2 .*missing"),
        (lambda: jl.Sample([3, np.inf]), "row 2 .*event 0"),
        (lambda: jl.Sample([3, "soon"]), "row 2 .*'soon' is not a number"),
        (lambda: jl.Sample([5, 8], [2, 1]), "row 1 .*event code 2"),
        (lambda: jl.Sample([5, 8], [1]), "lengths must match"),
        (lambda: jl.Sample([5, 8], entry=[1, 8]), "row 2 .*entry 8"),
        (lambda: jl.Sample([5, 8], weights=[1, -1]), "row 2 .*weight -1"),
        (lambda: jl.Sample([]), "empty"),
        (lambda: jl.fit("weibull", [[1, 2], [3, 4]]), "fit_batch"),
        (lambda: jl.Sample(pd.to_timedelta([1, 2], "D")), "convert them"),
        (lambda: jl.Sample.intervals([3], [2]), "row 1 .*upper 2 is below lower 3"),
        (lambda: jl.fit("exponential", jl.Sample([30, 45], [0, 0])), "no failures"),
    ],
)
def test_bad_data_are_named(build, words):
    with pytest.raises(jl.DataError, match=words):
        build()


def test_a_sample_keeps_its_own_copy_and_counts_by_weight():
    times = np.array([0.0, 1, 2, 3])
    sample = jl.Sample.intervals(times, [1, 1, 5, np.inf], weights=[1, 2, 3, 4])
    times[:] = 9
    assert sample.counts == {"exact": 2, "right": 4, "left": 1, "interval": 3, "truncated": 0}
    assert sample.n == 10


def test_bundled_data():
    sizes = {name: jl.datasets.describe(name)["n"] for name in jl.datasets.names()}
    assert sorted(sizes.values()) == [30, 38, 44, 45, 63, 63, 66, 69]
    with pytest.raises(ValueError, match="Did you mean 'glass_fibre'"):
        jl.datasets.load("glass_fiber")


def test_a_row_of_weight_zero_may_hold_anything():
    sample = jl.Sample([0, 1, np.nan, 3, -2], [1, 1, 7, 1, 0], entry=[0, 0, 0, 0, 5], weights=[0, 3, 0, 2, 0])
    assert jl.fit("exponential", sample, estimator="mle").params["rate"] == pytest.approx(5 / 9, rel=1e-12)
    assert sample.counts == {"exact": 5, "right": 0, "left": 0, "interval": 0, "truncated": 0}


@pytest.mark.parametrize("width", [2e-16, -2e-16, 1e-13, 1e-10, 1e-7, 1e-5])
def test_a_sliver_of_an_interval_is_as_good_as_an_exact_time(width):
    times = np.array([0.4, 1.1, 1.7, 2.9, 3.3])
    fit = jl.fit("weibull", jl.Sample.intervals(times, times * (1 + width)))
    assert fit.status == "converged"
    assert fit.params["shape"] == pytest.approx(stats.weibull_min.fit(times, floc=0)[0], rel=1e-4)
    if width > 1e-12:
        density = fit.dist.logpdf(times * (1 + width / 2)).sum()
        assert fit.loglik == pytest.approx(density + np.log(times * width).sum(), abs=1e-4)


def test_series_whose_labels_disagree_are_not_paired_in_silence():
    frame = pd.DataFrame({"life": [9.0, 3.0, 7.0], "failed": [0, 1, 1]})
    with pytest.warns(jl.DataWarning, match="time and event have the same pandas labels"):
        jl.Sample(frame.life.sort_values(), frame.failed)
    ordered = frame.sort_values("life")
    assert jl.Sample(ordered.life, ordered.failed).upper.tolist() == [3, 7, np.inf]
