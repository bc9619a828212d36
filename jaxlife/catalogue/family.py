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
from typing import Any

import jax
import numpy as np

from jaxlife.catalogue import hints
from jaxlife.catalogue.home import home_of
from jaxlife.catalogue.splines import spline_definition
from jaxlife.catalogue.units import with_units
from jaxlife.chains.model import Domain
from jaxlife.chains.opaque import NotDifferentiable
from jaxlife.chains.spline import Spline
from jaxlife.chains.steps import all_steps
from jaxlife.chains.user_defined import user_model
from jaxlife.data.columns import is_traced
from jaxlife.distributions.definition import (
    Defined,
    Definition,
    definition,
    domain_of,
    model_of,
    names_of,
    redefined,
    values_of,
)
from jaxlife.distributions.distribution import Distribution
from jaxlife.errors import unknown_name
from jaxlife.numerics.precision import as_numbers


@dataclass(frozen=True, repr=False)
class Family(Defined):
    """A parametric family. Call it with parameter values to get a `Distribution`.

    Take one from the catalogue (`jaxlife.Weibull`), compose one with `jaxlife.generators`, or define one
    with `Family.from_cumhazard` or `Family.from_cdf`.

    Attributes:
        name: the acronym, or how the family was composed.
        full_name: the name written out, for a family of the catalogue.

    >>> jl.Weibull.parameters
    ('shape', 'scale')
    >>> jl.Weibull(2.0, scale=10.0)
    Weibull(shape=2, scale=10)
    """

    full_name: str = field(default="", compare=False)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the free parameters, in call order."""
        fixed = self.fixed
        return tuple(name for name in names_of(self) if name not in fixed)

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that `fix` has set."""
        return dict(definition(self).fixed)

    def __call__(self, /, *values: Any, **named: Any) -> Distribution:
        """The distribution with these parameter values, which may be arrays."""
        names = self.parameters
        if len(values) > len(names):
            raise TypeError(f"{self.name} takes {len(names)} parameters {names}, but got {len(values)}.")
        given = dict(zip(names, values, strict=False))
        if repeated := given.keys() & named.keys():
            raise TypeError(f"{self.name} got two values for {', '.join(sorted(repeated))}.")
        require_known(self, named, TypeError)
        given |= named
        if missing := [name for name in names if name not in given]:
            raise TypeError(f"{self.name} needs a value for {', '.join(missing)}.")
        checked = {name: checked_value(self, name, given[name]) for name in names}
        shapes = {name: value.shape for name, value in checked.items()}
        try:
            np.broadcast_shapes(*shapes.values())
        except ValueError:
            raise ValueError(f"the shapes of {self.name}'s parameters do not broadcast: {shapes}.") from None
        member = Distribution(self, tuple(checked.values()))
        if (model := model_of(self)).requirements and not is_traced(*checked.values()):
            with np.errstate(all="ignore"):
                allowed = model.allows(model.coefficients([np.asarray(x, float) for x in values_of(member)]))
            if not np.all(allowed):
                raise ValueError(f"in {self.name}, {' and '.join(model.requirements)}; these values do not.")
        return member

    def fix(self, /, **values: float) -> Family:
        """The family with these parameters held constant.

        >>> jl.Weibull.fix(shape=2.0)
        <Family Weibull(shape=2): scale>
        """
        require_known(self, values)
        for name, value in values.items():
            if isinstance(value, jax.core.Tracer) or np.ndim(value):
                raise ValueError(f"{name} must be fixed at a single concrete number.")
        added = tuple(
            (name, float(checked_value(self, name, value))) for name, value in sorted(values.items())
        )
        if not added:
            return self
        name = f"{self.name}({', '.join(f'{key}={value:.12g}' for key, value in added)})"
        recipe = ("fix", definition(self).recipe, added)
        hint = hints.renamed(definition(self).hint, dict.fromkeys(values))
        return redefined(
            replace(self, name=name, full_name=""),
            fixed=definition(self).fixed + added,
            recipe=recipe,
            hint=hint,
        )

    def rename(self, /, **names: str) -> Family:
        """The family with these parameters renamed.

        >>> jl.Weibull.rename(shape="k").parameters
        ('k', 'scale')
        """
        require_known(self, names)
        renamed = _valid_names([names.get(name, name) for name in names_of(self)])
        recipe = ("rename", definition(self).recipe, tuple(sorted(names.items())))
        return redefined(self, names=renamed, recipe=recipe, hint=hints.renamed(definition(self).hint, names))

    def named(self, name: str) -> Family:
        """The same family under another name, which tables, legends and saved fits then show.

        >>> jl.generators.exponentiated(jl.Weibull).named("EW")
        <Family EW: a, shape, scale>
        """
        if not isinstance(name, str):
            raise TypeError(f"a family's name must be text, but is {name!r}.")
        if not name.strip() or not name.isprintable():
            raise ValueError(f"a family's name must be one line of visible text, but is {name!r}.")
        recipe = ("called", definition(self).recipe, name)
        return redefined(replace(self, name=name, full_name=""), recipe=recipe)

    @classmethod
    def spline(cls, knots: Any, scale: str = "hazard", data: Any = None) -> Family:
        """Royston and Parmar's family, in which a function of S is a natural cubic spline in log time.

        Args:
            knots: times, both ends included; or a count of inner knots, which `data` then places at
                quantiles of its failure times.
            scale: that function: log(-log S) for "hazard", log(1/S - 1) for "odds", or -Phi^-1(S) for
                "normal". With no inner knot these are the Weibull, the log-logistic and the lognormal.
            data: as for `fit`.

        The parameters are gamma0, gamma1 and one more for each inner knot. They must make the curve rise.

        >>> times = jl.datasets.load("glass_fibre")
        >>> fit = jl.fit(jl.Family.spline(1, data=times), times)
        >>> print(fit.family.parameters, f"{fit.loglik:.1f}")
        ('gamma0', 'gamma1', 'gamma2') -13.8
        """
        spline = spline_definition(knots, scale, data)
        return Family(f"Spline({scale}, {len(spline.names) - 2})", spline)

    @property
    def knots(self) -> tuple[float, ...]:
        """The times of a spline's knots, both ends included; empty for a family without one."""
        splines = (step for step in all_steps(model_of(self).chain) if isinstance(step, Spline))
        return next((tuple(map(math.exp, step.knots)) for step in splines), ())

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
        >>> Chen = jl.Family.from_cumhazard("Chen", lambda x, lam, b: lam * jnp.expm1(x**b), ("lam", "b"))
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

        >>> Odds = jl.Family.from_cdf("Odds", lambda x, s: x / (s + x), ["s"])
        >>> print(f"{Odds(s=2.0).sf(1e30):.3g}")
        2e-30
        """
        return _user_family(name, function, parameters, start, "cdf")

    def __repr__(self) -> str:
        return f"<Family {self.name}: {', '.join(self.parameters) or 'no free parameters'}>"

    def __reduce__(self) -> tuple:
        import cloudpickle  # start rules and users' functions are closures, which pickle cannot carry

        return _unpickled, (cloudpickle.dumps(vars(self)),)


def require_known(family: Family, names: Mapping[str, Any], error: type[Exception] = ValueError) -> None:
    """Raise unless each name is a free parameter."""
    for name in names:
        if name in family.fixed:
            raise error(f"{name} is already fixed in {family.name}.")
        if name not in names_of(family):
            raise error(unknown_name(f"{family.name} parameter", name, family.parameters))


def checked_value(family: Family, name: str, value: Any) -> Any:
    """A parameter's value as a private array, or an error that names its range."""
    try:
        numbers = as_numbers(value)
    except (TypeError, ValueError):
        raise ValueError(f"{family.name}'s {name} must be a number, but is {value!r}.") from None
    if not isinstance(numbers, jax.core.Tracer):
        domain, concrete = domain_of(family, name), np.asarray(numbers)
        if (bad := concrete[~domain.contains(concrete)]).size:
            raise ValueError(f"{family.name}'s {name} must be {domain.describe()}, but is {bad[0]:g}.")
    if isinstance(numbers, np.ndarray):
        numbers = numbers.copy()
        numbers.flags.writeable = False
    return numbers


@functools.lru_cache(maxsize=64)
def _unpickled(fields: bytes) -> Family:
    """Cached, so that a worker sees a user's function as the same one, and compiles it once."""
    family = object.__new__(Family)
    vars(family).update(pickle.loads(fields))  # a named family's docstring is among them
    return family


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
    declared = declared_domains(parameters)
    names, domains = tuple(declared), tuple(declared.values())
    model = user_model(name, function, names, domains, kind, by_keyword=_takes_names(function, names))
    with contextlib.suppress(NotDifferentiable):  # such a family can still be evaluated
        model = with_units(model) or model
    hint = hints.checked_hint(name, declared, start)
    return Family(
        name, Definition(names, model, ("user", name, names), lambda s: home_of(model, s.sd, s.xp), hint=hint)
    )


def declared_domains(parameters: Any) -> dict[str, Domain]:
    """A user's `parameters=`, checked."""
    names = _valid_names([parameters] if isinstance(parameters, str) else list(parameters))
    ranges = parameters if isinstance(parameters, Mapping) else dict.fromkeys(names, (0.0, math.inf))
    return {name: _user_domain(name, ranges[name]) for name in names}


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
