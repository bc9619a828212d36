"""Find out how the parameters of a user's family move with the unit of time."""

import functools
from dataclasses import replace

import numpy as np

from jaxlife.chains.model import Model
from jaxlife.chains.terms import Term, symbols
from jaxlife.numerics.jet import as_jet, variables
from jaxlife.solver.coordinates import coefficients
from jaxlife.solver.starts import offsets

_TOLERANCE = 1e-6
_LOG_TIMES = np.linspace(-2.0, 1.0, 40)


@functools.lru_cache(maxsize=128)
def with_units(model: Model) -> Model | None:
    """The model with each parameter's `unit` filled in, or None if rescaled times leave the family.

    A unit may be a constant, as for a scale or a rate, or a multiple of another parameter or of its
    reciprocal, as for lam in H = lam x^beta.
    """
    points = offsets(5, len(model.domains))[1:] / 12
    drifts = np.array([_drift(model, point) for point in points])
    if np.isnan(drifts).any():
        return None
    still = np.abs(drifts).max(axis=0) < _TOLERANCE
    forms = {Term(): np.ones(len(points))}
    for i, (symbol, domain) in enumerate(zip(symbols(len(still)), model.domains, strict=True)):
        if still[i] and domain.positive:
            forms |= {symbol**power: np.exp(power * points[:, i]) for power in (1, -1)}
    domains = []
    for domain, drift, unmoved in zip(model.domains, drifts.T, still, strict=True):
        matches = [
            form * round(float(np.mean(drift / values)), 6)
            for form, values in forms.items()
            if np.ptp(drift / values) < _TOLERANCE
        ]
        if not (unmoved or matches):
            return None
        domains.append(replace(domain, unit=None if unmoved else matches[0]))
    return replace(model, domains=tuple(domains))


@np.errstate(all="ignore")
def _drift(model: Model, unconstrained: np.ndarray) -> np.ndarray:
    """The change in the parameters that offsets a small change in log time; NaN if none does."""
    state = model.at(coefficients(model, variables(list(unconstrained))), _LOG_TIMES)
    log_survival = as_jet(state.logsf())
    wanted = np.exp(as_jet(state.log_hazard()).value + _LOG_TIMES)
    slopes = np.stack([log_survival.first.get(i, 0.0) / wanted for i in range(len(unconstrained))], axis=-1)
    slopes = slopes[np.isfinite(slopes).all(axis=1) & (log_survival.value > -12)]
    if len(slopes) > len(unconstrained):
        drift = np.linalg.lstsq(slopes, np.ones(len(slopes)), rcond=1e-11)[0]
        if np.abs(slopes @ drift - 1).max() < _TOLERANCE:
            return drift
    return unconstrained * np.nan
