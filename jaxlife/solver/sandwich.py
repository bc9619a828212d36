"""The log-likelihood and the covariance at estimates that did not come from the likelihood."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jaxlife.chains.formulas.step import plain_cdf
from jaxlife.chains.model import Model
from jaxlife.numerics.backend import namespace
from jaxlife.numerics.jet import variables
from jaxlife.solver.convergence import diagonal, invert, largest
from jaxlife.solver.coordinates import coefficients
from jaxlife.solver.estimators import ESTIMATORS
from jaxlife.solver.likelihood import row_logliks
from jaxlife.solver.objective import Task
from jaxlife.solver.ordering import order_statistics
from jaxlife.solver.quantile_fits import Member
from jaxlife.solver.rows import Rows, concatenate, take, take_sets
from jaxlife.solver.status import Estimates

_SINGULAR = 1e13  # variance inflation that rounding alone would give
CELLS = 2**14  # rows at once on NumPy, whose temporaries then stay in the cache


@functools.singledispatch
@np.errstate(all="ignore")
def with_likelihood(task: Task, rows: Rows, pinned: Any, estimates: Estimates) -> Estimates:
    """The estimates with the log-likelihood as their objective, and a covariance that suits the estimator."""
    if task.estimator == "mle":
        return estimates
    xp, columns = namespace(rows), list(estimates.unconstrained.T[..., None])
    terms = row_logliks(Member(task.model, coefficients(task.model, columns)), rows)
    loglik = xp.where(xp.isinf(estimates.objective), -np.inf, (rows.weight * terms).sum(axis=1))
    return with_covariance(task, rows, pinned, estimates._replace(objective=loglik), cdf_slopes)


def cdf_slopes(model: Model, columns: Sequence[Any], time: Any) -> Any:
    """The cdf's slope in each unconstrained parameter, along a new last axis."""
    xp, cdf = namespace(time), plain_cdf(model.at(coefficients(model, variables(columns)), time))
    return xp.stack([xp.broadcast_to(cdf.first.get(i, 0.0), time.shape) for i in range(len(columns))], -1)


@np.errstate(all="ignore")
def with_covariance(
    task: Task, rows: Rows, pinned: Any, estimates: Estimates, slopes_of: Callable
) -> Estimates:
    """The estimates with a sandwich covariance, if they need one. `slopes_of` is as `cdf_slopes`."""
    xp, model, chosen = namespace(rows), task.model, ESTIMATORS[task.estimator]
    if chosen.linearised is None:
        return estimates
    sets, width = len(rows.time), max(1, CELLS // rows.time.shape[1])
    if xp is np and sets > width:
        whole = np.broadcast_to(pinned, estimates.unconstrained.shape), estimates
        parts = (slice(first, first + width) for first in range(0, sets, width))
        return concatenate(
            [with_covariance(task, take_sets(rows, p), *take(whole, p), slopes_of) for p in parts]
        )

    # The residuals are those of uniform order statistics, whose covariance is known.
    columns, order = list(estimates.unconstrained.T[..., None]), order_statistics(rows)
    time, weight = chosen.linearised(Member(model, coefficients(model, columns)), chosen.arrange(rows), order)
    free, slopes = xp.isnan(pinned) & xp.isfinite(estimates.unconstrained), slopes_of(model, columns, time)
    # A threshold at the first failure is held there, and already has no error.
    free &= ~xp.isnan(xp.diagonal(estimates.covariance, axis1=1, axis2=2))
    slopes = xp.where(free[:, None], slopes, 0.0)
    pull = slopes * (order.weight * weight)[..., None]
    later = pull * (1 - order.rank / (order.size + 1))[..., None]
    own = later * order.dispersion[..., None]
    half = (xp.cumsum(own, axis=1) - own / 2).transpose(0, 2, 1) @ later
    held = np.eye(len(columns))[..., None] * ~free.T
    curvature = xp.moveaxis(pull.transpose(0, 2, 1) @ slopes, 0, -1) + held
    inverse, definite = invert(curvature)
    bread = xp.moveaxis(inverse, -1, 0)
    covariance = bread @ (half + half.transpose(0, 2, 1)) @ bread
    # With fewer distinct times than parameters the slopes are dependent, and the errors are unbounded.
    bounded = definite & (largest(diagonal(inverse) * diagonal(curvature)) < _SINGULAR)
    bounded &= (xp.diagonal(covariance, axis1=1, axis2=2) >= 0).all(axis=1)
    unbounded = xp.where(np.eye(len(columns), dtype=bool) & free[:, None], np.inf, 0.0)
    covariance = xp.where(bounded[:, None, None], covariance, unbounded)
    return estimates._replace(covariance=xp.where(xp.isnan(estimates.covariance), np.nan, covariance))
