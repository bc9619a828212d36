"""Give each column its role, and refuse when a role is in doubt."""

import re

from jaxlife.errors import DataError
from jaxlife.reading import vocabulary as v
from jaxlife.reading.messages import line_error, listed, option
from jaxlife.reading.numerals import is_serial
from jaxlife.reading.options import Options, several
from jaxlife.reading.table import Column, Table

_SUSPENSIONS = re.compile(r"suspen|censor|run.?outs?|survivors|unfailed")
_EXAMINED = re.compile(
    r"inspected$|tested|examined|risk|trials|sample size|total|^n$|^(number|no\.?)( of)? units$"
)
_FAILURES = re.compile(r"fail|dea[dt]|died|crack|broke|defect|events")


class Roles:
    """The columns of a table by role. Construction raises a DataError unless every role is certain."""

    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.used = table, dict[str, Column]()
        self.asked = bool(options.chosen.keys() & {"time", "lower", "start"})
        self._ignored = [
            table.find(key, "ignore") for key in several(options.ignore, [c.name for c in table.columns])
        ]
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
        self._infer("event", [column for column in events if _is_named_event(column)] or events)
        self._infer("entry", list(filter(_is_entry, self.free)))
        if not self.used.keys() & {"time", "lower", "start"}:
            self._infer_time()
        self._infer("weights", list(filter(_is_count, self.free)))
        for name in ("failed", "left"):
            if getattr(options, name) is not None and "event" not in self.used:
                raise self.error(f"{option(name)} needs an event column; name it with {option('event')}.")

    @property
    def spare(self) -> list[Column]:
        """The columns without a role, but for the nameless index that R and pandas write."""
        first, *_ = columns = self.table.columns
        is_index = (
            self.table.header_line is not None
            and not v.words(first.name)
            and (self.table.row_names or is_serial(first.cells))
        )
        return [column for column in columns[is_index:] if column not in self.used.values()]

    @property
    def free(self) -> list[Column]:
        """Those of them that the caller has not accounted for."""
        return [column for column in self.spare if column not in self._ignored]

    @property
    def _amounts(self) -> list[Column]:
        return [column for column in self.free if column.is_numeric and not column.is_identifier]

    def error(self, problem: str) -> DataError:
        """An error about the header."""
        return line_error(self.table.header_line or self.table.lines[0], problem)

    def _choose(self, role: str, column: Column) -> None:
        if column in self._ignored or column in self.used.values():
            other = next((name for name, used in self.used.items() if used is column), "ignore")
            raise DataError(f"{column} is given to both {option(other)} and {option(role)}; choose one.")
        self.used[role] = column

    def _infer(self, role: str, candidates: list[Column], otherwise: str = "") -> None:
        if role not in self.used and len(candidates) > 1:
            choices = listed(option(role, column.key) for column in candidates)
            raise self.error(
                f"{_keys(candidates)} could each be the {role}; choose one of {choices}{otherwise}."
            )
        if candidates:
            self.used.setdefault(role, candidates[0])

    def _refuse_tallies(self) -> None:
        """No option reads a table that keeps the failed and the others in columns of their own."""
        numeric = self._amounts + [self.used[role] for role in ("time", "weights") if role in self.used]
        failures = [c for c in numeric if _FAILURES.search(v.fold(c.name)) and not _is_time(c)]
        for found, among in ((one, other) for one in failures for other in numeric if other is not one):
            if (
                _EXAMINED.search(v.fold(among.name))
                and not (found.is_flag and among.name.lower() == "n")
                and (found.numbers(".") <= among.numbers(".")).all()
            ):
                raise self.error(
                    f"{found} seems to count the failures among the units in {among}. Write each such row as "
                    "two, with the columns time, event and count: the failures with event 'left' (or "
                    "'failed' if the time is exact), and units last seen unfailed with event 'right'."
                )
        apart = [c for c in numeric if _SUSPENSIONS.search(v.fold(c.name)) and not c.codes <= {"0", "1", "2"}]
        coded = any(self._is_event(c) and (c.is_flag or not c.is_numeric) for c in self.free)
        if apart and len(numeric) > 1 and not coded and not self.used.keys() & {"event"}:
            raise self.error(
                f"{apart[0]} seems to list units that did not fail, apart from those that did. Put all the "
                "times in one column, and mark the survivors like 120+ or in an event column. If it means "
                f"something else, leave it out with {option('ignore', apart[0].key)}."
            )

    def _infer_interval(self) -> None:
        lower, upper = (
            [c for c in self.free if v.is_named(c.name, kind) and (c.is_numeric or not c.codes)]
            for kind in (v.LOWER, v.UPPER)
        )
        if not self.used.keys() & {"lower", "upper"}:
            times = [c for c in self._amounts if v.is_named(c.name, v.TIME) and c not in lower + upper]
            if lower and upper and times:
                choice = f"choose with {option('time')}, or with {option('lower')} and {option('upper')}"
                raise self.error(f"{_keys(times + lower + upper)} give both times and intervals; {choice}.")
            # A lone "L" or "high" may be anything, but a lone "lower" has lost its partner.
            if not (lower and upper) and not any(v.words(c.name) & {"lower", "upper"} for c in lower + upper):
                return
        for end, candidates in (("lower", lower), ("upper", upper)):
            self._infer(end, [column for column in candidates if column in self.free])
            if end not in self.used:
                remedy = f"name it with {option(end)}, or read one column of times with {option('time')}"
                raise self.error(f"intervals need two ends, but no column gives the {end} one; {remedy}.")

    def _infer_time(self) -> None:
        amounts, dates = self._amounts, [column for column in self.free if column.is_dates]
        if named := list(filter(_is_time, amounts)):
            # Beside a column called just "time", an age is the usual covariate.
            rivals = v.MAYBE_TIME - {"age" for column in named if v.words(column.name) == {"time"}}
            named += [c for c in amounts if c not in named and v.is_named(c.name, rivals)]
        if len(dates) > 1 and not named:
            raise self.error(
                f"{_keys(dates)} hold dates. If lives run between them, set "
                f"{option('start', dates[0].key)} and {option('end', dates[1].key)}, with {option('as_of')} "
                f"for units still working. Otherwise name the lives with {option('time')}."
            )
        # A "time" column full of dates or text is to be reported, not passed over for some other number.
        named = named or [c for c in self.free if v.is_named(c.name, v.TIME) and _is_time(c)]
        candidates = named or [
            c for c in amounts if not (c.name and (_is_count(c) or c.is_flag)) and c not in self.selectors
        ]
        ends = f"{option('lower')} and {option('upper')}"
        if self.table.header_line is None and len(candidates) > 1:
            raise self.error(
                f"there is no header to say what {_keys(candidates)} hold. Name them by position, such as "
                f"{option('time', 1)} and {option('event', 2)}, or {ends}; if every number is a time, set "
                f"{option('time', 'all')}. Transpose variables in rows."
            )
        self._infer("time", candidates, f", or set {ends} for intervals")
        if not candidates:
            remedy = f"Name it with {option('time')}, or dates with {option('start')} and {option('end')}"
            raise self.error(f"no time column was found among {_keys(self.table.columns)}. {remedy}.")

    def _is_event(self, column: Column) -> bool:
        name, codes = v.words(column.name), column.codes
        if _is_named_event(column):
            # Alone beside an id, a column of "failures" holds the times themselves.
            return not (
                column.is_dates
                or (column.is_numeric and len(codes) > 4 and self._amounts == [column] and not self.used)
            )
        kinds = v.LEFT_CODES | v.INTERVAL_CODES
        if not codes or not codes <= v.FAILED_CODES | v.CENSORED_CODES | kinds or codes <= {"left", "right"}:
            return False
        # Single letters could be grades or sites, unless the name is absent or says otherwise.
        hinted = name & (v.EVENT_NAMES | v.MAYBE_EVENT) or name == {"f", "s"}
        by_letters = "f" in codes and (hinted or self.table.header_line is None)
        return bool(by_letters or (max(map(len, codes)) > 1 and codes & (v.FAILED_CODES | kinds)))


def _keys(columns: list[Column]) -> str:
    return "columns " + listed(repr(column.key) for column in columns)


def _is_named_event(column: Column) -> bool:
    return bool((name := v.words(column.name)) - {"right"}) and name <= v.EVENT_NAMES | {"right"}


def _is_entry(column: Column) -> bool:
    # Entries that count 1, 2, 3 may be row numbers, so they are left to be asked about.
    if not v.is_named(column.name, v.ENTRY) or is_serial(column.cells) or "code" in v.fold(column.name):
        return False
    return (
        "entry" in v.words(column.name) or not column.is_flag or bool(v.words(column.name) & v.TIME)
    ) and (column.is_numeric or not column.codes)


def _is_count(column: Column) -> bool:
    return bool(name := v.words(column.name)) and name <= v.WEIGHTS


def _is_time(column: Column) -> bool:
    name = v.words(column.name)
    # A unit does not make an age the lifetime: "age_years" is as often a covariate.
    is_age = "age" in name and not name & (v.EVENT | v.TIME - v.UNITS)
    return (
        bool(name & v.TIME) and not is_age and not (name & v.ENTRY or v.is_named(column.name, v.MAYBE_ENTRY))
    )
