"""Say in plain text what was read."""

from itertools import pairwise

from jaxlife.data.sample import Sample, describe_counts
from jaxlife.reading.messages import listed
from jaxlife.reading.options import ROLES
from jaxlife.reading.roles import Roles


def summarise(name: str, roles: Roles, sample: Sample, groups: int, notes: list[str]) -> str:
    """The counts, the use made of each column, and everything that was passed over or inferred."""
    lines = roles.table.lines
    grouped = f" in {_counted(groups, 'group')}" if "by" in roles.used else ""
    counts = describe_counts(sample)
    if sample.counts["exact"] == sample.n:
        counts += ", 0 censored"
    details = [counts, "; ".join(f"{role}: {roles.used[role]}" for role in ROLES if role in roles.used)]
    named = [
        c
        for c in roles.spare
        if roles.covariates is not None and (not roles.covariates or c.name in roles.covariates)
    ]
    for use, columns in (("covariates", named), ("ignored", [c for c in roles.unused if c not in named])):
        if columns:
            details.append(f"{use}: {listed(columns, 30)}")
    above = [roles.table.header_line] if roles.table.header_line else []
    gaps = [before + 1 for before, after in pairwise([*above, *lines]) if after > before + 1]
    if gaps:
        details.append(f"no data on line {listed(gaps, 5)}")
    heading = f"Read {_counted(len(sample), 'row')}{grouped} from {name}"
    return "\n  ".join([heading, *details, *notes])


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
