"""Survival estimates that assume no family. SciPy's `ecdf` takes no weights, entry times or intervals."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife.data.sample import Sample, as_sample
from jaxlife.errors import FitWarning
from jaxlife.inference.summaries import critical_value

if TYPE_CHECKING:
    import pandas as pd

_EM_ITERATIONS = 20_000


def nonparametric(data: Any, *, level: float = 0.95) -> pd.DataFrame:
    """The Kaplan-Meier estimate, or Turnbull's if any row is left- or interval-censored.

    Returns a DataFrame with a row for each step: `sf` holds from `time` on, and the drop to it lies
    between `start` and `time`. `lower` and `upper` are Greenwood's limits on the log-log scale, and NaN
    for Turnbull's estimate. With delayed entry the curve is conditional on surviving to the first entry.
    """
    import pandas as pd

    sample, z = as_sample(data), critical_value(level)
    if sample._kinds.bounded:
        start, time, sf = _turnbull(sample)
        lower = upper = np.full(len(sf), np.nan)
    else:
        time, events, at_risk = risk_sets(sample, sample.lower == sample.upper)
        start, sf = time, np.cumprod(1 - events / at_risk)
        with np.errstate(all="ignore"):
            spread = z * np.sqrt(np.cumsum(events / (at_risk * (at_risk - events)))) / -np.log(sf)
            lower, upper = (np.where(sf > 0, sf ** np.exp(sign * spread), np.nan) for sign in (1, -1))
    frame = pd.DataFrame({"start": start, "time": time, "sf": sf, "lower": lower, "upper": upper})
    frame.attrs["method"] = "Turnbull" if sample._kinds.bounded else "Kaplan-Meier"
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


def _turnbull(sample: Sample) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    kept = sample.weights > 0
    lower, upper, entry, weights = (column[kept] for column in sample.tree_flatten()[0])
    # An exact time t is the interval from just below t.
    opens = np.where(lower == upper, np.nextafter(upper, 0), np.maximum(lower, entry))
    # Mass can only sit where an opening is directly followed by a closing; an entry time closes too.
    openings, closings = np.unique(opens), np.unique(np.concatenate([upper, entry]))
    ends = closings[np.searchsorted(closings, openings, side="right")]
    innermost = np.append(openings[1:] >= ends[:-1], True)
    starts, ends = openings[innermost], ends[innermost]
    first, last = np.searchsorted(starts, opens), np.searchsorted(ends, upper, side="right")
    entered, count = np.searchsorted(starts, entry), len(starts)

    def spread_over(begin: np.ndarray, end: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        return np.cumsum(np.bincount(begin, amounts, count + 1) - np.bincount(end, amounts, count + 1))[:-1]

    mass = np.full(count, 1 / count)
    for _ in range(_EM_ITERATIONS):
        beyond = np.append(np.cumsum(mass[::-1])[::-1], 0.0)
        observed = spread_over(first, last, weights / (beyond[first] - beyond[last]))
        exposed = np.cumsum(np.bincount(entered, weights / beyond[entered], count))
        previous, mass = mass, mass * np.maximum(observed, 0.0) / exposed
        mass /= mass.sum()
        if np.abs(mass - previous).max() < 1e-10:
            break
    if np.abs(mass - previous).max() > 1e-6:
        warnings.warn(
            "Turnbull's estimate has not converged; treat it as approximate.", FitWarning, stacklevel=3
        )
    shown = np.isfinite(ends) & (mass > 1e-9)
    starts = np.where(np.nextafter(starts, np.inf) == ends, ends, starts)
    return starts[shown], ends[shown], np.maximum(1 - np.cumsum(mass), 0.0)[shown]
