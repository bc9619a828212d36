"""The pure functions under JAX's transformations."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from scipy import special, stats

import jaxlife as jl

GLASS = jl.datasets.load("glass_fibre")


@pytest.mark.parametrize("wrap", [np.asarray, jnp.asarray])
def test_gamma_closed_forms(wrap, x64):
    params, x = {"shape": 3.0, "rate": 2.0}, wrap(GLASS)
    assert isinstance(jl.loglik("gamma", params, x), jax.Array) == (wrap is jnp.asarray)
    assert jl.loglik("gamma", params, x) == pytest.approx(
        stats.gamma.logpdf(GLASS, 3, scale=0.5).sum(), 1e-13
    )
    expected = {"shape": np.sum(np.log(2 * GLASS) - special.digamma(3)), "rate": np.sum(1.5 - GLASS)}
    assert jax.tree.map(float, jl.score("gamma", params, x)) == pytest.approx(expected, rel=1e-11)
    information = 63 * np.array([[special.polygamma(1, 3), -0.5], [-0.5, 0.75]])
    assert np.asarray(jl.information("gamma", params, x)) == pytest.approx(information, rel=1e-11)


def test_parameters_for_each_row():
    rate, sample = np.array([1.0, 2.0, 4.0]), jl.Sample([1, 2, 3], [1, 0, 1], weights=[1, 1, 2])
    assert jl.score("exponential", {"rate": rate}, sample)["rate"] == pytest.approx([0, -2, -5.5])
    assert jl.information("exponential", {"rate": rate}, sample).ravel() == pytest.approx([1, 0, 1 / 8])
    with pytest.raises(ValueError, match="each of the 3 rows"):
        jl.loglik("exponential", {"rate": rate[:, None]}, sample)


def test_padding_is_harmless_and_bad_traced_data_give_nan():
    def loglik(rate, time, event, weights):
        return jl.loglik("exponential", {"rate": rate}, jl.Sample(time, event, weights=weights))

    time, event = jnp.array([1.0, 2.0, jnp.nan]), jnp.array([1, 0, 1])
    compiled = jax.jit(jax.value_and_grad(loglik))
    assert compiled(2.0, time, event, jnp.array([1.0, 1, 0])) == pytest.approx(
        (np.log(2) - 6, -2.5), rel=1e-6
    )
    assert np.isnan(compiled(2.0, time, event, jnp.ones(3))[0])
    assert np.isnan(compiled(2.0, jnp.ones(3), event + 1, jnp.ones(3))[0])


def test_a_regression_trains_in_float32():
    rng = np.random.default_rng(0)
    covariate = rng.normal(size=2000)
    time = np.exp(1 + 0.7 * covariate) * rng.weibull(1.8, 2000)
    sample, optimizer = jl.Sample(np.minimum(time, 5), time < 5), optax.adam(0.05)

    def loss(w):
        return -jl.loglik(
            "weibull", {"shape": jnp.exp(w[0]), "scale": jnp.exp(w[1] + w[2] * covariate)}, sample
        )

    def step(carry, _):
        update, state = optimizer.update(jax.grad(loss)(carry[0]), carry[1])
        return (carry[0] + update, state), None

    (w, _), _ = jax.lax.scan(step, (jnp.zeros(3), optimizer.init(jnp.zeros(3))), length=400)
    assert w.dtype == jnp.float32
    assert np.asarray(w) == pytest.approx([np.log(1.8), 1, 0.7], abs=0.05)


@pytest.mark.parametrize("name", ["Gamma", "LogNormal", "TROWIE", "PGR"])
def test_float32_gradients_follow_float64_into_the_tails(name):
    dist = jl.family(name)(*[1.3, 0.8, 1.1, 0.9][: len(jl.family(name).parameters)])
    time = np.concatenate([dist.ppf([1e-12, 0.3]), dist.isf([0.2, 1e-60])])
    sample = jl.Sample(np.tile(time, 2), [1] * 4 + [0] * 4)
    gradient = jax.jit(jax.grad(lambda p: jl.loglik(name, p, sample)))(dist.params)
    assert jax.tree.map(float, gradient) == pytest.approx(jl.score(name, dist.params, sample), rel=2e-4)


@pytest.mark.slow
def test_the_gradient_of_mle_matches_finite_differences(x64):
    event = GLASS < 1.8
    gradient = jax.jit(jax.grad(lambda x: jl.mle("ge", jl.Sample(x, event))[0]["alpha"]))(GLASS)
    for i in (0, 30, 62):
        up, down = (jl.fit("ge", jl.Sample(GLASS + h * (np.arange(63) == i), event)) for h in (1e-5, -1e-5))
        assert gradient[i] == pytest.approx((up.params["alpha"] - down.params["alpha"]) / 2e-5, rel=1e-6)


def test_mle_under_vmap_in_float32():
    data = np.stack([GLASS, GLASS * 1e6, np.full(63, 2.0)])
    params, converged = jax.jit(jax.vmap(lambda x: jl.mle("weibull", x)))(data)
    assert converged.tolist() == [True, True, False]
    assert params["shape"].dtype == jnp.float32
    assert np.asarray(params["shape"][:2]) == pytest.approx(5.7807009941527, rel=1e-5)
    assert jl.mle("weibull", GLASS)[0]["shape"] == pytest.approx(5.7807009941527, rel=1e-10)


def test_mle_with_a_start_and_a_fixed_parameter(x64):
    params, converged = jl.mle(jl.Weibull.fix(shape=2), jnp.asarray(GLASS), start={"scale": 9.0})
    assert converged
    assert params["scale"] == pytest.approx(np.sqrt(np.mean(GLASS**2)), rel=1e-10)
