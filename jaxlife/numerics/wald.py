"""The inverse Gaussian law at y = log(x/mean), with phi = shape/mean.

With a = 2 sqrt(phi) sinh(y/2), b = 2 sqrt(phi) cosh(y/2) and M the normal Mills ratio, the tails over the
normal density at a are M(-a) + M(b) and M(a) - M(b).
"""

import math

from jaxlife.numerics.elementary import LOG_2, exp, log1mexp, log_add, sinh
from jaxlife.numerics.incomplete import from_tail, normal_log_excess, normal_log_hazard, normal_logpdf
from jaxlife.numerics.jet import Number, value_of, where

_GAUSS = ((0.5 - math.sqrt(0.15), 5 / 18), (0.5, 4 / 9), (0.5 + math.sqrt(0.15), 5 / 18))
_NARROW = 0.02


def _score(log_phi: Number, y: Number) -> tuple[Number, Number]:
    """a, and the log of b - a."""
    return 2.0 * exp(0.5 * log_phi) * sinh(0.5 * y), LOG_2 + 0.5 * (log_phi - y)


def wald_logpdf(log_phi: Number, y: Number) -> Number:
    """The log-density of y."""
    a, log_gap = _score(log_phi, y)
    return normal_logpdf(a) + log_gap - LOG_2


def wald_logit(log_phi: Number, y: Number) -> tuple[Number, Number]:
    """The logit of the cdf, and the log of its derivative in y."""
    a, log_gap = _score(log_phi, y)
    gap, upper = exp(log_gap), value_of(a) > -0.5
    near, far = (-normal_log_hazard(z)[0] for z in (where(upper, a, -a), a + gap))
    # Where the two ratios cancel, their difference is the integral of -M', which is M (1/M - z).
    narrow = upper & (value_of(gap) < _NARROW * (1.0 + abs(value_of(a))))
    start, width = where(narrow, a, 0.0), where(narrow, gap, 0.0)
    nodes = [(start + width * node, math.log(weight)) for node, weight in _GAUSS]
    first, second, third = (normal_log_excess(z)[0] - normal_log_hazard(z)[0] + weight for z, weight in nodes)
    difference = near + log1mexp(where(upper & ~narrow, far - near, -1.0))
    tail = where(narrow, log_gap + log_add(log_add(first, second), third), difference)
    tail = where(upper, tail, log_add(near, far))
    return from_tail(upper, wald_logpdf(log_phi, y), log_gap - LOG_2 - tail)
