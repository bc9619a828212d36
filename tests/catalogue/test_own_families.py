"""A user's family beside the built-in one that it restates, and what is derived when it is defined."""

import pickle

import jax
import jax.numpy as jnp
import matplotlib.figure
import numpy as np
import pytest
from scipy import optimize, stats

import jaxlife as jl
from jaxlife import generators as g
from jaxlife.chains.terms import Term
from jaxlife.distributions.definition import Spread, definition, domain_of, model_of
from jaxlife.execution.fingerprint import fingerprint
from tests.chains.test_formulas import member

from_cdf, from_cumhazard = jl.Family.from_cdf, jl.Family.from_cumhazard
NAMES = ("shape", "scale")
WEIBULL = from_cumhazard("W", lambda x, shape, scale: (x / scale) ** shape, NAMES)
POWER = from_cumhazard("Power", lambda x, lam, k: lam * x**k, ("lam", "k"))
TIMES = np.random.default_rng(0).weibull(1.7, 40) * 3
# A product over an axis is not something that the interpreter knows.
OPAQUE = from_cdf(
    "Opaque", lambda x, r: jnp.prod(-jnp.expm1(-(r * x)[..., None] * jnp.arange(1, 3)), -1), ["r"]
)


def test_equal_formulas_share_their_compiled_code():
    again = from_cdf("Other", lambda t, k, s: 1 - jnp.exp(-jnp.power(t / s, k)), ("k", "s"))
    assert model_of(again) == model_of(WEIBULL) == model_of(pickle.loads(pickle.dumps(again)))
    assert fingerprint(jax.devices()[0], (), model_of(again)) is not None


def test_numpy_input_compiles_nothing(compilations):
    d = from_cdf("Odds", lambda x, s, k: (x / (s + x)) ** k, ("s", "k"))(2.0, 3.0)
    assert d.isf(1e-20) == pytest.approx(6e20)
    assert d.hazard(1e300) == pytest.approx(1e-300, rel=1e-12, abs=0)
    assert not compilations


@pytest.mark.parametrize("unit", [1e-30, 1.0, 1e30])
def test_a_restated_weibull_has_the_same_fit_in_any_unit(unit):
    shape, _, scale = stats.weibull_min.fit(TIMES, floc=0)
    own, power, builtin = (jl.fit(family, TIMES * unit) for family in (WEIBULL, POWER, jl.Weibull))
    assert own.status == power.status == "converged"
    assert own.params == pytest.approx({"shape": shape, "scale": scale * unit}, rel=1e-4, abs=0)
    assert own.se == pytest.approx(builtin.se, rel=1e-7, abs=0)
    assert power.loglik == pytest.approx(builtin.loglik, abs=1e-8)


def test_a_parameter_near_the_end_of_the_floats():
    times = 50 * np.random.default_rng(1).weibull(70, 40)
    z = np.log(times) - np.log(times).mean()
    k = optimize.brentq(lambda k: 1 / k - np.average(z, weights=np.exp(k * z)), 1, 500)
    fit = jl.fit(POWER, times * 20)
    assert fit.converged
    assert fit.params["k"] == pytest.approx(k, rel=1e-7)
    assert fit.params["lam"] < 1e-180
    assert POWER(1e-300, 2.0).cumhazard(1e160) == pytest.approx(1e20, rel=1e-12)


def test_units_and_a_home_are_derived():
    assert [domain.unit for domain in model_of(WEIBULL).domains] == [None, Term(1.0)]
    assert [domain.unit for domain in model_of(POWER).domains] == [Term(-1.0, ((1, 1.0),)), None]
    assert domain_of(OPAQUE, "r").unit == Term(-1.0)
    sd = np.array([1e-4, 0.03, 1.0, 4.0])
    for array in (np.asarray, jnp.asarray):
        mu, log_sigma = definition(member("normal").family).start(Spread(*[array(sd)] * 3))
        assert np.asarray(log_sigma) == pytest.approx(np.log(sd), abs=0.1)
        assert (abs(mu) < 0.3 * sd + 1e-3).all()
    assert np.isnan(definition(member("chen").family).start(Spread(sd, sd, sd))).all()  # it has no scale


def test_a_hint_follows_its_family():
    own = from_cumhazard(
        "W", lambda x, a, s: (x / s) ** a, ("a", "s"), start=lambda t: {"s": t.max(), "a": 2}
    )
    times = np.array([0.5, 4.0])
    expected = [
        (own, {"a": 2, "s": 4}),
        (g.exponentiated(own), {"a": 2, "s": 4}),
        (own.fix(a=3), {"s": 4}),
        (own.rename(a="s", s="a"), {"s": 2, "a": 4}),
        (g.inverse(own), {"a": 2, "s": 2}),
        (g.power(own), {"a2": 1, "a": 2, "s": 4}),
        (g.tx(own, own.fix(s=1)), {"a2": 2, "a": 2, "s": 4}),
        (pickle.loads(pickle.dumps(g.inverse(own))), {"a": 2, "s": 2}),
    ]
    assert [definition(family).hint(times) for family, _ in expected] == [hint for _, hint in expected]
    assert definition(g.power(WEIBULL)).hint is definition(g.tx(WEIBULL, "gamma")).hint is None
    sloppy = from_cumhazard("E", lambda x, a: a * x, ["a"], start=lambda t: {"a": 1 / t.std()})
    assert definition(sloppy).hint(np.ones(3)) == {}


@pytest.mark.parametrize(
    ("start", "words"),
    [
        ({"rat": 1}, "Did you mean 'rate'"),
        ({"rate": -1}, "start of rate must be positive"),
        ({"rate": "1"}, "single number"),
        ([1.0], "start must be a dict"),
        (lambda times: 1 / times.mean(), "start must be a dict"),
        (lambda times: {"rate": times}, "single number"),
    ],
)
def test_a_bad_start_is_named(start, words):
    with pytest.raises((TypeError, ValueError), match=words):
        from_cumhazard("E", lambda x, rate: rate * x, ["rate"], start=start)


def test_a_float32_gradient_far_down_the_tail():
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        slope = jax.grad(lambda k: WEIBULL(k, 1.0).logpdf(jnp.array([1e-6, 1.0])).sum())(8.0)
    assert slope == pytest.approx(2 / 8 + np.log(1e-6), rel=1e-5)


@pytest.mark.parametrize("name", ["wear", "tangent"])
def test_jax_gives_numpys_values_and_their_slopes(name, x64):
    d = member(name)
    values, x = np.array(list(d.params.values())), np.array([1e-30, 0.3, 1.0, 2.5, 40.0])

    def logs(point, x):
        return d.family(*point).logpdf(x) + d.family(*point).logsf(x)

    found, back = jax.vjp(lambda point: logs(point, jnp.asarray(x)), jnp.asarray(values))
    assert np.asarray(found) == pytest.approx(logs(values, x), rel=1e-12)
    steps = 1e-6 * np.eye(len(values))
    slopes = [(logs(values + h, x) - logs(values - h, x)).sum() / 2e-6 for h in steps]
    assert np.asarray(back(jnp.ones(len(x)))[0]) == pytest.approx(slopes, rel=1e-6)


def test_a_hazard_stays_exact_where_the_logs_of_f_and_s_are_huge():
    x = np.array([7.0, 1e3, 1e9, 1e100])
    assert member("tangent").family(1.5, 2.0).hazard(x) == pytest.approx(2 * x, rel=1e-11)
    assert member("exponentiated").family(0.3, 2.0).hazard(x) == pytest.approx(2 * x, rel=1e-11)
    assert member("frechet").family(2.0, 1.0).reverse_hazard(1 / x) == pytest.approx(2 * x**3, rel=1e-11)


def test_pieces_and_bounded_supports():
    assert member("pieces").family(0.5, 3.0).hazard([1.5, 1.5000001]) == pytest.approx([0.5, 3.0])
    late = from_cumhazard("Late", lambda x, t, k: jnp.maximum(x - t, 0) ** k, ("t", "k"))(1.0, 2.0)
    assert [*late.pdf([0.5, 2.0]), late.sf(0.5), late.ppf(1e-20)] == pytest.approx([0, 2 / np.e, 1, 1])
    short = from_cdf("Short", lambda x, a, s: jnp.minimum(x / s, 1.0) ** a, ("a", "s"))(2.0, 2.0)
    assert [*short.sf([1.0, 3.0]), short.pdf(3.0), short.mean()] == pytest.approx([0.75, 0, 0, 4 / 3])


@pytest.mark.slow
def test_the_general_path_warns_where_a_tail_is_lost_and_plots_stop():
    d = OPAQUE(1.0)
    assert model_of(OPAQUE).runs_user_code
    assert d.cdf(2.0) == pytest.approx(np.expm1(-2) * np.expm1(-4), rel=1e-13)
    for function, at in ((d.hazard, 50.0), (d.sf, 50.0), (d.cumhazard, 50.0), (d.isf, 1e-20)):
        with pytest.warns(RuntimeWarning, match="lost its digits") as caught:
            assert np.isnan(function(at))
        assert caught[0].filename == __file__
    for draw, log_time in ((jl.plot.hazard, False), (jl.plot.hazard, True), (jl.plot.survival, False)):
        with pytest.warns(RuntimeWarning, match="lost its digits"):
            ax = draw(d, time_range=(1, 60), log_time=log_time, ax=matplotlib.figure.Figure().subplots())
        times, heights = ax.lines[0].get_data()
        assert np.isfinite(heights[times < 15]).all() and np.isnan(heights[times > 25]).all()
        assert 0.3 < ax.get_ylim()[1] < 3


def test_the_general_path_keeps_a_tail_that_is_subtracted_from_one():
    d = from_cdf("Sum", lambda x, r: 1 - jnp.exp(-r * jnp.sum(x[..., None] ** jnp.arange(1, 3), -1)), ["r"])(
        1.0
    )
    assert d.logsf(30.0) == pytest.approx(-930.0)


def test_the_general_path_fits_a_tiny_parameter():
    def cumhazard(x, lam, k):
        return lam * jnp.sum(x[..., None] ** k[..., None] * jnp.full(2, 0.5), -1)

    times = 1000 * np.random.default_rng(1).weibull(70, 40)
    fit = jl.fit(from_cumhazard("Summed", cumhazard, ("lam", "k")), times)
    shape, _, scale = stats.weibull_min.fit(times, floc=0)
    assert fit.converged
    assert fit.loglik == pytest.approx(stats.weibull_min.logpdf(times, shape, scale=scale).sum(), abs=1e-5)


def test_an_if_on_a_parameter_is_told_to_use_where():
    with pytest.raises(TypeError, match="where in place of if"):
        jl.generators.from_cdf("either", lambda G, a: G if a > 1 else G**a, ("a",))
