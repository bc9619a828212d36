"""Order statistics of independent lifetimes."""

import math
from typing import Any

import numpy as np

from jaxlife.catalogue.generators import beta
from jaxlife.distributions.arguments import checked, require
from jaxlife.distributions.distribution import Distribution
from jaxlife.numerics.backend import namespace
from jaxlife.numerics.elementary import log1mexp
from jaxlife.numerics.gamma import log_beta
from jaxlife.numerics.precision import common_precision
from jaxlife.properties.inputs import distribution


def order_statistic(d: Distribution, r: Any, n: Any) -> Distribution:
    """The distribution of the r-th smallest of n lifetimes, counting from 1.

    It is the beta generator over d, with a = r and b = n - r + 1.

    >>> first = jl.properties.order_statistic(jl.Exponential(rate=0.5), 1, 10)
    >>> print(f"{first.mean():.4f}")
    0.2000
    """
    r, n = _count("r", r), _count("n", n)
    require(r <= n, "r must not exceed n.")
    return beta(distribution(d).family)(r, n - r + 1, *d.params.values())


@np.errstate(all="ignore")
def joint_order_pdf(d: Distribution, r: Any, s: Any, n: Any, x: Any, y: Any) -> Any:
    """The joint density of the r-th smallest of n lifetimes at x and the s-th at y, for r < s.

    >>> d = jl.Exponential(rate=0.5)
    >>> print(f"{jl.properties.joint_order_pdf(d, 1, 2, 3, 1.0, 2.0):.4f}")
    0.1231
    """
    counts = _count("r", r), _count("s", s), _count("n", n)
    d, r, s, n, x, y = common_precision((distribution(d), *counts, checked("x", x), checked("y", y)))
    ranked = require((r < s) & (s <= n), "the ranks must satisfy r < s <= n.")
    xp = namespace(x)
    (cdf_x, sf_x), (cdf_y, sf_y) = ((d.logcdf(at), d.logsf(at)) for at in (x, y))
    early = cdf_y < sf_x
    whole, part = xp.where(early, cdf_y, sf_x), xp.where(early, cdf_x, sf_y)
    apart = part < whole
    between = xp.where(apart, whole + log1mexp(xp.where(apart, part - whole, -1.0)), -xp.inf)

    def power(count: Any, log_probability: Any) -> Any:
        return count * xp.where(count == 0, 0.0, log_probability)

    def ways(a: Any, b: Any) -> Any:
        return -log_beta(a, xp.log(a), b, xp.log(b))

    log_density = ways(r, s - r) + ways(s, n - s + 1) + d.logpdf(x) + d.logpdf(y)
    log_density = log_density + power(r - 1, cdf_x) + power(s - r - 1, between) + power(n - s, sf_y)
    # NaN is an infinite density at 0 meeting a probability of 0, unless an input was NaN itself.
    density = xp.exp(xp.where((x > y) | xp.isnan(log_density), -xp.inf, log_density))
    return xp.where(ranked & ~xp.isnan(cdf_x + cdf_y), density, xp.nan)[()]


def _count(name: str, value: Any) -> Any:
    return checked(name, value, "a whole number from 1", lambda v: (v >= 1) & (v < math.inf) & (v % 1 == 0))
