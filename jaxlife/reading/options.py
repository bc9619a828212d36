"""The options that say how to read a file."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from jaxlife.errors import DataError, unknown_name
from jaxlife.reading.messages import DATE_OPTIONS, INTERVAL_OPTIONS, option
from jaxlife.reading.vocabulary import fold

Key = str | int
Codes = str | float | Iterable[str | float]
ROLES = ("by", "time", "event", "lower", "upper", "start", "end", "entry", "cutoff", "weights")
SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
SECONDS |= {"months": 2_629_800, "years": 31_557_600}  # of 365.25 days


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of `read`, which documents them; then those of `read_groups` and of a regression."""

    time: Key | None = None
    event: Key | None = None
    lower: Key | None = None
    upper: Key | None = None
    entry: Key | None = None
    cutoff: Key | None = None
    weights: Key | None = None
    failed: Codes | None = None
    left: Codes | None = None
    start: Key | None = None
    end: Key | None = None
    as_of: Any = None
    unit: str = "days"
    dayfirst: bool | None = None
    where: Mapping[Key, Any] | None = None
    ignore: Key | Iterable[Key] | None = None
    sheet: Key | None = None
    decimal: str | None = None
    encoding: str | None = None
    by: Key | None = None
    covariates: frozenset[str] | None = None  # names that are known to be covariates; empty if all may be

    def __post_init__(self) -> None:
        sources = self.chosen.keys() & {"time", "lower", "upper", "start", "end"}
        if self.decimal not in (None, ".", ","):
            raise DataError(f"{option('decimal')} must be '.' or ',', not {self.decimal!r}.")
        if "time" in sources and sources & {"lower", "upper"}:
            raise DataError(f"give either {option('time')} or {INTERVAL_OPTIONS}.")
        if (sources & {"start", "end"} or self.as_of is not None) and sources != {"start", "end"}:
            raise DataError(f"lives from dates need both {DATE_OPTIONS}, and no column of times.")
        if "start" in sources and self.unit not in SECONDS:
            raise DataError(unknown_name("unit", self.unit, SECONDS))
        if self.dayfirst not in (None, True, False):
            raise DataError(f"{option('dayfirst')} must be True or False.")
        if not isinstance(self.where, Mapping | None):
            raise DataError(f"{option('where')} must map columns to the values to keep.")

    @property
    def chosen(self) -> dict[str, Key]:
        """The columns that the caller gave a role."""
        return {role: key for role in ROLES if (key := getattr(self, role)) is not None}

    @property
    def column_names(self) -> frozenset[str]:
        """The folded names that the header should contain."""
        return frozenset(fold(k) for k in (*self.chosen.values(), *(self.where or ())) if isinstance(k, str))

    @property
    def all_times(self) -> bool:
        """Whether the caller says that every number of a file without a header is a time."""
        return isinstance(self.time, str) and fold(self.time) == "all"

    @property
    def selects_columns(self) -> bool:
        """Whether the caller treats the file as a table."""
        return not self.all_times and bool(self.chosen or self.where or self.ignore is not None)


def several(value: Codes | None, whole: Iterable[str] = ()) -> list[str]:
    """An option's values. Text is split at commas, unless it is one of `whole` as it stands."""
    if isinstance(value, str):
        return [value] if fold(value) in map(fold, whole) else [p for p in value.split(",") if p.strip()]
    return [] if value is None else list(map(str, value)) if isinstance(value, Iterable) else [str(value)]
