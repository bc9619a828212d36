"""Say in plain text what was read."""

import re
from itertools import pairwise

from jaxlife.data.sample import Sample, describe_counts
from jaxlife.reading import vocabulary
from jaxlife.reading.messages import listed
from jaxlife.reading.options import ROLES, Options
from jaxlife.reading.roles import Roles


def summarise(name: str, roles: Roles, sample: Sample, options: Options) -> str:
    """The counts, the use made of each column, and everything that was passed over or inferred."""
    table, used = roles.table, roles.used
    groups = len(set(map(vocabulary.composed, used["by"].cells))) if "by" in used else 0
    heading = (
        f"Read {len(sample)} row{'s' * (len(sample) != 1)}"
        + f" in {groups} group{'s' * (groups != 1)}" * bool(groups)
    )
    details = [describe_counts(sample) + ", 0 censored" * (sample.counts["exact"] == sample.n)]
    details.append("; ".join(f"{role}: {used[role]}" for role in ROLES if role in used))
    named = roles.spare if options.covariates == frozenset() else roles.covariates
    rest = [column for column in table.columns if column not in (*named, *used.values())]
    details += [
        f"{use}: {listed(columns, 30)}"
        for use, columns in (("covariates", named), ("ignored", rest))
        if columns
    ]
    lines = [] if options.where else [*filter(None, [table.header_line]), *table.lines]
    if gaps := [before + 1 for before, after in pairwise(lines) if after > before + 1]:
        details.append(f"no data on line {listed(gaps, 5)}")
    return "\n  ".join([f"{heading} from {name}", *details, *table.notes])


def unit_of(roles: Roles, options: Options) -> str:
    """The unit that the name of the times gives, as in "Life (h)" or "kilocycles"; or nothing."""
    if "start" in roles.used:
        return options.unit
    name = (roles.used.get("time") or roles.used["upper"]).name
    if bracketed := re.search(r"[(\[]\s*(?:in )?([^()\[\]=]{1,20}?)\s*[)\]]", name):
        return bracketed[1]
    words = re.findall(r"[^\W\d_]+", vocabulary.fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))
    units = [word for word in words if word.removeprefix("kilo").removeprefix("mega") in vocabulary.UNITS]
    is_plain = (
        len(units) == 1
        and len(words) > (len(units[0]) == 1)
        and not re.search(r"\d|thousand|million|hundred|\bk\b", name.lower())
    )
    return units[0] if is_plain else ""
