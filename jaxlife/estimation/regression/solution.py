"""`Solution`: fits in the solver's coordinates, and what they say in the user's."""

from typing import Any, NamedTuple

import numpy as np

from jaxlife.estimation.regression.plan import RegressionPlan
from jaxlife.estimation.walk import off_the_ends
from jaxlife.solver.regression.objective import At, read, read_with_slopes
from jaxlife.solver.regression.table import Axes, of_sets
from jaxlife.solver.rows import take
from jaxlife.solver.status import Estimates


class Solution(NamedTuple):
    """The `estimates` are coordinates on the `axes`. Their `direction` is in the user's terms."""

    estimates: Estimates
    axes: Axes

    @property
    def position(self) -> np.ndarray:
        """The coordinates, finite even at a closed end."""
        return off_the_ends(self.estimates.unconstrained)

    def subset(self, index: Any) -> "Solution":
        """Some of the fits."""
        return Solution(take(self.estimates, index), of_sets(self.axes, index))


def at_rows(plan: RegressionPlan, axes: Axes, design: np.ndarray) -> At:
    """The place of some whitened rows."""
    return At(design, axes.origin, axes.step, axes.centre, plan.pinned[None])


@np.errstate(all="ignore")
def in_users_terms(plan: RegressionPlan, axes: Axes, position: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The unconstrained baseline followed by the coefficients, and their slopes in the coordinates."""
    predictors, size = plan.predictors, plan.predictors.size
    at = at_rows(plan, axes, axes.origin[..., None])
    baseline, slopes = (
        each[:, 0] for each in read_with_slopes(predictors, predictors.baseline, at, position)
    )
    back = axes.back * axes.step[:, None]
    below = np.concatenate([np.zeros((*back.shape[:2], size)), back], axis=2)
    values = np.concatenate([baseline, (back @ position[:, size:, None])[..., 0]], axis=1)
    return values, np.concatenate([slopes, below], axis=1)


def reported(plan: RegressionPlan, solution: Solution) -> Estimates:
    """The estimates of the baseline and the coefficients."""
    values, slopes = in_users_terms(plan, solution.axes, solution.position)
    return _carried(solution.estimates, values, slopes, plan.predictors.size)


@np.errstate(all="ignore")
def member_values(plan: RegressionPlan, solution: Solution, design: np.ndarray) -> list[np.ndarray]:
    """The unconstrained parameters of each whitened row's member, broadcastable to (fits, rows)."""
    return read(
        plan.predictors, plan.predictors.member, at_rows(plan, solution.axes, design), solution.position
    )


@np.errstate(all="ignore")
def members(plan: RegressionPlan, solution: Solution, design: np.ndarray) -> tuple[Estimates, np.ndarray]:
    """For one fit, the estimates of each whitened row's member, and their slopes in the coordinates."""
    predictors, at = plan.predictors, at_rows(plan, solution.axes, design)
    values, slopes = (
        each[0] for each in read_with_slopes(predictors, predictors.member, at, solution.position)
    )
    estimates = _carried(solution.estimates, values, slopes, predictors.size)
    return estimates._replace(direction=np.zeros(values.shape, np.int8)), slopes


@np.errstate(all="ignore")
def _carried(estimates: Estimates, values: np.ndarray, slopes: np.ndarray, size: int) -> Estimates:
    """Estimates of functions of the coordinates. The first `size` reach a closed end when those do."""
    own = np.pad(estimates.unconstrained[:, :size], ((0, 0), (0, values.shape[1] - size)))
    at_end = np.broadcast_to(np.isinf(own), values.shape)
    covariance = slopes @ np.nan_to_num(estimates.covariance) @ slopes.swapaxes(1, 2)
    covariance[at_end[:, None] | at_end[..., None] | ~estimates.converged[:, None, None]] = np.nan
    objective, status, highest = (
        np.broadcast_to(x, len(values)) for x in (estimates.objective, estimates.status, estimates.highest)
    )
    return Estimates(
        np.where(at_end, own, values), covariance, objective, status, estimates.direction, highest
    )
