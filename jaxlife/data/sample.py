"""`Sample`: lifetimes with any mix of censoring, truncation and weights."""

from __future__ import annotations

import sys
from typing import Any

import jax
import numpy as np

from jaxlife.data.checks import (
    check_removals,
    checker,
    own_precision,
    upper_ends,
)
from jaxlife.data.columns import (
    Columns,
    as_column,
    first_column,
    is_traced,
    says_something,
    warn_of_shuffled_labels,
)
from jaxlife.data.kinds import Kinds, assembled
from jaxlife.data.schemes import Scheme, hybrid_rows
from jaxlife.errors import DataError
from jaxlife.numerics.backend import namespace

_ROUNDING = 1e-14  # the ends of an interval that agree this closely are one time
_FIELDS = ("lower", "upper", "entry", "weights", "_cutoff")


@jax.tree_util.register_pytree_node_class
class Sample:
    """Observed lifetimes. Row i is known to have failed in (`lower[i]`, `upper[i]`].

    Args:
        time: the time of each failure or suspension.
        event: 1 or True for a failure, 0 or False for a right-censored row. Default: all failed.
        entry: the age at which each unit came under observation (left truncation).
        weights: frequencies; a weight of 3 counts a row three times.
        cutoff: the age by which each unit had to fail to be in the data (right truncation); inf for none.

    Columns of shape (sets, n) make a batch, for `fit_batch` and `estimate`; rows of weight 0 pad its shorter
    data sets. A bad data set in a batch is refused when it is fitted, and spoils no other.

    A Sample is an immutable pytree. One built from JAX tracers is not checked.
    It keeps its columns as the arrays `lower`, `upper`, `entry`, `weights` and `cutoff`.

    >>> jl.Sample([14, 33, 60], event=[1, 1, 0], weights=[1, 1, 20])
    Sample(n = 22: 2 failed, 20 right-censored)
    """

    lower: Any
    upper: Any
    entry: Any
    weights: Any
    _kinds: Kinds
    _cutoff: Any = None
    _scheme: Scheme | None = None  # not part of the pytree

    def __init__(
        self, time: Any, event: Any = None, entry: Any = None, weights: Any = None, cutoff: Any = None
    ) -> None:
        warn_of_shuffled_labels(time=time, event=event, entry=entry, weights=weights, cutoff=cutoff)
        time = upper = first_column(time, "time")
        weights = None if weights is None else as_column(weights, "weights", time.shape)
        event = None if event is None else as_column(event, "event", time.shape)
        check = checker(time, weights)
        if not is_traced(time):
            check(np.isnan, "time is missing ({}); fill it in or remove the row.", time)
            check(lambda t: t < 0, "time {} is negative; lifetimes count up from 0, so correct it.", time)
            check(np.isinf, "time is {}; give the last time seen working, with event 0.", time)
        if event is not None:
            codes = "event code {} is not 0 or 1; map the codes so that 1 is failed and 0 is censored."
            check(lambda code: (code != 0) & (code != 1), codes, event)
            upper = upper_ends(time, event)
        self._fill(time, upper, entry, weights, cutoff, Kinds(censored=event is not None))

    @classmethod
    def intervals(
        cls, lower: Any, upper: Any, entry: Any = None, weights: Any = None, cutoff: Any = None
    ) -> Sample:
        """Failures in (lower, upper]: equal ends are exact, lower 0 left- and upper inf right-censored.

        >>> import numpy as np
        >>> jl.Sample.intervals([0, 2, 9], [2, 5, np.inf]).counts["interval"]
        1
        """
        warn_of_shuffled_labels(lower=lower, upper=upper, entry=entry, weights=weights, cutoff=cutoff)
        lower = first_column(lower, "lower")
        upper = as_column(upper, "upper", lower.shape)
        weights = None if weights is None else as_column(weights, "weights", lower.shape)
        with np.errstate(invalid="ignore"), own_precision(lower, upper):
            upper = namespace(lower, upper).where(abs(upper - lower) < _ROUNDING * lower, lower, upper)
        check = checker(lower, weights)
        check(np.isnan, "lower is missing ({}); use 0 for a left-censored row.", lower)
        check(np.isnan, "upper is missing ({}); use inf for a right-censored row.", upper)
        check(lambda t: t < 0, "lower {} is negative; use 0 for a left-censored row.", lower)
        check(np.isinf, "lower is {}; give the last time seen working.", lower)
        check(np.less, "upper {} is below lower {}; swap or correct them.", upper, lower)
        sample = object.__new__(cls)
        sample._fill(lower, upper, entry, weights, cutoff, Kinds(censored=True, bounded=True))
        return sample

    @classmethod
    def progressive(cls, times: Any, removed: Any) -> Sample:
        """A progressively censored test: at each failure, `removed` working units were withdrawn.

        The sample keeps that scheme as `removals`, and bootstraps repeat it.

        >>> jl.Sample.progressive([0.2, 0.8, 1.3], removed=[2, 0, 3])
        Sample(n = 8: 3 failed, 5 right-censored)
        """
        warn_of_shuffled_labels(times=times, removed=removed)
        times = cls(times).lower
        if times.ndim > 1 or is_traced(times, removed):
            raise DataError("a progressive sample is one data set of concrete times; pass one column.")
        removed = as_column(removed, "removed", times.shape)
        check_removals(removed)
        order = np.argsort(times, kind="stable")
        times, removed = times[order], removed[order]
        some = removed > 0
        event = np.arange(len(times) + some.sum()) < len(times)
        sample = cls(
            np.append(times, times[some]), event, None, np.append(np.ones(len(times)), removed[some])
        )
        return with_scheme(sample, Scheme(tuple(map(int, removed))))

    @classmethod
    def hybrid(cls, times: Any, n: int, *, time: float, failures: int) -> Sample:
        """The failure `times` in a test of `n` units that stops at `time`, or sooner at failure `failures`.

        Bootstraps repeat that plan.

        >>> jl.Sample.hybrid([0.2, 0.8], 10, time=1.0, failures=5)
        Sample(n = 10: 2 failed, 8 right-censored)
        """
        (ends, event, weights), scheme = hybrid_rows(times, n, time, failures)
        return with_scheme(cls(ends, event, weights=weights), scheme)

    def _fill(self, lower: Any, upper: Any, entry: Any, weights: Any, cutoff: Any, possible: Kinds) -> None:
        columns, kinds = assembled(lower, upper, entry, weights, cutoff, possible)
        vars(self).update(zip(_FIELDS, columns if kinds.cut else columns[:4], strict=False), _kinds=kinds)

    @property
    def cutoff(self) -> Any:
        """The age by which each unit had to fail to be in the data; inf without right truncation."""
        return self._cutoff if self._kinds.cut else np.broadcast_to(np.inf, np.shape(self.lower))

    @property
    def removals(self) -> np.ndarray | None:
        """For a `progressive` sample, the units withdrawn at each failure in order; otherwise None."""
        return np.array(self._scheme.removals) if self._scheme and self._scheme.removals else None

    @property
    def n(self) -> Any:
        """The number of units: the sum of the weights. A batch has one for each data set."""
        return _whole(np.sum(self.weights, axis=-1))

    @property
    def counts(self) -> dict[str, Any]:
        """Units by kind: "exact", "right", "left" and "interval", and how many are "truncated".

        Data with a cutoff also count the "right_truncated".
        """
        lower, upper, weights = np.asarray(self.lower), np.asarray(self.upper), np.asarray(self.weights)
        bounded = (lower < upper) & (upper < np.inf)
        kinds = {
            "exact": lower == upper,
            "right": upper == np.inf,
            "left": bounded & (lower == 0),
            "interval": bounded & (lower > 0),
            "truncated": np.asarray(self.entry) > 0,
        }
        if self._kinds.cut:
            kinds["right_truncated"] = np.asarray(self.cutoff) < np.inf
        return {kind: _whole(weights.sum(axis=-1, where=rows)) for kind, rows in kinds.items()}

    def __len__(self) -> int:
        return self.lower.shape[-1]

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a Sample is immutable; build a new one.")

    def __repr__(self) -> str:
        if np.ndim(self.lower) > 1:
            return f"Sample(a batch of shape {self.lower.shape})"
        if not isinstance(self.lower, np.ndarray):
            return f"Sample({self.lower!r}, ...)"
        return f"Sample({describe_counts(self)})"

    def tree_flatten(self) -> tuple[tuple[Any, ...], Kinds]:
        """Split into arrays and structure, for JAX."""
        return (
            self.lower,
            self.upper,
            self.entry,
            self.weights,
            *[self._cutoff] * self._kinds.cut,
        ), self._kinds

    @classmethod
    def tree_unflatten(cls, kinds: Kinds, columns: tuple[Any, ...]) -> Sample:
        """Rebuild without checks, for JAX."""
        sample = object.__new__(cls)
        vars(sample).update(zip(_FIELDS, columns, strict=False), _kinds=kinds)
        return sample


def kinds_of(sample: Sample) -> Kinds:
    """Which likelihood terms a sample needs."""
    return sample._kinds


def scheme_of(sample: Sample) -> Scheme | None:
    """How the test was planned to end, if that is known."""
    return sample._scheme


def with_scheme(sample: Sample, scheme: Scheme | None) -> Sample:
    """A sample that has just been built, marked with its test's plan."""
    vars(sample)["_scheme"] = scheme
    return sample


def columns_in(sample: Sample) -> Columns:
    """A sample's five arrays."""
    return Columns(sample.lower, sample.upper, sample.entry, sample.weights, sample.cutoff)


def lean_columns(sample: Sample) -> Columns:
    """`columns_in`, with None for the cutoffs of a sample that has none."""
    return Columns(sample.lower, sample.upper, sample.entry, sample.weights, sample._cutoff)


def observed_units(sample: Sample) -> Any:
    """The units whose rows say anything, which is the n of an information criterion."""
    columns = Columns(*map(np.asarray, columns_in(sample)))
    return np.sum(columns.weights, axis=-1, where=says_something(columns))


def needed_columns(sample: Sample) -> Columns:
    """A sample's columns, with None for those that its kinds do not need or that hold only defaults."""
    kinds, weights = sample._kinds, sample.weights
    unit = isinstance(weights, np.ndarray) and not any(weights.strides) and weights.flat[0] == 1
    upper, entry = sample.upper if kinds.censored else None, sample.entry if kinds.truncated else None
    return Columns(sample.lower, upper, entry, None if unit else weights, sample._cutoff)


def describe_counts(sample: Sample) -> str:
    """For example "n = 30: 22 failed, 8 right-censored"."""
    words = {
        "exact": "failed",
        "right": "right-censored",
        "left": "left-censored",
        "interval": "interval-censored",
        "truncated": "with delayed entry",
        "right_truncated": "right-truncated",
    }
    parts = [f"{count:.10g} {words[kind]}" for kind, count in sample.counts.items() if count]
    return f"n = {sample.n:.10g}: {', '.join(parts)}"


def as_sample(data: Any) -> Sample:
    """One data set: a Sample, anything array-like, or scipy.stats.CensoredData."""
    sample = as_batch_or_sample(data)
    if np.ndim(sample.lower) > 1:
        raise DataError(
            f"the data must be one-dimensional, but have shape {sample.lower.shape}; pass one column, or "
            "use fit_batch for many data sets."
        )
    return sample


def as_batch_or_sample(data: Any) -> Sample:
    """`as_sample`, with any leading axes."""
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


def _whole(count: Any) -> Any:
    if np.ndim(count):
        return np.asarray(count)
    return int(count) if float(count).is_integer() else float(count)
