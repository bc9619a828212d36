"""Split text into a table, whichever separator it uses."""

import csv
import io
import re
from collections.abc import Iterable

from jaxlife.errors import DataError
from jaxlife.reading.grid import Grid, cut_table, filled, find_header, places
from jaxlife.reading.lists import bare_text_table, unwrap_list
from jaxlife.reading.messages import line_error, listed
from jaxlife.reading.numerals import is_datum, is_number, is_serial
from jaxlife.reading.options import Options
from jaxlife.reading.source import check_size
from jaxlife.reading.table import Table
from jaxlife.reading.vocabulary import is_known_name, words

_SEPARATORS = "\t;|, "  # commas and spaces come last because they also occur inside numbers
_NO_SEPARATOR = "\x1f"
# "#3" and "# 3" may be ids, and "#N/A" is a spreadsheet's error.
_COMMENT = re.compile(r"[ \t]*#(?:[ #]+(?![ #]|\d+[,;\t|])|[A-Z]?[a-z]\D*$|$)")


def text_table(text: str, options: Options, notes: list[str]) -> Table:
    """The table in a delimited file, or the one column of a list of numbers."""
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").replace("\0", "").rstrip("\x1a")
    check_size(text.count("\n"), "lines")
    text = re.sub(r"(?m)^```\w*[ \t]*$", "", text) if "```" in text else text
    declared = re.match(r'(?i)"?sep=(.)"?[,;\t]*(?=\n)', text)
    text, comments = _blank_comments(text[declared.end() :] if declared else text, notes)
    text = unwrap_list(text, notes)
    separator = declared[1] if declared else _detect_separator(text)
    check_size(text.count(separator), "cells")
    grid = _split(text, separator)
    _line_up(grid, text)
    header, start = find_header(grid, options.column_names)
    # Words above numbers are a caption if there are too few or too many, unless wider gaps mark the names.
    sizes = [len(row) for row in grid.rows[start : start + 19]]
    if header is not None and separator == " " and (options.all_times or len(grid.rows[header]) not in sizes):
        names = re.split(r" {2,}|\t", _line(text, grid.lines[header]).strip("# "))
        if not options.all_times and len(names) > 1 and [len(names)] == sizes[:1]:
            grid.rows = [*grid.rows[:header], names, *grid.rows[start:]]
        else:
            header = None
    is_bare = start < len(grid.rows) and (header is None or len(grid.rows[header]) == 1)
    table = bare_text_table(text, grid, start, options, notes) if is_bare else None
    table = table or cut_table(grid, header, start, notes)
    table.remarks += comments
    # This is how spreadsheets and pandas tell a lone column's missing value from a blank line.
    empty = len(table.columns) == 1 and re.search(r'(?m)^""$', text)
    if empty and (line := text.count("\n", 0, empty.start()) + 1) > (table.header_line or 0):
        raise line_error(line, "the time is an empty cell; fill it in or remove the row.")
    return table


def _blank_comments(text: str, notes: list[str]) -> tuple[str, list[tuple[int, str]]]:
    """The text with its comment lines emptied, and those lines. Any at the very top may be the header."""
    if "#" not in text:
        return text, []
    lines, comments, begun, quoted = text.split("\n"), [], False, False
    for index, line in enumerate(lines):
        if quoted or not _COMMENT.match(line):
            begun = begun or bool(line.strip())
            quoted ^= line.count('"') % 2 == 1
        elif begun and not (len(words(line)) > 1 and is_known_name(line)):
            comments.append((index + 1, line))
            lines[index] = ""
    if comments:
        notes.append(f"skipped comments on line {listed(line for line, _ in comments)}")
    return "\n".join(lines), comments


def _line(text: str, number: int) -> str:
    return text.split("\n", number)[number - 1]


def _line_up(grid: Grid, text: str) -> None:
    """Mend rows that do not stand under their names: R's row names, and tabs that only align."""
    if not (top := next((i for i, row in enumerate(grid.rows[:100]) if any(map(is_datum, row))), 0)):
        return
    above, names, body = grid.rows[: top - 1], grid.rows[top - 1], grid.rows[top:]
    labels = [row[0] for row in body] if len(names) + 1 == len(body[0]) else []
    counted = grid.separator != "," and len(names) > 1 and is_serial(labels)
    if labels and (counted or _line(text, grid.lines[top]).startswith('"')):
        if set(map(len, body)) == {len(filled(names)) + 1} and len(set(labels)) == len(body):
            grid.rows, grid.row_names = [*above, ("", *names), *body], True
    elif grid.separator == "\t":
        spaced = len(filled(names)) == 1
        parted = "".join(names).split() if spaced else filled(names)
        is_ragged = any(places(row[: len(names)]) != places(names) or len(row) < len(names) for row in body)
        is_due = all(map(is_known_name, parted[:2])) if spaced else is_ragged
        if is_due and all(len(filled(row)) == len(parted) > 1 for row in body):
            grid.rows = [*above, parted, *map(filled, body)]


def _detect_separator(text: str) -> str:
    lines = [line.strip(" ")[:2000] for line in text[:100_000].split("\n") if line.strip()][:200]
    # Titles and export details are at the top, so the later lines are the better witnesses.
    lines, scores = lines[len(lines) // 2 :], {}
    for separator in _SEPARATORS:
        rows = (next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in lines)
        scores[separator] = sum(len(row) > 1 and any(map(is_datum, row)) for row in rows)
    if best := max(scores.values()):
        return next(separator for separator in _SEPARATORS if 2 * scores[separator] > best)
    if any(is_number(line.strip('"')) for line in lines):
        return next((separator for separator in "\t;" if separator in _line(text[:2000].strip(), 1)), ",")
    return next((separator for separator in "\t;," if separator in text[:2000]), _NO_SEPARATOR)


def _split(text: str, separator: str) -> Grid:
    source: Iterable[str] = io.StringIO(text)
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
    except csv.Error:
        if '"' in text:  # otherwise a cell is only too long for the csv module
            raise line_error(line, "a quotation mark is left open; quote whole cells only.") from None
        kept = {at: row for at, row in enumerate(text.split("\n"), 1) if row.strip(" \t,;|")}
        rows, lines = [tuple(row.split(separator)) for row in kept.values()], list(kept)
    if not rows:
        raise DataError("the file is empty; at least one time is needed.")
    return Grid(rows, lines, separator)
