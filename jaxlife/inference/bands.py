"""Limits on predictions from the likelihood ratio: cut by normal theory, or where the bootstrap says."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.data.sample import Sample
from jaxlife.distributions.definition import model_of
from jaxlife.estimation.batches import searches
from jaxlife.estimation.climbs import Search
from jaxlife.estimation.constrained import Targets, held_maximum, linearised, quantity_limits, read
from jaxlife.estimation.plan import Plan
from jaxlife.estimation.walk import Limits
from jaxlife.execution.devices import in_parallel
from jaxlife.inference import calibration
from jaxlife.inference.intervals import at_own_peak, require_likelihood, warn_if_lost
from jaxlife.inference.prediction import RISKS, Question, member, quantity_of
from jaxlife.inference.summaries import one_tail, wanted_ends
from jaxlife.inference.targets import targets_of
from jaxlife.solver.rows import take
from jaxlife.solver.status import Estimates


def by_profile(
    plan: Plan, samples: Sequence[Sample], estimates: Estimates, question: Question, level: float, side: str
) -> np.ndarray:
    """Limits of shape (sets, 2, points) for converged fits. Any of `RISKS` gives the cumhazard's."""
    require_likelihood(plan)
    z, limits = one_tail(level, side), np.empty((len(samples), 2, len(question.at)))

    def follow(work: tuple[list[int], Search]) -> int:
        index, run = work
        lanes = Band.of(run.family, take(estimates, index), question, side)
        found = lanes.find(run, np.arange(len(lanes.side)), np.full(len(lanes.side), z))
        limits[index] = lanes.table(found)
        return int(found.lost.sum())

    warn_if_lost(sum(in_parallel(follow, searches(plan, samples))), stacklevel=8)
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
    """Limits of shape (2, points) as in `by_profile`, and the count of the replicates' statuses.

    A test of F(t) = p is calibrated in the same way whether t or p is asked for, so the two agree.
    """
    run, peak = at_own_peak(plan, sample, fitted)
    lanes = Band.of(plan.family, peak, question, side)

    def hold(lane: int, truth: Estimates) -> calibration.Hold:
        return hold_at_truth(plan.family, truth, question.only(lanes.points[[lane]]))

    ends = calibration.Ends(lanes.side, functools.partial(lanes.find, run), hold)
    found, replicates = calibration.calibrated(plan, sample, fitted, ends, level, side, n_boot, seed)
    warn_if_lost(int(found.lost.sum()), stacklevel=8)
    limits = lanes.table(found)[0]
    # A quantile that a cured fraction puts out of reach has no replicates to calibrate it.
    if (lower := np.flatnonzero((lanes.targets.place[:, 0] == np.inf) & (lanes.side < 0))).size:
        plain = lanes.find(run, lower, np.full(len(lower), one_tail(level, side)))
        limits[0, lanes.points[lower]] = question.given + np.exp(plain.value)
    return limits, replicates


def hold_at_truth(family: Family, truth: Estimates, question: Question) -> calibration.Hold:
    """Refit replicates with the answer at one point held at that of the distribution they came from."""
    target = targets_of(model_of(family), truth.unconstrained[None], question)
    aim, se, _ = linearised(model_of(family), take(truth, None), target)

    def hold(run: Search, found: np.ndarray, origins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        first = np.zeros(len(found), int)
        each = Targets(target.gauge, np.arange(len(found)), target.place[first])
        held = held_maximum(run, each, aim[first], se[first], origins, tolerance=1e-3)
        error = read(each.gauge, model_of(family), found, each.place) - aim
        # A quantile is too high where the risk by the true one is too low.
        return held.loglik[:, None], (error if target.level is None else -error)[:, None]

    return hold


@dataclass(frozen=True)
class Band:
    """A lane for each fit, each end that is wanted, and each point."""

    family: Family
    fits: Estimates
    question: Question
    targets: Targets
    side: np.ndarray
    points: np.ndarray

    @classmethod
    def of(cls, family: Family, fits: Estimates, question: Question, side: str) -> "Band":
        """The lanes for a question."""
        shape = len(fits.status), 2, len(question.at)
        owners, ends, points = np.nonzero(np.broadcast_to(wanted_ends(side)[:, None], shape))
        targets = targets_of(model_of(family), fits.unconstrained, question).subset(
            owners * shape[2] + points
        )
        return cls(family, fits, question, targets, 2.0 * ends - 1, points)

    def find(self, run: Search, lanes: np.ndarray, cuts: np.ndarray) -> Limits:
        """Walk some of them to their limits."""
        return quantity_limits(run, self.fits, self.targets.subset(lanes), self.side[lanes], cuts)

    @np.errstate(all="ignore")
    def table(self, found: Limits) -> np.ndarray:
        """The limits on the quantity's own scale, of shape (fits, 2, points)."""
        (quantity, at, given), value = self.question, found.value
        if quantity == "ppf":
            natural = given + np.exp(value)
        elif quantity in RISKS:
            natural = np.exp(np.sinh(value))
        elif quantity == "hazard":
            natural = np.exp(np.sinh(value) - self.targets.place[:, 2])
        else:
            # The gauge's quadrature only finds the member at the limit. That member's own mean is reported.
            natural = np.where(value < 0, *(end[self.points] for end in self.question.range))
            if (exists := np.isfinite(value)).any():
                members = member(self.family, found.unconstrained[exists])
                natural[exists] = quantity_of(members, quantity, at[self.points[exists]], given)
        limits = np.full((len(self.fits.status), 2, len(at)), np.nan)
        lost, cells = np.zeros(limits.shape, bool), (self.targets.owners, (self.side > 0) * 1, self.points)
        limits[cells], lost[cells] = natural, found.lost
        return limits if quantity in ("hazard", "mean") else _rising(limits, lost, at)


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
