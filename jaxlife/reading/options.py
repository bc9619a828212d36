"""The options that say how to read a file."""

from collections.abc import Iterable
from dataclasses import dataclass

from jaxlife.errors import DataError
from jaxlife.reading.messages import option
from jaxlife.reading.vocabulary import fold

Key = str | int
Codes = str | float | Iterable[str | float]
Keys = Key | Iterable[Key]
ROLES = ("by", "time", "event", "lower", "upper", "entry", "cutoff", "weights")


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of `read_groups`, which documents them."""

    by: Key | None = None
    time: Key | None = None
    event: Key | None = None
    lower: Key | None = None
    upper: Key | None = None
    entry: Key | None = None
    cutoff: Key | None = None
    weights: Key | None = None
    failed: Codes | None = None
    ignore: Keys | None = None
    sheet: Key | None = None
    decimal: str | None = None
    encoding: str | None = None
    covariates: frozenset[str] | None = None  # for a regression: names that are known to be covariates

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise DataError(f"{option('decimal')} must be '.' or ',', not {self.decimal!r}.")
        if self.time is not None and (self.lower is not None or self.upper is not None):
            raise DataError(f"give either {option('time')} or {option('lower')} and {option('upper')}.")

    @property
    def chosen(self) -> dict[str, Key]:
        """The columns that the caller gave a role."""
        return {role: key for role in ROLES if (key := getattr(self, role)) is not None}

    @property
    def column_names(self) -> frozenset[str]:
        """The folded names that the header should contain."""
        return frozenset(fold(key) for key in self.chosen.values() if isinstance(key, str))

    @property
    def all_times(self) -> bool:
        """Whether the caller says that every number of a file without a header is a time."""
        return isinstance(self.time, str) and fold(self.time) == "all"

    @property
    def selects_columns(self) -> bool:
        """Whether the caller treats the file as a table."""
        return not self.all_times and (bool(self.chosen) or self.ignore is not None)


def several(value: Codes | None, whole: Iterable[str] = ()) -> list[str]:
    """An option's values. Text is split at commas, unless it is one of `whole` as it stands."""
    if value is None:
        return []
    if isinstance(value, str):
        return [value] if fold(value) in map(fold, whole) else [p for p in value.split(",") if p.strip()]
    return [str(item) for item in value] if isinstance(value, Iterable) else [str(value)]
