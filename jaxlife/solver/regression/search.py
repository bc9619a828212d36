"""The search with covariates: the usual scouts, climbs and verdict, from least squares on the log times."""

from typing import Any

import numpy as np

from jaxlife.chains.scales import Level
from jaxlife.numerics.backend import each_matrix, namespace
from jaxlife.solver import starts
from jaxlife.solver.block import Block
from jaxlife.solver.climb import Runner, from_origins
from jaxlife.solver.coordinates import coefficients, to_search, to_unconstrained
from jaxlife.solver.objective import Problem
from jaxlife.solver.regression.effects import EFFECTS, Predictors
from jaxlife.solver.regression.objective import RegressionTask
from jaxlife.solver.regression.table import Axes, Ground, thinned
from jaxlife.solver.regression.vetting import RegressionVetting
from jaxlife.solver.search import Goal, scout
from jaxlife.solver.verdict import Findings

_FULL_CLIMB = 4  # times the optimizer's own count of iterations


def problem_on(axes: Axes, pinned: Any) -> Problem:
    """A lane for each data set. `pinned` covers the family's parameters."""
    xp, (sets, width) = namespace(axes), axes.step.shape
    pinned = xp.broadcast_to(xp.concatenate([pinned, xp.full(width, np.nan)]), (sets, len(pinned) + width))
    return Problem(xp.arange(sets, dtype=np.int32), axes.centre, pinned)


@np.errstate(all="ignore")
def search(goal: Goal, run: Runner, ground: Ground, pinned: Any, hint: Any, start: Any = None) -> Findings:
    """Fit each data set. The estimates are coordinates, and their covariance is that of the coordinates.

    `start` holds a baseline and coefficients, and `hint` the family's parameters at the mean of the terms.
    Both are unconstrained, with NaN for no preference.
    """
    task, effort, xp = goal.task, goal.effort, namespace(ground)
    assert isinstance(task, RegressionTask)
    predictors, problem = task.predictors, problem_on(ground.axes, pinned)
    table = thinned(ground, effort.stand_in) if effort.stand_in else ground.table

    def joined(own: Any, coefficients: Any) -> Any:
        return xp.concatenate(
            [own, xp.broadcast_to(coefficients[:, None], (*own.shape[:2], coefficients.shape[1]))], 2
        )

    central, best = starts.central_start(goal.start_rule, ground.spread), []
    # Where the means of the terms matter, least squares may put the baseline far from any good one.
    guesses = [ground.guess] + [0 * ground.guess] * (
        not predictors.centring_is_free or predictors.model.may_spike
    )
    if effort.candidates:
        pool = starts.candidates(central, ground.axes.centre, ground.spread, effort.candidates)
        pool = joined(pool, guesses[-1])
        ranked = xp.argsort(from_origins(run, table, problem, pool, 1).loss, axis=1, stable=True)
        best.append(xp.take_along_axis(pool, ranked[:, : max(effort.screened, 1), None], axis=1))
        central = xp.where(xp.isfinite(central), central, best[0][:, 0, : predictors.size])
    if hint is not None:
        usual = to_unconstrained(predictors.model, list(central.T), problem.centre, problem.pinned)
        hinted = xp.where(xp.isnan(hint), xp.stack(usual, axis=-1), hint)
        best.append(joined(to_search(predictors.model, hinted, problem.centre)[:, None], guesses[-1]))
    homes = xp.concatenate([joined(central[:, None], guess) for guess in guesses], axis=1)
    home, model = homes[:, 0], predictors.model
    block = Block(ground.table, problem.centre, ground.spread, ground.axes.weight_unit)  # type: ignore[arg-type]
    vetting = RegressionVetting(task, problem, block, home)

    origins = finalists = (
        homes if start is None else position_of(predictors, ground.axes, pinned, start, home)[:, None]
    )
    if effort.scattered or effort.stand_in:
        own = starts.scattered(goal.scatter, ground.spread, central, max(1, effort.scattered // len(guesses)))
        around = [joined(own, guess) for guess in guesses]
        if predictors.effect != "aft" and not predictors.absorbs:
            around.append(joined(_in_the_tail(predictors, ground, own, problem), ground.guess))
        scouted, sources = scout(
            goal,
            run,
            table,
            problem,
            xp.concatenate(around + best, axis=1),
            home,
            vetting.spikes if model.may_spike else None,
        )
        if effort.stand_in:  # it may lack a rare level's failures, and send that coefficient to infinity
            sound = from_origins(run, table, problem, scouted, 1, 1e-2).interior[..., None]
            scouted = xp.where(sound, scouted, joined(scouted[..., : predictors.size], guesses[-1]))
        afresh = bool(effort.stand_in and effort.scattered)
        finalists, origins = (
            xp.concatenate([homes] * afresh + [each], axis=1) for each in (scouted, sources)
        )
    ends = from_origins(run, ground.table, problem, finalists, _FULL_CLIMB * task.optimizer.iterations)
    return (
        vetting.conclude(ends, origins)
        if model.may_spike or model.requirements
        else vetting.verdict(ends, origins)
    )


def _in_the_tail(predictors: Predictors, ground: Ground, own: Any, problem: Problem) -> Any:
    """Starts moved in time, so that the baseline meets the data once the mean of eta has shifted it."""
    xp, model, terms = namespace(own), predictors.model, predictors.slices[0]
    mean_eta = -(ground.guess * ground.axes.step * ground.axes.origin)[:, terms].sum(axis=1, keepdims=True)
    columns, centre = [own[..., i] for i in range(predictors.size)], problem.centre[:, None]
    parameters = coefficients(model, to_unconstrained(model, columns, centre, problem.pinned[:, None]))
    there, middle = (
        model.log_quantile(parameters, Level(EFFECTS[predictors.effect].scale, level + 0 * columns[0]))
        for level in (-mean_eta, 0.0)
    )
    moved = to_unconstrained(model, columns, centre + middle - there, problem.pinned[:, None])
    return to_search(model, xp.stack(moved, axis=-1), centre)


def position_of(predictors: Predictors, axes: Axes, pinned: Any, given: Any, home: Any) -> Any:
    """The coordinates of a baseline and coefficients. A missing coefficient is 0, and a parameter home's."""
    xp, size, model = namespace(axes, given), predictors.size, predictors.model
    whitened = xp.nan_to_num(given[:, size:]) + 0 * axes.step
    if whitened.shape[1]:
        scale = xp.abs(axes.back).max(axis=2, keepdims=True)
        square = xp.where(xp.isfinite(scale), axes.back / scale, np.eye(whitened.shape[1]))
        square = xp.broadcast_to(square, (len(whitened), *square.shape[1:]))
        whitened = each_matrix("solve", square, whitened[..., None] / scale)[..., 0]
    mean_eta, *offsets = (
        -(whitened[:, each] * axes.origin[:, each]).sum(axis=1) for each in predictors.slices
    )
    usual = to_unconstrained(model, list(home[:, :size].T), axes.centre, pinned)
    added = dict(zip(predictors.ancillary, offsets, strict=True))
    known = ~xp.isnan(given[:, :size]) & xp.isnan(pinned)
    free = [xp.where(known[:, i], given[:, i] + added.get(i, 0.0), usual[i]) for i in range(size)]
    moved = xp.where(known, xp.stack(predictors.moved(free, mean_eta), axis=-1), xp.stack(free, axis=-1))
    return xp.concatenate([to_search(model, moved, axes.centre), whitened / axes.step], axis=1)
