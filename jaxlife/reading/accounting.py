"""Account for every column without a role, and every row that is no unit, by what its contents could be.

A column that could change the answer is a doubt, to be warned of. If its name or its words also say so, the
reading would surely be wrong, and is refused. So are totals, statistics and footers.
"""

import re
from collections.abc import Iterator

import numpy as np

from jaxlife.data.sample import Sample
from jaxlife.reading import vocabulary as v
from jaxlife.reading.events import all_but_the_censored
from jaxlife.reading.messages import DATE_OPTIONS, ends, option
from jaxlife.reading.numerals import is_number
from jaxlife.reading.roles import Roles
from jaxlife.reading.table import Column, Table

Doubt = tuple[str, str, object]  # what a column may do, the options that would use it so, and whether surely
_FEW_CODES = 12
_CLOSE = 1e-6
_FATE = re.compile(
    r"censor|suspen|surviv|running|alive|(not|no) fail|run.?out|withdrawn|^(fail(ed|ure)?|dead|death|died|"
    r"broken?|pass(ed)?|intact|cracked|fractured|ruptured|deceased|discharged|down|nok|ng|[+x*])$"
)
_EVENT_NAME = r".*status|.?stat|d|(death|cause|outcome|result)s?|(disposi|condi)tion|fate|verdict|state"
_INSPECTION = r"inspect(?!or)|(last|prev\w*)[ _]?(seen|ok|good|check|known|working|visit)"
_SUMMARY = v.STATISTICS | v.LEVELS
_ANY_SUMMARY = re.compile("|".join(sorted(_SUMMARY)))
_BESIDE = v.TIME | v.EVENT | {"grand", "sub", "all", "overall", "units", "standard", "value", "between"}
_NOTES = frozenset({"note", "notes", "comment", "comments", "remark", "remarks"})


def doubts_about(roles: Roles, sample: Sample, decimal: str) -> list[str]:
    """A sentence for each column that could change the answer. Raises if one surely would."""
    sentences = []
    for column in roles.free:
        doubts = list(_doubts(roles, column, sample, decimal))
        # Following the remedy for a mere possibility would misread a column whose meaning is plain.
        sure = [doubt for doubt in doubts if doubt[2]]
        accounts = "; or ".join(f"may {what}; if so, set {remedy}" for what, remedy, _ in sure or doubts)
        sentence = f"{column} {accounts}. If not, set {option('ignore', column.key)}."
        if sure:
            raise roles.table.error(sentence)
        sentences += [sentence] if doubts and column not in roles.selectors else []
    return sentences


def _doubts(roles: Roles, column: Column, sample: Sample, decimal: str) -> Iterator[Doubt]:
    if len(column.codes) > 1 and column.codes <= v.UNITS and max(map(len, column.codes)) > 2:
        yield "give each time its unit", "all times in one unit", v.words(column.name) <= {"unit", "units"}
    if column.is_dates and not column.is_identifier:
        yield "hold dates between which lives run", DATE_OPTIONS, False
    if column.is_dates or column.is_identifier or not column.codes:
        return
    used, key, name, values = roles.used, column.key, v.words(column.name), column.numbers(decimal)
    is_amount = column.is_numeric and not (values < 0).any()
    whole = is_amount and not (values[np.isfinite(values)] % 1).any()
    sure = None if used.keys() & {"event", "lower"} else _may_be_event(column, whole)
    if sure or (sure is not None and ((sample.upper < np.inf).all() or "start" in used)):
        remedy = option("event", key)
        if sure and (likely := all_but_the_censored(column)):
            remedy += f", with {likely} if only the censored did not"
        if column.is_flag:
            remedy += f", with {option('failed')} unless 1 or yes means failure"
        elif sure and whole:
            remedy += f", or {option('weights', key)} if it counts failures and every unit failed"
        yield "say which units failed", remedy, sure
    if is_amount and not column.name and not roles.asked:
        yield "hold numbers that matter, though it has no name", "a name above it", True
    if not is_amount or name & v.SETTINGS or re.search(r"(?i)(\b|_)(k?g|lbs?|[kmg]?hz)\b", column.name):
        return
    if "weights" not in used and column.codes != {"1"}:
        named = name & v.MAYBE_WEIGHTS and (name <= v.MAYBE_WEIGHTS or (whole and not name & v.MASSES))
        if named or (whole and not column.is_flag and not name & (v.TIME | {"age"})):
            yield "count the units in each row", option("weights", key), named
    if not column.is_flag and np.isfinite(values).any():
        yield from _as_times(roles, column, values, sample)


def _may_be_event(column: Column, whole: bool) -> bool | None:
    """True if the name or the codes say so, False if only the few distinct values do, and else None."""
    name, codes = v.words(column.name), column.codes
    if column.is_flag and not name & v.MAYBE_WEIGHTS:
        return True if codes != {"1"} else None
    coded = not column.is_numeric or (whole and all(len(code) < 3 for code in codes))
    lettered = codes <= v.FAILED_CODES | v.CENSORED_CODES | {"p"} and codes & {"s", "c", "p"}
    named = name & v.EVENT_NAMES and not (name & v.TIME and column.is_numeric)
    hinted = codes <= {"0", "1", "2"} and (not name or name & v.MAYBE_EVENT)
    hinted = hinted or any(re.fullmatch(_EVENT_NAME, word) for word in name)
    if named or (lettered and len(codes) > 1) or (coded and hinted) or any(map(_FATE.search, codes)):
        return True
    marked = not all(column.cells)  # a remark or a time may be given for failures alone
    few = 1 < len(codes) <= _FEW_CODES and coded and not name & v.SETTINGS
    return False if marked or few or (len(codes) > 1 and not column.is_numeric) else None


def _as_times(roles: Roles, column: Column, values: np.ndarray, sample: Sample) -> Iterator[Doubt]:
    """A column of the times' own size that always lies on one side of them may bound them."""
    used, key, name, time = roles.used, column.key, v.words(column.name), roles.used.get("time")
    times = np.where(sample.upper < np.inf, sample.upper, sample.lower)
    before, after, known = not (values > times).any(), not (values < times).any(), values[np.isfinite(values)]
    if before and after:
        return
    alike = len(column.codes) > 1 and known.min() / 5 < np.median(times) < known.max() * 5
    by_side = name & {"right", "upper"} and name & v.ENTRY - {"entry"}
    is_cutoff = by_side or name & {"cutoff", "cutoffs"} or name >= {"cut", "off"}
    is_entry = not is_cutoff and (name & v.ENTRY or v.is_named(column.name, v.MAYBE_ENTRY))
    is_lower = re.search(_INSPECTION, v.fold(column.name)) or v.is_named(column.name, v.LOWER - {"l"})
    if "entry" not in used and (is_entry or (before and alike)) and (before or name & v.ENTRY):
        remedy = f"{option('entry', key)}, but subtract it from the times if both come from one meter"
        yield "hold ages at which units came under watch", remedy, is_entry
    if time and before and (alike or is_entry or is_lower):
        yield "start intervals in which units failed", ends(key, time.key), is_entry or is_lower
    if time and after and alike and not is_cutoff:
        yield "end intervals in which units failed", ends(time.key, key), False
    if "cutoff" not in used and is_cutoff:
        yield "hold ages by which units had to fail to be in the data", option("cutoff", key), by_side


def refuse_footer(table: Table) -> None:
    """Refuse a last row that holds only a phrase, which would otherwise be blamed on something else."""
    filled = {column: cell for column in table.columns if (cell := column.raw[-1].strip())}
    text = next(iter(filled.values()), "")
    is_alone = len(filled) == 1 or (":" in text and not any(map(is_number, filled.values())))
    if len(table.lines) > 1 and is_alone and re.match(r"\W*[^\W\d].*[ :]", text):
        raise next(iter(filled)).error(
            -1, "looks like a footer, not a row of data; remove it and any like it."
        )


@np.errstate(invalid="ignore")
def refuse_summaries(table: Table, column: Column, times: np.ndarray) -> None:
    """Refuse a row labelled as a summary, or a last time that adds up the others."""
    others, lines = [other for other in table.columns if other is not column], table.lines
    for other in (other for other in others if _ANY_SUMMARY.search("\n".join(other.raw).lower())):
        for row, cell in enumerate(other.cells):
            if _ANY_SUMMARY.search(cell.lower()) and _is_summary(other, row, column, times, others):
                raise other.error(row, "marks a row of totals or statistics; remove or rename it.")
    if (last := len(times) - 1) >= 2 and abs(times[last] - times[:last].sum()) < _CLOSE * times[last]:
        unlabelled = any(not other.cells[last] and all(other.cells[:last]) for other in others)
        # Among a few round numbers, such a sum is often chance.
        if unlabelled or lines[-1] - lines[-2] > lines[-2] - lines[-3] or (last >= 5 and not others):
            raise column.error(last, "is the sum of the times above it; remove a total, or else move it up.")


def _is_summary(labels: Column, row: int, column: Column, times: np.ndarray, others: list[Column]) -> bool:
    cell, words, leads = labels.cells[row], v.words(labels.cells[row]), labels.position < column.position
    if leads and re.match(r"(?i)(grand |sub[ -]?)?totals?\b|.* (sub)?total:?$", cell):
        return True
    is_note = not leads and (not labels.name or v.words(labels.name) & _NOTES)
    if not words & _SUMMARY or not words <= _SUMMARY | _BESIDE:
        return False
    if not is_note and words & v.STATISTICS:
        return True
    # A note, or a word such as "max", may describe a unit; then its place or its value must tell.
    above, near_end = times[:row], row >= max(2, len(times) - 8) and labels.cells.count(cell) == 1
    if not near_end or (is_note and any(other.cells[row] for other in others if other is not labels)):
        return False
    figures = [above.sum(), above.mean()] + ([] if is_note else [above.max(), above.min()])
    return leads or any(abs(times[row] - figure) < _CLOSE * times[row] for figure in figures)
