"""Data-driven starting points, in search coordinates."""

import functools
import operator
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxlife.distributions.definition import Dice, Scatter, Spread, StartRule
from jaxlife.numerics.backend import holds_jax, namespace
from jaxlife.solver.rows import Rows, has_failed, telling_weights, typical_time

_WIDTHS = (2.0, 5.0, 8.0, 12.0)


def summarise(rows: Rows) -> tuple[Any, Spread]:
    """The mean of the log times and their spread about it."""
    xp, time, weight = namespace(rows), typical_time(rows), telling_weights(rows)
    # Moments about a time of the data's own keep their digits in one pass.
    pivot = time[..., 0]
    offset = time - pivot[..., None]
    if rows.failed is None:
        (total, first, second), least, most = (
            _moments([weight], offset),
            offset.min(axis=-1),
            offset.max(axis=-1),
        )
    else:
        sums = _moments([weight * has_failed(rows), weight * ~has_failed(rows)], offset)
        # A fleet of survivors at one age says little about spread, so it counts no more than the failures.
        share = sums[0] / xp.maximum(sums[0], sums[3])
        total, first, second = (
            failed + share * rest for failed, rest in zip(sums[:3], sums[3:], strict=True)
        )
        offset = xp.where(weight == 0, (first / total)[..., None], offset)
        least, most = offset.min(axis=-1), offset.max(axis=-1)
    mean = first / total
    below, above = mean - least, most - mean
    sd = xp.sqrt(xp.clip(second / total - mean * mean, 0.0, xp.abs(below * above)))
    # The floors keep a start from putting an outlier so deep in a tail that the likelihood overflows.
    sd = xp.where(below + above > 1e-12, xp.maximum(sd, xp.maximum(below, above) / 20), 1.0)
    return pivot + mean, Spread(sd, xp.maximum(below, sd), xp.maximum(above, sd))


def _moments(weights: list[Any], values: Any) -> Sequence[Any]:
    """For each set of weights, the weighted sums over the rows of the powers 0, 1 and 2."""
    if not holds_jax(values):
        patterns = "...i->...", "...i,...i->...", "...i,...i,...i->..."
        return [np.einsum(p, w, *[values] * power) for w in weights for power, p in enumerate(patterns)]
    columns = [jnp.broadcast_to(w * values**power, values.shape) for w in weights for power in range(3)]
    zeros = list(np.zeros(len(columns), values.dtype))
    return lax.reduce(columns, zeros, lambda a, b: list(map(operator.add, a, b)), [values.ndim - 1])


@np.errstate(all="ignore")
def central_start(rule: StartRule, spread: Spread) -> Any:
    """Home: a family's own start for each data set; NaN where it has none."""
    xp = spread.xp
    columns = [xp.broadcast_to(column, spread.sd.shape) for column in rule(spread)]
    return xp.stack(columns, axis=-1).astype(spread.sd.dtype)


@np.errstate(all="ignore")
def scattered(scatter: Scatter | None, spread: Spread, home: Any, count: int) -> Any:
    """Starts of shape (sets, count, parameters): a structure's own, and otherwise around home."""
    xp, blind = spread.xp, offsets(count, home.shape[1]).astype(home.dtype)[None]
    if scatter is None:
        return home[:, None] + blind
    columns = scatter.rule(Spread(*(each[:, None] for each in spread)), Dice(count, home.dtype))
    own = xp.stack([xp.broadcast_to(column, (len(home), count)) for column in columns], axis=-1)
    return xp.where(xp.isfinite(own), own.astype(home.dtype), home[:, None] + blind / 3)


@functools.cache
def offsets(count: int, size: int) -> np.ndarray:
    """Zero, then evenly scattered points in boxes of several widths: Roberts's low-discrepancy sequence."""
    root = 2.0
    for _ in range(40):
        root = (1 + root) ** (1 / (size + 1))
    index = np.arange(count)[:, None]
    uniform = (0.5 + index * root ** -np.arange(1.0, size + 1)) % 1
    return (2 * uniform - 1) * np.take(_WIDTHS, index - 1, mode="wrap")


def candidates(central: Any, centre: Any, spread: Spread, count: int) -> Any:
    """Many more points than can be climbed from, for when a family's start is unknown or hopeless.

    An unknown parameter may be a shape, a time, a rate, a power of one, or an exponent of the time itself.
    """
    xp = spread.xp
    size = central.shape[-1]
    zero, sharpness = xp.zeros_like(centre), -xp.log(spread.sd)
    rate = -centre / spread.sd
    guesses = [zero, zero, centre, -centre, -centre, sharpness, -2 * centre, rate, -xp.log(1 + abs(centre))]
    choice = np.random.default_rng(0).integers(len(guesses), size=(count, size))
    choice[0] = 0
    known = central[..., None, :]
    base = xp.where(xp.isfinite(known), known, xp.stack(guesses, axis=-1)[..., choice])
    return base + xp.asarray(offsets(count, size) / 3, base.dtype)
