"""What every property does first with a distribution."""

from typing import Any

from jaxlife.catalogue.family import Family
from jaxlife.distributions.definition import model_of, values_of
from jaxlife.distributions.distribution import Distribution
from jaxlife.numerics.precision import common_precision


def distribution(given: Any, name: str = "d") -> Distribution:
    """The argument, if it is a distribution."""
    if isinstance(given, Distribution):
        return given
    hint = " For a fit, pass fit.dist." if hasattr(given, "dist") else ""
    if isinstance(given, Family):
        hint = f" Call the family with values for {', '.join(given.parameters)}."
    raise TypeError(f"{name} must be a distribution, such as jaxlife.Weibull(2, 1), but is {given!r}.{hint}")


def support_end(d: Distribution) -> Any:
    """The top of the support."""
    model = model_of(d.family)
    return model.upper_end(model.coefficients(common_precision(values_of(d))))
