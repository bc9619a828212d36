"""`Sample`: lifetimes with any mix of censoring, left truncation and weights."""

from __future__ import annotations

import sys
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxlife.data.columns import as_column, is_traced, refuse_rows
from jaxlife.errors import DataError


class Kinds(NamedTuple):
    """Which likelihood terms a sample needs, so that the others are never compiled."""

    censored: bool = False
    bounded: bool = False  # some row is left- or interval-censored
    truncated: bool = False


@jax.tree_util.register_pytree_node_class
class Sample:
    """Observed lifetimes. Row i is known to have failed in (`lower[i]`, `upper[i]`].

    Args:
        time: the time of each failure or suspension.
        event: 1 or True for a failure, 0 or False for a right-censored row. Default: all failed.
        entry: the age at which each unit came under observation (left truncation).
        weights: frequencies; a weight of 3 counts a row three times.

    A Sample is an immutable pytree. One built from JAX tracers is not checked.
    """

    lower: Any
    upper: Any
    entry: Any
    weights: Any
    _kinds: Kinds

    def __init__(self, time: Any, event: Any = None, entry: Any = None, weights: Any = None) -> None:
        time = as_column(time, "time")
        if not is_traced(time):
            refuse_rows(np.isnan(time), "time is missing ({}); fill it in or remove the row.", time)
            refuse_rows(time < 0, "time {} is negative; lifetimes count up from 0, so correct it.", time)
            refuse_rows(np.isinf(time), "time is {}; give the last time seen working, with event 0.", time)
        upper = time
        if event is not None:
            event = as_column(event, "event", len(time))
            if not is_traced(event):
                refuse_rows(
                    (event != 0) & (event != 1),
                    "event code {} is not 0 or 1; map the codes so that 1 is failed and 0 is censored.",
                    event,
                )
            xp = jnp if is_traced(time, event) else np
            censored = xp.where(event == 0, np.inf, np.nan) if is_traced(event) else np.inf
            upper = xp.where(event == 1, time, censored)
        self._fill(time, upper, entry, weights, Kinds(censored=event is not None))

    @classmethod
    def intervals(cls, lower: Any, upper: Any, entry: Any = None, weights: Any = None) -> Sample:
        """Failures in (lower, upper]: equal ends are exact, lower 0 left- and upper inf right-censored."""
        lower = as_column(lower, "lower")
        upper = as_column(upper, "upper", len(lower))
        if not is_traced(lower, upper):
            refuse_rows(np.isnan(lower), "lower is missing ({}); use 0 for a left-censored row.", lower)
            refuse_rows(np.isnan(upper), "upper is missing ({}); use inf for a right-censored row.", upper)
            refuse_rows(lower < 0, "lower {} is negative; use 0 for a left-censored row.", lower)
            refuse_rows(np.isinf(lower), "lower is {}; give the last time seen working.", lower)
            refuse_rows(upper < lower, "upper {} is below lower {}; swap or correct them.", upper, lower)
        sample = object.__new__(cls)
        sample._fill(lower, upper, entry, weights, Kinds(censored=True, bounded=True))
        return sample

    def _fill(self, lower: Any, upper: Any, entry: Any, weights: Any, possible: Kinds) -> None:
        rows = len(lower)
        if rows == 0:
            raise DataError("the data are empty; at least one row is needed.")
        kinds = possible._replace(truncated=entry is not None)
        entry = np.zeros(rows) if entry is None else as_column(entry, "entry", rows)
        weights = np.ones(rows) if weights is None else as_column(weights, "weights", rows)
        if not is_traced(weights):
            _check_weights(weights)
        if not is_traced(lower, upper, entry):
            _check_times(lower, upper, entry)
            censored = lower != upper
            kinds = Kinds(bool(censored.any()), bool((censored & (upper < np.inf)).any()), bool(entry.any()))
        for column in (lower, upper, entry, weights):
            if isinstance(column, np.ndarray):
                column.flags.writeable = False
        vars(self).update(lower=lower, upper=upper, entry=entry, weights=weights, _kinds=kinds)

    @property
    def n(self) -> float:
        """The number of units: the sum of the weights."""
        return _whole(np.sum(self.weights))

    @property
    def counts(self) -> dict[str, float]:
        """Units by kind: "exact", "right", "left" and "interval", and how many are "truncated"."""
        lower, upper, weights = np.asarray(self.lower), np.asarray(self.upper), np.asarray(self.weights)
        bounded = (lower < upper) & (upper < np.inf)
        kinds = {
            "exact": lower == upper,
            "right": upper == np.inf,
            "left": bounded & (lower == 0),
            "interval": bounded & (lower > 0),
            "truncated": np.asarray(self.entry) > 0,
        }
        return {kind: _whole(weights[rows].sum()) for kind, rows in kinds.items()}

    def __len__(self) -> int:
        return self.lower.shape[-1]

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a Sample is immutable; build a new one.")

    def __repr__(self) -> str:
        if not isinstance(self.lower, np.ndarray):
            return f"Sample({self.lower!r}, ...)"
        return f"Sample({describe_counts(self)})"

    def tree_flatten(self) -> tuple[tuple[Any, ...], Kinds]:
        """Split into arrays and structure, for JAX."""
        return (self.lower, self.upper, self.entry, self.weights), self._kinds

    @classmethod
    def tree_unflatten(cls, kinds: Kinds, columns: tuple[Any, ...]) -> Sample:
        """Rebuild without checks, for JAX."""
        sample = object.__new__(cls)
        vars(sample).update(zip(("lower", "upper", "entry", "weights"), columns, strict=True), _kinds=kinds)
        return sample


def describe_counts(sample: Sample) -> str:
    """For example "n = 30: 22 failed, 8 right-censored"."""
    words = {
        "exact": "failed",
        "right": "right-censored",
        "left": "left-censored",
        "interval": "interval-censored",
        "truncated": "with delayed entry",
    }
    parts = [f"{count:.10g} {words[kind]}" for kind, count in sample.counts.items() if count]
    return f"n = {sample.n:.10g}: {', '.join(parts)}"


def as_sample(data: Any) -> Sample:
    """Accept a Sample, anything array-like, or scipy.stats.CensoredData."""
    if isinstance(data, Sample):
        return data
    stats = sys.modules.get("scipy.stats")  # slow to import, and loaded already if the data came from it
    if stats is not None and isinstance(data, stats.CensoredData):
        exact, left, right, between = data._uncensored, data._left, data._right, data._interval
        return Sample.intervals(
            np.concatenate([exact, np.zeros_like(left), right, between[:, 0]]),
            np.concatenate([exact, left, np.full(len(right), np.inf), between[:, 1]]),
        )
    return Sample(data)


def _whole(count: Any) -> float:
    return int(count) if float(count).is_integer() else float(count)


def _check_weights(weights: np.ndarray) -> None:
    refuse_rows(
        ~(np.isfinite(weights) & (weights >= 0)), "weight {} is not a frequency; use 0 or more.", weights
    )
    if not weights.any():
        raise DataError("every weight is 0, so there are no observations.")


def _check_times(lower: np.ndarray, upper: np.ndarray, entry: np.ndarray) -> None:
    refuse_rows(
        upper == 0,
        "a failure time must be positive, but it is {}. If the unit failed before the first reading, "
        "enter it as left-censored: an interval from 0 to that reading.",
        upper,
    )
    refuse_rows(
        ~(np.isfinite(entry) & (entry >= 0)), "entry {} is not an age; use 0 for no delayed entry.", entry
    )
    if not entry.any():
        return
    last_seen = np.where(upper == np.inf, lower, upper)
    refuse_rows(
        (entry >= upper) | (entry > last_seen),
        "entry {} is not before the time {}; count both from the same origin.",
        entry,
        last_seen,
    )
