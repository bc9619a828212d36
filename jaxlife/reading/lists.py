"""Numbers without column names: a list as papers print it, or else a table."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from jaxlife.reading import vocabulary as v
from jaxlife.reading.grid import Grid, Row, cut_table, filled, note_titles, places
from jaxlife.reading.messages import INTERVAL_OPTIONS, line_error, option, shown
from jaxlife.reading.numerals import is_number, is_serial, readings
from jaxlife.reading.options import Options
from jaxlife.reading.table import Column, Table

_NUMBERS = re.compile(r"(?:[\d\s.,;+<>()\[\]{}\"-]|(?<=\d)[eE]|\band\b|&)*")
_LEAD_IN = re.compile(
    r"(?i)\s*(?P<words>.*[^\W\d].*(?::(?!\d\d\b:?)|=|<-)|.*[^\W\d]:|\D*\b(?:are|were|data|times|hours)\b[,;]?)?"
    r"\s*(?:(?:c|(?:np\.)?array)(?=\())?(?P<run>[(\[{]*\s*[<>]?\.?\d.*)"
)
_CELLS = re.compile(r"[;\t]|,\S|\d, \d")
_LABELLED_RUN = re.compile(r": [\d.+]+[,; ] ?\d")
_TOP = 20
_SHUFFLES = 2000
_SPACED = re.compile(r"\s*;\s*|,[ \t]+|[ \t]+,|[ \t]+(?![ \t]*\+(?!\d))")
_GROUPED = re.compile(r"[<>]?[1-9]\d{0,2}(?: \d{3})+(?:[.,]\d+)?\+?")
_ONE_OR_TWO = f"may be one number or two. If one, set {option('decimal', ',')} or {option('decimal', '.')}"
BY_POSITION = f"name them by position, as in {option('time', 1)} and {option('event', 2)}, or with "
BY_POSITION += f"{INTERVAL_OPTIONS}; if every number is a time, set {option('time', 'all')}"


def unwrap_list(text: str, notes: list[str]) -> str:
    """A pasted list without its lead-in, brackets and last "and"; any other text as it is."""
    lines = text.split("\n", 2 * _TOP)
    worded = [i for i, line in enumerate(lines[: 2 * _TOP]) if not _NUMBERS.fullmatch(line[:2000])]
    first = worded[-1] if worded else 0
    if first >= _TOP:
        return text
    if worded:
        match = _LEAD_IN.fullmatch(lines[first][:500])
        above = [line for line in lines[:first] if line.strip()]
        if match and any(_NUMBERS.fullmatch(line) or _CELLS.search(line) for line in above):
            # Below a header or other numbers, the words are a cell or a label, not a lead-in.
            if any(map(_LABELLED_RUN.search, above)):
                raise line_error(first + 1, "this starts a second list; keep one, or use a column of groups.")
            return text
        run = lines[first][match.start("run") :] if match else ""
        is_run, words = match and _NUMBERS.fullmatch(run[:2000]), (match and match["words"]) or ""
        if is_run and (re.search(r"[\d+](?:[,;]|\s+\S*\d|\s+and)", run) or not words):
            notes += [f"skipped {shown(words)} before the numbers on line {first + 1}"] if words else []
            lines[first] = run
        elif is_run and ":" in words and v.words(words) & (v.TIME | {"data"}):
            problem = f"{shown(run)} may be a time or part of a title; move it to its own line, or remove it."
            raise line_error(first + 1, problem)
        else:
            first += 1
        # Under a header, the brackets belong to the cells.
        if first > worded[-1] and re.search(r"[,;\t]", lines[worded[-1]]):
            return text
    body = "\n".join(lines[first:])
    if enclosed := re.fullmatch(r"(\s*)[(\[{]+([^()\[\]{}]*)[)\]}]+[.;]?\s*", body):
        body = enclosed[1] + enclosed[2]
    if "and" in body or "&" in body:
        body = re.sub(r"(?m)^[ \t]*(?:and|&) ", "", body)
        body = re.sub(r"(?m),? (?:and|&)(?= +\d| *$)", ",", body)
    return "\n".join([*lines[:first], re.sub(r"(?<=[\d+])\.\s*\Z", "", body)])


def bare_text_table(text: str, grid: Grid, start: int, options: Options, notes: list[str]) -> Table | None:
    """One column of all the numbers from row `start` on, or None if they are to be read as a table."""
    if all(len(row) == 1 and " " not in row[0].strip() for row in grid.rows[start:]):
        return None
    source = text.split("\n")
    title = source[grid.lines[start - 1] - 1].strip().strip('",;') if start else ""
    texts = {line: source[line - 1].strip() for line in grid.lines[start:]}
    if _is_one_column(texts, title, options):
        single = Grid([[title]] * start + [[cell] for cell in texts.values()], grid.lines, ";")
        return cut_table(single, start - 1 if start else None, start, notes)
    if options.selects_columns:
        return None
    *early, last = lines = _join_thousands(texts, options)
    spaced = any(_SPACED.search(line.rstrip(",;")) for line in lines)
    rows = [_split_line(line, number, spaced, options) for line, number in zip(lines, texts, strict=True)]
    wrapped = all(line.endswith(",") for line in early) and not last.endswith(",")
    return list_table(grid, start, rows, options, notes, wrapped)


def list_table(
    grid: Grid, start: int, rows: Sequence[Row], options: Options, notes: list[str], wrapped: bool = False
) -> Table | None:
    """The cells of `rows`, which stand for the grid's from `start` on, as one column; None if in doubt."""
    may_be_table = options.selects_columns or (grid.separator != " " and _has_holes(grid, start))
    if not options.all_times and (may_be_table or not _is_list(rows, wrapped)):
        return None
    rows = rows if len(rows) == 1 else [[cell for cell in row if cell.strip()] for row in rows]
    lines = [line for row, line in zip(rows, grid.lines[start:], strict=True) for _ in row]
    notes.append("read as a list: every number is one time")
    note_titles(grid, start, notes)
    return Table([Column("", 1, [cell for row in rows for cell in row], lines)], lines, None, grid.separator)


def _has_holes(grid: Grid, start: int) -> bool:
    """Whether a cell is blank above or before the end of the numbers, in a column that others fill."""
    rows = [places(row) for row in grid.rows[start:]]
    used = sorted({index for row in rows for index in row})
    # Prose wraps at any length, but a spreadsheet's rows do not.
    is_cut_short = grid.separator in (None, "\t") and any(len(row) < len(used) for row in rows[:-1])
    return is_cut_short or any(row != used[: len(row)] for row in rows)


def _join_thousands(texts: dict[int, str], options: Options) -> list[str]:
    """Close up "1 200" in a list that has another separator, if `decimal` says that it is one number."""
    mark = next((mark for mark in (";", "\t", ", ", ",") if any(mark in t for t in texts.values())), None)
    if mark in (None, options.decimal):
        return list(texts.values())

    def closed(piece: str, line: int) -> str:
        if (is_grouped := _GROUPED.fullmatch(piece.strip(" ,;"))) and not options.decimal:
            raise line_error(line, f"{shown(piece.strip())} {_ONE_OR_TWO}; otherwise add the separator.")
        return piece.replace(" ", "") if is_grouped else piece

    return [str(mark).join(closed(piece, line) for piece in text.split(mark)) for line, text in texts.items()]


def _is_one_column(by_line: dict[int, str], title: str, options: Options) -> bool:
    """Whether lines such as "12,5" or "1 234" are each one number, not two."""
    texts, named = by_line.values(), v.is_known_name(title) or v.fold(title) in options.column_names
    if not all(len(re.findall(r"[, ]", text)) <= 2 and is_number(text) for text in texts):
        return False
    if options.decimal:
        return (named or not options.selects_columns) and all(options.decimal in readings(t) for t in texts)
    if options.all_times or (options.selects_columns and not named):
        return False
    endings = {text.rpartition(",")[2] for text in texts}
    if len(texts) > 1 and title and (named or " " not in title) and not endings <= {"0", "1", "2"}:
        return True
    if max(text.count(",") for text in texts) != 1:
        return False
    line = next(line for line, text in by_line.items() if "," in text)
    raise line_error(line, f"{shown(by_line[line])} {_ONE_OR_TWO}. If they are columns, {BY_POSITION}.")


def _split_line(line: str, number: int, spaced: bool, options: Options) -> list[str]:
    line = re.sub(r"(?<=[\d+])\.$|[,;\s]+$", "", line.replace('"', "").strip("[]{}()"))
    cells: list[str] = []
    for piece in _SPACED.split(line) if spaced else [line]:
        marks = readings(piece) if spaced and "," in piece else {}
        if marks and not options.decimal and ", " in line and ";" not in line:
            raise line_error(number, f"{shown(piece)} {_ONE_OR_TWO}; otherwise put a space after the comma.")
        cells += [piece] if marks and options.decimal in (None, *marks) else piece.split(",")
    return cells


def _is_list(rows: Sequence[Row], wrapped: bool) -> bool:
    """Whether position in a line means nothing. `wrapped` says that commas carry each line on to the next."""
    top = [[cell.strip() for cell in row[:60]] for row in rows[:60]]
    cells, width = [cell for row in top for cell in filled(row)], max(map(len, top))
    if not (is_numeric := sum(map(is_number, cells)) > 0.8 * len(cells)) or len(rows) == 1:
        return is_numeric
    columns = [[row[index] for row in top if index < len(row)] for index in range(width)]
    full = [column for column in columns if len(column) >= max(2, len(top) - 1)]
    if width <= 2 or any(len(filled(row)) < len(row) for row in rows) or any(map(_is_label, full)):
        return False
    if wrapped or _is_sorted(_values(cells), slack=0.15 if width > 6 else 0):
        return True
    if any(len(row) == width and _is_label(row) for row in top):
        return False
    if width > 3 and _runs_down([_values(column) for column in columns]):
        return True
    narrow, whole = width <= 4 and len(top[-1]) == width, [c for c in full if "".join(c).isdigit()]
    fractional = any((_values(column) % 1).all() for column in full)
    # A narrow block with a column of whole numbers could be lower, upper and count.
    if any(narrow or (fractional and len(column) > 2) for column in whole):
        return False
    return len(full) < 2 or _chance_of_sizes(full) > (0.05 if narrow else 0.005)


def _values(cells: Sequence[str]) -> np.ndarray:
    return np.array([next(iter(readings(cell).values()), 0.0) for cell in cells]).clip(-1e300, 1e300)


def _is_label(cells: list[str]) -> bool:
    """Whether the cells look like event codes, row numbers or names, which a list would not line up."""
    return set(map(v.code, cells)) <= {"0", "1", "2"} or is_serial(cells) or not any(map(is_number, cells))


def _is_sorted(values: np.ndarray, slack: float = 0) -> bool:
    return min((np.diff(values) < 0).sum(), (np.diff(values) > 0).sum()) <= slack * (len(values) - 1)


def _runs_down(columns: list[np.ndarray]) -> bool:
    """Whether one sorted list fills each column in turn, without the leaps that lie between variables."""
    between = sum(abs(after[0] - before[-1]) for before, after in pairwise(columns))
    return between <= sum(map(np.ptp, columns)) and _is_sorted(np.concatenate(columns))


def _chance_of_sizes(columns: list[list[str]]) -> float:
    """How often shuffling the cells sets the columns' ranks this far apart (a Kruskal-Wallis test)."""
    height = min(30, *map(len, columns))
    values = _values([cell for column in columns for cell in column[:height]])
    ranks = np.searchsorted(np.sort(values), values) + np.searchsorted(np.sort(values), values, "right")
    # A fixed seed, so that a file is always read in the same way.
    shuffled = np.random.default_rng(0).permuted(np.tile(ranks, (_SHUFFLES, 1)), axis=1)
    spread = (np.vstack([ranks, shuffled]).reshape(-1, len(columns), height).sum(axis=2) ** 2).sum(axis=1)
    return float(np.mean(spread[1:] >= spread[0]))
