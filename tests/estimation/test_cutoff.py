"""Right truncation, alone and where it meets censoring, delayed entry and weights."""

import io

import jax
import numpy as np
import pytest
from scipy import optimize, stats

import jaxlife as jl

INF = np.inf
# Exact, on its cutoff, on its entry, suspended, left-censored, an interval past its cutoff, uncut.
MIXED = jl.Sample.intervals(
    lower=[1.0, 3.0, 0.5, 1.5, 0.0, 2.0, 2.5, 4.0],
    upper=[1.0, 3.0, 0.5, INF, 1.0, 6.0, 2.5, INF],
    entry=[0.0, 0.2, 0.5, 0.0, 0.3, 1.0, 1.0, 0.0],
    weights=[2, 1, 1, 3, 1, 2, 1, 1],
    cutoff=[4.0, 3.0, 2.0, 5.0, 7.0, 4.5, INF, INF],
)


def by_scipy(sample, shape, scale):
    d, s = stats.weibull_min(shape, scale=scale), sample
    between = d.cdf(np.minimum(s.upper, s.cutoff)) - d.cdf(np.maximum(s.lower, s.entry))
    chance = np.where(s.lower == s.upper, d.pdf(s.lower), between)
    return s.weights @ np.log(chance / (d.cdf(s.cutoff) - d.cdf(s.entry)))


def test_each_kind_of_row_is_divided_by_its_window():
    expected, params = by_scipy(MIXED, 1.4, 3.0), {"shape": 1.4, "scale": 3.0}
    assert jl.loglik("weibull", params, MIXED) == pytest.approx(expected, rel=1e-12)
    traced = jax.jit(lambda *columns: jl.loglik("weibull", params, jl.Sample.intervals(*columns)))
    assert traced(*jax.tree.leaves(MIXED)) == pytest.approx(expected, rel=1e-5)


def test_a_fit_a_batch_and_a_saved_file_agree_with_scipy(tmp_path):
    best = optimize.minimize(
        lambda u: -by_scipy(MIXED, *np.exp(u)), [0.0, 1.0], method="Nelder-Mead", tol=1e-10
    )
    fit = jl.fit("weibull", MIXED)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-8)
    columns = [np.tile(column, (2, 1)) for column in jax.tree.leaves(MIXED)]
    columns[4][1, 0] = 0.5  # a failure after its cutoff
    batch = jl.fit_batch("weibull", jl.Sample.intervals(*columns))
    assert batch.loglik[0] == pytest.approx(fit.loglik) and batch.status[1] == "invalid_data"
    fit.save(tmp_path / "fit.json")
    assert jl.load(tmp_path / "fit.json").data.cutoff.tolist() == MIXED.cutoff.tolist()


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"cutoff": [3, 1.5]}, "not within the cutoff"),
        ({"cutoff": [3, 2], "event": [1, 0]}, "not within the cutoff"),
        ({"cutoff": [3, np.nan]}, "not an age"),
        ({"cutoff": [1, 3], "entry": [1, 0]}, "not before the cutoff"),
    ],
)
def test_a_time_outside_its_window_is_refused(columns, words):
    with pytest.raises(jl.DataError, match=words):
        jl.Sample([1, 2], **columns)


def test_a_file_has_cutoffs_only_when_asked():
    text = "hours,cutoff\n1,4\n2,\n"
    assert jl.read(io.StringIO(text), cutoff="cutoff", quiet=True).cutoff.tolist() == [4, INF]
    with pytest.warns(jl.DataWarning, match="cutoff"):
        assert "right_truncated" not in jl.read(io.StringIO(text), quiet=True).counts


def test_the_nonparametric_curve_is_kaplan_meier_in_reversed_time():
    time, cutoff = np.random.default_rng(0).uniform(0, [[5], [9]], (2, 80))
    time, cutoff = time[time < cutoff], cutoff[time < cutoff]
    at_risk = np.array([((time <= t) & (cutoff >= t)).sum() for t in np.sort(time)[:0:-1]])
    cdf, greenwood = np.cumprod(1 - 1 / at_risk)[::-1], np.cumsum(1 / at_risk / (at_risk - 1))[::-1]
    curve = jl.nonparametric(jl.Sample(time, cutoff=cutoff))[:-1]
    np.testing.assert_allclose(curve.sf, 1 - cdf, atol=1e-8)
    spread = stats.norm.isf(0.025) * cdf * np.sqrt(greenwood) / (1 - cdf) / -np.log1p(-cdf)
    np.testing.assert_allclose(curve.lower, (1 - cdf) ** np.exp(spread), atol=1e-6)
