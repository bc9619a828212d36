"""Rewrite an expression so that it keeps its digits towards both ends of time.

A formula loses them where a sum vanishes while its terms do not, as 1 - G**a does when G nears 1. Each term
is then split into its limit and its departure from that, the limits are seen to cancel, and the departures
remain.
"""

import functools

from jaxlife.chains.formulas.algebra import (
    applied,
    cos,
    divide,
    factors_of,
    greater,
    magnitude,
    multiply,
    rebuilt,
    select,
    subtract,
)
from jaxlife.chains.formulas.calculus import derivative, rounding_error
from jaxlife.chains.formulas.nodes import ONE, ZERO, Node, flattened
from jaxlife.chains.formulas.probe import EARLY, LATE, Probe
from jaxlife.chains.formulas.series import as_series, without_cancellation
from jaxlife.chains.formulas.splits import Splitter

_SWAMPED = 12.0  # the log of a loss of five digits
# The work has a bound. A formula that needs more keeps its remaining sums, and their check.
_MAX_REWRITES, _MAX_SERIES, _MAX_NODES = 60, 10, 120


class Rewriter:
    """Rewrites the expressions of one formula."""

    def __init__(self, probe: Probe) -> None:
        self._probe, self._rewrites, self._series = probe, 0, 0
        self._done: dict[Node, Node] = {}
        splitter = Splitter(probe)
        self._split, self._with_leader = splitter.split, splitter.with_leader

    def exact(self, node: Node) -> Node:
        """An equal expression that cancels less."""
        if node not in self._done:
            self._done[node] = node  # so that a rewrite which leads back here stops
            result = self._done[node] = self._improved(node)
            self._done.setdefault(result, result)
        return self._done[node]

    def slope(self, written: Node, is_cdf: bool) -> Node:
        """The exact derivative of a formula in log time.

        That of the formula as written is usually the shortest. Where it cancels, that of a rewritten tail may
        not, since there the small factor stands by itself.
        """
        forms = [self.exact(derivative(written))]
        if rounding_error(forms[0]) == ZERO:
            return forms[0]
        forms.append(self.exact(derivative(self.exact(written))))
        if is_cdf:
            forms.append(self.exact(multiply(-1.0, derivative(self.exact(subtract(1.0, written))))))
        if sound := [form for form in forms if rounding_error(form) == ZERO]:
            return sound[0]
        early, late = (
            next((form for form in forms if self._probe.loss(form, end) <= _SWAMPED), forms[0])
            for end in (EARLY, LATE)
        )
        return select(greater(self.exact(written), 0.5), late, early)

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
        if (
            not (node.mixed and node.varies)
            or self._rewrites > _MAX_REWRITES
            or _size(node) > _MAX_NODES * len(node.args) // 2
        ):
            return node
        if fraction := without_cancellation(node):
            self._rewrites += 1
            return self.exact(fraction)
        for end, other in ((LATE, EARLY), (EARLY, LATE)):
            if departures := self._departures(node, end):
                self._rewrites += 1
                if self._probe.trend(node, other) != -1 and not self._fails_at(departures, other):
                    return self.exact(departures)
                forms = departures, self._departures(node, other) or node
                return select(self._is_near(node, end), *(self._with_exact_terms(form) for form in forms))
        return self._with_series(node)

    def _with_series(self, total: Node) -> Node:
        """Where even the departures cancel, their series may do so symbolically."""
        result = total
        for end in (LATE, EARLY) if self._series < _MAX_SERIES else ():
            if self._probe.loss(total, end) > _SWAMPED:
                self._series += 1
                vanishes = functools.partial(self._vanishes, end)
                holds = functools.partial(self._probe.finally_holds, end=end)
                found, short = as_series(total, vanishes, holds), as_series(total, vanishes, holds, order=5)
                if not (found and short) or self._probe.loss(found[0], end) > _SWAMPED:
                    continue
                # If all the orders that were kept cancel, what remains is only the error of stopping there.
                if self._probe.trend(divide(found[0], short[0]), end) == 0:
                    result = select(found[1], found[0], result)
        return result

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

    def _vanishes(self, end: int, node: Node) -> bool:
        return self._probe.trend(node, end) == -1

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


def _size(node: Node) -> int:
    return len(flattened([node])[0])


def _count_varying(node: Node) -> int:
    return sum(base.varies for base in factors_of(node)[1])
