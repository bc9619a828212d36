"""Rows of cells, and where among them the header is."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from jaxlife.reading import vocabulary
from jaxlife.reading.numerals import MISSING, is_date, is_number

_SEARCHED_ROWS = 100
_WORD = re.compile(r"[^\W\d_eE]")
_CAPTION = re.compile(r"(?i)(# *)?((table|data|dataset|example|sample) \d|[^\W\d]+[,:]? [^\W\d]{2})")
_SPOILT_NUMBER = re.compile(r"#[A-Z/0]+[!?]?$|(ca|approx|about|circa)?[\s.~≈<>=≤≥$€-]*\d[\d.,:/ -]*\S*$")
_MISTYPED = re.compile(
    r"(?=.*\d)[\dlIoO.,]+|[^\W\d]\d*[.,]\d+|\d[\d.,]* ?(?:[^\W\d]{1,3}|hours|days|cycles)\.?"
)

Row = Sequence[str]


@dataclass
class Grid:
    """The rows that are not empty, each with its line in the file."""

    rows: Sequence[Row]
    lines: list[int]
    separator: str | None = None
    row_names: bool = False


def filled(row: Row) -> list[str]:
    """The row's cells that are not blank."""
    return [text for cell in row if (text := cell.strip())]


def find_header(grid: Grid, wanted: frozenset[str]) -> tuple[int | None, int]:
    """The index of the header row, if there is one, and of the first row after it or after the titles.

    `wanted` holds the folded column names that the caller's options mention.
    """
    best: int | None = None
    best_rank = (0, 0)
    after_numbers = False
    for index, row in enumerate(grid.rows[:_SEARCHED_ROWS]):
        cells = filled(row)
        if any(map(is_number, cells)) or (best is not None and len(cells) > 1 and any(map(is_date, cells))):
            # Only a "name, value" line of export details can still be above the header.
            if len(cells) > 2 or is_number(cells[0]):
                break
            after_numbers = True
            continue
        rank = (_familiarity(cells, wanted), len(cells))
        if any(_SPOILT_NUMBER.match(cell) for cell in cells) and not rank[0]:
            continue
        if len(cells) == 1 and _MISTYPED.fullmatch(cells[0]) and vocabulary.fold(cells[0]) not in wanted:
            # A first value with a unit or a slip in it must be reported, not taken for a name.
            break
        if all(cell.lower() in MISSING for cell in cells) or _is_coded_row(cells):
            continue
        after_gap = index > 0 and grid.lines[index] > grid.lines[index - 1] + 1
        if after_numbers:
            better = rank[0] > best_rank[0] or (after_gap and rank >= best_rank)
        elif best is None or rank > best_rank:
            better = True
        else:
            # Taking a spoilt first row for the header would lose it, so a tie needs a sign of a title.
            better = rank == best_rank and (after_gap or _is_under_title(grid.rows[best], cells, rank[0]))
        if better or (after_gap and not best_rank[0] and not after_numbers):
            best, best_rank = index, rank
    captions = _count_captions(grid.rows)
    if best is None or captions > best + 1:
        return None, captions
    is_title = (
        best_rank[1] == 1
        and any(len(filled(row)) > 1 for row in grid.rows[best + 1 : best + _SEARCHED_ROWS])
        and _first_filled(grid.rows[best]) <= min(map(_first_filled, grid.rows[best + 1 : best + 9]))
    )
    return (None if is_title else best), best + 1


def _count_captions(rows: Sequence[Row]) -> int:
    """How many rows at the top are titles such as "Table 2: 20 pumps", if only numbers follow them."""
    count = 0
    for row in rows[:_SEARCHED_ROWS]:
        text = " ".join(filled(row))
        if not _CAPTION.match(text) or _SPOILT_NUMBER.match(text) or "/" in text.split()[0]:
            break
        count += 1
    below = [cell for row in rows[count : count + 20] for cell in filled(row[:20])]
    return count if below and all(re.search(r"\d", cell) and not _WORD.search(cell) for cell in below) else 0


def _first_filled(row: Row) -> int:
    return next(index for index, cell in enumerate(row) if cell.strip())


def _familiarity(cells: list[str], wanted: frozenset[str]) -> int:
    return sum(3 * (vocabulary.fold(cell) in wanted) + vocabulary.is_known_name(cell) for cell in cells)


def _is_coded_row(cells: list[str]) -> bool:
    """Whether this is a row such as "n/a, failed", whose code could pass for a column name."""
    codes = vocabulary.FAILED_CODES | vocabulary.CENSORED_CODES
    rest = [cell for cell in cells if vocabulary.code(cell) not in codes]
    return len(rest) < len(cells) and all(
        cell.lower() in MISSING or _SPOILT_NUMBER.match(cell) for cell in rest
    )


def _is_under_title(above: Row, cells: list[str], familiarity: int) -> bool:
    return len(cells) == 1 and not familiarity and " " in filled(above)[0] and not re.search(r"\d", cells[0])
