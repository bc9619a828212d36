"""Lives from dates. The order of day and month is settled by the file or by the user, and never guessed."""

import datetime as dt
import re
from contextlib import suppress
from typing import Any

import numpy as np
from dateutil import parser

from jaxlife.errors import DataError
from jaxlife.reading.messages import option, shown
from jaxlife.reading.numerals import MISSING
from jaxlife.reading.options import SECONDS, Options
from jaxlife.reading.table import Column

_FIELDS = re.compile(r"(\d{1,4})([-/.])(\d\d?)\2(\d{4}|\d\d?)(?:[T ,]+(\d.*))?")
_COMPACT = re.compile(r"(\d{4})()(\d\d)(\d\d)()")
_ORDERS = {"day first": (2, 1, 0), "month first": (2, 0, 1), "year first": (0, 1, 2)}
_DEFAULTS = dt.datetime(2000, 1, 1), dt.datetime(2004, 3, 3)
_PLACEHOLDER = 3e10  # seconds past 1970: dates such as 9999-12-31 stand for "not yet"


def _moments(text: str) -> dict[str, float]:
    """Seconds since the epoch, under each order of fields that makes the text a date."""
    found = {}
    for order in _ORDERS:
        with suppress(ValueError, OverflowError):
            moment = _moment(text, order)
            found[order] = moment.replace(tzinfo=moment.tzinfo or dt.UTC).timestamp()
    return found


def _moment(text: str, order: str) -> dt.datetime:
    if not (match := _FIELDS.fullmatch(text) or _COMPACT.fullmatch(text)):
        # With the month in words, a field that is left out shows as a difference between the defaults.
        defaults = _DEFAULTS if re.search("[A-Za-z]{3}", text) else ()
        (moment,) = {parser.parse(text, default=each, dayfirst=True, ignoretz=True) for each in defaults}
        return moment
    first, _, second, third, clock = match.groups()
    year, month, day = ((first, second, third)[i] for i in _ORDERS["year first" if first[3:] else order])
    if len(year) == 2 and (order != "year first" or len(month + day) == 4):
        year = ("19" if year > "68" else "20") + year
    moment = dt.datetime.strptime(f"{year} {month} {day}", "%Y %m %d")
    return parser.parse(clock, default=moment, ignoretz=not re.search("[-+Z]", clock)) if clock else moment


def ages(used: dict[str, Column], options: Options, notes: list[str]) -> dict[str, Any]:
    """From each row's start, in the unit: the "end" (NaN if blank), "as_of" and, if dated, the "entry"."""
    dated = ["start", "end"] + ["entry"] * ("entry" in used and used["entry"].is_dates)
    columns = {role: used[role] for role in dated}
    moments = {cell: _moments(cell) for column in columns.values() for cell in set(column.cells)}
    orders = _orders(columns, moments, options.dayfirst)
    as_of = {_moments(str(options.as_of or "").strip()).get(order) for order in orders}
    if options.as_of is not None and (len(as_of) > 1 or None in as_of):
        raise DataError(f"{option('as_of')} is {shown(str(options.as_of))}; write it like 2024-03-31.")
    if any(len(set(each.values())) != 1 or len(each) < 3 for each in moments.values() if each):
        notes.append(f"dates have the {orders[0]}")
    at = {role: np.array([moments[c].get(orders[0]) for c in columns[role].cells], float) for role in columns}
    at["as_of"] = np.array(as_of.pop(), float)
    if options.as_of is None:
        problem = f"leaves the unit still working; give the date of the records with {option('as_of')}."
        used["end"].refuse(~(at["end"] < _PLACEHOLDER), problem)
    used["start"].refuse(at["as_of"] < at["start"], f"is after {option('as_of')}; correct one of them.")
    used["end"].refuse(at["end"] < at["start"], "is before the row's start; correct it.")
    notes.append(f"lives are in {options.unit}" + f", as of {options.as_of}" * (options.as_of is not None))
    return {role: (seconds - at["start"]) / SECONDS[options.unit] for role, seconds in at.items()}


def _orders(columns: dict[str, Column], moments: dict[str, dict], dayfirst: bool | None) -> list[str]:
    """The orders of fields that suit every date, provided that they agree on each."""
    orders = list(_ORDERS) if dayfirst is None else ["day first" if dayfirst else "month first"]
    cells = [(role, column, cell) for role, column in columns.items() for cell in dict.fromkeys(column.cells)]
    for role, column, cell in cells:
        if possible := [order for order in orders if order in moments[cell]]:
            orders = possible
        elif role == "start" or cell.lower() not in MISSING:
            unlike = f"is no date with the {' or the '.join(orders)}" if moments[cell] else "is not a date"
            raise column.error(cell, f"{unlike}; write it like 2024-03-31.")
    for _, column, cell in cells:
        if len({moments[cell].get(order) for order in orders}) > 1:
            remedy = f"no date settles it; set {option('dayfirst', True)} or {option('dayfirst', False)}"
            raise column.error(cell, f"may have the {' or the '.join(orders)}, and {remedy}.")
    return orders
