"""Formulas as their authors print them. Each takes its functions from `m`: JAX's, or mpmath's."""

import math
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import mpmath as mp
from jax.scipy import special, stats

REAL, UNIT, POSITIVE = (-math.inf, math.inf), (0, 1), (0, math.inf)
_TRIGONOMETRY = ["sin", "cos", "tan", "atan", "asin", "acos", "sinh", "cosh", "tanh", "asinh", "pi"]
_SHARED = ["exp", "expm1", "log", "log1p", "sqrt", *_TRIGONOMETRY]
JAX = SimpleNamespace(
    **{name: getattr(jnp, name) for name in _SHARED},
    select=jnp.select,
    where=jnp.where,
    max=jnp.maximum,
    min=jnp.minimum,
    abs=jnp.abs,
    Phi=stats.norm.cdf,
    logsf=stats.norm.logsf,
    erf=special.erf,
    erfc=special.erfc,
    P=special.gammainc,
    Q=special.gammaincc,
    I=special.betainc,
    gamma=special.gamma,
    expit=jax.nn.sigmoid,
    softplus=jax.nn.softplus,
    jit=jax.jit,
)
MPMATH = SimpleNamespace(
    **{name: getattr(mp, name) for name in _SHARED},
    where=lambda c, a, b: a if c else b,
    max=max,
    min=min,
    abs=abs,
    Phi=mp.ncdf,
    logsf=lambda z: mp.log(mp.ncdf(-z)),
    erf=mp.erf,
    erfc=mp.erfc,
    P=lambda a, x: mp.gammainc(a, 0, x, regularized=True),
    Q=lambda a, x: 1 - mp.gammainc(a, 0, x, regularized=True),
    I=lambda a, b, x: mp.betainc(a, b, 0, x, regularized=True),
    gamma=mp.gamma,
    select=lambda tests, values, rest: next((v for t, v in zip(tests, values, strict=True) if t), rest),
    expit=lambda u: 1 / (1 + mp.exp(-u)),
    softplus=lambda u: mp.log1p(mp.exp(u)),
    jit=lambda f: f,
)
# Parameters have the range that their name says, and are otherwise positive.
RANGES = {"mu": REAL, "xi": REAL, "p": UNIT, "r": (-1, 1), "neg": (-math.inf, 0), "big": (1, math.inf)}


def W(m, x, k):
    return 1 - m.exp(-(x**k))


CUMHAZARDS = {
    "weibull": lambda m, x, k, s: (x / s) ** k,
    "additive": lambda m, x, a, b, c, d: a * x**b + c * x**d,
    "steep": lambda m, x, a: a * (x / 1000) ** 150,
    "chen": lambda m, x, a, b: a * (m.exp(x**b) - 1),
    "gompertz": lambda m, x, a, b: b / a * (m.exp(a * x) - 1),
    "makeham": lambda m, x, a, b, c: c * x + b * m.exp(a * x) / a - b / a,
    "burr": lambda m, x, c, k: k * m.log(1 + x**c),
    "flexible": lambda m, x, a, b: m.exp(a * x - b / x),
    "modified": lambda m, x, a, b, c: a * x**b * m.exp(c * x),
    "haghighi": lambda m, x, a, b: (1 + b * x) ** a - 1,
    "exponential power": lambda m, x, a, b: m.exp((x / a) ** b) - 1,
    "linear": lambda m, x, a, b: a * x + b * x**2 / 2,
    "log linear": lambda m, x, mu, k: m.exp(mu + k * m.log(x)),
    "lindley": lambda m, x, a: a * x - m.log(1 + a * x / (1 + a)),
    "pareto": lambda m, x, xi, s: m.where(xi == 0, x / s, m.log1p(m.abs(xi) * x / s) / m.abs(xi)),
    "negative": lambda m, x, neg, big: -neg * (big**x - 1),
    "pieces": lambda m, x, a, b: a * m.min(x, 1.5) + b * m.max(x - 1.5, 0),
    "select": lambda m, x, a, b: m.select([x < 1, x < 2], [a * x, a * x**2], 4 * a + b * (x - 2)),
    "switch": lambda m, x, a, b: a * x + (x > 1.2) * b * (x - 1.2) ** 2,
    "kink": lambda m, x, a, b: m.where(x < 2, a * x, 2 * a + b * (x - 2)),
    "wear": lambda m, x, a, b, k: a * x + (m.max(x - 0.7, 0) / b) ** (1 + k),
    "softplus": lambda m, x, mu, k: m.softplus(k * m.log(x) - mu),
    "lognormal": lambda m, x, mu, s: -m.logsf((m.log(x) - mu) / s),
    "cosh": lambda m, x, a: m.cosh(a * x) - 1,
    "asinh": lambda m, x, a, k: a * m.asinh(x**k),
    "hyperbola": lambda m, x, a: m.sqrt(1 + (a * x) ** 2) - 1,
    "of a cdf": lambda m, x, a, k: -m.log(1 - W(m, x, k) ** a),
    "mean": lambda m, x, k, s: m.jit(lambda y: y**k)(x * m.gamma(1 + 1 / k) / s),
    "seasons": lambda m, x, a, p: a * (x + p * m.sin(x)),
}
CDFS = {
    "exponentiated": lambda m, x, a, k: W(m, x, k) ** a,
    "kumaraswamy": lambda m, x, a, b, k: 1 - (1 - W(m, x, k) ** a) ** b,
    "generalised": lambda m, x, a, b, k: (1 - (1 - W(m, x, k)) ** a) ** b,
    "log logistic": lambda m, x, k, s: x**k / (s**k + x**k),
    "dagum": lambda m, x, a, k: (1 + x**-k) ** -a,
    "inverse lomax": lambda m, x, a, s: (x / (s + x)) ** a,
    "squared odds": lambda m, x, s: (x / (s + x)) ** 2,
    "two odds": lambda m, x, a, b: (x**a + x**b) / (1 + x**a + x**b),
    "root": lambda m, x, s: x / m.sqrt(s + x**2),
    "frechet": lambda m, x, k, s: m.exp(-((s / x) ** k)),
    "log gumbel": lambda m, x, mu, s: m.exp(-m.exp((mu - m.log(x)) / s)),
    "olkin": lambda m, x, a, k: W(m, x, k) / (1 - (1 - a) * (1 - W(m, x, k))),
    "olkin again": lambda m, x, a, k: 1 - a * m.exp(-(x**k)) / (1 - (1 - a) * m.exp(-(x**k))),
    "odd": lambda m, x, a, k: W(m, x, k) ** a / (W(m, x, k) ** a + (1 - W(m, x, k)) ** a),
    "odd weibull": lambda m, x, a, k: 1 - m.exp(-((W(m, x, k) / (1 - W(m, x, k))) ** a)),
    "transmuted": lambda m, x, r, k: (1 + r) * W(m, x, k) - r * W(m, x, k) ** 2,
    "topp leone": lambda m, x, a, k: (W(m, x, k) * (2 - W(m, x, k))) ** a,
    "alpha power": lambda m, x, a, k: (a ** W(m, x, k) - 1) / (a - 1),
    "poisson": lambda m, x, xi, k: (1 - m.exp(-xi * W(m, x, k))) / (1 - m.exp(-xi)),
    "dus": lambda m, x, k: (m.exp(W(m, x, k)) - 1) / (m.exp(1.0) - 1),
    "logarithmic": lambda m, x, p, k: 1 - m.log(1 - p * m.exp(-(x**k))) / m.log(1 - p),
    "log two": lambda m, x, k: m.log(1 + W(m, x, k)) / m.log(2.0),
    "half logistic": lambda m, x, a: (m.exp(a * x) - 1) / (m.exp(a * x) + 1),
    "tanh": lambda m, x, a, k: m.tanh(x**k) ** a,
    "mixture": lambda m, x, p, a, b: p * W(m, x, a) + (1 - p) * W(m, x / 2, b),
    "parallel": lambda m, x, a, b: (1 - m.exp(-a * x)) * (1 - m.exp(-b * x)),
    "power lindley": lambda m, x, a, k: 1 - (1 + a * x**k / (1 + a)) * m.exp(-a * x**k),
    "lindley power": lambda m, x, a, b: (1 - (1 + a + a * x) / (1 + a) * m.exp(-a * x)) ** b,
    "inverse lindley": lambda m, x, a: (1 + a / (1 + a) / x) * m.exp(-a / x),
    "sine": lambda m, x, a, k: m.sin(m.pi / 2 * W(m, x, k) ** a),
    "cosine": lambda m, x, k: 1 - m.cos(m.pi / 2 * W(m, x, k)),
    "haversine": lambda m, x, k: (1 - m.cos(m.pi * W(m, x, k))) / 2,
    "tangent": lambda m, x, a, k: m.tan(m.pi / 4 * W(m, x, k) ** a),
    "secant": lambda m, x, k: 1 / m.cos(m.pi / 3 * W(m, x, k)) - 1,
    "arctan": lambda m, x, a, k: m.atan(a * W(m, x, k)) / m.atan(a),
    "arcsine": lambda m, x, k: 2 / m.pi * m.asin(W(m, x, k)),
    "half cauchy": lambda m, x, s: 2 / m.pi * m.atan(x / s),
    "log cauchy": lambda m, x, mu, s: 0.5 + m.atan((m.log(x) - mu) / s) / m.pi,
    "normal": lambda m, x, mu, s: m.Phi((m.log(x) - mu) / s),
    "by erf": lambda m, x, mu, s: 0.5 + 0.5 * m.erf((m.log(x) - mu) / (s * m.sqrt(2.0))),
    "power normal": lambda m, x, a, s: 1 - m.Phi(-m.log(x) / s) ** a,
    "fatigue": lambda m, x, a, b: m.Phi((m.sqrt(x / b) - m.sqrt(b / x)) / a),
    "half normal": lambda m, x, s: m.erf(x / s),
    "levy": lambda m, x, c: m.erfc(m.sqrt(c / (2 * x))),
    "stacy": lambda m, x, a, k: m.P(a, x**k),
    "inverse gamma": lambda m, x, a, b: m.Q(a, b / x),
    "beta prime": lambda m, x, a, b: m.I(a, b, x / (1 + x)),
    "logistic": lambda m, x, mu, k: m.expit(k * m.log(x) - mu),
    "erlang": lambda m, x, a: 1 - (1 + a * x) * m.exp(-a * x),
    "third stage": lambda m, x, a: 1 - (1 + a * x + (a * x) ** 2 / 2) * m.exp(-a * x),
    "folded": lambda m, x, s: 2 * m.Phi(x / s) - 1,
    "records": lambda m, x, k: W(m, x, k) * (1 - m.log(W(m, x, k))),
    "smooth step": lambda m, x, k: 3 * W(m, x, k) ** 2 - 2 * W(m, x, k) ** 3,
    "log laplace": lambda m, x, a: m.where(x < 1, x**a / 2, 1 - x**-a / 2),
}
# These may cancel at one end between terms that have no addition formula.
LOSSY = {
    "tenth stage": lambda m, x, a: (
        1 - m.exp(-5 * a * x) * sum((5 * a * x) ** j / math.factorial(j) for j in range(10))
    ),
    "two stages": lambda m, x, a, b: 1 - (b * m.exp(-a * x) - a * m.exp(-b * x)) / (b - a),
    "truncated normal": lambda m, x, mu, s: (m.Phi((x - mu) / s) - m.Phi(-mu / s)) / (1 - m.Phi(-mu / s)),
    "wald": lambda m, x, a, b: (
        m.Phi(m.sqrt(b / x) * (x / a - 1)) + m.exp(2 * b / a) * m.Phi(-m.sqrt(b / x) * (x / a + 1))
    ),
    "uniform frailty": lambda m, x, a: 1 - (1 - m.exp(-a * x)) / (a * x),
}
