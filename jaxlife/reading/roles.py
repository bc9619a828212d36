"""Give each column its role, and refuse when a role is in doubt."""

from jaxlife.errors import DataError
from jaxlife.reading import doubts, vocabulary as v
from jaxlife.reading.messages import line_error, listed, option
from jaxlife.reading.numerals import is_serial
from jaxlife.reading.options import Options, several
from jaxlife.reading.table import Column, Table


class Roles:
    """The columns of a table by role. Construction raises a DataError unless every role is certain."""

    def __init__(self, table: Table, options: Options) -> None:
        self.table = table
        self.used: dict[str, Column] = {}
        names = [column.name for column in table.columns]
        self._ignored = [table.find(key, "ignore") for key in several(options.ignore, names)]
        self._row_numbers = [column for column in table.columns[:1] if _is_row_number(column, table)]
        for role, key in options.chosen.items():
            if not (role == "time" and options.all_times and table.header_line is None):
                self._choose(role, table.find(key, role))
        self.covariates = options.covariates
        self._ignored += [column for column in self.unused if column.name in (self.covariates or ())]
        if len(table.columns) == 1 and not self.used and not self._ignored:
            self.used["time"] = table.columns[0]
        self._refuse_suspensions()
        self._infer_interval()
        self._infer("event", [column for column in self._free if self._is_event(column)])
        self._infer("entry", [column for column in self._free if _is_entry(column)])
        if "lower" not in self.used and "time" not in self.used:
            self._infer_time()
        self._infer("weights", [column for column in self._free if _is_count(column)])
        self._refuse_unused(asked=bool(options.chosen.keys() & {"time", "lower"}))
        if options.failed is not None and "event" not in self.used:
            raise self._error(f"{option('failed')} needs an event column; name it with {option('event')}.")

    @property
    def unused(self) -> list[Column]:
        """The columns without a role."""
        return [column for column in self.table.columns if column not in self.used.values()]

    @property
    def spare(self) -> list[Column]:
        """Those of them that could be covariates."""
        return [column for column in self.unused if column not in self._row_numbers]

    @property
    def possible_cutoffs(self) -> list[Column]:
        """Unused columns named like a cutoff, a word that may also mean the end of a test."""
        return [] if "cutoff" in self.used else list(filter(doubts.may_be_cutoff, self._amounts))

    @property
    def _free(self) -> list[Column]:
        return [column for column in self.unused if column not in self._ignored + self._row_numbers]

    @property
    def _amounts(self) -> list[Column]:
        return [column for column in self._free if column.is_numeric and not doubts.is_identifier(column)]

    def _error(self, problem: str) -> DataError:
        return line_error(self.table.header_line or self.table.lines[0], problem)

    def _choose(self, role: str, column: Column) -> None:
        if column in self._ignored or column in self.used.values():
            other = next((name for name, used in self.used.items() if used is column), "ignore")
            raise DataError(f"{column} is given to both {option(other)} and {option(role)}; choose one.")
        self.used[role] = column

    def _infer(self, role: str, candidates: list[Column]) -> None:
        if role in self.used or not candidates:
            return
        if len(candidates) > 1:
            raise self._error(f"{_keys(candidates)} could each be the {role}; choose with {option(role)}.")
        self.used[role] = candidates[0]

    def _refuse_suspensions(self) -> None:
        if self.used.keys() & {"event", "lower"}:
            return
        columns = self._amounts + [column for role, column in self.used.items() if role == "time"]
        apart = [column for column in columns if doubts.may_be_suspensions(column)]
        coded = any(self._is_event(c) and (doubts.is_flag(c) or not c.is_numeric) for c in self._free)
        if apart and len(columns) > 1 and not coded:
            raise self._error(
                f"{apart[0]} seems to list units that did not fail, apart from those that did. Put all the "
                "times in one column, and mark the survivors like 120+ or in an event column. If it means "
                f"something else, leave it out with {option('ignore', apart[0].key)}."
            )

    def _infer_interval(self) -> None:
        if "time" in self.used:
            return
        lower, upper = (
            [c for c in self._free if v.is_named(c.name, kind) and (c.is_numeric or not c.codes)]
            for kind in (v.LOWER, v.UPPER)
        )
        if not self.used.keys() & {"lower", "upper"}:
            times = [c for c in self._amounts if v.is_named(c.name, v.TIME) and c not in lower + upper]
            if lower and upper and times:
                raise self._error(
                    f"{_keys(times + lower + upper)} give both times and intervals; choose with "
                    f"{option('time')}, or with {option('lower')} and {option('upper')}."
                )
            # A lone "L" or "high" may be anything, but a lone "lower" has lost its partner.
            if not (lower and upper) and not any(v.words(c.name) & {"lower", "upper"} for c in lower + upper):
                return
        self._infer("lower", lower)
        self._infer("upper", upper)
        for end in ("lower", "upper"):
            if end not in self.used:
                raise self._error(
                    f"intervals need two ends, but no column gives the {end} one; name it with "
                    f"{option(end)}, or read one column of times with {option('time')}."
                )

    def _infer_time(self) -> None:
        amounts = self._amounts
        named = [c for c in amounts if _is_time(c) and not doubts.may_be_entry(c)]
        if named:
            # Beside a column called just "time", an age is the usual covariate.
            rivals = (
                v.MAYBE_TIME - {"age"} if any(v.words(c.name) == {"time"} for c in named) else v.MAYBE_TIME
            )
            named += [c for c in amounts if c not in named and v.is_named(c.name, rivals)]
        # A "time" column full of dates or text is to be reported, not passed over for some other number.
        named = named or [
            c for c in self._free if v.is_named(c.name, v.TIME) and _is_time(c) and not doubts.may_be_entry(c)
        ]
        others = [c for c in amounts if not (c.name and (_is_count(c) or doubts.is_flag(c)))]
        candidates = named or others
        if self.table.header_line is None and len(candidates) > 1:
            raise self._error(
                f"there is no header to say what {_keys(candidates)} hold. Name them by position, such as "
                f"{option('time', 1)} and {option('event', 2)}, or {option('lower')} and {option('upper')}; "
                f"if every number is a time, set {option('time', 'all')}. Transpose variables in rows."
            )
        if len(candidates) > 1:
            raise self._error(
                f"{_keys(candidates)} could each be the time; choose with {option('time')}, "
                f"or with {option('lower')} and {option('upper')} for intervals."
            )
        if not candidates:
            raise self._error(
                f"no time column was found among {_keys(self.table.columns)}; times are numbers such as "
                f"12.5. Name the column with {option('time')}."
            )
        self.used["time"] = candidates[0]

    def _is_event(self, column: Column) -> bool:
        name, codes = v.words(column.name), column.codes
        if name and name <= v.EVENT_NAMES | {"right"} and name != {"right"}:
            # Alone beside an id, a column of "failures" holds the times themselves.
            return not (column.is_numeric and len(codes) > 4 and self._amounts == [column] and not self.used)
        if not codes or not codes <= v.FAILED_CODES | v.CENSORED_CODES:
            return False
        # Single letters could be grades or sites, unless the name is absent or says otherwise.
        hinted = name & (v.EVENT_NAMES | v.MAYBE_EVENT) or name == {"f", "s"}
        by_letters = "f" in codes and (hinted or self.table.header_line is None)
        return bool(by_letters or (max(map(len, codes)) > 1 and codes & v.FAILED_CODES))

    def _refuse_unused(self, asked: bool) -> None:
        for column in self._free:
            amount = column.is_numeric and not doubts.is_identifier(column)
            if "event" not in self.used and "lower" not in self.used and doubts.may_be_event(column):
                doubt = f"may say which units failed; use it with {option('event', column.key)}"
                if amount and not doubts.is_flag(column):
                    doubt += f", or with {option('weights', column.key)} if it counts failures"
            elif "lower" not in self.used and amount and doubts.may_be_inspection(column):
                doubt = f"may start intervals; set {option('lower', column.key)} and {option('upper')}"
            elif "entry" not in self.used and amount and doubts.may_be_entry(column):
                role = "cutoff" if doubts.may_be_cutoff(column) else "entry"
                doubt = f"may hold ages at {role}; use it with {option(role, column.key)}"
            elif "weights" not in self.used and amount and doubts.may_be_weights(column):
                doubt = f"may count the units in each row; use it with {option('weights', column.key)}"
            elif amount and not column.name and not asked:
                doubt = "holds numbers but has no name; give it one"
            else:
                continue
            raise self._error(f"{column} {doubt}, or leave it out with {option('ignore', column.key)}.")


def _keys(columns: list[Column]) -> str:
    return "columns " + listed(repr(column.key) for column in columns)


def _is_row_number(column: Column, table: Table) -> bool:
    """Whether this is the nameless index that R and pandas write. Without a header, 1, 2, 3 may be times."""
    return table.header_line is not None and not v.words(column.name) and is_serial(column.cells)


def _is_entry(column: Column) -> bool:
    # Entries that count 1, 2, 3 may be row numbers, so they are left to be asked about.
    if not v.is_named(column.name, v.ENTRY) or is_serial(column.cells):
        return False
    is_indicator = "entry" not in v.words(column.name) and doubts.is_flag(column)
    return not is_indicator and (column.is_numeric or not column.codes)


def _is_count(column: Column) -> bool:
    name = v.words(column.name)
    return bool(name) and name <= v.WEIGHTS


def _is_time(column: Column) -> bool:
    name = v.words(column.name)
    # A unit does not make an age the lifetime: "age_years" is as often a covariate.
    is_age = "age" in name and not name & (v.EVENT | v.TIME - v.UNITS)
    return bool(name & v.TIME) and not is_age
