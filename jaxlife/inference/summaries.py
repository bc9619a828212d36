"""Numbers that follow directly from estimates, for one fit or a batch of them."""

import numbers
from collections.abc import Iterable
from statistics import NormalDist
from typing import Any

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.data.sample import Sample
from jaxlife.distributions.definition import domain_of, model_of, names_of
from jaxlife.errors import require_choice
from jaxlife.solver.status import Estimates
from jaxlife.solver.summaries import (
    natural,
    standard_errors,
    unconstrained_errors,
)

CRITERIA = ("aic", "aicc", "bic", "hqic")
SIDES = ("both", "lower", "upper")


@np.errstate(all="ignore")
def criterion(name: str, loglik: Any, k: int, n: Any) -> Any:
    """An information criterion. AICc is infinite unless n > k + 1, and HQIC undefined unless n > 1."""
    n = np.asarray(n, float)
    penalties = {
        "aic": 2.0 * k,
        "aicc": np.where(n > k + 1, 2 * k + 2 * k * (k + 1) / (n - k - 1), np.inf),
        "bic": k * np.log(n),
        "hqic": np.where(n > 1, 2 * k * np.log(np.log(n)), np.nan),
    }
    return penalties[name] - 2 * loglik


def critical_value(level: float) -> float:
    """The normal quantile of a two-sided confidence level."""
    if not isinstance(level, numbers.Real) or not 0 < level < 1:
        raise ValueError(f"level must be between 0 and 1, such as 0.95, but is {level!r}.")
    return -NormalDist().inv_cdf((1 - float(level)) / 2)


def one_tail(level: float, side: str) -> float:
    """The normal quantile for each limit that `side` asks for."""
    require_choice("side", side, SIDES)
    both = critical_value(level)
    return both if side == "both" else NormalDist().inv_cdf(float(level))


def wanted_ends(side: str) -> np.ndarray:
    """Whether `side` asks for the lower limit, and for the upper."""
    return np.array([side != "upper", side != "lower"])


def named_limits(family: Family, unconstrained: np.ndarray) -> dict[str, tuple[Any, Any]]:
    """Intervals by name, from unconstrained limits of shape (..., parameters, 2)."""
    low, high = natural(family, unconstrained[..., 0]), natural(family, unconstrained[..., 1])
    return {name: (low[name], high[name]) for name in low}


def wald_limits(
    family: Family, estimates: Estimates, level: float, method: str, side: str = "both"
) -> dict[str, tuple[Any, Any]]:
    """Symmetric limits: on the unconstrained scale for "log", and on the natural one for "wald"."""
    z = one_tail(level, side)
    if method == "log":
        reach = z * unconstrained_errors(estimates)[..., None] * np.array([-1.0, 1.0])
        limits = named_limits(family, estimates.unconstrained[..., None] + reach)
    else:
        errors = standard_errors(family, estimates)
        values = natural(family, estimates.unconstrained).items()
        limits = {name: (value - z * errors[name], value + z * errors[name]) for name, value in values}
    for name, (low, high) in limits.items():
        domain, blank = domain_of(family, name), np.where(estimates.converged, 0.0, np.nan)
        limits[name] = (
            domain.low + blank if side == "upper" else low,
            domain.high + blank if side == "lower" else high,
        )
    return limits


def within_reach(
    family: Family, limits: dict[str, tuple[Any, Any]], samples: Iterable[Any]
) -> dict[str, tuple[Any, Any]]:
    """The limits, with a threshold's cut off at each sample's first failure. Refused data are no Sample."""
    cap = model_of(family).cap
    if cap is None or (name := names_of(family)[cap]) not in limits:
        return limits
    firsts = [s.upper[s.weights > 0].min() if isinstance(s, Sample) else np.nan for s in samples]
    low, high = limits[name]
    return limits | {name: (low, np.minimum(high, np.reshape(firsts, np.shape(high))))}
