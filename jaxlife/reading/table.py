"""Named columns cut from a grid."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

from jaxlife.errors import DataError
from jaxlife.reading import vocabulary
from jaxlife.reading.grid import Grid, Row, filled
from jaxlife.reading.limits import check_size
from jaxlife.reading.messages import line_error, listed, option, shown
from jaxlife.reading.numerals import MISSING, is_number

_ENDS_IN_NUMBERS = re.compile(r"\d\+?(?:[,;]? (?:and )?|[,;])\d[\d.]*[+,;.)\] ]*$")
_ENDS_IN_DATE = re.compile(r"[A-Z][a-z]+\.? \d\d?,? (?:19|20)\d\d\W*$")


@dataclass(eq=False)
class Column:
    """One column; `name` is empty when the file gives none."""

    name: str
    position: int
    raw: Sequence[str]
    lines: Sequence[int]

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


@dataclass
class Table:
    """Columns of equal length, and each row's line in the file."""

    columns: list[Column]
    lines: Sequence[int]
    header_line: int | None = None
    separator: str | None = None
    remarks: list[tuple[int, str]] = field(default_factory=list)  # titles and comments, by line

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
    return Table(columns, lines, None if header is None else grid.lines[header], grid.separator, remarks)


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
