"""A question's answer with its limits, by any method."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxlife.data.sample import Sample
from jaxlife.errors import require_choice, whole_number
from jaxlife.estimation.plan import Plan
from jaxlife.inference import bands, delta
from jaxlife.inference.prediction import RISKS, Question, from_cumhazard, member, quantity_of
from jaxlife.inference.summaries import one_tail, wanted_ends
from jaxlife.solver.rows import take
from jaxlife.solver.status import Estimates

METHODS = ("delta", "profile", "bootstrap")
_OPPOSITE = {"both": "both", "lower": "upper", "upper": "lower"}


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
    z, (quantity, at, given), family = one_tail(level, side), question, plan.family
    n_boot, seed = whole_number("n_boot", n_boot), whole_number("seed", seed, 0)
    dist = member(family, estimates.unconstrained[:, None])
    if given and not np.all(dist.logsf(given) > -1e12):
        raise ValueError(f"under this fit no unit survives to given={given:g}; give an earlier age.")
    estimate = quantity_of(dist, quantity, at, given) * np.ones((len(samples), 1))
    limits = np.stack([estimate, estimate], axis=1)

    index, points = np.flatnonzero(estimates.converged), np.flatnonzero(question.open)
    replicates: dict[str, int] | None = {} if method == "bootstrap" else None
    if index.size and points.size and family.parameters:
        asked, fits = question.only(points), take(estimates, index)
        way = _OPPOSITE[side] if quantity == "sf" else side
        if method == "profile":
            found = bands.by_profile(plan, [samples[i] for i in index.tolist()], fits, asked, level, way)
        else:
            found = np.empty((len(index), 2, len(points)))
            for row, i in enumerate(index.tolist()):
                if replicates is None:
                    found[row] = delta.limits(family, take(fits, row), asked, z)
                    continue
                arguments = plan, samples[i], take(fits, row), asked, level, way, n_boot, seed + i
                found[row], counts = bands.by_bootstrap(*arguments)
                replicates |= {name: replicates.get(name, 0) + count for name, count in counts.items()}
        if quantity in RISKS:
            found = from_cumhazard(quantity, found[:, ::-1] if quantity == "sf" else found)
        limits[np.ix_(index, np.arange(2), points)] = found

    for end, (extreme, wanted) in enumerate(zip(question.range, wanted_ends(side), strict=True)):
        limits[:, end] = np.where(wanted & (estimate != extreme), limits[:, end], extreme)
    limits[~estimates.converged] = np.nan
    return Answers(estimate, limits[:, 0], limits[:, 1], replicates)
