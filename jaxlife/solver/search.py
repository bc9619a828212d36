"""The one program from rows to estimates, errors and a status: starts, scouts, climbs and verdict.

It is written for either back end. Traced, it is a pure JAX function. For a small job it is cheaper to run
it on NumPy, with only the `Runner` compiled, than to compile all of it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxlife.distributions.definition import Scatter, StartRule
from jaxlife.numerics.backend import namespace
from jaxlife.solver import starts
from jaxlife.solver.block import Block, anchored, stand_in
from jaxlife.solver.climb import End, Runner, from_origins
from jaxlife.solver.coordinates import to_search, to_unconstrained
from jaxlife.solver.objective import Problem, Task
from jaxlife.solver.rows import Rows
from jaxlife.solver.verdict import SAME_LOSS, Findings, conclude
from jaxlife.solver.vetting import Vetting

_FULL_CLIMB = 4  # times an optimizer's usual iterations, for a climb whose end may be the answer
_WARM_UP_STEPS, _WARM_UP_SLACK = 14, 1e-5
_AWAY = 3.0  # from home, in search coordinates, for a scout to count as heading somewhere


class Effort(NamedTuple):
    """How much work a search does. The default is one climb from home, or from the given start."""

    scattered: int = 0  # scouts that set out from around home
    candidates: int = 0  # trial points, evaluated once each
    screened: int = 0  # scouts that set out from the best of those
    stand_in: int = 0  # the size of the data that scouts see; 0 for all of it
    hasty: bool = False  # scouts stop early, and only close rivals are followed up
    peaks: int = 0  # distinct interior ends that are climbed again on all the data
    edges: int = 0  # and distinct other ends
    warm_up: bool = False  # a single climb goes as far as it can in float32, which is twice as fast


@dataclass(frozen=True)
class Goal:
    """Everything that a compiled search depends on, apart from shapes."""

    task: Task
    effort: Effort
    lineage: str  # tells start rules apart, which are closures
    start_rule: StartRule = field(compare=False, repr=False)
    scatter: Scatter | None = field(default=None, compare=False, repr=False)


@np.errstate(all="ignore")
def search(goal: Goal, run: Runner, block: Block, pinned: Any, start: Any = None) -> Findings:
    """Fit each data set. `start` is unconstrained, with NaN for no preference.

    A single climb sets out from `start` in place of home. Scouts set out from around both.
    """
    task, effort, xp = goal.task, goal.effort, namespace(block)
    block, sets = anchored(task.model, block, task.estimator), len(block.centre)
    pinned = xp.broadcast_to(pinned, (sets, len(task.model.domains))).astype(block.centre.dtype)
    problem = Problem(xp.arange(sets, dtype=np.int32), block.centre, pinned)
    rows = stand_in(block.rows, effort.stand_in) if effort.stand_in else block.rows

    home, best = starts.central_start(goal.start_rule, block.spread), []
    if effort.candidates:
        best.append(screened(run, rows, problem, home, block, effort))
        home = xp.where(xp.isfinite(home), home, best[0][:, 0])
    first = home if start is None else _given_start(task, problem, home, start)
    home = xp.where(xp.isfinite(home), home, first)
    origins = finalists = [first[:, None]]
    vetting = Vetting(task, problem, block, home) if task.model.may_spike or task.model.requirements else None
    if effort.scattered:
        offsets = starts.offsets(effort.scattered, home.shape[1]).astype(home.dtype)
        around = [starts.scattered(goal.scatter, block.spread, home, effort.scattered)]
        around += [first[:, None] + offsets[: len(offsets) // 2]] * (start is not None)
        spikes = vetting.spikes if vetting and task.model.may_spike else None
        scouted = scout(goal, run, rows, problem, xp.concatenate(around + best, axis=1), home, spikes)
        # A stand-in can lack a shallow maximum that all the data have, so one climb starts afresh.
        finalists, origins = ([first[:, None]] * bool(effort.stand_in) + [each] for each in scouted)
    elif effort.warm_up:
        single_rows, single_problem, origin = jax.tree.map(_in_float32, (block.rows, problem, first[:, None]))
        near = from_origins(run, single_rows, single_problem, origin, _WARM_UP_STEPS, _WARM_UP_SLACK)
        finalists = [xp.where(near.interior[..., None], near.position, first[:, None])]
    iterations = _FULL_CLIMB * task.optimizer.iterations
    ends = from_origins(run, block.rows, problem, xp.concatenate(finalists, 1), iterations)
    if vetting:
        return vetting.conclude(ends, xp.concatenate(origins, 1))
    return conclude(task, problem, ends, xp.concatenate(origins, 1), home, block.weight_unit)


def _in_float32(array: Any) -> Any:
    return array.astype(np.float32) if array.dtype.kind == "f" else array


def screened(run: Runner, rows: Rows, problem: Problem, home: Any, block: Block, effort: Effort) -> Any:
    """The best of many trial points, best first."""
    xp = namespace(home)
    pool = starts.candidates(home, block.centre, block.spread, effort.candidates)
    ranked = xp.argsort(from_origins(run, rows, problem, pool, 1).loss, axis=1, stable=True)
    return xp.take_along_axis(pool, ranked[:, : max(effort.screened, 1), None], axis=1)


def _given_start(task: Task, problem: Problem, home: Any, start: Any) -> Any:
    xp = namespace(home)
    usual = xp.stack(to_unconstrained(task.model, list(home.T), problem.centre, problem.pinned), axis=-1)
    start = xp.asarray(start, home.dtype)
    chosen = xp.where(xp.isnan(start) | ~xp.isnan(problem.pinned), usual, start)
    position = to_search(task.model, chosen, problem.centre)
    return xp.where(xp.isinf(position), 5.0 * xp.sign(position), position)  # a closed end has no slope


def scout(
    goal: Goal,
    run: Runner,
    rows: Any,
    problem: Problem,
    origins: Any,
    home: Any,
    spikes: Callable[[Any, End], Any] | None = None,
) -> tuple[Any, Any]:
    """The distinct ends that deserve a full climb, NaN in spare places, and where each set out from.

    Ends that are `spikes` are no rivals to the others. The best one is followed up only to be reported.
    """
    xp, effort = namespace(origins), goal.effort
    iterations, slack, window = goal.task.optimizer.iterations // 3, 0.0, np.inf
    if effort.hasty:
        slack, window = 1e-3, 3 + 0.03 * rows.weight.sum(axis=1, keepdims=True)
    ends = from_origins(run, rows, problem, origins, iterations, slack)
    spike = None if spikes is None else spikes(rows, ends) & xp.isfinite(ends.loss)
    sound = ends if spike is None else ends._replace(loss=xp.where(spike, np.inf, ends.loss))
    index, taken = _finalists(sound, home, effort, max(5 * slack, 1e-4), window)
    if spike is not None:
        wanted = spike.any(axis=1) & ~(taken.any(axis=1) & effort.hasty)
        index = xp.column_stack([index, xp.where(spike, ends.loss, np.inf).argmin(axis=1)])
        taken = xp.column_stack([taken, wanted])
    positions, origins = (
        xp.take_along_axis(each, index[..., None], axis=1) for each in (ends.position, origins)
    )
    return xp.where(taken[..., None], positions, np.nan), origins


def _finalists(ends: End, home: Any, effort: Effort, alike: float, window: Any) -> tuple[Any, Any]:
    xp, loss, interior = namespace(home), ends.loss, ends.interior
    least = loss.min(axis=1, keepdims=True)
    least_peak = xp.where(interior, loss, np.inf).min(axis=1, keepdims=True)
    wanted = xp.isfinite(loss) & (loss <= xp.where(interior, least_peak, least) + window)

    def pairs(values: Any) -> tuple[Any, Any]:
        return values[:, :, None], values[:, None]

    # Among equals the earliest start wins, as it is the least eccentric.
    mine, theirs = pairs(xp.floor((loss - least) / SAME_LOSS))
    earlier = np.tri(loss.shape[1], k=-1, dtype=bool)
    beaten = ((theirs < mine) | ((theirs == mine) & earlier)) & xp.equal(*pairs(interior))
    away = ends.position - home[:, None]
    heading = (xp.sign(away) * (abs(away) > _AWAY) * 3.0 ** np.arange(away.shape[2])).sum(axis=2)
    twin = (abs(xp.subtract(*pairs(loss))) < alike) | (xp.equal(*pairs(heading)) & ~interior[:, None])
    wanted &= ~(beaten & twin).any(axis=2)
    place = (beaten & wanted[:, None]).sum(axis=2)
    slot = xp.where(interior, xp.where(place < effort.peaks, place, -1), place + effort.peaks)
    fills = wanted[:, None] & (slot[:, None] == np.arange(effort.peaks + effort.edges)[:, None])
    return fills.argmax(axis=2), fills.any(axis=2)
