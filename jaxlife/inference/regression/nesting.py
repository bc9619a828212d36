"""Whether one regression's terms are contained in another's, as a likelihood-ratio test needs."""

import warnings

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.data.sample import columns_in
from jaxlife.distributions.definition import names_of
from jaxlife.errors import FitWarning
from jaxlife.inference.fit import Fit
from jaxlife.inference.regression.fitted import Fitted
from jaxlife.inference.regression.result import RegressionFit, fitted_of
from jaxlife.solver.regression.effects import EFFECTS, Predictors

Action = tuple[bool, str]  # whether terms act through an effect, and the name of that or of their parameter


def require_nested(smaller: Fit | RegressionFit, larger: Fit | RegressionFit) -> None:
    """Raise if the smaller fit has terms that the larger cannot express; warn if clusters void the test."""
    regressions = [fitted_of(fit) for fit in (smaller, larger) if isinstance(fit, RegressionFit)]
    if any(fitted.observed.cluster is not None for fitted in regressions):
        message = "the likelihood ratio ignores the clusters, so its p-value may be too small; see summary()."
        warnings.warn(message, FitWarning, stacklevel=3)
    if not (isinstance(smaller, RegressionFit) and smaller.coef):
        return
    if not isinstance(larger, RegressionFit):
        raise ValueError(
            "the larger fit has no covariates, so the regression is not nested in it; compare by AIC."
        )
    paired = all(map(np.array_equal, columns_in(smaller.data), columns_in(larger.data)))  # row for row
    own, others = map(_terms_by_action, regressions)
    for action, terms in own.items():
        alike = [
            each for other, each in others.items() if _can_match(action, other, smaller.family, larger.family)
        ]
        if not alike:
            through = f"the {action[1]} effect" if action[0] else f"the parameter {action[1]}"
            raise ValueError(
                f"the smaller fit has terms in {through}, and none in the larger act like them, so the fits "
                "are not nested; compare by AIC."
            )
        if paired and not _spans(np.column_stack(alike), terms):
            raise ValueError(
                "the smaller fit has terms that the larger lacks, so it is not nested in it; compare by AIC."
            )


def _terms_by_action(fitted: Fitted) -> dict[Action, np.ndarray]:
    """Each predictor's whitened terms, in columns, for the rows that count."""
    specification, observed = fitted.specification, fitted.observed
    terms = fitted.whitened(observed.frame)[0].T[observed.sample.weights > 0]
    actions = [(True, specification.effect), *((False, name) for name in specification.design.ancillary)]
    parts = zip(actions, specification.plan.predictors.slices, strict=True)
    return {action: terms[:, part] for action, part in parts if part.stop > part.start}


def _spans(span: np.ndarray, terms: np.ndarray) -> bool:
    span = np.column_stack([np.ones(len(span)), span])
    return bool(np.abs(terms - span @ np.linalg.lstsq(span, terms)[0]).max() <= 1e-5 * np.abs(terms).max())


def _can_match(own: Action, other: Action, smaller: Family, larger: Family) -> bool:
    """Whether terms of the larger fit can do the work of some of the smaller's."""
    if own == other:
        return True
    if not (own[0] or other[0]):  # nothing says which parameters of two families correspond
        return names_of(smaller) != names_of(larger)
    moved = _moved(own, smaller)
    effects = [(True, name) for name in EFFECTS if moved and _moved((True, name), smaller) == moved]
    if other[0]:
        return other in effects or _moved(own, larger) == _moved(other, larger) != set()
    return other[1] in moved or any(other[1] in _moved(each, larger) for each in [own, *effects])


def _moved(action: Action, family: Family) -> set[str]:
    """The parameters whose change does an action's work; none if the family cannot absorb it."""
    is_effect, name = action
    if not is_effect:
        return {name}
    predictors = Predictors.of(family, name, 1, {})
    pairs = zip(names_of(family), predictors.drift, strict=True)
    return {each for each, drift in pairs if predictors.absorbs and drift is not None}
