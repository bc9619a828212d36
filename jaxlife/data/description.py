"""`describe`: the table of descriptive statistics that opens a paper's application."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife.data.sample import as_sample, describe_counts, kinds_of
from jaxlife.errors import DataError, DataWarning

if TYPE_CHECKING:
    import pandas as pd


def describe(data: Any) -> pd.Series:
    """n, mean, sd, variance, cv, skewness, kurtosis, min, q1, median, q3 and max.

    The variance divides by n - 1. Skewness is m3/m2^1.5 and kurtosis m4/m2^2, which is 3 for a normal.
    Quartiles interpolate as NumPy's and R's do, and weights count as repeats. Of censored or truncated data
    it describes the times as recorded, not the lives, and says so in a `DataWarning`.

    >>> jl.describe([1.0, 2.0, 3.0, 10.0])[["n", "mean", "median", "q3"]].to_dict()
    {'n': 4.0, 'mean': 4.0, 'median': 2.5, 'q3': 4.75}
    """
    import pandas as pd

    sample = as_sample(data)
    lower, upper, weights = (np.asarray(each, float) for each in (sample.lower, sample.upper, sample.weights))
    times = np.where(upper < np.inf, lower + (upper - lower) / 2, lower)[weights > 0]
    weights = weights[weights > 0]
    if not len(times):
        raise DataError("every row has weight 0, so there is nothing to describe.")
    counts, notes = {"n": weights.sum()}, []
    if any(kinds := kinds_of(sample)):
        counts["censored"] = weights.sum() - sample.counts["exact"]
        notes.append(
            f"These describe the times as recorded{', with each interval at its middle' * kinds.bounded}, "
            f"and not the lives ({describe_counts(sample)}). For those, use jaxlife.nonparametric or a fit."
        )
        warnings.warn(notes[0], DataWarning, stacklevel=2)
    series = pd.Series(counts | _moments(times, weights) | _quantiles(times, weights), dtype=float)
    series.attrs = {"title": "Descriptive statistics", "notes": notes}
    return series.rename_axis("statistic")


@np.errstate(all="ignore")
def _moments(times: np.ndarray, weights: np.ndarray) -> dict[str, float]:
    n, unit = weights.sum(), times.max() or 1.0  # fourth powers of the times themselves could overflow
    mean = np.average(times / unit, weights=weights) if np.ptp(times) else times[0] / unit
    m2, m3, m4 = (np.average((times / unit - mean) ** k, weights=weights) for k in (2, 3, 4))
    sd = np.sqrt(m2 * n / (n - 1)) if n > 1 else np.nan
    shape = {"cv": sd / mean, "skewness": m3 / m2**1.5, "kurtosis": m4 / m2**2}
    return {"mean": mean * unit, "sd": sd * unit, "variance": (sd * unit) ** 2, **shape}


def _quantiles(times: np.ndarray, weights: np.ndarray) -> dict[str, float]:
    order = np.argsort(times)
    times, weights = times[order], weights[order] / min(weights.min(), 1.0)
    # Each row covers the places of its repeats, and the curve slopes from one row to the next.
    last = np.cumsum(weights) - 1
    places = np.column_stack([last - (weights - 1), last]).ravel()
    found = np.interp(np.linspace(0, 1, 5) * last[-1], places, np.repeat(times, 2))
    return dict(zip(("min", "q1", "median", "q3", "max"), found, strict=True))
