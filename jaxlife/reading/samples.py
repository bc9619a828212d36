"""Build Samples from the columns that have a role."""

import unicodedata
from collections.abc import Sequence

import numpy as np

from jaxlife.data.sample import Sample, columns_in
from jaxlife.errors import DataError
from jaxlife.reading.events import parse_events
from jaxlife.reading.footers import refuse_summaries
from jaxlife.reading.messages import line_error, option, shown
from jaxlife.reading.options import Options
from jaxlife.reading.roles import Roles
from jaxlife.reading.table import Column
from jaxlife.reading.values import decimal_mark, parse_numbers


def build_sample(roles: Roles, options: Options, notes: list[str]) -> Sample:
    """Every row of the table as one Sample."""
    used = roles.used
    numeric = [column for role, column in used.items() if role not in ("by", "event")]
    decimal = options.decimal or decimal_mark(numeric, roles.table.separator)
    if decimal == ",":
        notes.append("the decimal mark is a comma")
    if "time" in used:
        times, signs = parse_numbers(used["time"], decimal, signed=True)
    else:
        times = parse_numbers(used["lower"], decimal, blank=-np.inf)[0]
    refuse_summaries(roles.table, used.get("time") or used["lower"], np.maximum(times, 0))
    failed = None
    if "event" in used:
        failed, meanings = parse_events(roles.table, used["event"], options.failed)
        notes.append(f"event codes: {meanings}")
    if "time" in used:
        lower, upper = _from_times(used["time"], times, signs, failed)
    else:
        lower, upper = _from_intervals(used, times, failed, decimal)
    entry, weights = (parse_numbers(used[r], decimal)[0] if r in used else None for r in ("entry", "weights"))
    cutoff = parse_numbers(used["cutoff"], decimal, blank=np.inf)[0] if "cutoff" in used else None
    try:
        return Sample.intervals(lower, upper, entry, weights, cutoff)
    except DataError as error:
        raise _at_line(error, roles.table.lines) from None


def split_groups(sample: Sample, by: Column) -> dict[str, Sample]:
    """One Sample for each value of `by`, in order of first appearance."""
    members: dict[str, list[int]] = {}
    names: dict[str, str] = {}
    for row, cell in enumerate(by.cells):
        if not cell:
            raise by.error(row, "leaves the row without a group; fill it in on every row.")
        # An accent can be stored in two ways that look the same.
        name = names.setdefault(unicodedata.normalize("NFC", cell), str(cell))
        members.setdefault(name, []).append(row)
    groups = {}
    for name, rows in members.items():
        if not sample.weights[rows].any():
            raise line_error(by.lines[rows[0]], f"every weight in group {shown(name)} is 0; remove its rows.")
        groups[name] = Sample.intervals(*(column[rows] for column in columns_in(sample)))
    return groups


def _at_line(error: DataError, lines: Sequence[int]) -> DataError:
    return error if error.row is None else line_error(lines[error.row], error.problem)


def _refuse(column: Column, bad: np.ndarray, problem: str) -> None:
    if bad.any():
        raise column.error(int(bad.argmax()), problem)


def _from_times(
    column: Column, time: np.ndarray, signs: np.ndarray, failed: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    _refuse(column, time < 0, "is negative; lifetimes count up from 0, so correct it.")
    _refuse(column, np.isinf(time), "is infinite; give the last time seen working, as censored.")
    running, before = signs == ">", signs == "<"
    if failed is not None:
        _refuse(column, running & failed, "is marked as censored, but its event says failed; correct one.")
        _refuse(column, before & ~failed, "is marked as failed earlier, but its event says censored.")
        running = ~failed
    return np.where(before, 0.0, time), np.where(running, np.inf, time)


def _from_intervals(
    used: dict[str, Column], lower: np.ndarray, failed: np.ndarray | None, decimal: str
) -> tuple[np.ndarray, np.ndarray]:
    upper = parse_numbers(used["upper"], decimal, blank=np.inf)[0]
    unbounded = (lower == -np.inf) & (upper == np.inf)
    _refuse(
        used["lower"], unbounded, "leaves the interval without either end; fill one in or remove the row."
    )
    lower = np.where(lower == -np.inf, 0.0, lower)
    if failed is not None:
        problem = (
            "contradicts the row's interval; a unit still running has its last time as lower and no upper."
        )
        _refuse(used["event"], ~failed & (lower < upper) & (upper < np.inf), problem)
        remedy = option("ignore", used["event"].key)
        problem = f"contradicts the row's interval; correct it, or set {remedy}."
        _refuse(used["event"], failed & (upper == np.inf), problem)
        upper = np.where(failed, upper, np.inf)
    return lower, upper
