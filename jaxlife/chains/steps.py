"""The step protocol, chains of steps, and the affine steps that most families are made of."""

from __future__ import annotations

import abc
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from jaxlife.chains.scales import Deferred, Level, Scale, State
from jaxlife.chains.terms import Coefficient, Term


@dataclass(frozen=True)
class Step(abc.ABC):
    """A monotone map of the state. Its methods take one `Coefficient` for each of its `terms`."""

    terms: tuple[Term, ...]

    @abc.abstractmethod
    def forward(self, state: State, *coefficients: Any) -> State:
        """One step from time towards probability. Must accept Jets."""

    @abc.abstractmethod
    def backward(self, level: Level, *coefficients: Any) -> Level:
        """The inverse of `forward`. The slope of the result is not used."""

    def upper_end(self, *coefficients: Any) -> Any:
        """The top of the support of a chain that ends with this step."""
        return math.inf

    @property
    def is_users_own(self) -> bool:
        """Whether the step holds a user's formula, which may have kinks, and be NaN in places."""
        return False

    @property
    def runs_user_code(self) -> bool:
        """Whether the step calls a function that jaxlife knows nothing about."""
        return False


Chain = tuple[Step, ...]


def run_forward(chain: Chain, parameters: Sequence[Coefficient], state: State) -> State:
    """Apply each step in turn."""
    for step in chain:
        state = step.forward(state, *(term.evaluate(parameters) for term in step.terms))
    return state


def run_backward(chain: Chain, parameters: Sequence[Coefficient], level: Level) -> Level:
    """Undo each step, last first."""
    for step in reversed(chain):
        level = step.backward(level, *(term.evaluate(parameters) for term in step.terms))
    return level


def upper_end(chain: Chain, parameters: Sequence[Coefficient]) -> Any:
    """The top of the support. Steps that act on a probability leave an earlier step's end in place."""
    ends = (step.upper_end(*(term.evaluate(parameters) for term in step.terms)) for step in chain)
    return next((end for end in ends if end is not math.inf), math.inf)


def substitute(chain: Chain, replacements: Sequence[Term]) -> Chain:
    """The chain with each parameter replaced by a term."""
    return tuple(replace(step, terms=tuple(t.substitute(replacements) for t in step.terms)) for step in chain)


@dataclass(frozen=True)
class Shift(Step):
    """Add log a on a scale."""

    scale: Scale

    def forward(self, state: State, *coefficients: Coefficient) -> State:
        level = state.on(self.scale)
        return level.moved(level.value + coefficients[0].log)

    def backward(self, level: Level, *coefficients: Coefficient) -> Level:
        return Level(self.scale, level.on(self.scale).value - coefficients[0].log)


@dataclass(frozen=True)
class Stretch(Step):
    """Multiply by a on a scale."""

    scale: Scale

    def forward(self, state: State, *coefficients: Coefficient) -> State:
        level = state.on(self.scale)
        return level.moved(level.value * coefficients[0].value, coefficients[0].log)

    def backward(self, level: Level, *coefficients: Coefficient) -> Level:
        return Level(self.scale, level.on(self.scale).value / coefficients[0].value)


@dataclass(frozen=True)
class Relabel(Step):
    """Read the number on one scale as if it were on another."""

    source: Scale
    target: Scale

    def forward(self, state: State, *coefficients: Coefficient) -> State:
        return replace(state.on(self.source), scale=self.target)

    def backward(self, level: Level, *coefficients: Coefficient) -> Level:
        return Level(self.source, level.on(self.target).value)


@dataclass(frozen=True)
class Reflect(Step):
    """Swap F and S, or x and 1/x. Reflections come in pairs, so a chain still increases."""

    def forward(self, state: State, *coefficients: Coefficient) -> State:
        return state.reflected()

    def backward(self, level: Level, *coefficients: Coefficient) -> Level:
        return level.reflected()


@dataclass(frozen=True)
class Exponentiate(Step):
    """F^a. This is a shift on the loglog scale, but the cdf and the density need no conversion."""

    def forward(self, state: State, *coefficients: Coefficient) -> State:
        (a,) = coefficients

        def level() -> Level:
            base = state.on(Scale.LOGLOG)
            return base.moved(base.value - a.log)

        return Deferred(
            level,
            logpdf=lambda: a.log + a.value * state.logcdf() + state.log_reverse_hazard(),
            logcdf=lambda: a.value * state.logcdf(),
        )

    def backward(self, level: Level, *coefficients: Coefficient) -> Level:
        return Level(Scale.LOGLOG, level.on(Scale.LOGLOG).value + coefficients[0].log)


def shift(scale: Scale, a: Term) -> Step:
    """A `Shift` by log a."""
    return Shift((a,), scale)


def stretch(scale: Scale, a: Term) -> Step:
    """A `Stretch` by a."""
    return Stretch((a,), scale)


def relabel(source: Scale, target: Scale) -> Step:
    """A `Relabel`."""
    return Relabel((), source, target)


REFLECT = Reflect(())
