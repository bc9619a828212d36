"""`posterior`: with covariates or without."""

import warnings
from collections.abc import Mapping
from typing import Any

from jaxlife.bayes.posterior import Posterior, sample_quietly
from jaxlife.bayes.priors import checked_priors
from jaxlife.bayes.regression import sample_regression
from jaxlife.bayes.sampler import Settings
from jaxlife.catalogue.family import Family
from jaxlife.catalogue.registry import as_family
from jaxlife.errors import FitWarning
from jaxlife.inference.regression.specification import has_covariates


def posterior(
    family: Family | str,
    data: Any,
    *,
    priors: str | Mapping[str, Any] = "weak",
    draws: int = 2000,
    warmup: int = 1000,
    chains: int = 4,
    seed: int = 0,
    target_accept: float | None = None,
    covariates: Any = None,
    formula: str | None = None,
    effect: str = "aft",
    ancillary: Mapping[str, str] | None = None,
) -> Posterior:
    """Sample a family's posterior with NUTS. Chains that cannot be trusted issue a `FitWarning`.

    Args:
        family: a family or its name.
        data: as for `fit`.
        priors: "weak", "flat", "jeffreys", or {parameter: NumPyro distribution}, the rest being weak.
        draws: kept from each chain.
        warmup: steps of each chain that tune the sampler and are discarded.
        chains: independent chains, run on as many cores as there are.
        seed: the same seed gives the same draws.
        target_accept: nearer 1 takes smaller steps, which is slower but diverges less. By default 0.9,
            with a second run at 0.99 if a few draws diverge.
        covariates: with these, and `formula`, `effect` and `ancillary` as for `regress`, the result is a
            `RegressionPosterior`, and `priors` may name terms too.

    >>> post = jl.posterior(jl.Weibull, jl.datasets.load("glass_fibre"))
    >>> print(f"{post.samples['scale'].mean():.1f}")
    1.6
    """
    family, settings = as_family(family), Settings(draws, warmup, chains, seed, target_accept)
    result: Posterior
    if has_covariates(covariates, formula, effect, ancillary):
        result = sample_regression(family, data, covariates, (formula, effect, ancillary), priors, settings)
    else:
        result = sample_quietly(family, data, checked_priors(family, priors), settings)
    if result.warnings:
        warnings.warn(f"{family.name}: {' '.join(result.warnings)}", FitWarning, stacklevel=2)
    return result
