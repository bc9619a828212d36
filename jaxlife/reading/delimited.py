"""Split text into a table, whichever separator it uses."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from jaxlife.errors import DataError
from jaxlife.reading.bare import bare_text_table
from jaxlife.reading.grid import Grid, filled, find_header
from jaxlife.reading.limits import check_size
from jaxlife.reading.messages import line_error
from jaxlife.reading.numerals import is_datum, is_number, is_serial
from jaxlife.reading.options import Options
from jaxlife.reading.prose import blank_comments, unwrap_list
from jaxlife.reading.table import Table, cut_table
from jaxlife.reading.vocabulary import is_known_name

# Commas and spaces come last because they also occur inside numbers.
_SEPARATORS = "\t;|, "
_NO_SEPARATOR = "\x1f"


def text_table(text: str, options: Options, notes: list[str]) -> Table:
    """The table in a delimited file, or the one column of a list of numbers."""
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").replace("\0", "").rstrip("\x1a")
    check_size(text.count("\n"), "lines")
    if "```" in text:
        text = re.sub(r"(?m)^```\w*[ \t]*$", "", text)
    if declared := re.match(r'(?i)"?sep=(.)"?[,;\t]*(?=\n)', text):
        text = text[declared.end() :]
    text, comments = blank_comments(text, notes)
    text = unwrap_list(text, notes)
    separator = declared[1] if declared else _detect_separator(text)
    check_size(text.count(separator), "cells")
    grid = _split(text, separator)
    if not grid.rows:
        raise DataError("the file is empty; at least one time is needed.")
    _line_up(grid, text)
    header, start = find_header(grid, options.column_names)
    if header is not None and separator == " " and (options.all_times or _is_caption(grid, header)):
        # Names of several words are told apart by wider gaps.
        names = re.split(
            r" {2,}|\t", text.split("\n", grid.lines[header])[grid.lines[header] - 1].strip("# ")
        )
        if not options.all_times and start < len(grid.rows) and 1 < len(names) == len(grid.rows[start]):
            grid.rows = [*grid.rows[:header], names, *grid.rows[start:]]
        else:
            header = None
    listed = header is None or len(filled(grid.rows[header])) == 1 == len(grid.rows[header])
    table = bare_text_table(text, grid, start, options, notes) if listed and start < len(grid.rows) else None
    table = table or cut_table(grid, header, start, notes)
    table.remarks += comments
    # This is how spreadsheets and pandas tell a lone column's missing value from a blank line.
    if len(table.columns) == 1 and (empty := re.search(r'(?m)^""$', text)):
        line = text.count("\n", 0, empty.start()) + 1
        if line > (table.header_line or 0):
            raise line_error(line, "the time is an empty cell; fill it in or remove the row.")
    return table


def _line_up(grid: Grid, text: str) -> None:
    """Mend rows that do not stand under their names: R's row names, and tabs that only align."""
    top = next((i for i, row in enumerate(grid.rows[:100]) if any(map(is_datum, row))), 0)
    if not top:
        return
    names, body, (line,) = (
        grid.rows[top - 1],
        grid.rows[top:],
        islice(io.StringIO(text), grid.lines[top] - 1, grid.lines[top]),
    )
    if len(names) + 1 == len(body[0]) and (
        line.startswith('"')
        or (grid.separator != "," and len(names) > 1 and is_serial(row[0] for row in body))
    ):
        if (
            {len(row) for row in body} == {len(names) + 1}
            and len({row[0] for row in body}) == len(body)
            and all(map(str.strip, names))
        ):
            grid.rows, grid.row_names = [*grid.rows[: top - 1], ("", *names), *body], True
    elif grid.separator == "\t":
        words = filled(names) if len(filled(names)) > 1 else "".join(names).split()
        places = ([bool(cell.strip()) for cell in row] for row in body)
        is_ragged = len(filled(names)) == 1 or any(
            row[: len(names)] != [bool(c.strip()) for c in names] for row in places
        )
        if (
            is_ragged
            and all(len(filled(row)) == len(words) > 1 for row in body)
            and (len(filled(names)) > 1 or all(map(is_known_name, words[:2])))
        ):
            grid.rows = [*grid.rows[: top - 1], words, *map(filled, body)]


def _is_caption(grid: Grid, header: int) -> bool:
    """Whether words over space-separated numbers are too few or too many to be their names."""
    return all(len(row) != len(grid.rows[header]) for row in grid.rows[header + 1 : header + 20])


def _detect_separator(text: str) -> str:
    lines = [line.strip(" ")[:2000] for line in text[:100_000].split("\n") if line.strip()][:200]
    # Titles and export details are at the top, so the later lines are the better witnesses.
    lines = lines[len(lines) // 2 :]
    scores = {}
    for separator in _SEPARATORS:
        rows = (next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in lines)
        scores[separator] = sum(len(row) > 1 and any(map(is_datum, row)) for row in rows)
    best = max(scores.values())
    if best:
        return next(separator for separator in _SEPARATORS if 2 * scores[separator] > best)
    if any(map(is_number, (line.strip('"') for line in lines))):
        top = text[:2000].strip().split("\n", 1)[0]
        return next((separator for separator in "\t;" if separator in top), ",")
    return next((separator for separator in "\t;," if separator in text[:2000]), _NO_SEPARATOR)


def _split(text: str, separator: str) -> Grid:
    source: Iterator[str] = io.StringIO(text)
    if separator == " ":
        source = (line.strip().removeprefix("# ") + "\n" for line in source)
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True, strict=True)
    rows, lines, line = [], [], 1
    try:
        for row in reader:
            if "".join(row).strip():
                rows.append(tuple(row))  # unlike lists, the garbage collector stops visiting these
                lines.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        if "limit" in str(error) and '"' not in text:
            return _split_long_lines(text, separator)
        problem = "a quotation mark is not closed, or has text after it; put quotes round whole cells only."
        raise line_error(line, problem) from None
    return Grid(rows, lines, separator)


def _split_long_lines(text: str, separator: str) -> Grid:
    numbered = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(" \t,;|")]
    return Grid(
        [line.split(separator) for _, line in numbered], [number for number, _ in numbered], separator
    )
