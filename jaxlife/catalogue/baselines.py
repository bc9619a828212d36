"""The families that are written directly as chains. The catalogue composes all the others from these."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.chains.curved_steps import Flexible, LindleyMixture, Normal
from jaxlife.chains.model import NOT_NEGATIVE, POSITIVE, RATE, REAL, TIME, Domain, Model
from jaxlife.chains.scales import Scale
from jaxlife.chains.standard_steps import Fatigue, Prentice, Probit, Standardise, Wald
from jaxlife.chains.steps import Chain, relabel, shift, stretch
from jaxlife.chains.terms import Term, symbols
from jaxlife.distributions.definition import Definition, Dice, Scatter, Spread, StartRule, redefined

LOG_TIME, CLOGLOG, LOGIT = Scale.LOG_TIME, Scale.CLOGLOG, Scale.LOGIT

# The log of a unit exponential has this standard deviation, and a mean of minus Euler's constant.
_GUMBEL_SD = math.pi / math.sqrt(6.0)
_LOCATION = Domain(-math.inf, math.inf, unit=Term(1.0))


def _baseline(
    name: str, chain: Callable[..., Chain], start: StartRule, unimodal: bool = True, **domains: Domain
) -> Family:
    model = Model(chain(*symbols(len(domains))), tuple(domains.values()))
    return Family(name, Definition(tuple(domains), model, ("named", name), start, unimodal=unimodal), name)


def _power_law(shape: Term, scale: Term, read_as: Scale) -> Chain:
    """shape log(x/scale), on a probability scale."""
    return shift(LOG_TIME, scale**-1), stretch(LOG_TIME, shape), relabel(LOG_TIME, read_as)


def _linear(rate: Term, read_as: Scale) -> Chain:
    """log(rate x), on a probability scale."""
    return shift(LOG_TIME, rate), relabel(LOG_TIME, read_as)


def _log_mean(spread: Spread, power: float = 1.0) -> np.ndarray:
    """Roughly log E[x^power]/power: the lognormal's value, held below what the largest time allows."""
    return spread.xp.minimum(power * spread.sd**2 / 2, 0.75 * spread.above)


Exponential = _baseline(
    "Exponential", lambda rate: _linear(rate, CLOGLOG), lambda s: [-_log_mean(s)], rate=RATE
)
Rayleigh = _baseline(
    "Rayleigh",
    lambda sigma: _power_law(Term(2.0), sigma * math.sqrt(2.0), CLOGLOG),
    lambda s: [_log_mean(s, 2.0) - math.log(2.0) / 2],
    sigma=TIME,
)
Weibull = _baseline(
    "Weibull",
    lambda shape, scale: _power_law(shape, scale, CLOGLOG),
    lambda s: [s.xp.log(_GUMBEL_SD / s.sd), np.euler_gamma * s.sd / _GUMBEL_SD],
    shape=POSITIVE,
    scale=TIME,
)
LogLogistic = _baseline(
    "LogLogistic",
    lambda shape, scale: _power_law(shape, scale, LOGIT),
    lambda s: [s.xp.log(math.pi / math.sqrt(3.0) / s.sd), 0.0],
    shape=POSITIVE,
    scale=TIME,
)
LogNormal = _baseline(
    "LogNormal",
    lambda mu, sigma: (Normal((mu, sigma)),),
    lambda s: [0.0, s.xp.log(s.sd)],
    mu=_LOCATION,
    sigma=POSITIVE,
)
Gompertz = _baseline(
    "Gompertz",
    lambda shape, rate: (*_linear(shape, CLOGLOG), relabel(LOGIT, CLOGLOG), shift(CLOGLOG, rate / shape)),
    lambda s: [-s.xp.log(s.xp.expm1(s.above)), -s.xp.log(s.xp.expm1(s.above)) - 1 / s.xp.expm1(s.above)],
    unimodal=False,
    shape=RATE,
    rate=RATE,
)
Lomax = _baseline(
    "Lomax",
    lambda shape, scale: (*_linear(scale**-1, LOGIT), shift(CLOGLOG, shape)),
    lambda s: [0.5, 0.5],
    unimodal=False,
    shape=POSITIVE,
    scale=TIME,
)
Lindley = _baseline(
    "Lindley",
    lambda tau: (*_linear(tau, CLOGLOG), LindleyMixture((tau,), offset=0.0)),
    lambda s: [0.4 - _log_mean(s)],
    tau=RATE,
)
FWE = _baseline(
    "FWE",
    lambda beta, gamma: (Flexible((beta, gamma)),),
    lambda s: [s.xp.log(0.75 / s.xp.sinh(s.above)), s.xp.log(1.5 / s.xp.sinh(s.below))],
    unimodal=False,
    beta=RATE,
    gamma=TIME,
)
BurrXII = _baseline(
    "BurrXII",
    lambda c, k, scale: (*_power_law(c, scale, LOGIT), shift(CLOGLOG, k)),
    lambda s: [s.xp.log(1.5 / s.sd), 0.7, 0.65 * s.sd],
    unimodal=False,
    c=POSITIVE,
    k=POSITIVE,
    scale=TIME,
)
BirnbaumSaunders = _baseline(
    "BirnbaumSaunders",
    lambda shape, scale: (shift(LOG_TIME, scale**-1), Fatigue(()), stretch(LOG_TIME, shape**-1), Probit(())),
    lambda s: [s.xp.log(s.sd) + _log_mean(s, 0.5) / 2, 0.0],
    shape=POSITIVE,
    scale=TIME,
)
InverseGaussian = _baseline(
    "InverseGaussian",
    lambda mean, shape: (shift(LOG_TIME, mean**-1), Wald((shape / mean,))),
    lambda s: [_log_mean(s), -2 * s.xp.log(s.sd) - _log_mean(s) / 2],
    mean=TIME,
    shape=TIME,
)
GenGamma = _baseline(
    "GenGamma",
    lambda mu, sigma, q: (Standardise((mu, sigma)), Prentice((q,))),
    lambda s: [0.15 * s.sd, s.xp.log(s.sd), 0.3],
    unimodal=False,
    mu=_LOCATION,
    sigma=POSITIVE,
    Q=REAL,
)
GenF = _baseline(
    "GenF",
    lambda mu, sigma, q, p: (Standardise((mu, sigma)), Prentice((q, p))),
    lambda s: [0.15 * s.sd, s.xp.log(0.85 * s.sd), 0.3, -0.7],
    unimodal=False,
    mu=_LOCATION,
    sigma=POSITIVE,
    Q=REAL,
    P=NOT_NEGATIVE,
)


def _prentice_starts(spread: Spread, dice: Dice, with_p: bool) -> list[Any]:
    """Members of every skew that have about the data's mean and spread in log time."""
    xp, skew, log_p = spread.xp, dice.between(-2.2, 2.8), dice.between(-4.0, 3.0)
    q = xp.sinh(skew + 0 * spread.sd)
    sigma = spread.sd / xp.sqrt(1 + 0.8 * q * q + (0.6 * xp.exp(log_p + 0 * q) if with_p else 0.0))
    return [0.6 * q * sigma, xp.log(sigma), skew, *[log_p] * with_p]


GenGamma = redefined(GenGamma, scatter=Scatter(functools.partial(_prentice_starts, with_p=False), 4))
GenF = redefined(GenF, scatter=Scatter(functools.partial(_prentice_starts, with_p=True), 8))
