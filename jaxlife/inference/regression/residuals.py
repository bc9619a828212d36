"""Residuals: each row's cumulative hazard under the fit, a unit exponential if the model is right."""

from typing import Any

import numpy as np

from jaxlife.catalogue.named import Exponential
from jaxlife.chains.model import Model
from jaxlife.data.sample import Kinds, Sample, columns_in, kinds_of
from jaxlife.errors import DataError, require_choice
from jaxlife.estimation.regression.profile import Profiles
from jaxlife.estimation.regression.solution import member_values
from jaxlife.inference import goodness
from jaxlife.inference.regression.fitted import Fitted
from jaxlife.inference.regression.replicates import is_parametric, refit_replicates
from jaxlife.inference.rounding import Grid
from jaxlife.numerics.elementary import log1mexp
from jaxlife.solver.coordinates import coefficients
from jaxlife.solver.rows import Rows, has_failed, make_rows, take

KINDS = ("cox_snell", "martingale", "deviance")


@np.errstate(all="ignore")
def exposures(model: Model, unconstrained: list[Any], rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """The cumulative hazard at both ends of each row's interval, within its window of truncation."""
    parameters = coefficients(model, unconstrained)

    def cumhazard(log_time: Any) -> np.ndarray:
        inside = -model.at(parameters, np.where(np.isfinite(log_time), log_time, 0.0)).logsf()
        return np.where(np.isfinite(log_time), inside, np.exp(log_time))

    def within_window(log_time: Any) -> np.ndarray:
        total = cumhazard(log_time)
        return (
            total
            if rows.cutoff is None
            else total - log1mexp(np.minimum(total - cumhazard(rows.cutoff), 0.0))
        )

    spent = within_window(np.full(1, -np.inf) if rows.entry is None else rows.entry)
    lower = np.maximum(within_window(rows.time) - spent, 0.0)
    upper = (
        np.inf
        if rows.upper is None
        else np.where(rows.upper < np.inf, within_window(rows.upper) - spent, np.inf)
    )
    return lower, lower if rows.failed is None else np.where(rows.failed, lower, np.maximum(upper, lower))


def _observed_exposures(fitted: Fitted) -> tuple[np.ndarray, np.ndarray, Any]:
    plan, (sample, frame, _) = fitted.specification.plan, fitted.observed
    # A row that says nothing has a residual too, though the sample's own kinds leave its columns out.
    rows = take(make_rows(columns_in(sample), Kinds(True, True, True, kinds_of(sample).cut)), None)
    values = member_values(plan, fitted.solution, fitted.whitened(frame))
    lower, upper = exposures(plan.predictors.member_model, values, rows)
    return lower[0], upper[0], has_failed(rows)[0]


@np.errstate(all="ignore")
def residuals(fitted: Fitted, kind: str) -> np.ndarray:
    """One for each row. A failure within an interval gets the exposure that is expected there."""
    require_choice("kind", kind, KINDS)
    lower, upper, failed = _observed_exposures(fitted)
    width = upper - lower
    beyond = np.where(width < 1e-6, width / 2, np.where(width < np.inf, 1 - width / np.expm1(width), 1.0))
    exposure = np.where(failed & (lower < np.inf), lower + beyond, lower)
    martingale = failed - exposure
    if kind != "deviance":
        return exposure if kind == "cox_snell" else martingale
    return np.sign(martingale) * np.sqrt(
        np.maximum(-2 * (martingale + np.where(failed, np.log(exposure), 0.0)), 0.0)
    )


def residual_sample(fitted: Fitted) -> Sample:
    """The exposures as lifetimes, censored as the data are."""
    lower, upper, _ = _observed_exposures(fitted)
    tiny, huge = np.finfo(float).tiny, 1e300
    upper = np.where(lower == upper, np.clip(upper, tiny, huge), np.maximum(upper, tiny))
    lower = np.where(lower > 0, np.minimum(lower, huge), np.where(upper == tiny, tiny, 0.0))
    return Sample.intervals(lower, upper, weights=fitted.observed.sample.weights)


def statistics(fitted: Fitted) -> np.ndarray:
    """The goodness-of-fit statistics of the exposures against the unit exponential."""
    if not goodness.has_statistics(sample := residual_sample(fitted)):
        raise DataError(
            "KS, AD, CvM, A* and W* need exact or right-censored times; plot the residuals instead."
        )
    return goodness.observed_statistics(Exponential, sample, np.zeros(1))


def p_values(
    fitted: Fitted, observed: np.ndarray, n_boot: int, seed: int, grid: Grid | None
) -> tuple[np.ndarray, dict[str, int]]:
    """The share of refitted replicates that fit as badly, and the count of each status."""
    if not is_parametric(fitted.observed):
        raise DataError(
            "p-values need independent units with whole weights and no cutoff, so that they can be drawn "
            "from the fit. Pass n_boot=0 for the statistics alone."
        )

    def measure(replicates: Profiles) -> np.ndarray:
        plan, table = replicates.plan, replicates.table
        values = member_values(plan, replicates.solution, table.design)
        time = np.log(np.clip(exposures(plan.predictors.member_model, values, table.rows)[0], 1e-300, 1e300))
        return goodness.statistics(
            Exponential, Rows(np.ones_like(time), time, table.rows.failed), np.zeros((1, 1))
        )

    replicated, counts = refit_replicates(fitted, n_boot, seed, measure, grid)
    return goodness.share_as_bad(observed, replicated), counts
