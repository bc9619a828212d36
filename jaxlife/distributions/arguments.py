"""Checks on the arguments of integrals and properties."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxlife.numerics.precision import as_numbers


def checked(
    name: str, value: Any, must_be: str = "a number", test: Callable[[Any], Any] | None = None
) -> Any:
    """An argument as an array. A bad one raises ValueError, or becomes NaN if it is traced."""
    try:
        numbers = as_numbers(value)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be {must_be}, but is {value!r}.") from None
    if isinstance(numbers, jax.core.Tracer):
        return numbers if test is None else jax.numpy.where(test(numbers), numbers, np.nan)
    given = np.asarray(numbers)
    with np.errstate(invalid="ignore"):
        bad = given[np.isnan(given) if test is None else ~test(given)]
    if bad.size:
        raise ValueError(f"{name} must be {must_be}, but is {None if value is None else f'{bad[0]:g}'}.")
    return numbers


def finite(name: str, value: Any) -> Any:
    """An argument that may be any finite number."""
    return checked(name, value, "a finite number", lambda x: abs(x) < np.inf)


def require(holds: Any, message: str) -> Any:
    """Raise ValueError if a concrete condition fails anywhere. A traced one is for the caller to apply."""
    if not isinstance(holds, jax.core.Tracer) and not np.all(np.asarray(holds)):
        raise ValueError(message)
    return holds
