"""The start that the author of a family suggests."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxlife.chains.model import Domain
from jaxlife.distributions.definition import Hint
from jaxlife.errors import unknown_name
from jaxlife.numerics.precision import float64

UNIT_EXPONENTIAL = -np.log1p(-(np.arange(100) + 0.5) / 100)


def checked_hint(family: str, domains: Mapping[str, Domain], start: Any) -> Hint | None:
    """`start=` as a hint. A dict must be in range; what a function gives out of range is left out."""
    if start is None:
        return None

    def numbers(values: Any) -> dict[str, float]:
        if not isinstance(values, Mapping):
            raise TypeError(
                f"start must be a dict of {family}'s parameters, or a function of the times that returns "
                f"one, but it gave {values!r}."
            )
        for name, value in values.items():
            if name not in domains:
                raise ValueError(unknown_name(f"{family} parameter", str(name), list(domains)))
            if np.ndim(value) or np.asarray(value).dtype.kind not in "fiu":
                raise ValueError(f"the start of {name} must be a single number, but is {value!r}.")
        return {name: float(value) for name, value in values.items()}

    if not callable(start):
        given = numbers(start)
        for name, value in given.items():
            if not domains[name].contains(value):
                raise ValueError(f"the start of {name} must be {domains[name].describe()}, but is {value:g}.")
        return lambda times: dict(given)

    def hint(times: np.ndarray) -> dict[str, float]:
        with np.errstate(all="ignore"), float64():
            found = numbers(start(np.array(times, float)))
        return {name: value for name, value in found.items() if domains[name].contains(value)}

    hint(UNIT_EXPONENTIAL)  # so that a mistake shows where it was made
    return hint


def renamed(hint: Hint | None, names: Mapping[str, str | None]) -> Hint | None:
    """The hint under new names. A parameter whose new name is None is dropped."""

    def under_new_names(times: np.ndarray) -> dict[str, float]:
        assert hint is not None
        return {new: value for old, value in hint(times).items() if (new := names.get(old, old))}

    return hint and under_new_names
