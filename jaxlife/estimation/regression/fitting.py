"""Run a regression's search from the host, and settle the statuses that it leaves in doubt."""

from dataclasses import replace

import numpy as np

from jaxlife.estimation.doubts import dependent
from jaxlife.estimation.hinted import hints_for
from jaxlife.estimation.regression.plan import RegressionPlan
from jaxlife.estimation.regression.scores import score_blocks
from jaxlife.estimation.regression.solution import Solution, in_users_terms
from jaxlife.solver import starts
from jaxlife.solver.climb import from_origins
from jaxlife.solver.optimizers import Newton
from jaxlife.solver.regression.search import problem_on, search
from jaxlife.solver.regression.table import Ground, of_sets
from jaxlife.solver.rows import put, take
from jaxlife.solver.status import Status
from jaxlife.solver.verdict import FAR, Findings

_FLAT = 1e-4  # curvature, in log-likelihood per squared coordinate
_NOTABLE = 0.05  # of the largest movement


@np.errstate(all="ignore")
def solve(plan: RegressionPlan, ground: Ground, start: np.ndarray | None = None) -> Solution:
    """Fit every data set: from `start` alone, or from as many starts as it needs."""

    def explore(plan: RegressionPlan, ground: Ground, searching: bool) -> Findings:
        rows = ground.residual
        goal = plan.goal(rows.kinds, rows.time.shape[1], start is not None, searching)
        hint = hints_for(plan.family, rows, ~np.isnan(ground.axes.centre)) if searching else None
        return search(goal, plan.runner(), ground, plan.pinned, hint, start)

    searching = start is None and not plan.unimodal
    findings = explore(plan, ground, searching)
    unsure = findings.doubtful & ~(findings.diagnosis.stationary & plan.unimodal)
    if start is None and not (searching and plan.thorough) and (rest := np.flatnonzero(unsure)).size:
        again = explore(replace(plan, thorough=True), of_sets(ground, rest), True)
        lost = findings.estimates.converged[rest] & ~again.estimates.converged
        put(findings, rest[~lost], take(again, ~lost))
    for index in np.flatnonzero(findings.beaten & (findings.estimates.status != Status.invalid_data)):
        _settle(plan, of_sets(ground, [index]), take(findings, slice(index, index + 1)))
    findings.estimates.covariance[~findings.estimates.converged] = np.nan
    return Solution(findings.estimates, ground.axes)


def _settle(plan: RegressionPlan, ground: Ground, findings: Findings) -> None:
    """Correct one data set's status in place, and turn its direction into the user's terms."""
    estimates, end, size = findings.estimates, findings.diagnosis, plan.predictors.size
    newton, problem = plan.by_newton, problem_on(ground.axes, plan.pinned)
    named = np.where(np.arange(end.position.shape[1]) < size, estimates.direction, 0)
    estimates.direction[:] = 0
    if not np.isfinite(end.loss[0]):
        return
    if plan != newton:  # where Newton's method goes on to a maximum, another optimizer had only stopped short
        further = from_origins(
            newton.runner(), ground.table, problem, end.position[:, None], Newton.iterations
        )
        if further.interior.all():
            estimates.status[:] = Status.not_converged
            return
    if (
        end.stationary[0]
        and not estimates.converged[0]
        and (traded := _traded(plan, ground, findings.home)).any()
    ):
        estimates.status[:], estimates.direction[:] = Status.not_identified, traded
    elif estimates.status[0] != Status.not_converged:
        estimates.direction[:] = _escape(plan, ground, findings, named)


def _reach(ground: Ground, size: int) -> np.ndarray:
    """How much of each of the user's parameters moves the curve about as far as a coordinate of 1."""
    return np.concatenate(
        [np.ones(size), np.abs(ground.axes.back * ground.axes.step[:, None])[0].max(axis=1, initial=0.0)]
    )


def _escape(plan: RegressionPlan, ground: Ground, findings: Findings, named: np.ndarray) -> np.ndarray:
    """Which way the baseline and the coefficients run. `named` is the verdict's view of the family's."""
    size, position = plan.predictors.size, findings.diagnosis.position
    hessian = plan.task.evaluate(ground.table, problem_on(ground.axes, plan.pinned), position.T).hessian
    curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian[..., 0]))
    flat, away = axes[:, np.abs(curvatures) < _FLAT], (position - findings.home)[0]
    heading = flat @ (flat.T @ away)
    if not np.abs(heading[size:]).max(initial=0.0) > _NOTABLE * max(np.abs(heading).max(), 1.0):
        if named.any() and np.abs(away[size:]).max(initial=0.0) < max(FAR, np.abs(away[:size]).max()):
            return named
        heading = away
    movement = in_users_terms(plan, ground.axes, position)[1][0] @ heading / _reach(ground, size)
    own, others = np.abs(movement[:size]), np.abs(movement[size:])
    least = _NOTABLE * np.abs(heading).max()
    terms_move = np.abs(heading[size:]).max(initial=0.0) > least
    notable = np.concatenate([own > least, terms_move & (others > _NOTABLE * others.max(initial=0.0))])
    return np.where(notable, np.sign(movement), 0)


def _traded(plan: RegressionPlan, ground: Ground, home: np.ndarray) -> np.ndarray:
    """The parameters and terms whose scores, row by row, are linearly dependent at two ordinary points."""
    size, free = plan.predictors.size, np.isnan(problem_on(ground.axes, plan.pinned).pinned)
    count, nudge = home.shape[1], 0.12 * min(float(ground.spread.sd[0]), 1.0)
    if np.count_nonzero(ground.table.weight) < free.sum():  # scores are then dependent whatever the model
        return np.zeros(count, bool)
    scores = np.zeros((1, 2, count, count))
    for triangle, offset in zip(scores[0], starts.offsets(3, count)[1:], strict=True):
        point = home * (np.arange(count) < size) + nudge * offset
        for weight, block in score_blocks(plan, ground.table, ground.axes, point):
            block = (block / np.maximum(np.abs(block).max(axis=1, keepdims=True), 1.0))[weight > 0]
            triangle[:] = np.linalg.qr(np.concatenate([triangle, np.nan_to_num(block)]), "r")
        # The same scores in the user's coefficients, so that only the terms at fault are named.
        back = (ground.axes.back * ground.axes.step[:, None])[0] / _reach(ground, size)[size:, None]
        triangle[:, size:] = triangle[:, size:] @ np.linalg.inv(back)
    return dependent(scores, free)[0]
