"""Account for every column without a role, by what its contents could be.

A column that could change the answer is a doubt, to be warned of. If its name or its words also say so, the
reading would surely be wrong, and is refused.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxlife.data.sample import Sample
from jaxlife.reading import vocabulary as v
from jaxlife.reading.events import all_but_the_censored
from jaxlife.reading.messages import option
from jaxlife.reading.roles import Roles
from jaxlife.reading.table import Column

_FEW_CODES = 12
_FATE = re.compile(
    r"censor|suspen|surviv|running|alive|(not|no) fail|run.?out|withdrawn|^(fail(ed|ure)?|dead|death|died|"
    r"broken?|pass(ed)?|intact|cracked|fractured|ruptured|deceased|discharged|down|nok|ng|[+x*])$"
)
_EVENT_NAME = re.compile(
    r".*status|.?stat|d|deaths|causes?|outcomes?|results?|disposition|fate|verdict|state|condition"
)
_INSPECTION_NAME = re.compile(r"inspect(?!or)|(last|prev\w*)[ _]?(seen|ok|good|check|known|working|visit)")


class Doubt(NamedTuple):
    """What a column may be, with the option that would use it so."""

    column: Column
    account: str
    sure: bool


def doubts_about(roles: Roles, sample: Sample, decimal: str) -> list[str]:
    """A sentence for each column that could change the answer. Raises if one surely would."""
    found = {column: list(_doubts(roles, column, sample, decimal)) for column in roles.free}
    sentences = []
    for column, doubts in found.items():
        sure = [doubt.account for doubt in doubts if doubt.sure]
        # Following the remedy for a mere possibility would misread a column whose meaning is plain.
        if accounts := sure or [doubt.account for doubt in doubts if column not in roles.selectors]:
            sentences.append(
                f"{column} {'; or '.join(accounts)}. If not, set {option('ignore', column.key)}."
            )
        if sure:
            raise roles.error(sentences[-1])
    return sentences


def _doubts(roles: Roles, column: Column, sample: Sample, decimal: str) -> Iterator[Doubt]:
    used, key, name = roles.used, column.key, v.words(column.name)
    if not column.codes or column.is_identifier:
        return
    if column.is_dates:
        yield Doubt(
            column,
            f"holds dates; if lives run between dates, set {option('start')} and {option('end')}",
            False,
        )
        return
    values = column.numbers(decimal)
    whole = values.size and (values[values == values] >= 0).all() and not np.nansum(values % 1)
    sure = None if used.keys() & {"event", "lower"} else _may_be_event(column, bool(whole))
    if sure or (sure is not None and ((sample.upper < np.inf).all() or "start" in used)):
        tally = f", or {option('weights', key)} if it counts failures and every unit failed"
        account = f"may say which units failed; if so, set {option('event', key)}"
        account += (
            f", with {likely} if only the censored did not"
            if sure and (likely := all_but_the_censored(column))
            else ""
        )
        yield Doubt(column, account + tally * bool(sure and whole and not column.is_flag), bool(sure))
    if not values.size or (values < 0).any():
        return
    if not column.name and not roles.asked:
        yield Doubt(column, "holds numbers but has no name; give it one", True)
    is_setting = bool(name & v.SETTINGS) or bool(re.search(r"(?i)(\b|_)(k?g|lbs?|[kmg]?hz)\b", column.name))
    if "weights" not in used and column.codes != {"1"} and not is_setting:
        named = bool(name & v.MAYBE_WEIGHTS) and (name <= v.MAYBE_WEIGHTS or (whole and not name & v.MASSES))
        if named or (whole and not column.is_flag and not name & (v.TIME | {"age"})):
            yield Doubt(
                column, f"may count the units in each row; if so, set {option('weights', key)}", bool(named)
            )
    if not is_setting and not column.is_flag:
        yield from _as_times(roles, column, values, sample)


def _may_be_event(column: Column, whole: bool) -> bool | None:
    """True if the name or the codes say so, False if only the few distinct values do, and else None."""
    name, codes = v.words(column.name), column.codes
    coded = not column.is_numeric or (whole and all(len(code) < 3 for code in codes))
    if column.is_flag and not name & v.MAYBE_WEIGHTS:
        return True if codes != {"1"} else None
    lettered = (
        len(codes) > 1 and codes <= v.FAILED_CODES | v.CENSORED_CODES | {"p"} and codes & {"s", "c", "p"}
    )
    if (
        (name & v.EVENT_NAMES and not (name & v.TIME and column.is_numeric))
        or lettered
        or any(map(_FATE.search, codes))
    ):
        return True
    if coded and (
        any(map(_EVENT_NAME.fullmatch, name))
        or (codes <= {"0", "1", "2"} and (not name or name & v.MAYBE_EVENT))
    ):
        return True
    marked = any(not cell for cell in column.cells)  # a remark or a time may be given for failures alone
    few = 1 < len(codes) <= _FEW_CODES and coded and not name & v.SETTINGS
    return False if marked or few or (len(codes) > 1 and not column.is_numeric) else None


def _as_times(roles: Roles, column: Column, values: np.ndarray, sample: Sample) -> Iterator[Doubt]:
    """A column of the times' own size that always lies on one side of them may bound them."""
    used, key, name = roles.used, column.key, v.words(column.name)
    times = np.where(sample.upper < np.inf, sample.upper, sample.lower)
    before, after = not (values > times).any(), not (values < times).any()
    known = np.where(np.isfinite(values), values, np.nan)
    if (before and after) or np.isnan(known).all():
        return
    alike = np.nanmax(known) > np.median(times) / 5 and np.nanmin(known) < 5 * np.median(times)
    alike, time = bool(alike and len(column.codes) > 1), used.get("time")
    by_side = name & {"right", "upper"} and name & v.ENTRY - {"entry"}
    named_cutoff = bool(by_side or name & {"cutoff", "cutoffs"} or name >= {"cut", "off"})
    named_entry = not named_cutoff and bool(name & v.ENTRY or v.is_named(column.name, v.MAYBE_ENTRY))
    named_lower = bool(_INSPECTION_NAME.search(v.fold(column.name))) or v.is_named(
        column.name, v.LOWER - {"l"}
    )
    if "entry" not in used and (named_entry or (before and alike)) and (before or name & v.ENTRY):
        yield Doubt(
            column,
            f"may hold ages at which units came under watch; if so, set {option('entry', key)}",
            named_entry,
        )
    if time and before and (alike or named_entry or named_lower):
        ends = f"{option('lower', key)} and {option('upper', time.key)}"
        yield Doubt(
            column,
            f"may start intervals in which units failed; if so, set {ends}",
            named_entry or named_lower,
        )
    if time and after and alike and not named_cutoff:
        ends = f"{option('lower', time.key)} and {option('upper', key)}"
        yield Doubt(column, f"may end intervals in which units failed; if so, set {ends}", False)
    if "cutoff" not in used and named_cutoff:
        account = "may hold ages by which units had to fail to be in the data; if so, set"
        yield Doubt(column, f"{account} {option('cutoff', key)}", bool(by_side))
