"""Optimizers. Each only proposes the next point; the driver in climb.py evaluates, keeps and judges.

The last axis of every array runs over lanes.
"""

import functools
import pickle
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxlife.errors import unknown_name
from jaxlife.numerics.backend import cond, namespace, while_loop
from jaxlife.solver.convergence import (
    Point,
    Verdict,
    factorised,
    identity,
    invert,
    largest,
    squared,
    times,
    tolerances,
    total,
)

_MAX_RADIUS = 16.0
_DAMPING_SPAN, _BISECTIONS = 48.0, 15  # the log of the damping is sought in (-span, 0)
_HASTY_BISECTIONS = 8  # are enough wherever the loss is convex
_NEAR_ENOUGH, _MOST_BEND = 0.75, 8.0  # as a share of the radius, and of the damping
_PATIENCE = 5  # proposals in a row that expect no gain


class Progress(NamedTuple):
    """What the driver knows after an evaluation."""

    previous: Point  # the best before it
    trial: Point
    accepted: Any
    best: Point
    verdict: Verdict  # of the best
    loss: Callable[[Any, Any], Any]  # of one lane at one position
    total_weight: Any
    slack: Any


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
        xp = namespace(position)
        one = xp.ones_like(position[0])
        return Region(one, one, 0 * one, xp.zeros_like(position), one)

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
        return Newton().begin(position), jnp.zeros((len(position), *position.shape), position.dtype)

    def propose(self, state: Any, progress: Progress) -> tuple[Any, Any, Any]:
        """The next position, the next state, and whether to give up."""
        region, hessian = state
        previous, trial, gradient = progress.previous, progress.trial, progress.best.gradient
        move, change = trial.position - previous.position, trial.gradient - previous.gradient
        image = times(hessian, move)
        expected, observed = total(move * image), total(move * change)
        # Powell's damping keeps the estimate positive definite where the loss is not convex.
        share = jnp.where(observed < 0.2 * expected, 0.8 * expected / (expected - observed), 1.0)
        change = share * change + (1 - share) * image
        updated = (
            hessian - image[:, None] * image / expected + change[:, None] * change / total(move * change)
        )
        hessian = jnp.where(progress.accepted & jnp.isfinite(total(total(updated))), updated, hessian)
        # Start afresh at first, and after a collapse of the loss, which leaves the estimate far too steep.
        scale = jnp.maximum(largest(jnp.abs(gradient)), progress.total_weight)
        fresh = ~invert(hessian)[1] | (previous.loss - progress.best.loss > 10 * progress.total_weight)
        hessian = jnp.where(fresh, scale * identity(move), hessian)
        step = -times(invert(hessian)[0], gradient)
        position, region, _ = _within_region(region, progress, hessian, step, True)
        return position, (region, hessian), region.idle >= 8 * _PATIENCE


@dataclass(frozen=True)
class Optax:
    """Any optax transformation. It sees the mean loss, so a learning rate suits any sample size."""

    transformation: Any
    iterations = 10_000

    def begin(self, position: Any) -> Any:
        """The first state."""
        return jax.vmap(self.transformation.init, -1, -1)(position)

    def propose(self, state: Any, progress: Progress) -> tuple[Any, Any, Any]:
        """The next position, the next state, and whether to give up."""
        import optax

        def in_lane(lane: Any, state: Any, trial: Point, count: Any) -> tuple[Any, Any]:
            return optax.with_extra_args_support(self.transformation).update(
                trial.gradient / count,
                state,
                trial.position,
                value=trial.loss / count,
                grad=trial.gradient / count,
                value_fn=lambda position: progress.loss(lane, position) / count,
            )

        trial = progress.trial
        counts = jnp.broadcast_to(progress.total_weight, trial.loss.shape)
        update, state = jax.vmap(in_lane, -1, -1)(jnp.arange(len(counts)), state, trial, counts)
        flat = largest(jnp.abs(progress.best.gradient)) < 10 * tolerances(update.dtype).aim_gain
        return trial.position + update, state, flat | ~jnp.isfinite(total(update))

    def __reduce__(self) -> tuple:
        import cloudpickle  # a transformation is a pair of closures, which pickle cannot carry

        return _unpickled, (cloudpickle.dumps(self.transformation),)


@functools.lru_cache(maxsize=16)
def _unpickled(transformation: bytes) -> Optax:
    """Cached, so that a worker compiles each transformation once."""
    return Optax(pickle.loads(transformation))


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
    return namespace(vector).sqrt(total(vector * vector))


def _within_region(
    region: Region, progress: Progress, hessian: Any, full_step: Any, definite: Any
) -> tuple[Any, Region, Any]:
    xp = namespace(full_step)
    best, limits = progress.best, tolerances(full_step.dtype)
    moved = _length(progress.trial.position - progress.previous.position)
    gained = progress.previous.loss - progress.trial.loss
    unmeasurable = region.expected < limits.rounding * (1 + xp.abs(best.loss))
    good = progress.accepted & (unmeasurable | (gained > 0.7 * region.expected))
    poor = ~good & ~(progress.accepted & (gained > 0.2 * region.expected))
    radius = xp.where(good, xp.maximum(region.radius, 2 * moved), region.radius)
    radius = xp.minimum(xp.where(poor, moved / 3, radius), _MAX_RADIUS)

    # On an exponential slope Newton repeats one step for ever, so a repeated step is doubled.
    size = _length(full_step)
    fits = definite & (size <= radius)
    repeats = good & fits & (_length(full_step - region.last_step) < 0.15 * size)
    boost = xp.where(repeats, xp.minimum(2 * region.boost, radius / size), 1.0)

    needless = fits | ~xp.isfinite(best.loss)
    step = cond(
        needless.all(),
        lambda: full_step,
        lambda: xp.where(
            fits, full_step, _damped(hessian, best.gradient, radius, needless, progress.slack > 0)
        ),
    )
    expected = -total(step * (best.gradient + 0.5 * times(hessian, step)))
    idle = xp.where(expected > limits.aim_gain + progress.slack / 10, 0.0, region.idle + 1)
    region = Region(radius, expected, idle, xp.where(fits, step, 0.0), boost)
    return best.position + boost * step, region, idle >= _PATIENCE


def _damped(hessian: Any, gradient: Any, radius: Any, needless: Any, hasty: Any) -> Any:
    """The step of about this length that is best for the quadratic, found by adding to its diagonal."""
    xp = namespace(gradient)
    slope = total(xp.abs(gradient)) + float(np.finfo(gradient.dtype).tiny) * 1e10
    ample = slope / radius + total(total(xp.abs(hessian)))
    unit = identity(gradient)
    hessian = (hessian + unit * xp.abs(hessian) * tolerances(gradient.dtype).rounding) / ample
    gradient = gradient / ample
    factors = xp.asarray(np.exp(-_DAMPING_SPAN * 0.5 ** np.arange(1, 1 + _BISECTIONS)), gradient.dtype)
    most = xp.where(hasty, _HASTY_BISECTIONS, _BISECTIONS)

    def bisect(state: tuple) -> tuple:
        index, enough, arrived = state
        less = enough * factors[index]
        solve, definite = factorised(hessian, less)
        square = squared(solve(gradient)) / (radius * radius)
        inside = definite & (square <= 1) & ~arrived
        return index + 1, xp.where(inside, less, enough), arrived | (inside & (square > _NEAR_ENOUGH**2))

    first = np.int32(0), xp.ones_like(radius), needless
    _, damping, arrived = while_loop(lambda state: (state[0] < most) & ~state[2].all(), bisect, first)
    # In haste a step may still be short. Less damping would bend it towards its softest axis, so that is how
    # it reaches the radius. A careful climb does not risk that, as it can overshoot onto a plateau.
    solve, _ = factorised(hessian, damping)
    step = xp.asarray(solve(-gradient))
    bend = xp.asarray(solve(step)) * damping
    along, room = total(step * bend), radius * radius - total(step * step)
    reach = room / (along + xp.sqrt(along * along + total(bend * bend) * room))
    further = step + xp.minimum(reach, _MOST_BEND) * bend
    plain, bent = (total(each * (gradient + 0.5 * times(hessian, each))) for each in (step, further))
    return xp.where(hasty & ~arrived & (bent < 1.01 * plain), further, step)
