"""Split an expression into its limit at an end of time and its departure from that, with no subtraction.

Every split is an identity. The probe only chooses among them, so a wrong guess at a limit costs accuracy,
which `rounding_error` then reports, and never gives a wrong formula.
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
    multiply,
    power,
    product,
    select,
    subtract,
)
from jaxlife.chains.formulas.nodes import ONE, ZERO, Node, const
from jaxlife.chains.formulas.probe import Probe

_MAX_LEADERS = 200  # so that the work has a bound
_POLYNOMIAL = {"const", "time", "product", "expm1"}  # in a generator's G
_GAUSS_POINTS = 0.5 - 12**-0.5, 0.5 + 12**-0.5
_SHORT_STEP = 1e-3  # over which those two points integrate a smooth slope to rounding


class Split(NamedTuple):
    """A node as limit + departure. The limit is free of the time, and the departure vanishes at the end."""

    limit: Node
    departure: Node


class Splitter:
    """Splits the expressions of one formula."""

    def __init__(self, probe: Probe) -> None:
        self._probe, self._leaders = probe, 0
        self.split = functools.cache(self._snapped_split)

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
                splits = [split for term in node.args if (split := self.split(term, end))]
                if len(splits) < len(node.args):
                    return None
                limits, departures = zip(*splits, strict=True)
                return Split(ZERO if self._probe.cancel(limits) else add(*limits), add(*departures))
            case "product":
                return self._of_product(node, end)
            case "select":
                return self._of_select(node, end)
            case "exp" | "expm1" | "log" | "sin" | "atan":
                inner = self.split(node.args[0], end)
                return _of_function(node, *inner) if inner else self._of_divergent(node, end)
            case "logit":
                return self._of_logit(node, end)
        return None

    def _of_logit(self, node: Node, end: int) -> Split | None:
        """A law that is cut off inside its range has no addition formula, so its slope is integrated."""
        law = node.data[0]
        count, inner = 1 + (law == "beta"), self.split(node.args[0], end)
        if not inner or (law != "normal" and inner.limit in (ZERO, *[ONE] * (law == "beta"))):
            return None

        def variables(share: float) -> list[Node]:
            u = add(inner.limit, multiply(share, inner.departure))
            return [u, subtract(1.0, u)][:count]

        def slope(share: float) -> Node:
            in_own_scale = exp(Node("logit_slope", [*variables(share), *node.args[count:]], node.data))
            return in_own_scale if law == "normal" else divide(in_own_scale, multiply(*variables(share)))

        limit = Node("logit", [*variables(0.0), *node.args[count:]], node.data)
        reach = ONE if law == "normal" else multiply(*variables(0.0))
        near = greater(_SHORT_STEP, magnitude(divide(inner.departure, reach)))
        rise = multiply(0.5, inner.departure, add(*map(slope, _GAUSS_POINTS)))
        return Split(limit, select(near, rise, subtract(node, limit)))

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
        yes, no = (self.split(branch, end) for branch in branches)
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
                count = abs(k) if abs(k) in (2, 3) else 1.0
                base, k = Node("exp", [multiply(k / count, base.args[0])]), count
            split = self.split(base, end)
            if not split or split.limit == ZERO:
                return self._of_balanced(node, end)
            base = exp(base.args[0]) if base.op == "exp" else base
            size, start, change = (multiply(base.sign or 1.0, part) for part in (base, *split))
            if not (own := self._of_power(size, start, change, k)):
                return None
            departure = add(multiply(departure, power(size, k)), multiply(limit, own.departure))
            limit = multiply(limit, own.limit)
        return Split(limit, departure)

    def _of_power(self, base: Node, limit: Node, departure: Node, k: float) -> Split | None:
        whole = power(limit, k)
        if k % 1 == 0 and (abs(k) <= 3 or (0 < k <= 8 and base.ops <= _POLYNOMIAL)):
            n = int(abs(k))
            change = multiply(
                departure, add(*(multiply(power(base, j), power(limit, n - 1 - j)) for j in range(n)))
            )
            return Split(whole, change if k > 0 else multiply(-1.0, change, whole, power(base, k)))
        if not self._probe.is_positive(ratio := divide(base, limit)):
            return None
        return Split(whole, multiply(whole, expm1(multiply(k, log(ratio, divide(departure, limit))))))

    def _of_balanced(self, node: Node, end: int) -> Split | None:
        form = self.with_leader(node, end)
        self._leaders += form is not None
        return self.split(form, end) if form and self._leaders <= _MAX_LEADERS else None

    def with_leader(self, node: Node, end: int) -> Node | None:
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
