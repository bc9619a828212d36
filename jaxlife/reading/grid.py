"""Rows of cells: where among them the header is, and the table below it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from jaxlife.errors import DataError
from jaxlife.reading import vocabulary as v
from jaxlife.reading.messages import line_error, listed, shown
from jaxlife.reading.numerals import MISSING, as_cell, is_date, is_number
from jaxlife.reading.source import check_size
from jaxlife.reading.table import Column, Table

_SEARCHED_ROWS = 100
_WORD = re.compile(r"[^\W\d_eE]")
_CAPTION = re.compile(r"(?i)(# *)?((table|data|dataset|example|sample) \d|[^\W\d]+[,:]? [^\W\d]{2})")
_SPOILT_NUMBER = re.compile(r"#[A-Z/0]+[!?]?$|(ca|approx|about|circa)?[\s.~≈<>=≤≥$€-]*\d[\d.,:/ -]*\S*$")
_MISTYPED = r"(?=.*\d)[\dlIoO.,]+|[^\W\d]\d*[.,]\d+|\d[\d.,]* ?([^\W\d]{1,3}|hours|days|cycles)\.?"
_ENDS_IN_NUMBERS = re.compile(r"\d\+?(?:[,;]? (?:and )?|[,;])\d[\d.]*[+,;.)\] ]*$")
_ENDS_IN_DATE = re.compile(r"[A-Z][a-z]+\.? \d\d?,? (?:19|20)\d\d\W*$")
_RULE = re.compile(r"[:+|]?[-=]{3}[-=:+| ]*")
_UNITS = v.UNITS | {"hour", "day", "mm", "kg", "mpa", "gpa", "kv", "°c", "%"}
_CODES = v.FAILED_CODES | v.CENSORED_CODES

Row = Sequence[str]


@dataclass
class Grid:
    """The rows that are not empty, each with its line in the file."""

    rows: Sequence[Row]
    lines: list[int]
    separator: str | None = None
    row_names: bool = False


def filled(row: Row) -> list[str]:
    return [text for cell in row if (text := cell.strip())]


def places(row: Row) -> list[int]:
    return [index for index, cell in enumerate(row) if cell.strip()]


def find_header(grid: Grid, wanted: frozenset[str]) -> tuple[int | None, int]:
    """The index of the header row, if there is one, and of the first row after it or after the titles."""
    best, best_rank, after_numbers = -1, (0, 0), False
    for index, cells in enumerate(map(filled, grid.rows[:_SEARCHED_ROWS])):
        if any(map(is_number, cells)) or (best >= 0 and len(cells) > 1 and any(map(is_date, cells))):
            # Only a "name, value" line of export details can still be above the header.
            if len(cells) > 2 or is_number(cells[0]):
                break
            after_numbers = True
            continue
        known = sum(3 * (v.fold(cell) in wanted) + v.is_known_name(cell) for cell in cells)
        if not known and any(map(_SPOILT_NUMBER.match, cells)):
            continue
        if len(cells) == 1 and re.fullmatch(_MISTYPED, cells[0]) and v.fold(cells[0]) not in wanted:
            break  # a first value with a unit or a slip in it must be reported, not taken for a name
        # In a row such as "n/a, failed", the code could pass for a name.
        if all(v.code(c) in _CODES or c.lower() in MISSING or _SPOILT_NUMBER.match(c) for c in cells):
            continue
        rank, after_gap = (known, len(cells)), index > 0 and grid.lines[index] > grid.lines[index - 1] + 1
        if after_numbers:
            better = known > best_rank[0] or (after_gap and rank >= best_rank)
        else:
            # Taking a spoilt first row for the header would lose it, so a tie needs a sign of a title.
            titled = rank == (0, 1) and " " in filled(grid.rows[best])[0] and not re.search(r"\d", cells[0])
            better = rank > best_rank or (rank == best_rank and titled)
            better |= after_gap and (rank == best_rank or not best_rank[0])
        if better:
            best, best_rank = index, rank
    if (captions := _count_captions(grid.rows)) > best + 1 or best < 0:
        return None, captions
    below = [places(row) for row in grid.rows[best + 1 : best + _SEARCHED_ROWS]]
    is_title = best_rank[1] == 1 and any(len(row) > 1 for row in below)
    return None if is_title and places(grid.rows[best])[0] <= min(below[:8])[0] else best, best + 1


def _count_captions(rows: Sequence[Row]) -> int:
    """How many rows at the top are titles such as "Table 2: 20 pumps", if only numbers follow them."""
    texts = [" ".join(filled(row)) for row in rows[:_SEARCHED_ROWS]]
    titles = [_CAPTION.match(t) and not _SPOILT_NUMBER.match(t) and "/" not in t.split()[0] for t in texts]
    count = next((index for index, is_title in enumerate(titles) if not is_title), len(titles))
    below = [cell for row in rows[count : count + 20] for cell in filled(row[:20])]
    return count if below and all(re.search(r"\d", cell) and not _WORD.search(cell) for cell in below) else 0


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
    width, columns = max(len(names), max(map(len, rows))), []
    check_size(width * len(rows), "cells")
    for index, name in enumerate(names + [""] * (width - len(names))):
        cells = [row[index] if index < len(row) else "" for row in rows]
        if name or any(map(str.strip, cells)):
            columns.append(column := Column(name, index + 1, cells, lines))
            if names and index >= len(names):
                remedy = "Name every column, and put quotes round a value that contains the separator."
                raise column.error(places(cells)[0], f"makes more cells than the header has names. {remedy}")
    remarks = [(line, " ".join(row)) for line, row in zip(grid.lines, grid.rows[:start], strict=False)]
    header_line = None if header is None else grid.lines[header]
    return Table(columns, lines, header_line, grid.separator, remarks, grid.row_names)


def frame_table(frame: Any) -> Table:
    """A pandas or polars frame as if it had been written to a file, with its names on line 1."""
    if not all(frame.shape):
        raise DataError("it is empty; at least one time is needed.")
    lines, columns = range(2, len(frame) + 2), []
    for index, name in enumerate(frame.columns):
        values = (frame.iloc if hasattr(frame, "iloc") else frame)[:, index].to_list()
        cells = ["" if x is None or str(x) in ("nan", "NaT", "<NA>") else as_cell(x) for x in values]
        columns.append(Column(str(name).strip(), index + 1, cells, lines))
    return Table(columns, lines, 1)


def note_titles(grid: Grid, count: int, notes: list[str], *, headed: bool = False) -> None:
    """Report the first `count` rows as passed over. Without a header below them, they may hold times."""
    for row, line in zip(grid.rows[:count], grid.lines, strict=False):
        text = " ".join(filled(row))
        if not headed and _ENDS_IN_NUMBERS.search(text[-200:]) and not _ENDS_IN_DATE.search(text):
            remedy = "Put them on a line without words, or remove the line if it is a title."
            raise line_error(line, f"{shown(text)} ends in numbers that may be times. {remedy}")
    if count:
        notes.append(f"skipped text above the data, on line {listed(grid.lines[:count])}")


def _is_units_row(cells: list[str], width: int) -> bool:
    if (width > 1 and set(cells) == {"-"}) or all(map(_RULE.fullmatch, cells)):
        return True
    rest = [cell for cell in cells if v.fold(cell) not in _UNITS and not re.fullmatch(r"[(\[]\D*[)\]]", cell)]
    return len(rest) < len(cells) and not any(v.code(c) in _CODES or re.search(r"\d", c) for c in rest)
