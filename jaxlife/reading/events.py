"""Decide which rows of an event column are failures."""

import re

import numpy as np

from jaxlife.errors import DataError
from jaxlife.reading import vocabulary
from jaxlife.reading.legends import legend, name_legend
from jaxlife.reading.messages import line_error, listed, option, shown
from jaxlife.reading.numerals import MISSING
from jaxlife.reading.options import Codes, several
from jaxlife.reading.table import Column, Table
from jaxlife.reading.vocabulary import CENSORED_CODES, FAILED_CODES, NO, YES


def parse_events(table: Table, column: Column, failed: Codes | None) -> tuple[np.ndarray, str]:
    """Whether each row failed, and the meaning given to each code, in words."""
    codes = {cell: vocabulary.code(cell) for cell in dict.fromkeys(column.cells)}
    named = set(map(vocabulary.code, several(failed, codes)))
    for cell, code in codes.items():
        if code in MISSING - {"none"} and code not in named and not _is_tick_box(codes, named):
            raise column.error(column.cells.index(cell), "is a missing event code; fill it in.")
    failures = _inferred(column, codes) if failed is None else _declared(column, codes, named)
    if failed is None:
        _refuse_contrary_legend(table, column, set(codes.values()), failures)
    is_failure = {cell: code in failures for cell, code in codes.items()}
    meanings = [
        f"{listed(map(shown, cells))} = {meaning}"
        for meaning, wanted in (("failed", True), ("censored", False))
        if (cells := [cell for cell in codes if is_failure[cell] == wanted])
    ]
    return np.array([is_failure[cell] for cell in column.cells]), "; ".join(meanings)


def _refuse_contrary_legend(table: Table, column: Column, present: set[str], failures: set[str]) -> None:
    remarks = [remark for remark in table.remarks if remark[0] != table.header_line]
    for other in table.columns:
        # Another column's name explains that column, unless it is a side note with nothing under it.
        if other is not column and not other.is_numeric:
            remarks += [
                (table.header_line or 1, other.name),
                *zip(other.lines[:200], other.raw, strict=False),
            ]
    for line, text in remarks:
        for code, is_failure in legend(text).items():
            if code in present and is_failure != (code in failures):
                raise line_error(
                    line,
                    f"{shown(text.strip())} gives {shown(code)} an unusual meaning in {column}; "
                    f"say which codes mean failure with {option('failed')}.",
                )


def _is_tick_box(codes: dict[str, str], named: set[str]) -> bool:
    """Whether failures are marked and every other cell is blank, so that blank is the second code."""
    return bool(named) and set(codes.values()) - named == {""} and not named & {"0"}


def _declared(column: Column, codes: dict[str, str], named: set[str]) -> set[str]:
    present = set(codes.values())
    for synonyms in ({"1", "true"}, {"0", "false"}):
        named = named | synonyms if named & synonyms else named
    if not named & present and not present <= CENSORED_CODES | NO:
        raise DataError(
            f"no code in {option('failed')} occurs in {column}, which holds {listed(map(shown, codes))}."
        )
    for cell, code in codes.items():
        if code in {"failed", "failure", "fail"} - named:
            problem = f"would count as censored; add it to {option('failed')} or correct it."
            raise column.error(column.cells.index(cell), problem)
    return named


def _inferred(column: Column, codes: dict[str, str]) -> set[str]:
    present = set(codes.values())
    remedy = (
        f"The column holds {listed(map(shown, codes))}: say which codes mean failure with "
        f"{option('failed')}, or leave the column out with {option('ignore', column.key)}."
    )
    if column.is_numeric and len(present) > 2:
        remedy += f" If it counts units, set {option('weights', column.key)}."
    if stated := name_legend(column.name):
        # Of two codes, explaining one explains the other.
        if len(stated) == 1 and (present | stated.keys()) <= {"0", "1"}:
            stated = {code: not meaning for code in "01" for meaning in stated.values()} | stated
        if present <= stated.keys():
            return {code for code in present if stated[code]}
    name = vocabulary.words(column.name)
    # F is "false" beside T, and could be either when it stands alone under a yes-or-no name.
    f_is_false = bool(present & {"t", "true"})
    if present == {"f"} and name & (vocabulary.CENSORING | {"failed", "event"}):
        raise column.error(0, f"may mean failed or false. {remedy}")
    yes, no = present & YES, present & (NO | {"f"} if f_is_false else NO)
    for cell, code in codes.items():
        if code not in YES | NO | FAILED_CODES | CENSORED_CODES:
            problem = f"is not 0 or 1, nor a word for failed or censored. {remedy}"
            raise column.error(column.cells.index(cell), problem)
    worded = present & FAILED_CODES - no
    if not (yes or no) or _yes_is_failure(column.name):
        return worded | yes
    if name and name <= vocabulary.SURVIVED | {"right"} and not present & {"0", "1"}:
        return worded | no
    row = next(row for row, cell in enumerate(column.cells) if codes[cell] in yes | no)
    raise column.error(row, f"may mean failed or censored under that name. {remedy}")


def _yes_is_failure(name: str) -> bool:
    folded = vocabulary.fold(name)
    if re.search(r"operat|service", folded) and not re.search(r"fail|dead|death|died|broken", folded):
        return False
    contrary = vocabulary.CENSORING | {"not", "no", "non", "ok", "pass", "passed", "active", "survival"}
    found = vocabulary.words(re.sub(r"[()\[\]]|\byes ?/ ?no\b", " ", name, flags=re.IGNORECASE))
    if vocabulary.words(name) == {"survival", "status"}:
        return True
    return not found & contrary and not re.search(r"\d ?:|=|cens|zens", folded)
