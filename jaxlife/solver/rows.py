"""A sample as the objectives read it: log times, with the columns that no row needs left out."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

from jaxlife.data.columns import Columns, says_something, well_formed
from jaxlife.data.sample import Kinds, Sample, columns_in, kinds_of, lean_columns
from jaxlife.numerics import elementary
from jaxlife.numerics.backend import holds_jax, namespace

Tree = TypeVar("Tree")


class Rows(NamedTuple):
    """Aligned columns. The last axis runs over rows, and a first axis, if any, over data sets."""

    weight: Any
    time: Any  # of the failure, the suspension or the start of the interval; -inf if left-censored
    failed: Any = None  # whether `time` is an exact failure; None if all are
    upper: Any = None  # the end of the interval; inf for exact and right-censored rows
    entry: Any = None  # -inf without delayed entry
    rank: Any = None  # for the distance estimators: 1 to n, with n in `size`; see also `quantile_fits`
    size: Any = None
    cutoff: Any = None  # inf without right truncation

    @property
    def kinds(self) -> Kinds:
        """Which likelihood terms these rows compile."""
        return Kinds(*(column is not None for column in (self.failed, self.upper, self.entry, self.cutoff)))


def rows_of(sample: Sample) -> Rows:
    """The rows of a sample, on its own back end."""
    return make_rows(columns_in(sample), kinds_of(sample))


@np.errstate(all="ignore")
def make_rows(columns: Columns, kinds: Kinds) -> Rows:
    """Rows from a Sample's columns."""
    lower, upper, entry, weight, cutoff = columns
    xp = namespace(columns)
    ln = np.log if xp is np else elementary.log

    def log(x: Any, wanted: Any, otherwise: float) -> Any:
        if xp is np and wanted.all():
            return np.log(x)
        return xp.where(wanted, ln(xp.where(wanted, x, 1.0)), otherwise)

    if kinds == Kinds():
        return Rows(weight, ln(lower))
    failed = lower == upper if kinds.censored else None
    # A unit that entered at age e is known to have survived until then.
    start = xp.maximum(lower, entry) if kinds.truncated and kinds.bounded else lower
    if kinds.cut and kinds.bounded:  # and one that is in the data is known to have failed by its cutoff
        upper = xp.minimum(upper, cutoff)
    return Rows(
        weight,
        time=log(start, start != 0, -np.inf),
        failed=failed,
        upper=log(upper, (lower != upper) & (upper < np.inf), np.inf) if kinds.bounded else None,
        entry=log(entry, entry != 0, -np.inf) if kinds.truncated else None,
        cutoff=log(cutoff, cutoff < np.inf, np.inf) if kinds.cut else None,
    )


@np.errstate(all="ignore")
def checked_rows(columns: Columns, kinds: Kinds) -> Rows:
    """Clean rows from columns of shape (sets, n) that nobody has checked. A bad row brings in a NaN."""
    xp, weight = namespace(columns), columns.weights
    if weight is None:
        weight = np.ones((1, columns.lower.shape[1]), columns.lower.dtype)
    columns = columns._replace(weights=weight)
    if len(weight) == len(columns.lower) or kinds.bounded or kinds.truncated or kinds.cut:
        weight = xp.where(well_formed(columns), xp.where(says_something(columns), weight, 0.0), np.nan)
        return cleaned(make_rows(columns._replace(weights=weight), kinds))
    # Plain data are checked and cleaned on their way into the logarithm, which spares XLA two passes.
    lower = xp.where(well_formed(columns), columns.lower, np.nan) if kinds.censored else columns.lower
    if xp is not np:
        lower = xp.where(weight != 0, lower, lower[:, :1])
        columns = columns._replace(
            upper=xp.where(weight != 0, columns.upper, np.inf) if kinds.censored else None
        )
    return make_rows(columns._replace(lower=lower), kinds)


def cleaned(rows: Rows) -> Rows:
    """Rows of weight 0 may hold anything, so make each a harmless copy of a time in the data."""
    xp, real = namespace(rows), rows.weight != 0
    if xp is np and real.all():
        return rows
    if rows.time.ndim > 1 and shares_weights(rows):  # the padding comes last
        time = rows.time[:, :1]
    else:
        time = xp.where(real, typical_time(rows), np.inf).min(axis=-1, keepdims=True)
    fillers = {
        "time": xp.where(time == np.inf, 0.0, time),
        "failed": False,
        "upper": np.inf,
        "entry": -np.inf,
        "cutoff": np.inf,
    }
    columns = {name: column for name in fillers if (column := getattr(rows, name)) is not None}
    return rows._replace(**{name: xp.where(real, column, fillers[name]) for name, column in columns.items()})


def telling_weights(rows: Rows) -> Any:
    """The weights, with 0 for a unit suspended at time 0: it adds nothing to a likelihood."""
    if rows.failed is None or rows.upper is not None:
        return rows.weight
    return namespace(rows).where(rows.time == -np.inf, 0.0, rows.weight)


def stack(samples: Sequence[Sample]) -> Rows:
    """Samples of any lengths as rows of shape (sets, longest). Short ones repeat a row with weight 0."""
    kinds = Kinds(*map(any, zip(*(kinds_of(sample) for sample in samples), strict=True)))
    columns = concatenate(list(map(columns_in if kinds.cut else lean_columns, samples)))
    # Rows that say nothing are left out, since they could sit where a likelihood overflows.
    kept = says_something(columns)
    if len(samples) == 1 and kept.all():
        return make_rows(take(columns, None), kinds)
    owner = np.repeat(np.arange(len(samples)), [len(sample) for sample in samples])
    sizes = np.bincount(owner[kept], minlength=len(samples))[:, None]
    position = np.arange(sizes.max())
    columns = take(
        columns, np.flatnonzero(kept)[np.cumsum(sizes)[:, None] - sizes + np.minimum(position, sizes - 1)]
    )
    return make_rows(columns._replace(weights=columns.weights * (position < sizes)), kinds)


def typical_time(rows: Rows) -> Any:
    """One finite log time for each row."""
    xp = namespace(rows)
    if rows.failed is None:
        return rows.time
    known = rows.time != -np.inf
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


def first_failure(rows: Rows) -> Any:
    """The log of the earliest time by which a unit is known to have failed."""
    xp, ends = namespace(rows), rows.time
    if rows.failed is not None:
        ends = xp.where(rows.failed, ends, np.inf if rows.upper is None else rows.upper)
    return xp.where(rows.weight > 0, ends, np.inf).min(axis=-1)


def unit_weights(shape: tuple[int, ...]) -> np.ndarray:
    """Weights of 1 that take no memory."""
    return np.broadcast_to(1.0, shape)


def shares_weights(rows: Rows) -> bool:
    """Whether one row of weights, all 0 or 1, serves several data sets."""
    return len(rows.weight) < len(rows.time)


def take_sets(rows: Rows, index: Any) -> Rows:
    """Some data sets. A column that all of them share stays as it is."""
    if index is None or (len(rows.time) == 1 and holds_jax(index)):
        return rows
    return jax.tree.map(lambda column: column[index] if len(column) == len(rows.time) else column, rows)


def take(tree: Tree, index: Any) -> Tree:
    """Index the first axis of every array in a pytree."""
    return jax.tree.map(lambda leaf: leaf[index], tree)


def put(target: Any, index: Any, source: Any) -> None:
    """Write one pytree of NumPy arrays into another, at an index of the first axes."""
    for into, values in zip(jax.tree.leaves(target), jax.tree.leaves(source), strict=True):
        into[index] = values


def concatenate(trees: list[Tree]) -> Tree:
    """Join pytrees along their first axis."""
    return trees[0] if len(trees) == 1 else jax.tree.map(lambda *leaves: np.concatenate(leaves), *trees)
