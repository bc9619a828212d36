"""Limits on predictions from the likelihood ratio: cut by normal theory, or where the bootstrap says."""

from collections.abc import Callable, Sequence

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.data.sample import Sample
from jaxlife.estimation.batches import searches
from jaxlife.estimation.climbs import Search
from jaxlife.estimation.constrained import Targets, held_maximum, linearised, quantity_limits, read
from jaxlife.estimation.plan import Plan
from jaxlife.execution.devices import in_parallel
from jaxlife.inference import calibration
from jaxlife.inference.intervals import at_own_peak, require_likelihood, warn_if_lost
from jaxlife.inference.prediction import RISKS, Question, member, quantity_of
from jaxlife.inference.summaries import one_tail, wanted_ends
from jaxlife.inference.targets import risk_of, targets_of
from jaxlife.solver.coordinates import to_unconstrained
from jaxlife.solver.rows import take
from jaxlife.solver.status import Estimates

# Probabilities and quantiles share one calibration, made at these shares failed and interpolated between
# them. So a test of F(t) = p has the same critical value whether t or p is asked for.
_CALIBRATED = np.array([1e-8, 1e-5, 1e-3, 0.01, 0.03, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7, 0.9, 0.99, 1 - 1e-6])
_KNOTS = np.arcsinh(risk_of(_CALIBRATED))

# cuts(points, ends, readings): critical roots for some of the points, at end 0 (lower) or 1 (upper).
_Cuts = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


def by_profile(
    plan: Plan, samples: Sequence[Sample], estimates: Estimates, question: Question, level: float, side: str
) -> np.ndarray:
    """Limits of shape (sets, 2, points) for converged fits. Any of `RISKS` gives the cumhazard's."""
    require_likelihood(plan)
    z, limits = one_tail(level, side), np.empty((len(samples), 2, len(question.at)))

    def follow(work: tuple[list[int], Search]) -> int:
        index, run = work
        fits = take(estimates, index)
        limits[index], lost = _limits(run, fits, question, side, lambda points, *_: np.full(len(points), z))
        return lost

    warn_if_lost(sum(in_parallel(follow, searches(plan, samples))))
    return limits


def by_bootstrap(
    plan: Plan,
    sample: Sample,
    fitted: Estimates,
    question: Question,
    level: float,
    side: str,
    n_boot: int,
    seed: int,
) -> tuple[np.ndarray, dict[str, int]]:
    """Limits of shape (2, points) as in `by_profile`, and the count of the replicates' statuses."""
    shared, pilots = question.quantity in (*RISKS, "ppf"), question
    if shared:
        needed = np.arange(len(_KNOTS))
        if question.quantity == "ppf":
            between = np.interp(np.arcsinh(risk_of(question.at)), _KNOTS, needed).round(9)
            needed = np.unique([np.floor(between), np.ceil(between)]).astype(int)
        pilots = Question("ppf", _CALIBRATED[needed], question.given)
    roots, replicates = calibration.signed_roots(
        plan, sample, fitted, hold_at_truth(plan.family, fitted, pilots), n_boot, seed
    )
    table = calibration.tail_cuts(roots, level, side)

    def cuts(points: np.ndarray, ends: np.ndarray, readings: np.ndarray) -> np.ndarray:
        if not shared:
            return table[points, ends]
        lower, upper = (np.interp(readings, _KNOTS[needed], column) for column in table.T)
        # A lower limit on a quantile is an upper limit on the risk by then.
        return np.where((ends == 0) == (question.quantity == "ppf"), lower, upper)

    run, peak = at_own_peak(plan, sample, fitted)
    limits, lost = _limits(run, peak, question, side, cuts)
    warn_if_lost(lost)
    return limits[0], replicates


def hold_at_truth(family: Family, truth: Estimates, question: Question) -> calibration.Hold:
    """Refit replicates with the answer at each point held at that of the distribution they came from."""
    targets = targets_of(family._model, truth.unconstrained[None], question)
    aims, errors, _ = linearised(family._model, take(truth, None), targets)
    direction = 1.0 if targets.level is None else -1.0

    def hold(run: Search, found: np.ndarray, origins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        owners = np.arange(len(found))
        held, error = np.empty((2, len(found), len(aims)))
        for point, (place, aim, se) in enumerate(zip(targets.place, aims, errors, strict=True)):
            each = Targets(targets.gauge, owners, np.tile(place, (len(owners), 1)))
            same = np.ones(len(owners))
            held[:, point], _ = held_maximum(run, each, aim * same, se * same, origins, tolerance=1e-3)
            error[:, point] = direction * (read(each.gauge, family._model, found, each.place) - aim)
        return held, error

    return hold


@np.errstate(all="ignore")
def _limits(
    run: Search, fits: Estimates, question: Question, side: str, cuts: _Cuts
) -> tuple[np.ndarray, int]:
    quantity, at, given = question
    model, shape = run.task.model, (len(fits.status), 2, len(at))
    owners, ends, points = np.nonzero(np.broadcast_to(wanted_ends(side)[:, None], shape))
    targets = targets_of(model, fits.unconstrained, question).subset(owners * len(at) + points)

    def critical(lanes: np.ndarray, values: np.ndarray) -> np.ndarray:
        return cuts(points[lanes], ends[lanes], values if targets.level is None else targets.level[lanes])

    value, position, lost = quantity_limits(run, fits, targets, 2.0 * ends - 1, critical)
    if quantity == "ppf":
        found = given + np.exp(value)
    elif quantity in RISKS:
        found = np.exp(np.sinh(value))
    elif quantity == "hazard":
        found = np.exp(np.sinh(value) - targets.place[:, 2])
    else:
        # The gauge's quadrature only finds the member at the limit. That member's own mean is reported.
        found, exists = np.where(value < 0, *(end[points] for end in question.range)), np.isfinite(value)
        if exists.any():
            free = to_unconstrained(model, list(position.T), run.block.centre[owners], run.pinned[owners])
            members = member(run.family, np.stack(free, axis=-1)[exists])
            found[exists] = quantity_of(members, quantity, at[points[exists]], given)
    limits, unknown = np.full(shape, np.nan), np.zeros(shape, bool)
    limits[owners, ends, points], unknown[owners, ends, points] = found, lost
    return limits if quantity in ("hazard", "mean") else _rising(limits, unknown, at), int(lost.sum())


def _rising(limits: np.ndarray, lost: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Let the points of a rising curve correct one another.

    A member that reaches a limit at one point passes it at all on one side, so a walk that found less there
    had missed a ridge. Where a walk was lost, the limit of the next point outward still holds.
    """
    order = np.argsort(at)
    for end, sign, along in ((0, -1.0, order[::-1]), (1, 1.0, order)):
        outward, unknown = sign * limits[:, end, along], lost[:, end, along]
        known = np.where(unknown, outward, np.maximum.accumulate(np.where(unknown, -np.inf, outward), axis=1))
        limits[:, end, along] = sign * np.minimum.accumulate(known[:, ::-1], axis=1)[:, ::-1]
    return limits
