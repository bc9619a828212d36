"""The mathematics of a family, without its names: the key under which compiled code is cached."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxlife.chains.scales import Level, Scale, State
from jaxlife.chains.steps import (
    Chain,
    all_steps,
    allows,
    final_logit,
    run_backward,
    run_forward,
    substitute,
    upper_end,
)
from jaxlife.chains.terms import Coefficient, Term
from jaxlife.numerics.backend import detached
from jaxlife.numerics.elementary import exp, log, precision, sigmoids
from jaxlife.numerics.jet import Number, value_of, where


@dataclass(frozen=True)
class Domain:
    """The range of a parameter, and how it moves with the unit of time.

    A parameter's unconstrained form is its log, its logit or itself. Multiplying the data by s adds
    `unit` times log s to that form; `unit` may involve other parameters, as for PER's theta.
    """

    low: float = 0.0
    high: float = math.inf
    closed: bool = False
    unit: Term | None = None
    open_above: bool = False  # of a closed range, only the lower end belongs to it
    capped: bool = False  # a threshold, which a fit must keep below the first failure
    # A real parameter that is nearly collinear with later ones is searched for as stride u + sum(c later).
    stride: float | None = None
    leans: tuple[tuple[Term, float], ...] = ()

    @property
    def closed_above(self) -> bool:
        """Whether the upper end belongs to the range."""
        return self.closed and not self.open_above

    @property
    def any_size(self) -> bool:
        """Whether the parameter is real, with nothing known of its size."""
        return self.real and self.unit is None and self.stride is None

    @property
    def positive(self) -> bool:
        """Whether the range is (0, inf)."""
        return self.low == 0 and self.high == math.inf

    @property
    def real(self) -> bool:
        """Whether the range is the whole line."""
        return self.low == -math.inf and self.high == math.inf

    def describe(self) -> str:
        """The range, to follow "must be"."""
        if self.positive:
            return "finite and not negative" if self.closed else "positive and finite"
        left, right = "[" if self.closed else "(", "]" if self.closed_above else ")"
        return "finite" if self.real else f"in {left}{self.low:g}, {self.high:g}{right}"

    def contains(self, value: Any) -> Any:
        """Elementwise membership."""
        above = value >= self.low if self.closed else value > self.low
        return above & (value <= self.high if self.closed_above else value < self.high)

    def coefficient(self, value: Any) -> Coefficient:
        """A parameter's value as steps take it. Only a positive one has a logarithm."""
        if self.positive and self.closed:
            zero = value_of(value) == 0
            return Coefficient(value, where(zero, -math.inf, log(where(zero, 1.0, value))))
        return Coefficient(value, log(value) if self.positive else None)

    def constrained(self, free: Number) -> Coefficient:
        """The parameter whose unconstrained form is `free`, as steps take it."""
        return Coefficient(self.constrain(free), free if self.positive else None)

    @np.errstate(over="ignore")
    def constrain(self, free: Number) -> Number:
        """The value whose unconstrained form is `free`."""
        if self.real or self.positive:
            return free if self.real else exp(free)
        if self.high == math.inf:
            return self.low + exp(free)
        if self.low == -math.inf:
            return self.high - exp(-free)
        return self.low + (self.high - self.low) * sigmoids(free)[0]

    @np.errstate(divide="ignore")
    def unconstrain(self, value: Any) -> Any:
        """The unconstrained form of a value; infinite at the ends of the range."""
        if self.real:
            return value
        above = log(value - self.low) if self.low > -math.inf else 0.0
        return above - (log(self.high - value) if self.high < math.inf else 0.0)

    def slope(self, value: Any) -> Any:
        """The derivative of a parameter in its unconstrained form."""
        if math.isfinite(self.high - self.low):
            return (value - self.low) * (self.high - value) / (self.high - self.low)
        if self.real:
            return np.ones(np.shape(value))
        return value - self.low if self.high == math.inf else self.high - value

    def substitute(self, replacements: Sequence[Term]) -> Domain:
        """The domain after the family's parameters are replaced."""
        leans = tuple((term.substitute(replacements), size) for term, size in self.leans)
        return replace(self, unit=self.unit and self.unit.substitute(replacements), leans=leans)


POSITIVE = Domain()
TIME = Domain(unit=Term(1.0))
RATE = Domain(unit=Term(-1.0))
REAL = Domain(-math.inf, math.inf)
NOT_NEGATIVE = Domain(closed=True, open_above=True)


@dataclass(frozen=True)
class Model:
    """A chain of steps from log time to probability, and the domain of each parameter."""

    chain: Chain
    domains: tuple[Domain, ...]

    def __hash__(self) -> int:
        return self._hash

    @functools.cached_property
    def _hash(self) -> int:
        return hash((self.chain, self.domains))

    def __reduce__(self) -> tuple:
        return Model, (self.chain, self.domains)  # a hash is only valid in its own process

    @property
    def is_users_own(self) -> bool:
        """Whether any step holds a user's formula."""
        return any(step.is_users_own for step in self.chain)

    @property
    def runs_user_code(self) -> bool:
        """Whether any step calls a user's function."""
        return any(step.runs_user_code for step in self.chain)

    @functools.cached_property
    def cures(self) -> bool:
        """Whether some units may never fail."""
        return any(step.cures for step in self.chain)

    @functools.cached_property
    def cap(self) -> int | None:
        """The position of the threshold before which no unit fails, if there is one."""
        return next((i for i, domain in enumerate(self.domains) if domain.capped), None)

    @functools.cached_property
    def has_parts(self) -> bool:
        """Whether it holds a mixture or competing risks."""
        return any(step.has_parts for step in all_steps(self.chain))

    @functools.cached_property
    def has_threshold(self) -> bool:
        """Whether it, or any of its parts, has a threshold."""
        return any(step.delays for step in all_steps(self.chain))

    @property
    def may_spike(self) -> bool:
        """Whether a likelihood may be unbounded, so that its highest point is not the answer."""
        return self.has_parts or self.has_threshold

    @functools.cached_property
    def requirements(self) -> list[str]:
        """In words, what `allows` asks."""
        return list(dict.fromkeys(step.requirement for step in all_steps(self.chain) if step.requirement))

    def allows(self, parameters: Sequence[Coefficient]) -> Any:
        """Whether parameters that are each in range make a distribution together."""
        return allows(self.chain, parameters)

    def final(self, parameters: Sequence[Coefficient]) -> Level:
        """The probability of ever failing, as a logit: infinite unless some units are cured."""
        return Level(Scale.LOGIT, final_logit(self.chain, parameters))

    def coefficients(self, values: Sequence[Any]) -> list[Coefficient]:
        """Parameter values as steps take them."""
        return [domain.coefficient(value) for domain, value in zip(self.domains, values, strict=True)]

    def at(self, parameters: Sequence[Coefficient], log_time: Any) -> State:
        """The state from which the density and both tails at a time are read."""
        return run_forward(self.chain, parameters, Level(Scale.LOG_TIME, log_time, -log_time))

    def log_quantile(self, parameters: Sequence[Coefficient], level: Level) -> Any:
        """The log of the time at which a probability level is reached; inf if it never is."""
        if not self.cures:
            return run_backward(self.chain, parameters, level).value
        final = detached(self.final(parameters).on(level.scale).value)
        never = level.value >= final - 4 * float(np.finfo(precision(level.value)).eps) * (1 + abs(final))
        safe = Level(level.scale, where(never, final - 1.0, level.value))
        return where(never, math.inf, run_backward(self.chain, parameters, safe).value)

    def lower_end(self, parameters: Sequence[Coefficient]) -> Any:
        """The bottom of the support."""
        return self.chain[0].lower_end(*self.chain[0].coefficients(parameters))

    def upper_end(self, parameters: Sequence[Coefficient]) -> Any:
        """The top of the support."""
        return upper_end(self.chain, parameters)

    def substitute(self, replacements: Sequence[Term]) -> Model:
        """The model in terms of another family's parameters."""
        domains = tuple(domain.substitute(replacements) for domain in self.domains)
        return Model(substitute(self.chain, replacements), domains)
