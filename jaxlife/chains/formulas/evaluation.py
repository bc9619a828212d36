"""Evaluate an expression on arrays or Jets, in logarithms wherever a value could leave the range of floats.

Each node has three views, and only those that are asked for are computed. That is why (x/s)**k costs what
the built-in Weibull does: nothing asks for x, or for x/s.
"""

import functools
import math
import operator
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxlife.chains.formulas.algebra import factors_of
from jaxlife.chains.formulas.nodes import Node
from jaxlife.chains.formulas.sines import sin
from jaxlife.chains.terms import Coefficient
from jaxlife.numerics import elementary
from jaxlife.numerics.backend import namespace
from jaxlife.numerics.elementary import expm1, log1mexp, log_exprel
from jaxlife.numerics.gamma import log_beta, log_gamma_kernel
from jaxlife.numerics.incomplete import beta_logit, gamma_logit, normal_logit
from jaxlife.numerics.jet import Jet, Number, value_of, where
from jaxlife.numerics.links import cloglog_cdf
from jaxlife.numerics.ratios import (
    NEAR_ZERO,
    atan,
    atan_ratio,
    log1p_ratio,
    normal_logit_ratio,
    sin_ratio,
)

_NOTHING = 800.0  # a term this many e-folds below another adds nothing, to the value or to its derivatives


class Scaled(NamedTuple):
    """factor e^exponent. The factor carries the sign, and lets a value pass smoothly through 0."""

    factor: Number
    exponent: Number


class Evaluation:
    """The values of nodes at given log times and parameters."""

    def __init__(self, log_time: Number, parameters: Sequence[Coefficient]) -> None:
        self._log_time, self._parameters = log_time, parameters
        self.xp = namespace(log_time, parameters)
        self.dtype = self.xp.result_type(value_of(log_time))
        self.plain, self.scaled = functools.cache(self._plain), functools.cache(self._scaled)
        self.log, self.holds = functools.cache(self._log), functools.cache(self._holds)
        self._law = functools.cache(self._logit_and_slope)

    def size(self, node: Node) -> Any:
        """log|node|, without derivatives."""
        factor, exponent = map(value_of, self.scaled(node))
        return _plus(_log(abs(factor)), exponent)

    def _log(self, node: Node) -> Number:
        """The log of the magnitude if the sign is known. Otherwise that of the value, which may be NaN."""
        factor, exponent = self.scaled(node)
        return _plus(_log(_times(factor, node.sign or 1.0)), exponent)

    def _positive_log(self, node: Node) -> Number:
        return self._array(self.log(node) if node.sign >= 0 else math.nan)

    def _array(self, number: Number) -> Number:
        return self.xp.asarray(number, self.dtype) if _is_constant(number) else number

    def _plain(self, node: Node) -> Number:
        match node.op:
            case "const":
                return node.data[0]
            case "parameter":
                return self._parameters[node.data[0]].value
            case "sum" if node.varies:
                return functools.reduce(operator.add, map(self.plain, node.args))
            case "product" if self._is_simple(node):
                coefficient, factors = factors_of(node)
                signed = coefficient * math.prod(base.sign or 1.0 for base in factors)
                return functools.reduce(_times, map(self.plain, factors), signed)
            case "log" if len(node.args) == 2:
                near, excess = self._small(node.args[1])
                return where(near, excess * log1p_ratio(excess), self._positive_log(node.args[0]))
            case "sin" | "atan":
                return (sin if node.op == "sin" else atan)(self.plain(node.args[0]))
            case "select":
                return where(self.holds(node.args[0]), *(self._array(self.plain(a)) for a in node.args[1:]))
        return _times(self.scaled(node).factor, _exp(self.scaled(node).exponent))

    @staticmethod
    def _is_simple(node: Node) -> bool:
        """Whether multiplying values is as safe as adding logs: a number times a logarithm, say."""
        wide = [base for base in node.args if base.op != "log"]
        return len(wide) <= 1 and all(k == 1 for k in node.data[1:]) and not (node.args[1:] and _varies(wide))

    def _scaled(self, node: Node) -> Scaled:
        u = node.args[0] if node.args else node
        match node.op:
            case "const":
                return Scaled(node.sign or math.nan, _log(abs(node.data[0])))
            case "time":
                return Scaled(1.0, self._log_time)
            case "parameter":
                value, log = self._parameters[node.data[0]]
                return Scaled(value, 0.0) if log is None else Scaled(1.0, log)
            case "sum":
                factor, exponent = self._sum(node)
                # A 0 that may be rounding alone is kept from turning into an exact 0 or infinity.
                return Scaled(
                    factor + where(value_of(factor) == 0, 1e-30, self._array(0.0))
                    if node.cancels
                    else factor,
                    exponent,
                )
            case "product":
                return self._product(node)
            case "exp":
                return Scaled(1.0, self.plain(u))
            case "expm1":
                return self._expm1(u)
            case "log" if len(node.args) == 2:
                return self._near_zero(node.args[1], log1p_ratio, self._positive_log(u))
            case "log":
                return Scaled(self._positive_log(u), 0.0)
            case "sin" | "atan":
                return self._near_zero(u, sin_ratio if node.op == "sin" else atan_ratio, self.plain(node))
            case "abs":
                return Scaled(1.0, self.size(u))
            case "lgamma":
                return Scaled(-1.0 - log_gamma_kernel(*self._shape(u), self._array(0.0)), 0.0)
            case "logit" if node.data == ("normal",) and u.sign:
                return self._near_zero(u, normal_logit_ratio, self._law("normal", node.args)[0])
            case "logit" | "logit_slope":
                return Scaled(self._law(node.data[0], node.args)[node.op == "logit_slope"], 0.0)
        choices = zip(*map(self.scaled, node.args[1:]), strict=True)
        return Scaled(*(self._chosen(self.holds(u), *pair) for pair in choices))

    def _chosen(self, condition: Any, yes: Number, no: Number) -> Number:
        if _is_constant(yes) and _is_constant(no) and yes == no:
            return yes
        return where(condition, self._array(yes), self._array(no))

    def _product(self, node: Node) -> Scaled:
        coefficient, factors = factors_of(node)
        factor: Number = math.copysign(1.0, coefficient)
        exponents = [_log(abs(coefficient))]
        # Parameters come first, so that they are combined once and not once for each time.
        for base, k in sorted(factors.items(), key=lambda item: item[0].varies):
            own, exponent = self.scaled(base)
            if k % 1 or abs(k) > 4 or (base.sign and (base.op not in ("log", "select") or k < 0)):
                exponent = self.log(base) if base.sign or k % 1 else self._log_size(base)
                own = 1.0 if base.sign or k % 2 != 1 else self.xp.sign(value_of(own))
            elif k != 1 or base.sign < 0:
                own = _times(own, base.sign or 1.0)
                own = functools.reduce(_times, [own if k > 0 else 1.0 / own] * int(abs(k)))
            factor = _times(factor, own)
            exponents.append(_times(exponent, k))
        return Scaled(factor, functools.reduce(_plus, exponents))

    def _log_size(self, node: Node) -> Number:
        factor, exponent = self.scaled(node)
        return _plus(_log(factor * self.xp.sign(value_of(factor))), exponent)

    def _sum(self, node: Node) -> Scaled:
        return functools.reduce(self._added, map(self.scaled, node.args))

    def _added(self, left: Scaled, right: Scaled) -> Scaled:
        if _is_constant(left.exponent) and _is_constant(right.exponent):
            top = max(left.exponent, right.exponent)
            return Scaled(sum(_times(f, math.exp(e - top)) for f, e in (left, right)), top)
        first = value_of(left.exponent) > value_of(right.exponent)
        top, gap = where(first, left.exponent, right.exponent), left.exponent - right.exponent
        spent = (abs(value_of(gap)) > _NOTHING) | (value_of(left.exponent) == value_of(right.exponent)) & (
            abs(value_of(top)) == math.inf
        )
        gap = where(spent, -_NOTHING, where(first, -gap, gap))
        major, minor = (self._chosen(first, a.factor, b.factor) for a, b in ((left, right), (right, left)))
        share = _exp(value_of(gap))
        if _is_constant(left.factor) and _is_constant(right.factor) and left.factor == -right.factor:
            change = expm1(value_of(gap))
            return Scaled(
                _times(minor, gap.through(change, share, share) if isinstance(gap, Jet) else change), top
            )
        return Scaled(major + _times(minor, _exp(gap)), top)

    def _expm1(self, u: Node) -> Scaled:
        if u.sign:
            log_size = cloglog_cdf(self.log(u))[0]
            return Scaled(u.sign, log_size + self.plain(u) if u.sign > 0 else log_size)
        value, (factor, exponent) = self.plain(u), self.scaled(u)
        near, rising = abs(value_of(value)) < 1, value_of(value) > 0
        size = where(near, 1.0, where(rising, value, -value))
        far = where(rising, size, 0.0) + log1mexp(where(value_of(size) > _NOTHING, -_NOTHING, -size))
        return Scaled(
            where(near, factor, self.xp.sign(value_of(value))),
            where(near, exponent + log_exprel(where(near, value, 0.0)), far),
        )

    def _small(self, u: Node) -> tuple[Any, Number]:
        """Where u is near 0, and its value there."""
        value = self._array(self.plain(u))
        near = abs(value_of(value)) < NEAR_ZERO
        return near, where(near, value, 0.0)

    def _near_zero(self, u: Node, ratio: Any, otherwise: Number) -> Scaled:
        """A function that is u times `ratio(u)` near 0, where u itself may underflow."""
        (near, value), (factor, exponent) = self._small(u), self.scaled(u)
        return Scaled(where(near, _times(factor, ratio(value)), otherwise), self._chosen(near, exponent, 0.0))

    def _shape(self, node: Node) -> Coefficient:
        return Coefficient(self._array(self.plain(node)), self._positive_log(node))

    def _logit_and_slope(self, law: str, args: tuple[Node, ...]) -> tuple[Number, Number]:
        if law == "normal":
            return normal_logit(self._array(self.plain(args[0])))
        if law == "gamma":
            return gamma_logit(*self._shape(args[1]), self._positive_log(args[0]))
        (log_p, log_q), (a, b) = map(self._positive_log, args[:2]), map(self._shape, args[2:])
        return beta_logit(a.log, b.log, log_p - log_q, a.value * log_p + b.value * log_q - log_beta(*a, *b))

    def _holds(self, node: Node) -> Any:
        if node.op != "positive":
            held = list(map(self.holds, node.args))
            return ~held[0] if node.op == "not" else held[0] & held[1]
        (gap,) = node.args
        factor, exponent = (
            self._array(value_of(part)) for part in (self._sum if gap.op == "sum" else self.scaled)(gap)
        )
        # Times arrive as logs, so one that equals a knot may miss it by rounding.
        blurred = gap.op == "sum" and all(term.sign for term in gap.args) and "log" not in gap.ops
        margin = 2 * float(np.finfo(self.dtype).eps) * self.xp.minimum(abs(exponent), 1e3) if blurred else 0.0
        return (factor > margin) & (exponent > -math.inf)


def _varies(nodes: list[Node]) -> bool:
    return any(node.varies for node in nodes)


def _is_constant(number: Number) -> bool:
    """Whether a number is known without the data. Such stay Python floats, which suit any precision."""
    return type(number) in (float, int)


def _times(left: Number, right: Number) -> Number:
    for one, other in ((left, right), (right, left)):
        if _is_constant(one) and abs(one) == 1:
            return other if one > 0 else -other
    return left * right


def _plus(left: Number, right: Number) -> Number:
    if _is_constant(left) and left == 0:
        return right
    return left if _is_constant(right) and right == 0 else left + right


def _exp(x: Number) -> Number:
    return float(np.exp(x)) if _is_constant(x) else elementary.exp(x)


def _log(x: Number) -> Number:
    if _is_constant(x):
        return math.log(x) if x > 0 else -math.inf if x == 0 else math.nan
    return elementary.log(x)
