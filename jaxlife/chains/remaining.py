"""The step that measures life from an age t: forwards for survivors, or backwards for failures."""

import math
from dataclasses import dataclass
from typing import Any

from jaxlife.chains.model import Domain
from jaxlife.chains.scales import Level, Scale, State
from jaxlife.chains.steps import Chain, Step, allows, final_logit, run_backward, run_forward, upper_end
from jaxlife.chains.terms import Coefficient
from jaxlife.numerics.backend import detached, namespace
from jaxlife.numerics.elementary import exp, log, log1mexp
from jaxlife.numerics.jet import Number, value_of, where
from jaxlife.numerics.roots import invert_increasing

LOG_TIME, CLOGLOG, LOGLOG, LOGIT = Scale


@dataclass(frozen=True)
class Age(Domain):
    """The range of an age, which may be 0."""

    def contains(self, value: Any) -> Any:
        return (value >= 0) & (value < math.inf)

    def describe(self) -> str:
        return "finite and not negative"

    def coefficient(self, value: Any) -> Coefficient:
        return Coefficient(value, log(where(value_of(value) > 0, value, 1.0)))


@dataclass(frozen=True)
class Remaining(Step):
    """The law of X - t given X > t, or with `past` that of t - X given X <= t.

    The terms are t and then the parameters of `inner`, the chain of X. The working variable is the log of
    the span |log(x/t)|, which is unbounded in both cases; at t = 0 it is log x.
    """

    inner: Chain
    past: bool

    def forward(self, state: State, *coefficients: Coefficient) -> State:
        age, time = coefficients[0], state.on(LOG_TIME)
        ratio = time.value - age.log
        if not self.past:
            span, new = time.moved(ratio, scale=LOGIT).on(CLOGLOG), value_of(age.value) == 0
            value, log_slope = where(new, time.value, span.value), where(new, time.log_slope, span.log_slope)
            return self._accumulate(Level(LOG_TIME, value, log_slope), *coefficients)
        over = value_of(ratio) >= 0
        loglog = -log(where(over, 1.0, -ratio))
        level = self._accumulate(time.moved(loglog, loglog, scale=LOGLOG).on(CLOGLOG), *coefficients)
        return Level(CLOGLOG, where(over, math.inf, level.value), where(over, 0.0, level.log_slope))

    def backward(self, level: Level, *coefficients: Coefficient) -> Level:
        def function(log_span: Any) -> tuple[Any, Any]:
            result = self._accumulate(Level(LOG_TIME, log_span), *coefficients)
            return result.value, result.log_slope

        age, target = coefficients[0], level.on(CLOGLOG).value
        guess = self._guess(*detached((target, *coefficients)))
        span = Level(CLOGLOG, invert_increasing(function, target, guess))
        if self.past:
            return Level(LOG_TIME, age.log + span.logcdf())
        new = age.value == 0
        ratio = Level(CLOGLOG, where(new, 0.0, span.value)).on(LOGIT).value
        return Level(LOG_TIME, where(new, span.value, age.log + ratio))

    def lower_end(self, *coefficients: Coefficient) -> Any:
        (age, *parameters), first = coefficients, self.inner[0]
        wait = first.lower_end(*first.coefficients(parameters)) - age.value
        return 0.0 if self.past else where(wait > 0, wait, 0.0)

    def upper_end(self, *coefficients: Coefficient) -> Any:
        age, *parameters = coefficients
        return age.value if self.past else upper_end(self.inner, parameters) - age.value

    def allows(self, *coefficients: Coefficient) -> Any:
        return allows(self.inner, coefficients[1:])

    def final_logit(self, *coefficients: Coefficient) -> Any:
        age, *parameters = coefficients
        spent = where(value_of(age.value) == 0, 0.0, self._inner_at(age.log, *parameters).logsf())
        # At a great age rounding may leave nobody to fail.
        log_sf = Level(LOGIT, final_logit(self.inner, parameters)).logsf() - spent
        log_sf = where(value_of(log_sf) < -1e-30, log_sf, -1e-30)
        return log1mexp(log_sf) - log_sf

    @property
    def nested(self) -> tuple[Chain, ...]:
        return (self.inner,)

    @property
    def cures(self) -> bool:
        return not self.past and any(step.cures for step in self.inner)

    def _inner_at(self, log_time: Number, *parameters: Coefficient) -> Level:
        """The log of the hazard accumulated in the direction of travel, with its slope in log time."""
        state = run_forward(self.inner, parameters, Level(LOG_TIME, log_time))
        return (state.reflected() if self.past else state).on(CLOGLOG)

    def _accumulate(self, span: Level, age: Coefficient, *parameters: Coefficient) -> Level:
        """The log of the hazard that accumulates over a span."""
        new = value_of(age.value) == 0
        length = exp(where(new, 0.0, span.value))
        move = -length if self.past else length

        def at(log_time: Number) -> Level:
            return self._inner_at(where(new, span.value, log_time), *parameters)

        start, end = at(age.log), at(age.log + move)
        # Before a threshold both ends are infinite.
        gain = where(value_of(start.value) == -math.inf, math.inf, end.value - start.value)
        # Over a short span the difference of two cumulative hazards cancels, so use Simpson's rule.
        limit = 0.003 if value_of(gain).dtype == float else 0.1
        short = (value_of(gain) < limit) & (value_of(length) < limit) & ~new
        middle = at(age.log + 0.5 * move)
        first, second, third = (each.value + each.log_slope for each in (start, middle, end))
        mean = (
            1.0 + 4.0 * exp(where(short, second - first, 0.0)) + exp(where(short, third - first, 0.0))
        ) / 6.0
        share = log1mexp(where(short | new, -1.0, -gain))
        value = where(short, span.value + first + log(mean), end.value + where(new, 0.0, share))
        long_slope = end.log_slope + where(new, 0.0, span.value - share)
        return span.moved(value, where(short, third - first - log(mean), long_slope), scale=CLOGLOG)

    def _guess(self, target: Any, age: Coefficient, *parameters: Coefficient) -> Any:
        """The span from the inner quantile, or from a constant hazard where that cancels."""
        xp, new = namespace(target), age.value == 0
        start = self._inner_at(age.log, *parameters)
        total = Level(CLOGLOG, xp.where(new, target, xp.logaddexp(start.value, target)))
        log_time = run_backward(self.inner, parameters, total.reflected() if self.past else total).value
        direct, linear = xp.log(abs(log_time - age.log)), target - start.value - start.log_slope
        guess = xp.where(new, log_time, xp.where(target < start.value - 8, linear, direct))
        return xp.where(xp.isfinite(guess), guess, 0.0)
