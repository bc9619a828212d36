"""Goodness of fit on awkward rows: those that say nothing, early suspensions and rounded times."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import jaxlife as jl
from jaxlife.inference.replicates import design_of, draw
from jaxlife.inference.rounding import grid_of

TIMES = np.sort(np.random.default_rng(0).weibull(2, 24))
ROUNDED = np.maximum(np.rint(8 * np.random.default_rng(1).weibull(3, 120)), 1)


@pytest.mark.parametrize(
    "failed", [np.ones(24, bool), np.arange(24) % 3 > 0, np.arange(24) < 15], ids=["all", "random", "type II"]
)
def test_empty_rows_and_order_change_nothing(failed):
    time = TIMES if failed[-1] else np.minimum(TIMES, TIMES[14])
    rows = np.array([time, np.where(failed, time, np.inf), np.zeros(24), np.ones(24)])
    empty = np.array([[0, np.inf, 0, 2.5], [0.7, np.inf, 0.7, 1], [0.2, 0.9, 0.1, 0], [9, 9, 0, 0]]).T
    padded = np.random.default_rng(0).permutation(np.hstack([rows, empty]), axis=1)
    plain, other = (jl.fit("weibull", jl.Sample.intervals(*columns)) for columns in (rows, padded))
    pd.testing.assert_frame_equal(other.gof(n_boot=99), plain.gof(n_boot=99), rtol=1e-6)
    limits = [fit.confint(method="bootstrap", n_boot=99)["shape"] for fit in (plain, other)]
    assert limits[1] == pytest.approx(limits[0], rel=1e-6)


@pytest.mark.parametrize("early", [1e-300, 1e-3, 1.0, 20.0])
def test_a_suspension_where_nothing_fails_only_dilutes_the_statistics(early):
    time = np.sort(stats.invweibull.rvs(9, scale=100, size=15, random_state=1))
    fit = jl.fit("frechet", jl.Sample([early, *time], [0] + [1] * 15))
    u = stats.invweibull.cdf(time, fit.params["shape"], scale=fit.params["scale"])
    scores = stats.zscore(stats.norm.ppf(u)) * np.sqrt(15 / 16)

    def textbook(u):
        return -15 - np.mean(np.arange(1, 30, 2) * np.log(u * (1 - u[::-1])))

    found = fit.gof(n_boot=0).statistic
    assert found["ad"] == pytest.approx(15 / 16 * textbook(u), rel=1e-8)
    factor = 1 + 0.75 / 16 + 2.25 / 16**2
    assert found["a_star"] == pytest.approx(15 / 16 * textbook(stats.norm.cdf(scores)) * factor, rel=1e-7)


def test_ties_warn_and_resolution_matches_a_plain_bootstrap():
    def refit(x):
        k = optimize.brentq(lambda k: np.average(np.log(x), weights=x**k) - 1 / k - np.log(x).mean(), 1, 20)
        scale = np.mean(x**k) ** (1 / k)
        h = (np.sort(x) / scale) ** k
        return k, scale, -120 - np.mean(np.arange(1, 240, 2) * (np.log(-np.expm1(-h)) - h[::-1]))

    k, scale, observed = refit(ROUNDED)
    replicates = np.maximum(np.rint(scale * np.random.default_rng(2).weibull(k, (1000, 120))), 1)
    expected = np.mean([refit(x)[2] >= observed for x in replicates])
    fit = jl.fit("weibull", ROUNDED)
    assert fit.gof(n_boot=3999, resolution=1).p_value["ad"] == pytest.approx(expected, abs=0.05)
    with pytest.warns(jl.FitWarning, match="ties.*resolution="):
        assert fit.gof().p_value["ad"] < expected / 2
    with pytest.warns(jl.FitWarning, match="not rounded to resolution=2"):
        fit.gof(n_boot=9, resolution=2)
    for bad in (0, -1, np.nan, np.inf, "1", True, np.timedelta64(1, "D")):
        with pytest.raises(ValueError, match="resolution must be"):
            fit.gof(resolution=bad)


@pytest.mark.parametrize("shift", [0, 0.5])
@pytest.mark.parametrize("stop", [6, 6.2])
def test_censored_replicates_lie_on_the_samples_grid(shift, stop):
    sample = jl.Sample(np.minimum(ROUNDED, stop) - shift, stop >= ROUNDED)
    design = design_of(sample)._replace(grid=grid_of(sample, 1))
    rows = draw(
        jl.Weibull, np.log([1.0, 8.0]), design, np.random.default_rng(0).exponential(size=(50, 2, 120))
    )
    time = np.exp(rows.time) + shift
    assert time[rows.failed] == pytest.approx(np.maximum(np.rint(time[rows.failed]), 1))
    last = np.where(rows.failed, time, 0).max(axis=1)
    assert np.where(rows.failed, 0, time).max(axis=1) == pytest.approx(last if stop == 6 else stop)
