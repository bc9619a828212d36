"""Refuse rows that describe the data instead of holding a unit: totals, statistics and footers."""

import re
from collections.abc import Sequence

import numpy as np

from jaxlife.reading import vocabulary as v
from jaxlife.reading.numerals import is_number
from jaxlife.reading.table import Column, Table

_SUMMARY = v.TOTALS | v.STATISTICS | v.LEVELS
_ANY_SUMMARY = re.compile("|".join(sorted(_SUMMARY)))
_BESIDE = v.TIME | v.EVENT | {"grand", "sub", "all", "overall", "units", "standard", "value", "between"}
_NOTES = frozenset({"note", "notes", "comment", "comments", "remark", "remarks"})


def refuse_footer(table: Table) -> None:
    """Refuse last rows that hold only a phrase, which would otherwise be reported as missing values."""
    footer = None
    for row in range(len(table.lines) - 1, 0, -1):
        filled = [column for column in table.columns if column.raw[row].strip()]
        if not filled or not re.match(r"\W*[^\W\d].*[ :]", filled[0].raw[row].strip()):
            break
        if len(filled) > 1 and (":" not in filled[0].raw[row] or any(is_number(c.raw[row]) for c in filled)):
            break
        footer = filled[0].error(row, "looks like a footer, not a row of data; remove it.")
    if footer:
        raise footer


def refuse_summaries(table: Table, column: Column, times: np.ndarray) -> None:
    """Refuse a row labelled as a summary, or a last time that adds up the others."""
    others = [other for other in table.columns if other is not column]
    for other in others:
        if _ANY_SUMMARY.search("\n".join(other.raw).lower()):
            rest = [third for third in others if third is not other]
            _refuse_labels(other, other.position < column.position, times, rest)
    last = len(times) - 1
    if last < 2 or not _is_close(times[last], times[:last].sum()):
        return
    unlabelled = any(not other.raw[last].strip() and all(other.cells[:last]) for other in others)
    # Among a few round numbers, such a sum is often chance.
    if unlabelled or _ends_apart(table.lines) or (last >= 5 and not others):
        problem = "is the sum of the times above it; remove it if it is a total, or else move it up."
        raise column.error(last, problem)


def _refuse_labels(column: Column, leads: bool, times: np.ndarray, rest: list[Column]) -> None:
    is_note = not leads and (not column.name or v.words(column.name) & _NOTES)
    for row, cell in enumerate(column.cells):
        if not _ANY_SUMMARY.search(cell.lower()):
            continue
        words = v.words(cell)
        is_total = bool(leads and re.match(r"(?i)(grand |sub[ -]?)?totals?\b|.* (sub)?total:?$", cell))
        if not is_total and not (words & _SUMMARY and words <= _SUMMARY | _BESIDE):
            continue
        if is_note or not (is_total or words & (v.TOTALS | v.STATISTICS)):
            # A note, or a word such as "max", may describe a unit; then its place or its value must tell.
            near_end = row >= max(2, len(times) - 8) and column.cells.count(cell) == 1
            if not near_end or (is_note and any(other.cells[row] for other in rest)):
                continue
            above = times[:row]
            figures = (above.sum(), above.mean(), above.max(), above.min())[: 2 if is_note else 4]
            if not leads and not any(_is_close(times[row], figure) for figure in figures):
                continue
        raise column.error(row, "marks a row of totals or statistics, not a unit; remove or rename it.")


def _is_close(value: float, figure: float) -> bool:
    return bool(0 < figure < np.inf and abs(value - figure) <= 1e-6 * figure)


def _ends_apart(lines: Sequence[int]) -> bool:
    return lines[-1] - lines[-2] > lines[-2] - lines[-3]
