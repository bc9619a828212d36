"""What rankings and likelihood-ratio tests need in order to take regressions as well as fits."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.data.sample import Sample
from jaxlife.distributions.definition import names_of
from jaxlife.distributions.distribution import Distribution
from jaxlife.errors import DataError
from jaxlife.estimation.regression.solution import Solution, member_values
from jaxlife.inference import goodness
from jaxlife.inference.fit import Fit
from jaxlife.inference.regression import residuals
from jaxlife.inference.regression.fit import RegressionFit, fitted_of, regress_quietly
from jaxlife.inference.regression.fitted import Fitted, Observed, ground_of
from jaxlife.inference.regression.prediction import distribution_of
from jaxlife.inference.regression.specification import Specification, learned_design
from jaxlife.solver.regression.effects import EFFECTS
from jaxlife.solver.rows import take
from jaxlife.solver.status import Status, has_curve, refused


def prepared(
    first: Family, data: Any, covariates: Any, formula: Any, effect: str
) -> tuple[Sample, Callable[[Family], RegressionFit]]:
    """The checked sample, and a function that fits any family to it without raising."""
    observed = Observed.of(first, data, covariates)
    design, terms = learned_design(observed.frame, formula, None)
    observed, plain = (
        observed._replace(frame=observed.frame.only(design.covariates)),
        Specification.of("exponential", design, effect),
    )
    axes = ground_of(plain, observed, terms).axes  # a fault of the design is no fault of one family

    def attempt(family: Family) -> RegressionFit:
        specification = Specification.of(family, design, effect)
        try:
            return regress_quietly(specification, observed)
        except Exception as error:  # a user's family can raise anything, and must not stop the others
            nothing = refused(1, len(names_of(specification.whole)))._replace(
                status=np.full(1, Status.not_converged, np.int8)
            )
            return RegressionFit(
                Fitted(specification, observed, Solution(nothing, axes)), take(nothing, 0), failure(error)
            )

    return observed.sample, attempt


def failure(error: Exception) -> str:
    """The message of a fit that raised."""
    return f"The fit failed with {type(error).__name__}: {error}"


def estimated(fit: Fit | RegressionFit) -> list[tuple[str, float, float]]:
    """The name, the estimate and the standard error of each parameter and each coefficient."""
    parts = [(fit.params, fit.se), *([(fit.coef, fit.coef_se)] if isinstance(fit, RegressionFit) else [])]
    return [(name, values[name], errors[name]) for values, errors in parts for name in values]


def typical(fit: Fit | RegressionFit) -> Distribution:
    """The fitted distribution; of a regression, at the mean of its terms."""
    if isinstance(fit, Fit):
        return fit.dist
    fitted = fitted_of(fit)
    values = member_values(fitted.specification.plan, fitted.solution, np.zeros((1, len(fit.coef), 1)))
    return distribution_of(fitted.specification, [value[0, 0] for value in values])


def statistics(fit: RegressionFit) -> np.ndarray:
    """The goodness-of-fit statistics, or NaN where there are none."""
    if has_curve(Status[fit.status]):
        with contextlib.suppress(DataError):
            return residuals.statistics(fitted_of(fit))
    return np.full(len(goodness.STATISTICS), np.nan)


def note_on(fit: RegressionFit) -> str:
    """What a ranking of regressions should say of them all."""
    terms = ", ".join(fit.coef) if 0 < len(fit.coef) <= 8 else f"{len(fit.coef)} terms"
    return (
        f"Each family has {EFFECTS[fit.effect].title} in {terms}. KS and the other distances are of the "
        "Cox-Snell residuals, and need exact or right-censored times."
    )
