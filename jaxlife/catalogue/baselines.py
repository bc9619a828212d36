"""The families that are written directly as chains. The catalogue composes all the others from these."""

import math
from collections.abc import Callable

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.chains.curved_steps import Flexible, LindleyMixture, Normal
from jaxlife.chains.model import POSITIVE, RATE, TIME, Domain, Model
from jaxlife.chains.scales import Scale
from jaxlife.chains.steps import Chain, relabel, shift, stretch
from jaxlife.chains.terms import Term, symbols
from jaxlife.distributions.definition import Definition, Spread, StartRule

LOG_TIME, CLOGLOG, LOGIT = Scale.LOG_TIME, Scale.CLOGLOG, Scale.LOGIT

# The log of a unit exponential has this standard deviation, and a mean of minus Euler's constant.
_GUMBEL_SD = math.pi / math.sqrt(6.0)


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
    mu=Domain(-math.inf, math.inf, unit=Term(1.0)),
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
