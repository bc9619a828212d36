"""A paper's parameters for a family, and how they convert to the library's and back."""

from collections.abc import Callable
from typing import Any, NamedTuple

Conversion = Callable[..., tuple[Any, ...]]


def _unchanged(*values: Any) -> tuple[Any, ...]:
    return values


def _swapped(first: Any, second: Any) -> tuple[Any, Any]:
    return second, first


class Form(NamedTuple):
    """`names` are the paper's parameters in its order. The conversions take and give values in order."""

    family: str
    names: str
    to_library: Conversion = _unchanged
    to_paper: Conversion = _unchanged


def reversed_form(family: str, names: str) -> Form:
    """The library's two parameters, listed in the other order."""
    return Form(family, names, _swapped, _swapped)


# Survival exp(-(beta x)^2).
RAYLEIGH_BETA = Form("Rayleigh", "beta", lambda beta: (0.5**0.5 / beta,), lambda sigma: (0.5**0.5 / sigma,))
# Survival exp(-theta x^2).
RAYLEIGH_THETA = Form(
    "Rayleigh", "theta", lambda theta: ((2 * theta) ** -0.5,), lambda sigma: (0.5 / sigma**2,)
)
# Cdf (1 - exp(-theta x^2))^beta.
GR_THETA = Form("GR", "beta theta", lambda power, theta: (power, theta**0.5), lambda a, b: (a, b**2))
# Survival exp(-theta x^delta).
WEIBULL_THETA = Form(
    "Weibull",
    "delta theta",
    lambda delta, theta: (delta, theta ** (-1 / delta)),
    lambda shape, scale: (shape, scale**-shape),
)
# Survival exp(-lambda x^alpha).
WEIBULL_LAMBDA = Form(
    "Weibull",
    "lambda alpha",
    lambda lam, alpha: WEIBULL_THETA.to_library(alpha, lam),
    lambda shape, scale: WEIBULL_THETA.to_paper(shape, scale)[::-1],
)
