"""`Family`: a named set of distributions."""

from __future__ import annotations

import contextlib
import functools
import inspect
import keyword
import math
import pickle
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxlife.catalogue import hints
from jaxlife.catalogue.hints import Hint
from jaxlife.catalogue.home import home_of
from jaxlife.catalogue.units import with_units
from jaxlife.chains.model import Domain, Model
from jaxlife.chains.opaque import NotDifferentiable
from jaxlife.chains.user_defined import user_model
from jaxlife.distributions.distribution import Distribution
from jaxlife.errors import unknown_name
from jaxlife.numerics.backend import namespace
from jaxlife.numerics.precision import as_numbers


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


@dataclass(frozen=True, repr=False)
class Family:
    """A parametric family. Call it with parameter values to get a `Distribution`.

    Take one from the catalogue (`jaxlife.Weibull`), compose one with `jaxlife.generators`, or define one
    with `Family.from_cumhazard` or `Family.from_cdf`.
    """

    name: str
    _names: tuple[str, ...]  # fixed parameters included
    _model: Model
    _recipe: tuple  # how to build it again when a saved fit is loaded
    # Unconstrained parameters that suit data whose log times have mean 0. NaN where nothing is known.
    _start: StartRule = field(compare=False)
    _fixed: tuple[tuple[str, float], ...] = ()
    _unimodal: bool = field(default=False, compare=False)  # one start is enough
    full_name: str = field(default="", compare=False)
    _hint: Hint | None = field(default=None, compare=False)  # from `start=`; never names a fixed parameter

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the free parameters, in call order."""
        fixed = self.fixed
        return tuple(name for name in self._names if name not in fixed)

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that `fix` has set."""
        return dict(self._fixed)

    def __call__(self, /, *values: Any, **named: Any) -> Distribution:
        """The distribution with these parameter values, which may be arrays."""
        names = self.parameters
        if len(values) > len(names):
            raise TypeError(f"{self.name} takes {len(names)} parameters {names}, but got {len(values)}.")
        given = dict(zip(names, values, strict=False))
        if repeated := given.keys() & named.keys():
            raise TypeError(f"{self.name} got two values for {', '.join(sorted(repeated))}.")
        self._require_known(named, TypeError)
        given |= named
        if missing := [name for name in names if name not in given]:
            raise TypeError(f"{self.name} needs a value for {', '.join(missing)}.")
        checked = {name: self._checked(name, given[name]) for name in names}
        shapes = {name: value.shape for name, value in checked.items()}
        try:
            np.broadcast_shapes(*shapes.values())
        except ValueError:
            raise ValueError(f"the shapes of {self.name}'s parameters do not broadcast: {shapes}.") from None
        return Distribution(self, tuple(checked.values()))

    def fix(self, /, **values: float) -> Family:
        """The family with these parameters held constant."""
        self._require_known(values)
        for name, value in values.items():
            if isinstance(value, jax.core.Tracer) or np.ndim(value):
                raise ValueError(f"{name} must be fixed at a single concrete number.")
        added = tuple((name, float(self._checked(name, value))) for name, value in sorted(values.items()))
        if not added:
            return self
        name = f"{self.name}({', '.join(f'{key}={value:.12g}' for key, value in added)})"
        recipe = ("fix", self._recipe, added)
        hint = hints.renamed(self._hint, dict.fromkeys(values))
        return replace(self, name=name, full_name="", _fixed=self._fixed + added, _recipe=recipe, _hint=hint)

    def rename(self, /, **names: str) -> Family:
        """The family with these parameters renamed: `Weibull.rename(shape="k")`."""
        self._require_known(names)
        renamed = _valid_names([names.get(name, name) for name in self._names])
        recipe = ("rename", self._recipe, tuple(sorted(names.items())))
        return replace(self, _names=renamed, _recipe=recipe, _hint=hints.renamed(self._hint, names))

    @classmethod
    def from_cumhazard(
        cls,
        name: str,
        function: Callable[..., Any],
        parameters: Sequence[str] | Mapping[str, tuple[float, float]],
        *,
        start: Mapping[str, float] | Callable[[np.ndarray], Mapping[str, float]] | None = None,
    ) -> Family:
        """A family from its cumulative hazard `function(x, *parameters)`, written with `jax.numpy`.

        `parameters` lists names of positive parameters, or maps each name to its open range (low, high).
        `start` suggests where a search might begin: a dict of some parameters, or a function of the times
        that gives one.

        >>> import jax.numpy as jnp
        >>> Chen = Family.from_cumhazard("Chen", lambda x, lam, b: lam * jnp.expm1(x**b), ("lam", "b"))
        >>> print(f"{Chen(lam=0.5, b=1.0).hazard(0.0):.3g}")
        0.5
        """
        return _user_family(name, function, parameters, start, "cumhazard")

    @classmethod
    def from_cdf(
        cls,
        name: str,
        function: Callable[..., Any],
        parameters: Sequence[str] | Mapping[str, tuple[float, float]],
        *,
        start: Mapping[str, float] | Callable[[np.ndarray], Mapping[str, float]] | None = None,
    ) -> Family:
        """A family from its cdf `function(x, *parameters)`, with the arguments of `from_cumhazard`.

        >>> Odds = Family.from_cdf("Odds", lambda x, s: x / (s + x), ["s"])
        >>> print(f"{Odds(s=2.0).sf(1e30):.3g}")
        2e-30
        """
        return _user_family(name, function, parameters, start, "cdf")

    def __repr__(self) -> str:
        return f"<Family {self.name}: {', '.join(self.parameters) or 'no free parameters'}>"

    def __reduce__(self) -> tuple:
        import cloudpickle  # start rules and users' functions are closures, which pickle cannot carry

        return _unpickled, (cloudpickle.dumps(vars(self)),)

    def _domain(self, name: str) -> Domain:
        return self._model.domains[self._names.index(name)]

    def _require_known(self, names: Mapping[str, Any], error: type[Exception] = ValueError) -> None:
        for name in names:
            if name in self.fixed:
                raise error(f"{name} is already fixed in {self.name}.")
            if name not in self._names:
                raise error(unknown_name(f"{self.name} parameter", name, self.parameters))

    def _checked(self, name: str, value: Any) -> Any:
        try:
            numbers = as_numbers(value)
        except (TypeError, ValueError):
            raise ValueError(f"{self.name}'s {name} must be a number, but is {value!r}.") from None
        if not isinstance(numbers, jax.core.Tracer):
            domain, concrete = self._domain(name), np.asarray(numbers)
            if (bad := concrete[~domain.contains(concrete)]).size:
                raise ValueError(f"{self.name}'s {name} must be {domain.describe()}, but is {bad[0]:g}.")
        if isinstance(numbers, np.ndarray):
            numbers = numbers.copy()
            numbers.flags.writeable = False
        return numbers


@functools.lru_cache(maxsize=64)
def _unpickled(fields: bytes) -> Family:
    """Cached, so that a worker sees a user's function as the same one, and compiles it once."""
    return Family(**pickle.loads(fields))


def _valid_names(names: Sequence[str]) -> tuple[str, ...]:
    for name in names:
        if not isinstance(name, str) or not name.isidentifier() or keyword.iskeyword(name):
            raise ValueError(f"{name!r} cannot name a parameter; use an identifier, such as lam for lambda.")
        if names.count(name) > 1:
            raise ValueError(f"two parameters would be named {name!r}.")
    return tuple(names)


def _user_family(name: str, function: Callable[..., Any], parameters: Any, start: Any, kind: str) -> Family:
    if not isinstance(name, str) or not callable(function):
        raise TypeError(f"from_{kind} takes a name, then a function of x and the parameters.")
    names = _valid_names([parameters] if isinstance(parameters, str) else list(parameters))
    ranges = parameters if isinstance(parameters, Mapping) else dict.fromkeys(names, (0.0, math.inf))
    domains = tuple(_user_domain(key, ranges[key]) for key in names)
    model = user_model(name, function, names, domains, kind, by_keyword=_takes_names(function, names))
    with contextlib.suppress(NotDifferentiable):  # such a family can still be evaluated
        model = with_units(model) or model
    hint = hints.checked_hint(name, dict(zip(names, domains, strict=True)), start)
    return Family(name, names, model, ("user", name, names), lambda s: home_of(model, s.sd, s.xp), _hint=hint)


def _user_domain(name: str, limits: Any) -> Domain:
    try:
        low, high = limits
        domain = Domain(-math.inf if low is None else float(low), math.inf if high is None else float(high))
    except (TypeError, ValueError):
        raise ValueError(f"the range of {name} must be a pair (low, high), but is {limits!r}.") from None
    if not domain.low < domain.high:
        raise ValueError(f"the range of {name} must have low < high, but is {limits!r}.")
    return domain


def _takes_names(function: Callable[..., Any], names: tuple[str, ...]) -> bool:
    """Whether to pass parameters by name, so that a different order in the signature does no harm."""
    try:
        inspect.signature(function).bind(None, **dict.fromkeys(names))
    except (TypeError, ValueError):
        return False
    return True
