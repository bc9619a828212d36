"""Build Samples from the columns that have a role."""

import numpy as np

from jaxlife.data.sample import Sample, columns_in
from jaxlife.errors import DataError
from jaxlife.reading.events import FAILED, INTERVAL, LEFT, RIGHT, parse_events
from jaxlife.reading.footers import refuse_summaries
from jaxlife.reading.messages import line_error, option, shown
from jaxlife.reading.options import Options
from jaxlife.reading.roles import Roles
from jaxlife.reading.table import Column
from jaxlife.reading.values import parse_numbers
from jaxlife.reading.vocabulary import composed

Ends = tuple[np.ndarray, np.ndarray]


def build_sample(roles: Roles, options: Options, decimal: str) -> Sample:
    """Every row of the table as one Sample."""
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
        raise (
            error if error.row is None else line_error(roles.table.lines[error.row], error.problem)
        ) from None


def split_groups(sample: Sample, by: Column) -> dict[str, Sample]:
    """One Sample for each value of `by`, in order of first appearance."""
    members: dict[str, list[int]] = {}
    names: dict[str, str] = {}
    for row, cell in enumerate(by.cells):
        if not cell:
            raise by.error(row, "leaves the row without a group; fill it in on every row.")
        members.setdefault(names.setdefault(composed(cell), str(cell)), []).append(row)
    for name, rows in members.items():
        if not sample.weights[rows].any():
            raise line_error(by.lines[rows[0]], f"every weight in group {shown(name)} is 0; remove its rows.")
    return {name: Sample.intervals(*(c[rows] for c in columns_in(sample))) for name, rows in members.items()}


def _at_one_time(roles: Roles, time: np.ndarray, kinds: np.ndarray) -> Ends:
    if "event" in roles.used:
        remedy = f"name both with {option('lower')} and {option('upper')}"
        roles.used["event"].refuse(kinds == INTERVAL, f"needs the two ends of an interval; {remedy}.")
    return np.where(kinds == LEFT, 0.0, time), np.where(kinds == RIGHT, np.inf, time)


def _from_times(roles: Roles, options: Options, decimal: str) -> Ends:
    column = roles.used["time"]
    time, signs = parse_numbers(column, decimal, signed=True)
    refuse_summaries(roles.table, column, np.maximum(time, 0))
    kinds = marked = np.select([signs == ">", signs == "<"], [RIGHT, LEFT], FAILED)
    if "event" in roles.used:
        kinds = parse_events(roles.table, roles.used["event"], options, None)
        column.refuse(
            (marked == RIGHT) & (kinds != RIGHT),
            "is marked as censored, but its event says failed; correct one.",
        )
        column.refuse(
            (marked == LEFT) & (kinds == RIGHT), "is marked as failed earlier, but its event says censored."
        )
    column.refuse(time < 0, "is negative; lifetimes count up from 0, so correct it.")
    column.refuse(np.isinf(time), "is infinite; give the last time seen working, as censored.")
    return _at_one_time(roles, time, np.where(marked == LEFT, LEFT, kinds))


def _from_dates(roles: Roles, options: Options) -> tuple[Ends, np.ndarray | None]:
    from jaxlife.reading.dates import ages

    used, age = roles.used, ages(roles.used, options, roles.table.notes)
    running = np.isnan(age["end"]) | (age["end"] > age["as_of"])
    kinds = np.where(running, RIGHT, FAILED)
    if "event" in used:
        kinds = parse_events(roles.table, used["event"], options, None, running)
        used["end"].refuse(
            np.isnan(age["end"]) & (kinds != RIGHT), "gives no date for a unit that failed; fill it in."
        )
    time, kinds = np.where(running, age["as_of"], age["end"]), np.where(running, RIGHT, kinds)
    problem = "is the row's start, and no unit fails at age 0; add the time of day, or remove the row."
    used["end"].refuse((time == 0) & (kinds != RIGHT), problem)
    return _at_one_time(roles, time, kinds), np.fmax(age["entry"], 0.0) if "entry" in age else None


def _from_intervals(roles: Roles, options: Options, decimal: str) -> Ends:
    used = roles.used
    lower = parse_numbers(used["lower"], decimal, blank=-np.inf)[0]
    refuse_summaries(roles.table, used["lower"], np.maximum(lower, 0))
    upper = parse_numbers(used["upper"], decimal, blank=np.inf)[0]
    used["lower"].refuse(
        (lower == -np.inf) & (upper == np.inf),
        "leaves the interval without either end; fill one in or remove the row.",
    )
    lower = np.where(lower == -np.inf, 0.0, lower)
    if "event" not in used:
        return lower, upper
    event, spans = used["event"], (lower < upper) & (upper < np.inf)
    kinds = parse_events(roles.table, event, options, spans)
    # A row with one end, or with equal ends, gives a time whose meaning is its code's.
    wrong = np.select(
        [kinds == RIGHT, kinds == LEFT, kinds == INTERVAL],
        [spans, spans & (lower > 0), ~spans],
        upper == np.inf,
    )
    remedy = "" if (lower == upper).any() else f", or go by the ends alone with {option('ignore', event.key)}"
    event.refuse(wrong, f"contradicts the row's interval; correct it, or check {option('failed')}{remedy}.")
    left_by = np.where(upper == np.inf, lower, upper)
    return np.where((kinds == LEFT) & (lower <= upper), 0.0, lower), np.select(
        [kinds == RIGHT, kinds == LEFT], [np.inf, left_by], upper
    )
