"""A question's answer with its limits, by any method."""

import collections
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.data.sample import Sample
from jaxlife.distributions.definition import model_of
from jaxlife.errors import require_choice, whole_number
from jaxlife.estimation.constrained import last_failure
from jaxlife.estimation.plan import Plan
from jaxlife.inference import bands, delta
from jaxlife.inference.prediction import RISKS, Question, from_cumhazard, member, quantity_of
from jaxlife.inference.summaries import one_tail, wanted_ends
from jaxlife.solver.rows import take
from jaxlife.solver.status import Estimates

METHODS = ("delta", "profile", "bootstrap")
_OPPOSITE = {"both": "both", "lower": "upper", "upper": "lower"}
# For some fits, a question and a side: limits of shape (fits, 2, points), and any replicates' statuses.
Find = Callable[[np.ndarray, Question, str], tuple[np.ndarray, dict[str, int] | None]]


class Answers(NamedTuple):
    """Arrays of shape (fits, points), and after a bootstrap the count of the replicates' statuses."""

    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    replicates: dict[str, int] | None


def answer(
    plan: Plan,
    samples: Sequence[Sample],
    estimates: Estimates,
    question: Question,
    level: float,
    method: str = "delta",
    side: str = "both",
    n_boot: int = 999,
    seed: int = 0,
) -> Answers:
    """The answers for a batch of fits that have curves. Those that did not converge get NaN limits."""
    require_choice("method", method, METHODS)
    z, family = one_tail(level, side), plan.family
    n_boot, seed = whole_number("n_boot", n_boot), whole_number("seed", seed, 0)

    def find(index: np.ndarray, asked: Question, way: str) -> tuple[np.ndarray, dict[str, int] | None]:
        fits = take(estimates, index)
        if method == "delta":
            return delta.limits_of_many(family, fits, asked, z), None
        if method == "profile":
            return bands.by_profile(plan, [samples[i] for i in index.tolist()], fits, asked, level, way), None
        found, replicates = np.empty((len(index), 2, len(asked.at))), collections.Counter[str]()
        for row, i in enumerate(index.tolist()):
            found[row], counts = bands.by_bootstrap(
                plan, samples[i], take(fits, row), asked, level, way, n_boot, seed + i
            )
            replicates.update(counts)
        return found, dict(replicates)

    found = with_limits(family, estimates, question, side, find)
    return found._replace(replicates=found.replicates or {}) if method == "bootstrap" else found


def with_limits(family: Family, estimates: Estimates, question: Question, side: str, find: Find) -> Answers:
    """The answers, with what `find` gives wherever a limit is not settled by the range alone."""
    quantity, at, given = question
    dist = member(family, estimates.unconstrained[:, None])
    if given and not np.all(dist.logsf(given) > -1e12):
        raise ValueError(f"under this fit no unit survives to given={given:g}; give an earlier age.")
    estimate = quantity_of(dist, quantity, at, given) * np.ones((len(estimates.status), 1))
    limits, replicates = np.stack([estimate, estimate], axis=1), None

    index = np.flatnonzero(estimates.converged)
    asked = _with_cure(family, take(estimates, index), question) if index.size else question
    if index.size and (points := np.flatnonzero(asked.open)).size and family.parameters:
        found, replicates = find(index, asked.only(points), _OPPOSITE[side] if quantity == "sf" else side)
        if asked.quantity != quantity:
            found[:, 1] = np.inf
        if quantity in RISKS:
            found = from_cumhazard(quantity, found[:, ::-1] if quantity == "sf" else found)
        limits[np.ix_(index, np.arange(2), points)] = found

    for end, (extreme, wanted) in enumerate(zip(question.range, wanted_ends(side), strict=True)):
        limits[:, end] = np.where(wanted & (estimate != extreme), limits[:, end], extreme)
    limits[~estimates.converged] = np.nan
    return Answers(estimate, limits[:, 0], limits[:, 1], replicates)


def _with_cure(family: Family, estimates: Estimates, question: Question) -> Question:
    """The question whose limits serve for this one, if some units may be cured.

    Then the end of time has a risk like any other. And no data can bound the mean from above, while a lower
    limit on the mean restricted to the last failure is one on the mean.
    """
    if not model_of(family).cures:
        return question
    if question.quantity in RISKS:
        return question._replace(at=np.minimum(question.at, 1e300))
    if question.quantity != "mean":
        return question
    last = min(float(last_failure(model_of(family), estimates.unconstrained).max()), 600.0)
    return question._replace(quantity="rmst", at=np.array([question.given + np.exp(last)]))
