"""Data-driven starting points, in search coordinates."""

import functools
import operator
from typing import Any

import numpy as np

from jaxlife.catalogue.family import Spread, StartRule
from jaxlife.numerics.backend import holds_jax, namespace
from jaxlife.solver.rows import Rows, has_failed, typical_time

_WIDTHS = (2.0, 5.0, 8.0, 12.0)


def summarise(rows: Rows) -> tuple[Any, Spread]:
    """The mean of the log times and their spread about it."""
    xp = namespace(rows)
    time, weight = typical_time(rows), rows.weight
    if rows.failed is not None:
        # A fleet of survivors at one age says little about spread, so it counts no more than the failures.
        failed = has_failed(rows)
        failures = _dot(weight, failed)[..., None]
        survivors = weight.sum(axis=-1, keepdims=True) - failures
        if xp is not np or (survivors > failures).any():
            weight = xp.where(failed, weight, weight * (failures / xp.maximum(survivors, failures)))
    total = weight.sum(axis=-1)
    centre = _dot(weight, time) / total
    offset = time - centre[..., None]
    below, above = -offset.min(axis=-1), offset.max(axis=-1)
    sd = xp.sqrt(_dot(weight, offset, offset) / total)
    # The floors keep a start from putting an outlier so deep in a tail that the likelihood overflows.
    sd = xp.where(below + above > 1e-12, xp.maximum(sd, xp.maximum(below, above) / 20), 1.0)
    return centre, Spread(sd, xp.maximum(below, sd), xp.maximum(above, sd))


def _dot(*columns: Any) -> Any:
    """The sum over rows of a product. `einsum` spares NumPy a copy, but would stop XLA from fusing."""
    if holds_jax(columns):
        return functools.reduce(operator.mul, columns).sum(axis=-1)
    return np.einsum(",".join(["...i"] * len(columns)) + "->...", *columns)


@np.errstate(all="ignore")
def central_start(rule: StartRule, spread: Spread) -> Any:
    """Home: a family's own start for each data set; NaN where it has none."""
    xp = spread.xp
    columns = [xp.broadcast_to(column, spread.sd.shape) for column in rule(spread)]
    return xp.stack(columns, axis=-1).astype(spread.sd.dtype)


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
