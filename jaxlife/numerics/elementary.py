"""Exponentials and logarithms of numbers (arrays or Jets)."""

import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxlife.numerics.backend import holds_jax, namespace
from jaxlife.numerics.jet import Jet, Number, unary, value_of, where
from jaxlife.numerics.rules import from_rule

LOG_2 = math.log(2.0)
HALF_LOG_2PI = 0.5 * math.log(2.0 * math.pi)
_NEAR_ONE = 0.29
# For each precision: its bits as an integer, the digits of its mantissa, the bits of sqrt(1/2), and the Pade
# form of log(1 + f) that Gauss quadrature with eight or four points gives, in powers of (2 + f)^2 and f^2.
_LAYOUTS: dict[Any, tuple] = {
    np.dtype("float64"): (
        *(np.int64, 52, 0x3FE6A09E667F3BCD),
        [2 * c / 225225 for c in (225225, -345345, 147455, -15159)],
        [c / 6435 for c in (6435, -12012, 6930, -1260, 35)],
    ),
    np.dtype("float32"): (np.int32, 23, 0x3F3504F3, [2.0, -110 / 105], [1.0, -90 / 105, 9 / 105]),
}


def polynomial(coefficients: Sequence[float], x: Number) -> Number:
    """Horner's rule, constant term first."""
    total: Number = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total


def exp(x: Number) -> Number:
    """The exponential."""
    value = namespace(value_of(x)).exp(value_of(x))
    return x.through(value, value, value) if isinstance(x, Jet) else value


def log(x: Number) -> Number:
    """The natural logarithm."""
    plain = value_of(x)
    value = precise_log(plain, plain - 1.0) if holds_jax(plain) else np.log(plain)
    return x.through_ratio(value, 1.0, -1.0) if isinstance(x, Jet) else value


def log1p(x: Number) -> Number:
    """log(1 + x)."""
    plain = value_of(x)
    value = precise_log(1.0 + plain, plain)
    if not isinstance(x, Jet):
        return value
    slope = 1.0 / (1.0 + plain)
    return x.through(value, slope, -slope * slope)


def precision(*numbers: Number) -> Any:
    """The type of float in which arithmetic on these is done."""
    values = [value_of(number) for number in numbers]
    return namespace(values).result_type(*values, float)


def precise_log(x: Any, x_minus_one: Any) -> Any:
    """log x for an array, to full relative accuracy near 1 when x - 1 is known exactly."""
    xp = namespace(x)
    if xp is jnp and x.dtype in _LAYOUTS:
        return _vectorised_log(x, x_minus_one)
    near_one = abs(x_minus_one) < _NEAR_ONE
    return xp.where(near_one, xp.log1p(xp.where(near_one, x_minus_one, 0.0)), xp.log(x))


@jax.custom_jvp
@jax.jit
def _vectorised_log(x: Any, x_minus_one: Any) -> Any:
    """XLA's log is slow on the CPU, and in float64 a scalar call that unvectorises a whole fused loop.

    This one is arithmetic only. It ends in a division because XLA stores a quotient, where it would copy
    cheaper operations into every loop that uses them.
    """
    near_one = jnp.abs(x_minus_one) < _NEAR_ONE
    integer, digits, sqrt_half, above, below = _LAYOUTS[x.dtype]
    bits = lax.bitcast_convert_type(x, integer)
    exponent = (bits - sqrt_half) >> digits
    mantissa = lax.bitcast_convert_type(bits - (exponent << digits), x.dtype)
    excess = jnp.where(near_one, x_minus_one, mantissa - 1.0)
    whole = jnp.where(near_one, 0.0, exponent.astype(jnp.int32).astype(x.dtype) * LOG_2)
    span = 2.0 + excess
    squares = span * span, excess * excess
    denominator = _homogeneous(below, *squares)
    numerator = whole * denominator + excess * span * _homogeneous(above, *squares)
    special = jnp.where(x == 0, -jnp.inf, jnp.where(x > 0, jnp.inf, jnp.nan))
    return jnp.where((x > 0) & (x < jnp.inf), numerator, special) / denominator


def _homogeneous(coefficients: Sequence[float], x: Any, y: Any) -> Any:
    total, power = coefficients[0] * x + coefficients[1] * y, y
    for coefficient in coefficients[2:]:
        power = power * y
        total = total * x + coefficient * power
    return total


@_vectorised_log.defjvp
def _(arguments: tuple, tangents: tuple) -> tuple:
    return _vectorised_log(*arguments), tangents[0] / arguments[0]


@from_rule
def log_sigmoids(logit: Any) -> tuple[Jet, Jet]:
    """log p and log(1 - p) from the logit of p."""
    xp = namespace(logit)
    small, p, q = odds_and_probabilities(logit)
    shared = precise_log(1.0 + small, small)
    log_p = xp.where(logit < 0, logit, 0.0) - shared
    log_q = xp.where(logit < 0, 0.0, -logit) - shared
    return unary(log_p, q, -p * q), unary(log_q, -p, -p * q)


def odds_and_probabilities(logit: Any) -> tuple[Any, Any, Any]:
    """exp(-|logit|), p and 1 - p, each to full relative accuracy."""
    xp = namespace(logit)
    small = xp.exp(xp.where(logit < 0, logit, -logit))
    major = 1.0 / (1.0 + small)
    return small, xp.where(logit < 0, small * major, major), xp.where(logit < 0, major, small * major)


def sigmoids(logit: Number) -> tuple[Number, Number]:
    """p and 1 - p from the logit of p."""
    _, p, q = odds_and_probabilities(value_of(logit))
    if not isinstance(logit, Jet):
        return p, q
    return logit.through(p, p * q, p * q * (q - p)), logit.through(q, -p * q, p * q * (p - q))


_EXPM1_SERIES = [1.0 / math.factorial(j + 2) for j in range(13)]
SERIES_LIMIT = 0.35


def expm1_remainder(x: Number) -> Number:
    """(e^x - 1 - x)/x^2, for |x| up to `SERIES_LIMIT`."""
    return polynomial(_EXPM1_SERIES, x)


def expm1(x: Any) -> Any:
    """e^x - 1 for an array, in operations that XLA vectorises."""
    xp = namespace(x)
    if xp is not jnp:
        return xp.expm1(x)
    near_zero = abs(x) < SERIES_LIMIT
    tiny = xp.where(near_zero, x, 0.0)
    return xp.where(near_zero, tiny * (1.0 + tiny * expm1_remainder(tiny)), xp.exp(x) - 1.0)


def sinh(x: Number) -> Number:
    """The hyperbolic sine."""
    rising, falling = expm1(value_of(x)), expm1(-value_of(x))
    value = (rising - falling) / 2
    return x.through(value, 1.0 + (rising + falling) / 2, value) if isinstance(x, Jet) else value


@from_rule
def _log_add(a: Any, b: Any) -> tuple[Jet]:
    xp = namespace(a, b)
    small, p, q = odds_and_probabilities(xp.where(a == b, 0.0, a - b))
    value = xp.maximum(a, b) + precise_log(1.0 + small, small)
    return (Jet(value, {0: p, 1: q}, {(0, 0): p * q, (0, 1): -p * q, (1, 1): p * q}),)


def log_add(a: Number, b: Number) -> Number:
    """log(e^a + e^b). A term too small to count is dropped, since its derivatives may have overflowed."""
    depth = math.log(np.finfo(precision(a, b)).tiny)
    kept = (
        where((value_of(one) - value_of(other) < depth) | (value_of(one) == -math.inf), -math.inf, one)
        for one, other in ((a, b), (b, a))
    )
    return _log_add(*kept)[0]


@from_rule
def _log1mexp(x: Any) -> tuple[Jet]:
    xp = namespace(x)
    near_zero = x > -SERIES_LIMIT
    tiny = xp.where(near_zero, x, 0.0)
    power = xp.exp(x)
    complement = xp.where(near_zero, -tiny * (1.0 + tiny * expm1_remainder(tiny)), 1.0 - power)
    odds = power / complement
    return (unary(precise_log(complement, -power), -odds, -odds * (1.0 + odds)),)


def log1mexp(x: Number) -> Number:
    """log(1 - e^x) for x <= 0."""
    return _log1mexp(x)[0]


_LOG_SINHC_SERIES = [1 / 24, -1 / 2880, 1 / 181440, -1 / 9676800, 1 / 479001600, -691 / 15692092416000]


def log_exprel(x: Number) -> Number:
    """log((e^x - 1)/x), which is smooth through 0."""
    plain = value_of(x)
    near_zero = abs(plain) < SERIES_LIMIT
    tiny = where(near_zero, x, 0.0)
    size = where(near_zero, 1.0, where(plain < 0, -x, x))
    series = 0.5 * tiny + tiny * tiny * polynomial(_LOG_SINHC_SERIES, tiny * tiny)
    return where(near_zero, series, where(plain > 0, x, 0.0) + log1mexp(-size) - log(size))


_LOG1P_SERIES = [(-1.0) ** j / (j + 2) for j in range(13)]


@from_rule
def log1p_shortfall(log_w: Any) -> tuple[Jet]:
    """1 - log(1 + w)/w from log w."""
    xp = namespace(log_w)
    small, p, q = odds_and_probabilities(log_w)
    large = xp.where(log_w > 0, xp.minimum(log_w, 1e3), 0.0)
    safe = xp.where(log_w < -3.0, 1.0, small)
    ratio = (large + precise_log(1.0 + small, small)) * xp.where(log_w > 0, small, 1.0 / safe)
    value = xp.where(log_w < -3.0, small * polynomial(_LOG1P_SERIES, small), 1.0 - ratio)
    return (unary(value, p - value, p * q - p + value),)
