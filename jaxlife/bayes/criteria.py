"""DIC and WAIC, from the log-likelihood of each row at each draw."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.data.sample import Sample
from jaxlife.estimation.pure import loglik, pointwise_loglik

CRITERIA = ("waic", "dic")
_CELLS = 2**16  # draws times rows in memory at once
_NEGATIVE = -0.1  # beyond the Monte Carlo error of a penalty that is truly near 0


class Criteria(NamedTuple):
    """Both criteria on the deviance scale, each with its effective number of parameters."""

    waic: float
    p_waic: float
    dic: float
    p_dic: float

    @property
    def dic_fault(self) -> str:
        """Why the DIC cannot be used, or nothing."""
        if self.p_dic > _NEGATIVE:
            return ""
        return (
            f"The DIC is not meaningful: the posterior mean is a poor fit, which makes its effective number "
            f"of parameters negative ({self.p_dic:.3g}). Use WAIC."
        )


def row_blocks(
    family: Family, samples: Mapping[str, np.ndarray], data: Sample
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Weights, and log-likelihoods of shape (all draws, rows), for a few rows of positive weight at once."""
    params = {name: draws.reshape(-1, 1) for name, draws in samples.items()}
    (columns, kinds), rows = data.tree_flatten(), np.flatnonzero(data.weights)
    width = max(8, _CELLS // len(next(iter(params.values()))))
    for at in range(0, len(rows), width):
        block = Sample.tree_unflatten(kinds, tuple(column[rows[at : at + width]] for column in columns))
        yield block.weights, pointwise_loglik(family, params, block)


@np.errstate(all="ignore")
def criteria(family: Family, samples: Mapping[str, np.ndarray], data: Sample) -> Criteria:
    """The criteria, with each row counted as often as its weight says."""
    mean_loglik = log_predictive = p_waic = 0.0
    for weights, block in row_blocks(family, samples, data):
        terms = np.ascontiguousarray(block.T)
        top = terms.max(axis=1)
        log_predictive += weights @ (top + np.log(np.exp(terms - top[:, None]).mean(axis=1)))
        mean_loglik += weights @ terms.mean(axis=1)
        p_waic += weights @ terms.var(axis=1, ddof=1)
    # Dividing first keeps a runaway chain's sum finite; clipping keeps rounding from leaving the range.
    means = {name: np.clip((x / x.size).sum(), x.min(), x.max()) for name, x in samples.items()}
    p_dic = 2 * (loglik(family, means, data) - mean_loglik)
    return Criteria(*map(float, (2 * (p_waic - log_predictive), p_waic, p_dic - 2 * mean_loglik, p_dic)))
