"""The coordinates of the search.

They are the unconstrained parameters that would suit the data in units of their geometric mean, so the
solver meets the same problem whether times are in seconds or in years. `centre` is the log of that mean.
With a capped threshold the unit is the first failure instead, and the threshold's coordinate is its logit.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxlife.chains.model import Domain, Model
from jaxlife.chains.terms import Coefficient
from jaxlife.numerics.backend import namespace
from jaxlife.numerics.elementary import exp, log1mexp, log_sigmoids
from jaxlife.numerics.jet import Number, where


def to_unconstrained(model: Model, search: Sequence[Number], centre: Any, pinned: Any) -> list[Number]:
    """Each parameter's unconstrained form. `pinned[..., i]` replaces it unless that is NaN."""

    def pin(position: int, free: Number) -> Number:
        value = pinned[..., position]
        return where(value == value, value, free)

    plain = list(search)
    for i, domain in reversed(list(enumerate(model.domains))):
        u = search[i]
        if domain.any_size:  # it moves on a scale that reaches any magnitude
            u = (exp(u) - exp(-u)) * 0.5
        elif domain.capped:
            u = log_sigmoids(u)[0]
        elif domain.stride:
            u = u * domain.stride + _lean(domain, plain)
        plain[i] = pin(i, u)
    return [
        free if domain.unit is None else pin(i, free + _unit(model, i, plain) * centre)
        for i, (domain, free) in enumerate(zip(model.domains, plain, strict=True))
    ]


@np.errstate(all="ignore")
def to_search(model: Model, unconstrained: Any, centre: Any) -> Any:
    """The inverse of `to_unconstrained`, on an array whose last axis runs over parameters."""
    xp = namespace(unconstrained, centre)
    columns = [unconstrained[..., i] for i in range(len(model.domains))]
    search = []
    for i, (domain, free) in enumerate(zip(model.domains, columns, strict=True)):
        u = free if domain.unit is None else free - _unit(model, i, columns) * centre
        if domain.any_size:
            u = xp.arcsinh(u)
        elif domain.capped:  # a threshold that these data rule out is brought back inside
            u = xp.where(u >= 0, 3.0, u - log1mexp(u))
        elif domain.stride:
            u = (u - _lean(domain, columns)) / domain.stride
        search.append(u)
    return xp.stack(xp.broadcast_arrays(*search), axis=-1)


def coefficients(model: Model, unconstrained: Sequence[Number]) -> list[Coefficient]:
    """Unconstrained parameters as steps take them."""
    return [domain.constrained(free) for domain, free in zip(model.domains, unconstrained, strict=True)]


def _lean(domain: Domain, unconstrained: Sequence[Number]) -> Number:
    return sum(unconstrained[term.powers[0][0]] * size for term, size in domain.leans)


def _unit(model: Model, position: int, unconstrained: Sequence[Number]) -> Number:
    unit = model.domains[position].unit
    assert unit is not None
    needed = {i: model.domains[i].constrained(unconstrained[i]) for i, _ in unit.powers}
    return unit.evaluate(needed).value  # type: ignore[arg-type]
