"""The statuses of a fit, the arrays that hold a batch of results, and the advice that goes with each."""

import enum
from typing import Any, NamedTuple

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.chains.model import Model
from jaxlife.distributions.definition import domain_of, model_of, names_of
from jaxlife.solver.coordinates import coefficients

LARGEST_LOG = 708.0  # a positive parameter whose log is beyond this does not fit in float64


def largest_log(dtype: Any) -> float:
    """`LARGEST_LOG` for any precision."""
    return LARGEST_LOG if dtype == np.float64 else 87.0


class Status(enum.IntEnum):
    """How a search ended. The names are public; the numbers are stored in checkpoints."""

    converged = 0
    local_maximum = 1
    boundary = 2
    not_identified = 3
    not_converged = 4
    invalid_data = 5
    at_limit = 6


STATUS_NAMES = np.array([status.name for status in Status])


def is_converged(status: Any) -> Any:
    """Whether a maximum was attained, inside the ranges or at a closed end."""
    return (
        (status == int(Status.converged))
        | (status == int(Status.local_maximum))
        | (status == int(Status.at_limit))
    )


def has_curve(status: Any) -> Any:
    """Whether the search ended on a usable curve, as it also does at a boundary or on a ridge."""
    return (status != int(Status.not_converged)) & (status != int(Status.invalid_data))


class Estimates(NamedTuple):
    """A batch of results. Parameters are all of the model's, fixed ones included, in unconstrained form."""

    unconstrained: Any
    covariance: Any
    objective: Any
    status: Any
    direction: np.ndarray  # -1 or 1 for each parameter that runs to a limit; 1 for those on a ridge
    highest: np.ndarray  # the best objective seen anywhere

    @property
    def converged(self) -> np.ndarray:
        """Whether each result is an attained maximum."""
        return is_converged(self.status)

    @property
    def has_curve(self) -> np.ndarray:
        """Whether each result is a usable curve."""
        return has_curve(self.status)


def refused(count: int, size: int) -> Estimates:
    """Results for data sets that were not fitted."""
    vector, matrix, scalar = (np.full((count, *shape), np.nan) for shape in ((size,), (size, size), ()))
    status = np.full(count, Status.invalid_data, np.int8)
    return Estimates(vector, matrix, scalar, status, np.zeros((count, size), np.int8), scalar.copy())


@np.errstate(all="ignore")
def is_proper(family: Family, unconstrained: np.ndarray) -> bool:
    """Whether one set of parameters makes a distribution, as those of a falling spline do not."""
    return not model_of(family).requirements or bool(
        model_of(family).allows(coefficients(model_of(family), list(unconstrained)))
    )


def explain(family: Family, result: Estimates, objective: str = "log-likelihood") -> str:
    """What one result's status means, and what to do about it."""
    advice = _structural_advice(family, result, objective) or _advice(family, result, objective)
    passed_over = result.status in (Status.converged, Status.at_limit, Status.not_identified)
    if model_of(family).may_spike and objective == "log-likelihood" and passed_over:
        advice += _passed_over(model_of(family), result)
    if model_of(family).has_parts and not result.converged and np.any(result.direction):
        advice += " A part that has moved beyond all the failures is a cured fraction; see generators.cure."
    if (
        model_of(family).has_threshold
        and result.status == Status.not_converged
        and np.isfinite(result.objective)
    ):
        advice += " A threshold that equals an inspection or entry time is at a corner; fix it there."
    if model_of(family).is_users_own and result.status in (Status.boundary, Status.not_converged):
        advice += " A search also stops where a formula loses its digits; try expm1, log1p or from_cumhazard."
    return advice


def running_off(family: Family, result: Estimates) -> str:
    """For example "shape goes to 0 and scale goes to infinity"."""
    ways = zip(names_of(family), result.direction, strict=True)
    return " and ".join(f"{name} goes to {_limit(family, name, way)}" for name, way in ways if way)


def _at_a_corner(model: Model, result: Estimates) -> bool:
    """Whether a threshold that is held at a limit is at neither end of its range."""
    return (
        model.cap is not None
        and result.direction[model.cap] < 0
        and result.unconstrained[model.cap] > -np.inf
    )


def _passed_over(model: Model, result: Estimates) -> str:
    if not result.highest > result.objective + 1e-5 * (1 + 1e-5 * abs(result.objective)):
        return ""
    spikes = ["a part shrinks onto a few failures"] * model.has_parts
    spikes += ["a threshold meets a failure"] * model.has_threshold
    return (
        f" A degenerate spike, where {' or '.join(spikes)}, was passed over; the log-likelihood there is "
        f"{result.highest:.6g} at least."
    )


@np.errstate(all="ignore")
def _structural_advice(family: Family, result: Estimates, objective: str) -> str:
    """For the statuses that `vetting` gives."""
    model, pointing = model_of(family), np.any(result.direction)
    if result.status == Status.boundary and model.cap is not None and result.direction[model.cap] > 0:
        remedy = 'Use estimator="mps", which has no such spike, or fix' if objective != "objective" else "Fix"
        return (
            f"No maximum exists: the {objective} keeps rising as {names_of(family)[model.cap]} nears the "
            f"first failure. The values shown are where the search stopped. {remedy} the threshold."
        )
    if result.status == Status.at_limit and _at_a_corner(model, result):
        return (
            "The maximum is attained where the threshold meets an inspection or entry time, in a corner of "
            f"the {objective}. There is no standard error for it, and the others are those with it fixed."
        )
    if result.status == Status.boundary and model.may_spike and not pointing:
        return (
            "No maximum was found but a degenerate spike, which rests on too few failures to be believed. "
            'The values shown are where the search stopped. Use fewer parts, or try estimator="mps".'
        )
    if result.status == Status.not_identified and model.has_parts and not pointing:
        return (
            "The parts are not identified: two of them coincide or one vanishes, so a family with a part "
            "fewer fits as well. The values shown are one of many such points. Use the simpler family."
        )
    if (
        result.status == Status.not_converged
        and np.isfinite(result.objective)
        and not is_proper(family, result.unconstrained)
    ):
        return (
            f"The best point found is no distribution, as {' and '.join(model.requirements)}: this curve is "
            "not monotone. Use fewer knots, move them, or try another scale."
        )
    return ""


def _advice(family: Family, result: Estimates, objective: str) -> str:
    moving = [(name, way) for name, way in zip(names_of(family), result.direction, strict=True) if way]
    limits = running_off(family, result)
    match result.status:
        case Status.converged:
            return "The best point found is an interior maximum."
        case Status.at_limit:
            held = " and ".join(f"{name} = {_limit(family, name, way)}" for name, way in moving)
            return (
                f"The maximum is attained at {held}, the end of the range. There is no standard error for "
                "that, and the others are those with it fixed."
            )
        case Status.local_maximum:
            return (
                f"This is the best interior maximum, but the {objective} climbs higher, to "
                f"{result.highest:.6g} at least, as {limits}. Treat the estimates with care, and compare "
                "with a simpler family."
            )
        case Status.boundary:
            return (
                f"There is no interior maximum: the {objective} keeps rising as {limits}. The values shown "
                "are where the search stopped. Use a simpler family, or fix a parameter."
            )
        case Status.not_identified:
            names = [name for name, _ in moving]
            trade = f"{' and '.join(names)} trade off" if len(names) > 1 else f"{names[0]} has no effect"
            return (
                f"The parameters are not identified: {trade} along a flat ridge, and the values shown are "
                f"one point on it. Fix one, as in family.fix({names[0]}=...), or use a simpler family."
            )
    if moving:
        names = [name for name, _ in moving]
        return (
            f"At the maximum, {' and '.join(names)} is too large or too small for float64. "
            "Rescale the data so that typical times are near 1, or use a family with a scale parameter."
        )
    if not np.isfinite(result.objective):
        return f"No finite {objective} was found. Check that the family suits the data, or pass start=."
    return (
        "The search stalled or ran out of iterations before it reached a maximum. Try another start=, "
        "another optimizer or a simpler family."
    )


def _limit(family: Family, name: str, way: int) -> str:
    domain = domain_of(family, name)
    if domain.capped and way > 0:
        return "the first failure"
    return f"{domain.high if way > 0 else domain.low:g}".replace("inf", "infinity")
