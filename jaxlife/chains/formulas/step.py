"""A formula as a step of a chain."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxlife.chains.curved_steps import UsersStep
from jaxlife.chains.formulas.algebra import divide, exp, log, multiply, subtract
from jaxlife.chains.formulas.calculus import rounding_error
from jaxlife.chains.formulas.ends import Rewriter
from jaxlife.chains.formulas.evaluation import Evaluation
from jaxlife.chains.formulas.nodes import ZERO, Node, Program, flattened, restored
from jaxlife.chains.scales import Deferred, Level, State
from jaxlife.chains.terms import Coefficient, symbols
from jaxlife.numerics import elementary
from jaxlife.numerics.backend import detached, holds_jax
from jaxlife.numerics.jet import Jet, Number, as_jet, pairs, value_of, variables, where
from jaxlife.numerics.rules import from_rule

_DIGITS_KEPT = 0.5  # a result that keeps less than this share of a float's digits is NaN


class Curves(NamedTuple):
    """The expressions that a step needs. Slopes and the density are in log time."""

    cumhazard: Node
    growth: Node  # the slope of log H
    density: Node
    cumhazard_error: Node
    growth_error: Node
    density_error: Node
    cdf: Node  # ZERO unless it keeps its digits


class _WithCdf(Deferred):
    cdf: Callable[[], Number] | None = None


def plain_cdf(state: State) -> Number:
    """F itself. A formula for it spares the way round by both tails."""
    return state.cdf() if isinstance(state, _WithCdf) and state.cdf else elementary.exp(state.logcdf())


@dataclass(frozen=True)
class Formula(UsersStep):
    """A user's formula as plain data, so that equal formulas share compiled code."""

    program: Program
    outputs: tuple[int, ...]  # the places of the `Curves`

    def forward(self, state: State, *coefficients: Coefficient) -> State:
        time = state.on(self.reads)
        read = _reader(self, time.value, coefficients)

        def level() -> Level:
            value, log_growth = read("level")
            if not any(isinstance(each, Jet) for each in (time.value, *(c.value for c in coefficients))):
                log_growth = _far_growth(self, time.value, coefficients, value, log_growth)
            return time.moved(value, log_growth, scale=self.writes)

        def log_hazard() -> Number:
            direct = level().log_hazard()
            if not self.may_lose_digits:
                return direct
            # A tiny H may have lost its digits while f and S have theirs.
            quotient = read("logpdf")[0] + time.log_slope - read("logsf")[0]
            return where(
                (value_of(direct) != value_of(direct)) & (value_of(read("logsf")[0]) > -1), quotient, direct
            )

        result = _WithCdf(
            level,
            logpdf=lambda: read("logpdf")[0] + time.log_slope,
            logcdf=lambda: Level(self.writes, read("level")[0]).logcdf(),
            logsf=lambda: read("logsf")[0],
            log_hazard=log_hazard,
        )
        if _curves(self.program, self.outputs).cdf != ZERO:
            result.cdf = lambda: read("cdf")[0]
        return result

    def curve(self, value: Any, *coefficients: Coefficient) -> tuple[Any, Any]:
        """Unchecked, since even a rough value tells a root finder which way to go."""
        return _reader(self, value, coefficients)("unchecked")

    def density_has(self, factor: Node) -> bool:
        """Whether the density, or some piece or term of it, has this factor."""

        def has(node: Node) -> bool:
            return node == factor or (node.op in ("product", "select", "sum") and any(map(has, node.args)))

        return has(_curves(self.program, self.outputs).density)

    @property
    def may_lose_digits(self) -> bool:
        return any(error != ZERO for error in _curves(self.program, self.outputs)[3:6])


def formula_step(written: Node, rewriter: Rewriter, count: int, is_cdf: bool) -> Formula:
    """The step for the expression of a cdf or a cumulative hazard with `count` parameters."""
    cumhazard = multiply(-1.0, log(subtract(1.0, written))) if is_cdf else written
    exact, rise = rewriter.exact, rewriter.slope(written, is_cdf)
    cumhazard = exact(cumhazard)
    hazard = divide(rise, exact(subtract(1.0, written))) if is_cdf else rise
    density = rise if is_cdf else multiply(rise, exp(multiply(-1.0, cumhazard)))
    curves = [cumhazard, divide(hazard, cumhazard), density]
    cdf = exact(written if is_cdf else subtract(1.0, exp(multiply(-1.0, written))))
    cdf = cdf if rounding_error(cdf) == ZERO else ZERO
    return Formula(symbols(count), *flattened([*curves, *map(rounding_error, curves), cdf]))


@functools.lru_cache(maxsize=256)
def _curves(program: Program, outputs: tuple[int, ...]) -> Curves:
    nodes = restored(program)
    return Curves(*(nodes[place] for place in outputs))


class _Reading:
    """A formula's results at given log times and parameters."""

    def __init__(self, step: Formula, log_time: Number, coefficients: Sequence[Coefficient]) -> None:
        self._curves, self._at = _curves(step.program, step.outputs), Evaluation(log_time, coefficients)
        values = [Coefficient(*map(value_of, each)) for each in coefficients]
        has_jets = any(isinstance(each, Jet) for each in (log_time, *(c.value for c in coefficients)))
        self._values = Evaluation(value_of(log_time), values) if has_jets else self._at
        self._shape = np.broadcast_shapes(np.shape(value_of(log_time)), *(np.shape(c.value) for c in values))

    def __call__(self, what: str) -> tuple:
        xp = self._at.xp

        def full(number: Number) -> Number:
            value = xp.broadcast_to(xp.asarray(value_of(number), self._at.dtype), self._shape)
            return Jet(value, number.first, number.second) if isinstance(number, Jet) else value

        with np.errstate(all="ignore"):
            return tuple(map(full, getattr(self, what)()))

    def logpdf(self) -> tuple:
        value = self._log(self._curves.density)
        return (self._checked(value, self._curves.density_error, value),)

    def cdf(self) -> tuple:
        return (self._at.plain(self._curves.cdf),)

    def logsf(self) -> tuple:
        """Its error is judged as that of S is, since a tiny H that has lost its digits leaves S = 1."""
        value, error = -self._at.plain(self._curves.cumhazard), self._curves.cumhazard_error
        return (self._checked(value, error, 0.0, slack=abs(value_of(value))),)

    def level(self) -> tuple:
        value, growth = self._log(self._curves.cumhazard), self._log(self._curves.growth)
        value = self._checked(value, self._curves.cumhazard_error, value)
        growth = self._checked(growth, self._curves.growth_error, growth)
        return value, where(abs(value_of(value)) == math.inf, 0.0, growth)

    def unchecked(self) -> tuple:
        value = self._log(self._curves.cumhazard)
        if not self._curves.cumhazard.sign:
            value = where(value_of(self._at.scaled(self._curves.cumhazard).factor) < 0, -math.inf, value)
        return value, self._log(self._curves.growth)

    def _log(self, node: Node) -> Number:
        return self._at.log(node) if node.sign >= 0 else math.nan

    def _checked(self, value: Number, error: Node, log_size: Number, slack: Any = None) -> Number:
        """NaN where the error is not small beside e^`log_size`, times 1 + `slack`: by default the value."""
        if error == ZERO:
            return value
        allowed = (_DIGITS_KEPT - 1) * math.log(np.finfo(self._at.dtype).eps)
        slack = self._at.xp.minimum(abs(value_of(value)), 1e30) if slack is None else slack
        return where(
            self._values.size(error) - value_of(log_size) > allowed + elementary.log(1.0 + slack),
            math.nan,
            value,
        )


def _reader(step: Formula, log_time: Number, coefficients: Sequence[Coefficient]) -> Callable[[str], tuple]:
    """Under JAX's own derivatives Jets do the work, as they drop a NaN from a branch that is not taken."""
    arguments = [log_time, *(c.value if c.log is None else c.log for c in coefficients)]
    if not holds_jax(arguments) or any(isinstance(each, Jet) for each in arguments):
        return functools.cache(_Reading(step, log_time, coefficients))
    logged = tuple(c.log is not None for c in coefficients)
    return functools.cache(lambda what: _rule(step, logged, what)(*arguments))


@functools.lru_cache(maxsize=256)
def _rule(step: Formula, logged: tuple[bool, ...], what: str) -> Callable[..., tuple]:
    def results(log_time: Number, *given: Number) -> tuple:
        coefficients = [
            Coefficient(elementary.exp(each), each) if is_log else Coefficient(each, None)
            for each, is_log in zip(given, logged, strict=True)
        ]
        return _Reading(step, log_time, coefficients)(what)

    def dense(*values: Any) -> tuple:
        zeros = Jet(0.0, dict.fromkeys(range(len(values)), 0.0), dict.fromkeys(pairs(len(values)), 0.0))
        jets = [zeros + result for result in results(*variables(values))]
        return tuple(
            jax.tree.map(lambda part, jet=jet: part + jax.numpy.zeros_like(jet.value), jet) for jet in jets
        )

    return from_rule(dense, results)


def _far_growth(step: Formula, log_time: Any, coefficients: Sequence, value: Any, log_growth: Any) -> Any:
    """Far out, a hazard as density over tail is a difference of two huge logs. The slope of log H is not."""
    far = (value > 9.0) | (value < -1e4)
    if not holds_jax(far) and not far.any():
        return log_growth
    moving = _Reading(step, variables([detached(log_time)])[0], detached(coefficients))("unchecked")[0]
    slope = as_jet(moving).first.get(0, 0.0) + 0.0 * detached(value)
    far = far & (slope > 0) & (slope < math.inf) & (abs(log_growth) < math.inf)
    return where(far, elementary.log(slope) + (log_growth - detached(log_growth)), log_growth)
