"""How a life test was planned to end. The rows alone cannot say, and a bootstrap must repeat it."""

import math
import numbers
from typing import Any, NamedTuple

import numpy as np

from jaxlife.errors import DataError, whole_number


class Scheme(NamedTuple):
    """Progressive if it has `removals`. Otherwise hybrid: the test stops at `time` or at that failure."""

    removals: tuple[int, ...] = ()  # units withdrawn at each failure, in order of time
    time: float | None = None
    failures: int | None = None


def hybrid_rows(times: Any, n: Any, time: Any, failures: Any) -> tuple[tuple[np.ndarray, ...], Scheme]:
    """The times, events and weights of a hybrid test of `n` units that saw these failures, and its plan."""
    n, failures = whole_number("n", n), whole_number("failures", failures)
    if not isinstance(time, numbers.Real) or not 0 < float(time) < math.inf:
        raise ValueError(f"time must be a positive number, but is {time!r}.")
    if failures > n:
        raise ValueError(f"a test cannot stop at failure {failures} with only {n} units.")
    seen = np.asarray(times, float)
    if seen.ndim != 1:
        raise DataError(f"times must be one list of failure times, but has shape {seen.shape}.")
    if len(seen) > failures:
        raise DataError(f"the test stops at failure {failures}, but there are {len(seen)} failure times.")
    if (late := np.flatnonzero(seen > float(time))).size:
        raise DataError(f"time {seen[late[0]]:g} is after the end of the test, {time:g}.", int(late[0]))
    end, left = seen.max() if len(seen) == failures else float(time), n - len(seen)
    ones = np.ones(len(seen))
    columns = np.append(seen, end), np.append(ones, 0), np.append(ones, left)
    return tuple(column[: len(seen) + (left > 0)] for column in columns), Scheme((), float(time), failures)


def at_risk_by_unit(removals: Any) -> np.ndarray:
    """A progressive test with a row for each unit: each failure, and then those withdrawn at it.

    A failure's entry is the number at risk just before it, and a withdrawn unit's is 0. On the scale of the
    cumulative hazard, the wait for a failure is a standard exponential over that number.
    """
    leaving = np.asarray(removals, int) + 1
    at_risk, first = np.zeros(leaving.sum()), np.cumsum(leaving) - leaving
    at_risk[first] = len(at_risk) - first
    return at_risk
