"""DIC and WAIC, from the log-likelihood of each row at each draw."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.chains.model import Model
from jaxlife.chains.terms import Coefficient
from jaxlife.data.sample import Sample
from jaxlife.distributions.definition import names_of
from jaxlife.estimation.pure import pointwise_loglik

CRITERIA = ("waic", "dic")
CELLS = 2**16  # draws times rows in memory at once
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
    width = max(8, CELLS // len(next(iter(params.values()))))
    for at in range(0, len(rows), width):
        block = Sample.tree_unflatten(kinds, tuple(column[rows[at : at + width]] for column in columns))
        yield block.weights, pointwise_loglik(family, params, block)


@np.errstate(all="ignore")
def criteria(blocks: Iterable[tuple[np.ndarray, np.ndarray]], loglik_at_mean: float) -> Criteria:
    """The criteria from `row_blocks`, with each row counted as often as its weight says."""
    mean_loglik = log_predictive = p_waic = 0.0
    for weights, block in blocks:
        terms = np.ascontiguousarray(block.T)
        top = terms.max(axis=1)
        log_predictive += weights @ (top + np.log(np.exp(terms - top[:, None]).mean(axis=1)))
        mean_loglik += weights @ terms.mean(axis=1)
        p_waic += weights @ terms.var(axis=1, ddof=1)
    p_dic = 2 * (loglik_at_mean - mean_loglik)
    return Criteria(*map(float, (2 * (p_waic - log_predictive), p_waic, p_dic - 2 * mean_loglik, p_dic)))


@np.errstate(all="ignore")
def posterior_means(
    family: Family, model: Model, samples: Mapping[str, np.ndarray], centre: float
) -> dict[str, float]:
    """Means that describe the same curve in any unit of time. `model` is the family's, with its units.

    A parameter whose unit depends on another, as lam's does in H = lam x^beta, is averaged as it would be
    with the times in units of exp(`centre`). For any other that is the plain mean.
    """

    def mean(x: np.ndarray) -> float:
        # Dividing first keeps a runaway chain's sum finite; clipping keeps rounding from leaving the range.
        return np.clip((x / x.size).sum(), x.min(), x.max())

    def at(values: dict[str, Any]) -> list[Coefficient]:
        return model.coefficients([np.asarray((family.fixed | values)[name]) for name in names_of(family)])

    means = {name: mean(x) for name, x in samples.items()}
    for name, domain in zip(names_of(family), model.domains, strict=True):
        if name in samples and domain.unit and domain.unit.powers:
            draws = samples[name]
            centred = domain.unconstrain(draws) - domain.unit.evaluate(at(dict(samples))).value * centre
            average = domain.unconstrain(mean(domain.constrain(centred)))
            restored = domain.constrain(average + domain.unit.evaluate(at(means)).value * centre)
            means[name] = np.clip(
                restored, *np.nextafter([domain.low, domain.high], [domain.high, domain.low])
            )
    return means
