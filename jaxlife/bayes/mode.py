"""The posterior's mode and its curvature there, which give the sampler a start and a scale."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxlife.bayes.density import Layout, Target
from jaxlife.execution import compilation
from jaxlife.execution.devices import current_device

Energy = Callable[[np.ndarray], tuple[float, np.ndarray]]

_ITERATIONS = 100
_DIFFERENCE = 1e-6
_LEAST_CURVATURE = 0.1  # a flat direction gets the scale of the weak prior
_LONGEST_STEP = 3.0


def energy_of(layout: Layout, target: Target) -> Energy:
    """The potential and its gradient, on NumPy positions. The potential is infinite unless both exist."""

    def energy(position: np.ndarray) -> tuple[float, np.ndarray]:
        both = np.asarray(compilation.call(_value_and_gradient, layout, current_device(), target, position))
        return both[0] if np.isfinite(both).all() else np.inf, both[1:]

    return energy


def _value_and_gradient(layout: Layout, target: Target, position: Any) -> Any:
    value, gradient = jax.value_and_grad(layout.potential, argnums=1)(target, position)
    return jnp.append(value, gradient)


def find_mode(energy: Energy, position: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A point near the mode, and a square root of the covariance of the normal approximation there.

    Warm-up corrects both, so a rough Newton descent will do. Unlike SciPy's minimisers it takes an
    infinite potential in its stride, and differencing the gradient saves compiling a Hessian.
    """
    value, gradient = energy(position)
    for _ in range(_ITERATIONS):
        axes = _axes(energy, position)
        slope = axes.T @ gradient
        if np.abs(slope).max() < 1e-3:
            break
        step = -axes @ slope
        step *= min(1.0, _LONGEST_STEP / np.abs(step).max())
        trials = (position + step / 2**halvings for halvings in range(30))
        lower = next((trial for trial in trials if energy(trial)[0] < value), None)
        if lower is None:
            break
        position, (value, gradient) = lower, energy(lower)
    return position, axes


@np.errstate(all="ignore")
def _axes(energy: Energy, position: np.ndarray) -> np.ndarray:
    nudges = _DIFFERENCE * np.eye(len(position))
    hessian = np.array([energy(position + h)[1] - energy(position - h)[1] for h in nudges]) / _DIFFERENCE / 2
    if not np.isfinite(hessian + hessian.T).all():
        return np.eye(len(position))
    curvatures, directions = np.linalg.eigh((hessian + hessian.T) / 2)
    # The symmetric root does not depend on the signs that the eigenvectors happen to have.
    return directions / np.sqrt(np.maximum(np.abs(curvatures), _LEAST_CURVATURE)) @ directions.T
