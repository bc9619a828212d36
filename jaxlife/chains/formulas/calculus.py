"""An expression's derivative in log time, and the error that cancellation leaves in it, as expressions."""

import functools

from jaxlife.chains.formulas.algebra import (
    add,
    cos,
    divide,
    exp,
    factors_of,
    greater,
    magnitude,
    multiply,
    power,
    product,
    select,
    subtract,
)
from jaxlife.chains.formulas.nodes import ONE, TIME, ZERO, Node
from jaxlife.numerics.ratios import NEAR_ZERO


def _partials(node: Node) -> list[tuple[Node, Node]]:
    """Each argument that can vary, with the node's derivative in it."""
    u = node.args[0] if node.args else node
    match node.op:
        case "sum":
            return [(term, ONE) for term in node.args]
        case "product":
            c, factors = factors_of(node)
            return [
                (base, product(c * k * (base.sign or 1.0), factors | {base: k - 1}))
                for base, k in factors.items()
            ]
        case "exp" | "expm1":
            return [(u, exp(u))]
        case "log":
            return [(u, power(u, -1.0))]
        case "sin":
            return [(u, cos(u))]
        case "atan":
            return [(u, power(add(1.0, power(u, 2.0)), -1.0))]
        case "logit" | "logit_slope":
            variables = node.args[: ("normal", "gamma", "beta").index(node.data[0])]
            slope = exp(Node("logit_slope", node.args, node.data))
            return [(u, divide(slope if node.op == "logit" else _bend(node, slope), multiply(*variables)))]
    return []


def _bend(node: Node, slope: Node) -> Node:
    """The slope of a logit's log-slope, which is the log-density less the logs of both tails."""
    u, *rest = node.args
    match node.data[0]:
        case "normal":
            of_density = multiply(-1.0, u)
        case "gamma":
            of_density = subtract(rest[0], u)
        case _:
            of_density = subtract(multiply(rest[1], rest[0]), multiply(rest[2], u))
    odds = exp(Node("logit", node.args, node.data))
    return add(of_density, multiply(slope, divide(subtract(odds, 1.0), add(odds, 1.0))))


def derivative(root: Node) -> Node:
    """d/d(log x)."""

    @functools.cache
    def of(node: Node) -> Node:
        if not node.varies or node == TIME:
            return TIME if node.varies else ZERO
        if node.op == "select":
            return select(node.args[0], *map(of, node.args[1:]))
        return add(*(multiply(slope, of(arg)) for arg, slope in _partials(node) if arg.varies))

    return of(root)


@functools.lru_cache(maxsize=4096)
def rounding_error(node: Node) -> Node:
    """The absolute error that comes of cancellation, in units of the precision. ZERO if there is none."""
    errors = {arg: rounding_error(arg) for arg in node.args[node.op == "select" :]}
    if node.op == "select":
        return select(node.args[0], *map(errors.__getitem__, node.args[1:]))
    inexact = _partials(node) if set(errors.values()) - {ZERO} else []
    parts = [multiply(magnitude(slope), errors[arg]) for arg, slope in inexact if errors[arg] != ZERO]
    if node.op == "log" and len(node.args) == 2:
        return select(greater(NEAR_ZERO, magnitude(node.args[1])), errors[node.args[1]], add(*parts))
    if node.varies and _may_vanish_by_rounding(node):
        parts.append(magnitude(node.args[0]) if node.op == "sin" else ONE)
    return add(*parts, *(map(magnitude, node.args) if node.cancels else ()))


def _may_vanish_by_rounding(node: Node) -> bool:
    """Whether it is a function with a zero at which its argument is not small: log at 1, or sin at pi."""
    if node.op == "log":
        return node.args[0].low <= 1 <= node.args[0].high and not node.is_given
    return node.op == "sin" and max(-node.args[0].low, node.args[0].high) > 3
