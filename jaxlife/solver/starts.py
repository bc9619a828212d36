"""Data-driven starting points, in search coordinates."""

import functools
from typing import Any

import numpy as np

from jaxlife.catalogue.family import Family, Spread
from jaxlife.numerics.backend import namespace
from jaxlife.solver.rows import Rows, has_failed, has_unit_weights, typical_time

_WIDTHS = (2.0, 5.0, 8.0, 12.0)
CANDIDATES = 384


def summarise(rows: Rows) -> tuple[Any, Spread]:
    """The mean of the log times and their spread about it."""
    xp = namespace(rows)
    time, weight = typical_time(rows), rows.weight
    if rows.failed is not None:
        # A fleet of survivors at one age says little about spread, so it counts no more than the failures.
        failed = has_failed(rows)
        failures = xp.einsum("...i,...i->...", weight, failed)[..., None]
        survivors = xp.einsum("...i->...", weight)[..., None] - failures
        if xp is not np or (survivors > failures).any():
            weight = xp.where(failed, weight, weight * failures / xp.maximum(survivors, failures))
    if rows.failed is None and has_unit_weights(rows):
        total, weighted = time.shape[-1], time
    else:
        total, weighted = xp.einsum("...i->...", weight), weight * time
    centre = xp.einsum("...i->...", weighted) / total
    below, above = centre - time.min(axis=-1), time.max(axis=-1) - centre
    # One pass loses the variance of very tight data to rounding, so it is held to what the range allows.
    variance = xp.einsum("...i,...i->...", weighted, time) / total - centre**2
    sd = xp.sqrt(xp.clip(variance, 0.0, xp.abs(below * above)))
    # The floors keep a start from putting an outlier so deep in a tail that the likelihood overflows.
    sd = xp.where(below + above > 1e-12, xp.maximum(sd, xp.maximum(below, above) / 20), 1.0)
    return centre, Spread(sd, xp.maximum(below, sd), xp.maximum(above, sd))


@np.errstate(all="ignore")
def central_start(family: Family, spread: Spread) -> Any:
    """The family's own start for each data set; NaN where it has none."""
    xp = spread.xp
    columns = [xp.broadcast_to(column, spread.sd.shape) for column in family._start(spread)]
    return xp.stack(columns, axis=-1).astype(spread.sd.dtype)


def start_count(family: Family) -> int:
    """How many climbs make a full search. Set by comparison with far larger searches; see docs/fitting.md."""
    free = len(family.parameters)
    return {0: 1, 1: 4, 2: 8, 3: 32}.get(free, 32 * free)


@functools.cache
def offsets(count: int, size: int) -> np.ndarray:
    """Zero, then evenly scattered points in boxes of several widths: Roberts's low-discrepancy sequence."""
    root = 2.0
    for _ in range(40):
        root = (1 + root) ** (1 / (size + 1))
    index = np.arange(count)[:, None]
    uniform = (0.5 + index * root ** -np.arange(1.0, size + 1)) % 1
    return (2 * uniform - 1) * np.take(_WIDTHS, index - 1, mode="wrap")


def candidates(central: Any, centre: Any, spread: Spread) -> Any:
    """Many more points than can be climbed from, for when a family's start is unknown or hopeless.

    An unknown parameter may be a shape, a time, a rate, a power of one, or an exponent of the time itself.
    """
    xp = spread.xp
    size = central.shape[-1]
    zero, sharpness = xp.zeros_like(centre), -xp.log(spread.sd)
    rate = -centre / spread.sd
    guesses = [zero, zero, centre, -centre, -centre, sharpness, -2 * centre, rate, -xp.log(1 + abs(centre))]
    choice = np.random.default_rng(0).integers(len(guesses), size=(CANDIDATES, size))
    choice[0] = 0
    known = central[..., None, :]
    base = xp.where(xp.isfinite(known), known, xp.stack(guesses, axis=-1)[..., choice])
    return base + xp.asarray(offsets(CANDIDATES, size) / 3, base.dtype)
