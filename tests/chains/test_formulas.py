"""Users' formulas against the same formulas in mpmath, with enough digits to need no care."""

import functools
import inspect
import warnings
import zlib

import mpmath as mp
import numpy as np
import pytest

import jaxlife as jl
from jaxlife.distributions.definition import domain_of, model_of
from jaxlife.numerics.jet import variables
from tests.chains import zoo

FORMULAS = zoo.CUMHAZARDS | zoo.CDFS | zoo.LOSSY
FUNCTIONS = ("logpdf", "logcdf", "logsf")


@functools.cache
def family_of(name):
    names = list(inspect.signature(FORMULAS[name]).parameters)[2:]
    define = jl.Family.from_cumhazard if name in zoo.CUMHAZARDS else jl.Family.from_cdf
    ranges = {key: zoo.RANGES.get(key, zoo.POSITIVE) for key in names}
    return define(name, functools.partial(FORMULAS[name], zoo.JAX), ranges)


def member(name, seed=0):
    family, rng = family_of(name), np.random.default_rng([zlib.crc32(name.encode()), seed])
    return family(*(domain_of(family, key).constrain(rng.uniform(-1, 1.2)) for key in family.parameters))


@mp.workdps(240)
def exact_logs(name, x, values):
    def tails(at):
        height = FORMULAS[name](zoo.MPMATH, at, *map(mp.mpf, values))
        return (-mp.expm1(-height), mp.exp(-height)) if name in zoo.CUMHAZARDS else (height, 1 - height)

    x, step = mp.mpf(float(x)), mp.mpf(10) ** -35
    (cdf, sf), (ahead, _), (behind, _) = (tails(x * (1 + h)) for h in (0, step, -step))
    return [mp.log((ahead - behind) / (2 * step * x)), mp.log(cdf), mp.log(sf)]


def times(d):
    x = np.concatenate([d.ppf([1e-40, 1e-18, 1e-6, 0.03, 0.4]), d.isf([0.3, 0.04, 1e-6, 1e-18, 1e-40])])
    return x[~((x < 1e-150) | (x > 1e150))]


@pytest.mark.parametrize("name", zoo.CUMHAZARDS | zoo.CDFS)
def test_both_tails_are_exact(name):
    d = member(name)
    assert not model_of(d.family).runs_user_code
    x = times(d)
    expected = np.array([exact_logs(name, at, d.params.values()) for at in x], float).T
    for function, right in zip(FUNCTIONS, expected, strict=True):
        assert getattr(d, function)(x) == pytest.approx(right, rel=1e-10, abs=1e-10), function
    assert d.hazard(x) == pytest.approx(np.exp(expected[0] - expected[2]), rel=1e-9, abs=0)
    assert d.cdf(d.ppf(0.03)) == pytest.approx(0.03, rel=1e-11)


@pytest.mark.parametrize("name", zoo.CUMHAZARDS | zoo.CDFS)
@np.errstate(all="ignore")
def test_two_derivatives_are_exact(name):
    d = member(name, seed=1)
    model, values = model_of(d.family), list(d.params.values())
    way, step = np.cos(np.arange(len(values)) + 1.0), mp.mpf(10) ** -12
    for x in times(d)[1::3]:
        state = model.at(model.coefficients(variables(np.array(values))), np.log(x))
        with mp.workdps(60):
            moved = ([v + h * w for v, w in zip(values, way, strict=True)] for h in (-step, 0 * step, step))
            around = zip(*(exact_logs(name, x, point) for point in moved), strict=True)
            for function, (below, at, above) in zip(FUNCTIONS, around, strict=True):
                jet = getattr(state, function)()
                slope = sum(part * way[i] for i, part in jet.first.items())
                bend = sum(part * way[i] * way[j] * (1 + (i != j)) for (i, j), part in jet.second.items())
                expected = float((above - below) / (2 * step)), float((above - 2 * at + below) / step**2)
                assert (slope, bend) == pytest.approx(expected, rel=1e-7, abs=1e-7), (function, x)


@pytest.mark.parametrize("name", zoo.LOSSY)
def test_a_result_is_right_or_is_nan_with_a_warning(name):
    d = member(name)
    x = np.concatenate([np.geomspace(1e-18, 0.1, 18) if name != "wald" else [0.02], [0.5, 2, 9]])
    expected = np.array([exact_logs(name, at, d.params.values()) for at in x], float).T
    for function, right in zip(FUNCTIONS, expected, strict=True):
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            found = getattr(d, function)(x)
        kept = ~np.isnan(found)
        assert kept[expected[1] > -9].all()
        assert len(said) == (not kept.all())
        assert found[kept] == pytest.approx(right[kept], rel=1e-6, abs=1e-6), function
