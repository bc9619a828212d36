"""Cautions in a ranking, and the family that it recommends."""

import numpy as np
import pytest
from scipy import stats

import jaxlife as jl

CLIFF = "a cliff just below the first failure"
# The first failures come close together, which a Frechet curve takes for a wall.
TIMES = np.array([50, 51, 53, 56, 66, 80, 104, 140, 190, 260, 300.0])
EVENT, WEIGHTS = TIMES < 300, np.where(TIMES < 300, 1, 3)


def quantiles(dist, n):
    return dist.ppf((np.arange(n) + 0.5) / n)


@pytest.mark.parametrize("unit", [1, 1e-12, 1e9])
def test_a_cliff_is_best_but_not_recommended(unit):
    ranking = jl.compare(jl.Sample(TIMES * unit, EVENT, weights=WEIGHTS), ["frechet", "lognormal"])
    assert ranking.best is ranking.fits["Frechet"] and ranking.best.dist.cdf(15 * unit) < 1e-4
    assert ranking.table["caution"].to_dict() == {"Frechet": CLIFF, "LogNormal": ""}
    assert ranking.recommended is ranking.fits["LogNormal"]
    assert f"Frechet: {CLIFF}." in ranking.notes and repr(ranking).startswith("LogNormal is recommended.")


def test_a_cliff_is_seen_through_intervals_and_delayed_entry():
    upper = np.where(EVENT, TIMES + 1, np.inf)
    sample = jl.Sample.intervals(TIMES - 1, upper, entry=np.arange(11.0), weights=WEIGHTS)
    assert jl.compare(sample, ["frechet"]).table["caution"].tolist() == [CLIFF]


def test_an_infinite_mean():
    ranking = jl.compare(quantiles(stats.fisk(0.8), 40), ["loglogistic", "lognormal"])
    assert ranking.fits["LogLogistic"].params["shape"] < 1
    assert ranking.table["caution"].to_dict() == {"LogLogistic": "an infinite mean", "LogNormal": ""}


@pytest.mark.parametrize(("shape", "simplest"), [(1.15, "Exponential"), (1.5, "Weibull")])
def test_the_simplest_family_within_two(shape, simplest):
    times = quantiles(stats.weibull_min(shape), 64)
    ranking = jl.compare(times, ["weibull", "exponential"])
    fitted = stats.weibull_min(*stats.weibull_min.fit(times, floc=0))
    gap = 2 * (fitted.logpdf(times).sum() - stats.expon.logpdf(times, scale=times.mean()).sum()) - 2
    assert gap > 0 and (gap < 2) == (simplest == "Exponential")
    assert ranking.best is ranking.fits["Weibull"] and ranking.recommended is ranking.fits[simplest]
    assert ranking.notes == []


@pytest.mark.parametrize("size", [60, 120])
@pytest.mark.parametrize("seed", range(5))
def test_good_fits_to_larger_samples_have_no_caution(size, seed):
    for truth in (jl.Frechet(3.0, 5.0), jl.LogNormal(0.0, 2.0), jl.Weibull(40.0, 1e6)):
        assert jl.compare(truth.sample(seed, size), [truth.family]).table["caution"].tolist() == [""]


def test_every_family_is_cautioned():
    ranking = jl.compare(jl.Sample([98, 99, 100], [1, 1, 0], weights=[1, 1, 3]), ["weibull", "exponential"])
    assert set(ranking.table["caution"]) == {"too few failures for its parameters"}
    assert ranking.recommended is ranking.fits["Weibull"]
    assert any("No family is free of cautions" in note for note in ranking.notes)


def test_a_local_maximum_and_no_maximum():
    ranking = jl.compare(jl.datasets.load("glass_fibre"), ["weibull", "lomax"])
    assert ranking.table["caution"].tolist() == ["", "did not converge"]
    best = ranking.best
    local = type(best)(
        best.family, best.data, "mle", best._estimates._replace(status=np.int8(1)), "Take care."
    )
    assert jl.Comparison({"W": local}, "aic", best.data).notes[0] == "W: only a local maximum. Take care."
    with pytest.raises(ValueError, match="none is recommended"):
        _ = jl.compare(best.data, ["lomax"]).recommended
