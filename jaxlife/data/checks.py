"""The checks and the tidying that a Sample's columns go through as it is built."""

import contextlib
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxlife.data.columns import Columns, enters_in_time, is_traced, precedes_cutoff, refuse_rows, well_formed
from jaxlife.errors import DataError
from jaxlife.numerics.backend import namespace
from jaxlife.numerics.buffers import table_of


def own_precision(*columns: Any) -> contextlib.AbstractContextManager:
    """Arithmetic on a float64 JAX array would drop to float32 outside the context that made it."""
    double = any(isinstance(c, jax.Array) and not is_traced(c) and c.dtype == float for c in columns)
    return jax.enable_x64(True) if double else contextlib.nullcontext()


@np.errstate(all="ignore")
def upper_ends(time: Any, event: Any) -> Any:
    """The time for a failure, infinity for a suspension, and NaN for any other code."""
    xp = namespace(time, event)
    if xp is np and event.dtype == bool:
        return table_of(_flagged_ends, time, event) if time.ndim == 2 else _flagged_ends(None, time, event)
    with own_precision(time):
        if event.dtype == bool:  # under strict promotion a flag cannot be compared with a number
            return xp.where(event, time, np.inf)
        return xp.where(event == 1, time, xp.where(event == 0, np.inf, np.nan))


@np.errstate(all="ignore")
def _flagged_ends(out: np.ndarray | None, time: np.ndarray, failed: np.ndarray) -> np.ndarray:
    # Unlike `where`, dividing by 0 has no branch to mispredict. It leaves NaN for a suspension at 0.
    upper = np.divide(time, failed, out=out)
    return np.fmin(upper, np.inf, out=upper) if np.isnan(upper.min()) else upper


def checker(times: Any, weights: Any) -> Callable[..., None]:
    """Raises for the first row that counts and fails a test. Batches and traced columns are let pass."""

    def check(test: Callable[..., Any], problem: str, *columns: Any) -> None:
        if times.ndim == 1 and not is_traced(weights, *columns) and (bad := test(*columns)).any():
            refuse_rows(bad if weights is None else bad & (weights != 0), problem, *columns)

    return check


def without_rubbish(columns: Columns) -> Columns:
    """A row of weight 0 may hold anything. One that is not a lifetime gets the values of a real row."""
    sound, donor = well_formed(columns._replace(weights=1)), columns.weights.argmax()
    return jax.tree.map(lambda c: np.where(sound, c, c[donor]), columns)._replace(weights=columns.weights)


def check_weights(weights: np.ndarray) -> None:
    """Raise unless the weights are frequencies, and not all 0."""
    refuse_rows(
        ~(np.isfinite(weights) & (weights >= 0)), "weight {} is not a frequency; use 0 or more.", weights
    )
    if not weights.any():
        raise DataError("every weight is 0, so there are no observations.")


def check_times(check: Callable[..., None], columns: Columns) -> None:
    """Raise for a failure at 0, or a time outside the window from its entry to its cutoff."""
    lower, upper, entry, _, cutoff = columns
    check(
        lambda time: time == 0,
        "a failure time must be positive, but it is {}. If the unit failed before the first reading, "
        "enter it as left-censored: an interval from 0 to that reading.",
        upper,
    )
    if cutoff is not None:
        check(lambda age: ~(age > 0), "cutoff {} is not an age; use inf for no right truncation.", cutoff)
        check(
            lambda time, age: ~precedes_cutoff(time, upper, age),
            "time {} is not within the cutoff {}; only units that fail by their cutoff are in such data. "
            "Count both from the same origin, or use a cutoff of inf.",
            lower,
            cutoff,
        )
        check(np.greater_equal, "entry {} is not before the cutoff {}; correct one.", entry, cutoff)
    if not entry.any():
        return
    check(
        lambda age: ~(np.isfinite(age) & (age >= 0)),
        "entry {} is not an age; use 0 for no delayed entry.",
        entry,
    )
    check(
        lambda age, _: ~enters_in_time(age, lower, upper, cutoff),
        "entry {} is not before the time {}; count both from the same origin.",
        entry,
        np.where(upper == np.inf, lower, upper),
    )


def check_removals(removed: np.ndarray) -> None:
    """Raise unless each is a count of units."""
    whole = np.isfinite(removed) & (removed >= 0) & (np.floor(removed) == removed) & (removed < 2**53)
    refuse_rows(~whole, "removed {} is not a count of units; use a whole number, 0 or more.", removed)
