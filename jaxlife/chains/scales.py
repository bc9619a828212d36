"""The state that passes along a chain: one number that resolves both tails, and its log-derivative."""

from __future__ import annotations

import enum
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from jaxlife.numerics.elementary import exp, log_sigmoids
from jaxlife.numerics.jet import Number, where
from jaxlife.numerics.links import cloglog_cdf, cloglog_to_loglog, logit_to_cloglog


class Scale(enum.Enum):
    """What the number means. Every scale increases with time."""

    LOG_TIME = "log x"
    CLOGLOG = "log(-log S)"
    LOGLOG = "-log(-log F)"
    LOGIT = "log F - log S"


_MIRROR = {Scale.CLOGLOG: Scale.LOGLOG, Scale.LOGLOG: Scale.CLOGLOG}


@dataclass(frozen=True)
class Level:
    """A value on a scale, with the log of its derivative in x."""

    scale: Scale
    value: Number
    log_slope: Number = 0.0

    def moved(self, value: Number, log_derivative: Number = None, *, scale: Scale | None = None) -> Level:
        """The level after a step with this result and this log-derivative."""
        log_slope = self.log_slope if log_derivative is None else self.log_slope + log_derivative
        return Level(scale or self.scale, value, log_slope)

    def reflected(self) -> Level:
        """F and S swapped, or x and 1/x."""
        return replace(self, scale=_MIRROR.get(self.scale, self.scale), value=-self.value)

    def on(self, scale: Scale) -> Level:
        """The same probability on another scale."""
        match self.scale, scale:
            case _ if self.scale is scale:
                return self
            case Scale.CLOGLOG, Scale.LOGLOG:
                return self.moved(*cloglog_to_loglog(self.value), scale=scale)
            case Scale.CLOGLOG, Scale.LOGIT:
                log_cdf, log_ratio = cloglog_cdf(self.value)
                return self.moved(log_cdf + exp(self.value), -log_ratio, scale=scale)
            case Scale.LOGIT, Scale.CLOGLOG:
                return self.moved(*logit_to_cloglog(self.value), scale=scale)
            case (Scale.LOG_TIME, _) | (_, Scale.LOG_TIME):
                raise TypeError("a time is not a probability; relabel it.")
        return self.reflected().on(_MIRROR.get(scale, scale)).reflected()

    def logcdf(self) -> Number:
        """log F."""
        if self.scale is Scale.LOGLOG:
            return -exp(-self.value)
        return (log_sigmoids if self.scale is Scale.LOGIT else cloglog_cdf)(self.value)[0]

    def logsf(self) -> Number:
        """log S."""
        return self.reflected().logcdf()

    def log_hazard(self) -> Number:
        """log(f/S), with no subtraction of two large logarithms."""
        if self.scale is Scale.LOGLOG:
            return self.log_slope + self.logcdf() - cloglog_cdf(-self.value)[1]
        return self.log_slope + (self.logcdf() if self.scale is Scale.LOGIT else self.value)

    def log_reverse_hazard(self) -> Number:
        """log(f/F)."""
        return self.reflected().log_hazard()

    def logpdf(self) -> Number:
        """log f."""
        if self.scale is Scale.LOGIT:
            log_cdf, log_sf = log_sigmoids(self.value)
            return self.log_slope + log_cdf + log_sf
        if self.scale is Scale.LOGLOG:
            return self.reflected().logpdf()
        return self.log_hazard() + self.logsf()


class Deferred:
    """A level that is computed only if asked for, because its density has a cheaper closed form."""

    def __init__(
        self,
        level: Callable[[], Level],
        logpdf: Callable[[], Number],
        logcdf: Callable[[], Number] | None = None,
        logsf: Callable[[], Number] | None = None,
        log_hazard: Callable[[], Number] | None = None,
        log_reverse_hazard: Callable[[], Number] | None = None,
    ) -> None:
        self.level = functools.cache(level)
        self.logpdf = logpdf
        self.logcdf = logcdf or (lambda: self.level().logcdf())
        self.logsf = logsf or (lambda: self.level().logsf())
        self.log_hazard = log_hazard or (lambda: self.level().log_hazard())
        self.log_reverse_hazard = log_reverse_hazard or (lambda: self.level().log_reverse_hazard())

    def on(self, scale: Scale) -> Level:
        """The level on a given scale."""
        return self.level().on(scale)

    def reflected(self) -> Deferred:
        """F and S swapped."""
        return Deferred(lambda: self.level().reflected(), self.logpdf, self.logsf, self.logcdf)


class Gated(Deferred):
    """A state, except where the time is `outside` the support: before it, or if `late` after it."""

    def __init__(self, state: State, outside: Any, late: bool = False) -> None:
        self._state, self._outside, self._late = state, outside, late

        def masked(function: Callable[[], Number], early: float, after: float) -> Callable[[], Number]:
            return lambda: where(outside, after if late else early, function())

        super().__init__(
            lambda: self.on(Scale.LOGIT),
            masked(state.logpdf, -math.inf, -math.inf),
            masked(state.logcdf, -math.inf, 0.0),
            masked(state.logsf, 0.0, -math.inf),
            masked(state.log_hazard, -math.inf, math.inf),
            masked(state.log_reverse_hazard, math.inf, -math.inf),
        )

    def on(self, scale: Scale) -> Level:
        level, end = self._state.on(scale), math.inf if self._late else -math.inf
        return Level(
            scale, where(self._outside, end, level.value), where(self._outside, 0.0, level.log_slope)
        )

    def reflected(self) -> Deferred:
        return Gated(self._state.reflected(), self._outside, not self._late)


State = Level | Deferred
