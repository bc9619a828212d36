"""Data frames: one as a table to read, and the columns that a Sample does not use as another."""

from typing import Any

import numpy as np

from jaxlife.errors import DataError
from jaxlife.reading.numerals import as_cell
from jaxlife.reading.roles import Roles
from jaxlife.reading.table import Column, Table
from jaxlife.reading.values import decimal_mark, parse_numbers
from jaxlife.reading.vocabulary import composed

_NO_LEVEL = frozenset({"", "na", "n/a", "n.a.", "nan", "null"})  # "none" and "-" may well be levels


def is_frame(source: Any) -> bool:
    """Whether the source is a pandas or polars frame."""
    return hasattr(source, "columns") and hasattr(source, "shape")


def frame_table(frame: Any) -> Table:
    """The frame as if it had been written to a file, with its names on line 1."""
    if not all(frame.shape):
        raise DataError("it is empty; at least one time is needed.")
    lines, series = (
        range(2, len(frame) + 2),
        [c for _, c in frame.items()] if hasattr(frame, "iloc") else frame,
    )
    cells = (
        (
            "" if value is None or str(value) in ("nan", "NaT", "<NA>") else as_cell(value)
            for value in each.to_list()
        )
        for each in series
    )
    columns = [
        Column(str(name).strip(), i + 1, list(own), lines)
        for i, (name, own) in enumerate(zip(frame.columns, cells, strict=True))
    ]
    return Table(columns, lines, 1)


def covariate_frame(roles: Roles, decimal: str | None, source: Any) -> Any:
    """A DataFrame, with NaN for what is missing. A column that is not all numbers stays text."""
    import pandas as pd

    if hasattr(source, "iloc"):  # its own types, such as the order of levels, are worth keeping
        rows, places = np.array(roles.table.lines) - 2, [column.position - 1 for column in roles.spare]
        return source.iloc[rows, places].reset_index(drop=True)
    numeric = [column for column in (*roles.used.values(), *roles.spare) if column.is_numeric]
    decimal, columns = decimal or decimal_mark(numeric, roles.table.separator), dict[str, Any]()
    for column in roles.spare:
        is_new = column.name and column.name not in columns
        columns[column.name if is_new else f"{column.name or 'column'}_{column.position}"] = _values(
            column, decimal
        )
    return pd.DataFrame(columns, index=pd.RangeIndex(len(roles.table.lines)))


def _values(column: Column, decimal: str) -> Any:
    try:
        if column.is_numeric:
            numbers = parse_numbers(column, decimal, blank=np.nan)[0]
            return (
                numbers.astype(np.int64)
                if (np.abs(numbers) < 2**53).all() and not (numbers % 1).any()
                else numbers
            )
    except DataError:
        pass  # the cell at fault is named if a formula uses the column
    return [None if cell.lower() in _NO_LEVEL else composed(str(cell)) for cell in column.cells]
