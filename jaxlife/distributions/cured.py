"""Units that never fail, as an atom at infinity in an integral."""

import math
from typing import Any

from jaxlife.numerics.backend import detached, namespace
from jaxlife.numerics.quadrature import Integral


def never(like: Any) -> float:
    """The log time at which an integrand is read for those units, and minus their log-density."""
    return float(namespace(like).finfo(like.dtype).max) ** 0.25


def with_atom(failing: Integral, log_cured: Any, factor: Any, exponent: Any) -> Integral:
    """The integral over the failures, with an atom at which the integrand is factor e^exponent.

    Either may have a log-mass of -inf. An integrand that has grown with `never` is infinite.
    """
    xp, counts = namespace(failing, log_cured), log_cured > -math.inf
    size = detached(xp.log(abs(factor)) + exponent)
    huge, plain = counts & (size > 0.9 * math.log(never(size))), counts & (size != -math.inf)
    plain &= ~huge
    log_mass = xp.where(
        counts, xp.logaddexp(failing.log_mass, xp.where(counts, log_cured, 0.0)), failing.log_mass
    )
    own = failing.shift + (failing.log_mass - log_mass)
    atom = xp.where(plain, exponent + log_cured - log_mass, -math.inf)
    shift = detached(xp.where(plain, xp.maximum(own, atom), failing.shift))
    value = failing.value * xp.exp(own - shift) + xp.where(plain, factor, 0.0) * xp.exp(atom - shift)
    value = xp.where(huge & ~xp.isnan(failing.value), xp.where(factor < 0, -math.inf, math.inf), value)
    accurate = (failing.accurate | huge) & ~(counts & xp.isnan(size))
    return Integral(value, xp.where(huge, 0.0, shift), accurate, failing.blank & ~(plain | huge), log_mass)
