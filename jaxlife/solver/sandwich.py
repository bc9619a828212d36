"""The log-likelihood and the covariance at estimates that did not come from the likelihood."""

from typing import Any

import numpy as np

from jaxlife.numerics.backend import namespace
from jaxlife.numerics.elementary import exp
from jaxlife.numerics.jet import variables
from jaxlife.solver.convergence import diagonal, invert, largest
from jaxlife.solver.coordinates import coefficients
from jaxlife.solver.estimators import ESTIMATORS
from jaxlife.solver.likelihood import row_logliks
from jaxlife.solver.objective import Task
from jaxlife.solver.ordering import order_statistics
from jaxlife.solver.quantile_fits import Member
from jaxlife.solver.rows import Rows
from jaxlife.solver.status import Estimates

_SINGULAR = 1e13  # variance inflation that rounding alone would give


@np.errstate(all="ignore")
def with_likelihood(task: Task, rows: Rows, pinned: Any, estimates: Estimates) -> Estimates:
    """The estimates with the log-likelihood as their objective, and a covariance that suits the estimator."""
    if task.estimator == "mle":
        return estimates
    xp, model, chosen = namespace(rows), task.model, ESTIMATORS[task.estimator]
    columns = list(estimates.unconstrained.T[..., None])
    member = Member(model, coefficients(model, columns))
    terms = row_logliks(member, rows)
    loglik = xp.where(xp.isinf(estimates.objective), -np.inf, (rows.weight * terms).sum(axis=1))
    estimates = estimates._replace(objective=loglik)
    if chosen.linearised is None:
        return estimates

    # The residuals are those of uniform order statistics, whose covariance is known.
    order, (time, weight) = order_statistics(rows), chosen.linearised(member, chosen.arrange(rows))
    cdf = exp(model.at(coefficients(model, variables(columns)), time).logcdf())
    free = xp.isnan(pinned) & xp.isfinite(estimates.unconstrained)
    slopes = xp.stack([xp.broadcast_to(cdf.first[i], cdf.value.shape) for i in range(len(columns))], axis=-1)
    slopes = xp.where(free[:, None], slopes, 0.0)
    pull = slopes * (order.weight * weight)[..., None]
    later = pull * (1 - order.rank / (order.size + 1))[..., None]
    own = later * order.dispersion[..., None]
    half = xp.einsum("bni,bnj->bij", xp.cumsum(own, axis=1) - own / 2, later)
    held = np.eye(len(columns))[..., None] * ~free.T
    curvature = xp.einsum("bni,bnj->ijb", pull, slopes) + held
    inverse, definite = invert(curvature)
    bread = xp.moveaxis(inverse, -1, 0)
    covariance = bread @ (half + half.transpose(0, 2, 1)) @ bread
    # With fewer distinct times than parameters the slopes are dependent, and the errors are unbounded.
    bounded = definite & (largest(diagonal(inverse) * diagonal(curvature)) < _SINGULAR)
    bounded &= (xp.diagonal(covariance, axis1=1, axis2=2) >= 0).all(axis=1)
    unbounded = xp.where(np.eye(len(columns), dtype=bool) & free[:, None], np.inf, 0.0)
    covariance = xp.where(bounded[:, None, None], covariance, unbounded)
    return estimates._replace(covariance=xp.where(xp.isnan(estimates.covariance), np.nan, covariance))
