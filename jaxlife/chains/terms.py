"""How a step's coefficients follow from a family's parameters."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from jaxlife.numerics.elementary import exp
from jaxlife.numerics.jet import Number


class Coefficient(NamedTuple):
    """A number with its logarithm, so that a search in log space never has to leave it."""

    value: Number
    log: Number


@dataclass(frozen=True)
class Term:
    """A constant times powers of parameters, which are given by position."""

    factor: float = 1.0
    powers: tuple[tuple[int, float], ...] = ()

    def __mul__(self, other: Term | float) -> Term:
        if not isinstance(other, Term):
            return Term(self.factor * other, self.powers)
        powers = dict(self.powers)
        for position, power in other.powers:
            powers[position] = powers.get(position, 0.0) + power
        return Term(self.factor * other.factor, tuple(sorted(item for item in powers.items() if item[1])))

    def __pow__(self, exponent: float) -> Term:
        return Term(self.factor**exponent, tuple((i, power * exponent) for i, power in self.powers))

    def __truediv__(self, other: Term) -> Term:
        return self * other**-1

    def substitute(self, replacements: Sequence[Term]) -> Term:
        """Each parameter replaced by a term in another family's parameters."""
        result = Term(self.factor)
        for position, power in self.powers:
            result = result * replacements[position] ** power
        return result

    def evaluate(self, parameters: Sequence[Coefficient]) -> Coefficient:
        """The value at given parameters; `log` is that of its magnitude."""
        log_factor = math.log(abs(self.factor))
        if not self.powers:
            return Coefficient(self.factor, log_factor)
        logs = [parameters[i].log if power == 1 else power * parameters[i].log for i, power in self.powers]
        log_product = sum(logs[1:], logs[0])
        (position, power), *others = self.powers
        product = parameters[position].value if power == 1 and not others else exp(log_product)
        if self.factor == 1:
            return Coefficient(product, log_product)
        return Coefficient(self.factor * product, log_factor + log_product)


def symbols(count: int, first: int = 0) -> tuple[Term, ...]:
    """The terms that stand for `count` consecutive parameters."""
    return tuple(Term(1.0, ((position, 1.0),)) for position in range(first, first + count))
