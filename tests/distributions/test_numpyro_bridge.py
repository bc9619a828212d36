"""`to_numpyro` inside models of a user's own, in JAX's default float32."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro.contrib.control_flow import scan
from numpyro.infer import MCMC, NUTS, SVI, Predictive, Trace_ELBO
from numpyro.infer.autoguide import AutoDelta
from scipy import special, stats
from scipy.stats import weibull_min

import jaxlife as jl

KEY = jax.random.key(0)
POWER = jl.Family.from_cumhazard("Power", lambda x, shape, scale: (x / scale) ** shape, ("shape", "scale"))


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (jl.Weibull(1.5, 2.0), stats.weibull_min(1.5, scale=2)),
        (POWER(1.5, 2.0), stats.weibull_min(1.5, scale=2)),
        (jl.generators.exponentiated("weibull").fix(a=3.0)(1.5, 2.0), stats.exponweib(3, 1.5, scale=2)),
    ],
)
def test_it_passes_through_jit_and_agrees_with_scipy(ours, theirs):
    x = np.array([0.2, 0.5, 0.9])

    @jax.jit
    def evaluate(d):
        return d, d.log_prob(x), d.cdf(x), d.icdf(x), d.sample(KEY, (2000,))

    returned, *values, draws = evaluate(ours.to_numpyro())
    np.testing.assert_allclose(values, [theirs.logpdf(x), theirs.cdf(x), theirs.ppf(x)], rtol=2e-5)
    assert draws.dtype == jnp.float32
    assert stats.kstest(np.asarray(draws), theirs.cdf).pvalue > 0.001
    assert returned.get_args() == {"shape": 1.5, "scale": 2.0}
    assert returned.shape((3,)) == (3,)


def test_shapes_constraints_and_moments():
    d = jl.Weibull(np.array([1.0, 2.0]), 3.0).to_numpyro()
    wide = d.expand((4, 2))
    draws = jax.jit(lambda: wide.sample(KEY, (5,)))()
    assert (d.batch_shape, d.event_shape, draws.shape) == ((2,), (), (5, 4, 2))
    assert len(np.unique(draws)) == 40
    assert wide.to_event(1).log_prob(draws).shape == (5, 4)
    assert list(d.support(np.array([-1.0, 1.0]))) == [False, True]
    np.testing.assert_allclose([d.mean, d.variance], stats.weibull_min([1, 2], scale=3).stats(), rtol=1e-6)
    ranges = jl.generators.transmuted("lognormal")(1.0, -1.0, 1.0).to_numpyro().arg_constraints
    assert [name for name, allows in ranges.items() if allows(-2.0)] == ["mu"]
    assert [name for name, allows in ranges.items() if allows(-1.0)] == ["a", "mu"]


def test_draws_are_reparameterised():
    def mean_draw(shape):
        return jl.Weibull(shape, 1.0).to_numpyro().rsample(KEY, (20000,)).mean()

    slope = -special.gamma(2.25) * special.digamma(2.25) / 0.8**2
    assert jax.jit(jax.grad(mean_draw))(0.8) == pytest.approx(slope, rel=0.1)


def test_a_hierarchical_model_recovers_its_parameters():
    def model(times=None):
        shape = numpyro.sample("shape", jl.LogNormal(0.0, 1.0).to_numpyro())
        centre = numpyro.sample("centre", dist.Normal(0.0, 3.0))
        spread = numpyro.sample("spread", dist.HalfNormal(1.0))
        with numpyro.plate("batches", 16):
            scale = numpyro.sample("scale", dist.LogNormal(centre, spread))
            with numpyro.plate("units", 25):
                numpyro.sample("times", jl.Weibull(shape, scale).to_numpyro(), obs=times)

    scales = np.exp(1.0 + 0.5 * stats.norm.ppf((np.arange(16) + 0.5) / 16))
    times = scales * np.random.default_rng(0).weibull(2.0, (25, 16))

    @jax.jit
    def run(key):
        mcmc = MCMC(NUTS(model), num_warmup=300, num_samples=500, progress_bar=False)
        mcmc.run(key, times)
        return mcmc.get_samples(), Predictive(model, mcmc.get_samples())(key)["times"]

    samples, replicas = jax.device_get(run(KEY))
    for name, truth in {"shape": 2.0, "centre": 1.0, "spread": 0.5, "scale": scales}.items():
        mean, sd = samples[name].mean(axis=0), samples[name].std(axis=0)
        assert np.all(np.abs(mean - truth) < 3.5 * sd)
        assert np.all(sd < 0.3 * truth)
    assert replicas.shape == (500, 25, 16)
    assert replicas.mean() == pytest.approx(times.mean(), rel=0.03)


def test_svi_finds_the_mode_with_exact_and_censored_rows():
    times = np.array([0.5, 1.0, 1.5, 4.0])

    def model():
        rate = numpyro.sample("rate", dist.Gamma(2.0, 1.0))
        with numpyro.plate("units", 4):
            numpyro.sample("times", jl.Exponential(rate).to_numpyro(), obs=times)
        numpyro.factor("survivors", jl.loglik(jl.Exponential, {"rate": rate}, jl.Sample([5, 5], [0, 0])))

    svi = SVI(model, AutoDelta(model), numpyro.optim.Adam(0.05), Trace_ELBO())
    params = jax.jit(lambda key: svi.run(key, 500, progress_bar=False).params)(KEY)
    assert params["rate_auto_loc"] == pytest.approx((2 + 4 - 1) / (1 + 7 + 10), rel=1e-3)


@pytest.mark.parametrize("plate", [False, True])
def test_scan_stacks_parameters_of_unlike_shapes(plate):
    seen, scales = np.array([[1.0, 2.0, 0.5], [3.0, 0.2, 1.5]]), np.array([1.0, 2.0, 3.0])

    def step(shape, y):
        with numpyro.plate("units", 3):
            numpyro.sample("y", jl.Weibull(shape, 2.0 if plate else scales).to_numpyro(), obs=y)
        return 2 * shape, None

    found, _ = numpyro.infer.util.log_density(lambda: scan(step, jnp.ones(()), jnp.array(seen)), (), {}, {})
    expected = weibull_min.logpdf(seen, [[1], [2]], scale=2.0 if plate else scales).sum()
    assert found == pytest.approx(expected, rel=1e-5)
