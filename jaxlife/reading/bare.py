"""Numbers without column names: a list as papers print it, or else a table."""

import re
from collections.abc import Sequence

from jaxlife.reading import vocabulary
from jaxlife.reading.blocks import is_list
from jaxlife.reading.grid import Grid, Row
from jaxlife.reading.messages import line_error, option, shown
from jaxlife.reading.numerals import is_number, readings
from jaxlife.reading.options import Options
from jaxlife.reading.table import Column, Table, cut_table, note_titles

_SPACED = re.compile(r"\s*;\s*|,[ \t]+|[ \t]+,|[ \t]+(?![ \t]*\+(?!\d))")
_GROUPED = re.compile(r"[<>]?[1-9]\d{0,2}(?: \d{3})+(?:[.,]\d+)?\+?")
_COMMA_REMEDY = (
    f"If the comma is a decimal mark, set {option('decimal', ',')}; if it groups thousands, "
    f"set {option('decimal', '.')}"
)


def bare_text_table(text: str, grid: Grid, start: int, options: Options, notes: list[str]) -> Table | None:
    """One column of all the numbers from row `start` on, or None if they are to be read as a table."""
    rows, lines = grid.rows[start:], grid.lines[start:]
    if max(map(len, rows)) == 1 and not any(" " in row[0].strip() for row in rows):
        return None
    source = text.split("\n")
    title = source[grid.lines[start - 1] - 1].strip().strip('",;') if start else ""
    texts = [source[line - 1].strip() for line in lines]
    if _is_one_column(texts, lines, title, options):
        single = Grid([[title]] * start + [[cell] for cell in texts], grid.lines, ";")
        return cut_table(single, start - 1 if start else None, start, notes)
    if options.selects_columns:
        return None
    texts = _join_thousands(texts, lines, options)
    spaced = any(_SPACED.search(line.rstrip(",;")) for line in texts)
    pieces: Sequence[Row] = [
        _split_line(line, number, spaced, options) for line, number in zip(texts, lines, strict=True)
    ]
    # Splitting at spaces would close up a table's blank cells.
    if grid.separator != " " and not options.all_times and _has_holes(rows, grid.separator):
        return None
    wrapped = all(line.endswith(",") for line in texts[:-1]) and not texts[-1].endswith(",")
    table = list_table(Grid(pieces, lines, grid.separator), options, notes, wrapped=wrapped)
    if table:
        note_titles(grid, start, notes)
    return table


def sheet_list_table(grid: Grid, start: int, options: Options, notes: list[str]) -> Table | None:
    """One column of a sheet's cells from row `start` on, or None if they are to be read as a table."""
    rows = grid.rows[start:]
    if not options.all_times and _has_holes(rows, grid.separator):
        return None
    cells = [[cell for cell in row if cell.strip()] for row in rows]
    table = list_table(Grid(cells, grid.lines[start:]), options, notes)
    if table:
        note_titles(grid, start, notes)
    return table


def list_table(grid: Grid, options: Options, notes: list[str], *, wrapped: bool = False) -> Table | None:
    """All the cells as one column, or None if they may be the columns of a table."""
    if not options.all_times and (options.selects_columns or not is_list(grid.rows, wrapped)):
        return None
    rows = grid.rows if len(grid.rows) == 1 else [[cell for cell in row if cell.strip()] for row in grid.rows]
    cells = [cell for row in rows for cell in row]
    lines = [line for row, line in zip(rows, grid.lines, strict=True) for _ in row]
    notes.append("read as a list: every number is one time")
    return Table([Column("", 1, cells, lines)], lines, None, grid.separator)


def _has_holes(rows: Sequence[Row], separator: str | None) -> bool:
    """Whether a cell is blank above or before the end of the numbers, in a column that others fill."""
    places = [[index for index, cell in enumerate(row) if cell.strip()] for row in rows]
    used = sorted({index for row in places for index in row})
    # Prose wraps at any length, but a spreadsheet's rows do not.
    if separator in (None, "\t") and any(len(row) < len(used) for row in places[:-1]):
        return True
    return any(row != used[: len(row)] for row in places)


def _join_thousands(texts: list[str], lines: Sequence[int], options: Options) -> list[str]:
    """Close up "1 200" in a list that has another separator, if `decimal` says that it is one number."""
    marks = [mark for mark in (";", "\t", ", ", ",") if any(mark in line for line in texts)]
    if not marks or (marks[0] == "," and options.decimal == ","):
        return texts
    joined = []
    for line, number in zip(texts, lines, strict=True):
        pieces = line.split(marks[0])
        for index, piece in enumerate(pieces):
            if _GROUPED.fullmatch(piece.strip(" ,;")):
                if not options.decimal:
                    raise line_error(
                        number,
                        f"{shown(piece.strip())} may be one number or two. If the space groups thousands, "
                        f"name the decimal mark with {option('decimal')}; otherwise add the separator.",
                    )
                pieces[index] = piece.replace(" ", "")
        joined.append(marks[0].join(pieces))
    return joined


def _is_one_column(texts: list[str], lines: Sequence[int], title: str, options: Options) -> bool:
    """Whether lines such as "12,5" or "1 234" are each one number, not two."""
    if not all(len(re.findall(r"[, ]", line)) <= 2 and is_number(line) for line in texts):
        return False
    named = vocabulary.is_known_name(title) or vocabulary.fold(title) in options.column_names
    if options.decimal:
        return (named or not options.selects_columns) and all(options.decimal in readings(t) for t in texts)
    if options.all_times or (options.selects_columns and not named):
        return False
    endings = {line.rpartition(",")[2] for line in texts}
    if len(texts) > 1 and title and (named or " " not in title) and not endings <= {"0", "1", "2"}:
        return True
    if any(line.count(",") > 1 for line in texts) or not any("," in line for line in texts):
        return False
    row = next(row for row, line in enumerate(texts) if "," in line)
    raise line_error(
        lines[row],
        f"{shown(texts[row])} may be one number or two. {_COMMA_REMEDY}. If it separates columns, name "
        f"them by position with {option('time', 1)} and {option('event', 2)}, or with {option('lower')} "
        f"and {option('upper')}. If it separates times, set {option('time', 'all')}.",
    )


def _split_line(line: str, number: int, spaced: bool, options: Options) -> list[str]:
    line = re.sub(r"(?<=[\d+])\.$|[,;\s]+$", "", line.replace('"', "").strip("[]{}()"))
    if not spaced:
        return line.split(",")
    cells: list[str] = []
    for piece in _SPACED.split(line):
        marks = readings(piece) if "," in piece else {}
        if not marks or (options.decimal and options.decimal not in marks):
            cells.extend(piece.split(","))
        elif not options.decimal and ", " in line and ";" not in line:
            problem = f"{shown(piece)} may be one number or two. {_COMMA_REMEDY}; or put a space after it."
            raise line_error(number, problem)
        else:
            cells.append(piece)
    return cells
