"""Give a function exact derivatives, under both Jets and JAX's own transformations, from one rule."""

import functools
import operator
from collections.abc import Callable, Iterable
from typing import Any

import jax
import jax.numpy as jnp

from jaxlife.numerics.backend import holds_jax
from jaxlife.numerics.jet import Jet, Number, chain_rule, partial_derivative, value_of


def from_rule(
    rule: Callable[..., tuple[Jet, ...]], values_only: Callable[..., tuple] | None = None
) -> Callable[..., tuple]:
    """An elementwise function of numbers, from a `rule` that gives each output with two derivatives.

    `values_only` is a cheaper route for when no derivative is wanted.
    """
    eager_rule, rule = rule, jax.jit(rule)
    rule_of_any_order = _forward_only(rule)

    @jax.custom_jvp
    def outputs(*arguments: Any) -> tuple:
        return values_only(*arguments) if values_only else tuple(jet.value for jet in rule(*arguments))

    @jax.custom_jvp
    def with_slopes(*arguments: Any) -> tuple:
        return tuple((jet.value, jet.first) for jet in rule(*arguments))

    @outputs.defjvp
    def _(arguments: tuple, tangents: tuple) -> tuple:
        results = with_slopes(*arguments)
        return tuple(value for value, _ in results), tuple(_dot(first, tangents) for _, first in results)

    @with_slopes.defjvp
    def _(arguments: tuple, tangents: tuple) -> tuple:
        jets = rule_of_any_order(*arguments)

        def slope_change(jet: Jet, i: int) -> Any:
            return _dot({j: jet.second[min(i, j), max(i, j)] for j in jet.first}, tangents)

        changes = [(_dot(jet.first, tangents), {i: slope_change(jet, i) for i in jet.first}) for jet in jets]
        return tuple((jet.value, jet.first) for jet in jets), tuple(changes)

    @functools.wraps(rule)
    def function(*arguments: Number) -> tuple:
        values = [value_of(argument) for argument in arguments]
        differentiate = any(isinstance(argument, Jet) for argument in arguments)
        if not holds_jax(values):
            if differentiate:
                return tuple(chain_rule(jet, arguments) for jet in eager_rule(*values))
            return values_only(*values) if values_only else tuple(jet.value for jet in eager_rule(*values))
        dtype = jnp.result_type(*values, float)
        values = [jnp.asarray(value, dtype) for value in values]
        if differentiate:
            return tuple(chain_rule(jet, arguments) for jet in rule_of_any_order(*values))
        return outputs(*values)

    return function


def _forward_only(function: Callable[..., Any]) -> Callable[..., Any]:
    """Differentiate by partial derivatives, so that reverse mode never has to transpose a loop."""
    wrapped = jax.custom_jvp(lambda *arguments: function(*arguments))

    @wrapped.defjvp
    def _(arguments: tuple, tangents: tuple) -> tuple:
        partials = [_forward_only(partial_derivative(function, i))(*arguments) for i in range(len(arguments))]
        return wrapped(*arguments), jax.tree.map(lambda *d: _dot(dict(enumerate(d)), tangents), *partials)

    return wrapped


def _dot(slopes: dict[int, Any], tangents: tuple) -> Any:
    products: Iterable[Any] = (slope * tangents[position] for position, slope in slopes.items())
    return functools.reduce(operator.add, products)
