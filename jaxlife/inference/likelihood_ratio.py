"""`lr_test`: one fit against a larger one that contains it."""

import warnings
from typing import NamedTuple

import numpy as np

from jaxlife.data.sample import Sample
from jaxlife.errors import FitWarning
from jaxlife.inference.fit import Fit
from jaxlife.inference.laws import law_of
from jaxlife.inference.regression.fit import RegressionFit
from jaxlife.inference.regression.nesting import require_nested
from jaxlife.inference.regression.rivals import estimated


class LikelihoodRatio(NamedTuple):
    """The result of `lr_test`."""

    statistic: float
    df: int
    p_value: float


def lr_test(smaller_fit: Fit | RegressionFit, larger_fit: Fit | RegressionFit) -> LikelihoodRatio:
    """The likelihood-ratio test of a fit or a regression against one that contains it, on the same data.

    The p-value is from the chi-squared distribution. If the smaller family has one parameter at its limit,
    such as no cured fraction, it is the mean of those for df - 1 and df degrees of freedom. A test of a
    threshold or of a number of parts follows no such law, and issues a `FitWarning`. The p-value is
    conservative when the smaller family is only approached, as the exponential is by the Gompertz.

    >>> times = jl.datasets.load("glass_fibre")
    >>> test = jl.lr_test(jl.fit(jl.Exponential, times), jl.fit(jl.Weibull, times))
    >>> print(f"{test.statistic:.1f}", test.df, test.p_value < 0.001)
    147.2 1 True
    """
    for fit in (smaller_fit, larger_fit):
        if not isinstance(fit, Fit | RegressionFit) or fit.estimator != "mle":
            raise ValueError("lr_test needs two fits made with estimator 'mle'.")
        if not fit.converged and fit.status != "boundary":
            raise ValueError(f"lr_test cannot use {fit.family.name}, which is {fit.status}. {fit.message}")
        if fit.status == "boundary":
            message = f"{fit.family.name} has no interior maximum, so the p-value is only a rough guide."
            warnings.warn(message, FitWarning, stacklevel=2)
    if not np.array_equal(_tally(smaller_fit.data), _tally(larger_fit.data)):
        raise ValueError("lr_test needs two fits to the same data.")
    names = smaller_fit.family.name, larger_fit.family.name
    df = len(estimated(larger_fit)) - len(estimated(smaller_fit))
    if df < 1:
        raise ValueError(
            f"{names[0]} must have fewer parameters than {names[1]}; pass the smaller fit first."
        )
    require_nested(smaller_fit, larger_fit)
    statistic = 2 * (larger_fit.loglik - smaller_fit.loglik)
    if statistic < -1e-5:
        raise ValueError(
            f"{names[0]} fits better than {names[1]}, so it is not nested in it; compare by AIC."
        )
    statistic = max(statistic, 0.0)
    law = law_of(smaller_fit.family, larger_fit.family)
    for doubt in law.doubts:
        warnings.warn(doubt, FitWarning, stacklevel=2)
    return LikelihoodRatio(statistic, df, law.p_value(statistic, df))


def _tally(sample: Sample) -> np.ndarray:
    """The distinct rows with their total weights."""
    rows = np.stack([sample.lower, sample.upper, sample.entry, sample.cutoff], axis=1)[sample.weights > 0]
    distinct, group = np.unique(rows, axis=0, return_inverse=True)
    return np.column_stack([distinct, np.bincount(group.ravel(), sample.weights[sample.weights > 0])])
