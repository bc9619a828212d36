"""Properties of two distributions."""

from typing import Any

import numpy as np

from jaxlife.distributions.cured import never
from jaxlife.distributions.definition import model_of
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.integration import Integrand, Point, integrate, number, state_at, vouch
from jaxlife.numerics.backend import namespace
from jaxlife.numerics.tails import Growth
from jaxlife.properties.inputs import distribution, support_end


def _log_ratio(point: Point, other: Distribution) -> tuple[Any, Any]:
    ratio = point.logpdf() - state_at(other, point.log_time).logpdf()
    if model_of(point.distribution.family).cures:  # among the cured, masses stand in for densities
        masses = point.distribution.logsf(np.inf) - other.logsf(np.inf)
        ratio = namespace(ratio).where(point.log_time == never(ratio), masses, ratio)
    return ratio, 0.0


def _cdf_of_other(point: Point, other: Distribution) -> tuple[Any, Any]:
    return 1.0, state_at(other, point.log_time).logcdf()


_LOG_RATIO = Integrand(_log_ratio, Growth.UNKNOWN, uses_density=True, log_floor=0.0)
_CDF_OF_OTHER = Integrand(_cdf_of_other, Growth.BOUNDED)


@np.errstate(all="ignore")
def kl_divergence(d: Distribution, other: Distribution) -> Any:
    """The relative entropy E[log(f(X)/g(X))], where X has d's density f and g is the other's.

    >>> d = jl.Exponential(rate=0.5)
    >>> print(f"{jl.properties.kl_divergence(d, jl.Exponential(rate=1.0)):.4f}")
    0.3069
    """
    integral = integrate(_LOG_RATIO, distribution(d), distribution(other, "other"))
    xp, outlives = namespace(integral), support_end(d) > support_end(other)
    if model_of(other.family).has_threshold:
        outlives = outlives | (d.ppf(0.0) < other.ppf(0.0))
    result = xp.where(outlives, xp.inf, xp.maximum(number(integral), 0.0))
    return vouch(result, integral.accurate | outlives, "the relative entropy")


def stress_strength(strength: Distribution, stress: Distribution) -> Any:
    """The reliability P(strength > stress), for independent variables.

    >>> strength, stress = jl.Weibull(2.0, 10.0), jl.Weibull(2.0, 5.0)
    >>> print(f"{jl.properties.stress_strength(strength, stress):.4f}")
    0.8000
    """
    integral = integrate(_CDF_OF_OTHER, distribution(strength, "strength"), distribution(stress, "stress"))
    result = number(integral)
    return vouch(namespace(result).where(result > 1, 1.0, result), integral.accurate, "the reliability")
