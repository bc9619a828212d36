"""The contract that every family meets: named ones, each generator over three baselines, and nestings."""

import itertools
import zlib

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest

import jaxlife as jl
from jaxlife.distributions import pointwise
from jaxlife.distributions.definition import domain_of, model_of, values_of
from jaxlife.numerics.jet import variables
from tests import oracle

GENERATORS = [*oracle.ON_PROBABILITY, "power", "inverse"]
BASELINES = ["Weibull", "InverseExponential", "LogNormal"]
KNOTS = (0.3, 0.8, 1.5, 6.0)
# Where values drawn one by one would not do, and where the numerics change their route.
CHOSEN = {
    "Spline": [-0.5, 1.2, -0.3, 0.25],
    "mixture(Weibull, Gamma, Lomax)": [0.2, 0.45, 3.0, 0.5, 2.0, 1.5, 2.5, 4.0],
    **{f"GenGamma at Q = {q}": [0.3, 0.8, q] for q in (-2.0, -0.24, 0.02, 0.26, 5.0)},
    **{f"GenF at P = {p}": [0.3, 0.8, q, p] for q, p in ((-0.7, 0.01), (0.0, 0.05), (2.0, 9.0))},
    **{f"InverseGaussian at {shape}": [2.0, shape] for shape in (1e-4, 300.0)},
}
FUNCTIONS = ("logpdf", "logcdf", "logsf")
LOGITS = np.array([-2000, -700, -100, -30, -5, -1, -0.1, 0.4, 1, 3, 10, 36, 45, 200, 800, 2000.0])


def nest(base, *generators):
    family, reference = jl.family(base), oracle.NAMED[base]
    for name in generators:
        if name in ("mixture", "competing"):
            family, reference = join(name, (family, reference), (family, reference))
        elif name in ("threshold", "cure"):
            family, reference = getattr(jl.generators, name)(family), getattr(oracle, name)(reference)
        else:
            family, reference = getattr(jl.generators, name)(family), oracle.generated(name, reference)
    return family, reference


def join(kind, *parts):
    reference = oracle.joined(kind, *((cdf, len(family.parameters)) for family, cdf in parts))
    return getattr(jl.generators, kind)(*(family for family, _ in parts)), reference


def cases():
    yield from (nest(name) for name in jl.families())
    yield from (nest(base, name) for name in GENERATORS for base in BASELINES)
    for base, link in itertools.product(BASELINES, ["cumhazard", "odds", "reverse"]):
        reference = oracle.tx(oracle.NAMED[base], oracle.NAMED["Gamma"], 2, link)
        yield jl.generators.tx(base, jl.Gamma, link), reference
    yield from (
        nest(base, name) for name in ("threshold", "cure", "mixture", "competing") for base in BASELINES
    )
    yield from (join(kind, *map(nest, ("Weibull", "Gamma", "Lomax"))) for kind in ("mixture", "competing"))
    yield join("mixture", nest("LogNormal", "cure"), nest("Weibull", "competing"))
    yield nest("Weibull", "mixture", "cure")
    yield nest("Frechet", "threshold", "kumaraswamy", "cure")
    yield nest("LogLogistic", "cure", "marshall_olkin")
    yield nest("LogNormal", "competing", "threshold")
    yield nest("Exponential", "mixture", "inverse")
    for scale in ("hazard", "odds", "normal"):
        yield jl.Family.spline(KNOTS, scale), oracle.spline(KNOTS, scale)
    rng = np.random.default_rng(0)
    for _ in range(24):
        yield nest(str(rng.choice([*BASELINES, "Lomax", "Gamma"])), *map(str, rng.choice(GENERATORS, 3)))
    chen = jl.Family.from_cumhazard("Chen", lambda x, lam, beta: lam * jnp.expm1(x**beta), ("lam", "beta"))
    yield chen, lambda x, lam, beta: oracle.from_cumhazard(lam * mp.expm1(x**beta))


CASES = {family.name: (family, reference) for family, reference in cases()}
CASES |= {name: CASES[name.partition(" at ")[0]] for name in CHOSEN if " at " in name}
every_family = pytest.mark.parametrize("name", CASES)


def member(name):
    family, reference = CASES[name]
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    values = [float(domain_of(family, p).constrain(rng.uniform(-0.7, 0.9))) for p in family.parameters]
    values = CHOSEN.get(name, CHOSEN.get(name.partition("(")[0], values))
    return family(*values), values, reference


def times(d, logits=LOGITS):
    """The times at these logits, where float64 can hold them. With cure, they are logits among failures."""
    if (cured := d.sf(np.inf)) > 0:
        logits = logits[logits < 15]
        logits = np.log1p(-cured) - np.logaddexp(np.log(cured), -logits)
    x = pointwise.from_logit(model_of(d.family), logits, *values_of(d))
    return x[held(d, x)], logits[held(d, x)]


def held(d, x):
    """A time within rounding of a threshold has lost its distance from it."""
    return (x > 1e-100 + d.ppf(0) * 1.0001) & (x < 1e100)


@every_family
def test_both_tails_match_mpmath(name):
    d, values, reference = member(name)
    x, logits = times(d)
    expected = np.array([oracle.logs(reference, at, values) for at in x], dtype=float).T
    assert len(x) >= 5
    for function, right in zip(FUNCTIONS, expected, strict=True):
        assert getattr(d, function)(x) == pytest.approx(right, rel=1e-10, abs=1e-10), function
    assert expected[1] - expected[2] == pytest.approx(logits, rel=1e-9, abs=1e-9)
    assert d.hazard(x) == pytest.approx(np.exp(expected[0] - expected[2]), rel=1e-9, abs=1e-300)
    assert d.reverse_hazard(x) == pytest.approx(np.exp(expected[0] - expected[1]), rel=1e-9, abs=1e-300)


@every_family
def test_quantiles_invert_the_tails(name):
    d, _, _ = member(name)
    p = np.array([1e-300, 1e-30, 1e-5, 0.05, 0.2, 0.5, 0.9, 0.97])
    for quantile, log_tail in ((d.ppf, d.logcdf), (d.isf, d.logsf)):
        x = quantile(p)
        kept, beyond = held(d, x), p > d.cdf(np.inf) if quantile == d.ppf else p < d.sf(np.inf)
        assert kept.sum() >= 2 - beyond.any()
        assert (x[beyond] == np.inf).all()
        assert log_tail(x[kept]) == pytest.approx(np.log(p[kept]), rel=1e-10, abs=1e-11)


@every_family
def test_density_integrates_to_one(name):
    d, _, _ = member(name)
    x, logits = times(d, np.linspace(-30, 30, 241))
    edges = np.log(np.union1d(x, d.family.knots))
    nodes, weights = np.polynomial.legendre.leggauss(12)
    half = np.diff(edges)[:, None] / 2
    at = np.exp(edges[:-1, None] + half * (1 + nodes))
    outside = 1 / (1 + np.exp(-logits[0])) + 1 / (1 + np.exp(logits[-1]))
    assert np.sum(half * weights * at * d.pdf(at)) + outside == pytest.approx(1, abs=1e-10)


@every_family
def test_edges_of_the_support(name):
    d, _, _ = member(name)
    x = [-1.0, 0.0, np.inf]
    cured = pytest.approx(d.sf(1e300), rel=1e-12) if "cure" in name else 0
    assert d.cdf(x)[:2].tolist() == [0, 0] and 1 - d.cdf(np.inf) == cured
    assert d.sf(x).tolist() == [1, 1, cured]
    assert d.pdf(x)[[0, 2]].tolist() == [0, 0]
    assert d.ppf([0, 1]).tolist() == d.isf([1, 0]).tolist() == [d.params.get("threshold", 0), np.inf]
    assert d.cdf(d.ppf(0)) == 0
    for function in (d.logpdf, d.logcdf, d.logsf, d.hazard, d.reverse_hazard):
        assert not np.isnan(function([*x, 1e-300, 1e-20, 1e20, 1e300])).any()
        assert np.isnan(function(np.nan))


def expansions(d, values, x):
    model = model_of(d.family)
    state = model.at(model.coefficients(variables(np.array(values))), np.log(x))
    return [getattr(state, function)() for function in FUNCTIONS]


@every_family
@np.errstate(all="ignore")
def test_second_derivatives_match_mpmath(name):
    d, values, reference = member(name)
    everywhere = expansions(d, values, times(d)[0])
    assert all(np.isfinite(part).all() for part in jax.tree.leaves(everywhere))

    direction, step = np.cos(np.arange(len(values)) + 1.0), mp.mpf(10) ** -12
    for x in times(d, np.array([-200, -1, 2, 200.0]))[0]:
        moved = (
            [v + h * mp.mpf(w) for v, w in zip(values, direction, strict=True)] for h in (-step, 0, step)
        )
        around = zip(*(oracle.logs(reference, x, point) for point in moved), strict=True)
        for jet, (below, at, above) in zip(expansions(d, values, x), around, strict=True):
            slope = sum(part * direction[i] for i, part in jet.first.items())
            bend = sum(p * direction[i] * direction[j] * (1 + (i != j)) for (i, j), p in jet.second.items())
            assert slope == pytest.approx(float((above - below) / (2 * step)), rel=1e-8, abs=1e-8)
            assert bend == pytest.approx(float((above - 2 * at + below) / step**2), rel=1e-7, abs=1e-7)


# Together these hold every kind of step. Compiling them all would take most of the suite's time.
COMPILED = ["Gamma", "LogNormal", "Lomax", "RFWE", "PGR", "TROWIE", "BeIE", "transmuted(Weibull)", "Chen"]
COMPILED += ["GenGamma", "threshold(Weibull)", "cure(Weibull)", "Spline(odds, 2)"]


@pytest.mark.parametrize("name", COMPILED)
def test_jax_agrees_with_numpy_and_differentiates_twice(name, x64):
    d, values, _ = member(name)
    x, _ = times(d)
    p = np.array([1e-40, 0.3, 0.99])
    assert d.ppf(jnp.asarray(p)) == pytest.approx(d.ppf(p), rel=1e-11)

    def total(point):
        model = model_of(d.family)
        state = model.at(model.coefficients(list(point)), jnp.log(x))
        logs = jnp.stack([state.logpdf(), state.logsf()])
        return logs.sum(), logs

    hessian, logs = jax.jit(jax.hessian(total, has_aux=True))(jnp.array(values))
    assert np.asarray(logs) == pytest.approx(np.stack([d.logpdf(x), d.logsf(x)]), rel=1e-11, abs=1e-11)
    with np.errstate(all="ignore"):
        density, _, survival = expansions(d, values, x)
    for (i, j), part in (density + survival).second.items():
        assert hessian[i, j] == pytest.approx(np.broadcast_to(part, x.shape).sum(), rel=1e-8)


@pytest.mark.parametrize("base", BASELINES)
@pytest.mark.parametrize(
    ("generator", "neutral"),
    [
        *[(name, [1]) for name in ("exponentiated", "proportional_hazards", "marshall_olkin", "gamma")],
        *[(name, [1]) for name in ("odd_log_logistic", "alpha_power", "power")],
        *[(name, [1, 1]) for name in ("kumaraswamy", "exponentiated_generalized", "beta", "weibull_x")],
        ("transmuted", [0]),
        ("gompertz", [1, 1e-14]),
    ],
)
def test_special_cases_reduce_to_the_baseline(generator, neutral, base):
    d, values, _ = member(base)
    wrapped = getattr(jl.generators, generator)(base)(*neutral, *values)
    x = d.ppf([1e-30, 0.1, 0.5, 0.999999])
    for function in FUNCTIONS:
        assert getattr(wrapped, function)(x) == pytest.approx(getattr(d, function)(x), rel=1e-11, abs=1e-11)
