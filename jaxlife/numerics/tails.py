"""How a function g behaves far out under the standard logistic density, judged from a ladder of probes.

With H the cumulative hazard towards either end, the weight is e^-H. So the integral exists when the
growth d log|g| / dH settles below 1, and what lies beyond a probe is g e^-H / (1 - growth).
"""

import enum
import math
from typing import Any, NamedTuple

import numpy as np

from jaxlife.numerics.backend import namespace

_NEAR = [1, 2, 3, 4, 6, 8, 10, 12, 16, 20, 24, 28, 32, 40, 48, 64, 80, 96, 128, 192, 256, 384, 512, 640, 1024]
_FAR = [2.0**power for power in range(12, 25, 2)]
_DEEP = {32: [20, 30, 45, 60], 64: [20, 24, 28, 40, 80, 160, 320, 600]}  # logarithms, by bits of precision
_ALWAYS_INTEGRATED = _NEAR.index(48)
_NEGLIGIBLE = 45.0


class Growth(enum.Enum):
    """What is known about a function beforehand."""

    BOUNDED = enum.auto()
    REGULAR = enum.auto()  # monotone far out, so that a trend can be trusted
    UNKNOWN = enum.auto()


class Tails(NamedTuple):
    """The findings. An axis of length 2 for the lower and the upper side precedes the batch."""

    last_two: Any  # the logits of the probe at which integration stops, and of the one before it
    sign: Any  # of the remainder beyond; 0 where it cannot be extrapolated
    log_remainder: Any
    log_error: Any
    infinite: Any  # the sign of a divergent side, and otherwise 0


def probes(like: Any) -> Any:
    """The logits to look at, with axes for rung and side, then those of `like`."""
    xp = namespace(like)
    rungs = np.array([*_NEAR, *_FAR, *map(math.exp, _DEEP[xp.finfo(like.dtype).bits])])
    logits = xp.asarray(np.outer(rungs, [-1, 1]).reshape(-1, 2, *[1] * like.ndim), like.dtype)
    return logits + xp.zeros_like(like)


def cumhazard(logit: Any) -> Any:
    """Minus the log of the weight beyond a logit, on its own side."""
    return namespace(logit).logaddexp(0.0, abs(logit))


def log_remainder(hazards: Any, sizes: Any) -> Any:
    """The log of the integral beyond the first of two probes, from H and log|g| at both."""
    growth = (sizes[0] - sizes[1]) / (hazards[0] - hazards[1])
    return sizes[0] - hazards[0] - namespace(sizes).log1p(-growth)


def survey(logits: Any, factor: Any, exponent: Any, growth: Growth) -> Tails:
    """Judge g = factor e^exponent from its values at the `probes`, as far as the first overflow or NaN."""
    xp = namespace(logits)
    hazards, sizes = cumhazard(logits), xp.log(abs(factor)) + exponent
    rung = xp.arange(len(logits)).reshape(-1, *[1] * (logits.ndim - 1))
    reached = xp.cumsum(~(sizes < xp.inf), axis=0) == 0
    count = reached.sum(axis=0)
    reach = xp.maximum(count - 1, 2)

    def last_three(array: Any, top: Any) -> Any:
        return xp.take_along_axis(array, top - rung[:3], axis=0)

    diverges, doubtful = _verdict(last_three(hazards, reach), last_three(sizes, reach), growth)
    diverges &= ~_settles_at_the_limit(hazards, sizes, last_three(sizes / hazards, reach)[0], reached)
    if growth is Growth.REGULAR:
        diverges |= ((rung == count) & (exponent == xp.inf)).any(axis=0)
    infinite = xp.where(diverges, xp.where(last_three(factor, reach)[0] < 0, -1.0, 1.0), 0.0)

    shares = xp.where(reached, sizes - hazards + xp.log(hazards), -xp.inf)
    matters = shares > shares.max(axis=(0, 1)) - _NEGLIGIBLE
    stop = xp.minimum(xp.maximum(xp.where(matters, rung + 1, 0).max(axis=0), _ALWAYS_INTEGRATED), reach)
    stop = xp.where(diverges.any(axis=0), 2, stop)
    sign, remainder, error = _extrapolate(*(last_three(each, stop) for each in (hazards, sizes, factor)))
    return Tails(last_three(logits, stop)[:2], sign, remainder, xp.where(doubtful, xp.inf, error), infinite)


def _verdict(hazards: Any, sizes: Any, growth: Growth) -> tuple[Any, Any]:
    """Whether a side diverges, and whether it might, from the three furthest probes, furthest first."""
    xp = namespace(sizes)
    if growth is Growth.BOUNDED:
        return (xp.zeros(sizes.shape[1:], bool),) * 2
    rises, runs = sizes[:-1] - sizes[1:], hazards[:-1] - hazards[1:]
    last, before = rises / runs
    slack = 32 * xp.finfo(sizes.dtype).eps * xp.log(hazards[0])
    deep, steep, change = hazards[2] > 1e12, rises[0] > 20, abs(last - before)
    # Where the ladder ends early the growth has not quite settled, so allow for its last change.
    beyond = (last - 4 * xp.maximum(before - last, 0) >= 1) & ((before > 0.9) | steep)
    on_the_limit = (change < 1e-3) & (abs(last - 1) <= change + slack)
    diverges = xp.where(deep, last >= 1 - slack, beyond | on_the_limit)
    # A growth that is itself still growing passes 1 in the end, however small it is now.
    log_growth = xp.log(rises) - xp.log(runs)
    gain = xp.where(rises[1] > 0, log_growth[0] - log_growth[1], 0.0)
    if growth is Growth.REGULAR:
        return diverges | (deep & (gain > 8 * slack)), gain > 0.05
    return diverges, steep & (gain > 0.05)


def _settles_at_the_limit(hazards: Any, sizes: Any, growth: Any, reached: Any) -> Any:
    """Whether the growth is exactly 1 and yet g e^-H falls faster than 1/H, so that the integral exists."""
    xp = namespace(sizes)
    near, far = len(_NEAR) + 1, len(_NEAR) + 3
    shares = sizes - hazards + xp.log(hazards)
    noise = 1e3 * xp.finfo(sizes.dtype).eps
    falls = shares[near] - shares[far] > 0.1 + noise * hazards[far]
    return reached[-1] & (abs(growth - 1) < 20 * noise) & falls


def _extrapolate(hazards: Any, sizes: Any, factors: Any) -> tuple[Any, Any, Any]:
    """The sign, log-size and log-error of the integral beyond the first of three probes."""
    xp = namespace(sizes)
    runs = hazards[:-1] - hazards[1:]
    decay, earlier = 1 - (sizes[:-1] - sizes[1:]) / runs
    steady = (decay > 0) & (earlier > 0) & xp.isfinite(sizes).all(axis=0)
    steady &= (xp.sign(factors) == xp.sign(factors[0])).all(axis=0)
    remainder = log_remainder(hazards, sizes)
    drift = abs(decay - earlier) / xp.minimum(decay, earlier) * xp.maximum(1.0, 1 / (decay * runs[0]))
    error = xp.where(steady, remainder + xp.log(drift), sizes[0] - hazards[0] + xp.log(1e2 * hazards[0]))
    return xp.where(steady, xp.sign(factors[0]), 0.0), xp.where(steady, remainder, -xp.inf), error
