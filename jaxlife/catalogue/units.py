"""Find out how the parameters of a user's family move with the unit of time."""

import functools
from dataclasses import replace

import numpy as np

from jaxlife.chains.formulas.probe import trial_points
from jaxlife.chains.model import Model
from jaxlife.chains.opaque import UserFunction
from jaxlife.chains.scales import Scale
from jaxlife.chains.terms import Term, symbols
from jaxlife.numerics.jet import as_jet, variables

_TOLERANCE = 1e-6
_LOG_TIMES = np.linspace(-2.0, 1.0, 40)


@functools.lru_cache(maxsize=128)
def with_units(model: Model) -> Model | None:
    """The model with each parameter's `unit` filled in, or None if rescaled times leave the family.

    A unit may be a constant, as for a scale or a rate, or a multiple of another parameter or of its
    reciprocal, as for lam in H = lam x^beta.
    """
    if (units := drift_terms(model, Scale.LOG_TIME)) is None:
        return None
    domains = (replace(domain, unit=unit) for domain, unit in zip(model.domains, units, strict=True))
    return replace(model, domains=tuple(domains))


def drift_terms(model: Model, scale: Scale) -> tuple[Term | None, ...] | None:
    """How each unconstrained parameter moves when lives, or the hazard or odds of `scale`, are multiplied.

    None if that leaves the family.
    """
    points = 0.6 * trial_points(8, len(model.domains))
    found = _drifts(model, points, scale) if model.domains else []
    # A range may be valid only in part, so a point that gives no distribution is passed over.
    points = points[[drift is not None for drift in found]] if found else points[:0]
    drifts = np.array([drift for drift in found if drift is not None])
    if len(drifts) < 3 or np.isnan(drifts).any():
        return None
    still = np.abs(drifts).max(axis=0) < _TOLERANCE
    forms = {Term(): np.ones(len(points))}
    for i, (symbol, domain) in enumerate(zip(symbols(len(still)), model.domains, strict=True)):
        if still[i] and domain.positive:
            forms |= {symbol**power: np.exp(power * points[:, i]) for power in (1, -1)}
    terms = []
    for drift, unmoved in zip(drifts.T, still, strict=True):
        matches = [
            form * round(float(np.mean(drift / values)), 6)
            for form, values in forms.items()
            if np.ptp(drift / values) < _TOLERANCE
        ]
        if not (unmoved or matches):
            return None
        terms.append(None if unmoved else matches[0])
    return tuple(terms)


@np.errstate(all="ignore")
def _drifts(model: Model, points: np.ndarray, scale: Scale) -> list[np.ndarray | None]:
    """At each point, the change in the parameters that matches a shift on the scale; NaN if none does."""
    free, step = variables(list(points.T[..., None])), model.chain[0]
    parameters = [domain.constrained(u) for domain, u in zip(model.domains, free, strict=True)]
    if len(model.chain) == 1 and isinstance(step, UserFunction):  # first derivatives compile much sooner
        values = [parameter.value for parameter in parameters]
        height, wanted, *partials = step.slopes(_LOG_TIMES[None], *(each.value for each in values))
        first = [-partial * values[i].first[i] for i, partial in enumerate(partials)]
        log_survival = np.log1p(-height) if step.is_cdf else -height
    else:
        state = model.at(parameters, _LOG_TIMES[None])
        jet, wanted = as_jet(state.logsf()), np.exp(as_jet(state.log_hazard()).value + _LOG_TIMES)
        log_survival, first = jet.value, [jet.first.get(i, 0.0) for i in range(len(free))]
    if scale is not Scale.LOG_TIME:
        wanted = log_survival if scale is Scale.CLOGLOG else np.expm1(log_survival)
    slopes = np.stack([each / wanted for each in first], axis=-1)
    usable = np.isfinite(slopes).all(axis=2) & (log_survival > -12)
    return [_solved(own[kept]) for own, kept in zip(slopes, usable, strict=True)]


def _solved(slopes: np.ndarray) -> np.ndarray | None:
    if len(slopes) <= slopes.shape[1] + 1:
        return None
    drift = np.linalg.lstsq(slopes, np.ones(len(slopes)), rcond=1e-11)[0]
    return drift if np.abs(slopes @ drift - 1).max() < _TOLERANCE else drift * np.nan
