"""Rewrite an expression so that it keeps its digits towards both ends of time.

A formula loses them where a sum vanishes while its terms do not, as 1 - G**a does when G nears 1. Each term
is then split into its limit and its departure from that, the limits are seen to cancel, and the departures
remain. Every split is an identity. The probe only chooses among them, so a wrong guess at a limit costs
accuracy, which `rounding_error` then reports, and never gives a wrong formula.
"""

import functools
import math
from typing import NamedTuple

from jaxlife.chains.formulas.algebra import (
    add,
    applied,
    cos,
    divide,
    exp,
    expm1,
    factors_of,
    greater,
    log,
    magnitude,
    multiplied_out,
    multiply,
    power,
    product,
    rebuilt,
    select,
    subtract,
)
from jaxlife.chains.formulas.calculus import rounding_error
from jaxlife.chains.formulas.nodes import ONE, ZERO, Node, const
from jaxlife.chains.formulas.probe import EARLY, LATE, Probe

_MAX_REWRITES = 60  # a formula that needs more keeps its remaining sums, and their check


class Split(NamedTuple):
    """A node as limit + departure. The limit is free of the time, and the departure vanishes at the end."""

    limit: Node
    departure: Node


class Rewriter:
    """Rewrites the expressions of one formula."""

    def __init__(self, probe: Probe) -> None:
        self._probe, self._rewrites = probe, 0
        self._done: dict[Node, Node] = {}
        self._split = functools.cache(self._snapped_split)

    def exact(self, node: Node) -> Node:
        """An equal expression that cancels less."""
        if node not in self._done:
            self._done[node] = node  # so that a rewrite which leads back here stops
            result = self._done[node] = self._improved(node)
            self._done.setdefault(result, result)
        return self._done[node]

    def _improved(self, node: Node) -> Node:
        args = list(map(self.exact, node.args))
        if node.op == "log" and len(args) == 1 and self._passes_one(node.args[0], args[0]):
            args.append(self.exact(subtract(node.args[0], 1.0)))
        if (changed := rebuilt(node, args)) != node:
            return self.exact(changed)
        if node.op == "product" and (shorter := self._shortened(node)):
            return self.exact(shorter)
        if node.op == "sin" and node.varies:
            return self._of_sine(node)
        if not (node.mixed and node.varies) or self._rewrites > _MAX_REWRITES:
            return node
        if fraction := _without_cancellation(node):
            self._rewrites += 1
            return self.exact(fraction)
        for end, other in ((LATE, EARLY), (EARLY, LATE)):
            if departures := self._departures(node, end):
                self._rewrites += 1
                if self._probe.trend(node, other) != -1 and not self._fails_at(departures, other):
                    return self.exact(departures)
                forms = departures, self._departures(node, other) or node
                return select(self._is_near(node, end), *(self._with_exact_terms(form) for form in forms))
        return node

    def _with_exact_terms(self, node: Node) -> Node:
        return rebuilt(node, list(map(self.exact, node.args)))

    def _is_near(self, total: Node, end: int) -> Node:
        splits = (self._split(term, end) for term in total.args if term.varies)
        limit, departure = next(split for split in splits if split and split.limit != ZERO)
        return greater(0.5, magnitude(self.exact(divide(departure, limit))))

    def _passes_one(self, written: Node, exact: Node) -> bool:
        if (written.op == "sum" and ONE in written.args) or subtract(written, 1.0).op != "sum":
            return True
        splits = (self._split(exact, end) for end in (EARLY, LATE) if exact.varies)
        return any(split and split.limit == ONE for split in splits)

    def _shortened(self, node: Node) -> Node | None:
        """e^y/(1 + e^y) as 1/(1 + e^-y), where otherwise two huge logarithms would cancel."""
        count = _count_varying(node)
        for end in (LATE, EARLY) if count > 1 and "exp" in node.ops else ():
            if (form := self._with_leader(node, end)) and _count_varying(form) < count:
                return form
        return None

    def _of_sine(self, node: Node) -> Node:
        """sin(pi + d) as -sin(d), towards an end where that is so."""
        for end in (LATE, EARLY):
            split = self._split(node.args[0], end)
            if split and split.limit != ZERO and applied("sin", split.limit) == ZERO:
                near = multiply(cos(split.limit), applied("sin", self.exact(split.departure)))
                return select(greater(1.0, magnitude(self.exact(split.departure))), near, node)
        return node

    def _fails_at(self, node: Node, end: int) -> bool:
        error = rounding_error(node)
        return error != ZERO and self._probe.trend(divide(error, magnitude(node)), end) not in (-1, 0)

    def _departures(self, total: Node, end: int) -> Node | None:
        """A sum without the limits of its terms, if those cancel."""
        split = self._split(total, end)
        if not split or split.limit != ZERO or split.departure == total:
            return None
        limits = (self._split(term, end) for term in total.args if term.varies)
        return split.departure if any(each and each.limit != ZERO for each in limits) else None

    def _snapped_split(self, node: Node, end: int) -> Split | None:
        """None if the node diverges at that end, or no rule applies."""
        if not node.varies:
            return Split(node, ZERO)
        split = self._by_rule(node, end)
        if split is None:
            return Split(ZERO, node) if self._probe.trend(node, end) == -1 else None
        if split.limit == ZERO and node.op != "sum":
            return Split(ZERO, node)
        return split._replace(limit=ONE) if self._probe.cancel([split.limit, const(-1)]) else split

    def _by_rule(self, node: Node, end: int) -> Split | None:
        match node.op:
            case "sum":
                splits = [split for term in node.args if (split := self._split(term, end))]
                if len(splits) < len(node.args):
                    return None
                limits, departures = zip(*splits, strict=True)
                return Split(ZERO if self._probe.cancel(limits) else add(*limits), add(*departures))
            case "product":
                return self._of_product(node, end)
            case "select":
                return self._of_select(node, end)
            case "exp" | "expm1" | "log" | "sin" | "atan":
                inner = self._split(node.args[0], end)
                return _of_function(node, *inner) if inner else self._of_divergent(node, end)
        return None

    def _of_divergent(self, node: Node, end: int) -> Split | None:
        u = node.args[0]
        if node.op == "expm1" and self._probe.trend(exp(u), end) == -1:
            return Split(const(-1), exp(u))
        if node.op == "atan" and self._probe.trend(u, end) == 1:
            rising = greater(u, 0.0)
            side = (
                1.0 if rising == ONE or (rising != ZERO and self._probe.finally_holds(rising, end)) else -1.0
            )
            far = multiply(-1.0, applied("atan", power(u, -1.0)))
            beyond = greater(multiply(side, u), 0.0 if u.sign else 1.0)
            return Split(const(side * math.pi / 2), select(beyond, far, subtract(node, side * math.pi / 2)))
        return None

    def _of_select(self, node: Node, end: int) -> Split | None:
        condition, *branches = node.args
        yes, no = (self._split(branch, end) for branch in branches)
        if not condition.varies:
            return (
                Split(*(select(condition, *pair) for pair in zip(yes, no, strict=True)))
                if yes and no
                else None
            )
        holds = self._probe.finally_holds(condition, end)
        if holds is None or not (taken := yes if holds else no):
            return None
        pieces = [subtract(branch, taken.limit) for branch in branches]
        pieces[not holds] = taken.departure
        return Split(taken.limit, select(condition, *pieces))

    def _of_product(self, node: Node, end: int) -> Split | None:
        coefficient, factors = factors_of(node)
        limit, departure = product(coefficient, {b: k for b, k in factors.items() if not b.varies}), ZERO
        # The first factor appears only as its departure, so it should be the one that grows at the other end.
        for base, k in sorted(factors.items(), key=lambda f: -f[1] * (self._probe.trend(f[0], 1 - end) or 0)):
            if not base.varies:
                continue
            if base.op == "exp":  # e^-u departs from its limit as expm1(-u), and not as a quotient
                base, k = Node("exp", [multiply(k, base.args[0])]), 1.0
            split = self._split(base, end)
            if not split or split.limit == ZERO:
                return self._of_balanced(node, end)
            size, start, change = (multiply(base.sign or 1.0, part) for part in (base, *split))
            whole = exp(base.args[0]) if base.op == "exp" else product(1.0, {base: k})
            if not (own := self._of_power(size, start, change, k)):
                return None
            departure = add(multiply(departure, whole), multiply(limit, own.departure))
            limit = multiply(limit, own.limit)
        return Split(limit, departure)

    def _of_power(self, base: Node, limit: Node, departure: Node, k: float) -> Split | None:
        whole = power(limit, k)
        if k % 1 == 0 and abs(k) <= 3:
            n = int(abs(k))
            change = multiply(
                departure, add(*(multiply(power(base, j), power(limit, n - 1 - j)) for j in range(n)))
            )
            return Split(whole, change if k > 0 else multiply(-1.0, change, whole, power(base, k)))
        if not self._probe.is_positive(ratio := divide(base, limit)):
            return None
        return Split(whole, multiply(whole, expm1(multiply(k, log(ratio, divide(departure, limit))))))

    def _of_balanced(self, node: Node, end: int) -> Split | None:
        form = self._with_leader(node, end)
        self._rewrites += form is not None
        return self._split(form, end) if form and self._rewrites <= _MAX_REWRITES else None

    def _with_leader(self, node: Node, end: int) -> Node | None:
        """A product that settles though its factors do not, like y/(1 + y), with a leader taken out."""
        if self._probe.trend(node, end) != 0:
            return None
        coefficient, factors = factors_of(node)
        for base in sorted(factors, key=lambda base: base.op != "sum"):
            if self._probe.trend(base, end) != 0 and (form := self._led(base, end)):
                rest = product(coefficient, factors | {base: 0.0})
                return multiply(rest, power(multiply(base.sign or 1.0, form), factors[base]))
        return None

    def _led(self, node: Node, end: int) -> Node | None:
        if node.op == "expm1" and self._probe.trend(node, end) == 1:
            return multiply(-1.0, exp(node.args[0]), expm1(multiply(-1.0, node.args[0])))
        for leader in node.args if node.op == "sum" else ():
            shares = [divide(term, leader) for term in node.args]
            if leader.sign and all(self._probe.trend(share, end) in (-1, 0) for share in shares):
                return multiply(leader, add(*shares))
        return None


def _count_varying(node: Node) -> int:
    return sum(base.varies for base in factors_of(node)[1])


def _without_cancellation(total: Node) -> Node | None:
    """1 - y/(1 + y) as 1/(1 + y): over one denominator and multiplied out, if nothing then cancels."""
    below: dict[Node, float] = {}
    for term in total.args:
        for base, k in factors_of(term)[1].items():
            if base.op == "sum" and k in (-1, -2):
                below[base] = max(below.get(base, 0.0), -k)
    denominator = product(1.0, below)
    terms = [multiply(term, denominator) for term in total.args]
    for expm1s in (None, False, True):
        parts = terms if expm1s is None else [p for term in terms for p in multiplied_out(term, expm1s)]
        numerator = add(*parts)
        if not any(each.mixed and each.varies for each in (numerator, *numerator.args)):
            return divide(numerator, denominator)
    return None


def _of_function(node: Node, limit: Node, departure: Node) -> Split | None:
    """f(limit + departure), by the addition formula of f."""
    match node.op:
        case "exp":
            return Split(exp(limit), multiply(exp(limit), expm1(departure)))
        case "expm1":
            return Split(expm1(limit), multiply(exp(limit), expm1(departure)))
        case "log" if limit != ZERO:
            return Split(log(limit), log(divide(node.args[0], limit), divide(departure, limit)))
        case "sin":
            half = multiply(0.5, departure)
            return Split(applied("sin", limit), multiply(2.0, cos(add(limit, half)), applied("sin", half)))
        case "atan" if limit == ZERO or (inner := multiply(node.args[0], limit)).sign > 0:
            turn = node if limit == ZERO else applied("atan", divide(departure, add(1.0, inner)))
            return Split(applied("atan", limit), turn)
    return None
