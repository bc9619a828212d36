"""Put parts of one kind in their stated order, since a likelihood cannot tell them apart."""

import functools
import itertools
import operator
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from jaxlife.chains.model import Model
from jaxlife.chains.parts import Joined, Mixture
from jaxlife.chains.scales import Level, Scale
from jaxlife.chains.steps import Chain, Relabel
from jaxlife.chains.terms import Coefficient
from jaxlife.distributions.definition import model_of, names_of, values_of
from jaxlife.distributions.distribution import Distribution
from jaxlife.numerics.elementary import log, sigmoids
from jaxlife.numerics.jet import Number, where
from jaxlife.solver.coordinates import coefficients
from jaxlife.solver.degenerate import quartiles
from jaxlife.solver.summaries import natural


@np.errstate(all="ignore")
def in_order(
    model: Model, unconstrained: Sequence[Any], pinned: Sequence[Any], columns: Sequence[Number]
) -> list[Number]:
    """`columns`, one for each parameter, moved as the parts at `unconstrained` must be.

    They may be those parameters themselves or their search coordinates, as arrays or Jets. Parts that differ
    in what is `pinned` (NaN where free) are of different kinds.
    """
    free, moved = list(unconstrained), list(columns)
    for step, places in _joins(model.chain, range(len(free))):
        weights, own = step.split(places)
        for i, j in itertools.combinations(range(len(own)), 2):
            if step.parts[i] != step.parts[j]:
                continue
            first, second = (_rank(step, step.parts[k], [free[at] for at in own[k]]) for k in (i, j))
            alike = [pinned[at] != pinned[at] for at in weights]
            for a, b in zip(own[i], own[j], strict=True):
                alike.append((pinned[a] == pinned[b]) | ((pinned[a] != pinned[a]) & (pinned[b] != pinned[b])))
            swap = functools.reduce(operator.and_, alike, second < first)
            for values in (free, moved):
                for a, b in zip(own[i], own[j], strict=True):
                    values[a], values[b] = (
                        where(swap, values[b], values[a]),
                        where(swap, values[a], values[b]),
                    )
                for at, logit in zip(weights, _exchanged([values[at] for at in weights], i, j), strict=True):
                    values[at] = where(swap, logit, values[at])
    return moved


def ordered(dist: Distribution) -> Distribution:
    """The same distribution, with its parts in the order in which a fit would give them."""
    family, model = dist.family, model_of(dist.family)
    if not model.has_parts:
        return dist
    values = [np.asarray(value, float) for value in values_of(dist)]
    free = [domain.unconstrain(value) for domain, value in zip(model.domains, values, strict=True)]
    pinned = [
        each if name in family.fixed else np.nan for name, each in zip(names_of(family), free, strict=True)
    ]
    moved = np.stack(np.broadcast_arrays(*in_order(model, free, pinned, free)), axis=-1)
    return (
        dist
        if np.array_equal(moved, np.stack(np.broadcast_arrays(*free), -1))
        else family(**natural(family, moved))
    )


def _joins(chain: Chain, places: Sequence[int]) -> Iterator[tuple[Joined, list[int]]]:
    """Each step that has parts, innermost first, with the positions of its parameters."""
    for step in chain:
        if isinstance(step, Joined):
            own = [places[term.powers[0][0]] for term in step.terms]
            for part, inner in zip(step.parts, step.split(own)[1], strict=True):
                yield from _joins(part.chain, inner)
            yield step, own


def _rank(step: Joined, part: Model, free: Sequence[Any]) -> Any:
    """In a mixture the median, or for a Weibull the scale; among competing risks, minus the width."""
    parameters: list[Coefficient] = coefficients(part, free)
    zero, last = 0 * where(abs(free[0]) < np.inf, free[0], 0.0), part.chain[-1]
    if not isinstance(step, Mixture):
        return operator.sub(*quartiles(part, parameters, zero))
    weibull = last == Relabel((), Scale.LOG_TIME, Scale.CLOGLOG)
    return part.log_quantile(parameters, Level(Scale.CLOGLOG if weibull else Scale.LOGIT, zero))


def _exchanged(logits: Sequence[Number], i: int, j: int) -> list[Number]:
    """The logits of the weights after two parts have changed places. The last weight is implied."""
    if len(logits) < 2:
        return [-logit for logit in logits]
    weights = [sigmoids(logit)[0] for logit in logits]
    weights.append(1.0 - sum(weights[1:], weights[0]))
    weights[i], weights[j] = weights[j], weights[i]
    return [log(weight) - log(1.0 - weight) for weight in weights[:-1]]
