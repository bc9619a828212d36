"""The incomplete gamma and beta functions, for shapes of every size."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from scipy import special, stats

import jaxlife as jl
from jaxlife.numerics.jet import variables
from jaxlife.numerics.tail_ratios import beta_ratio, gamma_ratio

SHAPES = [1e-3, 0.4, 3.0, 11.9, 12.1, 90.0, 1e4, 1e8]


def area(fall, width):
    return mp.quad(lambda s: mp.exp(-fall(s)), [0, *(width * 4**k for k in range(-1, 4))])


def exact_gamma(log_a, log_x, upper):
    a, x, side = mp.exp(log_a), mp.exp(log_x), 1 if upper else -1
    if a < 1e3 and not upper:
        return mp.log(a / mp.hyp1f1(1, a + 1, x))
    return -mp.log(area(lambda s: x * mp.expm1(side * s) - side * a * s, 1 / (abs(x - a) + mp.sqrt(x))))


def exact_beta(log_a, log_b, logit):
    a, b, x = mp.exp(log_a), mp.exp(log_b), 1 / (1 + mp.exp(-logit))
    if a < 100:
        return mp.log(a / mp.hyp2f1(a + b, 1, a + 1, x))
    width = 1 / (abs(a - (a + b) * x) + mp.sqrt((a + b) * x * (1 - x)))
    return -mp.log(area(lambda s: a * s + (a + b) * mp.log1p(x * mp.expm1(-s)), width))


def assert_expands(function, exact, point, size):
    """The value and two derivatives along a slanted line. Rounding the point itself costs sqrt(size)."""
    (jet,) = function(*variables(np.array(point)))
    way, step = np.cos(1.0 + 2 * np.arange(len(point))) / np.sqrt(1 + size), mp.mpf(10) ** -7
    with mp.workdps(36):
        below, at, above = (
            exact(*(mp.mpf(v) + h * w for v, w in zip(point, way, strict=True))) for h in (-step, 0, step)
        )
        expected = [float(at), float((above - below) / (2 * step)), float((above - 2 * at + below) / step**2)]
    slope = sum(part * way[i] for i, part in jet.first.items())
    bend = sum(part * way[i] * way[j] * (1 + (i != j)) for (i, j), part in jet.second.items())
    assert [jet.value, slope, bend] == pytest.approx(expected, abs=1e-12 + 2e-14 * np.sqrt(size), rel=1e-12)


@pytest.mark.parametrize("a", SHAPES)
def test_gamma_ratio_matches_mpmath(a):
    for z in (-6, -1e-3, 1e-3, 20):
        point = np.log(a), np.log1p(a) + z / np.sqrt(1 + a)
        assert_expands(gamma_ratio, lambda *at, z=z: exact_gamma(*at, z > 0), point, a)


@pytest.mark.parametrize("a", SHAPES)
def test_beta_ratio_matches_mpmath(a):
    for b, z in ((1e-3, 0), (2.5, 3), (40.0, 0), (1e9, 0.5)):
        logit = np.log1p(a) - np.log1p(b) - z / np.sqrt(1 + min(a, b))
        assert_expands(beta_ratio, exact_beta, (np.log(a), np.log(b), logit), min(a, b))


def test_both_tails_match_scipy_for_random_shapes(x64):
    rng = np.random.default_rng(0)
    a, b, p = *np.exp(rng.uniform(-2, 8, (2, 2000))), special.expit(rng.uniform(-12, 12, 2000))
    x, t = stats.gamma.ppf(p, a), stats.betaprime.ppf(p, a, b)
    beta_prime = jl.generators.beta(jl.LogLogistic)(a, b, 1.0, 1.0)
    for array in (np.asarray, jnp.asarray):
        assert np.asarray(jl.Gamma(a, 1.0).logsf(array(x))) == pytest.approx(
            stats.gamma.logsf(x, a), rel=1e-9
        )
        found = np.asarray(beta_prime.logcdf(array(t)))
        assert found == pytest.approx(stats.betaprime.logcdf(t, a, b), rel=1e-9)


def test_a_censored_gamma_of_huge_shape():
    """At this shape the law is normal, to within its skewness of 2e-4."""
    time = np.random.default_rng(1).normal(1e4, 1.0, 600)
    seen, failed = np.minimum(time, 1e4 + 0.5), time < 1e4 + 0.5
    mean, sd = stats.norm.fit(stats.CensoredData.right_censored(seen - 1e4, ~failed))
    fit = jl.fit("gamma", jl.Sample(seen, failed))
    assert fit.converged
    assert fit.params["shape"] == pytest.approx(((1e4 + mean) / sd) ** 2, rel=1e-3)


def test_float32_under_strict_promotion():
    x = np.array([0.5, 30.0, 45.0], "float32")
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        found = jl.Gamma(jnp.float32(30), 1.0).logcdf(jnp.asarray(x))
    assert np.asarray(found) == pytest.approx(stats.gamma.logcdf(x, 30), rel=1e-4)
