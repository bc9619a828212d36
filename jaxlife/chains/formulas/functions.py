"""JAX's primitives, and a few of its composite functions, in the operations of our own graph."""

import math
from collections.abc import Callable

from jaxlife.chains.formulas.algebra import (
    add,
    applied,
    both,
    cos,
    divide,
    exp,
    expm1,
    greater,
    log,
    multiply,
    negation,
    power,
    select,
    subtract,
)
from jaxlife.chains.formulas.nodes import ONE, ZERO, Node, const

_ROOT_2 = math.sqrt(2.0)


class Unknown(Exception):
    """A formula does something that the graph cannot express."""


def _logistic(u: Node, side: float = 1.0) -> Node:
    return power(add(1.0, exp(multiply(-side, u))), -1.0)


def _tail(law: str, side: float, variables: list[Node], *shapes: Node) -> Node:
    """The lower tail of a law for side 1, and the upper for -1."""
    if any(shape.varies for shape in shapes):
        raise Unknown
    return _logistic(Node("logit", [*variables, *shapes], (law,)), side)


def _normal_cdf(z: Node) -> Node:
    return _tail("normal", 1.0, [z])


def _erf(u: Node) -> Node:
    if u.op == "const":
        return const(math.erf(u.data[0]))
    if u.sign:
        return multiply(u.sign, _tail("gamma", 1.0, [power(u, 2.0)], const(0.5)))
    return subtract(multiply(2.0, _normal_cdf(multiply(_ROOT_2, u))), 1.0)


def _erfc(u: Node) -> Node:
    return subtract(1.0, _erf(u)) if u.sign else multiply(2.0, _normal_cdf(multiply(-_ROOT_2, u)))


def _lgamma(u: Node) -> Node:
    if u.varies or u.sign <= 0:
        raise Unknown
    return applied("lgamma", u)


def _log_beta(a: Node, b: Node) -> Node:
    return subtract(add(_lgamma(a), _lgamma(b)), _lgamma(add(a, b)))


def _log1p(u: Node) -> Node:
    return const(math.log1p(u.data[0])) if u.op == "const" and u.low > -1 else log(add(1.0, u))


def _odd(function: Callable[[Node], Node]) -> Callable[[Node], Node]:
    """An odd function from its form for positive arguments."""
    return lambda u: select(greater(0.0, u), multiply(-1.0, function(multiply(-1.0, u))), function(u))


def _tanh(u: Node) -> Node:
    return multiply(-1.0, expm1(multiply(-2.0, u)), _logistic(multiply(2.0, u)))


def _sinh(u: Node) -> Node:
    return multiply(-0.5, exp(u), expm1(multiply(-2.0, u)))


def _asinh(u: Node) -> Node:
    square = power(u, 2.0)
    return _log1p(add(u, divide(square, add(1.0, power(add(1.0, square), 0.5)))))


def _asin(u: Node) -> Node:
    cosine = power(multiply(subtract(1.0, u), add(1.0, u)), 0.5)
    return multiply(2.0, applied("atan", divide(u, add(1.0, cosine))))


def _acos(u: Node) -> Node:
    return multiply(2.0, applied("atan", power(divide(subtract(1.0, u), add(1.0, u)), 0.5)))


def _extreme(left: Node, right: Node, larger: bool) -> Node:
    """At a knot both `max` and `min` take the earlier piece, so that a hazard there is one of its sides."""
    moving, level = (left, right) if left.varies else (right, left)
    return select(greater(moving, level), *((moving, level) if larger else (level, moving)))


def _equal(left: Node, right: Node) -> Node:
    return both(negation(greater(left, right)), negation(greater(right, left)))


def _select_n(condition: Node, no: Node, yes: Node) -> Node:
    is_truth = condition.op in ("const", "positive", "not", "and")
    return select(condition if is_truth else greater(condition, 0.5), yes, no)


FUNCTIONS: dict[str, Callable[..., Node]] = {
    "add": add,
    "add_any": add,
    "sub": subtract,
    "neg": lambda u: multiply(-1.0, u),
    "mul": multiply,
    "div": divide,
    "pow": power,
    "square": lambda u: power(u, 2.0),
    "sqrt": lambda u: power(u, 0.5),
    "rsqrt": lambda u: power(u, -0.5),
    "cbrt": _odd(lambda u: power(u, 1 / 3)),
    "exp": exp,
    "exp2": lambda u: power(2.0, u),
    "expm1": expm1,
    "exp2m1": lambda u: expm1(multiply(math.log(2.0), u)),
    "log2": lambda u: divide(log(u), math.log(2.0)),
    "log2p1": lambda u: divide(_log1p(u), math.log(2.0)),
    "one_minus_square": lambda u: multiply(subtract(1.0, u), add(1.0, u)),
    "log": log,
    "log1p": _log1p,
    "logistic": _logistic,
    "tanh": _tanh,
    "sinh": _sinh,
    "cosh": lambda u: add(1.0, multiply(2.0, power(_sinh(multiply(0.5, u)), 2.0))),
    "asinh": _odd(_asinh),
    "acosh": lambda u: _asinh(power(multiply(subtract(u, 1.0), add(u, 1.0)), 0.5)),
    "atanh": lambda u: multiply(0.5, subtract(_log1p(u), _log1p(multiply(-1.0, u)))),
    "sin": lambda u: applied("sin", u),
    "cos": cos,
    "tan": lambda u: divide(applied("sin", u), cos(u)),
    "asin": _asin,
    "acos": _acos,
    "atan": lambda u: applied("atan", u),
    "erf": _erf,
    "erfc": _erfc,
    "lgamma": _lgamma,
    "igamma": lambda a, u: _tail("gamma", 1.0, [u], a),
    "igammac": lambda a, u: _tail("gamma", -1.0, [u], a),
    "regularized_incomplete_beta": lambda a, b, u: _tail("beta", 1.0, [u, subtract(1.0, u)], a, b),
    "abs": lambda u: select(greater(0.0, u), multiply(-1.0, u), u),
    "sign": lambda u: select(greater(u, 0.0), 1.0, select(greater(0.0, u), -1.0, 0.0)),
    "max": lambda left, right: _extreme(left, right, larger=True),
    "min": lambda left, right: _extreme(left, right, larger=False),
    "clamp": lambda low, u, high: _extreme(_extreme(u, low, larger=True), high, larger=False),
    "gt": greater,
    "lt": lambda left, right: greater(right, left),
    "ge": lambda left, right: negation(greater(right, left)),
    "le": lambda left, right: negation(greater(left, right)),
    "eq": _equal,
    "ne": lambda left, right: negation(_equal(left, right)),
    "is_finite": lambda u: ONE,
    "not": negation,
    "and": both,
    "or": lambda left, right: negation(both(negation(left), negation(right))),
    "indicator": lambda condition: select(condition, ONE, ZERO),
    "select_n": _select_n,
    # JAX builds these from branches that guard against rounding, and which would hide what they mean.
    "logaddexp": lambda left, right: log(add(exp(left), exp(right))),
    "ndtr": _normal_cdf,
    "log_ndtr": lambda z: log(_normal_cdf(z)),
    "gamma": lambda u: exp(_lgamma(u)),
    "gammaln": _lgamma,
    "beta": lambda a, b: exp(_log_beta(a, b)),
    "betaln": _log_beta,
}
