"""The incomplete gamma and beta functions and the normal cdf, as logits with their log-derivatives.

JAX's versions underflow in the tails and lack derivatives in the shapes. Here the nearer tail is a closed
form over a continued fraction, and Jets run through the fraction until their derivatives converge too.
"""

import math
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxlife.numerics.backend import holds_jax, namespace, while_loop
from jaxlife.numerics.elementary import HALF_LOG_2PI, exp, log, log1mexp, log_sigmoids, polynomial, sigmoids
from jaxlife.numerics.gamma import log_gamma_kernel
from jaxlife.numerics.jet import Jet, Number, pairs, unary, value_of, variables, where
from jaxlife.numerics.rules import from_rule

_MAX_TERMS = 20_000  # enough for shapes up to about 1e10


def gamma_logit(a: Number, log_a: Number, log_x: Number) -> tuple[Number, Number]:
    """The logit of P(a, x), and the log of its derivative in log x."""
    (log_fraction,) = _gamma_fraction(log_a, log_x)
    return _from_tail(_gamma_is_upper(log_a, log_x), log_gamma_kernel(a, log_a, log_x), log_fraction)


def beta_logit(log_a: Number, log_b: Number, logit: Number, log_kernel: Number) -> tuple[Number, Number]:
    """The logit of I(x; a, b), and the log of its derivative in logit x.

    `log_kernel` is log(x^a (1 - x)^b / B(a, b)), which the caller can form without rounding x.
    """
    upper = value_of(logit) > _log_one_more(log_a) - _log_one_more(log_b)
    mirrored = where(upper, log_b, log_a), where(upper, log_a, log_b), where(upper, -logit, logit)
    return _from_tail(upper, log_kernel, _beta_fraction(*mirrored)[0])


def normal_logit(z: Number) -> tuple[Number, Number]:
    """The logit of Phi(z), and the log of its derivative in z."""
    upper = value_of(z) > 0
    return _from_tail(upper, normal_logpdf(z), _normal_log_hazard(where(upper, z, -z))[0])


def normal_logpdf(z: Number) -> Number:
    """The standard normal log-density."""
    return -0.5 * z * z - HALF_LOG_2PI


def _from_tail(upper: Any, log_density: Number, log_density_over_tail: Number) -> tuple[Number, Number]:
    log_tail = log_density - log_density_over_tail
    # With a vanishing shape the tail can round to 1 or above.
    ceiling = -float(np.finfo(value_of(log_tail).dtype).eps)
    log_tail = where(value_of(log_tail) > ceiling, ceiling, log_tail)
    log_rest = log1mexp(log_tail)
    return where(upper, log_rest - log_tail, log_tail - log_rest), log_density_over_tail - log_rest


_MILLS_SERIES = [(-1.0) ** j * math.prod(range(1, 2 * j + 2, 2)) for j in range(20)]
_MILLS_FROM = 10.0


@from_rule
def _normal_log_hazard(z: Any) -> tuple[Jet]:
    xp = namespace(z)
    far = z > _MILLS_FROM
    near_z, inverse_z = xp.where(far, 0.0, z), 1.0 / xp.where(far, z, _MILLS_FROM)
    near = 2.0 * xp.exp(normal_logpdf(near_z)) / _erfc(near_z / math.sqrt(2.0))
    series = inverse_z * polynomial(_MILLS_SERIES, inverse_z * inverse_z)
    excess = xp.where(far, series / (1.0 - inverse_z * series), near - near_z)
    return (unary(log(z + excess), excess, (z + excess) * excess - 1.0),)


def _erfc(x: Any) -> Any:
    return jax.lax.erfc(x) if holds_jax(x) else np.vectorize(math.erfc, otypes=[float])(x)


def _log_one_more(log_a: Number) -> Any:
    return -log_sigmoids(value_of(log_a))[1]


def _gamma_is_upper(log_a: Number, log_x: Number) -> Any:
    return value_of(log_x) > _log_one_more(log_a)


def _log_gamma_fraction(log_a: Number, log_x: Number) -> tuple[Number]:
    """Legendre's fraction above the mean, scaled by 1/x; below it, the limit of the beta fraction."""
    upper = _gamma_is_upper(log_a, log_x)
    a, x, unit = exp(log_a), exp(where(upper, 0.0, log_x)), exp(-where(upper, log_x, 0.0))

    def terms(m: Any) -> tuple[Number, Number]:
        numerator, denominator = _lower_terms(m, a, x, x, a - x + (1.0 + 2.0 * m))
        return (
            where(upper, (m * unit) * ((a - m) * unit), numerator),
            where(upper, 1.0 + ((1.0 + 2.0 * m) - a) * unit, denominator),
        )

    leading = where(upper, 1.0 + (1.0 - a) * unit, a * (a - x + 1.0) / (a + 1.0))
    return (where(upper, log_x, 0.0) + log(_continued_fraction(leading, terms)),)


def _log_beta_fraction(log_a: Number, log_b: Number, logit: Number) -> tuple[Number]:
    """DiDonato and Morris's fraction, which never forms 1 - x by subtraction."""
    a, b = exp(log_a), exp(log_b)
    x, y = sigmoids(logit)
    gap = a * y - b * x + 1.0

    def terms(m: Any) -> tuple[Number, Number]:
        return _lower_terms(m, a, (b - m) * x, (a + b + (m - 1.0)) * x, gap + m * (1.0 + y))

    return (log(_continued_fraction(a * gap / (a + 1.0), terms)),)


def _lower_terms(m: Any, a: Number, falling: Number, rising: Number, gap: Number) -> tuple[Number, Number]:
    inverse = 1.0 / (a + (2.0 * m - 1.0))
    shared = m * falling * inverse
    return (a + (m - 1.0)) * inverse * rising * shared, m + shared + (a + m) / (a + (2.0 * m + 1.0)) * gap


def _continued_fraction(leading: Number, terms: Callable[[Any], tuple[Number, Number]]) -> Number:
    """b0 + a1/(b1 + a2/(b2 + ...)) by Steed's sum, whose increments fall to zero with no rounding floor."""
    xp = namespace(leading)
    plain = value_of(leading)
    tolerance = xp.finfo(plain.dtype).eps / 4

    def unfinished(total: Number, change: Number) -> Any:
        size = xp.max(xp.abs(xp.stack(jax.tree.leaves(change))), axis=0)
        return size > tolerance * xp.abs(value_of(total))

    def advance(state: tuple) -> tuple:
        m, total, change, ratio = state
        numerator, denominator = terms(m)
        next_ratio = 1.0 / (denominator + numerator * ratio)
        change = change * (numerator * where(m == 1, 1.0, -ratio) * next_ratio)
        return m + 1, total + change, change, next_ratio

    def filled(number: Number) -> Number:
        """A loop's state needs every entry present, at full shape."""
        if isinstance(leading, Jet):
            zeros = Jet(0.0, dict.fromkeys(leading.first, 0.0), dict.fromkeys(pairs(len(leading.first)), 0.0))
            number = zeros + number
        return jax.tree.map(lambda part: part + xp.zeros_like(plain), number)

    _, total, change, _ = while_loop(
        lambda state: (state[0] < _MAX_TERMS) & unfinished(*state[1:3]).any(),
        advance,
        (xp.ones((), plain.dtype), filled(leading), filled(1.0), filled(0.0)),
    )
    return where(unfinished(total, change), xp.nan, total)


_gamma_fraction = from_rule(lambda *values: _log_gamma_fraction(*variables(values)), _log_gamma_fraction)
_beta_fraction = from_rule(lambda *values: _log_beta_fraction(*variables(values)), _log_beta_fraction)
