"""Second-order forward-mode differentiation of elementwise code.

`jax.hessian` carries dense (k, k, n) arrays and traces the function several times over. A `Jet` carries
only the entries that are not structurally zero, each as its own array, in a single trace. XLA can then fuse
a whole likelihood, its score and its Hessian into one loop.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp

from jaxlife.numerics.backend import namespace
from jaxlife.numerics.precision import compute_in_blocks

Number: TypeAlias = Any  # a float, an array or a Jet
_ONE = 1.0  # the derivative of a variable in itself; products with it are skipped


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Jet:
    """A value with its derivatives: `first[i]` and `second[i, j]` for i <= j. Absent entries are zero."""

    value: Any
    first: dict[int, Any]
    second: dict[tuple[int, int], Any]

    __array_ufunc__ = None

    def __add__(self, other: Number) -> Jet:
        if not isinstance(other, Jet):
            return Jet(self.value + other, self.first, self.second)
        return Jet(self.value + other.value, _sum(self.first, other.first), _sum(self.second, other.second))

    def __mul__(self, other: Number) -> Jet:
        if not isinstance(other, Jet):
            return Jet(self.value * other, _scaled(self.first, other), _scaled(self.second, other))
        first = _sum(_scaled(self.first, other.value), _scaled(other.first, self.value))
        second = _sum(_scaled(self.second, other.value), _scaled(other.second, self.value))
        return Jet(self.value * other.value, first, _sum(second, _cross(self.first, other.first)))

    def __neg__(self) -> Jet:
        return jax.tree.map(lambda part: -part, self)

    def __sub__(self, other: Number) -> Jet:
        return self + -other

    def __rsub__(self, other: Number) -> Jet:
        return -self + other

    def __truediv__(self, other: Number) -> Jet:
        return self * (1.0 / other)

    def __rtruediv__(self, other: Number) -> Jet:
        inverse = 1.0 / self.value
        return self.through_ratio(inverse, -inverse, -2.0) * other

    __radd__ = __add__
    __rmul__ = __mul__

    def through(self, value: Any, slope: Any, curvature: Any) -> Jet:
        """The chain rule for a function of one argument with this value, slope and curvature."""
        bent = _square(_scaled(self.first, curvature), self.first)
        return Jet(value, _scaled(self.first, slope), _sum(_scaled(self.second, slope), bent))

    def through_ratio(self, value: Any, x_slope: Any, bend: float) -> Jet:
        """The chain rule for f with x f' = `x_slope` and x f'' = `bend` f', which cannot overflow in x^2."""
        inverse = 1.0 / self.value
        first, second = _scaled(self.first, inverse), _scaled(self.second, inverse)
        second = _sum(second, _square(_scaled(first, bend), first))
        return Jet(value, _scaled(first, x_slope), _scaled(second, x_slope))


def variables(values: Sequence[Any]) -> list[Jet]:
    """The independent variables of a calculation, numbered in order."""
    return [Jet(value, {index: _ONE}, {}) for index, value in enumerate(values)]


def pairs(count: int) -> list[tuple[int, int]]:
    """The keys of a dense `Jet.second`."""
    return [(i, j) for i in range(count) for j in range(i, count)]


def value_of(number: Number) -> Any:
    """A number without its derivatives."""
    return number.value if isinstance(number, Jet) else number


def as_jet(number: Number) -> Jet:
    """A Jet as it is, and anything else as a constant."""
    return number if isinstance(number, Jet) else Jet(number, {}, {})


def where(condition: Any, yes: Number, no: Number) -> Number:
    """`jnp.where` for numbers; a NaN in the derivatives of the other branch is dropped too."""
    xp = namespace(condition, value_of(yes), value_of(no))
    if not isinstance(yes, Jet) and not isinstance(no, Jet):
        return xp.where(condition, yes, no)
    yes, no = as_jet(yes), as_jet(no)

    def choose(left: dict, right: dict) -> dict:
        return {key: xp.where(condition, left.get(key, 0.0), right.get(key, 0.0)) for key in left | right}

    value = xp.where(condition, yes.value, no.value)
    return Jet(value, choose(yes.first, no.first), choose(yes.second, no.second))


def unary(value: Any, slope: Any, curvature: Any) -> Jet:
    """One output of a rule for a function of one argument."""
    return Jet(value, {0: slope}, {(0, 0): curvature})


def chain_rule(outer: Jet, arguments: Sequence[Number]) -> Jet:
    """Carry derivatives in `arguments` over to the variables that those depend on."""
    inner = [as_jet(argument) for argument in arguments]
    first: dict = {}
    second: dict = {}
    for position, slope in outer.first.items():
        first = _sum(first, _scaled(inner[position].first, slope))
        second = _sum(second, _scaled(inner[position].second, slope))
    for (left, right), curvature in outer.second.items():
        product = _square if left == right else _cross
        second = _sum(second, product(_scaled(inner[left].first, curvature), inner[right].first))
    return Jet(outer.value, first, second)


def lifted(function: Callable[..., tuple], arguments: Sequence[Number]) -> tuple:
    """Apply elementwise JAX code that knows nothing of Jets, differentiating it with `jax.jvp`."""
    active = tuple(position for position, argument in enumerate(arguments) if isinstance(argument, Jet))
    outputs = compute_in_blocks(_expansion(function, active), *map(value_of, arguments))
    return tuple(chain_rule(output, arguments) if active else output.value for output in outputs)


@functools.lru_cache(maxsize=256)
def _expansion(function: Callable[..., tuple], active: tuple[int, ...]) -> Callable[..., list[Jet]]:
    function = jax.jit(function)

    def expand(*values: Any) -> list[Jet]:
        slopes = {i: partial_derivative(function, i) for i in active}
        first = {i: slopes[i](*values) for i in active}
        second = {(i, j): partial_derivative(slopes[i], j)(*values) for i in active for j in active if i <= j}
        return [
            Jet(value, {i: d[out] for i, d in first.items()}, {ij: d[out] for ij, d in second.items()})
            for out, value in enumerate(function(*values))
        ]

    return jax.jit(expand)


def partial_derivative(function: Callable[..., Any], position: int) -> Callable[..., Any]:
    """The derivative of an elementwise function in one of its arguments."""

    def derivative(*values: Any) -> Any:
        point = jnp.asarray(values[position])

        def along(moved: Any) -> Any:
            return function(*values[:position], moved, *values[position + 1 :])

        return jax.jvp(along, (point,), (jnp.ones_like(point),))[1]

    return derivative


def _times(left: Any, right: Any) -> Any:
    return right if left is _ONE else left if right is _ONE else left * right


def _scaled(parts: dict, factor: Any) -> dict:
    return {key: _times(part, factor) for key, part in parts.items()}


def _sum(left: dict, right: dict) -> dict:
    return left | {key: left[key] + part if key in left else part for key, part in right.items()}


def _square(left: dict, right: dict) -> dict:
    """The upper triangle of an outer product that is known to be symmetric."""
    return {(i, j): _times(left[i], right[j]) for i in left for j in right if i <= j}


def _cross(left: dict, right: dict) -> dict:
    """The upper triangle of an outer product plus its transpose."""
    return _sum(_square(left, right), _square(right, left))
