"""Skewness and kurtosis, from moments and from quantiles."""

from typing import Any

import numpy as np

from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.moments import spread
from jaxlife.properties.inputs import distribution


def skewness(d: Distribution) -> Any:
    """E[(X - mean)^3]/sd^3; inf without a third moment, and NaN without a variance.

    >>> d = jl.Weibull(shape=2.0, scale=10.0)
    >>> print(f"{jl.properties.skewness(d):.4f}")
    0.6311
    """
    return spread(distribution(d), 3)[1]


def kurtosis(d: Distribution, *, excess: bool = False) -> Any:
    """E[(X - mean)^4]/sd^4, less 3 if `excess`; inf without a fourth moment, and NaN without a variance.

    >>> d = jl.Weibull(shape=2.0, scale=10.0)
    >>> print(f"{jl.properties.kurtosis(d):.4f}")
    3.2451
    """
    return spread(distribution(d), 4)[1] - (3.0 if excess else 0.0)


def bowley_skewness(d: Distribution) -> Any:
    """(Q3 - 2 Q2 + Q1)/(Q3 - Q1), from the quartiles.

    >>> d = jl.Weibull(shape=2.0, scale=10.0)
    >>> print(f"{jl.properties.bowley_skewness(d):.4f}")
    0.0759
    """
    first, second, third = _quantiles(d, 4)
    return ((third - second) - (second - first)) / (third - first)


def moors_kurtosis(d: Distribution) -> Any:
    """((E7 - E5) + (E3 - E1))/(E6 - E2), from the octiles; 1.2331 for a normal.

    >>> d = jl.Weibull(shape=2.0, scale=10.0)
    >>> print(f"{jl.properties.moors_kurtosis(d):.4f}")
    1.2040
    """
    e1, e2, e3, _, e5, e6, e7 = _quantiles(d, 8)
    return ((e7 - e5) + (e3 - e1)) / (e6 - e2)


def _quantiles(d: Distribution, parts: int) -> Any:
    rank = len(distribution(d).batch_shape)
    return d.ppf(np.arange(1, parts).reshape(-1, *[1] * rank) / parts)
