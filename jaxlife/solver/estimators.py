"""What each estimator maximises, as a sum over rows, and how it arranges the data to make it one."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxlife.data.columns import says_something
from jaxlife.data.sample import Kinds, Sample, columns_in, kinds_of
from jaxlife.errors import DataError
from jaxlife.numerics.backend import namespace
from jaxlife.numerics.elementary import exp
from jaxlife.numerics.jet import Number
from jaxlife.solver.likelihood import Curve, row_logliks
from jaxlife.solver.rows import Rows

_TIE = 1e-9  # in log time; a narrower spacing is rounding error
_MAX_EXPANDED = 20_000_000


def _as_given(rows: Rows) -> Rows:
    return rows


def _ordered(rows: Rows) -> tuple[Any, Any, Any]:
    """Sorted times with the padding last, their ranks, and each data set's size."""
    xp = namespace(rows)
    real = xp.broadcast_to(rows.weight > 0, rows.time.shape)
    size = real.sum(axis=-1, keepdims=True)
    rank = xp.minimum(np.arange(1, real.shape[-1] + 1), size)
    time = xp.take_along_axis(xp.sort(xp.where(real, rows.time, np.inf), axis=-1), rank - 1, axis=-1)
    return time, rank, size


def _ranked(rows: Rows) -> Rows:
    time, rank, size = _ordered(rows)
    weight = 1.0 * (np.arange(time.shape[-1]) < size)
    return Rows(weight, time, rank=1.0 * rank, size=size * namespace(time).ones_like(time))


def _spacings(rows: Rows) -> Rows:
    """The n + 1 spacings as interval rows. A tie becomes an exact row: Cheng and Amin's density rule."""
    time, _, size = _ordered(rows)
    xp, position = namespace(time), np.arange(time.shape[-1] + 1)
    lower = xp.concatenate([xp.full_like(time[:, :1], -np.inf), time], axis=-1)
    upper = xp.where(position < size, xp.concatenate([time, time[:, -1:]], axis=-1), np.inf)
    tied = upper - lower < _TIE
    return Rows(1.0 * (position <= size), lower, failed=tied, upper=xp.where(tied, np.inf, upper))


def _squares(position: Callable[[Any, Any], Any], weighted: bool = False) -> Callable[[Curve, Rows], Number]:
    def terms(curve: Curve, rows: Rows) -> Number:
        p = position(rows.rank, rows.size)
        gap = exp(curve(rows.time).logcdf()) - p
        return gap * gap * (-1.0 / (p * (1 - p)) if weighted else -1.0)

    return terms


def _anderson_darling(curve: Curve, rows: Rows) -> Number:
    state, p = curve(rows.time), (rows.rank - 0.5) / rows.size
    return 1.0 + 2.0 * (p * state.logcdf() + (1 - p) * state.logsf())


class Estimator(NamedTuple):
    """`terms` sum to the objective on rows that `arrange` has prepared."""

    title: str
    terms: Callable[[Curve, Rows], Number]
    arrange: Callable[[Rows], Rows]
    # None where the objective's curvature is the information. Otherwise the estimator is asymptotically
    # least squares on the cdf, weighted by p (1 - p) to this power.
    tail_power: float | None = None


ESTIMATORS = {
    "mle": Estimator("maximum likelihood", row_logliks, _as_given),
    "mps": Estimator("maximum product of spacings", row_logliks, _spacings),
    "ls": Estimator("least squares", _squares(lambda i, n: i / (n + 1)), _ranked, 0.0),
    "wls": Estimator("weighted least squares", _squares(lambda i, n: i / (n + 1), True), _ranked, -1.0),
    "cvm": Estimator("minimum Cramer-von Mises distance", _squares(lambda i, n: (i - 0.5) / n), _ranked, 0.0),
    "ad": Estimator("minimum Anderson-Darling distance", _anderson_darling, _ranked, -1.0),
}


def suited(sample: Sample, estimator: str) -> Sample:
    """The sample in a form that the estimator can use, or a DataError that says why there is none."""
    if not ((sample.upper < np.inf) & (sample.weights > 0)).any():
        raise DataError(
            "there are no failures: every row is right-censored, so the likelihood keeps rising as lives "
            "get longer and has no maximum. At least one failure is needed; check the event codes."
        )
    if estimator == "mle":
        return sample
    if kinds_of(sample) != Kinds():
        kind = "censored" if kinds_of(sample).censored else "truncated"
        raise DataError(f"estimator {estimator!r} needs complete data, but these are {kind}; use 'mle'.")
    return one_row_per_unit(sample, f"estimator {estimator!r}")


def one_row_per_unit(sample: Sample, purpose: str) -> Sample:
    """The sample with each row repeated by its weight."""
    weights = sample.weights * says_something(columns_in(sample))
    if (weights == 1).all():
        return sample
    if (weights % 1).any():
        raise DataError(f"{purpose} needs whole-number weights, as it treats each unit separately.")
    if weights.sum() > _MAX_EXPANDED:
        raise DataError(f"{purpose} treats each unit separately, and is limited to {_MAX_EXPANDED:,} units.")
    lower, upper, entry = (
        np.repeat(column, weights.astype(int)) for column in (sample.lower, sample.upper, sample.entry)
    )
    return Sample.intervals(lower, upper, entry)
