"""Functions that pass through 0, and their ratios to a small argument, for arrays or Jets."""

import math
from collections.abc import Callable
from typing import Any

from jaxlife.numerics.backend import namespace
from jaxlife.numerics.elementary import polynomial
from jaxlife.numerics.jet import Jet, Number, value_of

NEAR_ZERO = 0.05  # the ratios hold up to this size


def _series(coefficients: list[float]) -> Callable[[Number], Number]:
    derivatives = [
        [math.perm(j, order) * c for j, c in enumerate(coefficients)][order:] for order in range(3)
    ]

    def function(x: Number) -> Number:
        if isinstance(x, Jet):
            return x.through(*(polynomial(each, x.value) for each in derivatives))
        return polynomial(coefficients, x)

    return function


log1p_ratio = _series([(-1.0) ** j / (j + 1) for j in range(13)])
sin_ratio = _series([0.0 if j % 2 else (-1.0) ** (j // 2) / math.factorial(j + 1) for j in range(9)])
atan_ratio = _series([0.0 if j % 2 else (-1.0) ** (j // 2) / (j + 1) for j in range(13)])
_NORMAL_LOGIT = [
    1.5957691216057308,
    0.07267120471499672,
    -7.396147437696369e-05,
    -0.00010432000367952683,
    5.7026696602818605e-06,
    1.5418239791860676e-07,
]
normal_logit_ratio = _series([term for c in _NORMAL_LOGIT for term in (c, 0.0)][:-1])


def sin(x: Number) -> Number:
    """The sine."""
    xp = namespace(value_of(x))
    value = xp.sin(value_of(x))
    return x.through(value, xp.cos(x.value), -value) if isinstance(x, Jet) else value


def atan(x: Number) -> Number:
    """The arctangent."""
    plain: Any = value_of(x)
    value = namespace(plain).arctan(plain)
    if not isinstance(x, Jet):
        return value
    slope = 1.0 / (1.0 + plain * plain)
    return x.through(value, slope, -2.0 * (plain * slope) * slope)
