"""Check a user's priors, and place the weak ones."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxlife.catalogue.family import Family, require_known
from jaxlife.chains.model import Domain
from jaxlife.distributions.definition import domain_of
from jaxlife.errors import require_choice

NAMED_PRIORS = ("weak", "flat", "jeffreys")
_WIDTH = 3.0
_BOUNDED_WIDTH = 1.7  # a normal this wide on the logit is close to uniform on the range


def checked_priors(family: Family, priors: Any) -> str | dict[str, Any]:
    """The name of a prior, or scalar continuous NumPyro distributions by parameter."""
    if isinstance(priors, str):
        require_choice("prior", priors, NAMED_PRIORS)
        return priors
    if not isinstance(priors, Mapping):
        raise TypeError(
            f"priors must be one of {', '.join(map(repr, NAMED_PRIORS))}, or a dict of NumPyro distributions "
            f"with keys among {', '.join(family.parameters)}."
        )
    from numpyro.distributions import Delta, Distribution

    require_known(family, priors)
    for name, prior in priors.items():
        if not isinstance(prior, Distribution):
            raise TypeError(
                f"the prior for {name} must be a NumPyro distribution, such as "
                f"numpyro.distributions.Gamma(2, 5) or a jaxlife one's to_numpyro(), but is {prior!r}."
            )
        if prior.shape():
            raise ValueError(f"the prior for {name} must be for one number, but has shape {prior.shape()}.")
        if isinstance(prior, Delta) or prior.support.is_discrete:
            raise ValueError(f"the prior for {name} must be continuous; to hold it, use fix({name}=...).")
        narrowed_range(family, name, prior)
    return dict(priors)


def narrowed_range(family: Family, name: str, prior: Any) -> Domain | None:
    """The part of a parameter's range that its prior allows, or None if that is all of it."""
    domain = domain_of(family, name)
    low = max(domain.low, float(np.min(getattr(prior.support, "lower_bound", -np.inf))))
    high = min(domain.high, float(np.max(getattr(prior.support, "upper_bound", np.inf))))
    if not low < high:
        raise ValueError(f"the prior for {name} allows no valid value: {name} must be {domain.describe()}.")
    return None if (low, high) == (domain.low, domain.high) else Domain(low, high)


def weak_widths(domains: list[Domain], distance: np.ndarray) -> np.ndarray:
    """The weak prior's standard deviations, given how far the best fit lies from its centre.

    Heavy censoring can put the maximum far out, and a prior of fixed width would then overrule the data.
    """
    least = [_BOUNDED_WIDTH if np.isfinite(domain.high - domain.low) else _WIDTH for domain in domains]
    return np.hypot(least, 2 * np.where(np.isfinite(distance), distance, 0.0))
