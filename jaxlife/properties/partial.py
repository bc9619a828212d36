"""Moments over a part of the range or with a weight, and what is built from them."""

from typing import Any

import jax
import numpy as np

from jaxlife.distributions.arguments import checked, finite
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.integration import (
    END,
    START,
    Cut,
    Integrand,
    Point,
    cut_at,
    integrate,
    number,
    vouch,
)
from jaxlife.distributions.moments import POWER
from jaxlife.errors import require_choice
from jaxlife.numerics.backend import detached, namespace
from jaxlife.numerics.elementary import log_sigmoids
from jaxlife.numerics.precision import common_precision
from jaxlife.properties.inputs import distribution, support_end

_IS_UPPER = {"upper": True, "lower": False, "above": True, "below": False, "right": True, "left": False}
_WEIGHTED_POWER = Integrand(lambda point, k, r: (1.0, k * point.log_time + r * log_sigmoids(point.logit)[0]))


def incomplete_moment(d: Distribution, k: Any, x: Any) -> Any:
    """The integral of u^k f(u) from 0 to x.

    >>> d = jl.Exponential(rate=0.5)
    >>> print(f"{jl.properties.incomplete_moment(d, 1, 3.0):.4f}")
    0.8843
    """
    integral = integrate(POWER, distribution(d), finite("k", k), stop=cut_at(d, checked("x", x)))
    return vouch(number(integral), integral.accurate, "the incomplete moment")


@np.errstate(all="ignore")
def conditional_moment(d: Distribution, k: Any, x: Any, *, side: str = "upper") -> Any:
    """E[X^k | X > x], or E[X^k | X <= x] for `side="lower"`; NaN if that side is empty.

    "above" and "right" also mean "upper"; "below" and "left" mean "lower".

    >>> d = jl.Exponential(rate=0.5)
    >>> print(f"{jl.properties.conditional_moment(d, 1, 3.0):.4f}")
    5.0000
    """
    require_choice("side", side, _IS_UPPER)
    k, x = finite("k", k), checked("x", x)
    cut = cut_at(distribution(d), x)
    if _IS_UPPER[side]:
        integral, log_mass, possible = integrate(POWER, d, k, start=cut), cut.logsf, x < support_end(d)
    else:
        integral, log_mass, possible = integrate(POWER, d, k, stop=cut), cut.logcdf, x > 0
    xp = namespace(integral)
    # A tail too thin for even its logarithm lies entirely at x.
    thin = log_mass == -xp.inf
    result = xp.where(thin, xp.where(thin & possible, x, 1.0) ** k, number(integral._replace(log_mass=0.0)))
    return vouch(xp.where(possible, result, xp.nan), integral.accurate, "the conditional moment")


def pwm(d: Distribution, k: Any, r: Any) -> Any:
    """The probability-weighted moment E[X^k F(X)^r].

    >>> d = jl.Exponential(rate=0.5)
    >>> print(f"{jl.properties.pwm(d, 1, 1):.4f}")
    1.5000
    """
    integral = integrate(_WEIGHTED_POWER, distribution(d), finite("k", k), finite("r", r))
    return vouch(number(integral), integral.accurate, "the probability-weighted moment")


def _deviation(point: Point, centre: Any) -> tuple[Any, Any]:
    xp = namespace(point.log_time)
    scale = detached(xp.maximum(point.log_time, xp.log(abs(centre) + xp.finfo(centre.dtype).tiny)))
    return xp.exp(point.log_time - scale) - centre * xp.exp(-scale), scale


_DEVIATION = Integrand(_deviation)


@np.errstate(all="ignore")
def mean_deviation(d: Distribution, *, about: Any = "mean") -> Any:
    """E|X - c|, where c is the "mean", the "median" or a number; inf if the mean is.

    >>> d = jl.Exponential(rate=0.5)
    >>> print(f"{jl.properties.mean_deviation(d):.4f}")
    1.4715
    """
    distribution(d)
    if isinstance(about, str):
        require_choice("centre", about, ("mean", "median"))
        centre = d.mean() if about == "mean" else d.median()
    else:
        centre = finite("about", about)
    d, centre = common_precision((d, centre))
    xp = namespace(centre)
    centre = xp.where(centre == xp.inf, 0.0, centre) + xp.zeros(d.batch_shape, centre.dtype)
    # The two sides are integrated apart, to keep the kink at an end.
    cut = cut_at(d, centre)
    start, stop = jax.tree.map(lambda *both: xp.stack(xp.broadcast_arrays(*both)), (START, cut), (cut, END))
    integral = integrate(_DEVIATION, d, centre, start=start, stop=stop)
    below, above = number(integral)
    # A side that is too small to matter need not be accurate.
    faint = xp.stack([above, -below]) * 1e-10 > abs(xp.stack([below, above]))
    return vouch(above - below, (integral.accurate | faint).all(axis=0), "the mean deviation")


def lorenz(d: Distribution, p: Any) -> Any:
    """The share of the mean that comes from the lowest share p of lifetimes; NaN if the mean is infinite.

    >>> d = jl.Exponential(rate=0.5)
    >>> print(f"{jl.properties.lorenz(d, 0.5):.4f}")
    0.1534
    """
    return _share_of_mean(d, p, per_unit=False)


def bonferroni(d: Distribution, p: Any) -> Any:
    """lorenz(d, p)/p, and 0 at p = 0.

    >>> d = jl.Exponential(rate=0.5)
    >>> print(f"{jl.properties.bonferroni(d, 0.5):.4f}")
    0.3069
    """
    return _share_of_mean(d, p, per_unit=True)


@np.errstate(all="ignore")
def _share_of_mean(d: Distribution, p: Any, per_unit: bool) -> Any:
    p = checked("p", p, "between 0 and 1", lambda p: (p >= 0) & (p <= 1))
    d, p = common_precision((distribution(d), p))
    xp = namespace(p)
    stop = Cut(
        xp.where(p == 0, -xp.inf, xp.log(xp.where(p == 0, 1.0, p))),
        xp.where(p == 1, -xp.inf, xp.log1p(-xp.where(p == 1, 0.0, p))),
    )
    part, whole = integrate(POWER, d, 1.0, stop=stop), integrate(POWER, d, 1.0)
    exists = whole.value < xp.inf
    log_mean = xp.log(xp.where(exists, whole.value, 1.0)) + whole.shift
    share = number(part._replace(log_mass=0.0) if per_unit else part, log_mean)
    return vouch(xp.where(exists, share, xp.nan), part.accurate & whole.accurate, "the Lorenz curve")
