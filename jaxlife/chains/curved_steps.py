"""Steps that are affine on no scale."""

import abc
import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from jaxlife.chains.scales import Deferred, Level, Scale, State
from jaxlife.chains.steps import Step
from jaxlife.chains.terms import Coefficient
from jaxlife.numerics import inverses
from jaxlife.numerics.backend import detached, holds_jax, namespace
from jaxlife.numerics.elementary import exp, log, log1p_shortfall, log_exprel, log_sigmoids, sigmoids
from jaxlife.numerics.gamma import log_beta, log_gamma_kernel
from jaxlife.numerics.incomplete import beta_logit, gamma_logit, normal_logit, normal_logpdf
from jaxlife.numerics.jet import Number, value_of, where
from jaxlife.numerics.roots import filled_in, solve


@dataclass(frozen=True)
class SolvedStep(Step, abc.ABC):
    """A step with no closed inverse."""

    reads: ClassVar[Scale]
    writes: ClassVar[Scale] = Scale.LOGIT

    def guess(self, target: Any, *coefficients: Coefficient) -> Any:
        """Where the root finder starts."""
        return target

    def inverse(self, target: np.ndarray, *coefficients: Coefficient) -> np.ndarray | None:
        """The root on NumPy, where a library has it; NaN where it does not."""
        return None

    def curve(self, value: Any, *coefficients: Coefficient) -> tuple:
        """What the root finder sees: the result of the step, the log of its slope, and perhaps its bend."""
        result = self.forward(Level(self.reads, value), *coefficients).on(self.writes)
        return result.value, result.log_slope

    def backward(self, level: Level, *coefficients: Coefficient) -> Level:
        def solved(target: Any, coefficients: tuple) -> Any:
            guess = self.guess(*detached((target, *coefficients)))
            return solve(lambda value, fixed: self.curve(value, *fixed), target, guess, coefficients)

        target = level.on(self.writes).value
        known = None if holds_jax(target, coefficients) else self.inverse(np.asarray(target), *coefficients)
        if known is None:
            return Level(self.reads, solved(target, coefficients))
        return Level(self.reads, filled_in(known, np.isnan(known), solved, target, coefficients))


@dataclass(frozen=True)
class UsersStep(SolvedStep, abc.ABC):
    """A user's cdf or cumulative hazard. It is NaN where it is undefined, or has lost its digits."""

    reads = Scale.LOG_TIME
    writes = Scale.CLOGLOG

    def guess(self, target: Any, *coefficients: Coefficient) -> Any:
        return 0.0

    @property
    def is_users_own(self) -> bool:
        return True

    @property
    def may_lose_digits(self) -> bool:
        """Whether any result has to be checked."""
        return True

    def backward(self, level: Level, *coefficients: Coefficient) -> Level:
        root = super().backward(level, *coefficients).value
        if self.may_lose_digits:
            found, target = detached((root, level.on(self.writes).value))
            there = self.forward(Level(self.reads, found), *detached(coefficients)).on(self.writes)
            eps = float(np.finfo(root.dtype).eps)
            steepness = where(there.log_slope == there.log_slope, exp(there.log_slope), 0.0)
            slack = eps**0.4 * (1.0 + abs(target)) + eps**0.5 * (1.0 + abs(found)) * steepness
            # At an end of the support, or of the floats, there is no more to find.
            beyond = (abs(found) > 750.0) | (abs(there.value) == math.inf)
            root = where((abs(there.value - target) < slack) | beyond, root, math.nan)
        return Level(self.reads, root)


@dataclass(frozen=True)
class Flexible(Step):
    """log H = beta x - gamma/x."""

    def forward(self, state: State, *coefficients: Coefficient) -> State:
        beta, gamma = coefficients
        time = state.on(Scale.LOG_TIME)
        rising, falling = exp(beta.log + time.value), exp(gamma.log - time.value)
        return time.moved(rising - falling, log(rising + falling), scale=Scale.CLOGLOG)

    def backward(self, level: Level, *coefficients: Coefficient) -> Level:
        beta, gamma = coefficients
        ratio = level.on(Scale.CLOGLOG).value / (2.0 * exp((beta.log + gamma.log) / 2))
        return Level(Scale.LOG_TIME, (gamma.log - beta.log) / 2 + namespace(ratio).arcsinh(ratio))


@dataclass(frozen=True)
class Normal(Step):
    """Phi((log x - mu)/sigma)."""

    def forward(self, state: State, *coefficients: Coefficient) -> State:
        mu, sigma = coefficients
        time = state.on(Scale.LOG_TIME)
        z = time.moved((time.value - mu.value) / sigma.value, -sigma.log)
        return Deferred(
            lambda: z.moved(*normal_logit(z.value), scale=Scale.LOGIT),
            logpdf=lambda: normal_logpdf(z.value) + z.log_slope,
        )

    def backward(self, level: Level, *coefficients: Coefficient) -> Level:
        mu, sigma = coefficients
        return Level(
            Scale.LOG_TIME, mu.value + sigma.value * inverses.normal_score(level.on(Scale.LOGIT).value)
        )


@dataclass(frozen=True)
class IncompleteGamma(SolvedStep):
    """P(a, H)."""

    reads = Scale.CLOGLOG

    def forward(self, state: State, *coefficients: Coefficient) -> State:
        (a,) = coefficients
        base = state.on(self.reads)
        return Deferred(
            lambda: base.moved(*gamma_logit(*a, base.value), scale=Scale.LOGIT),
            logpdf=lambda: log_gamma_kernel(*a, base.value) + base.log_slope,
        )

    def guess(self, target: Any, *coefficients: Coefficient) -> Any:
        return inverses.rough_gamma_log_quantile(*coefficients[0], target)

    def inverse(self, target: np.ndarray, *coefficients: Coefficient) -> np.ndarray:
        return inverses.gamma_log_quantile(coefficients[0].value, target)

    def curve(self, value: Any, *coefficients: Coefficient) -> tuple:
        return _with_bend(super().curve(value, *coefficients), coefficients[0].value - exp(value))


@dataclass(frozen=True)
class IncompleteBeta(SolvedStep):
    """I(F; a, b)."""

    reads = Scale.LOGIT

    def forward(self, state: State, *coefficients: Coefficient) -> State:
        a, b = coefficients
        base = state.on(self.reads)
        kernel = a.value * state.logcdf() + b.value * state.logsf() - log_beta(*a, *b)
        return Deferred(
            lambda: base.moved(*beta_logit(a.log, b.log, base.value, kernel)),
            logpdf=lambda: kernel + base.log_slope,
        )

    def guess(self, target: Any, *coefficients: Coefficient) -> Any:
        return inverses.rough_beta_logit(coefficients[0].value, coefficients[1].value, target)

    def curve(self, value: Any, *coefficients: Coefficient) -> tuple:
        (a, b), (p, q) = coefficients, sigmoids(value)
        return _with_bend(super().curve(value, *coefficients), a.value * q - b.value * p)


@dataclass(frozen=True)
class LindleyMixture(SolvedStep):
    """H - log(1 + H/(1 + c + offset)): the exponential-gamma mixture of Lindley (0) and Garima (1)."""

    offset: float
    reads = Scale.CLOGLOG
    writes = Scale.CLOGLOG

    def forward(self, state: State, *coefficients: Coefficient) -> State:
        (c,) = coefficients
        base = state.on(self.reads)
        log_odds = log(c.value + self.offset) if self.offset else c.log
        rest, share = sigmoids(log_odds)
        log_w = base.value + log_sigmoids(log_odds)[1]
        log_ratio = log(rest + share * log1p_shortfall(log_w)[0])
        return base.moved(base.value + log_ratio, log(rest + share * sigmoids(log_w)[0]) - log_ratio)


@dataclass(frozen=True)
class Transmute(SolvedStep):
    """F (1 + a S)."""

    reads = Scale.LOGIT

    def forward(self, state: State, *coefficients: Coefficient) -> State:
        a = coefficients[0].value
        base = state.on(self.reads)
        logit = value_of(base.value)
        # Past the cap the map is a pure shift, except at a = 1 or -1, where it doubles the slope.
        cap = 100.0 if logit.dtype == float else 25.0
        capped = where(logit > cap, cap, where(logit < -cap, -cap, base.value))
        doubled = ((value_of(a) == 1) & (logit > cap)) | ((value_of(a) == -1) & (logit < -cap))
        cdf, sf = sigmoids(capped)
        cdf_factor, sf_factor = cdf + (1.0 + a) * sf, sf + (1.0 - a) * cdf
        value = base.value + log(cdf_factor) - log(sf_factor) + where(doubled, base.value - capped, 0.0)
        return base.moved(value, log(cdf / cdf_factor + sf / sf_factor))

    def guess(self, target: Any, *coefficients: Coefficient) -> Any:
        """The root of the quadratic, which is exact until a tail underflows."""
        a, (cdf, sf) = coefficients[0].value, sigmoids(namespace(target).clip(target, -60.0, 60.0))
        root = ((1.0 + a) ** 2 * sf + (1.0 - a) ** 2 * cdf) ** 0.5
        return target + log((1.0 - a + root) / (1.0 + a + root))


@dataclass(frozen=True)
class Tilt(Step):
    """(e^(r F) - 1)/(e^r - 1). The rate r is log a, or -a for a truncated exponential."""

    truncated: bool

    def _rate(self, a: Coefficient) -> Number:
        return -a.value if self.truncated else a.log

    def forward(self, state: State, *coefficients: Coefficient) -> State:
        rate = self._rate(*coefficients)

        def level() -> Level:
            base = state.on(Scale.LOGIT)
            cdf, sf = sigmoids(base.value)
            below, above = log_exprel(-rate * cdf), log_exprel(rate * sf)
            # Both forms are equal; each keeps its digits for one sign of a large rate.
            log_derivative = where(
                value_of(rate) < 0,
                log_exprel(rate) - log_exprel(rate * cdf) - above,
                log_exprel(-rate) - log_exprel(-rate * sf) - below,
            )
            return base.moved(base.value + below - above, log_derivative)

        return Deferred(level, lambda: state.logpdf() + rate * exp(state.logcdf()) - log_exprel(rate))

    def backward(self, level: Level, *coefficients: Coefficient) -> Level:
        rate = self._rate(*coefficients)
        log_cdf, log_sf = log_sigmoids(level.on(Scale.LOGIT).value)
        return Level(Scale.LOGIT, _untilt(log_cdf, log_sf, rate) - _untilt(log_sf, log_cdf, -rate))


def _with_bend(curve: tuple, log_density_slope: Any) -> tuple:
    """A logit has the slope f/(F S), so its bend follows from that of the density, until those cancel."""
    logit, log_slope = curve
    cdf, sf = sigmoids(logit)
    bend = log_density_slope - exp(log_slope) * (sf - cdf)
    return logit, log_slope, where(abs(logit) < 1e4, bend, 0.0)


def _untilt(log_p: Any, log_q: Any, rate: Any) -> Any:
    """log(log(1 + w)/rate) with w = p (e^rate - 1)."""
    xp = namespace(log_p, rate)
    log_linear = log_p + log_exprel(rate)
    w = rate * exp(xp.minimum(log_linear, 60.0))
    small, tiny = xp.abs(w) < 0.25, xp.abs(w) < 1e-5
    safe_w = xp.where(small & ~tiny, w, 0.1)
    near = xp.where(tiny, 1.0 - w / 2 + w * w / 3, xp.log1p(safe_w) / safe_w)
    far = xp.logaddexp(log_q, log_p + rate) / xp.where(small, 1.0, rate)
    far = xp.where(log_q == -xp.inf, 1.0, far)
    return xp.where(small, log_linear, 0.0) + log(xp.where(small, near, far))
