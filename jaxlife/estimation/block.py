"""`Block`: data sets of one padded length, ready to be searched."""

from typing import Any, NamedTuple

import jax
import numpy as np

from jaxlife.catalogue.family import Spread
from jaxlife.data.sample import Kinds, Sample
from jaxlife.execution.buffers import roomy_empty
from jaxlife.execution.devices import capacity
from jaxlife.solver.estimators import ESTIMATORS
from jaxlife.solver.rows import (
    Rows,
    concatenate,
    has_failed,
    has_unit_weights,
    make_rows,
    take,
    typical_time,
)
from jaxlife.solver.starts import summarise


class Block(NamedTuple):
    """Each array's first axis runs over data sets."""

    rows: Rows
    centre: np.ndarray
    spread: Spread
    # The weights were divided by this, so that a failure weighs about 1 and tolerances keep their meaning.
    weight_unit: np.ndarray


def make_block(rows: Rows, length: int, estimator: str = "mle") -> Block:
    """Summarise rows of shape (sets, n), arrange them for the estimator and pad them to `length`."""
    centre, spread = summarise(rows)
    rows = ESTIMATORS[estimator].arrange(rows)
    unit = np.ones(len(centre))
    if not has_unit_weights(rows):
        failed = has_failed(rows) & (rows.weight > 0)
        unit = np.einsum("ij,ij->i", rows.weight, failed) / np.count_nonzero(failed, axis=-1)
        if (unit != 1).any():
            rows = rows._replace(weight=rows.weight / unit[:, None])
    padded = jax.tree.map(lambda column: _padded(column, length, column[:, -1:]), rows._replace(weight=None))
    return Block(padded._replace(weight=_padded(rows.weight, length, 0.0)), centre, spread, unit)


def stack(samples: list[Sample]) -> Rows:
    """Samples of any lengths as rows of shape (sets, longest). Short ones repeat a row with weight 0."""
    columns = concatenate([sample.tree_flatten()[0] for sample in samples])
    lower, upper, entry, weight = columns
    # Rows that say nothing are left out, since they could sit where a likelihood overflows.
    informative = (weight > 0) & ((upper < np.inf) | (lower > entry))
    if len(samples) == 1 and informative.all():
        return make_rows(lower[None], upper[None], entry[None], weight[None], samples[0]._kinds)
    owner = np.repeat(np.arange(len(samples)), [len(sample) for sample in samples])
    sizes = np.bincount(owner[informative], minlength=len(samples))[:, None]
    position = np.arange(sizes.max())
    index = np.flatnonzero(informative)[np.cumsum(sizes)[:, None] - sizes + np.minimum(position, sizes - 1)]
    lower, upper, entry, weight = (column[index] for column in columns)
    kinds = Kinds(*map(any, zip(*(sample._kinds for sample in samples), strict=True)))
    return make_rows(lower, upper, entry, weight * (position < sizes), kinds)


def thinned(block: Block, length: int) -> Block:
    """A smaller stand-in for long data: evenly spaced rows of each kind, carrying that kind's weight."""
    return block._replace(rows=jax.tree.map(lambda *c: np.stack(c), *_each_thinned(block.rows, length)))


def _each_thinned(rows: Rows, length: int) -> Any:
    for index in range(len(rows.time)):
        one = take(rows, index)
        failed = np.broadcast_to(has_failed(one), one.time.shape)
        groups = [kind for kind in (failed, ~failed) if one.weight[kind].any()]
        order = np.argsort(typical_time(one))
        chosen, weights = [], []
        for group in groups:
            members, count = order[group[order]], length // len(groups)
            cumulative = np.cumsum(one.weight[members])
            share = cumulative[-1] / count
            chosen.append(members[np.searchsorted(cumulative, (np.arange(count) + 0.5) * share)])
            weights.append(np.full(count, share))
        small = take(one, np.concatenate(chosen))
        yield small._replace(weight=np.concatenate(weights) * length / one.weight.sum())


def _padded(column: np.ndarray, length: int, filler: Any) -> np.ndarray:
    padded = roomy_empty((len(column), length), column.dtype, capacity(length))
    padded[:, : column.shape[1]] = column
    padded[:, column.shape[1] :] = filler
    return padded
