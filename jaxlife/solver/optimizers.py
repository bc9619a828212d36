"""Optimizers. Each only proposes the next point; the driver in climb.py evaluates, keeps and judges."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxlife.errors import unknown_name
from jaxlife.solver.convergence import Point, Verdict, diagonal, invert, tolerances

_MAX_RADIUS = 16.0
_PATIENCE = 5  # proposals in a row that expect no gain


class Progress(NamedTuple):
    """What the driver knows after an evaluation."""

    previous: Point  # the best before it
    trial: Point
    accepted: Any
    best: Point
    verdict: Verdict  # of the best
    loss: Callable[[Any], Any]
    total_weight: Any


class Region(NamedTuple):
    """A trust region's memory."""

    radius: Any
    expected: Any  # gain from the last proposal
    idle: Any
    last_step: Any  # the last full Newton step, or zeros
    boost: Any


@dataclass(frozen=True)
class Newton:
    """Newton's method with the exact Hessian, damped to stay in a trust region."""

    iterations = 300

    def begin(self, position: Any) -> Any:
        """The first state."""
        one = jnp.ones((), position.dtype)
        return Region(one, one, 0 * one, jnp.zeros_like(position), one)

    def propose(self, state: Any, progress: Progress) -> tuple[Any, Any, Any]:
        """The next position, the next state, and whether to give up."""
        verdict = progress.verdict
        return _within_region(state, progress, progress.best.hessian, verdict.step, verdict.definite)


@dataclass(frozen=True)
class BFGS:
    """The same trust region around a BFGS estimate of the Hessian."""

    iterations = 1000

    def begin(self, position: Any) -> Any:
        """The first state."""
        return Newton().begin(position), jnp.zeros((position.size,) * 2, position.dtype)

    def propose(self, state: Any, progress: Progress) -> tuple[Any, Any, Any]:
        """The next position, the next state, and whether to give up."""
        region, hessian = state
        previous, trial, gradient = progress.previous, progress.trial, progress.best.gradient
        move, change = trial.position - previous.position, trial.gradient - previous.gradient
        image = (hessian * move).sum(axis=1)
        expected = (move * image).sum()
        # Powell's damping keeps the estimate positive definite where the loss is not convex.
        observed = (move * change).sum()
        share = jnp.where(observed < 0.2 * expected, 0.8 * expected / (expected - observed), 1.0)
        change = share * change + (1 - share) * image
        updated = hessian - jnp.outer(image, image) / expected + jnp.outer(change, change) / (move @ change)
        hessian = jnp.where(progress.accepted & jnp.isfinite(updated).all(), updated, hessian)
        # Start afresh at first, and after a collapse of the loss, which leaves the estimate far too steep.
        scale = jnp.maximum(jnp.abs(gradient).max(), progress.total_weight)
        fresh = ~invert(hessian)[1] | (previous.loss - progress.best.loss > 10 * progress.total_weight)
        hessian = jnp.where(fresh, scale * jnp.eye(move.size, dtype=move.dtype), hessian)
        step = -(invert(hessian)[0] * gradient).sum(axis=1)
        position, region, _ = _within_region(region, progress, hessian, step, True)
        return position, (region, hessian), region.idle >= 8 * _PATIENCE


@dataclass(frozen=True)
class Optax:
    """Any optax transformation. It sees the mean loss, so a learning rate suits any sample size."""

    transformation: Any
    iterations = 10_000

    def begin(self, position: Any) -> Any:
        """The first state."""
        return self.transformation.init(position)

    def propose(self, state: Any, progress: Progress) -> tuple[Any, Any, Any]:
        """The next position, the next state, and whether to give up."""
        import optax

        trial, count = progress.trial, progress.total_weight
        gradient = trial.gradient / count
        update, state = optax.with_extra_args_support(self.transformation).update(
            gradient,
            state,
            trial.position,
            value=trial.loss / count,
            grad=gradient,
            value_fn=lambda position: progress.loss(position) / count,
        )
        flat = jnp.abs(progress.best.gradient).max() < 10 * tolerances(gradient.dtype).aim_gain
        return trial.position + update, state, flat | ~jnp.isfinite(update).all()


Optimizer = Newton | BFGS | Optax


def as_optimizer(given: Any) -> Optimizer:
    """The optimizer that a user's argument stands for."""
    named: dict[str, Optimizer] = {"newton": Newton(), "bfgs": BFGS()}
    if isinstance(given, str) and given.lower() in named:
        return named[given.lower()]
    if hasattr(given, "init") and hasattr(given, "update"):
        return Optax(given)
    raise ValueError(unknown_name("optimizer", given, named) + " Or pass, say, optax.adam(0.05).")


def _length(vector: Any) -> Any:
    return jnp.sqrt((vector * vector).sum())


def _within_region(
    region: Region, progress: Progress, hessian: Any, full_step: Any, definite: Any
) -> tuple[Any, Region, Any]:
    best, limits = progress.best, tolerances(full_step.dtype)
    moved = _length(progress.trial.position - progress.previous.position)
    gained = progress.previous.loss - progress.trial.loss
    unmeasurable = region.expected < limits.rounding * (1 + jnp.abs(best.loss))
    good = progress.accepted & (unmeasurable | (gained > 0.7 * region.expected))
    poor = ~good & ~(progress.accepted & (gained > 0.2 * region.expected))
    radius = jnp.where(good, jnp.maximum(region.radius, 2 * moved), region.radius)
    radius = jnp.minimum(jnp.where(poor, moved / 3, radius), _MAX_RADIUS)

    # On an exponential slope Newton repeats one step for ever, so a repeated step is doubled.
    size = _length(full_step)
    fits = definite & (size <= radius)
    repeats = good & fits & (_length(full_step - region.last_step) < 0.15 * size)
    boost = jnp.where(repeats, jnp.minimum(2 * region.boost, radius / size), 1.0)

    step = _damped(hessian, best.gradient, radius, full_step, fits)
    expected = -(step * (best.gradient + 0.5 * (hessian * step).sum(axis=1))).sum()
    idle = jnp.where(expected > limits.aim_gain, 0.0, region.idle + 1)
    region = Region(radius, expected, idle, jnp.where(fits, step, 0.0), boost)
    return best.position + boost * step, region, idle >= _PATIENCE


def _damped(hessian: Any, gradient: Any, radius: Any, full_step: Any, fits: Any) -> Any:
    """The full step if it fits; otherwise the Hessian's diagonal grows until the step is about the radius."""
    slope = jnp.abs(gradient).sum() + float(np.finfo(gradient.dtype).tiny) * 1e10
    ample = slope / radius + jnp.abs(hessian).sum()
    identity = np.eye(gradient.size, dtype=gradient.dtype)
    hessian = hessian + identity * diagonal(jnp.abs(hessian)) * tolerances(gradient.dtype).rounding

    def bisect(state: tuple) -> tuple:
        log_damping, width, step, _ = state
        inverse, definite = invert(hessian / ample + jnp.exp(log_damping) * identity)
        tried = -(inverse * (gradient / ample)).sum(axis=1)
        size = _length(tried)
        inside = definite & (size <= radius)
        log_damping += jnp.where(inside, -width, width)
        done = (inside & (size > 0.75 * radius)) | (width < 1e-3)
        return log_damping, width / 2, jnp.where(inside, tried, step), done

    span = jnp.asarray(24.0, gradient.dtype)
    first = (-span, span / 2, jnp.where(fits, full_step, -gradient / ample), fits)
    return lax.while_loop(lambda state: ~state[3], bisect, first)[2]
