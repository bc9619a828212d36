"""The columns that a Sample does not use, as numbers or text for a regression."""

import unicodedata
from typing import Any

import numpy as np

from jaxlife.errors import DataError
from jaxlife.reading.roles import Roles
from jaxlife.reading.table import Column
from jaxlife.reading.values import decimal_mark, parse_numbers

_NO_LEVEL = frozenset({"", "na", "n/a", "n.a.", "nan", "null"})  # "none" and "-" may well be levels


def covariate_frame(roles: Roles, decimal: str | None) -> Any:
    """A DataFrame, with NaN for what is missing. A column that is not all numbers stays text."""
    import pandas as pd

    numeric = [column for column in (*roles.used.values(), *roles.spare) if column.is_numeric]
    decimal = decimal or decimal_mark(numeric, roles.table.separator)
    columns: dict[str, Any] = {}
    for column in roles.spare:
        name = column.name or "column"
        name = name if column.name and name not in columns else f"{name}_{column.position}"
        columns[name] = _values(column, decimal)
    return pd.DataFrame(columns, index=pd.RangeIndex(len(roles.table.lines)))


def _values(column: Column, decimal: str) -> Any:
    try:
        if column.is_numeric:
            numbers = parse_numbers(column, decimal, blank=np.nan)[0]
            whole = (np.abs(numbers) < 2**53).all() and not (numbers % 1).any()
            return numbers.astype(np.int64) if whole else numbers
    except DataError:
        pass  # the cell at fault is named if a formula uses the column
    # An accent can be stored in two ways that look the same.
    levels = {
        cell: None if cell.lower() in _NO_LEVEL else unicodedata.normalize("NFC", str(cell))
        for cell in set(column.cells)
    }
    return [levels[cell] for cell in column.cells]
