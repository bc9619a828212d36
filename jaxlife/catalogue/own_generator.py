"""`from_cdf`: a generator from its formula."""

import inspect
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from jaxlife.catalogue import hints
from jaxlife.catalogue.compose import extend
from jaxlife.catalogue.family import Family, declared_domains
from jaxlife.catalogue.registry import as_family
from jaxlife.chains.steps import substitute
from jaxlife.chains.user_maps import user_map
from jaxlife.distributions.definition import definition, names_of, redefined
from jaxlife.errors import FitWarning


def from_cdf(
    name: str,
    function: Callable[..., Any],
    parameters: Sequence[str] | Mapping[str, tuple[float, float]] = (),
    *,
    start: Mapping[str, float] | None = None,
) -> Callable[[Family | str], Family]:
    """A generator from its cdf `function(G, *parameters)` of a baseline's cdf G, written with `jax.numpy`.

    A function whose second argument is named S also gets the baseline's survival: `lambda G, S, a: ...`.
    `parameters` lists names of positive parameters, or maps each name to its open range (low, high).
    `start` is a dict of some of them, from which searches also set out.

    >>> import jax.numpy as jnp
    >>> sine = jl.generators.from_cdf("sine", lambda G, a: jnp.sin(jnp.pi / 2 * G**a), parameters=("a",))
    >>> print(f"{sine(jl.Weibull)(a=2.0, shape=1.0, scale=1.0).sf(100.0):.4g}")
    6.829e-87
    """
    if not isinstance(name, str) or not callable(function):
        raise TypeError("from_cdf takes a name, then a function of G and the parameters.")
    domains = declared_domains(parameters)
    names = tuple(domains)
    if not (start is None or isinstance(start, Mapping)):
        raise TypeError(f"a generator's start must be a dict of its parameters, but is {start!r}.")
    own_hint = hints.checked_hint(name, domains, start)
    found = user_map(name, function, names, tuple(domains.values()), *_calling(function, names))
    if found.doubt:
        warnings.warn(found.doubt, FitWarning, stacklevel=2)

    def generator(base: Family | str) -> Family:
        inner = as_family(base)
        family = extend(name, inner, domains, lambda *terms: substitute(found.chain, terms))
        renamed = hints.renamed(own_hint, dict(zip(names, names_of(family), strict=False)))
        given = [hint for hint in (renamed, definition(inner).hint) if hint]
        return redefined(
            family,
            recipe=("user_generator", name, names, definition(inner).recipe),
            start=lambda spread: [*found.home, *definition(inner).start(spread)],
            hint=(lambda times: {k: v for hint in given for k, v in hint(times).items()}) if given else None,
        )

    generator.__name__ = generator.__qualname__ = name
    generator.__doc__ = f"The {name} generator, which adds ({', '.join(names)}) to a family."
    return generator


def _calling(function: Callable[..., Any], names: tuple[str, ...]) -> tuple[bool, bool]:
    """Whether the function takes S, and whether it takes the parameters by name."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return False, False
    with_survival = list(signature.parameters)[1:2] == ["S"]
    if with_survival and "S" in names:
        raise ValueError("a second argument named S is the baseline's survival; leave it out of parameters.")
    try:
        signature.bind(*[None] * (1 + with_survival), **dict.fromkeys(names))
    except TypeError:
        return with_survival, False
    return with_survival, True
