"""How a study's tests are censored, checked."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxlife.data.schemes import Scheme
from jaxlife.distributions.distribution import Distribution
from jaxlife.errors import require_choice, whole_number

_FORMS = (
    'a share such as 0.3, {"time": t}, {"failures": r}, both of those, {"removals": [...]}, or a '
    "distribution of censoring times"
)


class Censoring(NamedTuple):
    """`kind` is "none", "share", "time", "failures", "hybrid", "removals" or "distribution".

    The value of "hybrid" is (time, failures). That of "removals" holds a tuple of them for each size.
    """

    kind: str
    value: Any = 0.0

    def scheme(self, n: int) -> Scheme | None:
        """The plan of a progressive or hybrid test of n units."""
        if self.kind == "removals":
            return Scheme(next(each for each in self.value if _units(each) == n))
        return Scheme((), *self.value) if self.kind == "hybrid" else None


def single(dist: Any, name: str) -> Distribution:
    """One distribution, with NumPy parameters."""
    if not isinstance(dist, Distribution):
        raise TypeError(f"{name} must be a distribution such as Weibull(shape=2, scale=1), not {dist!r}.")
    if dist.batch_shape:
        raise ValueError(f"{name} has array parameters; pass a list of distributions instead.")
    return jax.tree.map(lambda value: np.asarray(value, float), dist)


def implied_sizes(given: Any) -> list[int] | None:
    """The sizes that a user's lists of removals account for, if there are any."""
    if not isinstance(given, Mapping) or list(given) != ["removals"] or callable(given["removals"]):
        return None
    return list(map(_units, _listed(given["removals"])))


def checked_censoring(given: Any, sizes: Sequence[int]) -> Censoring:
    """A user's `censoring=`."""
    if given is None:
        return Censoring("none")
    if isinstance(given, Distribution):
        return Censoring("distribution", single(given, "censoring"))
    if isinstance(given, Mapping) and set(given) == {"time", "failures"}:
        time, failures = (checked_censoring({key: given[key]}, sizes).value for key in ("time", "failures"))
        return Censoring("hybrid", (time, int(failures)))
    ((kind, value),) = given.items() if isinstance(given, Mapping) and len(given) == 1 else [("share", given)]
    require_choice("kind of censoring", kind, ("share", "time", "failures", "removals"))
    if kind == "removals":
        return Censoring(kind, _removals_for(value, sizes))
    if kind == "failures":
        if whole_number("failures", value) > min(sizes):
            raise ValueError(f"a test cannot stop at failure {value} with only {min(sizes)} units.")
        return Censoring(kind, float(value))
    if isinstance(value, numbers.Real):
        if kind == "share" and 0 <= float(value) < 1:
            return Censoring(kind, float(value)) if value else Censoring("none")
        if kind == "time" and 0 < float(value) < np.inf:
            return Censoring(kind, float(value))
    raise ValueError(f"censoring must be {_FORMS}, but is {given!r}.")


def require_an_end(dist: Distribution, censoring: Censoring) -> None:
    """Refuse a test that would wait for ever for a unit that never fails."""
    ends = censoring.kind in ("time", "hybrid") or (
        censoring.kind == "distribution" and not _some_never_fail(censoring.value)
    )
    if not ends and _some_never_fail(dist):
        raise ValueError(
            f"some units of {dist.family.name} never fail, so a test must end at a time. Give "
            'censoring={"time": t}, or a distribution of censoring times.'
        )


def _some_never_fail(dist: Distribution) -> bool:
    return bool(dist.sf(np.inf) > 0)


def _units(removals: Sequence[int]) -> int:
    return len(removals) + sum(removals)


def _listed(given: Any) -> list[tuple[int, ...]]:
    """One list of removals, or several, as several."""
    if isinstance(given, str | Mapping) or not np.iterable(given) or not len(items := list(given)):
        raise ValueError(
            f"removals must list the units withdrawn at each failure, such as [5, 0, 3], but is {given!r}."
        )
    if all(np.iterable(each) and not isinstance(each, str) for each in items):
        return [plan for each in items for plan in _listed(each)]
    return [tuple(whole_number("each removal", count, 0) for count in items)]


def _removals_for(given: Any, sizes: Sequence[int]) -> tuple[tuple[int, ...], ...]:
    plans = [plan for n in sizes for plan in _listed(given(n))] if callable(given) else _listed(given)
    by_size = {_units(plan): plan for plan in plans}
    if len(by_size) < len(plans) and not callable(given):
        raise ValueError("two lists of removals are for the same number of units; simulate each separately.")
    if missing := [n for n in sizes if n not in by_size]:
        raise ValueError(
            f"the removals account for {' and '.join(map(str, by_size))} units (the failures plus those "
            f"withdrawn), but sizes has {missing[0]}. Give a list of removals for each size."
        )
    return tuple(by_size[n] for n in sizes)
