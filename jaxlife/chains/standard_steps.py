"""Steps from a standardised log time to a probability, and the steps that standardise it."""

from dataclasses import dataclass
from typing import Any

from jaxlife.chains.curved_steps import SolvedStep
from jaxlife.chains.scales import Deferred, Level, Scale, State
from jaxlife.chains.steps import Step
from jaxlife.chains.terms import Coefficient
from jaxlife.numerics import inverses, prentice, wald
from jaxlife.numerics.backend import namespace
from jaxlife.numerics.elementary import LOG_2, exp, log, log_add, sinh
from jaxlife.numerics.incomplete import normal_logit, normal_logpdf
from jaxlife.numerics.jet import Number

LOG_TIME, LOGIT = Scale.LOG_TIME, Scale.LOGIT


@dataclass(frozen=True)
class Standardise(Step):
    """(log x - mu)/sigma."""

    def forward(self, state: State, *coefficients: Coefficient) -> State:
        (mu, sigma), time = coefficients, state.on(LOG_TIME)
        return time.moved((time.value - mu.value) / sigma.value, -sigma.log)

    def backward(self, level: Level, *coefficients: Coefficient) -> Level:
        mu, sigma = coefficients
        return Level(LOG_TIME, mu.value + sigma.value * level.value)


@dataclass(frozen=True)
class Fatigue(Step):
    """sqrt(x) - sqrt(1/x)."""

    def forward(self, state: State, *coefficients: Coefficient) -> State:
        time = state.on(LOG_TIME)
        half = 0.5 * time.value
        return time.moved(2.0 * sinh(half), log_add(half, -half) - LOG_2)

    def backward(self, level: Level, *coefficients: Coefficient) -> Level:
        return Level(LOG_TIME, 2.0 * namespace(level.value).arcsinh(level.value / 2))


@dataclass(frozen=True)
class Probit(Step):
    """Phi(z)."""

    def forward(self, state: State, *coefficients: Coefficient) -> State:
        z = state.on(LOG_TIME)
        return Deferred(
            lambda: z.moved(*normal_logit(z.value), scale=LOGIT), lambda: normal_logpdf(z.value) + z.log_slope
        )

    def backward(self, level: Level, *coefficients: Coefficient) -> Level:
        return Level(LOG_TIME, inverses.normal_score(level.on(LOGIT).value))


@dataclass(frozen=True)
class Prentice(SolvedStep):
    """The generalised gamma law with the term Q, or the generalised F with Q and P."""

    reads = LOG_TIME

    def forward(self, state: State, *coefficients: Coefficient) -> State:
        z, general = state.on(LOG_TIME), len(coefficients) > 1
        at: list[Number] = [*(each.value for each in coefficients), z.value]
        logit: Any = prentice.genf_logit if general else prentice.gengamma_logit
        logpdf: Any = prentice.genf_logpdf if general else prentice.gengamma_logpdf
        return Deferred(lambda: z.moved(*logit(*at), scale=LOGIT), lambda: logpdf(*at) + z.log_slope)

    def guess(self, target: Any, *coefficients: Coefficient) -> Any:
        xp, q = namespace(target, coefficients), coefficients[0].value
        q = xp.where(abs(q) < 0.01, 0.01, q)
        log_a = -2.0 * log(abs(q))
        return (inverses.rough_gamma_log_quantile(exp(log_a), log_a, xp.sign(q) * target) - log_a) / q


@dataclass(frozen=True)
class Wald(SolvedStep):
    """The inverse Gaussian law with mean 1. The term is its shape."""

    reads = LOG_TIME

    def forward(self, state: State, *coefficients: Coefficient) -> State:
        y, log_phi = state.on(LOG_TIME), coefficients[0].log
        return Deferred(
            lambda: y.moved(*wald.wald_logit(log_phi, y.value), scale=LOGIT),
            lambda: wald.wald_logpdf(log_phi, y.value) + y.log_slope,
        )

    def guess(self, target: Any, *coefficients: Coefficient) -> Any:
        """From the first of the cdf's two terms."""
        xp, root = namespace(target, coefficients), exp(0.5 * coefficients[0].log)
        score = inverses.rough_normal_score(target) - 0.7 / (1.0 + root)
        return 2.0 * xp.arcsinh(score / (2.0 * root))
