"""Starts for the structures: where each part, threshold or cured fraction might lie.

Scattering a part's parameters at random would seldom leave it on the data. So a structure hands each of its
parts the spread of some stretch of the data, and the part's own rule does the rest.
"""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from jaxlife.catalogue.family import Family
from jaxlife.chains.model import Model
from jaxlife.distributions.definition import Dice, Scatter, Spread, definition, model_of, redefined
from jaxlife.numerics.elementary import log_sigmoids

_SCORES = (-1.45, -0.59, 0.0, 0.59, 1.45)  # five points with a normal's mean and variance


def placed(family: Family, spread: Spread, dice: Dice, mean: Any = None) -> list[Any]:
    """Starts for a family, on log times with this spread about `mean`, or about 0."""
    own = definition(family)
    if own.scatter:
        columns = list(own.scatter.rule(spread, dice))
    else:
        columns = [each if own.unimodal else each + dice.between(-2.0, 2.0) for each in own.start(spread)]
    return columns if mean is None else _moved(own.model, columns, mean)


def scouts_for(family: Family) -> int:
    """How many starts a quick search needs for what is particular to this family."""
    own = definition(family)
    return own.scatter.scouts if own.scatter else 0 if own.unimodal else 4 * len(own.names)


def _moved(model: Model, columns: Sequence[Any], mean: Any) -> list[Any]:
    def unit(term: Any) -> Any:
        return term.evaluate({i: model.domains[i].constrained(columns[i]) for i, _ in term.powers}).value

    pairs = zip(model.domains, columns, strict=True)
    return [each if domain.unit is None else each + unit(domain.unit) * mean for domain, each in pairs]


def uncapped(family: Family) -> Family:
    """The family for use where its threshold need not precede the first failure."""
    model = model_of(family)
    if (cap := model.cap) is None:
        return family

    def rule(spread: Spread, dice: Dice) -> list[Any]:
        columns = placed(family, spread, dice)
        columns[cap] = log_sigmoids(columns[cap])[0]
        return _moved(model, columns, -spread.below)

    domains = tuple(replace(domain, capped=False) for domain in model.domains)
    scatter = Scatter(rule, scouts_for(family))
    return redefined(family, model=Model(model.chain, domains), start=scatter.home, scatter=scatter)


def _about(spread: Spread, sd: Any) -> Spread:
    return Spread(sd, spread.below * sd / spread.sd, spread.above * sd / spread.sd)


def threshold_starts(base: Family, spread: Spread, dice: Dice) -> list[Any]:
    """Here the unit of time is the first failure, which lies `spread.below` under the mean."""
    xp, lead = spread.xp, spread.xp.maximum(spread.below, spread.sd / 2)

    def log_excess(log_time: Any) -> Any:
        return log_time + xp.log(-xp.expm1(-log_time) + xp.exp(log_gap - log_time))

    # At home the first failure is past the threshold by a quarter of its distance from the middle.
    logit = dice.between(-4.0, 4.0) - xp.log(xp.expm1(xp.minimum(lead, 1.0)) / 4)
    logit = dice.apart * logit - (1 - dice.apart) * 10.0  # one start is all but at 0
    log_gap = log_sigmoids(logit)[1]
    logs = [log_excess(xp.maximum(lead + spread.sd * score, 0.0)) for score in _SCORES]
    mean = sum(logs) / len(logs)
    below, above = mean - log_gap, log_excess(lead + spread.above) - mean
    sd = xp.maximum(xp.sqrt(sum((each - mean) ** 2 for each in logs) / len(logs)), above / 8)
    return [logit, *placed(base, Spread(sd, xp.maximum(below, sd), xp.maximum(above, sd)), dice, mean)]


def cure_starts(base: Family, spread: Spread, dice: Dice) -> list[Any]:
    """The more units are cured, the earlier the others fail."""
    logit = dice.between(-4.0, 4.0)
    earlier = None if model_of(base).cap is not None else -spread.sd * (logit + 4.0) / 10
    return [logit - 0.5, *placed(base, spread, dice, earlier)]


def mixture_starts(parts: Sequence[Family], spread: Spread, dice: Dice) -> list[Any]:
    """Parts of any width, each in its own stretch of the data or, in every third start, anywhere."""
    xp, count = spread.xp, len(parts)
    columns, masses = [], []
    for index, part in enumerate(parts):
        stretch = (index + dice.between(0.0, 1.0)) * 2 / count - 1
        place = dice.apart * (stretch + dice.every(3) * (dice.between(-1.0, 1.0) - stretch))
        mean = place * xp.sqrt(abs(place)) * xp.where(place < 0, spread.below, spread.above)
        log_width = dice.apart * dice.between(-1.8, 0.4)
        columns += placed(part, _about(spread, spread.sd * xp.exp(log_width)), dice, mean)
        masses.append(xp.exp(log_width - 0.25 * (mean / spread.sd) ** 2) + 0.03)
    others = [sum(masses[:index] + masses[index + 1 :]) for index in range(count - 1)]
    return [*(xp.log(mass / rest) for mass, rest in zip(masses, others, strict=False)), *columns]


def competing_starts(parts: Sequence[Family], spread: Spread, dice: Dice) -> list[Any]:
    """A wide part, and narrower ones that strike later; or, in every third start, the other way round."""
    columns, last = [], len(parts) - 1
    for index, part in enumerate(parts):
        rank = (index + dice.every(3) * (last - 2 * index)) / last
        log_width = dice.apart * (dice.between(-0.2, 0.8) + rank * dice.between(-2.8, 0.0))
        sd = spread.sd * spread.xp.exp(log_width)
        mean = sd / 2 + dice.apart * rank * dice.between(-0.2, 1.0) * spread.above
        columns += placed(part, _about(spread, sd), dice, mean)
    return columns


def scatter_of(rule: Any, subject: Any, count: int) -> Scatter:
    """One of the rules above, bound to its family or parts."""
    return Scatter(functools.partial(rule, subject), count)
