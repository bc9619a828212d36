"""From a Python function to an expression, by way of its jaxpr."""

import functools
import math
import sys
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax.extend import core

from jaxlife.chains.formulas.algebra import select
from jaxlife.chains.formulas.functions import FUNCTIONS, Unknown
from jaxlife.chains.formulas.nodes import TIME, ZERO, Node, const
from jaxlife.numerics.precision import float64

_TIMES = (3,)  # the shape of x in the trace. A scalar would hide a sum over the times.
_CALLS = ("jit", "pjit", "closed_call", "custom_jvp_call", "custom_vjp_call", "checkpoint", "remat2")
_NO_CHANGE = ("broadcast_in_dim", "copy", "copy_p", "stop_gradient")
_CASTS = {"ff": "copy", "if": "copy", "ii": "copy", "bb": "copy", "bf": "indicator", "bi": "indicator"}
# Composite functions that are recognised whole, whatever the installed JAX makes of them: module and arity.
_COMPOSITES = {"logaddexp": ("jax.numpy", 2)} | {
    name: ("jax.scipy.special", count)
    for name, count in {"log_ndtr": 1, "ndtr": 1, "gamma": 1, "gammaln": 1, "beta": 2, "betaln": 2}.items()
}


def traced(function: Callable[..., Any], ranges: Sequence[tuple[float, float]]) -> Node:
    """The expression of `function(x, *parameters)`. Raises `Unknown` if there is none."""
    leaves = [TIME, *(Node("parameter", (), (i, *limits)) for i, limits in enumerate(ranges))]

    @functools.cache
    def meaning(node: Node) -> Node:
        if not node.args:
            return node
        for name in _COMPOSITES:
            found: dict[Node, Node] = {}
            if _may_hold(node, name) and _matches(_pattern(name)[0], node, found):
                return FUNCTIONS[name](*(meaning(found[hole]) for hole in _pattern(name)[1]))
        if node.op == "select_n" and node.args[0].op == "jax argmax":
            return _first_that_holds(node, meaning)
        if node.op not in FUNCTIONS or (node.op == "select_n" and len(node.args) != 3):
            raise Unknown
        return FUNCTIONS[node.op](*map(meaning, node.args))

    return meaning(_as_written(function, leaves, [_TIMES, *[()] * len(ranges)]))


def _first_that_holds(node: Node, meaning: Callable[[Node], Node]) -> Node:
    """`jnp.select`, which stacks its conditions behind a False and takes the first maximum."""
    (stack,), (result, *choices) = node.args[0].args, map(meaning, node.args[1:])
    if stack.op not in ("jax stack", "jax concatenate") or stack.args[0] != ZERO:
        raise Unknown
    for condition, choice in reversed(list(zip(stack.args[1:], choices, strict=True))):
        result = select(meaning(condition), choice, result)
    return result


def _as_written(function: Callable[..., Any], leaves: list[Node], shapes: list[tuple]) -> Node:
    """A graph whose operations are still JAX's primitives."""
    with float64():
        try:
            closed = jax.make_jaxpr(function)(*(jax.ShapeDtypeStruct(shape, float) for shape in shapes))
        except Exception as error:  # the general path calls the function again, and explains
            raise Unknown from error
        if [(aval.shape, aval.dtype.kind) for aval in closed.out_avals] != [(_TIMES, "f")]:
            raise Unknown
        return _operand(_inlined(closed, leaves)[0])


def _inlined(closed: Any, inputs: Sequence[Any]) -> list[Any]:
    """Run a jaxpr on nodes. Constants stay arrays for as long as they are more than one number."""
    jaxpr = getattr(closed, "jaxpr", closed)
    values = dict(zip(jaxpr.invars, inputs, strict=True))
    values |= zip(jaxpr.constvars, getattr(closed, "consts", ()), strict=True)

    def read(variable: Any) -> Any:
        return variable.val if isinstance(variable, core.Literal) else values[variable]

    for equation in jaxpr.eqns:
        values |= zip(equation.outvars, _results(equation, list(map(read, equation.invars))), strict=True)
    return list(map(read, jaxpr.outvars))


def _results(equation: Any, inputs: list[Any]) -> list[Any]:
    name, options = equation.primitive.name, equation.params
    if name in _CALLS:
        return _inlined(options.get("jaxpr") or options["call_jaxpr"], inputs)
    if not any(isinstance(each, Node) for each in inputs) and any(map(np.ndim, inputs)):
        results = equation.primitive.bind(*inputs, **options)
        return results if equation.primitive.multiple_results else [results]
    args = list(map(_operand, inputs))
    if equation.primitive.multiple_results:
        return [Node(f"jax {name} {i}", args) for i in range(len(equation.outvars))]
    result, kinds = equation.outvars[0].aval, "".join(each.aval.dtype.kind for each in equation.invars)
    if name == "convert_element_type":
        name = _CASTS.get(kinds + result.dtype.kind, "cast")
    if name in _NO_CHANGE:
        return args[:1]
    if name == "integer_pow":
        name, args = "pow", [*args, const(options["y"])]
    # On integers and truth values, some names do not mean what they do for real numbers.
    allowed = {"not": "b", "and": "b", "or": "b", "div": "f", "select_n": "bfi", "indicator": "b"}.get(
        name, "fi"
    )
    if name == "select_n" and result.dtype.kind == "b":
        allowed = ""
    known = name in FUNCTIONS and set(kinds) <= set(allowed) and result.shape in ((), (1,), _TIMES)
    return [Node(name if known else f"jax {name}", args)]


def _operand(value: Any) -> Node:
    if isinstance(value, Node):
        return value
    if isinstance(value, jax.core.Tracer) or np.size(value) != 1 or np.iscomplexobj(value):
        raise Unknown
    return const(np.asarray(value).item())


def _may_hold(node: Node, name: str) -> bool:
    """A cheap test, which spares ordinary formulas the tracing of every pattern."""
    module = _COMPOSITES[name][0]
    if module == "jax.numpy":
        return "log1p" in node.ops and "max" in node.ops
    return module in sys.modules and any(op in ("erfc", "lgamma") or op.startswith("jax ") for op in node.ops)


@functools.cache
def _pattern(name: str) -> tuple[Node, list[Node]]:
    """What the installed JAX makes of a composite function, and the holes where its arguments go."""
    module, count = _COMPOSITES[name]
    holes = [Node("parameter", (), (i, -math.inf, math.inf)) for i in range(count)]
    try:
        return _as_written(getattr(sys.modules[module], name), holes, [_TIMES] * count), holes
    except Unknown:
        return Node("nothing"), holes


def _matches(pattern: Node, node: Node, found: dict[Node, Node]) -> bool:
    if pattern in found or pattern.op == "parameter":
        return found.setdefault(pattern, node) == node
    found[pattern] = node
    if not pattern.args or (pattern.op, len(pattern.args)) != (node.op, len(node.args)):
        return pattern == node
    return all(_matches(*pair, found) for pair in zip(pattern.args, node.args, strict=True))
