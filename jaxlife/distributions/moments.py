"""Raw and central moments."""

from __future__ import annotations

from typing import Any

import numpy as np

from jaxlife.distributions.arguments import finite
from jaxlife.distributions.definition import Member
from jaxlife.distributions.integration import Integrand, Point, integrate, number, vouch
from jaxlife.numerics.backend import detached, namespace

POWER = Integrand(lambda point, k: (1.0, k * point.log_time))


def moment(d: Member, k: Any) -> Any:
    """E[X^k]."""
    integral = integrate(POWER, d, finite("k", k))
    return vouch(number(integral), integral.accurate, "the moment")


def _relative_deviation(point: Point, k: Any, log_centre: Any) -> tuple[Any, Any]:
    """(x/centre - 1)^k for k from 1 to 4."""
    xp, gap = namespace(point.log_time), point.log_time - log_centre
    above = gap > 0
    base = xp.where(above, -1.0, 1.0) * xp.expm1(xp.where(above, -gap, gap))
    power = base * xp.where(k > 1, base, 1.0) * xp.where(k > 2, base, 1.0) * xp.where(k > 3, base, 1.0)
    return power, xp.where(above, k * gap, 0.0)


_RELATIVE_DEVIATION = Integrand(_relative_deviation)


@np.errstate(all="ignore")
def spread(d: Member, order: int) -> tuple[Any, Any]:
    """The log of the variance, and the standardised central moment of order 2, 3 or 4.

    Moments are taken about the median. The mean is within one standard deviation of it, so moving to the
    mean cancels next to nothing, however narrow the distribution is.
    """
    median = detached(d.median())
    xp = namespace(median)
    limits = xp.finfo(median.dtype)
    log_centre = xp.log(xp.clip(median, limits.tiny, limits.max))
    orders = np.arange(1.0, order + 1).reshape(-1, *[1] * median.ndim)
    raw = integrate(_RELATIVE_DEVIATION, d, orders, log_centre)
    infinite = xp.isinf(raw.value)
    tame = raw._replace(value=xp.where(infinite, 1.0, raw.value))
    log_square = xp.log(tame.value[1]) + tame.shift[1]
    scaled = number(tame, xp.asarray(orders, median.dtype) * log_square / 2)
    mean = xp.where(infinite[1], 0.0, scaled[0])
    variance = 1 - mean * mean
    if order == 3:
        central = scaled[2] - 3 * mean + 2 * mean**3
    else:
        central = scaled[3] - 4 * mean * scaled[2] + 6 * mean**2 - 3 * mean**4 if order == 4 else variance
    standard = xp.where(
        infinite[1], xp.nan, xp.where(infinite[-1], xp.inf, central / variance ** (order / 2))
    )
    log_variance = xp.where(infinite[1], xp.inf, 2 * log_centre + log_square + xp.log(variance))
    accurate = raw.accurate.all(axis=0) | infinite[-1]
    first, second = vouch(xp.stack([log_variance, standard]), accurate, "a central moment")
    return first, second
