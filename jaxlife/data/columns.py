"""Turn what users pass as a column into a float array, and name the first row that is wrong."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxlife.errors import DataError, DataWarning
from jaxlife.numerics.buffers import table_of


class Columns(NamedTuple):
    """A Sample's arrays. None stands for a column that only repeats its default."""

    lower: Any
    upper: Any = None
    entry: Any = None
    weights: Any = None
    cutoff: Any = None


def well_formed(columns: Columns) -> Any:
    """Which rows a Sample would accept, for data that cannot raise: traced ones, and a batch's."""
    lower, upper, entry, weights, cutoff = columns
    upper = lower if upper is None else upper
    sound = (lower >= 0) & (lower < np.inf) & (upper >= lower) & (upper > 0)
    if entry is not None:
        sound &= (entry >= 0) & enters_in_time(entry, lower, upper, cutoff)
    if cutoff is not None:
        sound &= precedes_cutoff(lower, upper, cutoff) & (cutoff > (0 if entry is None else entry))
    return (weights == 0) | (sound & (weights > 0) & (weights < np.inf))


def enters_in_time(entry: Any, lower: Any, upper: Any, cutoff: Any) -> Any:
    """Whether each entry is before its row's time. A window with a cutoff includes both its ends."""
    before = (entry < upper) & ((entry <= lower) | (upper < np.inf))
    return before if cutoff is None else before | ((entry == lower) & (cutoff < np.inf))


def precedes_cutoff(lower: Any, upper: Any, cutoff: Any) -> Any:
    """Whether each row can have failed by its cutoff."""
    return (lower < cutoff) | (upper == cutoff)


def says_something(columns: Columns) -> Any:
    """Which rows say anything: not those of weight 0, nor units suspended as they entered."""
    lower, upper, entry, weights, _ = columns
    if upper is None:
        return weights > 0
    return (weights > 0) & ((upper < np.inf) | (lower > (0 if entry is None else entry)))


def is_traced(*columns: Any) -> bool:
    """Whether any column is a JAX tracer, whose values cannot be checked."""
    return any(isinstance(column, jax.core.Tracer) for column in columns)


def first_column(values: Any, name: str) -> Any:
    """The times as a private float64 copy. JAX arrays that hold a batch stay on their device."""
    if hasattr(values, "columns"):
        raise DataError(f"{name} is a table; pass one of its columns, or an array to fit_batch.")
    if isinstance(values, jax.Array) and (is_traced(values) or values.ndim > 1):
        column: Any = values
    else:
        column = _as_floats(values, name)
    if not column.ndim:
        raise DataError(f"{name} must be one-dimensional, but has shape (); pass a list.")
    if not column.size:
        raise DataError("the data are empty; at least one row is needed.")
    return column


def as_column(values: Any, name: str, shape: tuple[int, ...]) -> Any:
    """Another column, of the times' shape. One number serves every row, and one row every data set."""
    stays = isinstance(values, jax.Array) and (is_traced(values) or len(shape) > 1)
    flags = isinstance(values, np.ndarray) and values.dtype == bool and name == "event"
    column = values if stays or (flags and not np.ma.isMaskedArray(values)) else _as_floats(values, name)
    if column.shape != shape[len(shape) - column.ndim :] or column.ndim > len(shape):
        if column.ndim == len(shape) == 1:
            raise DataError(f"{name} has {len(column)} values for {shape[0]} rows; the lengths must match.")
        raise DataError(
            f"{name} has shape {column.shape}, but the times have {shape}; the shapes must match."
        )
    if column.shape == shape:
        return column
    return (jax.numpy if stays else np).broadcast_to(column, shape)


def warn_of_shuffled_labels(**columns: Any) -> None:
    """Columns are paired by position, which is rarely meant when pandas labels say otherwise."""
    labelled = [
        (name, c.index) for name, c in columns.items() if hasattr(getattr(c, "index", None), "equals")
    ]
    for name, index in labelled[1:]:
        first, expected = labelled[0]
        if len(index) == len(expected) and not index.equals(expected) and index.isin(expected).all():
            warnings.warn(
                f"{first} and {name} have the same pandas labels in different orders, and are paired by "
                "position. Take both from one frame; or, if that is meant, pass .to_numpy() of each.",
                DataWarning,
                stacklevel=3,
            )
            return


def refuse_rows(bad: np.ndarray, problem: str, *columns: np.ndarray) -> None:
    """Raise for the first bad row; `problem` is formatted with that row's values."""
    if bad.any():
        row, count = int(bad.argmax()), int(bad.sum())
        others = f" ({count} rows are like this.)" if count > 1 else ""
        raise DataError(problem.format(*(f"{column[row]:.12g}" for column in columns)) + others, row)


def _as_floats(values: Any, name: str) -> np.ndarray:
    if isinstance(values, str | bytes | Mapping | set) or values is None:
        raise DataError(
            f"{name} must be a sequence of numbers, not {type(values).__name__}; "
            "use jaxlife.read for a file and jaxlife.datasets.load for a bundled data set."
        )
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        array = np.asarray(values)
    except ValueError:
        raise DataError(
            f"{name} holds rows of different lengths; pad them with weight 0, or pass fit_batch a list."
        ) from None
    if array.dtype.kind in "mM":
        raise DataError(f"{name} holds dates or durations; convert them to numbers in a unit of your choice.")
    if array.dtype.kind == "c":
        raise DataError(f"{name} holds complex numbers; pass real ones.")
    if array.ndim == 2 and array.size and array.dtype.kind in "fiub":
        return table_of(np.copyto, array)  # laid out so that a batch is fitted where it lies
    try:
        return array.astype(np.float64)
    except (TypeError, ValueError):
        for row, value in enumerate(array.ravel().tolist()):
            try:
                float(value)
            except (TypeError, ValueError):
                raise DataError(f"{name} {value!r} is not a number; correct or remove it.", row) from None
        raise
