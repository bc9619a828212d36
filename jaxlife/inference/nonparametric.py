"""Survival estimates that assume no family. SciPy's `ecdf` takes no weights, entry times or intervals."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife.data.sample import Sample, as_sample, kinds_of
from jaxlife.errors import FitWarning
from jaxlife.inference.summaries import critical_value
from jaxlife.inference.tidying import tidy

if TYPE_CHECKING:
    import pandas as pd


def nonparametric(data: Any, *, level: float = 0.95) -> pd.DataFrame:
    """The Kaplan-Meier estimate, or Turnbull's if any row is left- or interval-censored or has a cutoff.

    Returns a DataFrame with a row for each step: `sf` holds from `time` on, and the drop to it lies
    between `start` and `time`. `lower` and `upper` are pointwise limits on the log-log scale, from the
    observed information, which for Kaplan-Meier is Greenwood's formula. Times that are equal but for
    rounding are ties. With delayed entry the curve is conditional on surviving to the first entry,
    and with cutoffs on failing by the last of them.

    >>> curve = jl.nonparametric(jl.Sample([2, 3, 5, 8, 9], event=[1, 0, 1, 1, 0]))
    >>> curve.set_index("time")["sf"].round(3).to_dict()
    {2.0: 0.8, 5.0: 0.533, 8.0: 0.267}
    """
    import pandas as pd

    sample, z = tidy(as_sample(data)), critical_value(level)
    kinds = kinds_of(sample)
    if kinds.bounded or kinds.cut:
        from jaxlife.inference.turnbull import turnbull  # SciPy's optimizers are slow to import
        from jaxlife.inference.windows import within_windows

        start, time, sf, variance, optimal = (within_windows if kinds.cut else turnbull)(sample)
        if not optimal:
            message = "Turnbull's estimate has not converged to the maximum; treat it as approximate."
            warnings.warn(message, FitWarning, stacklevel=2)
    else:
        time, events, at_risk = risk_sets(sample, sample.lower == sample.upper)
        start, sf, optimal = time, np.cumprod(1 - events / at_risk), True
        with np.errstate(divide="ignore"):
            variance = np.cumsum(events / at_risk / (at_risk - events))
    with np.errstate(all="ignore"):
        spread = z * np.sqrt(variance) / -np.log(sf)
        lower, upper = (np.where(sf > 0, sf ** np.exp(sign * spread), np.nan) for sign in (1, -1))
    frame = pd.DataFrame({"start": start, "time": time, "sf": sf, "lower": lower, "upper": upper})
    frame.attrs["method"] = "Turnbull" if kinds.bounded or kinds.cut else "Kaplan-Meier"
    frame.attrs["converged"] = optimal
    return frame


def risk_sets(sample: Sample, is_event: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct times of the marked rows, their weight at each, and the weight at risk just before."""
    is_event = is_event & (sample.weights > 0)
    times, group = np.unique(sample.lower[is_event], return_inverse=True)
    events = np.bincount(group, sample.weights[is_event], len(times))

    def weight_from(values: np.ndarray) -> np.ndarray:
        order = np.argsort(values)
        remaining = np.append(np.cumsum(sample.weights[order][::-1])[::-1], 0.0)
        return remaining[np.searchsorted(values[order], times)]

    return times, events, np.maximum(weight_from(sample.lower) - weight_from(sample.entry), events)
