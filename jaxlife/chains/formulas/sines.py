"""A sine in arithmetic alone. XLA's own is a scalar call on the CPU, which unvectorises a whole loop."""

import math
from typing import Any

import jax
import jax.numpy as jnp

from jaxlife.numerics import ratios
from jaxlife.numerics.backend import holds_jax
from jaxlife.numerics.elementary import polynomial
from jaxlife.numerics.jet import Jet, Number, value_of

_SINE = [(-1.0) ** j / math.factorial(2 * j + 1) for j in range(11)]
_COSINE = [(-1.0) ** j / math.factorial(2 * j) for j in range(12)]


def sin(x: Number) -> Number:
    """Its error is that which rounding leaves in its argument."""
    if not holds_jax(value_of(x)):
        return ratios.sin(x)
    sine, cosine = _sine_and_cosine(value_of(x))
    return x.through(sine, cosine, -sine) if isinstance(x, Jet) else sine


@jax.jit
def _sine_and_cosine(x: Any) -> tuple[Any, Any]:
    turns = jnp.floor(x / math.pi + 0.5)
    rest = jnp.clip(x - turns * math.pi, -1.6, 1.6)
    sign, square = 1 - 2 * (turns - 2 * jnp.floor(turns / 2)), rest * rest
    # XLA stores a quotient, where it would copy a product into every loop that uses it.
    return rest * polynomial(_SINE, square) / sign, polynomial(_COSINE, square) / sign
