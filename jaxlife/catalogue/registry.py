"""Look a family up by name."""

import re

from jaxlife.catalogue.family import Family
from jaxlife.errors import unknown_name

_NAMED: dict[str, Family] = {}


def register(*named: Family) -> None:
    """Make families known by name. `named.py` does so as this package is imported."""
    _NAMED.update((each.name, each) for each in named)


def families() -> list[str]:
    """The names of the families in the catalogue.

    >>> jl.families()[:3]
    ['Exponential', 'Rayleigh', 'Weibull']
    """
    return list(_NAMED)


def family(name: str) -> Family:
    """The family with this acronym or full name, in any case.

    >>> jl.family("Rayleigh flexible Weibull extension")
    <Family RFWE: beta, gamma, lam>
    """
    if not isinstance(name, str):
        return as_family(name)
    spellings = {spelling: each for each in _NAMED.values() for spelling in (each.name, each.full_name)}
    for spelling, each in spellings.items():
        if _key(spelling) == _key(name):
            return each
    raise ValueError(unknown_name("family", name, _NAMED, aliases=spellings))


def as_family(given: Family | str) -> Family:
    """A family as it is, or the one that a name stands for."""
    if isinstance(given, Family | str):
        return given if isinstance(given, Family) else family(given)
    raise TypeError(f"expected a family, such as jaxlife.Weibull or 'weibull', but got {given!r}.")


def _key(name: str) -> str:
    return re.sub(r"[\s_-]", "", name.lower()).replace("ized", "ised")
