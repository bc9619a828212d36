"""Royston and Parmar's splines: their knots, their coordinates and their start."""

import math
import numbers
from dataclasses import replace
from typing import Any

import numpy as np

from jaxlife.chains.model import REAL, Domain, Model
from jaxlife.chains.scales import Scale
from jaxlife.chains.spline import Spline, basis
from jaxlife.chains.standard_steps import Probit
from jaxlife.chains.steps import relabel
from jaxlife.chains.terms import symbols
from jaxlife.data.sample import as_sample
from jaxlife.distributions.definition import Definition, Spread
from jaxlife.errors import DataError, require_choice, whole_number

# For each scale: the step that reads it, and the standard deviation of its standard law.
_SCALES = {
    "hazard": (relabel(Scale.LOG_TIME, Scale.CLOGLOG), math.pi / math.sqrt(6.0)),
    "odds": (relabel(Scale.LOG_TIME, Scale.LOGIT), math.pi / math.sqrt(3.0)),
    "normal": (Probit(()), 1.0),
}


def spline_definition(knots: Any, scale: str, data: Any) -> Definition:
    """The insides of `Family.spline`."""
    require_choice("scale", scale, _SCALES)
    if isinstance(knots, numbers.Number):
        knots = _placed_knots(whole_number("knots", knots, 0), data)
    elif data is not None:
        raise ValueError("data serves only to place a count of knots; with the knots' times, leave it out.")
    times = _checked_knots(knots)
    logs, (step, sd) = tuple(np.log(times).tolist()), _SCALES[scale]
    domains = _domains(logs)

    def start(spread: Spread) -> list[Any]:
        """A straight line that is 0 among the knots, and gentle enough to be finite at them all."""
        slope = sd / spread.xp.maximum(spread.sd, (logs[-1] - logs[0]) / 4)
        return [0.0, slope / domains[1].stride, *[0.0] * (len(logs) - 2)]

    names = tuple(f"gamma{index}" for index in range(len(logs)))
    model = Model((Spline(symbols(len(logs)), logs), step), domains)
    return Definition(names, model, ("spline", tuple(times.tolist()), scale), start, unimodal=True)


def _checked_knots(knots: Any) -> np.ndarray:
    try:
        times = np.asarray(knots, float)
    except (TypeError, ValueError):
        raise ValueError(f"knots must be a list of times or a count, but is {knots!r}.") from None
    if times.ndim != 1 or len(times) < 2:
        raise ValueError("knots must list at least two times, the two ends; or be a count of inner knots.")
    if not ((times > 0) & (times < np.inf)).all():
        raise ValueError(f"knots must be positive, finite times, not their logs, but are {times.tolist()}.")
    if not (np.diff(np.log(times)) > 0).all():
        raise ValueError(f"knots must increase strictly, but are {times.tolist()}.")
    return times


def _placed_knots(count: int, data: Any) -> np.ndarray:
    """At the first and last failure, and at equally spaced quantiles of the log failure times between."""
    if data is None:
        raise ValueError(
            "a count of knots needs data= to place them; or list their times, both ends included."
        )
    sample = as_sample(data)
    lower, upper, weights = (np.asarray(column) for column in (sample.lower, sample.upper, sample.weights))
    failed = (upper < np.inf) & (weights > 0)
    times = np.where(lower == upper, lower, (lower + upper) / 2)[failed]
    distinct, group = np.unique(np.log(times), return_inverse=True)
    if len(distinct) < count + 2:
        raise DataError(
            f"{count} inner knots need {count + 2} distinct failure times, but there are {len(distinct)}."
        )
    # As if each row were repeated by its weight, with the lightest counting as at least one.
    repeats = np.bincount(group, weights[failed] / min(1.0, weights[failed].min()))
    ranks = np.column_stack([np.cumsum(repeats) - repeats, np.cumsum(repeats) - 1]).ravel()
    shares = np.linspace(0.0, 1.0, count + 2)
    logs = np.interp(shares * ranks[-1], ranks, np.repeat(distinct, 2))
    if not (np.diff(logs) > 1e-9).all():  # heavy ties would put two knots at one time
        logs = np.quantile(distinct, shares)
    return np.concatenate([[times.min()], np.exp(logs[1:-1]), [times.max()]])


def _domains(logs: tuple[float, ...]) -> tuple[Domain, ...]:
    """Coordinates in which the terms are orthonormal over the knots, in any unit of time."""
    grid = np.interp(np.linspace(0, len(logs) - 1, 4 * len(logs)), np.arange(len(logs)), logs)
    design = np.column_stack([np.ones(len(grid)), grid, *(column[0] for column in basis(logs, grid))])
    triangle, terms = np.linalg.qr(design / math.sqrt(len(grid)), mode="r"), symbols(len(logs))
    return tuple(
        replace(
            REAL,
            stride=float(f"{1 / abs(row[i]):.3g}"),
            leans=tuple((terms[j], float(f"{-row[j] / row[i]:.9g}")) for j in range(i + 1, len(logs))),
        )
        for i, row in enumerate(triangle)
    )
