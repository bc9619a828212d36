"""Adaptive quadrature against the standard logistic density, over a batch, in log space.

SciPy's rules cannot be traced and quadax's must compile. Neither carries a scale beyond the range of a
float, or tells a divergent integral from a hard one.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxlife.numerics import tails
from jaxlife.numerics.backend import detached, namespace, while_loop
from jaxlife.numerics.tails import Growth, Tails

# Maps logits of shape (n, *batch) to a factor and an exponent, which stand for factor * e^exponent.
Integrand = Callable[[Any], tuple[Any, Any]]

TOLERANCE = {32: 1e-3, 64: 1e-8}  # relative to the integral of the absolute value, by bits of precision
_GOAL = {32: 1e-5, 64: 1e-11}
_ORDER = 32
_PIECES = 4  # into which a panel is cut
_TRACED_CUTS, _TRACED_ROUNDS = 4, 20
_EAGER_CUTS, _EAGER_ROUNDS = 32, 24


def _clenshaw_curtis() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes on [0, 1], weights, and the rows that give the highest Chebyshev coefficients.

    The nodes include the ends, so a jump cannot hide between two panels as it can from Gauss's rule.
    """
    nodes = np.polynomial.chebyshev.chebpts2(_ORDER + 1)
    to_coefficients = np.linalg.inv(np.polynomial.chebyshev.chebvander(nodes, _ORDER))
    means = np.array([0.0 if n % 2 else 1 / (1 - n * n) for n in range(_ORDER + 1)])
    return (nodes + 1) / 2, means @ to_coefficients, to_coefficients[-4:]


_NODES, _WEIGHTS, _HIGHEST = _clenshaw_curtis()


class Integral(NamedTuple):
    """The number `value * e^(shift + log_mass)`. A divergent integral is infinite or NaN, and accurate."""

    value: Any
    shift: Any
    accurate: Any
    blank: Any  # the integrand was 0 at every node
    log_mass: Any = 0.0  # a further shift, kept apart because it may be large enough to swamp the other


class _Panels(NamedTuple):
    """Intervals of asinh(logit/2), along the first axis. The sums are in units of e^shift."""

    left: Any
    width: Any
    shift: Any
    value: Any
    size: Any
    error: Any
    bounds: Any  # for each node, the log of the most that it could contribute


def integrate(
    integrand: Callable[[Any, bool], tuple[Any, Any]],
    like: Any,
    growth: Growth,
    log_floor: Any = -math.inf,
    first_cuts: int = _TRACED_CUTS,
) -> Integral:
    """The mean of `integrand` for a standard logistic argument, with the shape and dtype of `like`.

    The integrand's second argument asks it to return NaN wherever it cannot be believed. The error is
    judged against the integral of the absolute value, or e^`log_floor` if that is larger.
    """
    xp = namespace(like)

    def plain(logit: Any) -> tuple[Any, Any]:
        return detached(integrand(logit, False))

    logits = tails.probes(like)
    flat = logits.reshape(-1, *like.shape)
    found = detached(integrand(flat, True))
    factor, exponent = (xp.broadcast_to(each, flat.shape).reshape(logits.shape) for each in found)
    ends = tails.survey(logits, factor, exponent, growth)
    diverges = (ends.infinite != 0).any(axis=0)
    panels = _refine(plain, xp.arcsinh(ends.last_two[0] / 2), diverges, log_floor, first_cuts)

    shift, size, error = _totals(panels, log_floor)
    remainders = xp.exp(ends.log_remainder - shift)
    # Far out the integrand is a small difference of large exponents, and their rounding has a bias.
    distance = abs(2 * xp.sinh(panels.left + panels.width / 2))
    bias = 5 * xp.finfo(like.dtype).eps * (distance * panels.size * xp.exp(panels.shift - shift)).sum(axis=0)
    error = error + bias + xp.exp(ends.log_error - shift).sum(axis=0)
    accurate = error <= TOLERANCE[xp.finfo(like.dtype).bits] * (size + remainders.sum(axis=0))
    if xp is np:
        value = (panels.value * np.exp(panels.shift - shift)).sum(axis=0)
        value = value + (ends.sign * remainders).sum(axis=0)
    else:
        value = _differentiable_sum(lambda logit: integrand(logit, False), panels, ends, shift)
    value = xp.where(diverges, ends.infinite.sum(axis=0) * xp.inf, value)
    undefined = (xp.isnan(ends.log_error) & (ends.infinite == 0)).any(axis=0)
    accurate = xp.where(diverges, ~undefined, accurate & xp.isfinite(value))
    return Integral(value, xp.where(diverges, 0.0, shift), accurate, (size == 0) & ~diverges)


def _column(vector: np.ndarray, like: Any) -> Any:
    """A vector along the second axis, to follow the panels of `like`."""
    return namespace(like).asarray(vector, like.dtype).reshape(-1, *[1] * (like.ndim - 1))


def _nodes(left: Any, width: Any) -> tuple[Any, Any]:
    """The logits of each panel's nodes, and the log of the logistic density in the panels' variable."""
    xp = namespace(left)
    position = left[:, None] + width[:, None] * _column(_NODES, left)
    logit = 2 * xp.sinh(position)
    return logit, xp.log(2 * xp.cosh(position)) - abs(logit) - 2 * xp.log1p(xp.exp(-abs(logit)))


def _scaled(factor: Any, exponent: Any) -> Any:
    """factor e^exponent. The cap matters only beside a factor of 0."""
    xp = namespace(exponent)
    return factor * xp.exp(xp.minimum(exponent, math.log(xp.finfo(exponent.dtype).max) - 1))


def _evaluate(integrand: Integrand, left: Any, width: Any) -> _Panels:
    xp = namespace(left)
    logit, log_density = _nodes(left, width)
    flat = logit.reshape(-1, *left.shape[1:])
    factor, exponent = (xp.broadcast_to(each, flat.shape).reshape(logit.shape) for each in integrand(flat))
    exponent, log_factor = exponent + log_density, xp.log(abs(factor))
    shift = (exponent + log_factor).max(axis=1)
    heights = _scaled(factor, exponent - xp.where(shift == -xp.inf, 0.0, shift)[:, None]) * width[:, None]
    terms = heights * _column(_WEIGHTS, left)
    error = sum(abs((heights * _column(row, left)).sum(axis=1)) for row in _HIGHEST)
    bounds = exponent + xp.maximum(log_factor, 0.0)
    return _Panels(left, width, shift, terms.sum(axis=1), abs(terms).sum(axis=1), error, bounds)


def _totals(panels: _Panels, log_floor: Any) -> tuple[Any, Any, Any]:
    """A common shift, and in its units the size and the error of the integral."""
    xp = namespace(panels)
    shift = xp.maximum(panels.shift.max(axis=0), log_floor)
    shift = xp.where(shift == -xp.inf, 0.0, shift)
    units = xp.exp(panels.shift - shift)
    size = xp.maximum((panels.size * units).sum(axis=0), xp.exp(log_floor - shift))
    return shift, size, (panels.error * units).sum(axis=0)


def _refine(integrand: Integrand, limits: Any, skip: Any, log_floor: Any, first_cuts: int) -> _Panels:
    """Cut the worst panels until the error is small. JAX needs a pool of fixed length; NumPy's grows."""
    xp = namespace(limits)
    bits = xp.finfo(limits.dtype).bits
    rounds = _EAGER_ROUNDS if xp is np else _TRACED_ROUNDS

    def unfinished(state: tuple[Any, _Panels]) -> Any:
        done, panels = state
        _, size, error = _totals(panels, log_floor)
        # Rounding in the integrand can put the goal out of reach, so settle for less after a while.
        goal = xp.where(done < 4, _GOAL[bits], TOLERANCE[bits] / 20)
        return (done == 0) | ((done < rounds) & (~skip & (error > goal * size)).any())

    def cut(state: tuple[Any, _Panels]) -> tuple[Any, _Panels]:
        done, panels = state
        urgency = xp.maximum(xp.log(panels.error) + panels.shift, -xp.finfo(limits.dtype).max)
        order = xp.argsort(xp.where(panels.width > 0, -urgency, xp.inf), axis=0)
        panels = _Panels(
            *(xp.take_along_axis(x, order[:, None] if x.ndim > order.ndim else order, 0) for x in panels)
        )
        count = _TRACED_CUTS
        if xp is np:
            near_worst = (urgency >= urgency.max(axis=0) - 5).sum(axis=0).max()
            count = int(np.clip(near_worst, 2, _EAGER_CUTS)) if done else len(order)
        width = panels.width[:count] / _PIECES
        left = xp.concatenate([panels.left[:count] + piece * width for piece in range(_PIECES)])
        new = _evaluate(integrand, left, xp.concatenate([width] * _PIECES))
        kept = None if xp is np else len(order)
        return done + 1, _Panels(
            *(xp.concatenate([a, b[count:]])[:kept] for a, b in zip(new, panels, strict=True))
        )

    half = (first_cuts if xp is np else _TRACED_CUTS) // 2
    spare = 0 if xp is np else rounds * _TRACED_CUTS * (_PIECES - 1)
    steps = [abs(limit) / half for limit in limits]
    unused = xp.zeros((spare, *skip.shape), limits.dtype)
    lefts = [-(j + 1) * steps[0] for j in range(half)] + [j * steps[1] for j in range(half)]
    left = xp.concatenate([xp.stack(lefts), unused])
    width = xp.concatenate([xp.stack([steps[0]] * half + [steps[1]] * half), unused])
    zero = xp.zeros_like(left)
    bounds = xp.full((len(left), len(_NODES), *skip.shape), -xp.inf, limits.dtype)
    return while_loop(unfinished, cut, (0, _Panels(left, width, zero - xp.inf, zero, zero, zero, bounds)))[1]


def _differentiable_sum(integrand: Integrand, panels: _Panels, ends: Tails, shift: Any) -> Any:
    """The integral again, on the finished panels, since reverse mode cannot pass through their loop.

    A node that adds nothing moves to the most important one: it may overflow, and 0 * inf is a NaN gradient.
    """
    xp = jax.numpy
    logit, log_density = _nodes(panels.left, panels.width)
    weights = panels.width[:, None] * _column(_WEIGHTS, panels.left)
    logit, log_density, weights, bounds = (
        each.reshape(-1, *shift.shape) for each in (logit, log_density, weights, panels.bounds)
    )
    faint = 2 * math.log(xp.finfo(logit.dtype).eps)
    idle, extended = bounds < shift + faint, ends.log_remainder > shift + faint
    refuge = xp.take_along_axis(logit, bounds.argmax(axis=0)[None], axis=0)
    points = xp.concatenate([*xp.where(extended, ends.last_two, refuge), xp.where(idle, refuge, logit)])
    factor, exponent = (xp.broadcast_to(each, points.shape) for each in integrand(points))
    body = weights * _scaled(factor[4:], xp.where(idle, -xp.inf, exponent[4:] + log_density - shift))
    factor, exponent = (each[:4].reshape(ends.last_two.shape) for each in (factor, exponent))
    sizes = xp.log(abs(xp.where(extended, factor, 1.0))) + xp.where(extended, exponent, 0.0)
    beyond = xp.where(extended, tails.log_remainder(tails.cumhazard(ends.last_two), sizes) - shift, -xp.inf)
    return body.sum(axis=0) + (ends.sign * xp.exp(beyond)).sum(axis=0)
