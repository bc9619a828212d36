"""The four generating functions."""

import math
from typing import Any

import jax
import numpy as np

from jaxlife.distributions.arguments import checked, finite
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.integration import Integrand, Point, integrate, is_user_defined, number, vouch
from jaxlife.numerics.backend import detached, namespace
from jaxlife.numerics.elementary import log_sigmoids
from jaxlife.numerics.precision import common_precision
from jaxlife.numerics.quadrature import TOLERANCE
from jaxlife.numerics.tails import Growth
from jaxlife.properties.inputs import distribution, support_end

# A window is flat for this many radians and then fades with this width, which leaks e^(-width^2/4).
_PLATEAU, _FADE = 80.0, 14.0
_WAVE_ADVICE = "The integrand oscillates too often: t is too large or the tail too heavy."


def _log_huge(like: Any) -> float:
    return math.log(namespace(like).finfo(like.dtype).max) / 2


def _exponential(point: Point, t: Any) -> tuple[Any, Any]:
    """e^(t x). The product is formed in logs, so it overflows only when the integral diverges."""
    xp = namespace(t)
    log_size = xp.log(abs(xp.where(t == 0, 1.0, t))) + point.log_time
    size = xp.exp(xp.where(t > 0, log_size, xp.minimum(log_size, _log_huge(t))))
    return 1.0, xp.where(t == 0, t, xp.sign(t)) * size


_EXPONENTIAL = Integrand(_exponential)


def mgf(d: Distribution, t: Any) -> Any:
    """The moment generating function E[e^(t X)]; inf where it does not exist.

    >>> d = jl.Exponential(rate=0.5)
    >>> print(f"{jl.properties.mgf(d, 0.25):.4f}")
    2.0000
    """
    return _mgf(distribution(d), finite("t", t))


@np.errstate(all="ignore")
def pgf(d: Distribution, s: Any) -> Any:
    """The probability generating function E[s^X], for s >= 0.

    >>> d = jl.Exponential(rate=0.5)
    >>> print(f"{jl.properties.pgf(d, 0.5):.4f}")
    0.4191
    """
    s = checked("s", s, "finite and not negative", lambda s: (s >= 0) & (s < math.inf))
    xp = namespace(s)
    return _mgf(distribution(d), xp.log(xp.where(s == 0, 1.0, s))) * (s != 0)


@np.errstate(all="ignore")
def factorial_mgf(d: Distribution, t: Any) -> Any:
    """The factorial moment generating function E[(1 + t)^X], for t >= -1.

    >>> d = jl.Exponential(rate=0.5)
    >>> print(f"{jl.properties.factorial_mgf(d, 0.2):.4f}")
    1.5739
    """
    t = checked("t", t, "finite and at least -1", lambda t: (t >= -1) & (t < math.inf))
    xp = namespace(t)
    return _mgf(distribution(d), xp.log1p(xp.where(t == -1, 0.0, t))) * (t != -1)


def _mgf(d: Distribution, t: Any) -> Any:
    integral = integrate(_EXPONENTIAL, d, t)
    return vouch(number(integral), integral.accurate, "the generating function")


def _wave(point: Point, t: Any, part: Any, median: Any, end: Any) -> tuple[Any, Any]:
    """Parts 0 and 1 are cos(t x) and sin(t x), seen through windows at 0, the median and the end.

    Where the density is smooth over a wavelength the waves cancel, so they can be faded out. Part 2
    bounds what that loses: the faded mass, discounted by the radians that pass per unit of logit.
    """
    xp, rate = namespace(t), detached(abs(t))
    x = xp.exp(xp.minimum(point.log_time, _log_huge(t)))
    if is_user_defined(point.distribution):  # its density may have a kink anywhere
        return xp.where(part == 0, xp.cos(t * x), xp.where(part == 1, xp.sin(t * x), 0.0)), 0.0
    from scipy import special  # slow to import, and a plain fit does not need it

    erfc = special.erfc if xp is np else jax.lax.erfc
    faded = math.prod(erfc((_PLATEAU - rate * abs(x - centre)) / _FADE) / 2 for centre in (0.0, median, end))
    wave = xp.where(part == 0, xp.cos(t * x), xp.sin(t * x))
    log_pace = xp.log(rate) + sum(log_sigmoids(point.logit)) - point.logpdf()
    lost = detached(xp.where(xp.isnan(log_pace), 0.0, faded * xp.exp(-1.5 * xp.exp(log_pace))))
    return xp.where(part == 2, lost, (1 - faded) * wave), 0.0


_WAVE = Integrand(_wave, Growth.BOUNDED, log_floor=0.0)


@np.errstate(all="ignore")
def cf(d: Distribution, t: Any) -> Any:
    """The characteristic function E[e^(i t X)], which is complex. Its error is absolute, not relative.

    >>> d = jl.Exponential(rate=0.5)
    >>> print(f"{jl.properties.cf(d, 1.0):.4f}")
    0.2000+0.4000j
    """
    d, t = common_precision((distribution(d), finite("t", t)))
    xp, end = namespace(t), support_end(d)
    parts = np.arange(3.0).reshape(-1, *[1] * max(t.ndim, len(d.batch_shape)))
    integral = integrate(_WAVE, d, t, parts, *detached((d.median(), xp.where(end < xp.inf, end, 0.0))))
    real, imaginary, lost = number(integral)
    accurate = integral.accurate.all(axis=0) & (lost < TOLERANCE[xp.finfo(t.dtype).bits])
    return vouch(real + 1j * imaginary, accurate, "the characteristic function", _WAVE_ADVICE)
