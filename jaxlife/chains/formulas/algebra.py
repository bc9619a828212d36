"""Build expressions in a normal form, in which equal terms and equal factors cancel without rounding."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from jaxlife.chains.formulas.nodes import ONE, ZERO, Node, const

Operand = Node | float
Factors = dict[Node, float]
_ROUNDING = 1e-15  # constants that cancel to this share, as in pi/2 - 2 (pi/4), were meant to be equal


def _node(value: Operand) -> Node:
    return value if isinstance(value, Node) else const(value)


def _folded(function: np.ufunc, *values: float) -> float:
    with np.errstate(all="ignore"):
        return float(function(*values))


def factors_of(node: Node) -> tuple[float, Factors]:
    """The coefficient of a node as a product, and the exponent of each base."""
    if node.op == "product":
        return node.data[0], dict(zip(node.args, node.data[1:], strict=True))
    return (node.data[0], {}) if node.op == "const" else (node.sign or 1.0, {node: 1.0})


def product(coefficient: float, factors: Factors) -> Node:
    """The inverse of `factors_of`."""
    bases = sorted((base for base in factors if factors[base]), key=lambda base: base.key)
    if not bases or coefficient == 0:
        return const(coefficient)
    if len(bases) == 1 and factors[bases[0]] == 1 and coefficient == (bases[0].sign or 1.0):
        return bases[0]
    for base in bases:
        # A factor that is 0 makes the product 0, whatever the others are there.
        if base.op == "select" and base.args[2] == ZERO and factors[base] > 0:
            rest = product(coefficient, factors | {base: 0.0})
            inner = power(multiply(base.sign or 1.0, base.args[1]), factors[base])
            return select(base.args[0], multiply(rest, inner), ZERO)
    return Node("product", bases, (coefficient, *(float(factors[base]) for base in bases)))


def multiply(*operands: Operand) -> Node:
    """The product."""
    coefficient, factors = 1.0, Factors()
    for operand in operands:
        own, exponents = factors_of(_node(operand))
        coefficient = coefficient * own if coefficient and own else 0.0
        for base, exponent in exponents.items():
            factors[base] = factors.get(base, 0.0) + exponent
    return product(1.0 if abs(coefficient - 1) < _ROUNDING / 4 else coefficient, factors)


def divide(top: Operand, bottom: Operand) -> Node:
    """The quotient."""
    return multiply(top, power(bottom, -1.0))


def power(base: Operand, exponent: Operand) -> Node:
    """A power, whose exponent may be an expression."""
    base, exponent = _node(base), _node(exponent)
    if exponent.op != "const":
        if base.op == "select" and base.args[2] == ZERO and exponent.sign >= 0:
            return select(base.args[0], power(base.args[1], exponent), ZERO)
        return exp(multiply(exponent, log(base)))
    k, (coefficient, factors) = exponent.data[0], factors_of(base)
    if k % 1 and factors and not (coefficient > 0 and all(each.sign for each in factors)):
        return product(1.0, {base: k}) if base.sign >= 0 else const(math.nan)
    raised = _folded(np.power, coefficient, k)
    if factors and not 1e-150 < abs(raised) < 1e150:  # as in (x/1000)**150, which only logs can hold
        return product((base.sign or 1.0) ** k, {base: k})
    return product(raised, {each: own * k for each, own in factors.items()})


def subtract(left: Operand, right: Operand) -> Node:
    """The difference."""
    return add(left, multiply(-1.0, right))


def add(*operands: Operand) -> Node:
    """The sum, with like terms gathered and common factors taken out."""
    gathered: dict[Node, list[float]] = {}

    def gather(node: Node, weight: float) -> None:
        coefficient, factors = factors_of(node)
        if list(factors.values()) == [1] and (inner := next(iter(factors))).op == "sum":
            for term in inner.args:
                gather(term, weight * coefficient * (inner.sign or 1.0))
        else:
            gathered.setdefault(product(1.0, factors), []).append(weight * coefficient)

    for operand in operands:
        gather(_node(operand), 1.0)
    totals = {unit: sum(parts) for unit, parts in gathered.items()}
    terms = [
        multiply(total, unit)
        for unit, total in sorted(totals.items(), key=lambda item: item[0].key)
        if not abs(total) <= _ROUNDING * min(max(map(abs, gathered[unit])), 1e300)
    ]
    if len(terms) < 2:
        return terms[0] if terms else ZERO
    each = [factors_of(term)[1] for term in terms]
    shared = {base: min(own[base] for own in each) for base in each[0] if all(base in own for own in each)}
    if shared:
        common = product(1.0, shared)
        return multiply(common, add(*(divide(term, common) for term in terms)))
    return _with_constant(terms) or Node("sum", terms)


def _with_constant(terms: list[Node]) -> Node | None:
    """A constant plus one term: e^u - 1 as expm1(u), and expm1(u) + 1 as e^u."""
    if len(terms) != 2 or all(term.op != "const" for term in terms):
        return None
    constant, other = sorted(terms, key=lambda term: term.op != "const")
    if choice := _by_branch(lambda branch: add(constant, branch), other):
        return choice
    coefficient, factors = factors_of(other)
    if coefficient == -constant.data[0] and all(base.op == "exp" for base in factors):
        return multiply(coefficient, expm1(log(product(1.0, factors))))
    if (inner := divide(other, constant)).op == "expm1":
        return multiply(constant, exp(inner.args[0]))
    return None


def _by_branch(function: Callable[[Node], Node], u: Node) -> Node | None:
    """A function of a choice as a choice of functions, if one branch is a number and so stays exact."""
    coefficient, factors = factors_of(u)
    base = next(iter(factors), u)
    if list(factors.values()) != [1] or base.op != "select" or all(b.op != "const" for b in base.args[1:]):
        return None
    branches = (multiply(coefficient * (base.sign or 1.0), branch) for branch in base.args[1:])
    return select(base.args[0], *map(function, branches))


def exp(u: Node) -> Node:
    """The exponential. Constants leave as exponents, so that e^u cancels against e^-u."""
    if choice := _by_branch(exp, u):
        return choice
    coefficient, factors = factors_of(u)
    if not factors:
        return const(_folded(np.exp, coefficient))
    return product(1.0, {Node("exp", [product(1.0, factors)]): coefficient})


def expm1(u: Node) -> Node:
    """e^u - 1."""
    if u.op == "const":
        return const(_folded(np.expm1, u.data[0]))
    return _by_branch(expm1, u) or Node("expm1", [u])


def log(u: Node, excess: Node | None = None) -> Node:
    """The logarithm. `excess` is u - 1 in a form that keeps its digits."""
    if excess is None and (choice := _by_branch(log, u)):
        return choice
    coefficient, factors = factors_of(u)
    if not factors:
        return const(_folded(np.log, coefficient))
    if coefficient == 1 and all(base.op == "exp" for base in factors):
        return add(*(multiply(k, base.args[0]) for base, k in factors.items()))
    single = coefficient == 1 and list(factors.values()) == [1]
    if (
        coefficient == 1
        and len(factors) == 1
        and not single
        and ONE in u.args[0].args
        and u.args[0].op == "sum"
    ):
        excess = None  # (1 + y)^k has a simpler one, in y
    if excess is None and not single and coefficient > 0 and all(base.sign for base in factors):
        parts = [multiply(k, log(product(1.0, {base: 1.0}))) for base, k in factors.items()]
        parts += [const(math.log(coefficient))] * (coefficient != 1)
        if len(parts) == 1 or abs(sum(part.sign for part in parts)) == len(parts):
            return add(*parts)
    return Node("log", [u] if excess is None else [u, excess])


def applied(op: str, u: Node) -> Node:
    """sin, atan or lgamma."""
    if u.op != "const":
        return Node(op, [u])
    value = getattr(math, op)(u.data[0])
    return ZERO if op == "sin" and abs(value) < _ROUNDING * abs(u.data[0]) else const(value)


def cos(u: Node) -> Node:
    """As a sine, whose argument can then be made exact where the cosine vanishes."""
    return applied("sin", subtract(math.pi / 2, u))


def magnitude(u: Node) -> Node:
    """|u|, for estimates of error; it has no derivative."""
    coefficient, factors = factors_of(u)
    parts = (product(1.0, {base if base.sign else Node("abs", [base]): k}) for base, k in factors.items())
    return multiply(abs(coefficient), *parts)


def greater(left: Operand, right: Operand) -> Node:
    """The condition left > right."""
    gap = subtract(left, right)
    if gap.high <= 0:
        return ZERO
    return ONE if gap.low > 0 or (gap.low == 0 and "select" not in gap.ops) else Node("positive", [gap])


def negation(condition: Node) -> Node:
    """The opposite condition."""
    if condition.op == "const":
        return const(condition == ZERO)
    return condition.args[0] if condition.op == "not" else Node("not", [condition])


def both(left: Node, right: Node) -> Node:
    """The condition that both hold."""
    if ZERO in (left, right):
        return ZERO
    return right if left == ONE else left if right == ONE else Node("and", [left, right])


def select(condition: Node, yes: Operand, no: Operand) -> Node:
    """`yes` where a condition holds, and otherwise `no`."""
    yes, no = _node(yes), _node(no)
    if condition.op == "const" or yes == no:
        return no if condition == ZERO else yes
    return select(negation(condition), no, yes) if yes == ZERO else Node("select", [condition, yes, no])


def rebuilt(node: Node, args: Sequence[Node]) -> Node:
    """The same operation on other arguments, in normal form."""
    if tuple(args) == node.args:
        return node
    match node.op:
        case "product":
            parts = zip(node.args, args, node.data[1:], strict=True)
            return multiply(
                node.data[0], *(power(multiply(old.sign or 1.0, new), k) for old, new, k in parts)
            )
        case "sin" | "atan" | "lgamma":
            return applied(node.op, *args)
        case "positive":
            return greater(args[0], ZERO)
    build = _BUILDERS.get(node.op)
    return build(*args) if build else Node(node.op, args, node.data)


_BUILDERS: dict = {
    "sum": add,
    "exp": exp,
    "expm1": expm1,
    "log": log,
    "abs": magnitude,
    "select": select,
    "not": negation,
    "and": both,
}
