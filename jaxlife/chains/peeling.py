"""Recover the cumulative hazard from a cdf that ends by subtracting from 1, and so keep its upper tail."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend import core


def cumhazard_within(cdf: Callable[..., Any], *arguments: Any) -> Any | None:
    """H at the arguments if the cdf's last operations are 1 - exp(y), -expm1(y) or 1 - s; otherwise None."""
    traced = jax.make_jaxpr(cdf)(*arguments)
    producers = {equation.outvars[0]: equation for equation in traced.jaxpr.eqns}

    def operands(value: Any, operation: str) -> list:
        equation = None if isinstance(value, core.Literal) else producers.get(value)
        return equation.invars if equation and equation.primitive.name == operation else []

    def evaluate(value: Any) -> Any:
        shortened = core.ClosedJaxpr(traced.jaxpr.replace(outvars=[value]), traced.consts)
        return core.jaxpr_as_fun(shortened)(*arguments)[0]

    (result,) = traced.jaxpr.outvars
    for negated in operands(result, "neg"):
        for exponent in operands(negated, "expm1"):
            return -evaluate(exponent)
    match operands(result, "sub"):
        case [core.Literal(val=one), survival] if one == 1:
            exponents = operands(survival, "exp")
            return -evaluate(exponents[0]) if exponents else -jnp.log(evaluate(survival))
    return None
