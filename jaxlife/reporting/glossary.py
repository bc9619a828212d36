"""A report's abbreviations, spelt out."""

import re
from collections.abc import Iterable

from jaxlife.catalogue import registry

_TERMS = {
    "AD": "Anderson-Darling distance from the data",
    "AIC": "Akaike information criterion; lower is better",
    "AICc": "Akaike information criterion, corrected for small samples",
    "BIC": "Bayesian information criterion; lower is better",
    "DIC": "deviance information criterion; lower is better",
    "ESS": "effective sample size",
    "HPD": "highest posterior density",
    "HQIC": "Hannan-Quinn information criterion; lower is better",
    "KS": "Kolmogorov-Smirnov distance from the data",
    "MCSE": "Monte Carlo standard error",
    "MLE": "maximum-likelihood estimator",
    "MPS": "maximum product of spacings",
    "MSE": "mean squared error",
    "R-hat": "a comparison of the chains, which is near 1 if they agree",
    "RMSE": "root mean squared error",
    "SD": "standard deviation",
    "SE": "standard error",
    "WAIC": "widely applicable information criterion; lower is better",
}


def terms_in(texts: Iterable[str]) -> dict[str, str]:
    """The abbreviations and short names of families that occur in these texts, each with its meaning."""
    words = {word.lower() for text in texts for word in re.findall(r"R-hat|[^\W_]+", text)}
    families = {
        name: f"the {registry.family(name).full_name} family"
        for name in (registry.family(key).name for key in registry.families())
        if sum(map(str.isupper, name)) * 2 >= len(name)
    }
    return {term: meaning for term, meaning in (_TERMS | families).items() if term.lower() in words}
