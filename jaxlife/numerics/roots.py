"""Invert an increasing function of one real variable, elementwise."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import lax

from jaxlife.numerics.backend import namespace, while_loop
from jaxlife.numerics.elementary import log

_MAX_ITERATIONS = 300
_NEWTON_ALONE = 12
_BARE_STEPS = 10
_LAST_STEP = 1e-9  # the error that a Newton step leaves is about its square


def invert_increasing(function: Callable[[Any], tuple], target: Any, guess: Any) -> Any:
    """The v at which `function(v)[0]` equals `target`; `function(v)[1]` is the log of its derivative.

    A third result, if there is one, is the slope of the second, and makes the steps Halley's.
    The root may have any magnitude, and is differentiable by the implicit function theorem. The libraries'
    bracketing solvers need a finite bracket, and their Newton solvers have no safeguard.
    """
    xp = namespace(target, guess)
    shape = xp.shape(function(guess + xp.zeros_like(target))[0])
    finite = xp.isfinite(target)
    safe_target = xp.where(finite, target, 0.0)
    start = xp.broadcast_to(xp.where(finite & xp.isfinite(guess), guess, 0.0), shape).astype(
        safe_target.dtype
    )
    if xp is np:
        return np.where(finite, _search(function, safe_target, start), target)
    root = lax.custom_root(
        lambda v: function(v)[0] - safe_target,
        start,
        lambda _, first: _search(function, safe_target, first),
        lambda linear, change: change / linear(xp.ones_like(change)),
    )
    return xp.where(finite, root, target)


def solve(function: Callable[..., tuple], target: Any, guess: Any, fixed: Any) -> Any:
    """`invert_increasing` for `function(v, fixed)`, where `fixed` is a pytree of arrays that broadcast.

    On NumPy, bare Newton steps come first, and only the entries that those miss pay for the safeguards.
    """
    if namespace(target, guess, fixed) is not np:
        return invert_increasing(lambda v: function(v, fixed), target, guess)
    root = _newton(function, target, np.asarray(guess, float), fixed, _BARE_STEPS)

    def safely(target: Any, guess: Any, fixed: Any) -> Any:
        return invert_increasing(lambda v: function(v, fixed), target, guess)

    return filled_in(root, np.isnan(root), safely, target, guess, fixed)


def filled_in(values: Any, missing: Any, function: Callable[..., Any], *arguments: Any) -> Any:
    """NumPy `values`, with the `missing` ones from a function that sees only their arguments."""
    if not missing.any():
        return values
    if missing.all():
        return np.broadcast_to(function(*arguments), missing.shape)
    picked = jax.tree.map(
        lambda a: np.broadcast_to(a, missing.shape)[missing] if np.ndim(a) else a, arguments
    )
    values = np.array(values)
    values[missing] = function(*picked)
    return values


def _newton(function: Callable[..., tuple], target: Any, v: Any, fixed: Any, steps: int) -> Any:
    """NaN where the steps run out."""
    for left in reversed(range(steps)):
        value, log_slope, *bend = function(v, fixed)
        gap, size = value - target, 1.0 + abs(value)
        step = _bent(gap * np.exp(-log_slope), bend)
        if np.any(steep := (gap > 3.0) & (value > 3.0)):  # from above, a curve may be exponential
            step = np.where(steep, step * np.log(size / (1.0 + np.maximum(target, 0.0))) * size / gap, step)
        v = v - step
        going = (abs(gap) > 1e-6 * size) | ~np.isfinite(v)
        going |= abs(step) > _LAST_STEP * (1.0 + abs(v)) * (np.where(bend[0] != 0, 1e3, 1.0) if bend else 1.0)
        if not left or going.sum() <= going.size // 4 * (going.size > 1024):
            break
    if not left:
        return np.where(going, np.nan, v)
    return filled_in(v, going, functools.partial(_newton, function, steps=left), target, v, fixed)


def _bent(step: Any, bend: list) -> Any:
    """Newton's step with Halley's correction, if the curve has given its bend."""
    return step / (1.0 - namespace(step).clip(step * bend[0] / 2, -0.5, 0.5)) if bend else step


def _squash(x: Any) -> Any:
    """Linear near zero and logarithmic far out, so that exponential growth looks straight to Newton."""
    xp = namespace(x)
    return xp.sign(x) * xp.where(xp.abs(x) < 1e-5, xp.abs(x), log(1.0 + xp.abs(x)))


def _search(function: Callable[[Any], tuple], target: Any, start: Any) -> Any:
    xp = namespace(start)
    limits = xp.finfo(start.dtype)
    tolerance = float(limits.eps) ** 0.7

    def advance(state: tuple) -> tuple:
        count, v, low, high, done = state
        value, log_slope, *bend = function(v)
        above = xp.where(xp.isnan(value), v > start, value > target)
        low, high = xp.where(above, low, v), xp.where(above, v, high)
        size = 1.0 + xp.abs(value)
        close = xp.abs(value - target) < 0.1 * size
        gap = xp.where(close, value - target, (_squash(value) - _squash(target)) * size)
        step = gap * xp.exp(-log_slope)
        step = xp.where(close, _bent(step, bend), step)
        resolution = tolerance * (1.0 + xp.abs(v))
        # A step from very near the target leaves about its square, so no further one is needed.
        near = xp.abs(value - target) < float(limits.eps) ** 0.5 * size
        arrived = close & (xp.abs(step) <= xp.where(near, 1e3 * resolution, resolution))
        if bend:
            miss = xp.maximum(xp.abs(gap) / size, xp.abs(step * bend[0]))
            arrived |= (miss < float(limits.eps) ** (1 / 3)) & (bend[0] != 0)
        trusted = (v - step > low) & (v - step < high) & ((count < _NEWTON_ALONE) | (count % 3 != 0))
        middle = (_squash(low) + _squash(high)) / 2
        middle = xp.sign(middle) * xp.expm1(xp.abs(middle))
        middle = xp.where(high - low < 1.0, (low + high) / 2, middle)
        moved = xp.where(done, v, xp.where(arrived | trusted, v - step, middle))
        return count + 1, moved, low, high, done | arrived | (high - low <= 4 * limits.eps * (1 + xp.abs(v)))

    widest = xp.full_like(start, limits.max / 4)
    state = (0, start, -widest, widest, xp.zeros(start.shape, bool))
    return while_loop(lambda s: (s[0] < _MAX_ITERATIONS) & ~s[4].all(), advance, state)[1]
