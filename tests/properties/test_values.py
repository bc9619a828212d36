"""Every property of the papers' families, against densities from mpmath."""

import functools
import math

import numpy as np
import pytest
from scipy import optimize

import jaxlife as jl
from jaxlife import properties as p
from tests import oracle
from tests.conftest import reference

CASES = [
    ("RFWE", (0.45, 0.04, 0.147)),
    ("RIW", (4.5, 0.8)),
    ("RW", (0.7, 1.3)),
    ("PER", (0.6, 88.0, 1.7)),
    ("PER", (2.5, 0.27, 0.3)),
    ("PGR", (1.5, 2.5, 1.0, 3.0)),
    ("PGL", (2.0, 0.7, 1.4, 0.9)),
    ("TROWIE", (5.8, 7.3, 0.04)),
    ("TROWIE", (1.93, 0.34, 0.09)),
]
every_case = pytest.mark.parametrize("name, values", CASES)
LOGITS = np.array([1, 2, 3, 4.5, 6, 9, 13, 18, 24, 32, 42, 56, 75, 100])


class Reference:
    """Gauss-Legendre in log time on mpmath's density. The code under test only suggests the panels."""

    def __init__(self, name, values):
        self.d, self.cdf, self.values = jl.family(name)(*values), oracle.NAMED[name], values
        self.t = float(self.d.ppf(0.7))
        tails = 1 / (1 + np.exp(LOGITS))
        edges = [*self.d.ppf(tails), *self.d.isf(tails), self.t, self.d.median(), self.d.mean()]
        edges = np.log(np.sort(edges))
        nodes, weights = np.polynomial.legendre.leggauss(16)
        half = np.diff(edges)[:, None] / 2
        self.x = np.exp(edges[:-1, None] + half * (nodes + 1)).ravel()
        self.logpdf, self.logcdf, self.logsf = np.array([self.logs(x) for x in self.x]).T
        self.weights = (half * weights).ravel() * self.x * np.exp(self.logpdf)

    def logs(self, x):
        return np.array(oracle.logs(self.cdf, x, self.values), dtype=float)

    def mean(self, values):
        return np.sum(values * self.weights)


truth = functools.cache(Reference)


def close(expected):
    return pytest.approx(expected, rel=1e-8, abs=0)


@every_case
def test_moments(name, values):
    r = truth(name, values)
    d, x, mean = r.d, r.x, r.mean(r.x)
    variance = r.mean((x - mean) ** 2)
    assert r.mean(1.0) == pytest.approx(1, abs=1e-11)
    assert d.moment([-0.5, 1, 2.5]) == close([r.mean(x**k) for k in (-0.5, 1, 2.5)])
    assert (d.mean(), d.var(), d.std()) == close((mean, variance, variance**0.5))
    assert p.skewness(d) == close(r.mean((x - mean) ** 3) / variance**1.5)
    assert p.kurtosis(d, excess=True) + 3 == close(r.mean((x - mean) ** 4) / variance**2)
    assert p.pwm(d, 2, 1.5) == close(r.mean(x**2 * np.exp(1.5 * r.logcdf)))
    assert p.mean_deviation(d) == close(r.mean(abs(x - mean)))
    assert p.mean_deviation(d, about="median") == close(r.mean(abs(x - d.median())))
    assert p.mean_deviation(d, about=r.t) == close(r.mean(abs(x - r.t)))
    assert d.expect(np.log1p, lower=r.t) == close(r.mean(np.log1p(x) * (x > r.t)))


@every_case
def test_parts_of_the_range(name, values):
    r = truth(name, values)
    d, x, t, early = r.d, r.x, r.t, r.x <= r.t
    assert p.incomplete_moment(d, 2, t) == close(r.mean(x**2 * early))
    assert p.conditional_moment(d, 2, t) == close(r.mean(x**2 * ~early) / 0.3)
    assert p.conditional_moment(d, 2, t, side="lower") == close(r.mean(x**2 * early) / 0.7)
    assert p.lorenz(d, 0.7) == close(r.mean(x * early) / r.mean(x))
    assert p.bonferroni(d, 0.7) == close(r.mean(x * early) / r.mean(x) / 0.7)
    assert p.mean_residual_life(d, t) == close(r.mean((x - t) * ~early) / 0.3)
    assert p.mean_past_life(d, t) == close(r.mean((t - x) * early) / 0.7)
    for gap in min(d.std(), t) * np.array([1e-4, 0.3]):
        ahead, behind = r.logs(t + gap), r.logs(t - gap)
        left, past = p.residual_life(d, t), p.reversed_residual_life(d, t)
        assert (left.pdf(gap), left.sf(gap)) == close(np.exp(ahead[[0, 2]]) / 0.3)
        assert (past.pdf(gap), past.sf(gap)) == close(np.exp(behind[[0, 1]]) / 0.7)
        assert (left.ppf(left.cdf(gap)), past.ppf(past.cdf(gap))) == close((gap, gap))


@every_case
def test_generating_functions_and_entropies(name, values):
    r = truth(name, values)
    d, x, rate = r.d, r.x, 0.5 / r.t
    assert p.mgf(d, -rate) == close(r.mean(np.exp(-rate * x)))
    assert p.pgf(d, 0.4) == close(r.mean(0.4**x))
    assert p.factorial_mgf(d, -0.3) == close(r.mean(0.7**x))
    assert p.entropy(d) == close(-r.mean(r.logpdf))
    for order in (0.7, 0.98, 2.0):
        integral = r.mean(np.exp((order - 1) * r.logpdf))
        assert p.renyi_entropy(d, order) == close(np.log(integral) / (1 - order))
        assert p.havrda_charvat_entropy(d, order) == close((1 - integral) / (order - 1))
    assert (p.renyi_entropy(d, 1), p.havrda_charvat_entropy(d, 1)) == close((-r.mean(r.logpdf),) * 2)
    other = jl.Exponential(rate)
    assert p.kl_divergence(d, other) == close(r.mean(r.logpdf - np.log(rate) + rate * x))
    assert p.stress_strength(d, other) == close(r.mean(-np.expm1(-rate * x)))
    # A low frequency, which the reference's fixed panels resolve.
    assert p.cf(d, rate / 20) == close(r.mean(np.exp(1j * rate / 20 * x)))


@every_case
def test_mode_and_order_statistics(name, values):
    r = truth(name, values)
    top = r.logpdf.argmax()

    def slope(x):
        above, below = (oracle.logs(r.cdf, x * (1 + h), values)[0] for h in (1e-7, -1e-7))
        return float(above - below)

    assert p.mode(r.d) == close(optimize.brentq(slope, r.x[top - 1], r.x[top + 1], xtol=1e-15))
    weight = 5 * math.comb(4, 1) * np.exp(r.logcdf + 3 * r.logsf)
    assert p.order_statistic(r.d, 2, 5).mean() == close(r.mean(r.x * weight))
    x = r.d.ppf(0.2)
    expected = math.factorial(7) / 2 / 2 * 0.2 * 0.5**2 * 0.3**2 * np.exp(r.logs(x)[0] + r.logs(r.t)[0])
    assert p.joint_order_pdf(r.d, 2, 5, 7, x, r.t) == close(expected)


def test_the_power_garima_rayleigh_table():
    rows = reference("pgr_moments")
    d = jl.PGR(**{name: [row["params"][name] for row in rows] for name in jl.PGR.parameters})
    found = {"mean": d.mean(), "var": d.var(), "skewness": p.skewness(d), "kurtosis": p.kurtosis(d)}
    for name, values in found.items():
        assert values == close([row["exact"][name] for row in rows])
