"""`weibayes`: a bound on a Weibull whose shape is known, from few failures or none."""

import numbers
from typing import Any

import numpy as np

from jaxlife.catalogue.named import Weibull
from jaxlife.data.sample import as_sample, columns_in
from jaxlife.distributions.distribution import Distribution
from jaxlife.errors import DataError
from jaxlife.inference.summaries import critical_value


def weibayes(data: Any, shape: float, level: float = 0.9) -> Distribution:
    """The Weibull of this shape whose scale is at its lower confidence bound. There may be no failures.

    With r failures the bound is (2 T / chi2(level, 2 r + 2)) ** (1 / shape), where T sums
    time ** shape - entry ** shape over the units. Every life and reliability of the result is then a lower
    bound at the same level, if the shape is right.

    Args:
        data: exact or right-censored times, with any weights and delayed entry.
        shape: the Weibull shape, known from elsewhere.
        level: the one-sided confidence level.

    >>> survivors = jl.Sample([1500], event=[0], weights=[20])
    >>> bound = jl.weibayes(survivors, shape=2)
    >>> print(f"{bound.ppf(0.1):.0f} {bound.sf(1000):.3f}")
    1435 0.950
    """
    if isinstance(shape, bool) or not isinstance(shape, numbers.Real) or not 0 < float(shape) < np.inf:
        raise ValueError(f"shape must be one positive, finite number, but is {shape!r}.")
    critical_value(level)
    rows = np.array(columns_in(as_sample(data)), float)
    lower, upper, entry, weights, cutoff = rows[:, rows[3] > 0]
    failed, bounded = lower == upper, (lower < upper) & (upper < np.inf)
    if bounded.any() or (cutoff < np.inf).any():
        kind = "left- or interval-censored" if bounded.any() else "right-truncated"
        raise DataError(
            f"weibayes needs exact or right-censored times, but these are {kind}. Fit "
            f"jl.Weibull.fix(shape={shape:g}) and use predict(..., side='lower')."
        )
    if not (lower > entry).any():
        raise DataError("no unit was watched for any time, so the data put no bound on life.")
    longest = lower[lower > entry].max()  # as the unit of time, so that no power overflows
    start, stop = (np.minimum(each / longest, 1.0) ** shape for each in (entry, lower))
    from scipy import special  # slow to load, and the command line seldom needs it

    failures_bound = special.gammaincinv(weights[failed].sum() + 1, level)
    return Weibull(
        shape=float(shape), scale=longest * (weights @ (stop - start) / failures_bound) ** (1 / shape)
    )
