"""The one test by which every optimizer is judged. Losses are minimised: a loss is minus an objective."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np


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


def invert(matrix: Any) -> tuple[Any, Any]:
    """The inverse of a small symmetric matrix, and whether it is positive definite.

    The sweep operator is elementwise, so it fuses into the solver. A LAPACK call costs more than a whole
    Weibull likelihood.
    """
    size = matrix.shape[0]
    definite = jnp.array(True)
    for i in range(size):
        pivot, is_pivot = matrix[i, i], np.arange(size) == i
        definite &= pivot > 0
        column = jnp.where(is_pivot, -1.0, matrix[i])
        kept = jnp.where(is_pivot[:, None] | is_pivot, 0.0, matrix)
        matrix = kept - column[:, None] * column / pivot
    return -matrix, definite


def judge(point: Point) -> Verdict:
    """Whether a point is an interior optimum, a plateau, or neither yet."""
    limits = tolerances(point.loss.dtype)
    inverse, definite = invert(point.hessian)
    step = -(inverse * point.gradient).sum(axis=1)
    gain = -0.5 * (step * point.gradient).sum()
    stride, variances = jnp.abs(step).max(), diagonal(inverse)
    # Beside a curved ridge the Hessian is definite only by the leftover gradient, so the gain must be small
    # even after the worst variance inflation. On a plateau the gain vanishes but the step does not.
    inflation = (variances * diagonal(point.hessian)).max()
    interior = definite & (gain < limits.gain) & (stride < limits.step) & (variances.max() < limits.variance)
    spacing = 4 * np.finfo(point.loss.dtype).eps * (1 + jnp.abs(point.position))
    nearest_float = (gain < (diagonal(point.hessian) * spacing**2).sum()) & (inflation < limits.inflation)
    interior &= nearest_float | (jnp.abs(gain) * inflation**2 < limits.doubt**2)
    plateau = definite & (stride > 0.1)
    settled = (gain < limits.aim_gain) & ((interior & (stride < limits.aim_step)) | plateau)
    return Verdict(inverse, definite, step, gain, interior, settled)


def diagonal(matrix: Any) -> Any:
    """The diagonal, without the gather that `jnp.diagonal` compiles to."""
    return jnp.where(np.eye(matrix.shape[0], dtype=bool), matrix, 0.0).sum(axis=1)
