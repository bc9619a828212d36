"""Generators' formulas, written once for JAX and for mpmath. The first 25 are those of R's packages."""

from types import SimpleNamespace

import jax.numpy as jnp
import mpmath as mp
from jax.scipy import special

_SHARED = ("exp", "log", "sin", "cos", "tan", "sqrt", "tanh", "pi")
JAX = SimpleNamespace(
    **{name: getattr(jnp, name) for name in (*_SHARED, "arctan", "arcsin", "arccos")},
    gammainc=special.gammainc,
    betainc=special.betainc,
    erf=special.erf,
    ndtr=special.ndtr,
    i0=special.i0,
)
MPMATH = SimpleNamespace(
    **{name: getattr(mp, name) for name in _SHARED},
    erf=mp.erf,
    ndtr=mp.ncdf,
    i0=lambda x: mp.besseli(0, x),
    arctan=mp.atan,
    arcsin=mp.asin,
    arccos=mp.acos,
    gammainc=lambda a, x: mp.gammainc(a, 0, x, regularized=True),
    betainc=lambda a, b, x: mp.betainc(a, b, 0, x, regularized=True),
)
