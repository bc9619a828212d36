"""Entropies, in nats."""

import math
from typing import Any

import numpy as np

from jaxlife.distributions.arguments import checked
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.integration import Integrand, Point, integrate, number, vouch
from jaxlife.numerics.backend import detached, namespace
from jaxlife.numerics.elementary import log_exprel
from jaxlife.numerics.precision import common_precision
from jaxlife.numerics.tails import Growth
from jaxlife.properties.inputs import distribution

_NEAR_SHANNON = 0.05


def _density_power(point: Point, power: Any, log_unit: Any) -> tuple[Any, Any]:
    """(f/unit)^power. For a small power, that less 1 over the power, which is smooth through 0."""
    xp, log_density = namespace(power), point.logpdf() - log_unit
    near = abs(power) < _NEAR_SHANNON
    exponent = xp.where(xp.isfinite(log_density), power * log_density, xp.nan)
    return xp.where(near, log_density, 1.0), xp.where(near, log_exprel(exponent), exponent)


_SURPRISE = Integrand(lambda point: (-point.logpdf(), 0.0), Growth.UNKNOWN, uses_density=True, log_floor=0.0)
_DENSITY_POWER = Integrand(_density_power, uses_density=True)


def entropy(d: Distribution) -> Any:
    """Shannon's differential entropy, -E[log f(X)].

    >>> d = jl.Weibull(shape=2.0, scale=10.0)
    >>> print(f"{jl.properties.entropy(d):.4f}")
    2.8980
    """
    integral = integrate(_SURPRISE, distribution(d))
    return vouch(number(integral), integral.accurate, "the entropy")


@np.errstate(all="ignore")
def renyi_entropy(d: Distribution, order: Any) -> Any:
    """log(integral of f^order)/(1 - order), and Shannon's entropy at order 1.

    Where the integral diverges this is inf for an order below 1, and -inf for one above.

    >>> d = jl.Exponential(rate=0.5)
    >>> print(f"{jl.properties.renyi_entropy(d, 2.0):.4f}")
    1.3863
    """
    d, order = common_precision((distribution(d), _order(order)))
    xp, power = namespace(order), order - 1
    typical = detached(d.logpdf(d.median()))
    log_unit = xp.where(xp.isfinite(typical), typical, 0.0) - 1
    integral = integrate(_DENSITY_POWER, d, power, log_unit)
    near, infinite = abs(power) < _NEAR_SHANNON, xp.isinf(integral.value)
    slope = number(integral._replace(value=xp.where(near & ~infinite, integral.value, math.inf)))
    slope = xp.where(near & ~infinite, slope, 0.0)
    close = slope * _log1p_ratio(power * slope)
    distant = xp.log(xp.where(near | infinite, 1.0, integral.value)) + integral.shift
    result = -log_unit - xp.where(near, close, distant / xp.where(near, 1.0, power))
    limit = -xp.inf * xp.where(near, xp.sign(detached(integral.value)), xp.sign(detached(power)))
    return vouch(xp.where(infinite, limit, result), integral.accurate, "the entropy")


@np.errstate(all="ignore")
def havrda_charvat_entropy(d: Distribution, order: Any) -> Any:
    """(1 - integral of f^order)/(order - 1), also called Tsallis's entropy, and Shannon's at order 1.

    >>> d = jl.Exponential(rate=0.5)
    >>> print(f"{jl.properties.havrda_charvat_entropy(d, 2.0):.4f}")
    0.7500
    """
    renyi, order = common_precision((renyi_entropy(d, order), _order(order)))
    xp = namespace(renyi)
    tame = xp.where(xp.isinf(renyi), 0.0, renyi)
    return xp.where(xp.isinf(renyi), renyi, tame * xp.exp(log_exprel((1 - order) * tame)))[()]


def _order(order: Any) -> Any:
    return checked("order", order, "positive and finite", lambda q: (q > 0) & (q < math.inf))


def _log1p_ratio(x: Any) -> Any:
    """log(1 + x)/x, smooth through 0."""
    xp, tiny = namespace(x), abs(x) < 1e-4
    safe = xp.where(tiny, 1.0, x)
    return xp.where(tiny, 1 - x * (1 / 2 - x * (1 / 3 - x / 4)), xp.log1p(safe) / safe)
