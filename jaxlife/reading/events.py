"""Decide what each row's event code means: failed, right-censored, left-censored or in an interval."""

import re

import numpy as np

from jaxlife.errors import DataError
from jaxlife.reading import vocabulary
from jaxlife.reading.legends import legend, name_legend
from jaxlife.reading.messages import line_error, listed, option, shown
from jaxlife.reading.numerals import MISSING
from jaxlife.reading.options import Options, several
from jaxlife.reading.table import Column, Table
from jaxlife.reading.vocabulary import CENSORED_CODES, FAILED_CODES, INTERVAL_CODES, LEFT_CODES, NO, YES

FAILED, RIGHT, LEFT, INTERVAL = range(4)
_MEANINGS = "failed", "censored", "left-censored", "interval-censored"
_AS_IN_R = {"0": RIGHT, "1": FAILED, "2": LEFT, "3": INTERVAL}


def parse_events(
    table: Table,
    column: Column,
    options: Options,
    spans: np.ndarray | None,
    excused: np.ndarray | None = None,
) -> np.ndarray:
    """Each row's kind. `spans` marks rows with two distinct ends, and `excused` those that may be blank."""
    codes = {cell: vocabulary.code(cell) for cell in dict.fromkeys(column.cells)}
    failed, left = (
        set(map(vocabulary.code, several(each, codes))) for each in (options.failed, options.left)
    )
    if both := failed & left:
        raise DataError(f"{shown(min(both))} is in both {option('failed')} and {option('left')}; choose one.")
    if left and not left & set(codes.values()):
        raise DataError(
            f"no code in {option('left')} occurs in {column}, which holds {listed(map(shown, codes))}."
        )
    kinds = _bounded(column, codes, spans, failed, left)
    rest = {cell: code for cell, code in codes.items() if code not in kinds}
    blank = {cell for cell, code in rest.items() if code in MISSING - {"none"} - failed}
    if blank and not (failed - {"0"} and set(rest.values()) - failed == {""}):  # as when failures are ticked
        absent = np.isin(column.cells, list(blank))
        column.refuse(
            absent if excused is None else absent & ~excused, "is a missing event code; fill it in."
        )
        rest = {cell: code for cell, code in rest.items() if cell not in blank}
    failures = (
        _inferred(table, column, rest) if options.failed is None else _declared(table, column, rest, failed)
    )
    kind_of = {cell: kinds.get(code, FAILED if code in failures else RIGHT) for cell, code in codes.items()}
    groups = ([cell for cell in codes if kind_of[cell] == kind] for kind in range(len(_MEANINGS)))
    meanings = (
        f"{listed(map(shown, cells))} = {name}"
        for cells, name in zip(groups, _MEANINGS, strict=True)
        if cells
    )
    table.notes.append(f"event codes: {'; '.join(meanings)}")
    return np.array([kind_of[cell] for cell in column.cells])


def _bounded(
    column: Column, codes: dict[str, str], spans: np.ndarray | None, failed: set[str], left: set[str]
) -> dict[str, int]:
    """The codes of left- and interval-censored rows."""
    present, kinds = set(codes.values()) - failed, dict.fromkeys(left, LEFT)
    # R's numbers are known by their 3, which marks intervals where 0 and 1 do not.
    spanning = (
        set()
        if spans is None
        else {(codes[cell], span) for cell, span in zip(column.cells, spans, strict=True)}
    )
    is_three = ("3", True) in spanning and not spanning & {("3", False), ("0", True), ("1", True)}
    if is_three and present <= _AS_IN_R.keys() and ("0" in present or "2" not in present):
        kinds = {code: _AS_IN_R[code] for code in present - {"1"}} | kinds
    kinds |= dict.fromkeys(present & INTERVAL_CODES - left, INTERVAL)
    for cell, code in codes.items():
        if code in present & LEFT_CODES - left:
            # Alone, "left" may be what a customer or an employee did.
            if code in ("left", "l") and spans is None and not present & ({"right", "r"} | INTERVAL_CODES):
                remedy = f"if so, set {option('left', cell)}, and if it is the event, {option('failed')}"
                raise column.error(column.cells.index(cell), f"may mean left-censored; {remedy}.")
            kinds[code] = LEFT
    return kinds | dict.fromkeys(present & {"r"} if kinds else (), RIGHT)


def _declared(table: Table, column: Column, codes: dict[str, str], named: set[str]) -> set[str]:
    present = set(codes.values())
    for synonyms in ({"1", "true"}, {"0", "false"}):
        named = named | synonyms if named & synonyms else named
    if not named & present and not present <= CENSORED_CODES | NO:
        raise DataError(
            f"no code in {option('failed')} occurs in {column}, which holds {listed(map(shown, codes))}."
        )
    for cell, code in codes.items():
        if code in {"failed", "failure", "fail"} - named:
            raise column.error(
                column.cells.index(cell),
                f"would count as censored; add it to {option('failed')} or correct it.",
            )
    # Of two codes, naming one explains the other. Among more, one may be a slip or a third kind of row.
    unknown = [cell for cell, code in codes.items() if code not in named | CENSORED_CODES | NO | {""}]
    if unknown and len(present - named) > 1:
        table.doubts.append(
            f"In {column}, {listed(map(shown, unknown))} was read as still working. Add a code to "
            f"{option('failed')} if it means failure then, or to {option('left')} if failure earlier."
        )
    return named


def _inferred(table: Table, column: Column, codes: dict[str, str]) -> set[str]:
    if column.whole and len(column.whole.codes) == 2:  # 1 beside 2, or F beside T, is no failure
        column = column.whole
        codes = {cell: code for cell in column.cells if (code := vocabulary.code(cell)) not in MISSING}
    present, failures = set(codes.values()), _by_name_and_words(column, codes)
    remarks = [remark for remark in table.remarks if remark[0] != table.header_line]
    for other in table.columns:
        if other.position != column.position and not other.is_numeric:  # a legend may stand in a side note
            remarks += [
                (table.header_line or 1, other.name),
                *zip(other.lines[:200], other.raw, strict=False),
            ]
    for line, text in remarks:
        for code, is_failure in legend(text).items():
            if code in present and is_failure != (code in failures):
                problem = f"{shown(text.strip())} gives {shown(code)} an unusual meaning in {column}"
                raise line_error(line, f"{problem}; say which codes mean failure with {option('failed')}.")
    return failures


def _by_name_and_words(column: Column, codes: dict[str, str]) -> set[str]:
    present, name = set(codes.values()), vocabulary.words(column.name)
    remedy = (
        f"The column holds {listed(map(shown, codes))}: say which codes mean failure with {option('failed')}"
    )
    remedy += f", and any that mean failure before that time with {option('left')}" * (len(present) > 2) + "."
    if column.is_numeric and len(present) > 2:
        remedy += f" If it counts units that all failed, set {option('weights', column.key)}."
    elif likely := all_but_the_censored(column):
        remedy += f" If all but the censored failed, that is {likely}."
    if stated := name_legend(column.name):
        # Of two codes, explaining one explains the other.
        if len(stated) == 1 and (present | stated.keys()) <= {"0", "1"}:
            stated = {code: not meaning for code in "01" for meaning in stated.values()} | stated
        if present <= stated.keys():
            return {code for code in present if stated[code]}
    if name == {"cnsr"} and all(map(str.isdigit, present)):  # CDISC's flag: 0, or a reason for censoring
        return {"0"}
    # F is "false" beside T, and could be either when it stands alone under a yes-or-no name.
    if present == {"f"} and name & (vocabulary.CENSORING | {"failed", "event"}):
        raise column.error(0, f"may mean failed or false. {remedy}")
    yes, no = present & YES, present & (NO | {"f"} if present & {"t", "true"} else NO)
    for cell, code in codes.items():
        if code not in YES | NO | FAILED_CODES | CENSORED_CODES:
            raise column.error(
                column.cells.index(cell), f"is not 0 or 1, nor a word for failed or censored. {remedy}"
            )
    worded = present & FAILED_CODES - no
    if not (yes or no) or _yes_is_failure(column.name):
        return worded | yes
    if name and name <= vocabulary.SURVIVED | {"right"} and not present & {"0", "1"}:
        return worded | no
    row = next(row for row, cell in enumerate(column.cells) if codes.get(cell) in yes | no)
    raise column.error(row, f"may mean failed or censored under that name. {remedy}")


def all_but_the_censored(column: Column) -> str:
    """The option that makes failures of a column's modes, if it holds those beside a word for censored."""
    cells = list(dict.fromkeys(column.cells))
    modes = [cell for cell in cells if vocabulary.code(cell) not in CENSORED_CODES]
    are_modes = not any(
        "," in cell or vocabulary.code(cell) in MISSING | LEFT_CODES | INTERVAL_CODES for cell in modes
    )
    return option("failed", ",".join(modes)) if are_modes and 0 < len(modes) < min(len(cells), 30) else ""


def _yes_is_failure(name: str) -> bool:
    folded = vocabulary.fold(name)
    if re.search(r"operat|service", folded) and not re.search(r"fail|dead|death|died|broken", folded):
        return False
    contrary = vocabulary.CENSORING | {"not", "no", "non", "ok", "pass", "passed", "active", "survival"}
    found = vocabulary.words(re.sub(r"[()\[\]]|\byes ?/ ?no\b", " ", name, flags=re.IGNORECASE))
    return vocabulary.words(name) == {"survival", "status"} or not (
        found & contrary or re.search(r"\d ?:|=|[cz]ens|ce?nsr|csr", folded)
    )
