"""Quantiles of the normal, gamma and beta laws at a logit: SciPy's where they hold, and first guesses.

SciPy's functions take NumPy arrays, and are imported late because a plain fit does not need them. Ours give
NaN beyond the range in which those keep their digits, which leaves such entries to the root finder.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxlife.numerics.backend import namespace
from jaxlife.numerics.elementary import log
from jaxlife.numerics.gamma import log_gamma_kernel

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


def normal_score(logit: np.ndarray) -> np.ndarray:
    """The z at which Phi has this logit."""
    from scipy import special

    return np.copysign(special.ndtri(_smaller_tail(logit)), logit)


def gamma_log_quantile(a: Any, logit: np.ndarray) -> np.ndarray:
    """The log of the x at which P(a, x) has this logit."""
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
    size = xp.minimum(abs(logit), 1e30)
    # Winitzki's form of the inverse error function, in terms of -log(4 F S).
    depth = xp.where(size < 0.1, size * size / 4, size + 2 * log((1.0 + xp.exp(-size)) / 2))
    bend = 0.147
    half = 2 / (math.pi * bend) - depth / 2
    root = xp.hypot(half, xp.sqrt(depth / bend))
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
