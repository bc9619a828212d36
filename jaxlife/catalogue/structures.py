"""Generators that change the make-up of a population: thresholds, cure, mixtures and competing risks."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from jaxlife.catalogue import hints, placing
from jaxlife.catalogue.compose import extend, unclashed
from jaxlife.catalogue.family import Family
from jaxlife.catalogue.registry import as_family
from jaxlife.chains.model import NOT_NEGATIVE, Domain, Model
from jaxlife.chains.parts import Competing, Joined, Mixture
from jaxlife.chains.structures import Cure, Threshold
from jaxlife.chains.terms import Term, symbols
from jaxlife.distributions.definition import Definition, Hint, definition, model_of, redefined

_THRESHOLD = replace(NOT_NEGATIVE, unit=Term(1.0), capped=True)
_CURED = replace(NOT_NEGATIVE, high=1.0)
_WEIGHT = Domain(0.0, 1.0)


def threshold(base: Family | str) -> Family:
    """The family that starts at a threshold, before which nothing fails. G is the cdf of `base`.

    F(x) = G(x - threshold).

    The threshold may be 0. A fit keeps it below the first failure.

    >>> family = jl.generators.threshold(jl.Exponential)
    >>> print(f"{family(threshold=1.0, rate=0.25).cdf(2.0):.4f}")
    0.2212
    """
    inner = placing.uncapped(as_family(base))
    family, hint = extend("threshold", inner, {"threshold": _THRESHOLD}, lambda t: ()), definition(inner).hint
    model = model_of(family)
    scatter = placing.scatter_of(placing.threshold_starts, inner, 6 + placing.scouts_for(inner))
    return redefined(
        family,
        model=Model((Threshold(symbols(1)), *model.chain), model.domains),
        start=scatter.home,
        scatter=scatter,
        hint=hint and (lambda times: hint(times - times.min() / 2)),
    )


def cure(base: Family | str) -> Family:
    """The family in which a fraction of the units never fails. G is the cdf of `base`.

    F(x) = (1 - cure) G, with cure in [0, 1).

    Unless `cure` is 0 the mean is infinite, and so are the upper quantiles and the draws of cured units.

    >>> family = jl.generators.cure(jl.Exponential)
    >>> family(cure=0.6, rate=0.25).ppf([0.2, 0.5]).round(4).tolist()
    [2.7726, inf]
    """
    inner = as_family(base)
    family = extend("cure", inner, {"cure": _CURED}, lambda fraction: (Cure((fraction,)),))
    scatter = placing.scatter_of(placing.cure_starts, inner, 4 + placing.scouts_for(inner))
    return redefined(family, start=scatter.home, scatter=scatter)


def mixture(first: Family | str, second: Family | str, *more: Family | str) -> Family:
    """A population of several kinds of unit. G1 and G2 are the cdfs of `first` and `second`.

    F(x) = weight G1 + (1 - weight) G2.

    With `more` parts, `weight2` is the second one's share, and so on; the last has what is left.
    A fit lists parts of one kind by rising median, or Weibulls by rising scale.

    >>> family = jl.generators.mixture(jl.Weibull, jl.Weibull)
    >>> family.parameters
    ('weight', 'shape', 'scale', 'shape2', 'scale2')
    >>> print(f"{family(0.2, 1.0, 1.0, 3.0, 10.0).cdf(2.0):.4f}")
    0.1793
    """
    weights = ["weight", *(f"weight{index + 2}" for index in range(len(more)))]
    return _joined("mixture", Mixture, placing.mixture_starts, (first, second, *more), weights)


def competing(first: Family | str, second: Family | str, *more: Family | str) -> Family:
    """The first of several independent failure modes, when the data do not say which one struck.

    F(x) = 1 - S1 S2, where S1 and S2 are the survival functions of `first` and `second`.

    A fit lists modes of one kind from the widest in log time to the narrowest: Weibulls by rising shape.
    Where the modes are recorded, use `fit_causes`.

    >>> family = jl.generators.competing(jl.Exponential, jl.Weibull)
    >>> print(f"{family(rate=0.1, shape=3.0, scale=10.0).cdf(2.0):.4f}")
    0.1878
    """
    return _joined("competing", Competing, placing.competing_starts, (first, second, *more), [])


def _joined(
    generator: str, step: type[Joined], rule: Callable, given: Sequence[Family | str], weights: list[str]
) -> Family:
    parts = [placing.uncapped(as_family(each)) for each in given]
    names, domains = list(weights), [_WEIGHT] * len(weights)
    fixed: list[tuple[str, float]] = []
    suggestions: list[Hint] = []
    for part in parts:
        own = definition(part)
        renamed = dict(zip(own.names, unclashed(own.names, names), strict=True))
        domains += own.model.substitute(symbols(len(own.names), first=len(names))).domains
        names += renamed.values()
        fixed += [(renamed[name], value) for name, value in own.fixed]
        suggestions += filter(None, [hints.renamed(own.hint, renamed)])

    def hint(times: np.ndarray) -> dict[str, float]:
        return {name: value for suggest in suggestions for name, value in suggest(times).items()}

    count = (32 if weights else 12) * (len(parts) - 1) + sum(map(placing.scouts_for, parts))
    scatter = placing.scatter_of(rule, parts, count)
    joined = Definition(
        tuple(names),
        Model((step(symbols(len(names)), tuple(map(model_of, parts))),), tuple(domains)),
        ("generator", generator, *(definition(part).recipe for part in parts)),
        scatter.home,
        tuple(fixed),
        hint=hint if suggestions else None,
        scatter=scatter,
    )
    return Family(f"{generator}({', '.join(part.name for part in parts)})", joined)
