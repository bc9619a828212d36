"""Steps that move the ends of a distribution: a late start, and units that never fail."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxlife.chains.model import Model
from jaxlife.chains.scales import Deferred, Level, Scale, State
from jaxlife.chains.steps import Step
from jaxlife.chains.terms import Coefficient
from jaxlife.numerics.backend import namespace
from jaxlife.numerics.elementary import exp, expm1, log, log1mexp, log1p, log_add, precise_log, precision
from jaxlife.numerics.jet import Jet, Number, value_of, where
from jaxlife.numerics.rules import from_rule

LOG_TIME, LOGIT = Scale.LOG_TIME, Scale.LOGIT
Lazy = Callable[[], Number]


def from_tails(logpdf: Lazy, logcdf: Lazy, logsf: Lazy, log_hazard: Lazy, log_reverse_hazard: Lazy) -> State:
    """The state with these readings. The slope of the logit is the sum of the two hazards."""

    def level() -> Level:
        return Level(LOGIT, logcdf() - logsf(), log_add(log_hazard(), log_reverse_hazard()))

    return Deferred(level, logpdf, logcdf, logsf, log_hazard, log_reverse_hazard)


@dataclass(frozen=True)
class Threshold(Step):
    """x - threshold."""

    delays = True

    def forward(self, state: State, *coefficients: Coefficient) -> State:
        time = state.on(LOG_TIME)
        share = _share(time.value, coefficients[0].value)
        log_rest = log1p(-where(value_of(share) >= 1, 0.0, share))
        return time.moved(time.value + log_rest, -log_rest)

    def lower_end(self, *coefficients: Coefficient) -> Any:
        return coefficients[0].value

    def too_early(self, state: State, *coefficients: Coefficient) -> Any:
        return _share(value_of(state.on(LOG_TIME).value), value_of(coefficients[0].value)) >= 1

    def backward(self, level: Level, *coefficients: Coefficient) -> Level:
        return Level(LOG_TIME, log_add(level.value, coefficients[0].log))


def _share(log_time: Number, threshold: Number) -> Number:
    """threshold/x, which unlike its logarithm has a derivative at a threshold of 0."""
    least = math.log(np.finfo(precision(log_time, threshold)).tiny)
    return threshold * exp(-where(value_of(log_time) < least, least, log_time))


def without_threshold(model: Model, values: Sequence[Any]) -> tuple[Model, Any]:
    """The model of the life past a leading threshold, and that threshold; or the model and None.

    Times near the threshold keep their digits if it is subtracted before their logarithm is taken.
    """
    if not isinstance(first := model.chain[0], Threshold):
        return model, None
    return Model(model.chain[1:], model.domains), values[first.terms[0].powers[0][0]]


@dataclass(frozen=True)
class Cure(Step):
    """S = cure + (1 - cure) S0."""

    def forward(self, state: State, *coefficients: Coefficient) -> State:
        cure = coefficients[0].value
        log_rest = log1p(-cure)

        def logsf() -> Number:
            base = state.logsf()
            # Where the baseline's tail is spent, its derivatives may have overflowed.
            return _log_survival(cure, where(value_of(base) < -1e15, value_of(base), base))[0]

        return from_tails(
            lambda: log_rest + state.logpdf(),
            lambda: log_rest + state.logcdf(),
            logsf,
            lambda: log_rest + (state.logsf() - logsf()) + state.log_hazard(),
            state.log_reverse_hazard,
        )

    def backward(self, level: Level, *coefficients: Coefficient) -> Level:
        cure, log_sf = coefficients[0].value, level.logsf()
        log_cure = where(cure > 0, log(where(cure > 0, cure, 1.0)), -math.inf)
        gap = namespace(log_sf, cure).minimum(log_cure - log_sf, -float(np.finfo(precision(log_sf)).tiny))
        return Level(LOGIT, level.logcdf() - log_sf - log1mexp(gap))

    def final_logit(self, *coefficients: Coefficient) -> Any:
        cure = coefficients[0].value
        none = value_of(cure) == 0
        return where(none, math.inf, log1p(-cure) - log(where(none, 1.0, cure)))

    @property
    def cures(self) -> bool:
        return True


@from_rule
def _log_survival(cure: Any, log_base: Any) -> tuple[Jet]:
    xp, least = namespace(cure, log_base), float(np.finfo(precision(cure, log_base)).tiny) ** 0.45
    base, failed, none = xp.exp(log_base), -expm1(log_base), cure == 0
    survival = cure + (1.0 - cure) * base
    value = xp.where(none, log_base, precise_log(survival, (cure - 1.0) * failed))
    inverse = 1.0 / xp.maximum(survival, least)
    at_risk = xp.where(none, 1.0, (1.0 - cure) * base / xp.where(none, 1.0, survival))
    slope = failed * inverse
    second = {(0, 0): -slope * slope, (0, 1): -base * inverse * inverse, (1, 1): at_risk * cure * inverse}
    return (Jet(value, {0: slope, 1: at_risk}, second),)
