"""What a regression says of itself: its message, its table, and the same model as survreg would write it."""

from typing import Any, NamedTuple

import numpy as np

from jaxlife.chains.scales import Level, Scale
from jaxlife.data.sample import describe_counts
from jaxlife.estimation.constrained import covariance_axes
from jaxlife.inference.delta import PAPERS, straight_scale
from jaxlife.inference.fit_table import criteria_line
from jaxlife.inference.regression.fitted import Fitted, Observed
from jaxlife.inference.regression.specification import Specification
from jaxlife.inference.targets import Curve
from jaxlife.inference.text import Display
from jaxlife.solver.coordinates import coefficients
from jaxlife.solver.regression.effects import EFFECTS
from jaxlife.solver.status import LARGEST_LOG, Estimates, Status, explain, running_off

_STEP = 1e-4  # in standard errors


def message_for(specification: Specification, observed: Observed, estimates: Estimates) -> str:
    """What a status means, and what to do about it."""
    whole, size = specification.whole, specification.plan.predictors.size
    terms = [
        name for name, way in zip(specification.design.names, estimates.direction[size:], strict=True) if way
    ]
    if terms and estimates.status == Status.boundary:
        cause = _levels_without_failures(specification, observed) or "The data give that effect only a bound."
        return (
            f"There is no interior maximum: the log-likelihood keeps rising as "
            f"{running_off(whole, estimates)}. {cause} The values shown are where the search stopped. Merge "
            "levels, or leave a term out."
        )
    if terms and estimates.status == Status.not_identified:
        names = [
            name
            for name, way in zip(
                specification.plan.family.parameters,
                estimates.direction[:size][np.isnan(specification.plan.pinned)],
                strict=True,
            )
            if way
        ]
        return (
            f"The coefficients are not identified: {' and '.join(names + terms)} can change with no effect "
            "on the likelihood, and the values shown are one point on that ridge. Leave a term out."
        )
    model = specification.plan.predictors.model
    if estimates.status == Status.boundary and model.may_spike and not estimates.direction.any():
        return (
            "No maximum was found but a degenerate spike, where a threshold meets a failure or a part "
            "shrinks onto a few. The values shown are where the search stopped. Fix the threshold, or use "
            "fewer parts."
        )
    if estimates.status == Status.not_converged and model.requirements and specification.design.ancillary:
        needs = " and ".join(model.requirements)
        return f"No maximum was found, given that for every row {needs}. Use fewer knots or ancillary terms."
    message, domains = explain(whole, estimates), model.domains
    logs = np.array([not (domain.real or domain.closed) for domain in domains])
    if estimates.converged and (logs & (np.abs(estimates.unconstrained[:size]) > LARGEST_LOG)).any():
        message += (
            " The baseline, where every term is 0, lies beyond float64, though coefficients and predictions "
            "are exact. Centre the covariates to see it."
        )
    return message


def _levels_without_failures(specification: Specification, observed: Observed) -> str:
    sample, found = observed.sample, []
    failed, counted = (sample.upper < np.inf) & (sample.weights > 0), sample.weights > 0
    for name in specification.design.covariates:
        values = np.asarray(observed.frame[name])
        if name in specification.design.levels or len(np.unique(values)) <= min(10, len(values) / 3):
            for level in np.setdiff1d(values[counted], values[failed]):
                found.append(f"{name} = {level if isinstance(level, str) else format(level, 'g')}")
    return f"No unit has failed with {' or '.join(found[:8])}." if found else ""


class LogTime(NamedTuple):
    """log T = intercept + eta + scale W. `scale` is NaN unless W has a standard law."""

    intercept: float
    intercept_se: float
    scale: float


@np.errstate(all="ignore")
def log_time_form(fitted: Fitted) -> LogTime:
    """The baseline of an accelerated life. Outside the log-location-scale families it is the log median."""
    model = fitted.specification.plan.predictors.member_model
    estimates = fitted.members(fitted.solution.axes.origin[..., None])
    peak, axes = estimates.unconstrained[0], _STEP * covariance_axes(estimates.covariance[0])
    paper, scale = straight_scale(Curve(model, np.append(peak[:-1], 0.0), 0.0))
    level = Level((PAPERS[paper] if scale > 0 else None) or Scale.LOGIT, np.zeros(1))
    nearby = peak + np.concatenate([np.zeros((1, len(peak))), axes, -axes])
    centre, ahead, behind = np.split(
        model.log_quantile(coefficients(model, list(nearby.T)), level), [1, 1 + len(axes)]
    )
    se = np.linalg.norm(ahead - behind) / (2 * _STEP) if estimates.converged[0] else np.nan
    return LogTime(float(centre[0]), float(se), float(scale))


def summary_columns(fit: Any, fitted: Fitted, limits: Any) -> dict[str, Any]:
    """A row for each parameter of the baseline and each term."""
    from scipy import special

    specification = fitted.specification
    values = np.array([*fit.params.values(), *fit.coef.values()])
    errors = np.array([*fit.se.values(), *fit.coef_se.values()])
    place = np.arange(len(values)) - len(fit.params)
    with np.errstate(all="ignore"):
        z = np.where(place >= 0, values / errors, np.nan)
        ratio = np.where(
            (place >= 0) & (place < len(specification.design.effect.names)), np.exp(values), np.nan
        )
    lower, upper = np.reshape(list(limits.values()), (-1, 2)).T
    columns = {"parameter": list(limits), "estimate": values, "se": errors, "lower": lower, "upper": upper}
    return columns | {
        "z": z,
        "p_value": 2 * special.ndtr(-np.abs(z)),
        EFFECTS[specification.effect].ratio: ratio,
    }


def how_to_read(fitted: Fitted) -> list[str]:
    """What the coefficients, the baseline and the errors mean."""
    specification, cluster = fitted.specification, fitted.observed.cluster
    effect, design = EFFECTS[specification.effect], specification.design
    bases = ", ".join(
        f"{name} = {levels[0]}"
        for name, levels in design.levels.items()
        if f"{name}[T." in " ".join(design.names)
    )
    notes = [
        f"{effect.meaning} The parameters are those where every term is 0{f' and {bases}' * bool(bases)}."
    ]
    if not specification.plan.predictors.centring_is_free:
        notes.append("This family cannot take up a shift in a term, so centring a covariate changes the fit.")
    for name in design.ancillary:
        domain = specification.plan.predictors.model.domains[specification.whole_index(name)]
        form = (
            name
            if domain.real
            else f"log({name})"
            if domain.positive
            else f"the unconstrained form of {name}"
        )
        notes.append(f"Each {name}~ term adds to {form}.")
    if specification.effect == "aft" and fitted.solution.estimates.has_curve[0]:
        notes.append(_survreg_line(log_time_form(fitted)))
    if cluster is not None:
        notes.append(f"Errors are sandwich errors from {cluster.max() + 1} clusters.")
    return notes


def display(fit: Any, fitted: Fitted, limits: Any, account: str) -> Display:
    """The estimates with these limits. `account` says how they were found."""
    notes = [*how_to_read(fitted), criteria_line(fit), account, f"Status {fit.status}. {fit.message}"]
    title = f"{fit.family.name}, {EFFECTS[fit.effect].title} ({fit.effect})"
    title += "" if fit.data is None else f", {describe_counts(fit.data)}"
    return Display(title, summary_columns(fit, fitted, limits), notes)


def _survreg_line(form: LogTime) -> str:
    if not np.isfinite(form.intercept) and np.isnan(form.scale):
        return "The baseline has no finite median, so there is no intercept in log time."
    error = f" (se {form.intercept_se:.6g})" if np.isfinite(form.intercept_se) else ""
    intercept = f"{form.intercept:.6g}{error}"
    if np.isnan(form.scale):
        return f"In log time: intercept {intercept}, the log of the baseline's median."
    return f"In log time, as in R's survreg: intercept {intercept}, scale {form.scale:.6g}."
