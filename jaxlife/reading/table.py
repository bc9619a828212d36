"""Named columns of text: what they look like, and their numbers under one decimal mark for the file."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress, islice
from typing import Any

import numpy as np

from jaxlife.errors import DataError
from jaxlife.reading import vocabulary as v
from jaxlife.reading.messages import DATE_OPTIONS, INTERVAL_OPTIONS, line_error, listed, option, shown
from jaxlife.reading.numerals import MISSING, StoredNumber, is_date, is_number, readings, split_sign, to_float
from jaxlife.reading.options import several

_LABEL = re.compile(r"\S*\d\S*|\w+ \d+|[A-Za-z]")


@dataclass(eq=False)
class Column:
    """One column; `name` is empty when the file gives none."""

    name: str
    position: int
    raw: Sequence[str]
    lines: Sequence[int]
    whole: "Column | None" = None  # as it was before rows were left out

    @cached_property
    def cells(self) -> list[str]:
        """The cells without surrounding spaces. Clean ones are kept as they are, with their type."""
        return [cell if (text := cell.strip()) == cell else text for cell in self.raw]

    @cached_property
    def code_of(self) -> dict[str, str]:
        """Each distinct cell as an event code, in order of appearance."""
        return {cell: v.code(cell) for cell in dict.fromkeys(self.cells)}

    @cached_property
    def codes(self) -> frozenset[str]:
        """The codes that are not missing; a column of many values is represented by its first."""
        return frozenset(map(v.code, islice(dict.fromkeys(self.raw), 1000))) - MISSING

    @cached_property
    def is_numeric(self) -> bool:
        present = list(islice((cell for cell in self.raw if cell.strip().lower() not in MISSING), 200))
        return bool(present) and 2 * sum(map(is_number, present)) >= len(present)

    @cached_property
    def is_dates(self) -> bool:
        return 2 * sum(map(is_date, self.codes)) > len(self.codes)

    @property
    def is_flag(self) -> bool:
        return self.codes <= v.YES | v.NO | {"f"} and bool(self.codes - {"f", "n"})

    @cached_property
    def is_identifier(self) -> bool:
        """Whether it is named as ids are, or holds distinct labels such as P-101."""
        name, top = v.words(self.name), self.cells[:1000]
        if name & v.IDENTIFIER and not name & (v.TIME | v.MAYBE_TIME | v.EVENT_NAMES | v.WEIGHTS | {"units"}):
            # "No. of items" is a count, but "Item no." is not.
            numbered = name & {"no", "nr"} and not re.search(r"(?i)^n\w*\W* (of|de)\b", self.name)
            if numbered or name & {"id", "serial"} or name <= v.IDENTIFIER - {"no"} | {"number", "num"}:
                return True
        is_text = not self.is_numeric and not self.is_dates
        return is_text and len(set(top)) == len(top) and all(map(_LABEL.fullmatch, top))

    def numbers(self, decimal: str) -> np.ndarray:
        """The values, with NaN for whatever is no number, and throughout unless the column is numeric."""
        read = {cell: readings(cell) for cell in set(self.cells)} if self.is_numeric else {}
        values = {cell: each.get(decimal, next(iter(each.values()), np.nan)) for cell, each in read.items()}
        return np.array([values.get(cell, np.nan) for cell in self.cells])

    @property
    def key(self) -> str | int:
        """The value of an option that selects this column."""
        return self.name or self.position

    def __str__(self) -> str:
        return f"column {shown(self.name) if self.name else self.position}"

    def error(self, at: int | str, problem: str) -> DataError:
        """An error about a row, or a cell's first row; `problem` is a sentence whose subject is the value."""
        row = self.cells.index(at) if isinstance(at, str) else at
        value = shown(self.cells[row]) if self.cells[row] else "the empty cell"
        return line_error(self.lines[row], f"{value} in {self} {problem}")

    def refuse(self, bad: np.ndarray, problem: str) -> None:
        if bad.any():
            raise self.error(int(bad.argmax()), problem)

    @property
    def holdings(self) -> str:
        return listed(map(shown, self.code_of))


@dataclass
class Table:
    """Columns of equal length, and each row's line in the file."""

    columns: list[Column]
    lines: Sequence[int]
    header_line: int | None = None
    separator: str | None = None
    remarks: list[tuple[int, str]] = field(default_factory=list)  # titles and comments, by line
    row_names: bool = False  # whether the first column holds R's, which have no heading
    notes: list[str] = field(default_factory=list)  # for the account of what was read
    doubts: list[str] = field(default_factory=list)  # for the warning

    def error(self, problem: str) -> DataError:
        return line_error(self.header_line or self.lines[0], problem)

    def keep(self, where: Mapping[Any, Any]) -> None:
        """Leave only the rows that hold one of the wanted values in each of these columns."""
        kept, asks, terms = np.ones(len(self.lines), bool), f"{option('where')} asks", []
        for key, values in where.items():
            column = self.find(key, "where")
            wanted = set(map(v.code, several(values, column.code_of)))
            if absent := wanted - set(column.code_of.values()):
                raise DataError(f"{asks} for {shown(min(absent))}, but {column} holds {column.holdings}.")
            kept &= [column.code_of[cell] in wanted for cell in column.cells]
            terms.append(f"{column} is {' or '.join(map(shown, several(values, column.code_of)))}")
        if not kept.any():
            raise DataError(f"no row holds all that {asks} for.")
        self.notes.append(f"left out {(~kept).sum()} of {len(kept)} rows; kept if {' and '.join(terms)}")
        self.lines = lines = list(compress(self.lines, kept))
        self.columns = [Column(c.name, c.position, [*compress(c.raw, kept)], lines, c) for c in self.columns]

    def find(self, key: str | int, purpose: str) -> Column:
        """The column that the option `purpose` selects, by name or else by position from 1."""
        text = str(key).strip()
        alike = [c for c in self.columns if isinstance(key, str) and v.fold(c.name) == v.fold(text)]
        matches = [column for column in alike if column.name == text] or alike
        matches = matches or [column for column in self.columns if str(column.position) == text]
        if len(matches) > 1:
            places = listed(column.position for column in matches)
            raise self.error(f"columns {places} are all {shown(text)}; give {option(purpose)} a position.")
        if not matches:
            choices = listed((repr(column.key) for column in self.columns), 30)
            kind = "columns are" if self.header_line else "file has no header, so choose a position from"
            raise DataError(f"{option(purpose, key)} matches no column. The {kind} {choices}.")
        return matches[0]


def decimal_mark(columns: list[Column], separator: str | None) -> str:
    """The mark that some cell proves; "1,234" alone proves neither."""
    # Files with semicolons come from places where 1.234 may be a thousand and more.
    doubt, is_open = None, separator == ";" or any("," in "".join(column.raw) for column in columns)
    for column, cell in ((each, cell) for each in columns if is_open for cell in each.cells):
        if ("," in cell or "." in cell) and not isinstance(cell, StoredNumber):
            if len(values := readings(cell)) == 1:
                return next(iter(values))
            if not doubt and len(set(values.values())) == 2:
                choices = (f"{option('decimal', mark)} to read {x:.12g}" for mark, x in values.items())
                doubt = column.error(cell, f"is ambiguous: set {', or '.join(choices)}.")
    if doubt:
        raise doubt
    return "."


def parse_numbers(
    column: Column, decimal: str, *, blank: float | None = None, signed: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The values and their censoring signs, if `signed`. A missing cell is `blank`, or else refused."""
    signs, joined = np.full(len(column.raw), "", dtype="U1"), "".join(column.raw)
    if "_" not in joined and not (decimal == "," and "." in joined):
        with suppress(ValueError):  # the fast path, for a column that Python's own float reads correctly
            cells = column.raw if decimal == "." else (cell.replace(",", ".") for cell in column.raw)
            if not np.isnan(values := np.fromiter(map(float, cells), float, len(signs))).any():
                return values, signs
    values = np.empty(len(signs))
    for row, cell in enumerate(column.cells):
        text, signs[row] = split_sign(cell)
        value = float(cell) if isinstance(cell, StoredNumber) else to_float(text, decimal)
        if value is None and (blank is None or cell.lower() not in MISSING):
            raise column.error(row, _why_not_a_number(cell, decimal))
        values[row] = blank if value is None else value
    if not signed:
        column.refuse(signs != "", "has a censoring sign, which only a time column takes; remove it.")
    return values, signs


def _why_not_a_number(cell: str, decimal: str) -> str:
    if cell.lower() in MISSING:
        return f"is missing; fill it in or remove the row, unless it is an open end for {INTERVAL_OPTIONS}."
    if re.match(r"\d+[-/.]\d+[-/.]\d+|\d+:\d\d|\d+ days?, ", cell):
        return f"is a date or a clock time; give elapsed times, or two columns of dates with {DATE_OPTIONS}."
    if readings(cell):
        return f"does not suit the decimal mark {decimal!r}; use one mark, and check {option('decimal')}."
    return "is not a number; correct it or remove the row. A unit still running is written like 120+."
