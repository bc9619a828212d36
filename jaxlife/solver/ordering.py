"""Rows in order of time, as the estimators other than maximum likelihood read them."""

from typing import Any, NamedTuple

import numpy as np

from jaxlife.numerics.backend import namespace
from jaxlife.solver.rows import Rows

_TIE = 1e-9  # in log time; a narrower spacing is rounding error


class OrderStatistics(NamedTuple):
    """Sorted failures. The fitted cdf at each is like U, a uniform order statistic of a censored sample."""

    weight: Any  # 1 for a failure; 0 for a suspension or padding, which holds a harmless copy of one
    time: Any
    rank: Any  # adjusted for suspensions as Johnson does, so that U has the mean rank/(size + 1)
    size: Any
    dispersion: Any  # Var(U)/E[1 - U]^2. Times the two means of 1 - U, it is a covariance with a later U.


def order_statistics(rows: Rows) -> OrderStatistics:
    """For complete or right-censored rows of weight 1 or 0. A failure comes before a tied suspension."""
    xp = namespace(rows)
    real = xp.broadcast_to(rows.weight > 0, rows.time.shape)
    size, place = real.sum(axis=-1, keepdims=True), np.arange(real.shape[-1])
    time = xp.where(real, rows.time, np.inf)
    if rows.failed is None:
        rank = xp.minimum(place + 1, size)
        time = xp.take_along_axis(xp.sort(time, axis=-1), rank - 1, axis=-1)
        dispersion = rank / ((size - rank + 1.0) * (size + 2.0))
        return OrderStatistics(1.0 * (place < size), time, 1.0 * rank, 1.0 * size, dispersion)
    order = xp.lexsort((~rows.failed, time), axis=-1)
    time, failed = (xp.take_along_axis(column, order, axis=-1) for column in (time, rows.failed & real))
    at_risk = xp.maximum(size - place, 1.0)
    # At each failure 1 - U shrinks by an independent factor: the largest of `at_risk` uniforms.
    log_mean = -xp.cumsum(xp.where(failed, xp.log1p(1 / at_risk), 0.0), axis=-1)
    excess = xp.cumsum(xp.where(failed, xp.log1p(1 / (at_risk * (at_risk + 2))), 0.0), axis=-1)
    time = xp.where(failed, time, xp.where(failed, time, -np.inf).max(axis=-1, keepdims=True))
    rank = xp.maximum(-(size + 1) * xp.expm1(log_mean), 1.0)
    return OrderStatistics(1.0 * failed, time, rank, 1.0 * size, xp.expm1(excess))


def ranked(rows: Rows) -> Rows:
    """Complete rows in order, with their ranks and each data set's size."""
    weight, time, rank, size, _ = order_statistics(rows)
    return Rows(weight, time, rank=rank, size=size * namespace(time).ones_like(time))


def spacings(rows: Rows) -> Rows:
    """The m + 1 spacings of m failures as interval rows, and then the suspensions as they are.

    A tie becomes an exact row: Cheng and Amin's density rule.
    """
    xp = namespace(rows)
    real = xp.broadcast_to(rows.weight > 0, rows.time.shape)
    size, place = real.sum(axis=-1, keepdims=True), np.arange(real.shape[-1] + 1)
    if rows.failed is None:
        time, failures = order_statistics(rows).time, size
    else:
        order = xp.lexsort((xp.where(real, rows.time, np.inf), ~(rows.failed & real)), axis=-1)
        order = xp.take_along_axis(order, xp.minimum(place[:-1], size - 1), axis=-1)
        time, failures = (
            xp.take_along_axis(rows.time, order, axis=-1),
            (rows.failed & real).sum(-1, keepdims=True),
        )
    lower = xp.concatenate([xp.full_like(time[:, :1], -np.inf), time], axis=-1)
    upper = xp.where(place < failures, xp.concatenate([time, time[:, -1:]], axis=-1), np.inf)
    tied = upper - lower < _TIE
    return Rows(1.0 * (place <= size), lower, failed=tied, upper=xp.where(tied, np.inf, upper))
