"""The mechanics of building one family from another."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from jaxlife.catalogue.family import Family
from jaxlife.chains.model import POSITIVE, Domain, Model
from jaxlife.chains.steps import Chain
from jaxlife.chains.terms import Term, symbols
from jaxlife.distributions.definition import (
    Definition,
    Dice,
    Scatter,
    Spread,
    definition,
    model_of,
    names_of,
    redefined,
)


def extend(
    generator: str,
    base: Family,
    added: Mapping[str, Domain] | Iterable[str],
    steps: Callable[..., Chain],
) -> Family:
    """`base` followed by `steps(*new parameters)`. New parameters come first, and start at 1."""
    domains = dict(added) if isinstance(added, Mapping) else dict.fromkeys(added, POSITIVE)
    inner = model_of(base).substitute(symbols(len(names_of(base)), first=len(domains)))
    scatter = definition(base).scatter

    def scattered(spread: Spread, dice: Dice) -> list[Any]:
        assert scatter is not None
        return [*(dice.between(-2.0, 2.0) for _ in domains), *scatter.rule(spread, dice)]

    extended = Definition(
        (*unclashed(domains, names_of(base)), *names_of(base)),
        Model((*inner.chain, *steps(*symbols(len(domains)))), (*domains.values(), *inner.domains)),
        ("generator", generator, definition(base).recipe),
        start=lambda spread: [*[0.0] * len(domains), *definition(base).start(spread)],
        fixed=definition(base).fixed,
        hint=definition(base).hint,
        scatter=scatter and Scatter(scattered, scatter.scouts + 4 * len(domains)),
    )
    return Family(f"{generator}({base.name})", extended)


def transform_time(family: Family, step: Chain, unit_factor: Term) -> Family:
    """`family` with steps on log time in front, which multiply the log of its unit by `unit_factor`."""
    domains = tuple(replace(d, unit=d.unit and d.unit * unit_factor) for d in model_of(family).domains)
    return redefined(family, model=Model((*step, *model_of(family).chain), domains), scatter=None)


def unclashed(names: Iterable[str], taken: Iterable[str]) -> tuple[str, ...]:
    """`names`, with 2, 3, ... appended to those that are taken."""
    names, used = list(names), set(taken)
    chosen = []
    for name in names:
        numbered = (f"{name}{number}" for number in itertools.count(2))
        chosen.append(name if name not in used else next(n for n in numbered if n not in {*used, *names}))
        used.add(chosen[-1])
    return tuple(chosen)


def publish(
    name: str,
    full_name: str,
    family: Family,
    parameters: str = "",
    old: Callable[..., tuple[Term, ...]] | None = None,
    unimodal: bool = False,
) -> Family:
    """A composed family under its own name and its literature's `parameters`.

    `old` gives each of the composition's parameters as a constant times a power of one new parameter.
    """
    names = tuple(parameters.split()) or names_of(family)
    terms = (old or (lambda *same: same))(*symbols(len(names)))
    model = model_of(family).substitute(terms)
    # For each new parameter: the old one that it stands for, the power and the log of the constant.
    sources = sorted((t.powers[0][0], i, t.powers[0][1], math.log(t.factor)) for i, t in enumerate(terms))
    domains = tuple(
        replace(domain, unit=domain.unit and domain.unit * (1 / power))
        for domain, power in ((model.domains[i], power) for _, i, power, _ in sources)
    )

    def start(spread: Spread) -> list[Any]:
        before = definition(family).start(spread)
        return [(before[i] - log_factor) / power for _, i, power, log_factor in sources]

    model = Model(model.chain, domains)
    return Family(name, Definition(names, model, ("named", name), start, unimodal=unimodal), full_name)
