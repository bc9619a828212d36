"""What is inside a family, and how other modules reach it. None of this is public."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from jaxlife.chains.model import Domain, Model
from jaxlife.numerics.backend import namespace


class Spread(NamedTuple):
    """The shape of the log times about their mean, one entry for each data set."""

    sd: Any
    below: Any  # distance to the smallest
    above: Any  # distance to the largest

    @property
    def xp(self) -> Any:
        """NumPy or jax.numpy, whichever holds the entries."""
        return namespace(self.sd)


StartRule = Callable[[Spread], Sequence[Any]]
Hint = Callable[[np.ndarray], dict[str, float]]  # from one data set's times to some of the parameters


class Dice:
    """Evenly spread numbers for `count` starts; without a count, those of home alone.

    The first start is home, and in the second all the parts of a structure are alike.
    """

    def __init__(self, count: int | None = None, dtype: Any = float) -> None:
        self._index, self._dtype = None if count is None else np.arange(count)[None], dtype
        self._generator = np.random.default_rng(0)

    def between(self, low: float, high: float) -> Any:
        """A fresh number for each start, from a Latin hypercube."""
        if self._index is None:
            return (low + high) / 2
        others = max(self._index.size - 1, 1)
        shares = np.append(0.5, (self._generator.permutation(others) + 0.5) / others)[self._index]
        return (low + (high - low) * shares).astype(self._dtype)

    def every(self, period: int) -> Any:
        """1 for each start at the end of a period, and otherwise 0."""
        return 0.0 if self._index is None else (self._index % period == period - 1).astype(self._dtype)

    @property
    def apart(self) -> Any:
        """0 for the start whose parts are alike, and otherwise 1."""
        return 1.0 if self._index is None else (self._index != 1).astype(self._dtype)


class Scatter(NamedTuple):
    """A structure's own starts, in place of ones scattered blindly, and how many a quick search needs."""

    rule: Callable[[Spread, Dice], Sequence[Any]]
    scouts: int

    def home(self, spread: Spread) -> Sequence[Any]:
        """The first of them, as a `StartRule`."""
        return self.rule(spread, Dice())


@dataclass(frozen=True)
class Definition:
    """A model with names for its parameters, and what is known about fitting it."""

    names: tuple[str, ...]  # fixed parameters included
    model: Model
    recipe: tuple  # how to build it again when a saved fit is loaded
    # Search coordinates that suit data whose log times have mean 0, or with a capped threshold whose first
    # failure is at 1. NaN where nothing is known.
    start: StartRule = field(compare=False)
    fixed: tuple[tuple[str, float], ...] = ()
    unimodal: bool = field(default=False, compare=False)  # one start is enough
    hint: Hint | None = field(default=None, compare=False)  # from `start=`; never names a fixed parameter
    scatter: Scatter | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Defined:
    """The base of `Family`."""

    name: str
    _definition: Definition


AnyDefined = TypeVar("AnyDefined", bound=Defined)


class Member(Protocol):
    """What an integral needs of a `Distribution`."""

    @property
    def family(self) -> Any: ...
    @property
    def params(self) -> dict[str, Any]: ...
    def logcdf(self, x: Any) -> Any: ...
    def logsf(self, x: Any) -> Any: ...
    def cdf(self, x: Any) -> Any: ...
    def ppf(self, p: Any) -> Any: ...
    def median(self) -> Any: ...


def definition(family: Defined) -> Definition:
    """All of a family's insides."""
    return family._definition


def redefined(family: AnyDefined, **changes: Any) -> AnyDefined:
    """The family with some fields of its definition replaced."""
    return replace(family, _definition=replace(definition(family), **changes))


def model_of(family: Defined) -> Model:
    """A family's mathematics."""
    return definition(family).model


def names_of(family: Defined) -> tuple[str, ...]:
    """The names of the model's parameters, fixed ones included."""
    return definition(family).names


def domain_of(family: Defined, name: str) -> Domain:
    """The range of one parameter."""
    return model_of(family).domains[names_of(family).index(name)]


def values_of(dist: Member) -> tuple[Any, ...]:
    """Every parameter of a distribution's model, the fixed ones included."""
    values = dict(definition(dist.family).fixed) | dist.params
    return tuple(values[name] for name in names_of(dist.family))
