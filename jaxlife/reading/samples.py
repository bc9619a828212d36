"""Build Samples from the columns that have a role, and a frame of covariates from the rest."""

from contextlib import suppress
from typing import Any
from unicodedata import normalize

import numpy as np

from jaxlife.data.sample import Sample, columns_in
from jaxlife.errors import DataError
from jaxlife.reading.accounting import refuse_summaries
from jaxlife.reading.dates import ages
from jaxlife.reading.events import FAILED, INTERVAL, LEFT, RIGHT, parse_events
from jaxlife.reading.messages import INTERVAL_OPTIONS, line_error, option, shown
from jaxlife.reading.numerals import BLANKS
from jaxlife.reading.options import Options
from jaxlife.reading.roles import Roles
from jaxlife.reading.table import Column, decimal_mark, parse_numbers

Ends = tuple[np.ndarray, np.ndarray]


def build_sample(roles: Roles, options: Options, decimal: str) -> Sample:
    used, entry = roles.used, None
    if "start" in used:
        (lower, upper), entry = _from_dates(roles, options)
    else:
        lower, upper = (_from_times if "time" in used else _from_intervals)(roles, options, decimal)
    entry = parse_numbers(used["entry"], decimal)[0] if entry is None and "entry" in used else entry
    weights = parse_numbers(used["weights"], decimal)[0] if "weights" in used else None
    cutoff = parse_numbers(used["cutoff"], decimal, blank=np.inf)[0] if "cutoff" in used else None
    try:
        return Sample.intervals(lower, upper, entry, weights, cutoff)
    except DataError as error:
        lines = roles.table.lines
        raise error if error.row is None else line_error(lines[error.row], error.problem) from None


def split_groups(sample: Sample, by: Column) -> dict[str, Sample]:
    """One Sample for each value of `by`, in order of first appearance."""
    members, names = dict[str, list[int]](), dict[str, str]()
    for row, cell in enumerate(by.cells):
        members.setdefault(names.setdefault(normalize("NFC", cell), str(cell)), []).append(row)
    for name, rows in members.items():
        if not name:
            raise by.error(rows[0], "leaves the row without a group; fill it in on every row.")
        if not sample.weights[rows].any():
            raise line_error(by.lines[rows[0]], f"every weight in group {shown(name)} is 0; remove its rows.")
    return {name: Sample.intervals(*(c[rows] for c in columns_in(sample))) for name, rows in members.items()}


def _at_one_time(roles: Roles, time: np.ndarray, kinds: np.ndarray) -> Ends:
    if "event" in roles.used:
        roles.used["event"].refuse(kinds == INTERVAL, f"needs two ends; name them with {INTERVAL_OPTIONS}.")
    return np.where(kinds == LEFT, 0.0, time), np.where(kinds == RIGHT, np.inf, time)


def _from_times(roles: Roles, options: Options, decimal: str) -> Ends:
    column = roles.used["time"]
    time, signs = parse_numbers(column, decimal, signed=True)
    refuse_summaries(roles.table, column, np.maximum(time, 0))
    kinds = marked = np.select([signs == ">", signs == "<"], [RIGHT, LEFT], FAILED)
    if "event" in roles.used:
        kinds = parse_events(roles.table, roles.used["event"], options, None)
        column.refuse((marked == RIGHT) & (kinds != RIGHT), "is marked censored, but its event says failed.")
        column.refuse((marked == LEFT) & (kinds == RIGHT), "is marked failed, but its event says censored.")
    column.refuse(time < 0, "is negative; lifetimes count up from 0, so correct it.")
    column.refuse(np.isinf(time), "is infinite; give the last time seen working, as censored.")
    return _at_one_time(roles, time, np.where(marked == LEFT, LEFT, kinds))


def _from_dates(roles: Roles, options: Options) -> tuple[Ends, np.ndarray | None]:
    used, age = roles.used, ages(roles.used, options, roles.table.notes)
    running = np.isnan(age["end"]) | (age["end"] > age["as_of"])
    kinds = np.where(running, RIGHT, FAILED)
    if "event" in used:
        kinds = parse_events(roles.table, used["event"], options, None, running)
        used["end"].refuse(np.isnan(age["end"]) & (kinds != RIGHT), "gives no date for a unit that failed.")
    time, kinds = np.where(running, age["as_of"], age["end"]), np.where(running, RIGHT, kinds)
    problem = "is the row's start, and no unit fails at age 0; add the time of day, or remove the row."
    used["end"].refuse((time == 0) & (kinds != RIGHT), problem)
    return _at_one_time(roles, time, kinds), np.fmax(age["entry"], 0.0) if "entry" in age else None


def _from_intervals(roles: Roles, options: Options, decimal: str) -> Ends:
    used = roles.used
    lower = parse_numbers(used["lower"], decimal, blank=-np.inf)[0]
    refuse_summaries(roles.table, used["lower"], np.maximum(lower, 0))
    upper = parse_numbers(used["upper"], decimal, blank=np.inf)[0]
    problem = "leaves the interval without either end; fill one in or remove the row."
    used["lower"].refuse((lower == -np.inf) & (upper == np.inf), problem)
    lower = np.where(lower == -np.inf, 0.0, lower)
    if "event" not in used:
        return lower, upper
    event, spans = used["event"], (lower < upper) & (upper < np.inf)
    kinds = parse_events(roles.table, event, options, spans)
    # A row with one end, or with equal ends, gives a time whose meaning is its code's.
    right, left = kinds == RIGHT, kinds == LEFT
    wrong = np.select([right, left, kinds == INTERVAL], [spans, spans & (lower > 0), ~spans], upper == np.inf)
    remedy = "" if (lower == upper).any() else f", or go by the ends alone with {option('ignore', event.key)}"
    event.refuse(wrong, f"contradicts the row's interval; correct it, or check {option('failed')}{remedy}.")
    ends = np.select([right, left & (upper == np.inf)], [np.inf, lower], upper)
    return np.where(left & (lower <= upper), 0.0, lower), ends


def covariate_frame(roles: Roles, decimal: str | None, source: Any) -> Any:
    """A DataFrame, with NaN for what is missing. A column that is not all numbers stays text."""
    import pandas as pd

    if hasattr(source, "iloc"):  # its own types, such as the order of levels, are worth keeping
        rows, places = np.array(roles.table.lines) - 2, [column.position - 1 for column in roles.spare]
        return source.iloc[rows, places].reset_index(drop=True)
    numeric = [column for column in (*roles.used.values(), *roles.spare) if column.is_numeric]
    decimal, columns = decimal or decimal_mark(numeric, roles.table.separator), dict[str, Any]()
    for column in roles.spare:
        numbered = f"{column.name or 'column'}_{column.position}"
        columns[numbered if column.name in ("", *columns) else column.name] = _values(column, decimal)
    return pd.DataFrame(columns, index=pd.RangeIndex(len(roles.table.lines)))


def _values(column: Column, decimal: str) -> Any:
    if column.is_numeric:
        with suppress(DataError):  # the cell at fault is named if a formula uses the column
            numbers = parse_numbers(column, decimal, blank=np.nan)[0]
            is_whole = (abs(numbers) < 2**53).all() and not (numbers % 1).any()
            return numbers.astype(np.int64) if is_whole else numbers
    return [None if cell.lower() in BLANKS else normalize("NFC", str(cell)) for cell in column.cells]
