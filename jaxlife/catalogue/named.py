"""The named families. Each composed one reads like its name."""

import math
from dataclasses import replace

import numpy as np

from jaxlife.catalogue import baselines, generators as g
from jaxlife.catalogue.baselines import (
    Exponential,
    Gompertz,
    Lindley,
    LogLogistic,
    LogNormal,
    Lomax,
    Rayleigh,
    Weibull,
)
from jaxlife.catalogue.compose import publish
from jaxlife.catalogue.descriptions import describe
from jaxlife.catalogue.family import Family
from jaxlife.catalogue.registry import register
from jaxlife.distributions.definition import Spread, redefined

_ROOT_2 = math.sqrt(2.0)


def _gamma_start(spread: Spread) -> list[np.ndarray]:
    # The variance of log x is trigamma(shape), and its mean is digamma(shape) - log(rate).
    shape = (1 + spread.xp.sqrt(1 + 3 * spread.sd**2)) / (2 * spread.sd**2)
    return [spread.xp.log(shape), spread.xp.log(shape + 0.5) - 1 / shape]


Gamma = publish("Gamma", "Gamma", g.gamma(Exponential), "shape rate", unimodal=True)
Gamma = redefined(Gamma, start=_gamma_start)
Frechet = publish(
    "Frechet", "Frechet", g.inverse(Weibull), old=lambda shape, scale: (shape, scale**-1), unimodal=True
)
InverseExponential = publish(
    "InverseExponential", "inverse exponential", g.inverse(Exponential), "lam", unimodal=True
)
FWE = replace(baselines.FWE, full_name="flexible Weibull extension")
GenGamma = replace(baselines.GenGamma, full_name="generalised gamma")
GenF = replace(baselines.GenF, full_name="generalised F")
BirnbaumSaunders = replace(baselines.BirnbaumSaunders, full_name="Birnbaum-Saunders")
InverseGaussian = replace(baselines.InverseGaussian, full_name="inverse Gaussian")
BurrXII = replace(baselines.BurrXII, full_name="Burr XII")

RFWE = publish(
    "RFWE",
    "Rayleigh flexible Weibull extension",
    g.rayleigh_x(FWE),
    "beta gamma lam",
    old=lambda beta, gamma, lam: (lam, beta, gamma),
)
RW = publish(
    "RW",
    "Rayleigh Weibull",
    g.power(Rayleigh),
    "alpha beta",
    old=lambda alpha, beta: (alpha, (beta * _ROOT_2) ** -1),
    unimodal=True,
)
RIW = publish("RIW", "Rayleigh inverted Weibull", g.inverse(RW), unimodal=True)
PER = publish(
    "PER",
    "power exponentiated Rayleigh",
    g.power(g.exponentiated(Rayleigh)),
    "alpha beta theta",
    old=lambda alpha, beta, theta: (alpha, beta, (theta * 2.0) ** -0.5),
)
PGR = publish("PGR", "power Garima-Rayleigh", g.power_garima(Rayleigh))
PGL = publish("PGL", "power Garima-Lindley", g.power_garima(Lindley))
TROWIE = publish(
    "TROWIE",
    "truncated Rayleigh odd Weibull inverse exponential",
    g.truncated_rayleigh_odd_weibull(InverseExponential),
)
GE = publish("GE", "generalised exponential", g.exponentiated(Exponential), "alpha lam")


def _over_rayleigh(name: str, full_name: str, family: Family) -> Family:
    return publish(name, full_name, family, "alpha beta", lambda alpha, beta: (alpha, (beta * _ROOT_2) ** -1))


GR = _over_rayleigh("GR", "generalised Rayleigh", g.exponentiated(Rayleigh))
MR = _over_rayleigh("MR", "modified Rayleigh", g.marshall_olkin(Rayleigh))

BeIE, KuIE, EGIE, WeIE, GoIE = (
    publish(name, f"{adjective} inverse exponential", generator(InverseExponential), "theta beta lam")
    for name, adjective, generator in (
        ("BeIE", "beta", g.beta),
        ("KuIE", "Kumaraswamy", g.kumaraswamy),
        ("EGIE", "exponentiated generalised", g.exponentiated_generalized),
        ("WeIE", "Weibull", g.weibull_x),
        ("GoIE", "Gompertz", g.gompertz),
    )
)

_CLASSICAL = (Exponential, Rayleigh, Weibull, Gamma, LogNormal, LogLogistic, Frechet, Gompertz, Lomax)
_BASELINES = (Lindley, InverseExponential, FWE)
_FROM_PAPERS = (RFWE, RIW, RW, PER, PGR, PGL, TROWIE, GE, GR, MR, BeIE, KuIE, EGIE, WeIE, GoIE)
_FURTHER = (GenGamma, GenF, BirnbaumSaunders, InverseGaussian, BurrXII)
register(*_CLASSICAL, *_BASELINES, *_FROM_PAPERS, *_FURTHER)
describe(*_CLASSICAL, *_BASELINES, *_FROM_PAPERS, *_FURTHER)
