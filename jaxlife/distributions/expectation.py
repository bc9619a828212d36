"""The expectation of a user's function, which may be written for JAX, for NumPy or for scalars."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxlife.distributions.arguments import checked, require
from jaxlife.distributions.cured import never
from jaxlife.distributions.definition import Member, model_of
from jaxlife.distributions.integration import Integrand, Point, cut_at, integrate, number, vouch, warn
from jaxlife.numerics.backend import detached, holds_jax, namespace
from jaxlife.numerics.precision import common_precision, float64
from jaxlife.numerics.tails import Growth

_ROWS = 1024  # a function written with jax.numpy always gets this many, since each new shape compiles
_ADVICE = "f may oscillate, overflow or be undefined; split the range at its singular points."


def expect(d: Member, f: Callable[[Any], Any], lower: Any, upper: Any) -> Any:
    """The integral of f times the density over a range."""
    if not callable(f):
        raise TypeError(f"expect takes a function of x, such as lambda x: x**2, but got {f!r}.")
    lower, upper = checked("lower", lower), checked("upper", upper)
    ordered = require(lower <= upper, "lower must not exceed upper.")
    start, stop = cut_at(d, lower), cut_at(d, upper)
    middle = d.ppf(detached(d.cdf(np.inf)) / 2) if model_of(d.family).cures else d.median()
    typical = common_precision((middle, lower, upper))
    with np.errstate(all="ignore"):
        f, example = _adapt(f, namespace(typical).clip(*typical))
    shaped = np.zeros(np.shape(example))
    traced = isinstance(example, jax.core.Tracer)

    def function(point: Point, lower: Any, upper: Any, _: Any) -> tuple[Any, Any]:
        xp = namespace(point.log_time)
        x, tiny = xp.exp(point.log_time), float(xp.finfo(point.log_time.dtype).tiny)
        held = ((x >= tiny) | _is_level_at_zero(f, x)) & ((x < xp.inf) | (point.log_time == never(x)))
        x = xp.maximum(x, tiny)
        # Rounding must not carry a time over the ends, where f may be undefined.
        inside = xp.where(x < lower, lower, xp.where(x > upper, upper, x))
        return f(inside), xp.where(held, 0.0, xp.nan)

    integrand = Integrand(function, Growth.UNKNOWN, users_own=True)
    batch = jnp.zeros(shaped.shape, jnp.result_type(example, 1.0)) if traced else shaped
    integral = integrate(integrand, d, lower, upper, batch, start=start, stop=stop)
    result = number(integral)
    if not isinstance(integral.blank, jax.core.Tracer) and np.any(np.asarray(integral.blank)):
        warn("f was 0 wherever it was tried. If it is not 0 on a narrow range, pass that as lower and upper.")
    return vouch(namespace(result).where(ordered, result, np.nan), integral.accurate, "expect", _ADVICE)


def _is_level_at_zero(f: Callable[[Any], Any], like: Any) -> Any:
    """Whether f has reached its limit at 0, so that times which underflow can do without their digits."""
    xp = namespace(like)
    limits = xp.finfo(like.dtype)
    times = xp.stack([xp.full_like(like[0], float(limits.tiny) ** power) for power in (1.0, 0.5)])
    near, further = xp.broadcast_to(xp.asarray(detached(f(times)), like.dtype), times.shape)
    return abs(near - further) < limits.eps * abs(further) + float(limits.tiny) ** 0.25


def _adapt(f: Callable[[Any], Any], x: Any) -> tuple[Callable[[Any], Any], Any]:
    """f as the quadrature will call it, and its value at x, which shows its shape and its backend."""
    if holds_jax(x):
        try:
            return f, _real(jax.jit(lambda at: f(at))(x))
        except (jax.errors.TracerArrayConversionError, jax.errors.ConcretizationTypeError) as error:
            raise TypeError("with JAX arrays, f must use jax.numpy, and jnp.where in place of if.") from error
    example = _real(f(x))
    if isinstance(example, jax.core.Tracer):
        return f, example
    if holds_jax(example):
        return lambda at: _in_float64(f, at), example
    try:
        f(np.stack([np.broadcast_to(x, np.shape(example))] * 2))
    except (TypeError, ValueError):
        return np.vectorize(lambda at: _scalar(f, at), otypes=[float]), example
    return f, example


def _real(example: Any) -> Any:
    if example is None or np.iscomplexobj(example):
        raise TypeError("f must return real numbers; take the two parts of a complex function separately.")
    return example


def _scalar(f: Callable[[float], float], x: float) -> float:
    try:
        return f(x)
    except (ArithmeticError, ValueError):  # where NumPy would give inf or NaN
        return np.nan


def _in_float64(f: Callable[[Any], Any], x: np.ndarray) -> np.ndarray:
    padded = np.resize(x, (-(-len(x) // _ROWS), _ROWS, *x.shape[1:]))
    with float64():
        return np.concatenate([np.broadcast_to(np.asarray(f(rows)), rows.shape) for rows in padded])[: len(x)]
