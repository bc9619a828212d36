"""The law of a likelihood-ratio statistic, where it is not plain chi-squared."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from jaxlife.catalogue.family import Family
from jaxlife.chains.parts import Joined
from jaxlife.chains.standard_steps import Prentice
from jaxlife.chains.steps import all_steps
from jaxlife.chains.structures import Cure, Threshold
from jaxlife.distributions.definition import definition, domain_of, model_of

_INSIDE_GENF = {"LogLogistic", "Lomax", "BurrXII"}  # its members with P above 0


class Law(NamedTuple):
    """Whether one parameter is at its limit under the smaller family, and any reasons to doubt the test."""

    at_limit: bool
    doubts: list[str]

    def p_value(self, statistic: float, df: int) -> float:
        """With a parameter at its limit, the mean of the tails for df - 1 and df degrees of freedom."""
        from scipy import special

        tail = float(special.chdtrc(df, statistic))
        if not self.at_limit:
            return tail
        return (tail + (float(special.chdtrc(df - 1, statistic)) if df > 1 else float(statistic < 1e-7))) / 2


def law_of(smaller: Family, larger: Family) -> Law:
    """The law of the statistic when the smaller family is true."""
    gained, doubts = _features(larger) - _features(smaller), []
    if gained["parts"]:
        doubts.append(
            f"the chi-squared law does not hold for a number of parts, as those that {larger.name} adds are "
            f"not identified under {smaller.name}. The p-value may be far too small; compare by BIC."
        )
    if gained["threshold"]:
        doubts.append(
            "the chi-squared law does not hold for a threshold, which moves the support. The p-value is fair "
            "only if the density rises gently from it, as a Weibull's does with a shape above 2."
        )
    if _INSIDE_GENF.intersection(_named_in(definition(smaller).recipe)):
        gained["P"] = 0
    # A structure that the smaller family lacks is the larger one's parameter at 0.
    limits = (
        gained["threshold"]
        + gained["cure"]
        + gained["P"]
        + _held_at_an_end(smaller)
        - _held_at_an_end(larger)
    )
    if limits > 1:
        doubts.append(
            f"{limits} parameters are at their limits under {smaller.name}, so the p-value is too large."
        )
    return Law(limits > 0, doubts)


def _features(family: Family) -> Counter[str]:
    counts: Counter[str] = Counter()
    for step in all_steps(model_of(family).chain):
        counts["parts"] += len(step.parts) - 1 if isinstance(step, Joined) else 0
        counts["threshold"] += isinstance(step, Threshold)
        counts["cure"] += isinstance(step, Cure)
        counts["P"] += isinstance(step, Prentice) and len(step.terms) > 1
    return counts


def _held_at_an_end(family: Family) -> int:
    domains = {name: domain_of(family, name) for name in family.fixed}
    return sum(value in (domains[name].low, domains[name].high) for name, value in family.fixed.items())


def _named_in(recipe: object) -> Iterator[str]:
    if isinstance(recipe, tuple):
        if len(recipe) == 2 and recipe[0] == "named":
            yield recipe[1]
        for part in recipe:
            yield from _named_in(part)
