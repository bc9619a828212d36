"""Quantiles of the normal, gamma and beta laws at a logit: SciPy's where they hold, and first guesses.

SciPy's functions take NumPy arrays, and are imported late because a plain fit does not need them. They are
used only in the range where they keep their digits.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxlife.numerics.backend import holds_jax, namespace
from jaxlife.numerics.elementary import log, sigmoids
from jaxlife.numerics.gamma import log_gamma_kernel
from jaxlife.numerics.incomplete import normal_logit
from jaxlife.numerics.jet import Jet, unary
from jaxlife.numerics.roots import filled_in
from jaxlife.numerics.rules import from_rule

_TINY, _FURTHEST = 1e-290, 600.0  # a quantile and a logit


def _smaller_tail(logit: np.ndarray) -> np.ndarray:
    size = abs(logit)
    if not size.max(initial=0.0) < _FURTHEST:
        size = np.where(size < _FURTHEST, size, np.nan)
    return 1.0 / (1.0 + np.exp(size))


def _by_side(upper: np.ndarray, above: Callable, below: Callable, *arguments: Any) -> np.ndarray:
    """Each function on its own entries only, since these are dear."""
    result = np.empty(np.broadcast_shapes(upper.shape, *map(np.shape, arguments)))
    upper = np.broadcast_to(upper, result.shape)
    for side, function in ((upper, above), (~upper, below)):
        result[side] = function(
            *(np.broadcast_to(a, result.shape)[side] if np.ndim(a) else a for a in arguments)
        )
    return result


def normal_score(logit: Any) -> Any:
    """The z at which Phi has this logit, on either back end."""
    if holds_jax(logit):
        return _refined_score(logit)[0]
    from scipy import special

    z = np.copysign(special.ndtri(_smaller_tail(logit)), logit)
    return filled_in(z, np.isnan(z), lambda far: _refined_score(far)[0], logit)


@from_rule
def _refined_score(logit: Any) -> tuple[Jet]:
    """Two of Halley's steps take the rough score to full precision."""
    xp, z = namespace(logit), rough_normal_score(logit)
    for _ in range(2):
        reached, log_slope = normal_logit(z)
        step = (reached - logit) * xp.exp(-log_slope)
        better = z - step / (1.0 - step * _normal_bend(z, logit, log_slope) / 2)
        z = xp.where(xp.isfinite(better), better, z)
    log_slope = normal_logit(z)[1]
    pace = xp.exp(-log_slope)
    return (unary(z, pace, -_normal_bend(z, logit, log_slope) * pace * pace),)


def _normal_bend(z: Any, logit: Any, log_slope: Any) -> Any:
    xp, (cdf, sf) = namespace(z), sigmoids(logit)
    far = abs(z) > float(xp.finfo(z.dtype).eps) ** -0.25
    return xp.where(far, 1.0 / z, -z - xp.exp(log_slope) * (sf - cdf))


def gamma_log_quantile(a: Any, logit: np.ndarray) -> np.ndarray:
    """The log of the x at which P(a, x) has this logit; NaN where SciPy may be inexact."""
    from scipy import special

    tail = _smaller_tail(logit)
    # The upper function is the slower, so it serves only where 1 - tail would cost digits.
    upper = logit > 3.0
    p = np.where(upper | (logit < 0), tail, 1.0 - tail)
    x = _by_side(
        upper, special.gammainccinv, special.gammaincinv, np.where((a > 0.01) & (a < 1e5), a, np.nan), p
    )
    return np.log(np.where(x > _TINY, x, np.nan))


def rough_normal_score(logit: Any) -> Any:
    """`normal_score` to within 0.2%, on either back end."""
    xp = namespace(logit)
    size = abs(logit)
    # Winitzki's form of the inverse error function, in terms of -log(4 F S).
    depth = xp.where(size < 0.1, size * size / 4, size + 2 * log((1.0 + xp.exp(-size)) / 2))
    bend = 0.147
    half = 2 / (math.pi * bend) - depth / 2
    root = xp.where(depth > 1e15, abs(half), xp.sqrt(half * half + depth / bend))
    return xp.sign(logit) * xp.sqrt(2 * xp.where(half > 0, depth / bend / (root + abs(half)), root - half))


def rough_gamma_log_quantile(a: Any, log_a: Any, logit: Any) -> Any:
    """Wilson and Hilferty's cube, or the power law of the lower tail, which is a bound from below."""
    xp = namespace(a, logit)
    cube_root = 1.0 - 1.0 / (9.0 * a) + rough_normal_score(logit) / (3.0 * xp.sqrt(a))
    log_cdf = xp.minimum(logit, 0.0) - log(1.0 + xp.exp(-abs(logit)))
    power_law = (log_cdf + log_a - 1.0 - log_gamma_kernel(a, log_a, xp.zeros_like(a))) / a
    return xp.maximum(log_a + 3.0 * log(xp.maximum(cube_root, 0.0)), power_law)


def rough_beta_logit(a: Any, b: Any, logit: Any) -> Any:
    """The logit of a beta quantile: normal in the middle, and linear in each tail."""
    xp = namespace(a, b, logit)
    z, total = rough_normal_score(logit), 1.0 / a + 1.0 / b
    near, far = xp.where(z < 0, 1.0 / a, 1.0 / b), xp.where(z < 0, 1.0 / b, 1.0 / a)
    median = log((a + 0.2) / (b + 0.2)) - 0.6 * (1.0 / a - 1.0 / b)
    stretch = abs(z) * (near + xp.maximum(near - far, 0.0)) / 4
    return median + z * (xp.sqrt(total + stretch * stretch / 4) + stretch / 2)
