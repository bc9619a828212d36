"""A small set of cases in which every two levels of two factors meet."""

import itertools
import random
from typing import NamedTuple

import jax
import jax.numpy as jnp

import jaxlife as jl

g = jl.generators
CHEN = jl.Family.from_cumhazard("Chen", lambda x, lam, beta: lam * jnp.expm1(x**beta), ("lam", "beta"))
SINE = jl.Family.from_cdf(
    "Sine", lambda x, k, s: jnp.sin(jnp.pi / 2 * -jnp.expm1(-((x / s) ** k))), ("k", "s")
)
OPAQUE = jl.Family.from_cumhazard("Bessel", lambda x, a: a * x * (2 - jax.scipy.special.i0e(x)), ("a",))
TANGENT = g.from_cdf("tangent", lambda G, a: jnp.tan(jnp.pi / 4 * G**a), parameters=("a",))

# Families that compile the same kinds of step form one level, and take turns in it.
FAMILIES = {
    "affine": [
        *("Weibull", "Exponential", "Rayleigh", "LogLogistic", "Frechet", "InverseExponential", "RW", "RIW"),
        *(g.power("Exponential"), g.inverse("LogLogistic"), g.rayleigh_x("InverseExponential")),
    ],
    "rescaled": [
        *("Gompertz", "Lomax", "MR", "WeIE", "GoIE", g.proportional_hazards("Frechet")),
        *(g.marshall_olkin("Weibull"), g.odd_log_logistic("Exponential"), g.half_logistic("Frechet")),
        g.weibull_x("Lomax").fix(b=1.0),
    ],
    "exponentiated": [
        *("GE", "GR", "PER", "KuIE", "EGIE", g.exponentiated("LogLogistic")),
        *(g.kumaraswamy("Exponential"), g.exponentiated_generalized("Frechet").fix(shape=2.0)),
    ],
    "steep": ["FWE", "RFWE", g.odd_weibull("Rayleigh"), g.gompertz("InverseExponential")],
    "normal": ["LogNormal", g.tx("Exponential", "LogNormal", "odds")],
    "gamma": ["Gamma", g.gamma("Weibull")],
    "beta": ["BeIE", g.beta("Exponential")],
    "lindley": ["Lindley", "PGR", "Lindley", "PGL", g.power_garima("Exponential").fix(alpha=1.0, lam=1.0)],
    "tilted": ["TROWIE", g.alpha_power("Weibull"), g.truncated_rayleigh_odd_weibull("Exponential")],
    "closed": [g.transmuted("Weibull"), g.transmuted("Exponential")],
    "own": [CHEN, SINE, OPAQUE, g.exponentiated(CHEN)],
}
# Rows are padded to 128, 256, 512 and so on. Scouts get a stand-in past 512, and sums are cut past 2,048.
FACTORS = {
    "level": tuple(FAMILIES),
    "rows": ("complete", "weighted", "right", "left", "interval", "truncated", "mixed"),
    "length": (2, 9, 128, 129, 257, 513, 1025, 2049, 4097),
    "estimator": ("mle", "mps", "ls", "wls", "cvm", "ad"),
    "entry": ("fit", "batch", "device", "simulate", "posterior", "gof"),
}
_ROWS_FOR = {"simulate": ("complete", "right"), "gof": ("complete", "weighted", "right")}


class Case(NamedTuple):
    level: str
    rows: str
    length: int
    estimator: str
    entry: str


def possible(case):
    if case.estimator != "mle" and (case.rows not in ("complete", "weighted") or case.entry == "posterior"):
        return False
    return case.rows in _ROWS_FOR.get(case.entry, case.rows)


def pairs(case):
    return set(itertools.combinations(enumerate(case), 2))


def cost(case):
    """Roughly in seconds, so that what is slow in one factor meets what is quick in the others."""
    family = {"beta": 5, "gamma": 4, "lindley": 3, "tilted": 3, "affine": 0.5}.get(case.level, 1.5)
    rows = {"complete": 1, "weighted": 1, "right": 2, "truncated": 2, "mixed": 5}.get(case.rows, 4)
    rows *= {"mle": 1, "mps": 4}.get(case.estimator, 2)
    compiling = {"device": 5, "posterior": 4, "batch": 2, "simulate": 2}.get(case.entry, 1)
    running = {"simulate": 0.2, "batch": 3, "device": 3, "posterior": 6}.get(case.entry, 1)
    return 0.5 + family * rows * (0.3 * compiling + running * case.length / 8000)


POSSIBLE = list(filter(possible, itertools.starmap(Case, itertools.product(*FACTORS.values()))))


# These compile slowly, and need a truth that suits them, so each gets one or two chosen cases.
CHOSEN = [
    (Case("structure", "mixed", 129, "mle", "fit"), g.threshold("Weibull")(3.0, 2.5, 2.0)),
    (Case("structure", "weighted", 9, "mps", "fit"), g.threshold("Exponential")(3.0, 0.5)),
    (Case("structure", "right", 128, "mle", "batch"), g.cure("LogLogistic")(0.4, 2.0, 1.0)),
    (Case("structure", "right", 128, "mle", "posterior"), g.cure("Exponential")(0.7, 1.0)),
    (Case("structure", "complete", 513, "ad", "fit"), g.mixture("Exponential", "Rayleigh")(0.4, 2.0, 5.0)),
    (
        Case("structure", "truncated", 2049, "mle", "fit"),
        g.competing("Exponential", "Weibull")(0.1, 4.0, 6.0),
    ),
    (Case("structure", "left", 257, "mle", "fit"), jl.Family.spline([0.5, 1.0, 3.0])(-0.5, 1.5, 0.2)),
    (Case("further", "complete", 128, "mle", "fit"), jl.GenGamma(0.5, 0.7, -0.4)),
    (Case("further", "weighted", 129, "mle", "fit"), jl.GenF(0.5, 0.7, 0.6, 1.5)),
    (Case("further", "weighted", 128, "mle", "batch"), jl.InverseGaussian(2.0, 3.0)),
    (Case("further", "complete", 9, "mle", "gof"), jl.BirnbaumSaunders(0.6, 2.0)),
    (Case("further", "right", 128, "mle", "fit"), jl.BurrXII(2.0, 1.5, 3.0)),
    (Case("further", "weighted", 129, "rtad", "batch"), jl.LogLogistic(2.0, 1.5)),
    (Case("further", "complete", 9, "percentile", "simulate"), jl.GE(2.0, 1.5)),
    (Case("further", "weighted", 513, "rank", "gof"), jl.Weibull(0.8, 1.5)),
    (Case("further", "mixed", 128, "mle", "fit"), TANGENT("Exponential")(1.5, 0.7)),
]


def covering():
    """(case, family), chosen greedily by the new pairs that each brings for its cost."""
    pool = [
        (case, pairs(case), cost(case) ** 0.7) for case in random.Random(0).sample(POSSIBLE, len(POSSIBLE))
    ]
    turns = {level: itertools.cycle(members) for level, members in FAMILIES.items()}
    while pool:
        case, met, _ = max(pool, key=lambda entry: len(entry[1]) / entry[2])
        yield case, jl.family(next(turns[case.level]))
        pool = [(other, left, price) for other, unmet, price in pool if (left := unmet - met)]
