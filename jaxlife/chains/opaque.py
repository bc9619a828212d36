"""The general path, for a user's function that `formulas` cannot express: JAX runs it as it is written."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

from jaxlife.chains.curved_steps import UsersStep
from jaxlife.chains.scales import Deferred, State
from jaxlife.chains.terms import Coefficient
from jaxlife.numerics.backend import detached
from jaxlife.numerics.jet import lifted, partial_derivative, value_of, where
from jaxlife.numerics.precision import compute, float64

_NUDGE = 1e-7


class NotDifferentiable(TypeError):
    """JAX lacks a derivative that a fit needs."""


@dataclass(frozen=True)
class UserFunction(UsersStep):
    """A cdf or a cumulative hazard of x; its derivative comes from autodiff."""

    function: Callable[..., Any]
    keywords: tuple[str, ...] | None
    is_cdf: bool
    peeled: bool = False  # the function is a cdf, but `call` gives the cumulative hazard inside it
    logged: tuple[bool, ...] = ()  # the parameters that `logs` takes as logs, so that tiny ones have slopes

    @property
    def runs_user_code(self) -> bool:
        return True

    def call(self, x: Any, *values: Any) -> Any:
        """The cdf or the cumulative hazard at x."""
        return (
            _cumhazard_within(self._as_written, x, *values) if self.peeled else self._as_written(x, *values)
        )

    def with_upper_tail(self) -> "UserFunction":
        """The step, working from the cumulative hazard if it is a cdf that ends by subtracting from 1."""
        with float64():
            found = (
                self.is_cdf and _cumhazard_within(self.call, *np.ones((len(self.terms) + 1, 2))) is not None
            )
        return replace(self, is_cdf=False, peeled=True) if found else self

    def _as_written(self, x: Any, *values: Any) -> Any:
        if self.keywords is None:
            return self.function(x, *values)
        return self.function(x, **dict(zip(self.keywords, values, strict=True)))

    def logs(self, log_x: Any, *values: Any) -> tuple[Any, Any, Any]:
        """log H, the log of its derivative in log x, and the log-density of log x."""
        values = tuple(jnp.exp(v) if is_log else v for v, is_log in zip(values, self.logged, strict=True))
        log_x = jnp.broadcast_to(log_x, jnp.broadcast_shapes(*map(jnp.shape, (log_x, *values))))
        x = jnp.exp(log_x)
        height, slope = jax.jvp(lambda at: self.call(at, *values), (x,), (jnp.ones_like(x),))
        log_slope = _log(slope) + log_x
        if self.is_cdf:
            certain = height >= 1
            cumhazard = -jnp.log1p(-jnp.where(certain, 0.5, height))
            log_height = jnp.where(certain, jnp.inf, _log(cumhazard))
            return log_height, log_slope + cumhazard - log_height, log_slope
        return _log(height), log_slope - _log(height), log_slope - height

    def _rounding(self, log_x: Any, *values: Any) -> tuple[Any, Any]:
        """NaN where the function has lost its digits, and otherwise 0: in absolute and in relative terms.

        Formulas such as exp(a x) - 1 freeze for tiny a while their derivative does not. A search would
        take that for a likelihood without bound.
        """
        x = jnp.exp(jnp.broadcast_to(log_x, jnp.broadcast_shapes(*map(jnp.shape, (log_x, *values)))))
        if x.dtype != jnp.float64:  # too coarse for the differences below
            spent = self.is_cdf & (self.call(x, *values) > 1 - 3e-4)
            return jnp.zeros_like(x), jnp.where(spent, jnp.nan, jnp.zeros_like(x))
        height, rise = jax.jvp(lambda at: self.call(at, *values), (x,), (x * _NUDGE,))
        ahead, behind = (self.call(x * (1 + side * _NUDGE), *values) for side in (1, -1))
        # At a kink, one of the three differences is right.
        differences = jnp.stack([ahead - height, height - behind, (ahead - behind) / 2])
        error = jnp.abs(differences - rise).min(axis=0)
        noisy = (error > 0.01 * rise + 1e-13 * height) | (self.is_cdf & (height > 1 - 1e-9))
        return jnp.where(noisy & (error > 1e-10), jnp.nan, 0.0), jnp.where(noisy, jnp.nan, 0.0)

    def forward(self, state: State, *coefficients: Coefficient) -> State:
        time = state.on(self.reads)
        arguments = [time.value, *(coefficient.value for coefficient in coefficients)]
        value, log_derivative, log_density = self._in_logs(time.value, coefficients)
        absolute, relative = lifted(self._rounding, detached(list(map(value_of, arguments))))
        level = time.moved(value, log_derivative, scale=self.writes)
        return Deferred(
            lambda: level.moved(value + relative),
            logpdf=lambda: log_density + time.log_slope + absolute,
            logcdf=lambda: level.logcdf() + where(value_of(value) < 0, relative, absolute),
            logsf=lambda: level.logsf() + where(value_of(value) > 0, relative, absolute),
        )

    def slopes(self, log_time: np.ndarray, *values: np.ndarray) -> list[np.ndarray]:
        """The function, then its derivatives in log time and in each parameter."""

        def expand(*arguments: Any) -> list[Any]:
            partials = [partial_derivative(self.call, i)(*arguments) for i in range(len(arguments))]
            return [self.call(*arguments), arguments[0] * partials[0], *partials[1:]]

        with _explained():
            return compute(jax.jit(expand), *np.broadcast_arrays(np.exp(log_time), *values))

    def curve(self, value: Any, *coefficients: Coefficient) -> tuple[Any, Any]:
        return self._in_logs(value, coefficients)[:2]

    def _in_logs(self, log_time: Any, coefficients: tuple[Coefficient, ...]) -> tuple:
        step = replace(self, logged=tuple(each.log is not None for each in coefficients))
        with _explained():
            return lifted(step.logs, [log_time, *(c.value if c.log is None else c.log for c in coefficients)])


def _cumhazard_within(cdf: Callable[..., Any], *arguments: Any) -> Any | None:
    """H at the arguments if the cdf's last operations are 1 - exp(y), -expm1(y) or 1 - s; otherwise None."""
    traced = jax.make_jaxpr(cdf)(*arguments)
    producers = {equation.outvars[0]: equation for equation in traced.jaxpr.eqns}

    def operands(value: Any, operation: str) -> list:
        equation = None if isinstance(value, core.Literal) else producers.get(value)
        return equation.invars if equation and equation.primitive.name == operation else []

    def evaluate(value: Any) -> Any:
        shortened = core.ClosedJaxpr(traced.jaxpr.replace(outvars=[value]), traced.consts)
        return core.jaxpr_as_fun(shortened)(*arguments)[0]

    (result,) = traced.jaxpr.outvars
    for negated in operands(result, "neg"):
        for exponent in operands(negated, "expm1"):
            return -evaluate(exponent)
    match operands(result, "sub"):
        case [core.Literal(val=one), survival] if one == 1:
            exponents = operands(survival, "exp")
            return -evaluate(exponents[0]) if exponents else -jnp.log(evaluate(survival))
    return None


@contextlib.contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (NotImplementedError, ValueError) as error:
        if not any(word in str(error) for word in ("Differentiation rule", "gradient with respect")):
            raise
        raise NotDifferentiable(
            f"JAX cannot differentiate your family's function twice in its parameters ({error}). Write it "
            "with the functions that the manual lists, or use jaxlife.generators.gamma or .beta."
        ) from error


def _log(x: Any) -> Any:
    """A logarithm whose derivative stays finite where x is 0."""
    return jnp.where(x == 0, -jnp.inf, jnp.log(jnp.where(x == 0, 1.0, x)))
