"""Log-gamma and log-beta in Stirling's form, which keeps its digits for large and for equal shapes."""

import math
from typing import Any

from jaxlife.numerics.backend import namespace
from jaxlife.numerics.elementary import (
    HALF_LOG_2PI,
    SERIES_LIMIT,
    exp,
    expm1_remainder,
    log,
    log_sigmoids,
    polynomial,
)
from jaxlife.numerics.jet import Jet, Number, unary, value_of, variables, where
from jaxlife.numerics.rules import from_rule

_STIRLING_SERIES = [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156]
_SHIFT = 10


@from_rule
def _stirling_error(log_a: Any) -> tuple[Jet]:
    """log Gamma(a) - (a - 1/2) log a + a - log(2 pi)/2, from log a."""
    xp = namespace(log_a)
    small = log_a < math.log(_SHIFT)
    (log_small,) = variables([xp.where(small, log_a, 0.0)])
    a = exp(log_small)
    rising = a + 1.0
    for j in range(2, _SHIFT):
        rising = rising * (a + float(j))
    log_shifted = log(a + _SHIFT)
    recurrence = (a + (_SHIFT - 0.5)) * log_shifted - _SHIFT - (a + 0.5) * log_small - log(rising)
    inverse = exp(-where(small, log_shifted, variables([log_a])[0]))
    error = inverse * polynomial(_STIRLING_SERIES, inverse * inverse) + where(small, recurrence, 0.0)
    return (unary(error.value, error.first[0], error.second[0, 0]),)


def stirling_error_at_reciprocal(x: Number) -> Number:
    """The error of Stirling's formula for log Gamma(1/x), which is smooth down to x = 0."""
    small = value_of(x) < 1 / _SHIFT
    tiny = where(small, x, 0.0)
    series = tiny * polynomial(_STIRLING_SERIES, tiny * tiny)
    return where(small, series, _stirling_error(-log(where(small, 1.0, x)))[0])


def log_gamma_kernel(a: Number, log_a: Number, log_x: Number) -> Number:
    """log(x^a e^-x / Gamma(a))."""
    gap = log_x - log_a
    near_mode = abs(value_of(gap)) < SERIES_LIMIT
    tiny = where(near_mode, gap, 0.0)
    deviance = where(near_mode, a * (tiny * tiny * expm1_remainder(tiny)), exp(log_x) - a * (1.0 + gap))
    deviance = where(value_of(log_x) == math.inf, math.inf, deviance)
    return (0.5 * log_a - HALF_LOG_2PI - _stirling_error(log_a)[0]) - deviance


def log_beta(a: Number, log_a: Number, b: Number, log_b: Number) -> Number:
    """log B(a, b)."""
    log_share_a, log_share_b = log_sigmoids(log_a - log_b)
    log_total = log_a - log_share_a
    errors = _stirling_error(log_a)[0] + _stirling_error(log_b)[0] - _stirling_error(log_total)[0]
    return HALF_LOG_2PI + (a - 0.5) * log_share_a + (b - 0.5) * log_share_b - 0.5 * log_total + errors
