"""Numbers without column names: a list as papers print it, or else a table."""

import re
from collections.abc import Sequence
from itertools import pairwise

from jaxlife.data.reading import vocabulary
from jaxlife.data.reading.grid import Grid, Row, filled
from jaxlife.data.reading.messages import line_error, option, shown
from jaxlife.data.reading.numerals import is_number, is_serial, readings
from jaxlife.data.reading.options import Options
from jaxlife.data.reading.table import Column, Table, cut_table, note_titles

_SPACED = re.compile(r"\s*;\s*|,[ \t]+|[ \t]+,|[ \t]+(?![ \t]*\+(?!\d))")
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
    spaced = any(_SPACED.search(line.rstrip(",;")) for line in texts)
    pieces = [_split_line(line, number, spaced, options) for line, number in zip(texts, lines, strict=True)]
    wrapped = len(texts) > 1 and texts[0].endswith(",") and not texts[-1].endswith(",")
    table = list_table(Grid(pieces, lines, grid.separator), options, notes, wrapped=wrapped)
    if table:
        note_titles(grid.lines[:start], notes)
    return table


def list_table(grid: Grid, options: Options, notes: list[str], *, wrapped: bool = False) -> Table | None:
    """All the cells as one column, or None if they may be the columns of a table."""
    if not options.all_times and (options.selects_columns or not _is_list(grid.rows, wrapped)):
        return None
    cells = [cell for row in grid.rows for cell in row]
    lines = [line for row, line in zip(grid.rows, grid.lines, strict=True) for _ in row]
    notes.append("read as a list: every number is one time")
    return Table([Column("", 1, cells, lines)], lines, None, grid.separator)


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


def _is_list(rows: Sequence[Row], wrapped: bool) -> bool:
    top = rows[:200]
    cells = [cell for row in top for cell in filled(row[:200])]
    if sum(map(is_number, cells)) <= 0.8 * len(cells):
        return False
    width = max(map(len, rows))
    if len(rows) == 1:
        return True
    columns = [[row[index].strip() for row in top if index < len(row)] for index in range(min(width, 200))]
    full = [column for column in columns if len(column) >= max(2, len(top) - 1)]
    if any(_is_label_column(column) for column in full):
        return False
    if wrapped and width > 3:
        return True
    if width <= 2:
        return False
    values = [next(iter(readings(cell).values()), 0.0) for cell in cells]
    # A narrow block with a column of whole numbers could be lower, upper and count.
    narrow_table = width <= 4 and len(rows[-1]) == width and any("".join(c).isdigit() for c in full)
    return not narrow_table or all(a <= b for a, b in pairwise(values))


def _is_label_column(cells: list[str]) -> bool:
    """Whether the cells look like event codes, row numbers or names, which a list would not line up."""
    codes = set(map(vocabulary.code, cells))
    return codes <= {"0", "1", "2"} or is_serial(cells) or not any(map(is_number, cells))
