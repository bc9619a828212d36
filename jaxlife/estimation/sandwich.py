"""The log-likelihood and the covariance at estimates that did not come from the likelihood."""

import functools

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.numerics.elementary import exp
from jaxlife.numerics.jet import variables
from jaxlife.solver.coordinates import coefficients
from jaxlife.solver.estimators import ESTIMATORS
from jaxlife.solver.likelihood import row_logliks
from jaxlife.solver.rows import Rows
from jaxlife.solver.status import Estimates


@np.errstate(all="ignore")
def with_likelihood(family: Family, estimator: str, rows: Rows, estimates: Estimates) -> Estimates:
    """The estimates with the log-likelihood as their objective, and a covariance that suits the estimator."""
    model, chosen = family._model, ESTIMATORS[estimator]
    columns = list(estimates.unconstrained.T[..., None])
    terms = row_logliks(functools.partial(model.at, coefficients(model, columns)), rows)
    loglik = np.where(np.isinf(estimates.objective), -np.inf, (rows.weight * terms).sum(axis=1))
    estimates = estimates._replace(objective=loglik)
    if chosen.tail_power is None:
        return estimates

    # The residuals are uniform order statistics, with covariance p_i (1 - p_j)/(n + 2) for i <= j.
    ranked = chosen.arrange(rows)
    cdf = exp(model.at(coefficients(model, variables(columns)), ranked.time).logcdf())
    free = np.array([name in family.parameters for name in family._names])
    slopes = np.stack([np.broadcast_to(cdf.first[i], cdf.value.shape) for i in range(len(free))], axis=-1)
    slopes = np.where(free & estimates.converged[:, None, None], slopes, 0.0)
    p = (ranked.rank / (ranked.size + 1))[..., None]
    pull = slopes * ranked.weight[..., None] * (p * (1 - p)) ** chosen.tail_power
    earlier = np.cumsum(pull * p, axis=1) - pull * p / 2
    half = np.einsum("bni,bnj->bij", earlier, pull * (1 - p)) / (ranked.size[:, :1, None] + 2)
    bread = np.linalg.pinv(np.nan_to_num(np.einsum("bni,bnj->bij", pull, slopes)), hermitian=True)
    covariance = bread @ (half + half.transpose(0, 2, 1)) @ bread
    return estimates._replace(covariance=np.where(estimates.converged[:, None, None], covariance, np.nan))
