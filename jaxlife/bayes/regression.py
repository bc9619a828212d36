"""`RegressionPosterior`: draws of a baseline and its coefficients."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife.bayes import diagnostics
from jaxlife.bayes.criteria import CELLS
from jaxlife.bayes.posterior import Posterior, credible_band, within_ranges
from jaxlife.bayes.priors import checked_priors
from jaxlife.bayes.regression_density import prepare
from jaxlife.bayes.sampler import Settings, run_chains
from jaxlife.covariates.frame import Frame
from jaxlife.inference.prediction import prediction_points
from jaxlife.inference.regression.fit import fitted_of, regress_quietly
from jaxlife.inference.regression.fitted import Fitted, Observed
from jaxlife.inference.regression.prediction import distribution_of, prediction_table
from jaxlife.inference.regression.specification import Specification, learned_design
from jaxlife.inference.text import Display
from jaxlife.numerics.precision import float64
from jaxlife.solver.regression.effects import EFFECTS
from jaxlife.solver.regression.objective import At, member_logliks, read
from jaxlife.solver.rows import take

if TYPE_CHECKING:
    import pandas as pd


def sample_regression(
    family: Any, data: Any, covariates: Any, model: tuple, priors: Any, settings: Settings
) -> RegressionPosterior:
    """`posterior` with covariates. `model` is the formula, the effect and the ancillary formulas."""
    (formula, effect, ancillary), observed = model, Observed.of(family, data, covariates)
    design, terms = learned_design(observed.frame, formula, ancillary)
    specification = Specification.of(family, design, effect)
    priors, whole = checked_priors(specification.whole, priors), specification.whole
    if priors == "jeffreys":
        raise ValueError("a regression has no Jeffreys prior here; use 'weak', 'flat' or priors of your own.")
    if not whole.parameters:
        raise ValueError(f"{whole.name} has no free parameters and no terms, so there is nothing to sample.")
    fitted = fitted_of(regress_quietly(specification, observed, terms))
    with float64():
        layout, target, guesses = prepare(fitted, priors)
    trace = run_chains(layout, target, guesses, settings)
    draws = trace.position.reshape(-1, guesses.shape[1])
    with np.errstate(all="ignore"):
        # The last is the posterior mean, taken where it does not depend on the covariates' origin.
        at, positions, free = layout.located(
            target, np.concatenate([draws, draws.mean(axis=0, keepdims=True)])
        )
        samples = within_ranges(whole, np.stack(free, axis=-1)[:-1].reshape(*trace.diverging.shape, -1))
    advice = diagnostics.problems(samples, trace.diverging, priors)
    return RegressionPosterior(
        specification.family, observed.sample, priors, samples, advice, trace, {}, fitted, at, positions
    )


@dataclass(frozen=True, eq=False, repr=False)
class RegressionPosterior(Posterior):
    """What `posterior` returns with covariates. `samples` holds the baseline's parameters, then the terms.

    >>> post = jl.posterior("weibull", [9, 14, 20, 31, 2, 3, 5, 6], covariates={"old": [0] * 4 + [1] * 4})
    >>> list(post.samples), bool(post.samples["old"].mean() < -1)
    (['shape', 'scale', 'old'], True)
    """

    _fitted: Fitted
    _at: At
    _positions: np.ndarray

    def predict(
        self, quantity: str, at: Any = None, covariates: Any = None, *, level: float = 0.95
    ) -> pd.DataFrame:
        """`Posterior.predict` for each row of covariates; by default, for the rows of the data.

        >>> post = jl.posterior("weibull", [9, 14, 20, 31, 2, 3, 5, 6], covariates={"old": [0] * 4 + [1] * 4})
        >>> post.predict("ppf", 0.5, covariates={"old": [1]})["estimate"].round().tolist()
        [4.0]
        """
        frame, points = (
            self._fitted.observed.frame if covariates is None else Frame(covariates),
            prediction_points(quantity, at),
        )
        specification, bands = self._fitted.specification, np.empty((3, frame.length, len(points)))
        predictors = specification.plan.predictors
        for index, row in enumerate(self._fitted.whitened(frame)[0].T):
            values = read(
                predictors, predictors.member, self._at._replace(design=row[None, :, None]), self._positions
            )
            bands[:, index] = credible_band(
                distribution_of(specification, [x[:-1] for x in values]), quantity, points, level
            )
        return prediction_table(frame, points, bands)

    def _logliks(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        return ((weights, terms[:-1]) for weights, terms in self._with_the_mean())

    def _loglik_at_mean(self) -> float:
        return float(sum(weights @ terms[-1] for weights, terms in self._with_the_mean()))

    def _with_the_mean(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        predictors, rows = self._fitted.specification.plan.predictors, self._fitted.observed.rows
        counted, width = np.flatnonzero(self.data.weights), max(8, CELLS // len(self._positions))
        for part in (counted[at : at + width] for at in range(0, len(counted), width)):
            own, design = take((rows, self._at.design), (..., part))
            with np.errstate(all="ignore"):
                terms = read(
                    predictors,
                    functools.partial(member_logliks, predictors, own),
                    self._at._replace(design=design),
                    self._positions,
                )
            yield self.data.weights[part], np.where(own.weight > 0, terms, 0.0)

    def _display(self, level: float = 0.95) -> Display:
        shown, effect = super()._display(level), EFFECTS[self._fitted.specification.effect]
        title = shown.title.replace(" with ", f", {effect.title}, with ", 1)
        return shown._replace(title=title, notes=[effect.meaning, *shown.notes])
