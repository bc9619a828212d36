"""The incomplete gamma and beta functions and the normal cdf, as logits with their log-derivatives.

JAX's versions underflow in the tails and lack derivatives in the shapes. Here the nearer tail is a closed
form, the density, over a ratio of moderate size.
"""

import math
from typing import Any

import jax
import numpy as np

from jaxlife.numerics.backend import holds_jax, namespace
from jaxlife.numerics.elementary import HALF_LOG_2PI, exp, log, log1mexp, polynomial
from jaxlife.numerics.gamma import log_gamma_kernel
from jaxlife.numerics.jet import Jet, Number, unary, value_of, variables, where
from jaxlife.numerics.rules import from_rule
from jaxlife.numerics.tail_ratios import beta_ratio, gamma_is_upper, gamma_ratio, log_one_more


def gamma_logit(a: Number, log_a: Number, log_x: Number) -> tuple[Number, Number]:
    """The logit of P(a, x), and the log of its derivative in log x."""
    (log_ratio,) = gamma_ratio(log_a, log_x)
    return from_tail(gamma_is_upper(log_a, log_x), log_gamma_kernel(a, log_a, log_x), log_ratio)


def beta_logit(log_a: Number, log_b: Number, logit: Number, log_kernel: Number) -> tuple[Number, Number]:
    """The logit of I(x; a, b), and the log of its derivative in logit x.

    `log_kernel` is log(x^a (1 - x)^b / B(a, b)), which the caller can form without rounding x.
    """
    upper = value_of(logit) > log_one_more(log_a) - log_one_more(log_b)
    mirrored = where(upper, log_b, log_a), where(upper, log_a, log_b), where(upper, -logit, logit)
    return from_tail(upper, log_kernel, beta_ratio(*mirrored)[0])


def normal_logit(z: Number) -> tuple[Number, Number]:
    """The logit of Phi(z), and the log of its derivative in z."""
    upper = value_of(z) > 0
    return from_tail(upper, normal_logpdf(z), normal_log_hazard(where(upper, z, -z))[0])


def normal_logpdf(z: Number) -> Number:
    """The standard normal log-density."""
    return -0.5 * z * z - HALF_LOG_2PI


def from_tail(upper: Any, log_density: Number, log_density_over_tail: Number) -> tuple[Number, Number]:
    """The logit and the log of its derivative, from the density and its ratio to the nearer tail."""
    log_tail = log_density - log_density_over_tail
    # With a vanishing shape the tail can round to 1 or above.
    ceiling = -float(np.finfo(value_of(log_tail).dtype).eps)
    log_tail = where(value_of(log_tail) > ceiling, ceiling, log_tail)
    log_rest = log1mexp(log_tail)
    return where(upper, log_rest - log_tail, log_tail - log_rest), log_density_over_tail - log_rest


_MILLS_SERIES = [(-1.0) ** j * math.prod(range(1, 2 * j + 2, 2)) for j in range(20)]
_MILLS_FROM = 10.0


@from_rule
def normal_log_hazard(z: Any) -> tuple[Jet]:
    """The log of the normal density over its upper tail, for z above about -1."""
    excess = _excess(z)
    return (unary(log(z + excess), excess, (z + excess) * excess - 1.0),)


@from_rule
def normal_log_excess(z: Any) -> tuple[Jet]:
    """The log of that hazard less z."""
    far = z > _MILLS_FROM
    near_z, far_z = (variables([where(far == side, z, _MILLS_FROM)])[0] for side in (False, True))
    inverse = 1.0 / far_z
    series = polynomial(_MILLS_SERIES, inverse * inverse)
    outer = log(series / (1.0 - inverse * inverse * series)) - log(far_z)
    return (where(far, outer, log(exp(normal_log_hazard(near_z)[0]) - near_z)),)


def _excess(z: Any) -> Any:
    xp = namespace(z)
    far = z > _MILLS_FROM
    near_z, inverse_z = xp.where(far, 0.0, z), 1.0 / xp.where(far, z, _MILLS_FROM)
    near = 2.0 * xp.exp(normal_logpdf(near_z)) / _erfc(near_z / math.sqrt(2.0))
    series = inverse_z * polynomial(_MILLS_SERIES, inverse_z * inverse_z)
    return xp.where(far, series / (1.0 - inverse_z * series), near - near_z)


def _erfc(x: Any) -> Any:
    if holds_jax(x):
        return jax.lax.erfc(x)
    return np.fromiter(map(math.erfc, np.ravel(x).tolist()), float, np.size(x)).reshape(np.shape(x))
