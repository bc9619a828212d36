"""The step protocol, chains of steps, and the affine steps that most families are made of."""

from __future__ import annotations

import abc
import functools
import math
import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from jaxlife.chains.scales import Deferred, Gated, Level, Scale, State
from jaxlife.chains.terms import Coefficient, Term
from jaxlife.numerics.jet import value_of, where


@dataclass(frozen=True)
class Step(abc.ABC):
    """A monotone map of the state. Its methods take one `Coefficient` for each of its `terms`."""

    terms: tuple[Term, ...]
    requirement: ClassVar[str] = ""  # what `allows` asks, if anything
    has_parts: ClassVar[bool] = False
    delays: ClassVar[bool] = False  # the support starts late, so `too_early` applies

    @abc.abstractmethod
    def forward(self, state: State, *coefficients: Any) -> State:
        """One step from time towards probability. Must accept Jets."""

    @abc.abstractmethod
    def backward(self, level: Level, *coefficients: Any) -> Level:
        """The inverse of `forward`. The slope of the result is not used."""

    def upper_end(self, *coefficients: Any) -> Any:
        """The top of the support of a chain that ends with this step."""
        return math.inf

    def lower_end(self, *coefficients: Any) -> Any:
        """The bottom of the support of a chain that begins with this step."""
        return 0.0

    def too_early(self, state: State, *coefficients: Any) -> Any:
        """For a step that `delays`, the times before the support. `forward` must keep them harmless."""
        return False

    def allows(self, *coefficients: Any) -> Any:
        """Whether the coefficients make a distribution."""
        return True

    def final_logit(self, *coefficients: Any) -> Any:
        """For a step that `cures`, the logit that it gives at the end of time."""
        return math.inf

    @property
    def nested(self) -> tuple[Chain, ...]:
        """The chains inside this step."""
        return ()

    @property
    def cures(self) -> bool:
        """Whether the step may leave units that never fail."""
        return False

    @property
    def is_users_own(self) -> bool:
        """Whether the step holds a user's formula, which may have kinks, and be NaN in places."""
        return any(step.is_users_own for chain in self.nested for step in chain)

    @property
    def runs_user_code(self) -> bool:
        """Whether the step calls a function that jaxlife knows nothing about."""
        return any(step.runs_user_code for chain in self.nested for step in chain)

    def coefficients(self, parameters: Sequence[Coefficient]) -> list[Coefficient]:
        """The values of the terms."""
        return [term.evaluate(parameters) for term in self.terms]


Chain = tuple[Step, ...]


def run_forward(chain: Chain, parameters: Sequence[Coefficient], state: State) -> State:
    """Apply each step in turn."""
    for at, step in enumerate(chain):
        coefficients = step.coefficients(parameters)
        before, state = state, step.forward(state, *coefficients)
        if step.delays:
            # Later steps leave a probability of 0 as it is, up to a reflection that none of them undoes.
            rest = chain[at + 1 :]
            mirrors = [i for i, later in enumerate(rest) if isinstance(later, Reflect)]
            end = mirrors[-1] if len(mirrors) % 2 else len(rest)
            gated = Gated(run_forward(rest[:end], parameters, state), step.too_early(before, *coefficients))
            return run_forward(rest[end:], parameters, gated)
    return state


def run_backward(chain: Chain, parameters: Sequence[Coefficient], level: Level) -> Level:
    """Undo each step, last first."""
    for step in reversed(chain):
        level = step.backward(level, *step.coefficients(parameters))
    return level


def upper_end(chain: Chain, parameters: Sequence[Coefficient]) -> Any:
    """The top of the support. Steps that act on a probability leave an earlier step's end in place."""
    ends = (step.upper_end(*step.coefficients(parameters)) for step in chain)
    return next((end for end in ends if end is not math.inf), math.inf)


def all_steps(chain: Chain) -> Iterator[Step]:
    """The steps of a chain, and those inside them."""
    for step in chain:
        yield step
        for inner in step.nested:
            yield from all_steps(inner)


def allows(chain: Chain, parameters: Sequence[Coefficient]) -> Any:
    """Whether every step accepts its coefficients."""
    asking = (step for step in chain if step.requirement or step.nested)
    return functools.reduce(operator.and_, (s.allows(*s.coefficients(parameters)) for s in asking), True)


def final_logit(chain: Chain, parameters: Sequence[Coefficient]) -> Any:
    """The logit of the probability of ever failing."""
    for at, step in enumerate(chain):
        if step.cures:
            logit, rest = step.final_logit(*step.coefficients(parameters)), chain[at + 1 :]
            certain = value_of(logit) == math.inf
            state = run_forward(rest, parameters, Level(Scale.LOGIT, where(certain, 0.0, logit)))
            return where(certain, final_logit(rest, parameters), state.logcdf() - state.logsf())
    return math.inf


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
