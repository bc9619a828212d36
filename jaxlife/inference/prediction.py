"""Quantities of a fitted distribution, with delta-method limits."""

from typing import Any

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.distributions.distribution import Distribution
from jaxlife.errors import require_choice
from jaxlife.inference.summaries import critical_value, free_positions, natural, unconstrained_errors
from jaxlife.solver.status import Estimates

QUANTITIES = ("sf", "cdf", "hazard", "cumhazard", "ppf", "mean")
_STEP = 1e-4  # in standard errors


def prediction_points(quantity: str, at: Any) -> np.ndarray:
    """The checked times or probabilities, as a vector; a single NaN for the mean."""
    require_choice("quantity", quantity, QUANTITIES)
    if quantity == "mean":
        if at is not None:
            raise ValueError("the mean is not taken at a time; leave `at` out.")
        return np.array([np.nan])
    points = np.ravel(np.asarray(np.nan if at is None else at, float))
    if np.isnan(points).any():
        needed = "probabilities" if quantity == "ppf" else "times"
        raise ValueError(f"predict({quantity!r}, at) needs the {needed} to predict at, with none missing.")
    return points


def quantity_of(dist: Distribution, quantity: str, at: np.ndarray) -> np.ndarray:
    """One of `QUANTITIES`, broadcast over the distribution's parameters and `at`."""
    return dist.mean() * np.ones(len(at)) if quantity == "mean" else getattr(dist, quantity)(at)


def member(family: Family, unconstrained: np.ndarray) -> Distribution:
    """The distribution at estimates, unchecked: a search may stop on the very edge of a range."""
    return Distribution(family, tuple(np.asarray(x) for x in natural(family, unconstrained).values()))


@np.errstate(all="ignore")
def predict(family: Family, fitted: Estimates, quantity: str, at: Any, level: float) -> dict[str, np.ndarray]:
    """The columns at, estimate, lower and upper. Probabilities get their limits from log H."""
    at, z = prediction_points(quantity, at), critical_value(level)
    estimate = quantity_of(member(family, fitted.unconstrained), quantity, at)
    if not fitted.converged:
        return {"at": at, "estimate": estimate, "lower": estimate * np.nan, "upper": estimate * np.nan}

    # Central differences along the axes of the covariance serve every quantity alike, the mean included.
    axes = _STEP * covariance_axes(family, fitted)
    points = fitted.unconstrained + np.concatenate([np.zeros((1, axes.shape[1])), axes, -axes])
    positive = "cumhazard" if quantity in ("sf", "cdf") else quantity
    values = quantity_of(member(family, points[:, None]), positive, at) * np.ones((len(points), 1))
    centre, ahead, behind = np.split(values, [1, 1 + len(axes)])
    slopes = np.where(ahead == behind, 0.0, np.log(ahead / behind) / (2 * _STEP))
    reach = np.exp(z * np.sqrt((slopes**2).sum(axis=0)))
    lower, upper = centre[0] / reach, centre[0] * reach
    if quantity == "mean":
        lower = np.where(np.isinf(centre[0]), np.nan, lower)  # the delta method says nothing there
    elif quantity == "sf":
        lower, upper = np.exp(-upper), np.exp(-lower)
    elif quantity == "cdf":
        lower, upper = -np.expm1(-lower), -np.expm1(-upper)
    return {"at": at, "estimate": estimate, "lower": lower, "upper": upper}


def covariance_axes(family: Family, fitted: Estimates) -> np.ndarray:
    """Rows whose outer products sum to the covariance."""
    free = free_positions(family)
    errors = unconstrained_errors(fitted)[free]
    variances, directions = np.linalg.eigh(fitted.covariance[np.ix_(free, free)] / np.outer(errors, errors))
    axes = np.zeros((len(free), len(fitted.unconstrained)))
    axes[:, free] = (directions * np.sqrt(np.maximum(variances, 0.0))).T * errors
    return axes
