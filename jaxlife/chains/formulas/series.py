"""Open up a sum whose terms cancel, in the hope that they do so symbolically."""

import functools
import math
from collections.abc import Callable

from jaxlife.chains.formulas.algebra import (
    add,
    both,
    divide,
    exp,
    factors_of,
    greater,
    magnitude,
    multiply,
    negation,
    power,
    product,
)
from jaxlife.chains.formulas.nodes import Node, const

_SMALL = 3e-3  # a series stands in for its function below this size
_HIGHEST_POWER = 12
_ORDERS = range(1, 8)
_SERIES = {
    "expm1": {n: 1 / math.factorial(n) for n in _ORDERS},
    "exp": {n: 1 / math.factorial(n) for n in (0, *_ORDERS)},
    "log": {n: -((-1) ** n) / n for n in _ORDERS},
    "sin": {n: (-1) ** (n // 2) / math.factorial(n) for n in _ORDERS[::2]},
    "atan": {n: (-1) ** (n // 2) / n for n in _ORDERS[::2]},
}
Opener = Callable[[Node, float], tuple[list[Node], float] | None]  # terms for base^k, and the exponent left


def without_cancellation(total: Node) -> Node | None:
    """1 - y/(1 + y) as 1/(1 + y): over one denominator and multiplied out, if nothing then cancels."""

    def with_expm1(base: Node, k: float) -> tuple[list[Node], float] | None:
        return ([exp(base.args[0]), const(-1)], 0) if (base.op, k) == ("expm1", 1) else _brackets(base, k)

    terms, denominator = _over_one_denominator(total)
    for opener in (lambda base, k: None, _brackets, with_expm1):
        numerator = add(*(part for term in terms for part in _opened(term, opener, 32)))
        if not any(each.mixed and each.varies for each in (numerator, *numerator.args)):
            return divide(numerator, denominator)
    return None


def as_series(
    total: Node, vanishes: Callable[[Node], bool], holds: Callable[[Node], bool | None], order: int = 7
) -> tuple[Node, Node] | None:
    """A sum such as 1 - (1 + y) e^-y in powers of what vanishes, and the condition under which that holds.

    `vanishes` and `holds` say what becomes of a number and of a condition at the end in question.
    """
    small: dict[Node, None] = {}
    expanded: dict[Node, None] = {}
    conditions: dict[Node, None] = {}
    kept: set[Node] = set()  # what the powers are of

    def opener(base: Node, k: float) -> tuple[list[Node], float] | None:
        whole = base.op == "exp"
        if base.op in _SERIES and (whole or k in (1, 2)) and (base.op != "log" or len(base.args) == 2):
            u = multiply(k if whole else 1.0, base.args[-1])
            if u.varies and vanishes(u):
                small[u] = None
                kept.update(factors_of(u)[1])
                terms = [multiply(c, power(u, n)) for n, c in _SERIES[base.op].items() if n <= order]
                return terms, 0 if whole else k - 1
        if base.op == "expm1" and k in range(1, _HIGHEST_POWER + 1) and vanishes(y := exp(base.args[0])):
            expanded[y] = None
            n, sign = int(k), (base.sign or 1.0) ** (k - 1)
            return [multiply(sign * math.comb(n, j) * (-1) ** (n - j), power(y, j)) for j in range(n + 1)], 0
        if base.op == "select" and k == 1 and (taken := holds(base.args[0])) is not None:
            conditions[base.args[0] if taken else negation(base.args[0])] = None
            return [base.args[1 if taken else 2]], 0
        return _brackets(base, k)

    def outermost(base: Node, k: float) -> tuple[list[Node], float] | None:
        return None if base in kept else opener(base, k)

    terms, denominator = _over_one_denominator(total)
    for _ in range(2):  # the first pass may open a y before it meets the function of y that it cancels
        small.clear()
        numerator = add(*(part for term in terms for part in _opened(term, outermost, 128)))
    # With no series it was a polynomial in 1 - y, and is now one in y.
    near = [greater(_SMALL, magnitude(u)) for u in small] or [greater(0.1, y) for y in expanded]
    return (divide(numerator, denominator), functools.reduce(both, [*near, *conditions])) if near else None


def _brackets(base: Node, k: float) -> tuple[list[Node], float] | None:
    return (list(base.args), k - 1) if base.op == "sum" and k in (1, 2, 3) else None


def _opened(node: Node, opener: Opener, most: int) -> list[Node]:
    """No more than `most` terms that add up to a node."""
    coefficient, factors = factors_of(node)
    for base, k in factors.items():
        if (found := opener(base, k)) and len(found[0]) <= most:
            rest = product(coefficient * (base.sign or 1.0), factors | {base: found[1]})
            share = most // len(found[0])
            return [part for term in found[0] for part in _opened(multiply(rest, term), opener, share)]
    return [node]


def _over_one_denominator(total: Node) -> tuple[list[Node], Node]:
    below: dict[Node, float] = {}
    for term in total.args:
        for base, k in factors_of(term)[1].items():
            if base.op == "sum" and k in (-1, -2):
                below[base] = max(below.get(base, 0.0), -k)
    denominator = product(1.0, below)
    return [multiply(term, denominator) for term in total.args], denominator
