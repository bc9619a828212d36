"""Properties under jit, vmap and grad. Each compiles for seconds, so each test checks several things."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

import jaxlife as jl
from jaxlife import properties as p


def value_and_slopes(function, *columns):
    both = jax.value_and_grad(function, tuple(range(len(columns))))
    value, slopes = jax.jit(jax.vmap(both))(*map(jnp.asarray, columns))
    return np.asarray(value), *map(np.asarray, slopes)


def test_numpy_input_compiles_nothing():
    d = jl.TROWIE(2.0, 1.5, 0.3)
    with jax.no_tracing():
        results = [d.var(), d.expect(np.sqrt), p.mode(d), p.mean_residual_life(d, 1), p.renyi_entropy(d, 2)]
    assert {type(result) for result in results} == {np.float64}


def test_moments_near_and_past_the_limit(x64):
    k = np.array([0.5, 1.998, 2.0, 1.0])
    value, by_shape, by_k = value_and_slopes(lambda a, k: jl.Frechet(a, 1.0).moment(k), [2.0, 2, 2, -1], k)
    expected, digamma = special.gamma(1 - k[:2] / 2), special.digamma(1 - k[:2] / 2)
    assert value == pytest.approx([*expected, np.inf, np.nan], rel=1e-8, nan_ok=True)
    assert by_k[:3] == pytest.approx([*(-expected * digamma / 2), 0], rel=1e-8)
    assert by_shape[:3] == pytest.approx([*(expected * digamma * k[:2] / 4), 0], rel=1e-8)


@pytest.mark.slow
def test_the_mgf_in_float32():
    t = np.array([-50, 0, 1.5, 2], np.float32)
    value, slope = value_and_slopes(lambda t: p.mgf(jl.Exponential(2.0), t), t)
    assert value.dtype == np.float32
    assert value == pytest.approx([2 / 52, 1, 4, np.inf], rel=1e-5)
    assert slope == pytest.approx([2 / 52**2, 0.5, 8, 0], rel=1e-5)


def test_expect_follows_what_f_closes_over_and_is_nan_when_it_misses(x64):
    def transform(w, lower):
        return jl.Exponential(1.0).expect(lambda x: jnp.cos(w * x), lower)

    value, by_w, by_lower = value_and_slopes(transform, [2.0, 0.0, 1e6, 1.0], [0.0, 1.0, 0.0, np.inf])
    assert value == pytest.approx([0.2, 1 / np.e, np.nan, 0], rel=1e-8, nan_ok=True)
    assert (by_w[0], by_lower[1]) == pytest.approx((-4 / 25, -1 / np.e), rel=1e-8)


@pytest.mark.slow
def test_mean_residual_life_in_age_and_parameter(x64):
    t = np.array([0.0, 0.5, 30.0])
    value, by_sigma, by_t = value_and_slopes(
        lambda s, t: p.mean_residual_life(jl.Rayleigh(s), t), np.ones(3), t
    )
    expected = np.sqrt(np.pi / 2) * special.erfcx(t / np.sqrt(2))
    assert value == pytest.approx(expected, rel=1e-8)
    assert by_t == pytest.approx(t * expected - 1, rel=1e-8)
    assert by_sigma == pytest.approx(expected - t * (t * expected - 1), rel=1e-8)


@pytest.mark.slow
def test_variance_in_float32_does_not_cancel():
    shape = np.array([0.5, 300.0])
    value, slope = value_and_slopes(lambda scale, a: jl.Weibull(a, scale).var(), np.ones(2), shape)[:2]
    expected = special.gamma(1 + 2 / shape) - special.gamma(1 + 1 / shape) ** 2
    assert value == pytest.approx(expected, rel=1e-5)
    assert slope == pytest.approx(2 * expected, rel=1e-3)


def test_the_mode_has_an_implicit_derivative():
    value, slope = value_and_slopes(lambda shape: p.mode(jl.Weibull(shape, 1.0)), [0.5, 2.0])
    assert value == pytest.approx([0, 0.5**0.5], rel=1e-5)
    assert slope == pytest.approx([0, 0.5**0.5 * (1 + np.log(2)) / 4], rel=1e-5)


def test_a_derived_distribution_crosses_jit():
    past = jax.jit(p.reversed_residual_life)(jl.Exponential(1.0), 2.0)
    slope = jax.jit(jax.vmap(jax.grad(past.cdf)))(jnp.array([1.0, 3.0]))
    assert np.asarray(slope) == pytest.approx([np.exp(-1) / -np.expm1(-2), 0], rel=1e-5)
