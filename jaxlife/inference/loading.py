"""`load`: a saved fit or regression, checked against its own data."""

import os
from collections.abc import Sequence

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.errors import DataError
from jaxlife.estimation.pure import loglik
from jaxlife.inference import storage
from jaxlife.inference.fit import Fit
from jaxlife.inference.regression.fit import RegressionFit
from jaxlife.inference.regression.storage import restored


def load(path: str | os.PathLike, family: Family | Sequence[Family] | None = None) -> Fit | RegressionFit:
    """Read a fit or a regression that `save` wrote. If it used families of your own, pass them as `family`.

    >>> jl.fit(jl.Weibull, jl.datasets.load("glass_fibre")).save("fit.json")
    >>> print(f"{jl.load('fit.json').loglik:.2f}")
    -15.21
    """
    supplied = [] if family is None else [family] if isinstance(family, Family) else list(family)
    loaded, recomputed = storage.read_fit(path, supplied, _built)
    if loaded.converged and not np.isclose(recomputed, loaded.loglik, rtol=1e-7, atol=1e-5):
        cause = "the family passed is not the one that was fitted" if supplied else "the file is damaged"
        raise DataError(
            f"{cause}: the estimates give a log-likelihood of {recomputed:.8g} where {path} has "
            f"{loaded.loglik:.8g}."
        )
    return loaded


def _built(stored: storage.Stored) -> tuple[Fit | RegressionFit, float]:
    if stored.regression is not None:
        fitted, recomputed = restored(stored)
        return RegressionFit(fitted, stored.estimates, stored.message), recomputed
    fit = Fit(stored.family, stored.data, stored.estimator, stored.estimates, stored.message)
    return fit, float(loglik(fit.family, fit.params, fit.data)) if fit.converged else np.nan
