"""Prentice's generalised gamma and generalised F laws for a standardised log time z.

Their textbook forms have shapes that grow without bound as Q or P nears 0. These are written in the
reciprocals of the shapes, and so pass smoothly through the lognormal and the generalised gamma.
"""

from typing import Any

import numpy as np

from jaxlife.numerics.backend import namespace
from jaxlife.numerics.elementary import (
    HALF_LOG_2PI,
    SERIES_LIMIT,
    exp,
    expm1_remainder,
    log,
    log1p_shortfall,
    log_add,
    precision,
)
from jaxlife.numerics.gamma import stirling_error_at_reciprocal
from jaxlife.numerics.incomplete import beta_logit, from_tail
from jaxlife.numerics.jet import Number, value_of, where
from jaxlife.numerics.tail_ratios import either, gamma_is_upper, gamma_ratio, log_area, with_derivatives

_NEARLY_NORMAL, _FAR_OUT = 0.25, 30.0  # in Q, and in Q z


def _plain_deviance(rate: Number, z: Number) -> tuple[Number]:
    """(e^(rate z) - 1 - rate z)/rate^2, which is z^2/2 at a rate of 0."""
    x = rate * z
    near = abs(value_of(x)) < SERIES_LIMIT
    close, wide, safe = where(near, z, 0.0), where(near, 1.0, x), where(near, 1.0, rate)
    series = close * close * expm1_remainder(where(near, x, 0.0))
    return (where(near, series, (exp(wide) - 1.0 - wide) / (safe * safe)),)


_deviance = with_derivatives(_plain_deviance)


def gengamma_logpdf(q: Number, z: Number) -> Number:
    """The log-density of z."""
    return -HALF_LOG_2PI - stirling_error_at_reciprocal(q * q) - _deviance(q, z)[0]


def gengamma_logit(q: Number, z: Number) -> tuple[Number, Number]:
    """The logit of the cdf, and the log of its derivative in z."""
    near = (abs(value_of(q)) < _NEARLY_NORMAL) & (abs(value_of(q * z)) < _FAR_OUT)
    # Each route is given arguments that cost it nothing where the other is wanted.
    safe = where(near, 1.0, q)
    log_size = log(where(value_of(safe) < 0, -safe, safe))
    log_a = -2.0 * log_size
    log_x = where(near, -50.0, log_a + safe * z)
    ratio = either(
        near,
        lambda: _nearly_normal_ratio(where(near, q, 1.0), where(near, z, 0.0))[0],
        lambda: gamma_ratio(log_a, log_x)[0] + log_size,
    )
    upper = where(near, value_of(z) > 0, gamma_is_upper(log_a, log_x) == (value_of(q) > 0))
    return from_tail(upper, gengamma_logpdf(q, z), ratio)


@with_derivatives
def _nearly_normal_ratio(q: Number, z: Number) -> tuple[Number]:
    """The log of the density over the nearer tail."""
    xp, wanted = namespace(q, z), abs(value_of(q)) < _NEARLY_NORMAL
    side = xp.where(value_of(z) > 0, 1.0, -xp.ones_like(value_of(z)))
    slope, curvature = (z + q * _plain_deviance(q, z)[0]) * side, exp(q * z)

    def fall(s: Any) -> tuple[Number, Any]:
        (bend,) = _plain_deviance(q, side * s)
        steepness = value_of(slope) + value_of(curvature) * (s + side * value_of(q) * value_of(bend))
        return slope * s + curvature * bend, steepness

    return (where(wanted, -log_area(fall, abs(value_of(slope)), value_of(curvature), wanted), 0.0),)


def _rates(q: Number, p: Number) -> tuple[Number, Number, Number]:
    """P, held just off 0, and the rates (delta + Q)/2 and (delta - Q)/2, with delta^2 = Q^2 + 2P."""
    eps = float(np.finfo(precision(q, p)).eps)
    p = p + eps**2
    p = where(value_of(q * q + p) < eps**0.7, p + eps**0.7, p)
    rising = value_of(q) >= 0
    larger = (exp(0.5 * log(q * q + 2.0 * p)) + where(rising, q, -q)) * 0.5
    smaller = p / (2.0 * larger)
    return p, where(rising, larger, smaller), where(rising, smaller, larger)


def genf_logpdf(q: Number, p: Number, z: Number) -> Number:
    """The log-density of z."""
    p, up, down = _rates(q, p)
    delta = up + down
    late, early = log(down / delta) + up * z, log(up / delta) - down * z
    far = (value_of(late) > 1) | (value_of(early) > 1)
    close = where(far, 0.0, z)
    mean = (down * _deviance(-down, close)[0] + up * _deviance(up, close)[0]) / delta
    faint = value_of(mean) < 1e-20
    shortfall = where(faint, 0.0, log1p_shortfall(log(where(faint, 1.0, mean)) + log(0.5 * p))[0])
    deviance = where(far, 2.0 * log_add(late, early) / p, mean * (1.0 - shortfall))
    first, second, both = map(stirling_error_at_reciprocal, (up * delta, down * delta, 0.5 * p))
    return (both - first - second - HALF_LOG_2PI) - deviance


def genf_logit(q: Number, p: Number, z: Number) -> tuple[Number, Number]:
    """The logit of the cdf, and the log of its derivative in z."""
    _, up, down = _rates(q, p)
    log_up, log_down, log_delta = log(up), log(down), log(up + down)
    logit, log_slope = beta_logit(
        -(log_up + log_delta),
        -(log_down + log_delta),
        (up + down) * z + (log_down - log_up),
        genf_logpdf(q, p, z) - log_delta,
    )
    return logit, log_slope + log_delta
