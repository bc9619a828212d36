"""The result of checking a printed row, and the verdicts that it can get."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from jaxlife.inference.text import Display

AGREES = "agrees"
STOPPED_SHORT = "stopped short"
IMPOSSIBLE = "impossible"
DIFFERS = "differs"
UNSTABLE = "unstable"

# Hundreds of random figures are compared, so a narrower margin would raise false alarms.
STANDARD_ERRORS = 4


class Check(NamedTuple):
    """A printed row beside the computed one. `computed` has every key of `printed`, and may have more."""

    source: str
    dataset: str | None
    family: str
    setting: Mapping[str, Any]
    printed: Mapping[str, Any]
    computed: Mapping[str, Any]
    verdict: str
    notes: Sequence[str] = ()


class Section(NamedTuple):
    """The checks of one printed table, and their form for reading."""

    checks: Sequence[Check]
    display: Display


def paired_columns(checks: Sequence[Check], names: Sequence[str]) -> dict[str, list]:
    """For each name, a column of printed figures and then one of computed values."""
    columns: dict[str, list] = {}
    for name in names:
        columns[f"{name} paper"] = [check.printed.get(name, "") for check in checks]
        columns[name] = [check.computed.get(name, float("nan")) for check in checks]
    return columns


def setting_columns(checks: Sequence[Check]) -> dict[str, list]:
    """A column for each entry of the checks' settings."""
    return {name: [check.setting[name] for check in checks] for name in checks[0].setting}
