"""Closed forms at the hard ends: heavy tails, narrow densities, divergence, oscillation and bad input."""

import math

import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import special, stats

import jaxlife as jl
from jaxlife import properties as p
from jaxlife.distributions.definition import model_of, values_of
from jaxlife.distributions.pointwise import from_logit
from jaxlife.numerics.jet import variables

INF = math.inf
EXPONENTIAL = jl.Exponential(2.0)
quick = settings(max_examples=20, derandomize=True, deadline=None, database=None)


def close(expected, **options):
    return pytest.approx(expected, **{"rel": 1e-8, "abs": 0, "nan_ok": True} | options)


def test_moments_up_to_the_limit_of_existence():
    d, share = jl.RIW(1.3, 2.0), np.array([-2, 0.5, 0.999, 0.99999])
    assert d.moment(2.6 * share) == close(4**share * special.gamma(1 - share))
    assert d.moment([2.6, 2.6000001, 9]) == close([INF] * 3)
    assert jl.Lomax([1.001, 1, 0.5], 3).mean() == close([3000, INF, INF])
    assert jl.Lomax([2.001, 2, 0.5], 1).var() == close([stats.lomax(2.001).var(), INF, INF])
    assert jl.InverseExponential(0.3).mean() == INF
    with pytest.warns(jl.IntegrationWarning):
        jl.Lomax(1 + 1e-8, 1).mean()
    assert jl.Weibull(2, 1).moment([-1.998, -2, -3]) == close([special.gamma(0.001), INF, INF])
    assert jl.LogNormal(0, 1).moment(30) == close(math.exp(450))
    assert p.skewness(jl.Lomax([3.01, 3, 2], 1)) == close([stats.lomax(3.01).stats("s"), INF, np.nan])
    assert p.kurtosis(jl.Lomax([4, 2.5, 1], 1)) == close([INF, INF, np.nan])


def test_what_rests_on_an_infinite_mean():
    d = jl.InverseExponential(1.0)
    assert p.mean_deviation(d) == p.mean_residual_life(d, 2) == p.conditional_moment(d, 1, 2) == INF
    assert np.isnan(p.lorenz(d, 0.5))
    assert p.incomplete_moment(d, 1, 2) == close(special.exp1(0.5))


def test_the_mgf_exists_exactly_where_it_should():
    assert p.mgf(EXPONENTIAL, [-1e9, 0, 1.999, 2, 3]) == close([2 / (2 + 1e9), 1, 2000, INF, INF])
    assert p.mgf(jl.Gamma(0.3, 2), [1.9, 2]) == close([20**0.3, INF])
    assert np.all(p.mgf(jl.LogNormal(0, [1e-6, 1]), [[1e-300], [1.0]]) == INF)
    assert np.all(p.mgf(jl.Weibull([0.5, 0.999999], 1), 1e-30) == INF)
    assert p.mgf(jl.Rayleigh(1), 30) == close(1 + 30 * math.exp(450) * math.sqrt(2 * math.pi))
    assert p.pgf(EXPONENTIAL, [0, 1, 8]) == close([0, 1, INF])
    assert p.factorial_mgf(EXPONENTIAL, [-1, 1]) == close([0, 2 / (2 - math.log(2))])


def test_a_tilted_quantile_keeps_its_far_tails():
    d, logit = jl.TROWIE(2.0, 0.9, 1.0), np.exp([30.0, 100.0])
    assert from_logit(model_of(d.family), logit, *values_of(d)) == close(logit ** (1 / 0.9))
    assert p.mgf(d, 1e-9) == INF


def test_entropies_that_diverge():
    assert p.renyi_entropy(jl.Gamma(0.5, 1), [2, 3]) == close([-INF, -INF])
    near = math.log(special.gamma(0.005) / 1.99**0.005 / math.pi**0.995) / -0.99
    assert p.renyi_entropy(jl.Gamma(0.5, 1), 1.99) == close(near)
    assert p.renyi_entropy(jl.Lomax(1, 1), [0.2, 0.5, 0.501]) == close([INF, INF, math.log(500) / 0.499])
    assert p.renyi_entropy(jl.Lomax(0.01, 1), 0.99) == INF
    assert p.renyi_entropy(jl.Weibull(0.01, 1), 1.02) == -INF
    assert p.havrda_charvat_entropy(jl.Gamma(0.5, 1), 2) == -INF
    assert p.renyi_entropy(EXPONENTIAL, 1 + 1e-11) == close(1 - math.log(2))
    assert p.kl_divergence(EXPONENTIAL, jl.InverseExponential(1)) == INF
    assert p.kl_divergence(EXPONENTIAL, p.reversed_residual_life(EXPONENTIAL, 50)) == INF
    assert p.kl_divergence(EXPONENTIAL, EXPONENTIAL) == 0


def test_narrow_distributions_do_not_cancel():
    d = jl.Weibull(1e5, 1e3)
    with mp.workdps(60):
        m1, m2, m3, m4 = (mp.gamma(1 + mp.mpf(k) / 10**5) for k in (1, 2, 3, 4))
        variance = m2 - m1**2
        third, fourth = m3 - 3 * m1 * m2 + 2 * m1**3, m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
        expected = [float(each) for each in (1e6 * variance, third / variance**1.5, fourth / variance**2)]
    assert [d.var(), p.skewness(d), p.kurtosis(d)] == close(expected)
    with pytest.warns(jl.IntegrationWarning, match="central moment"):
        jl.Weibull(1e13, 1e3).var()


def test_the_characteristic_function_at_any_frequency():
    t = np.array([-3, 0, 1e-6, 1, 50, 1e3, 1e7])
    assert p.cf(EXPONENTIAL, t) == close(2 / (2 - 1j * t), abs=1e-10)
    assert p.cf(jl.Gamma(0.1, 1), 1e4) == close((1 - 1e4j) ** -0.1, abs=1e-10)
    assert p.cf(jl.Gamma(1e3, 1), 0.05) == close((1 - 0.05j) ** -1e3, abs=1e-10)
    root = 2 * np.sqrt(-1j * t[2:6])
    assert p.cf(jl.InverseExponential(1), t[2:6]) == close(root * special.kv(1, root), abs=1e-10)


def test_expect_takes_any_kind_of_function():
    for f in (np.sin, jnp.sin, math.sin):
        result = EXPONENTIAL.expect(f)
        assert type(result) is np.float64
        assert result == close(0.4, rel=1e-13)
    assert EXPONENTIAL.expect(lambda x: 1.0 if x > 1 else 0.0) == close(math.exp(-2))
    assert EXPONENTIAL.expect(lambda x: abs(x - 1)) == close(0.5 + math.exp(-2))
    assert EXPONENTIAL.expect(np.floor) == close(1 / math.expm1(2))
    assert EXPONENTIAL.expect(lambda x: x ** np.arange(4)) == close([1, 0.5, 0.5, 0.75])
    assert EXPONENTIAL.expect(lambda x: 1.0, [0, 1, 2], 2) == close(np.exp([0, -2, -4]) - math.exp(-4))
    assert EXPONENTIAL.expect(lambda x: np.exp(2 * x)) == INF
    assert EXPONENTIAL.expect(lambda x: -1 / x) == -INF
    assert np.isnan(jl.LogLogistic(1, 1).expect(lambda x: x - 1 / x))
    assert jl.Lomax([1.001, 1], 1).expect(lambda x: x) == close([1000, INF])
    assert jl.Weibull(0.01, 1).expect(lambda x: np.minimum(x, 1) ** 0.5) == close(
        special.gammainc(51, 1) * special.gamma(51) + math.exp(-1)
    )


@pytest.mark.parametrize("f", [np.sin, lambda x: np.sqrt(x - 1), lambda x: (x > 1) & (x < 1 + 1e-9)])
def test_expect_says_when_it_cannot_tell(f):
    with pytest.warns(jl.IntegrationWarning) as caught:
        jl.Lomax(0.5, 1.3).expect(f)
    assert caught[0].filename == __file__


def test_a_users_family_reaches_its_limits_or_says_so():
    lomax = jl.Family.from_cumhazard("Lomax", lambda x, a: a * jnp.log1p(x), ["a"])
    assert lomax([3, 1.001, 1, 0.5]).mean() == close([0.5, 1000, INF, INF])
    assert p.mgf(lomax(3), 1e-5) == INF
    weibull = jl.Family.from_cdf("Weibull", lambda x, a: 1 - jnp.exp(-(x**a)), ["a"])
    assert weibull(2).mean() == close(special.gamma(1.5))
    assert p.mode(weibull([0.5, 2])) == close([0, 0.5**0.5])
    assert p.mgf(weibull(0.5), 1e-3) == INF
    squared = jl.Family.from_cdf("Squared", lambda x, a: (1 - jnp.exp(-(x**a))) ** 2, ["a"])
    assert p.mgf(squared(0.5), 1e-3) == INF


def test_modes_at_the_ends_and_among_several():
    assert p.mode(jl.Weibull([0.5, 1, 1.000001], 1)) == close([0, 0, (1e-6 / 1.000001) ** (1 / 1.000001)])
    assert p.mode(p.reversed_residual_life(EXPONENTIAL, 3)) == 3
    x = np.geomspace(1e-3, 10, 200_001)[:, None]
    d = jl.RFWE(0.45, np.linspace(0.04, 0.2, 9), 0.147)
    expected = x[d.pdf(x).argmax(axis=0), 0]
    assert expected.min() < 0.1 < 1 < expected.max()
    assert p.mode(d) == close(expected, rel=1e-4)


def test_life_from_an_age_far_into_either_tail():
    assert p.mean_residual_life(EXPONENTIAL, [0, 1e-200, 1, 1e200]) == close([0.5] * 4)
    assert p.mean_residual_life(jl.Lomax(1.001, 1), 5) == close(6000)
    assert p.mean_residual_life(jl.Gompertz(1, 1), 40) == close(math.exp(-40))
    assert p.mean_past_life(jl.Weibull(3, 1), [0, 1e-50]) == close([0, 0.25e-50])
    assert p.conditional_moment(EXPONENTIAL, 1, [0, 1e10, INF], side="above") == close([0.5, 1e10, np.nan])
    assert p.conditional_moment(jl.Gompertz(1, 1), 1, 800) == 800


def test_derived_distributions_have_every_property():
    left = p.residual_life(jl.Lomax(5, 2), 3)
    same = stats.lomax(5, scale=5)
    assert (left.var(), p.skewness(left), p.entropy(left)) == close((*same.stats("vs"), same.entropy()))
    uniform = p.reversed_residual_life(jl.Exponential(1e-14), 2)
    assert (uniform.var(), p.entropy(uniform), p.kurtosis(uniform)) == close((1 / 3, math.log(2), 1.8))
    assert uniform.cdf([-1, 0, 0.5, 2, 3]) == close([0, 0, 0.25, 1, 1])
    assert uniform.pdf([0, 1, 3]) == close([0.5, 0.5, 0])
    assert p.cf(uniform, 500) == close(np.expm1(1000j) / 1000j, abs=1e-10)
    assert p.order_statistic(uniform, 3, 3).ppf([1 / 8, 1]) == close([1, 2])
    assert p.mean_residual_life(uniform, 0.5) == close(0.75)
    assert stats.kstest(left.sample(0, 500), same.cdf).pvalue > 0.01


def test_residual_life_carries_derivatives_for_fitting():
    model = model_of(p.residual_life(jl.Rayleigh(1), 1).family)
    free = variables([np.array(0.3), np.array(0.2)])
    y = np.array([1e-5, 1.0])
    logsf = model.at(
        [model.domains[0].coefficient(free[0]), model.domains[1].constrained(free[1])], np.log(y)
    ).logsf()
    assert logsf.first[0] == close(-y * math.exp(-0.4))
    assert logsf.first[1] == close((y * y + 0.6 * y) * math.exp(-0.4))


def test_quantile_measures_of_shape():
    d, q = jl.Weibull([1.0, 3.0], 2), stats.weibull_min([1.0, 3.0]).ppf(np.arange(8)[:, None] / 8)
    assert p.bowley_skewness(d) == close((q[6] - 2 * q[4] + q[2]) / (q[6] - q[2]))
    assert p.moors_kurtosis(d) == close((q[7] - q[5] + q[3] - q[1]) / (q[6] - q[2]))


def test_broadcasting_over_a_large_batch():
    shape, k = np.linspace(0.5, 5, 70), np.array([[1.0], [2.5]])
    assert jl.Weibull(shape, 1).moment(k) == close(special.gamma(1 + k / shape))
    assert p.stress_strength(jl.Exponential(k), jl.Exponential(shape)) == close(shape / (shape + k))
    assert p.lorenz(EXPONENTIAL, [0, 0.5, 1]) == close([0, 0.5 + 0.5 * math.log(0.5), 1])
    assert p.joint_order_pdf(EXPONENTIAL, 1, 2, 2, [0, 1], 0.5) == close([8 / math.e, 0])
    assert EXPONENTIAL.moment([]).shape == (0,)


@quick
@given(st.floats(-2, 5), st.floats(-20, 20), st.floats(-0.99, 5))
def test_weibull_moments_at_any_scale(log_shape, log_scale, ratio):
    shape = math.exp(log_shape)
    k = min(ratio * shape, 4) if ratio > 0 else max(ratio * shape, -4)
    expected = math.exp(k * log_scale) * special.gamma(1 + k / shape)
    assert jl.Weibull(shape, math.exp(log_scale)).moment(k) == close(expected)


@quick
@given(st.floats(0.01, 20))
def test_a_jump_is_found_wherever_it_is(at):
    assert EXPONENTIAL.expect(lambda x: x > at) == close(math.exp(-2 * at))


@quick
@given(st.sampled_from(jl.families()), st.floats(0.01, 0.99))
def test_the_mean_splits_at_any_age(name, share):
    family = jl.family(name)
    d = family(*[1.6] * len(family.parameters))
    t = d.ppf(share)
    parts = t + (1 - share) * p.mean_residual_life(d, t) - share * p.mean_past_life(d, t)
    assert parts == close(d.mean())


@pytest.mark.parametrize(
    "call, error, message",
    [
        (lambda d: p.entropy(jl.Weibull), TypeError, "values for shape, scale"),
        (lambda d: p.kl_divergence(d, 3), TypeError, "other must be a distribution"),
        (lambda d: d.expect(3), TypeError, "function of x"),
        (lambda d: d.expect(lambda x: 1j * x), TypeError, "real numbers"),
        (lambda d: d.expect(np.sin, 2, 1), ValueError, "lower must not exceed upper"),
        (lambda d: d.moment("two"), ValueError, "k must be a finite number"),
        (lambda d: p.pwm(d, [1, 2], [1, 2, 3]), ValueError, "do not broadcast"),
        (lambda d: p.conditional_moment(d, 1, 1, side="uper"), ValueError, "Did you mean 'upper'"),
        (lambda d: p.mean_deviation(d, about="mode"), ValueError, "mean, median"),
        (lambda d: p.lorenz(d, 1.5), ValueError, "between 0 and 1"),
        (lambda d: p.renyi_entropy(d, 0), ValueError, "order must be positive"),
        (lambda d: p.pgf(d, -1), ValueError, "not negative"),
        (lambda d: p.residual_life(d, -1), ValueError, "not negative"),
        (lambda d: p.reversed_residual_life(d, 0), ValueError, "positive"),
        (lambda d: p.order_statistic(d, 0, 3), ValueError, "whole number from 1"),
        (lambda d: p.order_statistic(d, 4, 3), ValueError, "must not exceed n"),
        (lambda d: p.joint_order_pdf(d, 2, 2, 3, 1, 2), ValueError, "r < s <= n"),
    ],
)
def test_bad_arguments(call, error, message):
    with pytest.raises(error, match=message):
        call(EXPONENTIAL)
