"""`regress`: from a user's arguments to a `RegressionFit`."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.errors import FitWarning
from jaxlife.estimation.regression.fitting import solve
from jaxlife.inference.regression.fitted import Fitted, Observed, ground_of
from jaxlife.inference.regression.result import RegressionFit, fitted_of, result_of
from jaxlife.inference.regression.specification import Specification, learned_design


def regress(
    family: Family | str,
    data: Any,
    covariates: Any,
    formula: str | None = None,
    effect: str = "aft",
    ancillary: Mapping[str, str] | None = None,
    cluster: Any = None,
    start: Mapping[str, float] | None = None,
    optimizer: Any = "newton",
) -> RegressionFit:
    """Fit a family with covariates. A fit that did not converge issues a `FitWarning`.

    With eta = x'b, "aft" multiplies every life by exp(eta), "ph" the hazard, and "po" the odds of failure.

    Args:
        family: a family or its name.
        data: as for `fit`.
        covariates: a pandas or polars frame, a dict of columns, or an (n, p) array (named x0, x1, ...).
        formula: a right-hand side, such as "age * sex + log(volts)". None is every column; "1" is no term.
        effect: "aft", "ph" or "po".
        ancillary: {parameter: formula}, for terms that add to a parameter's log, its logit or itself.
        cluster: a label for each row, or a column's name. Every error is then a sandwich error.
        start: climb from these parameters and coefficients only.
        optimizer: as for `fit`.

    >>> hours = jl.Sample([900, 1400, 2000, 2000, 150, 260, 340, 520], [1, 1, 0, 0, 1, 1, 1, 1])
    >>> fit = jl.regress(jl.Weibull, hours, {"celsius": [80] * 4 + [120] * 4}, "arrhenius(celsius)")
    >>> print(f"{fit.coef['arrhenius(celsius)']:.2f} eV")
    0.55 eV
    """
    observed = Observed.of(family, data, covariates, cluster)
    design, terms = learned_design(observed.frame, formula, ancillary)
    result = regress_quietly(Specification.of(family, design, effect, optimizer), observed, terms, start)
    if not result.converged:
        warnings.warn(f"{result.family.name}: {result.status}. {result.message}", FitWarning, stacklevel=2)
    fitted_of(result).warn_of_few_clusters()
    return result


def regress_quietly(
    specification: Specification, observed: Observed, terms: np.ndarray | None = None, start: Any = None
) -> RegressionFit:
    """`regress` on checked arguments. `terms` are as for `ground_of`."""
    observed = observed._replace(frame=observed.frame.only(specification.design.covariates))
    origin = specification.start(start, 1)
    return result_of(
        Fitted(
            specification,
            observed,
            solve(specification.plan, ground_of(specification, observed, terms), origin),
        )
    )
