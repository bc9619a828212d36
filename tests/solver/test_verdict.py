"""Statuses that a search could get wrong: closed ends, stalls and ridges."""

import jax
import numpy as np
import optax
import pytest
from scipy import optimize, stats

import jaxlife as jl

TRANSMUTED = jl.generators.transmuted(jl.Weibull)
SKEWED = np.random.default_rng(3).lognormal(0, 0.6, 40)


def with_a_at_minus_one(time):
    """There the cdf is G squared, which SciPy has."""

    def loss(z):
        return -stats.exponweib.logpdf(time, 2, np.exp(z[0]), scale=np.exp(z[1])).sum()

    found = optimize.minimize(loss, [0.0, 0.0], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-12})
    return np.exp(found.x), -found.fun


def test_a_maximum_at_a_closed_end(tmp_path):
    (shape, scale), loglik = with_a_at_minus_one(SKEWED)
    fit = jl.fit(TRANSMUTED, SKEWED)
    assert (fit.status, fit.converged) == ("at_limit", True)
    assert "a = -1" in fit.message
    assert fit.params == pytest.approx({"a": -1, "shape": shape, "scale": scale}, rel=1e-6)
    assert fit.loglik == pytest.approx(loglik, abs=1e-8)
    fixed = jl.fit(jl.generators.exponentiated(jl.Weibull).fix(a=2), SKEWED)
    assert fit.se == pytest.approx({"a": np.nan} | fixed.se, rel=1e-5, nan_ok=True)
    low, high = fit.confint(method="profile")["a"]
    assert low == -1 < high
    fit.save(tmp_path / "fit.json")
    loaded = jl.load(tmp_path / "fit.json")
    assert (loaded.status, loaded.params) == ("at_limit", fit.params)


def test_a_closed_end_inside_a_trace(x64):
    (shape, _), _ = with_a_at_minus_one(SKEWED)
    result = jax.jit(lambda x: jl.estimate(TRANSMUTED, x, {"a": -0.9, "shape": 1.2, "scale": 1.0}))(SKEWED)
    assert (bool(result.converged), float(result.params["a"])) == (True, -1)
    assert result.params["shape"] == pytest.approx(shape, rel=1e-6)
    assert np.isnan(result.se["a"])


@pytest.mark.parametrize("start", [None, {"shape": 1e-5, "scale": 1e-6}])
@pytest.mark.parametrize("optimizer", [optax.adam(optax.cosine_decay_schedule(0.2, n)) for n in (30, 100)])
def test_an_optimizer_that_stops_short_is_not_at_a_boundary(optimizer, start):
    batch = jl.fit_batch("weibull", jl.Weibull(3.0, 2.0).sample(0, (4, 30)), optimizer=optimizer, start=start)
    assert set(batch.status) <= {"converged", "not_converged"}
    assert "not_converged" in batch.status


def test_a_redundant_family_is_a_ridge_in_a_large_batch_too():
    data = jl.Exponential(1.0).sample(0, (4100, 10))
    family = jl.generators.proportional_hazards(jl.Exponential)
    batch = jl.fit_batch(family, data, start={"a": 2.0, "rate": 1.0})
    assert set(batch.status) == {"not_identified"}
    assert batch.params["a"] * batch.params["rate"] == pytest.approx(1 / data.mean(axis=1), rel=1e-4)
