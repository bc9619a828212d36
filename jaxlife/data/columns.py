"""Turn what users pass as a column into a float array, and name the first row that is wrong."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from jaxlife.errors import DataError


def is_traced(*columns: Any) -> bool:
    """Whether any column is a JAX tracer, whose values cannot be checked."""
    return any(isinstance(column, jax.core.Tracer) for column in columns)


def as_column(values: Any, name: str, length: int | None = None) -> Any:
    """A private float64 copy of `values`; a single number is repeated to `length`."""
    column = values if is_traced(values) else _as_floats(values, name)
    if column.ndim == 0 and length is not None:
        return column * np.ones(length, column.dtype)
    if column.ndim != 1:
        remedy = "pass one column, or use fit_batch for many data sets" if column.ndim else "pass a list"
        raise DataError(f"{name} must be one-dimensional, but has shape {column.shape}; {remedy}.")
    if length is not None and len(column) != length:
        raise DataError(f"{name} has {len(column)} values for {length} rows; the lengths must match.")
    return column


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
            f"{name} holds rows of different lengths; use fit_batch for many data sets."
        ) from None
    if array.dtype.kind in "mM":
        raise DataError(f"{name} holds dates or durations; convert them to numbers in a unit of your choice.")
    if array.dtype.kind == "c":
        raise DataError(f"{name} holds complex numbers; pass real ones.")
    try:
        return array.astype(np.float64)
    except (TypeError, ValueError):
        for row, value in enumerate(array.ravel().tolist()):
            try:
                float(value)
            except (TypeError, ValueError):
                raise DataError(f"{name} {value!r} is not a number; correct or remove it.", row) from None
        raise
