"""Parse numeric columns, under one decimal mark for the whole file."""

import re
from collections.abc import Iterable

import numpy as np

from jaxlife.reading.messages import option
from jaxlife.reading.numerals import MISSING, StoredNumber, readings, split_sign, to_float
from jaxlife.reading.table import Column

_MARK_NAMES = {".": "point", ",": "comma"}


def decimal_mark(columns: Iterable[Column], separator: str | None) -> str:
    """The mark that some cell proves; "1,234" alone proves neither."""
    doubt: tuple[Column, int] | None = None
    columns = list(columns)
    # Files with semicolons come from places where 1.234 may be a thousand and more.
    if separator != ";" and not any("," in "".join(column.raw) for column in columns):
        return "."
    for column in columns:
        for row, cell in enumerate(column.cells):
            if ("," in cell or "." in cell) and not isinstance(cell, StoredNumber):
                values = readings(cell)
                if len(values) == 1:
                    return next(iter(values))
                if len(set(values.values())) == 2:
                    doubt = doubt or (column, row)
    if doubt is None:
        return "."
    column, row = doubt
    values = readings(column.cells[row])
    raise column.error(
        row,
        f"is ambiguous: set {option('decimal', '.')} to read {values['.']:.12g}, "
        f"or {option('decimal', ',')} to read {values[',']:.12g}.",
    )


def parse_numbers(
    column: Column, decimal: str, *, blank: float | None = None, signed: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The values, and each one's censoring sign: "<", ">" or "".

    A missing cell becomes `blank`, or is refused if that is None. Signs are refused unless `signed`.
    """
    signs = np.full(len(column.raw), "", dtype="U1")
    plain = _parse_plain(column, decimal)
    if plain is not None:
        return plain, signs
    values = []
    for row, cell in enumerate(column.cells):
        text, sign = split_sign(cell)
        value = float(cell) if isinstance(cell, StoredNumber) else to_float(text, decimal)
        if value is None and cell.lower() in MISSING:
            value = blank
        if value is None:
            raise column.error(row, _why_not_a_number(cell, decimal))
        if sign:
            if not signed:
                raise column.error(row, "has a censoring sign, which only a time column takes; remove it.")
            signs[row] = sign
        values.append(value)
    return np.array(values), signs


def _parse_plain(column: Column, decimal: str) -> np.ndarray | None:
    """The fast path, for a column that Python's own float reads correctly."""
    joined = "".join(column.raw)
    if "_" in joined or (decimal == "," and "." in joined):
        return None
    cells = column.raw if decimal == "." else (cell.replace(",", ".") for cell in column.raw)
    try:
        values = np.fromiter(map(float, cells), float, len(column.raw))
    except ValueError:
        return None
    return None if np.isnan(values).any() else values


def _why_not_a_number(cell: str, decimal: str) -> str:
    if cell.lower() in MISSING:
        return "is a missing value; fill it in or remove the row."
    if re.match(r"\d+[-/.]\d+[-/.]\d+|\d+:\d\d|\d+ days?, ", cell):
        remedy = f"give elapsed times, or two columns of dates with {option('start')} and {option('end')}"
        return f"is a date or a clock time, not a number; {remedy}."
    if readings(cell):
        return (
            f"is not a number when the decimal mark is a {_MARK_NAMES[decimal]}; write every number "
            f"with the same mark, and check {option('decimal')}."
        )
    return "is not a number; correct it or remove the row. A unit still running is written like 120+."
