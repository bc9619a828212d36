"""A user's cdf or cumulative hazard as a step, and the checks that it is a distribution."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxlife.chains.curved_steps import SolvedStep
from jaxlife.chains.model import Domain, Model
from jaxlife.chains.peeling import cumhazard_within
from jaxlife.chains.scales import Deferred, Scale, State
from jaxlife.chains.terms import Coefficient, symbols
from jaxlife.numerics.jet import Jet, lifted, value_of
from jaxlife.numerics.precision import float64

_NUDGE = 1e-7
_NEEDS_JAX = (
    jax.errors.TracerArrayConversionError,
    jax.errors.ConcretizationTypeError,
    jax.errors.TracerIntegerConversionError,
)


@dataclass(frozen=True)
class UserFunction(SolvedStep):
    """A cdf or a cumulative hazard of x; its derivative comes from autodiff."""

    function: Callable[..., Any]
    keywords: tuple[str, ...] | None
    is_cdf: bool
    peeled: bool = False  # the function is a cdf, but `call` gives the cumulative hazard inside it
    reads = Scale.LOG_TIME
    writes = Scale.CLOGLOG

    @property
    def runs_user_code(self) -> bool:
        return True

    def call(self, x: Any, *values: Any) -> Any:
        """The cdf or the cumulative hazard at x."""
        return cumhazard_within(self._as_written, x, *values) if self.peeled else self._as_written(x, *values)

    def _as_written(self, x: Any, *values: Any) -> Any:
        if self.keywords is None:
            return self.function(x, *values)
        return self.function(x, **dict(zip(self.keywords, values, strict=True)))

    def _logs(self, log_x: Any, *values: Any) -> tuple[Any, Any, Any]:
        """log H, the log of its derivative in log x, and the log-density of log x."""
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
        if x.dtype != jnp.float64:
            return 0 * x, 0 * x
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
        try:
            value, log_derivative, log_density = lifted(self._logs, arguments)
        except (NotImplementedError, ValueError) as error:
            if not any(word in str(error) for word in ("Differentiation rule", "gradient with respect")):
                raise
            raise TypeError(
                f"JAX cannot differentiate your family's function twice in its parameters ({error}). For an "
                "incomplete gamma or beta function, use jaxlife.generators.gamma or .beta."
            ) from error
        searching = any(isinstance(argument, Jet) for argument in arguments)
        absolute, relative = lifted(self._rounding, list(map(value_of, arguments))) if searching else (0, 0)
        level = time.moved(value, log_derivative, scale=self.writes)
        return Deferred(
            lambda: level.moved(value + relative),
            logpdf=lambda: log_density + time.log_slope + absolute,
            logcdf=lambda: level.logcdf() + absolute,
            logsf=lambda: level.logsf() + absolute,
        )

    def guess(self, target: Any, *coefficients: Coefficient) -> Any:
        return 0.0


def _log(x: Any) -> Any:
    """A logarithm whose derivative stays finite where x is 0."""
    return jnp.where(x == 0, -jnp.inf, jnp.log(jnp.where(x == 0, 1.0, x)))


def user_model(
    name: str,
    function: Callable[..., Any],
    names: tuple[str, ...],
    domains: tuple[Domain, ...],
    kind: str,
    by_keyword: bool,
) -> Model:
    """The model of a user's function, once it has been seen to be a distribution on x > 0."""
    step = UserFunction(symbols(len(names)), function, names if by_keyword else None, kind == "cdf")
    label = f"the {'cdf' if step.is_cdf else 'cumulative hazard'} of {name}"
    x = np.exp(np.sinh(np.linspace(-7.2, 7.2, 241)))
    trials = np.array(list(itertools.islice(itertools.product((0.3, -0.6, 1.0), repeat=len(names)), 243)))
    values = [domain.constrain(trials[:, [i]]) for i, domain in enumerate(domains)]
    heights = _evaluate(step, label, names, np.tile(x, (len(trials), 1)), values)
    faults = [_fault(x, row, step.is_cdf) for row in heights]
    # A range may be valid only in part, so the function is refused when no trial is a distribution.
    if all(faults):
        at = ", ".join(f"{key} = {value[0, 0]:.3g}" for key, value in zip(names, values, strict=True))
        raise ValueError(f"{label} is not a distribution: {f'with {at}, ' if at else ''}{faults[0]}.")
    with float64():
        if step.is_cdf and cumhazard_within(step.call, *np.ones((len(names) + 1, 2))) is not None:
            step = replace(step, is_cdf=False, peeled=True)
    return Model((step,), domains)


def _evaluate(step: UserFunction, label: str, names: tuple[str, ...], x: np.ndarray, values: list) -> Any:
    try:
        with float64():
            heights = np.asarray(jax.jit(step.call)(x, *values))
    except _NEEDS_JAX as error:
        raise TypeError(
            f"{label} cannot be traced by JAX. Use jax.numpy (jnp.exp) in place of NumPy, SciPy or math, "
            "and jnp.where in place of if."
        ) from error
    except TypeError as error:
        raise TypeError(f"{label} failed when called with ({', '.join(('x', *names))}): {error}") from error
    if heights.shape != x.shape:
        raise ValueError(f"{label} is not a distribution: it must return one value for each x.")
    return heights


def _fault(x: np.ndarray, height: np.ndarray, is_cdf: bool) -> str | None:
    """What is wrong with one curve. A NaN from overflow at the far ends is tolerated."""
    if (undefined := np.isnan(height) & (x > 1e-2) & (x < 3)).any():
        return f"it is NaN at x = {x[undefined][0]:.3g}"
    x, height = x[~np.isnan(height)], np.minimum(height[~np.isnan(height)], 1e300)
    slack = 1e-9
    if (outside := (height < -slack) | (is_cdf & (height > 1 + slack))).any():
        at = np.abs(np.log(x[outside])).argmin()
        allowed = "outside [0, 1]" if is_cdf else "which is negative"
        return f"it is {height[outside][at]:.3g} at x = {x[outside][at]:.3g}, {allowed}"
    if (falls := np.diff(height) < -slack * (1 + height[1:])).any():
        return f"it decreases after x = {x[:-1][falls][0]:.3g}, but it must be increasing"
    if height[0] > 1e-3:
        return f"it starts from {height[0]:.3g} as x falls to 0, but it must start from 0"
    levelled = height[-1] <= height[-2] * (1 + slack) and height[-1] < 30
    if height[-1] < 0.999 if is_cdf else levelled:
        return f"it levels off at {height[-1]:.3g}, but it must rise to {1 if is_cdf else 'infinity'}"
    return None
