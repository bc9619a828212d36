"""Royston and Parmar's natural cubic spline in log time."""

import functools
import itertools
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from jaxlife.chains.curved_steps import SolvedStep
from jaxlife.chains.scales import Scale, State
from jaxlife.chains.terms import Coefficient
from jaxlife.numerics.backend import namespace
from jaxlife.numerics.elementary import log
from jaxlife.numerics.jet import Number, value_of, where

LOG_TIME = Scale.LOG_TIME


def basis(knots: Sequence[float], u: Number) -> list[tuple[Number, Number, Number]]:
    """For each inner knot: v(u), its slope, and a sixth of its curvature.

    Beyond the last knot the cubes would cancel, so the straight line is continued instead.
    """
    first, *inner, last = knots
    within = _chosen(value_of(u) > last, last, u)

    def past(knot: float) -> Number:
        return _chosen(value_of(within) > knot, within - knot, 0.0)

    start, columns = past(first), []
    for knot in inner:
        share, own = (last - knot) / (last - first), past(knot)
        slope = 3.0 * (own * own - share * start * start)
        value = own * own * own - share * start * start * start + slope * (u - within)
        columns.append((value, slope, own - share * start))
    return columns


def _chosen(condition: Any, yes: Number, no: Number) -> Number:
    """`where`, which leaves a Python float as one, so that it does not set the precision."""
    return (yes if condition else no) if isinstance(condition, bool) else where(condition, yes, no)


@dataclass(frozen=True)
class Spline(SolvedStep):
    """gamma0 + gamma1 u + gamma2 v1(u) + ..., for u = log x. Its density is NaN wherever it falls."""

    knots: tuple[float, ...]  # as log times, both ends included
    reads = writes = LOG_TIME
    requirement = "the spline must rise at every time"

    def _curve(self, u: Number, coefficients: Sequence[Coefficient]) -> tuple[Number, Number, Number]:
        intercept, slope, *rest = (each.value for each in coefficients)
        value, bend = intercept + slope * u, 0.0
        for gamma, column in zip(rest, basis(self.knots, u), strict=True):
            value, slope, bend = (
                value + gamma * column[0],
                slope + gamma * column[1],
                bend + gamma * column[2],
            )
        return value, slope, bend

    def forward(self, state: State, *coefficients: Coefficient) -> State:
        time = state.on(LOG_TIME)
        value, slope, _ = self._curve(time.value, coefficients)
        return time.moved(value, log(slope))

    def allows(self, *coefficients: Coefficient) -> Any:
        """The slope is least at a knot, or where the curvature, which is linear between knots, turns up."""
        at_knots = [self._curve(knot, coefficients)[1:] for knot in self.knots]
        slopes = [slope for slope, _ in at_knots]
        spans = zip(itertools.pairwise(self.knots), itertools.pairwise(at_knots), strict=True)
        for (low, high), ((slope, bend), (_, next_bend)) in spans:
            turns = (bend < 0) & (next_bend > 0)
            dip = 3.0 * (high - low) * bend * bend / where(turns, next_bend - bend, 1.0)
            slopes.append(slope - where(turns, dip, 0.0))
        return functools.reduce(operator.and_, (slope > 0 for slope in slopes))

    def guess(self, target: Any, *coefficients: Coefficient) -> Any:
        """From the polygon through the knots, which is exact beyond them."""
        xp = namespace(target, coefficients)
        heights, slopes, _ = zip(*(self._curve(knot, coefficients) for knot in self.knots), strict=True)
        u = self.knots[0] + xp.minimum(target - heights[0], 0.0) / slopes[0]
        for (low, high), (below, above) in zip(*map(itertools.pairwise, (self.knots, heights)), strict=True):
            u = u + (high - low) * xp.clip((target - below) / (above - below), 0.0, 1.0)
        return u + xp.maximum(target - heights[-1], 0.0) / slopes[-1]
