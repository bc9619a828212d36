"""Give each column its role, and refuse when a role is in doubt."""

import re
from itertools import product

from jaxlife.errors import DataError
from jaxlife.reading import vocabulary as v
from jaxlife.reading.lists import BY_POSITION
from jaxlife.reading.messages import DATE_OPTIONS, INTERVAL_OPTIONS, listed, option
from jaxlife.reading.numerals import is_serial
from jaxlife.reading.options import Options, several
from jaxlife.reading.table import Column, Table

_SUSPENSIONS = r"suspen|censor|run.?outs?|survivors|unfailed"
_EXAMINED = r"inspected$|tested|examined|risk|trials|sample size|total|^n$|^(number|no\.?)( of)? units$"
_FAILURES = r"fail|dea[dt]|died|crack|broke|defect|events"
_RECAST = (
    "Put all the times in one column, beside the columns event and count, so that a row may become two: the "
    "failures as 'failed' ('left' if found at an inspection), and units last seen unfailed as 'right'."
)


class Roles:
    """The columns of a table by role. Construction raises a DataError unless every role is certain."""

    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.used, names = table, dict[str, Column](), [column.name for column in table.columns]
        self.asked = bool(options.chosen.keys() & {"time", "lower", "start"})
        self._ignored = [table.find(key, "ignore") for key in several(options.ignore, names)]
        for role, key in options.chosen.items():
            if not (role == "time" and options.all_times and table.header_line is None):
                self._choose(role, table.find(key, role))
        self.covariates = [column for column in self.spare if column.name in (options.covariates or ())]
        self._ignored += self.covariates
        self.selectors = [table.find(key, "where") for key in options.where or ()]
        if len(table.columns) == 1 and not self.used and not self._ignored:
            self.used["time"] = table.columns[0]
        self._refuse_tallies()
        if not self.used.keys() & {"time", "start"}:
            self._infer_interval()
        events = list(filter(self._is_event, self.free))
        self._infer("event", list(filter(_is_named_event, events)) or events)
        self._infer("entry", list(filter(_is_entry, self.free)))
        if not self.used.keys() & {"time", "lower", "start"}:
            self._infer_time()
        self._infer("weights", list(filter(_is_count, self.free)))
        for name in ("failed", "left"):
            if getattr(options, name) is not None and "event" not in self.used:
                raise table.error(f"{option(name)} needs an event column; name it with {option('event')}.")

    @property
    def spare(self) -> list[Column]:
        """The columns without a role, but for the nameless index that R and pandas write."""
        table, top = self.table, self.table.columns[0]
        is_index = table.header_line and not v.words(top.name) and (table.row_names or is_serial(top.cells))
        return [c for c in table.columns[bool(is_index) :] if c not in self.used.values()]

    @property
    def free(self) -> list[Column]:
        """Those of them that the caller has not accounted for."""
        return [column for column in self.spare if column not in self._ignored]

    @property
    def _amounts(self) -> list[Column]:
        return [column for column in self.free if column.is_numeric and not column.is_identifier]

    def _choose(self, role: str, column: Column) -> None:
        if column in self._ignored or column in self.used.values():
            other = next((name for name, used in self.used.items() if used is column), "ignore")
            raise DataError(f"{column} is given to both {option(other)} and {option(role)}; choose one.")
        self.used[role] = column

    def _infer(self, role: str, candidates: list[Column], otherwise: str = "") -> None:
        if role not in self.used and len(candidates) > 1:
            choices = listed(option(role, column.key) for column in candidates) + otherwise
            raise self.table.error(f"{_keys(candidates)} could each be the {role}; choose one of {choices}.")
        if candidates:
            self.used.setdefault(role, candidates[0])

    def _refuse_tallies(self) -> None:
        """No option reads a table that keeps the failed and the others in columns of their own."""
        numeric = self._amounts + [self.used[role] for role in ("time", "weights") if role in self.used]
        failures = [column for column in _matching(numeric, _FAILURES) if not _is_time(column)]
        for found, among in product(failures, _matching(numeric, _EXAMINED)):
            is_coded = found is among or (found.is_flag and among.name.lower() == "n")
            if not is_coded and (found.numbers(".") <= among.numbers(".")).all():
                raise self.table.error(f"{found} seems to count the failures among {among}. {_RECAST}")
        apart = [column for column in _matching(numeric, _SUSPENSIONS) if not column.codes <= {"0", "1", "2"}]
        apart += _matching(failures, "cumul")
        coded = any(self._is_event(c) and (c.is_flag or not c.is_numeric) for c in self.free)
        if apart and len(numeric) > 1 and not coded and "event" not in self.used:
            remedy = f"{_RECAST} If it means something else, set {option('ignore', apart[0].key)}."
            raise self.table.error(f"{apart[0]} seems to be a running total, or to list survivors. {remedy}")

    def _infer_interval(self) -> None:
        numeric = [column for column in self.free if column.is_numeric or not column.codes]
        lower, upper = ([c for c in numeric if v.is_named(c.name, end)] for end in (v.LOWER, v.UPPER))
        if not self.used.keys() & {"lower", "upper"}:
            times = [c for c in self._amounts if v.is_named(c.name, v.TIME) and c not in lower + upper]
            if lower and upper and times:
                remedy = f"choose with {option('time')}, or with {INTERVAL_OPTIONS}"
                raise self.table.error(f"{_keys(times + lower + upper)} give times and intervals; {remedy}.")
            # A lone "L" or "high" may be anything, but a lone "lower" has lost its partner.
            if not (lower and upper) and not any(v.words(c.name) & {"lower", "upper"} for c in lower + upper):
                return
        for end, candidates in (("lower", lower), ("upper", upper)):
            self._infer(end, [column for column in candidates if column in self.free])
            if end not in self.used:
                remedy = f"name it with {option(end)}, or read one column of times with {option('time')}"
                raise self.table.error(f"intervals need two ends, but no column gives the {end}; {remedy}.")

    def _infer_time(self) -> None:
        table, amounts, dates = self.table, self._amounts, [c for c in self.free if c.is_dates]
        if named := list(filter(_is_time, amounts)):
            # Beside a column called just "time", an age is the usual covariate.
            rivals = v.MAYBE_TIME - {"age" for column in named if v.words(column.name) == {"time"}}
            named += [c for c in amounts if c not in named and v.is_named(c.name, rivals)]
        if len(dates) > 1 and not named:
            raise table.error(
                f"{_keys(dates)} hold dates. If lives run between them, set "
                f"{option('start', dates[0].key)} and {option('end', dates[1].key)}, with {option('as_of')} "
                f"for units still working. Otherwise name the lives with {option('time')}."
            )
        # A "time" column full of dates or text is to be reported, not passed over for some other number.
        named = named or [c for c in self.free if v.is_named(c.name, v.TIME) and _is_time(c)]
        others = [c for c in amounts if not (c in self.selectors or _is_count(c) or (c.name and c.is_flag))]
        if not (found := named or others):
            remedy = f"Name it with {option('time')}, or dates with {DATE_OPTIONS}"
            raise table.error(f"no time column was found among {_keys(table.columns)}. {remedy}.")
        if table.header_line is None and len(found) > 1:
            raise table.error(f"no header says what {_keys(found)} hold; {BY_POSITION}.")
        self._infer("time", found, f", or {INTERVAL_OPTIONS} for intervals of age, not of the calendar")

    def _is_event(self, column: Column) -> bool:
        name, codes, kinds = v.words(column.name), column.codes, v.LEFT_CODES | v.INTERVAL_CODES
        if _is_named_event(column):
            # Alone beside an id, a column of "failures" holds the times themselves.
            return not (column.is_dates or (len(codes) > 4 and self._amounts == [column] and not self.used))
        if not codes or not codes <= v.FAILED_CODES | v.CENSORED_CODES | kinds or codes <= {"left", "right"}:
            return False
        # Single letters could be grades or sites, unless the name is absent or says otherwise.
        hinted = name & (v.EVENT_NAMES | v.MAYBE_EVENT) or name == {"f", "s"} or not self.table.header_line
        worded = max(map(len, codes)) > 1 and codes & (v.FAILED_CODES | kinds)
        return bool(worded or ("f" in codes and hinted))


def _matching(columns: list[Column], pattern: str) -> list[Column]:
    return [column for column in columns if re.search(pattern, v.fold(column.name))]


def _keys(columns: list[Column]) -> str:
    return "columns " + listed(repr(column.key) for column in columns)


def _is_named_event(column: Column) -> bool:
    return bool((name := v.words(column.name)) - {"right"}) and name <= v.EVENT_NAMES | {"right"}


def _is_entry(column: Column) -> bool:
    # Entries that count 1, 2, 3 may be row numbers, so they are left to be asked about.
    if not v.is_named(column.name, v.ENTRY) or is_serial(column.cells) or "code" in v.fold(column.name):
        return False
    is_age = not column.is_flag or bool(v.words(column.name) & (v.TIME | {"entry"}))
    return is_age and (column.is_numeric or not column.codes)


def _is_count(column: Column) -> bool:
    return bool(name := v.words(column.name)) and (name <= v.WEIGHTS or name == {"number", "state"})


def _is_time(column: Column) -> bool:
    name = v.words(column.name)
    # A unit does not make an age the lifetime: "age_years" is as often a covariate.
    is_age = "age" in name and not name & (v.EVENT | v.TIME - v.UNITS)
    return bool(name & v.TIME) and not (is_age or name & v.ENTRY or v.is_named(column.name, v.MAYBE_ENTRY))
