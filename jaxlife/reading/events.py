"""Decide what each row's event code means: failed, right-censored, left-censored or in an interval."""

import re
from typing import Any

import numpy as np

from jaxlife.errors import DataError
from jaxlife.reading import vocabulary as v
from jaxlife.reading.messages import line_error, listed, option, shown
from jaxlife.reading.numerals import MISSING
from jaxlife.reading.options import Options, several
from jaxlife.reading.table import Column, Table
from jaxlife.reading.vocabulary import CENSORED_CODES, FAILED_CODES, INTERVAL_CODES, LEFT_CODES, NO, YES

FAILED, RIGHT, LEFT, INTERVAL = range(4)
_MEANINGS = "failed", "censored", "left-censored", "interval-censored"
_BOUNDED = LEFT_CODES | INTERVAL_CODES
_AS_IN_R = {"0": RIGHT, "1": FAILED, "2": LEFT, "3": INTERVAL}
_CODE = r"(?<![\w.])(\d|yes|no|true|false|[a-z])"
_FAILED = r"fail\w*|event|dead|deaths?|died|broken|uncensored"
_MEANING = (
    r"(?:((?:right.)?cens\w*|susp\w*|surviv\w*|alive|(?:still )?(?:running|working|operating)|functioning"
    rf"|in service|run.?outs?|ok|pass\w*|intact|unfailed|(?:not?|non)[ -](?:{_FAILED}))|{_FAILED})\b"
)
_CODE_FIRST = re.compile(rf"{_CODE}['\"]?(?: ?[=:] ?| (?:[-\u2013]|means|if|for|indicates) )['\"]?{_MEANING}")
_CODE_LAST = re.compile(rf"\b{_MEANING} ?= ?{_CODE}\b")


def parse_events(table: Table, column: Column, options: Options, spans: Any, excused: Any = False) -> Any:
    """Each row's kind. `spans` marks rows with two distinct ends, and `excused` those that may be blank."""
    codes = column.code_of
    failed, left = (set(map(v.code, several(each, codes))) for each in (options.failed, options.left))
    if both := failed & left:
        raise DataError(f"{shown(min(both))} is in both {option('failed')} and {option('left')}; choose one.")
    if left and not left & set(codes.values()):
        raise DataError(f"no code in {option('left')} occurs in {column}, which holds {column.holdings}.")
    kinds = _bounded(column, spans, failed, left)
    rest = {cell: code for cell, code in codes.items() if code not in kinds}
    blank = {cell for cell, code in rest.items() if code in MISSING - {"none"} - failed}
    if blank and not (failed - {"0"} and set(rest.values()) - failed == {""}):  # as when failures are ticked
        ticks = f", or give {option('failed')} the code of failure, be it '' or not" * (len(codes) == 2)
        column.refuse(np.isin(column.cells, [*blank]) > excused, f"is a missing event; fill it in{ticks}.")
        rest = {cell: code for cell, code in rest.items() if cell not in blank}
    named = _inferred(table, column, rest) if options.failed is None else _given(table, column, rest, failed)
    kind_of = {cell: kinds.get(code, FAILED if code in named else RIGHT) for cell, code in codes.items()}
    by = {name: [shown(c) for c in codes if kind_of[c] == kind] for kind, name in enumerate(_MEANINGS)}
    table.notes.append("event codes: " + "; ".join(f"{listed(c)} = {kind}" for kind, c in by.items() if c))
    return np.array([kind_of[cell] for cell in column.cells])


def _bounded(column: Column, spans: np.ndarray | None, failed: set[str], left: set[str]) -> dict[str, int]:
    """The codes of left- and interval-censored rows."""
    codes = column.code_of
    present, kinds = set(codes.values()) - failed, dict.fromkeys(left, LEFT)
    # R's numbers are known by their 3, which marks intervals where 0 and 1 do not.
    spanning = set() if spans is None else set(zip(map(codes.get, column.cells), spans, strict=True))
    is_three = ("3", True) in spanning and not spanning & {("3", False), ("0", True), ("1", True)}
    if is_three and present <= _AS_IN_R.keys() and ("0" in present or "2" not in present):
        kinds = {code: _AS_IN_R[code] for code in present - {"1"}} | kinds
    # Alone, "left" may be what a customer or an employee did.
    doubtful = (present - left) & {"left", "l"}
    if doubtful and spans is None and not present & ({"right", "r"} | INTERVAL_CODES):
        cell = next(cell for cell, code in codes.items() if code in doubtful)
        remedy = f"if so, set {option('left', cell)}, and if it is the event, {option('failed')}"
        raise column.error(cell, f"may mean left-censored; {remedy}.")
    kinds |= {code: LEFT if code in LEFT_CODES else INTERVAL for code in present & _BOUNDED - left}
    return kinds | dict.fromkeys(present & {"r"} if kinds else (), RIGHT)


def _given(table: Table, column: Column, codes: dict[str, str], named: set[str]) -> set[str]:
    present = set(codes.values())
    named = named.union(*(same for same in ({"1", "true"}, {"0", "false"}) if named & same))
    if not named & present and not present <= CENSORED_CODES | NO:
        raise DataError(f"no code in {option('failed')} occurs in {column}, which holds {column.holdings}.")
    unknown = [cell for cell, code in codes.items() if code not in named | CENSORED_CODES | NO | {""}]
    if plain := [cell for cell in unknown if codes[cell] in ("failed", "failure", "fail")]:
        raise column.error(plain[0], f"would count as censored; add it to {option('failed')} or correct it.")
    # Of two codes, naming one explains the other. Among more, one may be a slip or a third kind of row.
    if unknown and len(present - named) > 1:
        remedy = f"Add any failure to {option('failed')}, or to {option('left')} if it came earlier."
        table.doubts.append(f"In {column}, {listed(map(shown, unknown))} was read as still working. {remedy}")
    return named


def _inferred(table: Table, column: Column, codes: dict[str, str]) -> set[str]:
    if column.whole and len(column.whole.codes) == 2:  # 1 beside 2, or F beside T, is no failure
        column = column.whole
        codes = {cell: code for cell, code in column.code_of.items() if code not in MISSING}
    failures = _by_name_and_words(column, codes)
    remarks = [remark for remark in table.remarks if remark[0] != table.header_line]
    for other in table.columns:
        if other.position != column.position and not other.is_numeric:  # a legend may stand in a side note
            texts = [other.name, *other.raw[:200]]
            remarks += zip([table.header_line or 1, *other.lines[:200]], texts, strict=True)
    for line, text in remarks:
        for code, is_failure in _legend(text).items():
            if code in codes.values() and is_failure != (code in failures):
                problem = f"{shown(text.strip())} gives {shown(code)} an unusual meaning in {column}"
                raise line_error(line, f"{problem}; say which codes mean failure with {option('failed')}.")
    return failures


def _by_name_and_words(column: Column, codes: dict[str, str]) -> set[str]:
    present, name, stated = set(codes.values()), v.words(column.name), _legend(column.name)
    # Of two codes, explaining one explains the other.
    if len(stated) == 1 and (present | stated.keys()) <= {"0", "1"}:
        stated = {code: not meaning for code in "01" for meaning in stated.values()} | stated
    if stated and present <= stated.keys():
        return {code for code in present if stated[code]}
    if name == {"cnsr"} and all(map(str.isdigit, present)):  # CDISC's flag: 0, or a reason for censoring
        return {"0"}
    # F is "false" beside T, and could be either when it stands alone under a yes-or-no name.
    if present == {"f"} and name & (v.CENSORING | {"failed", "event"}):
        raise _unclear(column, codes, present, "may mean failed or false")
    if strange := present - YES - NO - FAILED_CODES - CENSORED_CODES:
        raise _unclear(column, codes, strange, "is not 0 or 1, nor a word for failed or censored")
    yes, no = present & YES, present & (NO | {"f"} if present & {"t", "true"} else NO)
    if not (yes or no) or _yes_is_failure(column.name):
        return (present & FAILED_CODES - no) | yes
    if name and name <= v.SURVIVED | {"right"} and not present & {"0", "1"}:
        return (present & FAILED_CODES) | no
    raise _unclear(column, codes, yes | no, "may mean failed or censored under that name")


def _unclear(column: Column, codes: dict[str, str], unclear: set[str], problem: str) -> DataError:
    many = len(set(codes.values())) > 2
    remedy = f"The column holds {column.holdings}: say which codes mean failure with {option('failed')}"
    remedy += f", and any that mean failure before that time with {option('left')}." if many else "."
    if column.is_numeric and many:
        remedy += f" If it counts units that all failed, set {option('weights', column.key)}."
    elif likely := all_but_the_censored(column):
        remedy += f" If all but the censored failed, that is {likely}."
    return column.error(next(cell for cell, code in codes.items() if code in unclear), f"{problem}. {remedy}")


def all_but_the_censored(column: Column) -> str:
    """The option that makes failures of a column's modes, if it holds those beside a word for censored."""
    modes = {cell: code for cell, code in column.code_of.items() if code not in CENSORED_CODES}
    if "," in "".join(modes) or set(modes.values()) & (MISSING | _BOUNDED):
        return ""
    return option("failed", ",".join(modes)) if 0 < len(modes) < min(len(column.code_of), 30) else ""


def _yes_is_failure(name: str) -> bool:
    folded = v.fold(name)
    if re.search(r"operat|service", folded) and not re.search(r"fail|dead|death|died|broken", folded):
        return False
    contrary = v.CENSORING | {"not", "no", "non", "ok", "pass", "passed", "active", "survival", "intact"}
    found = v.words(re.sub(r"(?i)[()\[\]]|\byes ?/ ?no\b", " ", name))
    is_contrary = found & contrary or re.search(r"\d ?:|=|[cz]ens|ce?nsr|csr|run.?out", folded)
    return v.words(name) == {"survival", "status"} or not is_contrary


def _legend(text: str) -> dict[str, bool]:
    """Whether each code that the text explains, as in "1 = censored" or "failed (1=yes)", means failure."""
    folded = v.fold(text[:500])
    answers = re.findall(r"\b(\d) ?[=:] ?(yes|no)\b", folded)
    if answers and (asked := re.fullmatch(_MEANING, re.split(r"[(\[\d]", folded)[0].rstrip("?: "))):
        return {code: (answer == "yes") != bool(asked[1]) for code, answer in answers}
    pairs = _CODE_FIRST.findall(folded) or [pair[::-1] for pair in _CODE_LAST.findall(folded)]
    return {code: not censored for code, censored in pairs}
