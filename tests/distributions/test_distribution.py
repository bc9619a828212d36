"""The interface of families and distributions, the precision contract, and delicate values."""

import pickle
import subprocess
import sys

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

import jaxlife as jl
from tests import oracle
from tests.conftest import reference

G = jl.generators
EDGE_CASES = {case["id"]: case for case in reference("edge_cases")}


def edge_value(family, function, params, x):
    if function == "loglik":
        return jl.loglik(family, family(*params).params, jl.Sample([40.5], entry=[40]))
    if function == "log_interval":
        return jl.loglik(family, family(*params).params, jl.Sample.intervals(x[:1], x[1:]))
    if function.startswith("d"):
        derivative = jax.grad(lambda first: family(first, params[1]).logsf(x))
        return (jax.grad(derivative) if function.startswith("d2") else derivative)(float(params[0]))
    return getattr(family(*params), function)(float(x))


@pytest.mark.parametrize(
    "case",
    [c for c in EDGE_CASES.values() if c["type"] == "value" and "(" in c["family"].split(":")[0]],
    ids=lambda case: case["id"],
)
def test_edge_values(case, x64):
    family = jl.family(case["family"].split("(")[0])
    for item in case["expect"]["values"]:
        value = edge_value(family, item["fn"], item["params"], item["x"])
        assert value == pytest.approx(float(item["value"]), rel=1e-11, abs=0)


def test_exponentiated_weibull_tail():
    for item in EDGE_CASES["exponweib-tail"]["expect"]["values"]:
        value = getattr(G.exponentiated(jl.Weibull)(*item["params"]), item["fn"])(item["x"])
        assert value == pytest.approx(item["value"], rel=1e-12, abs=0)


def test_incomplete_beta_derivatives(x64):
    cdf = lambda ab: G.beta(jl.Exponential)(*ab, 1.0).cdf(-np.log(0.6))  # noqa: E731
    slope, bend = jax.jacfwd(cdf)(jnp.array([2.0, 3.0])), jax.jacfwd(jax.jacfwd(cdf))(jnp.array([2.0, 3.0]))
    expected = [item["value"] for item in EDGE_CASES["betainc-shape-derivative"]["expect"]["values"]]
    assert [*slope, *bend[0]] == pytest.approx(expected, rel=1e-11)


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(st.floats(-3, 5), st.floats(-3, 4), st.floats(-500, 500))
def test_incomplete_functions_at_any_shape(log_a, log_b, logit):
    a, b, p = 10**log_a, 10**log_b, np.exp(-abs(logit)) / 2
    for name, d in (("Gamma", jl.Gamma(a, 1.0)), ("BeIE", jl.BeIE(min(a, 300.0), b, 1.0))):
        x = d.isf(p) if logit > 0 else d.ppf(p)
        if 1e-200 < x < 1e200:
            tails = oracle.NAMED[name](mp.mpf(x), *map(mp.mpf, d.params.values()))
            expected = [float(mp.log(tail)) for tail in tails]
            assert [d.logcdf(x), d.logsf(x)] == pytest.approx(expected, rel=1e-10, abs=1e-10)
            assert expected[logit > 0] == pytest.approx(np.log(p), rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("a", [-1.0, 1.0])
def test_transmuted_keeps_its_tails_at_the_ends_of_its_range(a):
    d, x = G.transmuted(jl.Exponential)(a, 1.0), 900.0 if a > 0 else 1e-200
    assert (d.logsf(x) if a > 0 else d.logcdf(x)) == pytest.approx(
        -1800 if a > 0 else 2 * np.log(x), rel=1e-13
    )


def test_limits_that_depend_on_the_parameters():
    assert jl.Gamma([0.5, 1, 2], 3.0).pdf(0) == pytest.approx([np.inf, 3, 0], rel=1e-12)
    assert jl.Weibull([0.5, 1, 2], 4.0).hazard(np.inf) == pytest.approx([0, 0.25, np.inf], rel=1e-12)
    assert jl.Exponential(4.0).mills_ratio([0, 1, 1e5, np.inf]) == pytest.approx(0.25, rel=1e-12)
    assert jl.Lindley(2.0).pdf(0) == pytest.approx(4 / 3, rel=1e-12)
    assert jl.Gamma(2.5, 3.0).hazard(1e14) == pytest.approx(3.0, rel=1e-12)


def test_array_types_follow_the_input():
    d = jl.Weibull(shape=[1.0, 2.0], scale=3)
    assert d.pdf([[1], [2], [3]]).shape == (3, 2)
    assert type(d.pdf(1)) is np.ndarray
    assert d.pdf(np.float32(1)).dtype == np.float64
    assert d.pdf(jnp.ones(2)).dtype == jnp.float32
    assert jax.jit(lambda dist: dist.cdf(1.0))(d) == pytest.approx(
        stats.weibull_min.cdf(1, [1, 2], scale=3), 1e-6
    )
    assert jax.vmap(lambda dist: dist.median())(jl.Exponential(jnp.array([1.0, 2]))) == pytest.approx(
        np.log(2) / np.array([1, 2]), rel=1e-6
    )
    assert np.isnan(jax.jit(lambda rate: jl.Exponential(rate).cdf(1.0))(-1.0))
    assert d.cdf(np.ones((20000, 1))).shape == (20000, 2)
    assert d.cdf(np.empty((0, 1))).shape == (0, 2)


def test_float32_stays_float32_under_x64(x64):
    assert jl.PER.fix(alpha=1.5)(2.0, 0.5).logsf(jnp.ones(3, jnp.float32)).dtype == jnp.float32


def test_gradients_are_finite_outside_the_support():
    gradient = jax.grad(lambda k: jl.Weibull(k, 1.0).cdf(jnp.array([-1.0, 0.0, 2.0, jnp.inf])).sum())(2.0)
    assert gradient == pytest.approx(4 * np.log(2) * np.exp(-4), rel=1e-5)


@pytest.mark.parametrize("seed", [3, jax.random.key(3)], ids=["seed", "key"])
def test_samples_follow_the_distribution(seed):
    draws = jl.Weibull([0.7, 3.0], 2.0).sample(seed, (4000, 2))
    assert isinstance(draws, np.ndarray) == isinstance(seed, int)
    for column, shape in zip(draws.T, (0.7, 3.0), strict=True):
        assert stats.kstest(np.asarray(column), stats.weibull_min(shape, scale=2).cdf).pvalue > 0.01


def test_names():
    assert len(jl.families()) == 32
    assert all(getattr(jl, name) is jl.family(name.upper()) for name in jl.families())
    assert jl.family("Rayleigh flexible Weibull extension") is jl.RFWE
    assert G.kumaraswamy(G.exponentiated(G.gamma("weibull"))).parameters == (
        "a3",
        "b",
        "a2",
        "a",
        "shape",
        "scale",
    )
    assert jl.Weibull.rename(shape="k").fix(scale=2)(k=3).cdf(2) == pytest.approx(1 - np.exp(-1))
    assert G.exponentiated(jl.Weibull.fix(shape=2)).parameters == ("a", "scale")
    assert G.tx(jl.Weibull, jl.Weibull.fix(shape=1)).parameters == ("scale2", "shape", "scale")
    assert jl.Weibull.fix(shape=2) == jl.Weibull.fix(shape=2.0) != jl.Weibull.fix(shape=3)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: jl.family("weibul"), "Did you mean 'Weibull'"),
        (lambda: jl.Weibull(shape=-1, scale=1), "shape must be positive"),
        (lambda: jl.Weibull(1, [1, np.nan]), "scale must be positive and finite, but is nan"),
        (lambda: jl.Weibull(1), "needs a value for scale"),
        (lambda: jl.Weibull(shap=1, scale=1), "Did you mean 'shape'"),
        (lambda: G.transmuted(jl.Exponential)(1.5, 1), r"a must be in \[-1, 1\]"),
        (lambda: jl.Weibull.fix(shape=0), "shape must be positive"),
        (lambda: jl.Weibull.rename(shape="scale"), "two parameters"),
        (lambda: jl.Weibull(1, 1).ppf(10), "between 0 and 1"),
        (lambda: G.tx("weibull", "gamma", "odd"), "Did you mean 'odds'"),
        (lambda: jl.Family.from_cdf("U", lambda x, a: 1 - np.exp(-a * x), ["a"]), "jax.numpy"),
        (lambda: jl.Family.from_cdf("U", lambda x, a: jnp.exp(-a * x), ["a"]), "decreases"),
        (lambda: jl.Family.from_cdf("U", lambda x, a: a * x, ["a"]), r"outside \[0, 1\]"),
        (lambda: jl.Family.from_cdf("U", lambda x, a: 0.5 * x / (a + x), ["a"]), "levels off at 0.5"),
        (lambda: jl.Family.from_cumhazard("U", lambda x, a: jnp.exp(a * x), ["a"]), "must start from 0"),
        (lambda: jl.Family.from_cumhazard("U", lambda x, a: a * x, ["a", "b"]), r"called with \(x, a, b\)"),
    ],
)
def test_mistakes_are_named(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call()


def test_a_user_family_survives_pickling_and_takes_parameters_by_name():
    own = jl.Family.from_cdf("Own", lambda x, scale, k: -jnp.expm1(-((x / scale) ** k)), ("k", "scale"))
    d = pickle.loads(pickle.dumps(G.exponentiated(own)(3.0, 2.0, 5.0)))
    assert d.ppf(0.3) == pytest.approx(stats.exponweib.ppf(0.3, 3, 2, scale=5), rel=1e-12)


def test_importing_and_fitting_change_nothing_global():
    script = """
import sys, warnings, jax, numpy
before = dict(jax.config.values), list(warnings.filters), numpy.geterr()
import jaxlife as jl
jl.fit("exponential", [1, 2, 3])
assert before == (dict(jax.config.values), list(warnings.filters), numpy.geterr())
assert not {"numpyro", "pandas", "matplotlib"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


@pytest.mark.parametrize(
    "cdf",
    [lambda x, a: 1 - jnp.exp(-a * x), lambda x, a: -jnp.expm1(-a * x), lambda x, a: 1 - 1 / jnp.exp(a * x)],
)
def test_a_cdf_that_subtracts_from_one_keeps_its_upper_tail(cdf):
    d = jl.Family.from_cdf("Own", cdf, ["a"])(2.0)
    assert [d.logsf(100), d.hazard(100), d.isf(1e-20)] == pytest.approx([-200, 2, 10 * np.log(10)], rel=1e-12)


def test_a_finite_density_at_zero_has_a_gradient():
    assert jax.grad(lambda rate: jl.Exponential(rate).logpdf(0.0))(2.0) == pytest.approx(0.5)


def test_the_mode_of_a_density_that_jumps():
    steps = jl.Family.from_cumhazard(
        "Steps", lambda x, a, b: a * x + (b - a) * jnp.maximum(x - 1.5, 0), ["a", "b"]
    )
    assert jl.properties.mode(steps(0.1, 3.0)) == pytest.approx(1.5, rel=1e-10)
