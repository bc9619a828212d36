"""Signs that a column without a role would change the answer."""

import re

from jaxlife.reading import vocabulary as v
from jaxlife.reading.table import Column

_CENSORING_REMARK = re.compile(r"censor|suspen|surviv|running|alive|(not|no) fail|run.?out|withdrawn")
_EVENT_NAME = re.compile(r".*status|.?stat|deaths|causes?|outcomes?|results?|disposition|fate|verdict")
_SUSPENSION_NAME = re.compile(r"suspen|censor|run.?outs?|survivors|unfailed")
_INSPECTION_NAME = re.compile(r"inspect|(last|prev\w*)[ _]?(seen|ok|good|check|known|working|visit)")
_FATES = v.FAILED_CODES - {"f", "event", "exact", "observed"} | frozenset(
    {"pass", "passed", "intact", "cracked", "fractured", "ruptured", "broke", "deceased", "discharged"}
)


def is_identifier(column: Column) -> bool:
    """Whether the column is named as ids are."""
    name = v.words(column.name)
    if not name & v.IDENTIFIER or name & (v.TIME | v.MAYBE_TIME | v.EVENT_NAMES | v.WEIGHTS | {"units"}):
        return False
    return name <= v.IDENTIFIER | {"number", "num"} or bool(name & {"id", "serial", "no", "nr"})


def is_flag(column: Column) -> bool:
    """Whether the column holds only yes and no, in any spelling."""
    return bool(column.codes) and column.codes <= v.YES | v.NO | {"f"} and bool(column.codes - {"f", "n"})


def may_be_event(column: Column) -> bool:
    """Whether the name or the values could tell failures from survivors."""
    name, codes = v.words(column.name), column.codes
    if not codes or is_identifier(column):
        return False
    if is_flag(column) and not name & v.MAYBE_WEIGHTS:
        return codes != {"1"}
    if name & v.EVENT_NAMES and not (name & v.TIME and column.is_numeric):
        return True
    if codes <= {"0", "1", "2"} and (not name or name & v.MAYBE_EVENT):
        return True
    coded = not column.is_numeric or all(code.isdigit() and len(code) < 3 for code in codes)
    if (coded and any(map(_EVENT_NAME.fullmatch, name))) or name & {
        "deaths",
        "runout",
        "runouts",
        "survivors",
    }:
        return True
    if coded and len(codes) in (2, 3) and (name == {"d"} or name & {"state", "condition"}):
        return True
    lettered = codes <= v.FAILED_CODES | v.CENSORED_CODES and codes & {"s", "c"} and len(codes) > 1
    marks = codes <= {"+", "*", "x"} or codes in ({"up", "down"}, {"p", "f"}, {"ok", "nok"}, {"ok", "ng"})
    return bool(lettered or marks or codes & _FATES or any(map(_CENSORING_REMARK.search, codes)))


def may_be_suspensions(column: Column) -> bool:
    """Whether the column holds the times or counts of survivors, not codes."""
    named = _SUSPENSION_NAME.search(v.fold(column.name))
    return bool(named) and column.is_numeric and not column.codes <= {"0", "1", "2"}


def may_be_inspection(column: Column) -> bool:
    """Whether the column may hold the last time that each unit was seen working."""
    name = v.fold(column.name)
    return bool(_INSPECTION_NAME.search(name)) and "inspector" not in name


def may_be_entry(column: Column) -> bool:
    """Whether the column is named as ages at entry may be."""
    return bool(v.words(column.name) & v.ENTRY) or v.is_named(column.name, v.MAYBE_ENTRY)


def may_be_cutoff(column: Column) -> bool:
    """Whether the column is named as the ages of right truncation may be."""
    name = v.words(column.name)
    by_side = bool(name & {"right", "upper"} and name & v.ENTRY - {"entry"})
    return by_side or v.is_named(column.name, frozenset({"cutoff", "cutoffs"})) or name >= {"cut", "off"}


def may_be_weights(column: Column) -> bool:
    """Whether the column may count units, not weigh them."""
    has_unit = re.search(r"(?i)(\b|_)(k?g|lbs?|[kmg]?hz)\b", column.name)
    return not has_unit and bool(v.words(column.name) & v.MAYBE_WEIGHTS) and column.codes != {"1"}
