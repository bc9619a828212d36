"""The one test by which every optimizer is judged. Losses are minimised: a loss is minus an objective.

The last axis of every array runs over lanes.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxlife.chains.model import Model
from jaxlife.numerics.backend import each_matrix, namespace

WRITTEN_OUT, _WRITTEN_OUT_FOR_FEW, _FEW_LANES = 12, 4, 16
_NEAR_THE_END = 8.0  # on the logit scale of a closed range


class Point(NamedTuple):
    """A position with the loss and its two derivatives there."""

    position: Any
    loss: Any
    gradient: Any
    hessian: Any


class Tolerances(NamedTuple):
    """Limits on the gain that Newton's method still expects, on its step, and on flatness."""

    aim_gain: float
    aim_step: float
    gain: float
    step: float
    variance: float
    doubt: float
    inflation: float
    rounding: float  # of the loss, relative


def tolerances(dtype: Any) -> Tolerances:
    """The limits for a precision."""
    if dtype == np.float64:
        return Tolerances(1e-11, 1e-5, 1e-8, 1e-3, 1e7, 1e-2, 1e11, 1e-13)
    return Tolerances(1e-7, 1e-3, 1e-4, 1e-2, 1e4, 1e-1, 2e4, 1e-5)


class Verdict(NamedTuple):
    """What the local quadratic says of a point."""

    inverse: Any
    definite: Any
    step: Any
    gain: Any
    interior: Any  # a strict local minimum of the loss
    settled: Any  # more iterations would change nothing


def _by_library(array: Any) -> bool:
    """Written-out algebra pays when it is compiled or serves many lanes, but only for a few parameters."""
    few_lanes = type(array) is np.ndarray and array.shape[-1] <= _FEW_LANES
    return len(array) > (_WRITTEN_OUT_FOR_FEW if few_lanes else WRITTEN_OUT)


def identity(vector: Any) -> np.ndarray:
    """The identity matrix that acts on a vector, for every lane."""
    return np.eye(len(vector), dtype=vector.dtype)[..., None]


def diagonal(matrix: Any) -> Any:
    """The diagonal, without the gather that `jnp.diagonal` compiles to."""
    if _by_library(matrix):
        return namespace(matrix).diagonal(matrix, axis1=0, axis2=1).T
    return namespace(matrix).stack([matrix[i, i] for i in range(len(matrix))])


def total(array: Any) -> Any:
    """The sum over a short first axis, written out so that it fuses and vectorises over the lanes."""
    return array.sum(axis=0) if _by_library(array) else sum(array[1:], array[0])


def largest(array: Any) -> Any:
    """The maximum over a short first axis, likewise."""
    if _by_library(array):
        return array.max(axis=0)
    xp, result = namespace(array), array[0]
    for row in array[1:]:
        result = xp.maximum(result, row)
    return result


def times(matrix: Any, vector: Any) -> Any:
    """A symmetric matrix times a vector."""
    return total(matrix * vector[:, None])


def invert(matrix: Any) -> tuple[Any, Any]:
    """The inverse of a small symmetric matrix, and whether it is positive definite.

    The sweep operator is elementwise, so it fuses into the solver. A LAPACK call costs more than a whole
    Weibull likelihood.
    """
    xp, size = namespace(matrix), len(matrix)
    if _by_library(matrix):
        stack, scale, positive = _for_library(matrix)
        inverse = xp.moveaxis(each_matrix("inv", stack), 0, -1)
        return 0.5 * (inverse + xp.swapaxes(inverse, 0, 1)) * scale * scale[:, None], positive
    definite: Any = True
    for i in range(size):
        pivot, is_pivot = matrix[i, i], (np.arange(size) == i)[:, None]
        definite &= pivot > 0
        column = xp.where(is_pivot, -1.0, matrix[i])
        kept = xp.where(is_pivot[:, None] | is_pivot, 0.0, matrix)
        matrix = kept - column[:, None] * column / pivot
    return -matrix, definite


def _for_library(matrix: Any) -> tuple[Any, Any, Any]:
    """The matrix with lanes first and a unit diagonal, the scale for that, and whether it is definite."""
    xp = namespace(matrix)
    scale = 1 / xp.sqrt(xp.abs(diagonal(matrix)))
    stack = xp.moveaxis(matrix * scale * scale[:, None], -1, 0)
    return stack, scale, xp.isfinite(each_matrix("cholesky", stack)).all(axis=(1, 2))


def factorised(matrix: Any, shift: Any) -> tuple[Callable[[Any], Any], Any]:
    """A solver for the matrix with `shift` added to its diagonal, and whether that is positive definite."""
    if not _by_library(matrix):
        return _factorised(matrix, shift)
    stack, scale, definite = _for_library(matrix + identity(matrix) * shift)
    # NumPy has no triangular solve, but a second factorisation still costs far less than an inverse.
    return (
        lambda vector: each_matrix("solve", stack, (vector * scale).T[..., None])[..., 0].T * scale,
        definite,
    )


def squared(vector: Any) -> Any:
    """The squared length of a solver's result, which for a small matrix is a list."""
    return total([x * x for x in vector] if isinstance(vector, list) else vector * vector)


def _factorised(matrix: Any, shift: Any) -> tuple[Callable[[Any], list[Any]], Any]:
    size = len(matrix)
    entry = {
        (i, j): matrix[i, j] + shift if i == j else matrix[i, j] for i in range(size) for j in range(i + 1)
    }
    scale, definite = [], True
    for k in range(size):
        definite &= entry[k, k] > 0
        scale.append(1 / entry[k, k])
        for i in range(k + 1, size):
            for j in range(k + 1, i + 1):
                # Not in place: on NumPy an entry may be a view of the matrix.
                entry[i, j] = entry[i, j] - entry[i, k] * scale[k] * entry[j, k]

    def solve(vector: Any) -> list[Any]:
        x = list(vector)
        for i in range(size):
            x[i] = (x[i] - sum(entry[i, k] * x[k] for k in range(i))) * scale[i]
        for i in reversed(range(size)):
            x[i] -= sum(entry[k, i] * x[k] for k in range(i + 1, size)) * scale[i]
        return x

    return solve, definite


def judge(point: Point, slack: Any) -> Verdict:
    """Whether a point is an interior optimum, a plateau, or neither yet.

    A scout passes the gain that it may leave as `slack`; the climb that gives an answer passes 0.
    """
    xp = namespace(point)
    limits = tolerances(point.loss.dtype)
    inverse, definite = invert(point.hessian)
    step = -times(inverse, point.gradient)
    gain = -0.5 * total(step * point.gradient)
    stride, variances, curvatures = largest(xp.abs(step)), diagonal(inverse), diagonal(point.hessian)
    inflation = largest(variances * curvatures)
    definite &= inflation * np.finfo(point.loss.dtype).eps < 0.01  # or else it is so by rounding alone
    # Beside a curved ridge the Hessian is definite only by the leftover gradient, so the gain must be small
    # even after the worst variance inflation. On a plateau the gain vanishes but the step does not.
    interior = (
        definite & (gain < limits.gain) & (stride < limits.step) & (largest(variances) < limits.variance)
    )
    spacing = 4 * np.finfo(point.loss.dtype).eps * (1 + xp.abs(point.position))
    nearest_float = (gain < total(curvatures * spacing**2)) & (inflation < limits.inflation)
    interior &= nearest_float | (xp.abs(gain) * inflation**2 < limits.doubt**2)
    plateau = definite & (stride > 0.1)
    settled = (gain < limits.aim_gain) & ((interior & (stride < limits.aim_step)) | plateau)
    near_enough = definite & (gain < slack) & (slack > 0)
    return Verdict(inverse, definite, step, gain, interior | (near_enough & ~plateau), settled | near_enough)


def at_closed_end(model: Model, position: Any, gradient: Any, curvature: Any = 0.0) -> Any:
    """Which coordinates press against an end that belongs to their range, with nothing left to gain.

    The `curvature` tells such an end from a maximum that is only near it.
    """
    closed = np.array([domain.closed for domain in model.domains])[:, None]
    if not closed.any():
        return closed
    # A density that is finite at a threshold lets that reach the first failure, but not to the last digit.
    capped = np.array([domain.capped for domain in model.domains])[:, None]
    top = capped | np.array([domain.closed_above for domain in model.domains])[:, None]
    limits = tolerances(position.dtype)
    spent = abs(gradient) < 10 * limits.aim_gain
    if capped.any():
        # Once the gap is mere rounding, even the slope of a spike fades.
        xp, rounding = namespace(position), -math.log(np.finfo(position.dtype).eps)
        level = abs(gradient) <= limits.gain * xp.exp(xp.minimum(rounding - position, 0.0))
        spent = xp.where(capped & (position > 0), level, spent)
    near = (closed & (position < -_NEAR_THE_END)) | (top & (position > _NEAR_THE_END))
    return near & (position * gradient <= 0) & spent & (abs(curvature) < 10 * limits.gain)


def on_a_spike(model: Model, point: Point) -> Any:
    """Whether a climb has gone so far up an unbounded likelihood that only rounding would stop it."""
    eps = float(np.finfo(point.loss.dtype).eps)
    sharp = largest(diagonal(point.hessian)) > eps**-1.1 * (1 + abs(point.loss))
    if model.cap is None:
        return sharp
    return sharp | ((point.position[model.cap] > -math.log(eps)) & (point.gradient[model.cap] != 0))
