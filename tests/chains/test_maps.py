"""Generators from their formulas, against the same formulas in mpmath."""

import inspect
import pickle
import re
import warnings
from pathlib import Path

import jax
import mpmath as mp
import numpy as np
import pytest

import jaxlife as jl
from jaxlife import generators as g
from jaxlife.distributions.definition import model_of
from tests.chains.maps import JAX, MPMATH

PAGE = (Path(__file__).parents[2] / "docs" / "own-family.md").read_text(encoding="utf-8")
IN_THE_MANUAL = re.findall(r"^\| [^|]+ \| `lambda (G[^`]+)` \|", PAGE, re.MULTILINE)
SINE, TANGENT = "G, a: sin(pi / 2 * G**a)", "G, a: tan(pi / 4 * G**a)"
OTHERS = [
    "G, a: (a**G - 1) / (a - 1)",
    "G: 1 - cos(pi / 2 * G)",
    "G, h, k: h * G + (k - h) * G**2 + (1 - k) * G**3",
    "G: 35 * G**4 - 84 * G**5 + 70 * G**6 - 20 * G**7",
    "G: G - sin(2 * pi * G) / (2 * pi)",
    "G, a: (exp(a * G) - 1 - a * G) / (exp(a) - 1 - a)",
    "G, a: erf(a * G) / erf(a)",
    "G, a, b: betainc(a, b, G / 2) / betainc(a, b, 0.5)",
    "G, a: (ndtr(a * G) - 0.5) / (ndtr(a) - 0.5)",
    "G, a: repeated(lambda y: y * (a + y) / (a + 1), G)",  # which is run as it is written
]


def generator(text, **options):
    function = eval(f"lambda {text}", dict(JAX))
    names = [name for name in inspect.signature(function).parameters if name not in ("G", "S")]
    return g.from_cdf("own", function, {k: (0, 1 if k in "hk" else None) for k in names}, **options)


def member(text, values=(1.7, 0.8, 1.3)):
    family = generator(text)(jl.Weibull)
    return family(
        *(0.6 if k in "hk" else v for k, v in zip(family.parameters[:-2], values, strict=False)), 1.5, 2
    )


def check_tails(text, d, x, digits):
    """Both log tails and the hazard, each to 1e-9 of itself."""
    formula, values = eval(f"lambda {text}", dict(MPMATH)), [mp.mpf(float(v)) for v in d.params.values()]

    def cdf(at):
        survival = mp.exp(-((at / 2) ** 1.5))
        return mp.re(formula(1 - survival, *[survival] * text.startswith("G, S"), *values[:-2]))

    with mp.workdps(digits):
        step, rows = mp.mpf(10) ** -20, []
        for at in map(mp.mpf, x):
            here = cdf(at)
            rows.append(
                [mp.log(here), mp.log(1 - here), (cdf(at * (1 + step)) - here) / (step * at * (1 - here))]
            )
    found = np.column_stack([d.logcdf(x), d.logsf(x), d.hazard(x)])
    assert found == pytest.approx(np.array(rows, float), rel=1e-9, abs=0)


@pytest.mark.parametrize("text", [SINE, TANGENT])
@pytest.mark.parametrize("a", [0.7, 1.0, 2.5])
def test_tails_hold_to_1e_minus_200(text, a):
    d, p = member(text, [a]), 10.0 ** -np.array([200, 120, 40, 16, 9, 3, 0.5])
    x = np.concatenate([d.ppf(p), d.isf(p)])
    assert np.concatenate([d.cdf(x[:7]), d.sf(x[7:])]) == pytest.approx(np.tile(p, 2), rel=1e-9, abs=0)
    check_tails(text, d, x, 400)


def test_the_manual_has_all_of_rs_generators():
    assert len(IN_THE_MANUAL) == 24  # and one that is no distribution


@pytest.mark.parametrize("text", IN_THE_MANUAL + OTHERS)
def test_both_tails_are_exact(text):
    d, p = member(text), [1e-30, 1e-9, 1e-3, 0.3]
    assert model_of(d.family).runs_user_code == ("repeated" in text)
    x = np.concatenate([d.ppf(p), d.isf(p)])
    assert not np.isnan(x).any()
    check_tails(text, d, x[x < 60], 140)


@pytest.mark.parametrize("base", [jl.Frechet(2, 3), jl.LogNormal(0, 2), jl.Lomax(1.5, 2), jl.RFWE(1, 2, 3)])
def test_a_formula_nests_as_the_built_in_generator_does(base):
    own, values = generator("G, a, b: 1 - (1 - G**a) ** b"), (0.4, 1.3, 2.0, 0.6, *base.params.values())
    ours, theirs = (each(each(base.family))(*values) for each in (own, g.kumaraswamy))
    assert ours.family.parameters == theirs.family.parameters
    x = np.concatenate([theirs.ppf([1e-60, 0.2]), theirs.isf([0.2, 1e-60])])
    for function in ("logpdf", "logcdf", "logsf", "hazard"):
        assert getattr(ours, function)(x) == pytest.approx(getattr(theirs, function)(x), rel=1e-9, abs=0)


@pytest.mark.parametrize("a", [1e-3, 1e-7, 1e-12, 1e-17])
def test_a_tiny_power_of_a_remote_tail_is_right_or_nan(a):
    """Otherwise a search finds a likelihood without bound in the rounding."""
    values, x = (a, 0.7, a**0.5), np.array([0.3, 0.9, 1.5])
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        ours = generator("G, a: G**a")(jl.LogNormal)(*values).logpdf(x)
    expected = g.exponentiated(jl.LogNormal)(*values).logpdf(x)
    assert np.isnan(ours).all() if a < 1e-10 else ours == pytest.approx(expected, abs=1e-7)


def test_a_generator_is_fitted_saved_and_traced(tmp_path, x64):
    # Its usual start, a = 1, is 0/0.
    family = generator(OTHERS[0], start={"a": 3.0})(jl.Exponential).named("APE")
    times = g.alpha_power(jl.Exponential)(20.0, 0.01).sample(0, 100)
    fit, expected = jl.fit(family, times), jl.fit(g.alpha_power(jl.Exponential), times)
    assert (fit.params, fit.se) == (pytest.approx(expected.params, 1e-6), pytest.approx(expected.se, 1e-6))
    fit.save(tmp_path / "fit.json")
    assert jl.load(tmp_path / "fit.json", pickle.loads(pickle.dumps(family))).family.name == "APE"
    with pytest.raises(ValueError, match="your own generator 'own'"):
        jl.load(tmp_path / "fit.json")
    d, at = member(SINE), np.array([0.01, 1.0, 9.0])
    slope = jax.jit(jax.vmap(jax.grad(d.logsf)))(at)
    assert -np.asarray(slope) == pytest.approx(d.hazard(at), rel=1e-10)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("G, a, b, c: betainc(a, b, 1 - exp(-c * G))", r"with a = 1.35, .* only reaches 0.\d+ at G = 1"),
        ("G: sin(pi * G)", "decreases after G = 0.49"),
        ("G: sin(1.57 * G)", "only reaches 0.99999968"),
        ("G, S: S", "starts from 1 at G = 0"),
        ("G: 2 * G", "passes 1 at G = 0.50.*reaches 2"),
        ("G: (2 * G - 1) ** 0.5", "NaN at G = 0.0"),
    ],
)
def test_a_map_that_does_not_rise_from_0_to_1_is_refused(text, words):
    with pytest.raises(ValueError, match=words):
        generator(text)


def test_other_mistakes_are_named():
    with pytest.warns(jl.FitWarning, match="only for some parameters: with a = 1.35, it passes 1"):
        generator("G, S, a: G * (1 + a * S)")
    with pytest.raises(TypeError, match=r"failed when called with \(G, a\)"):
        g.from_cdf("own", lambda G, a, b: G**a, ["a"])
    with pytest.raises(TypeError, match=r"Use jax\.numpy"):
        g.from_cdf("own", lambda G: np.sin(np.pi / 2 * G))
