"""Profile likelihoods in a regression: climbs with a parameter, a coefficient or a prediction held."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from jaxlife.estimation.climbs import Reached, best_end
from jaxlife.estimation.constrained import ITERATIONS, with_reading_at
from jaxlife.estimation.effort import start_count
from jaxlife.estimation.regression.plan import RegressionPlan
from jaxlife.estimation.regression.solution import Solution, at_rows
from jaxlife.estimation.walk import Held, Limits, Route, Terrain, walk_out
from jaxlife.numerics.jet import Number
from jaxlife.solver import starts
from jaxlife.solver.climb import from_origins
from jaxlife.solver.coordinates import coefficients
from jaxlife.solver.penalty import Gauge
from jaxlife.solver.regression.effects import Predictors, Variables
from jaxlife.solver.regression.objective import Probe, read
from jaxlife.solver.regression.search import problem_on
from jaxlife.solver.regression.table import Table, of_sets
from jaxlife.solver.rows import concatenate, take

_MATRIX_CELLS = 2**20  # in the Hessians of the climbs that are made at once
_RESTARTS = 12
_BEFORE_A_SPIKE = 50  # evaluations, by which a climb from nearby has reached any peak


@dataclass(frozen=True)
class Holding:
    """The penalty on a gauge's reading at one row.

    With no gauge, the place weighs the baseline's parameters and the row's linear predictors, which can pick
    out any parameter or coefficient.
    """

    gauge: Gauge | None = None

    def reading(self, predictors: Predictors, place: Any, variables: Variables, *rest: Any) -> Number:
        """The number that is held, from the place and the arguments of a `Reading`."""
        if self.gauge is None:
            values = [*predictors.baseline(variables, *rest), *variables.linear]
            return sum(value * place[:, j : j + 1] for j, value in enumerate(values))
        model = predictors.member_model
        return self.gauge.reading(model, coefficients(model, predictors.member(variables, *rest)), place)

    def __call__(self, predictors: Predictors, numbers: Any, *arguments: Any) -> Number:
        gap = self.reading(predictors, numbers[:, 2:], *arguments) - numbers[:, 0:1]
        return gap * gap * (0.5 * numbers[:, 1:2])


class Quantities(NamedTuple):
    """What is held in each lane: a reading at a place, for a whitened row, in a data set."""

    holding: Holding
    owners: np.ndarray
    place: np.ndarray
    row: np.ndarray

    def subset(self, index: Any) -> "Quantities":
        """Some of the lanes."""
        return Quantities(self.holding, *take(self[1:], index))


@dataclass(frozen=True)
class Profiles:
    """Fits with their data, to be climbed on again."""

    plan: RegressionPlan
    table: Table
    solution: Solution

    def parameters(self, owners: np.ndarray, which: np.ndarray) -> Quantities:
        """The baseline's parameters and the coefficients, by position."""
        predictors, axes, size = self.plan.predictors, self.solution.axes, self.plan.predictors.size
        slot = np.concatenate(
            [np.arange(size), size + np.repeat(range(len(predictors.widths)), predictors.widths)]
        )
        rows = np.concatenate([axes.origin[:, None], axes.back], axis=1)
        row = rows[owners if len(rows) > 1 else 0, np.maximum(which - size + 1, 0)]
        return Quantities(Holding(), owners, np.eye(size + len(predictors.widths))[slot[which]], row)

    @np.errstate(all="ignore")
    def readings(self, quantities: Quantities, position: np.ndarray) -> np.ndarray:
        """Each quantity at its lane's position."""
        holding, owners, place, row = quantities
        at, predictors = (
            at_rows(self.plan, of_sets(self.solution.axes, owners), row[..., None]),
            self.plan.predictors,
        )
        return read(predictors, lambda *rest: holding.reading(predictors, place, *rest), at, position)[:, 0]

    @np.errstate(all="ignore")
    def hold(
        self,
        quantities: Quantities,
        aim: np.ndarray,
        se: np.ndarray,
        origins: np.ndarray | None,
        tolerance: float,
    ) -> Held:
        """The log-likelihood maximised with each quantity at `aim`. No `origins` means scattered ones."""
        holding, owners, place, row = quantities
        plan = replace(self.plan, task=replace(self.plan.by_newton.task, penalty=holding))
        problem, size = (
            take(problem_on(self.solution.axes, plan.pinned), owners),
            len(plan.task.model.domains),
        )
        may_spike = plan.predictors.model.has_threshold
        iterations = _BEFORE_A_SPIKE if may_spike else ITERATIONS
        if origins is None:
            offsets = starts.offsets(min(_RESTARTS, start_count(plan.family)), plan.predictors.size) / 2
            origins = self.solution.position[owners, None] + np.pad(offsets, ((0, 0), (0, row.shape[1])))
        elif plan.unimodal and origins.shape[1] == 2:  # the second origin only guards against a wild first
            wild = np.abs(origins[:, 0] - origins[:, 1]).max(axis=1) > 1
            origins = np.stack([np.where(wild[:, None], origins[:, 1], np.nan), origins[:, 0]], axis=1)

        def climb(lanes: np.ndarray, origins: np.ndarray, pull: np.ndarray) -> tuple[Reached, np.ndarray]:
            own = take(problem, lanes)._replace(
                probe=Probe(np.column_stack([pull, place[lanes]]), row[lanes])
            )
            group, ends = max(1, _MATRIX_CELLS // (size * size * origins.shape[1])), []
            for part in (slice(at, at + group) for at in range(0, len(lanes), group)):
                end = from_origins(plan.runner(), self.table, take(own, part), origins[part], iterations)
                ends.append(
                    best_end(Reached(end.position, end.position, end.loss, None, end.interior, end.finished))
                )
            best = concatenate(ends)
            spiked = may_spike & ~best.interior  # the threshold has run up to a failure
            best = best._replace(loss=np.where(spiked, np.inf, best.loss))
            return best, self.readings(quantities.subset(lanes), best.position)

        return with_reading_at(climb, aim, se, self.solution.axes.weight_unit[owners], origins, tolerance)

    def walk(self, route: Route, critical: np.ndarray) -> Limits:
        """The values at which the root of the deviance is `critical`."""
        unit, one_peak = (
            self.solution.axes.weight_unit,
            self.plan.unimodal or self.plan.predictors.model.may_spike,
        )
        terrain = Terrain(
            self.plan.task.model,
            np.zeros(len(unit)),
            self.table.weight.sum(axis=1) * unit,
            one_peak,
        )
        return walk_out(
            terrain,
            self.solution.estimates,
            route._replace(ends_in_spikes=self.plan.predictors.model.has_threshold),
            critical,
        )
