"""A sample as the objectives read it: log times, with the columns that no row needs left out."""

from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

from jaxlife.data.sample import Kinds, Sample
from jaxlife.numerics.backend import namespace

Tree = TypeVar("Tree")


class Rows(NamedTuple):
    """Aligned columns. The last axis runs over rows, and a first axis, if any, over data sets."""

    weight: Any
    time: Any  # of the failure, the suspension or the start of the interval; -inf if left-censored
    failed: Any = None  # whether `time` is an exact failure; None if all are
    upper: Any = None  # the end of the interval; inf for exact and right-censored rows
    entry: Any = None  # -inf without delayed entry
    rank: Any = None  # for the distance estimators: 1 to n, with n in `size`
    size: Any = None


def rows_of(sample: Sample) -> Rows:
    """The rows of a sample, on its own back end."""
    return make_rows(sample.lower, sample.upper, sample.entry, sample.weights, sample._kinds)


@np.errstate(divide="ignore")
def make_rows(lower: Any, upper: Any, entry: Any, weight: Any, kinds: Kinds) -> Rows:
    """Rows from columns like a Sample's."""
    xp = namespace(lower, upper, entry, weight)

    def log(x: Any, wanted: Any, otherwise: float) -> Any:
        if xp is np and wanted.all():
            return np.log(x)
        return xp.where(wanted, xp.log(xp.where(wanted, x, 1.0)), otherwise)

    if kinds == Kinds():
        return Rows(weight, xp.log(lower))
    failed = lower == upper
    # A unit that entered at age e is known to have survived until then.
    start = xp.maximum(lower, entry) if kinds.truncated and kinds.bounded else lower
    return Rows(
        weight,
        time=log(start, start != 0, -np.inf),
        failed=failed if kinds.censored else None,
        upper=log(upper, ~failed & (upper < np.inf), np.inf) if kinds.bounded else None,
        entry=log(entry, entry != 0, -np.inf) if kinds.truncated else None,
    )


def typical_time(rows: Rows) -> Any:
    """One finite log time for each row."""
    xp = namespace(rows)
    if rows.failed is None:
        return rows.time
    known = rows.time > -np.inf
    time = rows.time if xp is np and known.all() else xp.where(known, rows.time, 0.0)
    if rows.upper is None:
        return time
    upper = xp.where(rows.upper < np.inf, rows.upper, time)
    return xp.where(known, (time + upper) / 2, upper - 0.5)


def has_failed(rows: Rows) -> Any:
    """Whether each row is known to have failed, exactly or within an interval."""
    if rows.failed is None:
        return True
    return rows.failed if rows.upper is None else rows.failed | (rows.upper < np.inf)


def unit_weights(shape: tuple[int, ...]) -> np.ndarray:
    """Weights of 1 that take no memory."""
    return np.broadcast_to(1.0, shape)


def has_unit_weights(rows: Rows) -> bool:
    """Whether the weights came from `unit_weights`, so that arithmetic with them can be skipped."""
    return isinstance(rows.weight, np.ndarray) and rows.weight.strides == (0, 0)


def take(tree: Tree, index: Any) -> Tree:
    """Index the first axis of every array in a pytree."""
    return jax.tree.map(lambda leaf: leaf[index], tree)


def concatenate(trees: list[Tree]) -> Tree:
    """Join pytrees along their first axis."""
    return trees[0] if len(trees) == 1 else jax.tree.map(lambda *leaves: np.concatenate(leaves), *trees)
