"""The names that a generator's formula may use, in JAX and in mpmath."""

import jax.numpy as jnp
import mpmath as mp
from jax import lax
from jax.scipy import special

_SHARED = ("exp", "log", "sin", "cos", "tan", "pi")
JAX = {name: getattr(jnp, name) for name in _SHARED} | {
    name: getattr(special, name) for name in ("gammainc", "betainc", "erf", "ndtr")
}
JAX["repeated"] = lambda function, x: lax.fori_loop(0, 2, lambda _, y: function(y), x)
MPMATH = {name: getattr(mp, name) for name in (*_SHARED, "erf")} | {
    "gammainc": lambda a, x: mp.gammainc(a, 0, x, regularized=True),
    "betainc": lambda a, b, x: mp.betainc(a, b, 0, x, regularized=True),
    "ndtr": mp.ncdf,
    "repeated": lambda function, x: function(function(x)),
}
