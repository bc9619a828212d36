"""`Block`: data sets of one length, summarised and arranged for an estimator."""

from typing import Any, NamedTuple

import jax
import numpy as np

from jaxlife.chains.model import Model
from jaxlife.distributions.definition import Spread
from jaxlife.numerics.backend import namespace
from jaxlife.numerics.buffers import roomy_empty
from jaxlife.solver.estimators import ESTIMATORS
from jaxlife.solver.rows import (
    Rows,
    first_failure,
    has_failed,
    shares_weights,
    take_sets,
    telling_weights,
    typical_time,
)
from jaxlife.solver.starts import summarise

_KEPT_AT_EACH_END = 2
_TIE = 1e-9  # in log time
_APART = 1e4  # more than any two log times


class Block(NamedTuple):
    """Each array's first axis runs over data sets. One that cannot be fitted has a `centre` of NaN."""

    rows: Rows
    centre: Any
    spread: Spread
    # The weights were divided by this, so that a failure weighs about 1 and tolerances keep their meaning.
    weight_unit: Any

    def subset(self, index: Any) -> "Block":
        """Some of the data sets."""
        return Block(take_sets(self.rows, index), *jax.tree.map(lambda leaf: leaf[index], self[1:]))


@np.errstate(all="ignore")
def make_block(rows: Rows, length: int, estimator: str = "mle", usable: Any = True) -> Block:
    """Summarise rows of shape (sets, n), arrange them for the estimator and pad them to `length`."""
    xp = namespace(rows)
    centre, spread = summarise(rows)
    rows = ESTIMATORS[estimator].arrange(rows)
    unit = xp.ones_like(centre)
    if not shares_weights(rows):
        failed = has_failed(rows) & (rows.weight > 0)
        unit = (rows.weight * failed).sum(axis=1) / failed.sum(axis=1)
        if xp is not np or (unit != 1).any():
            rows = rows._replace(weight=rows.weight / unit[:, None])
    return Block(padded(rows, length), xp.where(usable & xp.isfinite(centre), centre, np.nan), spread, unit)


@np.errstate(all="ignore")
def anchored(model: Model, block: Block, estimator: str = "mle") -> Block:
    """The block as a model with a threshold needs it. Doing it again changes nothing.

    Its unit of time is the first failure. Spacings let ties there share the first spacing, since their
    density would bring back the likelihood's spike.
    """
    if model.cap is None:
        return block
    xp = namespace(block)
    centre = xp.where(xp.isnan(block.centre), np.nan, first_failure(block.rows))
    below = xp.where(centre == block.centre, block.spread.below, block.centre - centre)
    if estimator == "mps":
        rows, first = block.rows, centre[:, None]
        tied = rows.failed & (rows.time < first + _TIE)
        time, upper = xp.where(tied, -np.inf, rows.time), xp.where(tied, first, rows.upper)
        block = block._replace(rows=rows._replace(time=time, failed=rows.failed & ~tied, upper=upper))
    return block._replace(centre=centre, spread=block.spread._replace(below=below))


def padded(rows: Rows, length: int) -> Rows:
    """Rows brought to a length by repeating the last with weight 0, or by dropping such padding."""
    xp, extra = namespace(rows), length - rows.time.shape[1]
    if extra <= 0:
        return jax.tree.map(lambda column: column[:, :length], rows)

    def extended(column: Any, filler: Any) -> Any:
        if xp is not np:
            return xp.concatenate([column, xp.broadcast_to(filler, (len(column), extra))], axis=1)
        longer = roomy_empty((len(column), length), column.dtype, 0)
        longer[:, :-extra], longer[:, -extra:] = column, filler
        return longer

    longer = jax.tree.map(lambda column: extended(column, column[:, -1:]), rows._replace(weight=None))
    return longer._replace(weight=extended(rows.weight, xp.zeros((), rows.weight.dtype)))


@np.errstate(all="ignore")
def stand_in(rows: Rows, size: int) -> Rows:
    """A few weighted rows with nearly the same likelihood: `size` for failures, half as many for the rest.

    The earliest and latest rows are kept, and those between are averaged in bins that widen towards the
    middle. Data with no more rows than that are kept exactly.
    """
    xp, time = namespace(rows), typical_time(rows)
    weight = xp.broadcast_to(telling_weights(rows), time.shape)
    real, failed = weight > 0, has_failed(rows) & (weight > 0)
    order = xp.argsort(xp.where(real, xp.where(failed, time, time + _APART), np.inf), axis=1)
    failures, units = failed.sum(axis=1, keepdims=True), real.sum(axis=1, keepdims=True)
    edges = _bin_edges(failures, size)
    if rows.failed is not None:
        edges = xp.concatenate([edges, failures + _bin_edges(units - failures, size // 2)[:, 1:]], axis=1)
    middles = xp.take_along_axis(order, xp.minimum((edges[:, :-1] + edges[:, 1:]) // 2, units - 1), axis=1)

    def binned(column: Any) -> Any:
        running = xp.cumsum(xp.take_along_axis(column, order, axis=1), axis=1)
        at_edges = xp.where(edges > 0, xp.take_along_axis(running, xp.maximum(edges - 1, 0), axis=1), 0.0)
        return xp.diff(at_edges, axis=1)

    def middle(column: Any) -> Any:
        return xp.take_along_axis(xp.broadcast_to(column, time.shape), middles, axis=1)

    def to_mean(column: Any) -> Any:
        merged = (xp.diff(edges, axis=1) > 1) & (weights > 0)
        return xp.where(merged, binned(weight * column) / weights - middle(column), 0.0)

    weights = binned(weight)
    small, shift = jax.tree.map(middle, rows)._replace(weight=weights), to_mean(time)
    moved = {
        name: column + shift
        for name in ("time", "upper", "entry", "cutoff")
        if (column := getattr(small, name)) is not None
    }
    return small._replace(**moved, rank=None if rows.rank is None else small.rank + to_mean(rows.rank))


def _bin_edges(count: Any, bins: int) -> Any:
    """Where `count` sorted rows are cut. No bin is empty unless there are fewer rows than bins."""
    xp, index = namespace(count), np.arange(bins + 1, dtype=np.int32)
    inner = np.clip((index - _KEPT_AT_EACH_END) / (bins - 2 * _KEPT_AT_EACH_END), 0, 1)
    surplus = xp.round(xp.maximum(count - bins, 0) * (1 - np.cos(np.pi * inner)) / 2)
    return xp.minimum(index + surplus.astype(np.int32), count)
