"""Named columns cut from a grid."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress, islice
from typing import Any

import numpy as np

from jaxlife.errors import DataError
from jaxlife.reading import vocabulary
from jaxlife.reading.grid import Grid, Row, filled
from jaxlife.reading.limits import check_size
from jaxlife.reading.messages import line_error, listed, option, shown
from jaxlife.reading.numerals import MISSING, is_date, is_number, readings
from jaxlife.reading.options import several

_ENDS_IN_NUMBERS = re.compile(r"\d\+?(?:[,;]? (?:and )?|[,;])\d[\d.]*[+,;.)\] ]*$")
_ENDS_IN_DATE = re.compile(r"[A-Z][a-z]+\.? \d\d?,? (?:19|20)\d\d\W*$")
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
    def codes(self) -> frozenset[str]:
        """The distinct values as event codes; a column of many values is represented by its first."""
        return frozenset(map(vocabulary.code, islice(dict.fromkeys(self.raw), 1000))) - MISSING

    @cached_property
    def is_numeric(self) -> bool:
        """Whether the column mostly holds numbers."""
        present = list(islice((cell for cell in self.raw if cell.strip().lower() not in MISSING), 200))
        return bool(present) and 2 * sum(map(is_number, present)) >= len(present)

    @cached_property
    def is_dates(self) -> bool:
        """Whether it mostly holds dates."""
        return 2 * sum(map(is_date, self.codes)) > len(self.codes)

    @property
    def is_flag(self) -> bool:
        """Whether it holds only yes and no, in any spelling."""
        return self.codes <= vocabulary.YES | vocabulary.NO | {"f"} and bool(self.codes - {"f", "n"})

    @cached_property
    def is_identifier(self) -> bool:
        """Whether it is named as ids are, or holds distinct labels such as P-101."""
        name, v = vocabulary.words(self.name), vocabulary
        if name & v.IDENTIFIER and not name & (v.TIME | v.MAYBE_TIME | v.EVENT_NAMES | v.WEIGHTS | {"units"}):
            # "No. of items" is a count, but "Item no." is not.
            labels = name & {"id", "serial"} or (
                name & {"no", "nr"} and not re.search(r"(?i)^n\w*\W* (of|de)\b", self.name)
            )
            if labels or name <= v.IDENTIFIER - {"no"} | {"number", "num"}:
                return True
        top = self.cells[:1000]
        return (
            len(set(top)) == len(top)
            and not self.is_numeric
            and not self.is_dates
            and all(map(_LABEL.fullmatch, top))
        )

    def numbers(self, decimal: str) -> np.ndarray:
        """The values, with NaN for whatever is no number; empty unless the column is numeric."""
        read = {cell: readings(cell) for cell in set(self.cells)} if self.is_numeric else {}
        values = {cell: each.get(decimal, next(iter(each.values()), np.nan)) for cell, each in read.items()}
        return np.array([values[cell] for cell in self.cells] if values else [])

    @property
    def key(self) -> str | int:
        """The value of an option that selects this column."""
        return self.name or self.position

    def __str__(self) -> str:
        return f"column {shown(self.name) if self.name else self.position}"

    def error(self, row: int, problem: str) -> DataError:
        """An error about one cell; `problem` continues a sentence whose subject is the value."""
        value = shown(self.cells[row]) if self.cells[row] else "the empty cell"
        return line_error(self.lines[row], f"{value} in {self} {problem}")

    def refuse(self, bad: np.ndarray, problem: str) -> None:
        """Raise `error` for the first bad row, if there is one."""
        if bad.any():
            raise self.error(int(bad.argmax()), problem)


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

    def keep(self, where: Mapping[Any, Any]) -> None:
        """Leave only the rows that hold one of the wanted values in each of these columns."""
        if not where:
            return
        kept = np.ones(len(self.lines), bool)
        for key, values in where.items():
            column = self.find(key, "where")
            codes = {cell: vocabulary.code(cell) for cell in dict.fromkeys(column.cells)}
            wanted = set(map(vocabulary.code, several(values, codes)))
            if absent := wanted - set(codes.values()):
                holds = listed(map(shown, codes))
                raise DataError(
                    f"{option('where')} asks for {shown(min(absent))}, but {column} holds {holds}."
                )
            kept &= [codes[cell] in wanted for cell in column.cells]
        if not kept.any():
            raise DataError(f"no row meets every condition of {option('where')}.")
        self.notes.append(f"left out {(~kept).sum()} of {len(kept)} rows, by {listed(map(repr, where))}")
        self.lines = list(compress(self.lines, kept))
        self.columns = [
            Column(c.name, c.position, list(compress(c.raw, kept)), self.lines, c) for c in self.columns
        ]

    def find(self, key: str | int, purpose: str) -> Column:
        """The column that the option `purpose` selects, by name or else by position from 1."""
        text = str(key).strip()
        matches = [column for column in self.columns if column.name == text and isinstance(key, str)]
        if not matches and isinstance(key, str):
            matches = [c for c in self.columns if c.name and vocabulary.fold(c.name) == vocabulary.fold(text)]
        matches = matches or [column for column in self.columns if str(column.position) == text]
        if len(matches) == 1:
            return matches[0]
        if matches:
            positions = listed(column.position for column in matches)
            problem = f"columns {positions} are all named {shown(text)}; give {option(purpose)} a position."
            raise line_error(self.header_line or self.lines[0], problem)
        choices = listed((repr(column.key) for column in self.columns), 30)
        kind = "columns are" if self.header_line else "file has no header, so choose a position from"
        raise DataError(f"{option(purpose, key)} matches no column. The {kind} {choices}.")


def cut_table(grid: Grid, header: int | None, start: int, notes: list[str]) -> Table:
    """The table whose names are in row `header` and whose data begin at row `start`."""
    note_titles(grid, start if header is None else header, notes, headed=header is not None)
    names = [] if header is None else [cell.strip() for cell in grid.rows[header]]
    if names and start < len(grid.rows) and _is_units_row(filled(grid.rows[start]), len(names)):
        notes.append(f"skipped line {grid.lines[start]}, which holds units or a rule")
        start += 1
    rows, lines = grid.rows[start:], grid.lines[start:]
    if not rows:
        raise DataError("there are no rows of numbers; expected a time in each row, below any header.")
    width = max(map(len, rows))
    check_size(max(width, len(names)) * len(rows), "cells")
    if names and width > len(names):
        _refuse_long_rows(rows, lines, len(names))
    columns = []
    for index, name in enumerate(names + [""] * (width - len(names))):
        cells = [row[index] if index < len(row) else "" for row in rows]
        if name or any(map(str.strip, cells)):
            columns.append(Column(name, index + 1, cells, lines))
    remarks = [(line, " ".join(row)) for line, row in zip(grid.lines[:start], grid.rows[:start], strict=True)]
    return Table(
        columns,
        lines,
        None if header is None else grid.lines[header],
        grid.separator,
        remarks,
        grid.row_names,
    )


def note_titles(grid: Grid, count: int, notes: list[str], *, headed: bool = False) -> None:
    """Report the first `count` rows as passed over. Without a header below them, they may hold times."""
    for row, line in zip(grid.rows[:count], grid.lines[:count], strict=True):
        text = " ".join(filled(row))
        if not headed and _ENDS_IN_NUMBERS.search(text[-200:]) and not _ENDS_IN_DATE.search(text):
            raise line_error(
                line,
                f"{shown(text)} ends in numbers that may be times. Put them on a line without words, "
                "or remove the line if it is a title.",
            )
    if count:
        notes.append(f"skipped text above the data, on line {listed(grid.lines[:count])}")


def _is_units_row(cells: list[str], width: int) -> bool:
    if width > 1 and set(cells) == {"-"}:
        return True
    units = vocabulary.UNITS | {"hour", "day", "mm", "kg", "mpa", "gpa", "kv", "°c", "%"}
    rules = [re.fullmatch(r"[:+|]?[-=]{3}[-=:+| ]*", cell) for cell in cells]
    named = [vocabulary.fold(cell) in units or re.fullmatch(r"[(\[]\D*[)\]]", cell) for cell in cells]
    return all(rules) or (
        any(named)
        and not any(re.search(r"\d", cell) for cell in cells)
        and all(
            unit or vocabulary.code(cell) not in vocabulary.FAILED_CODES | vocabulary.CENSORED_CODES
            for unit, cell in zip(named, cells, strict=True)
        )
    )


def _refuse_long_rows(rows: Sequence[Row], lines: list[int], width: int) -> None:
    for row, line in zip(rows, lines, strict=True):
        if extra := filled(row[width:]):
            raise line_error(
                line,
                f"there are more cells than the header's {width} names, so {shown(extra[0])} has no column. "
                "Name every column, and put quotes round a value that contains the separator.",
            )
