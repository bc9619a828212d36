"""`estimate`: the search under JAX's transformations and stricter settings."""

import contextlib
import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import jaxlife as jl

TIMES = 2 * np.random.default_rng(0).weibull(1.5, (6, 40))


def weibull_mle(time, event):
    """The root of the profile score."""

    def score(k):
        return 1 / k + np.log(time[event]).mean() - (time**k * np.log(time)).sum() / (time**k).sum()

    shape = optimize.brentq(score, 0.05, 50, xtol=1e-14)
    return shape, ((time**shape).sum() / event.sum()) ** (1 / shape)


def censored(time):
    return jl.Sample(jnp.minimum(time, 2.5), time < 2.5)


EXPECTED = np.array([weibull_mle(np.minimum(x, 2.5), x < 2.5) for x in TIMES])


@pytest.mark.parametrize("double", [True, False])
def test_leading_axes_and_vmap_agree_with_the_profile_score(double):
    def fitted(time):
        return jl.estimate("weibull", censored(time))

    with jax.enable_x64(double):
        time = jnp.asarray(TIMES.reshape(2, 3, 40))
        for result in (jax.jit(fitted)(time), jax.jit(jax.vmap(fitted))(time)):
            assert result.converged.tolist() == [[True] * 3] * 2
            assert result.cov.shape == (2, 3, 2, 2)
            assert {leaf.dtype for leaf in jax.tree.leaves(result[:4])} == {time.dtype}
            found = np.stack([result.params["shape"], result.params["scale"]], -1).reshape(6, 2)
            assert found == pytest.approx(EXPECTED, rel=1e-9 if double else 1e-4)


def test_numpy_data_give_numpy_results_and_a_bad_set_spoils_nothing():
    time = TIMES.copy()
    time[1, 0] = -1.0
    result = jl.estimate("exponential", time.reshape(3, 2, 40))
    assert result.converged.tolist() == [[True, False], [True, True], [True, True]]
    rate = np.where(np.arange(6) == 1, np.nan, 1 / TIMES.mean(axis=1))
    assert result.params["rate"].ravel() == pytest.approx(rate, rel=1e-10, nan_ok=True)
    assert result.se["rate"].ravel() == pytest.approx(rate / np.sqrt(40), rel=1e-5, nan_ok=True)
    assert result.loglik.ravel() == pytest.approx(40 * (np.log(rate) - 1), rel=1e-12, nan_ok=True)


def test_every_result_has_its_derivative_even_in_a_weight_of_zero(x64):
    time = jnp.array([[0.5, 1.0, 2.0, 3.0, jnp.nan], [1.0, 2.0, -1.0, 1.0, 1.0]])
    weights = jnp.array([[1.0, 0, 1, 2, 0], [1.0, 1, 1, 1, 1]])

    def found(weights):
        result = jl.estimate("exponential", jl.Sample(time, weights=weights))
        return jnp.stack([result.params["rate"], result.se["rate"], result.loglik])

    def closed_form(weights):
        n = weights.sum()
        rate = n / (weights * time[0, :4]).sum()
        return jnp.stack([rate, rate / jnp.sqrt(n), n * (jnp.log(rate) - 1)])

    slopes, expected = (
        jax.jit(jax.jacrev(found))(weights),
        np.asarray(jax.jacrev(closed_form)(weights[0, :4])),
    )
    assert np.asarray(slopes[:, 0, 0, :4]) == pytest.approx(expected, rel=1e-8)
    assert not slopes[:, 0, 1].any()
    assert not slopes[:, :, 1].any()
    slope = jax.grad(lambda w: jl.loglik("exponential", {"rate": 2.0}, jl.Sample(time[0], weights=w)))
    assert np.asarray(slope(weights[0])) == pytest.approx(np.append(np.log(2) - 2 * time[0, :4], 0))


def test_an_estimate_that_float32_cannot_hold_is_not_converged():
    time = 1e4 * (1 + 0.01 * np.random.default_rng(0).normal(size=20))
    assert jl.fit("rw", time).params["beta"] < 1e-60
    assert not jl.mle("rw", jnp.asarray(time, jnp.float32))[1]


@pytest.mark.parametrize(
    "settings",
    [
        lambda: [jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict")],
        lambda: [jax.debug_nans(True), jax.debug_infs(True)],
        lambda: [jax.disable_jit()],
    ],
    ids=["strict", "debug_nans", "disable_jit"],
)
def test_a_callers_settings_change_nothing(settings):
    time, event = np.minimum(TIMES[0], 2.5), TIMES[0] < 2.5
    family = jl.generators.inverse(jl.generators.inverse(jl.Weibull))  # so that it is compiled in here
    with contextlib.ExitStack() as stack:
        for setting in settings():
            stack.enter_context(setting)
        fit = jl.fit(family, jl.Sample(time, event))
        low, high = fit.confint(method="profile")["shape"]
        study = jl.simulate(jl.Exponential(1.0), sizes=[5], reps=20)
        on_device = jl.estimate("exponential", jnp.asarray(TIMES, jnp.float32))
        slope = jax.grad(lambda rate: jl.loglik("gamma", {"shape": 2.0, "rate": rate}, TIMES[0]))(1.0)
        density = jl.Gamma(jnp.array([[1.0], [2.0]]), 1.0).pdf(jnp.array([1.0, 2.0, 3.0]))
    assert list(fit.params.values()) == pytest.approx(EXPECTED[0], rel=1e-8)
    assert low < EXPECTED[0, 0] < high
    assert study.table.converged[0] == 20
    assert np.asarray(on_device.params["rate"]) == pytest.approx(1 / TIMES.mean(axis=1), rel=1e-5)
    assert slope == pytest.approx(80 - TIMES[0].sum(), rel=1e-4)
    assert np.asarray(density) == pytest.approx(stats.gamma.pdf([1, 2, 3], [[1], [2]]), rel=1e-5)


FOUR_DEVICES = """
import jax, numpy as np, pandas as pd, jaxlife as jl
from jax.sharding import AxisType, NamedSharding, PartitionSpec
from jaxlife.execution import compilation

used, call = [], compilation.call
compilation.call = lambda kernel, static, on, *rest: used.append(on.id) or call(kernel, static, on, *rest)
time = np.random.default_rng(0).exponential(size=(8, 30)).astype("float32")
for kind in (AxisType.Explicit, AxisType.Auto):
    mesh = jax.make_mesh((4,), ("sets",), axis_types=(kind,))
    sharded = jax.device_put(time, NamedSharding(mesh, PartitionSpec("sets")))
    program = jax.jit(lambda x: jl.estimate("exponential", x)).lower(sharded).compile()
    rate = program(sharded).params["rate"]
    np.testing.assert_allclose(rate, 1 / time.mean(axis=1), rtol=1e-5)
    assert {shard.data.shape for shard in rate.addressable_shards} == {(2,)}
    assert "all-gather" not in program.as_text()
    with jax.set_mesh(mesh):
        mapped = jax.jit(jax.vmap(jax.grad(lambda x: jl.mle("lognormal", x)[0]["mu"])))(sharded)
    np.testing.assert_allclose(mapped, 1 / time / 30, rtol=1e-4)

np.testing.assert_allclose(jl.fit_batch("exponential", sharded).params["rate"], rate, rtol=1e-5)
assert sorted(set(used)) == [0, 1, 2, 3]

def study():
    used.clear()
    return jl.simulate(jl.Exponential(2.0), sizes=[10], reps=400, censoring=0.3).table

shared = study()
assert sorted(set(used)) == [0, 1, 2, 3]
with jax.default_device(jax.devices()[2]):
    pd.testing.assert_frame_equal(study(), shared, rtol=1e-12)
    jl.fit("exponential", time[0])
assert set(used) == {2}
"""


@pytest.mark.slow
def test_four_devices_keep_their_shards_and_give_the_table_of_one():
    settings = {
        "XLA_FLAGS": "--xla_force_host_platform_device_count=4 --xla_backend_optimization_level=0",
        "JAXLIFE_STRATEGY": "wide",
    }
    run = subprocess.run([sys.executable, "-c", FOUR_DEVICES], env=os.environ | settings, capture_output=True)
    assert run.returncode == 0, run.stderr.decode()[-3000:]
