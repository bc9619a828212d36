"""The score of each row of one regression, and the sandwich covariance that clusters of them give."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxlife.estimation.regression.plan import RegressionPlan
from jaxlife.estimation.regression.solution import Solution, at_rows
from jaxlife.solver.regression.objective import member_logliks, read_with_slopes
from jaxlife.solver.regression.table import Axes, Table
from jaxlife.solver.rows import Rows, take

_AT_ONCE = 2**13


def score_blocks(
    plan: RegressionPlan, table: Table, axes: Axes, position: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The weights of a few rows at a time, and their scores in the coordinates."""

    def logliks(rows: Rows, *arguments: Any) -> list:
        return [member_logliks(plan.predictors, rows, *arguments)]

    for first in range(0, table.design.shape[2], _AT_ONCE):
        rows, design = take(table[:2], (..., slice(first, first + _AT_ONCE)))
        with np.errstate(all="ignore"):
            at = at_rows(plan, axes, design)
            slopes = read_with_slopes(plan.predictors, functools.partial(logliks, rows), at, position)[1]
        yield rows.weight[0], slopes[0, :, 0]


def sandwich(plan: RegressionPlan, table: Table, solution: Solution, cluster: np.ndarray) -> np.ndarray:
    """The covariance of the coordinates when only rows of different `cluster` codes are independent."""
    bread = solution.estimates.covariance[0]
    totals, done = np.zeros((cluster.max() + 1, len(bread))), 0
    for weight, scores in score_blocks(plan, table, solution.axes, solution.position):
        weighted = np.where(weight[:, None] > 0, scores * weight[:, None], 0.0)
        np.add.at(totals, cluster[done : done + len(weight)], weighted)
        done += len(weight)
    half = totals @ np.nan_to_num(bread) * solution.axes.weight_unit[0]
    return np.where(np.isnan(bread), np.nan, half.T @ half)[None]
