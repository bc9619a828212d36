"""What can be asked of a fitted distribution, and the answer without its limits."""

from typing import Any, NamedTuple

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.data.columns import as_column
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.integration import cut_at, integrate, number, vouch
from jaxlife.distributions.moments import POWER
from jaxlife.errors import require_choice
from jaxlife.properties.partial import conditional_moment
from jaxlife.properties.residual import residual_life
from jaxlife.solver.summaries import natural

QUANTITIES = ("sf", "cdf", "hazard", "cumhazard", "ppf", "mean", "rmst")
RISKS = ("sf", "cdf", "cumhazard")  # each a function of the others


class Question(NamedTuple):
    """A quantity at some points, for units that have survived to the age `given`. Times are ages from 0."""

    quantity: str
    at: np.ndarray
    given: float = 0.0

    @classmethod
    def of(cls, quantity: str, at: Any, given: Any = None) -> "Question":
        """The question for a user's arguments."""
        points = prediction_points(quantity, at)
        if given is None:
            return cls(quantity, points)
        age = _numbers(given, "given")
        if age.size != 1 or not 0 <= age[0] < np.inf:
            raise ValueError(f"given must be one age, finite and not negative, but is {given!r}.")
        return cls(quantity, points, float(age[0]))

    @property
    def open(self) -> np.ndarray:
        """The points at which the answer depends on the parameters."""
        if self.quantity == "ppf":
            return (self.at > 0) & (self.at < 1)
        if self.quantity in ("mean", "hazard"):
            return ~(self.at < self.given)
        return (self.at > self.given) & (self.at < np.inf)

    @property
    def range(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest value that the quantity could have at each point."""
        zeros = np.zeros(len(self.at))
        if self.quantity == "rmst":
            return np.minimum(self.given, self.at), self.at
        least = self.given if self.quantity in ("ppf", "mean") else 0.0
        return zeros + least, zeros + (1.0 if self.quantity in ("sf", "cdf") else np.inf)

    def only(self, index: np.ndarray) -> "Question":
        """The question at some of its points."""
        return self._replace(at=self.at[index])


def prediction_points(quantity: str, at: Any) -> np.ndarray:
    """The checked times or probabilities, as a vector; a single NaN for the mean."""
    require_choice("quantity", quantity, QUANTITIES)
    if quantity == "mean":
        if at is not None:
            raise ValueError("the mean is not taken at a time; leave `at` out, or ask for 'rmst'.")
        return np.array([np.nan])
    points = _numbers(np.nan if at is None else at, "at")
    if np.isnan(points).any():
        needed = "probabilities" if quantity == "ppf" else "times"
        raise ValueError(f"predict({quantity!r}, at) needs the {needed} to predict at, with none missing.")
    if quantity == "ppf" and (bad := points[(points < 0) | (points > 1)]).size:
        raise ValueError(f"a probability must be between 0 and 1, but p is {bad[0]:g}.")
    if quantity == "rmst" and (bad := points[(points < 0) | (points == np.inf)]).size:
        raise ValueError(f"'rmst' needs times that are finite and not negative, but one is {bad[0]:g}.")
    return points


def _numbers(values: Any, name: str) -> np.ndarray:
    return as_column(np.ravel(values), name, (np.size(values),))


@np.errstate(all="ignore")
def quantity_of(dist: Distribution, quantity: str, at: np.ndarray, given: float = 0.0) -> np.ndarray:
    """One of `QUANTITIES`, broadcast over the distribution's parameters and `at`."""
    if quantity == "mean":
        return (conditional_moment(dist, 1.0, given) if given else dist.mean()) * np.ones(len(at))
    if quantity == "rmst":
        return _restricted_mean(dist, at, given)
    if not given:
        return getattr(dist, quantity)(at)
    if quantity == "hazard":
        return np.where(at < given, 0.0, dist.hazard(at))
    if quantity == "ppf":
        return given + residual_life(dist, given).ppf(at)
    return from_cumhazard(quantity, np.maximum(dist.cumhazard(at) - dist.cumhazard(given), 0.0))


def _restricted_mean(dist: Distribution, at: np.ndarray, given: float) -> np.ndarray:
    stop, log_alive = np.maximum(at, given), dist.logsf(given)
    early = integrate(POWER, dist, 1.0, start=cut_at(dist, np.asarray(given)), stop=cut_at(dist, stop))
    total = number(early, log_alive) + stop * np.exp(dist.logsf(stop) - log_alive)
    return np.where(at > given, np.clip(vouch(total, early.accurate, "the restricted mean"), given, at), at)


def from_cumhazard(quantity: str, cumhazard: np.ndarray) -> np.ndarray:
    """One of `RISKS`."""
    if quantity == "cumhazard":
        return cumhazard
    return np.exp(-cumhazard) if quantity == "sf" else -np.expm1(-cumhazard)


def member(family: Family, unconstrained: np.ndarray) -> Distribution:
    """The distribution at estimates, unchecked: a search may stop on the very edge of a range."""
    return Distribution(family, tuple(np.asarray(x) for x in natural(family, unconstrained).values()))
