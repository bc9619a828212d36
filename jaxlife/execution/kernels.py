"""The whole search as one compiled program, for a chunk of data sets of fixed shape."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxlife.data.columns import Columns
from jaxlife.data.sample import Kinds
from jaxlife.execution import compilation
from jaxlife.execution.devices import current_device, is_wide, lane_counts
from jaxlife.numerics.buffers import roomy_empty
from jaxlife.numerics.precision import float64
from jaxlife.solver.block import make_block
from jaxlife.solver.climb import End, Queue, Runner, side_by_side, unpack
from jaxlife.solver.objective import Task
from jaxlife.solver.rows import Rows, checked_rows, cleaned
from jaxlife.solver.sandwich import with_likelihood
from jaxlife.solver.search import Goal, search
from jaxlife.solver.status import Estimates


class Layout(NamedTuple):
    """What the program depends on, apart from shapes."""

    goal: Goal
    wide: bool
    kinds: Kinds | None = None  # of data that arrive as `Columns`


class Solved(NamedTuple):
    """A chunk's results, on its device."""

    estimates: Estimates
    doubtful: Any
    errors: Any  # of the unconstrained estimates
    work: (
        Any  # the lane-steps that served a climb, all that were spent, and the rows that the first evaluated
    )


def traced_runner(task: Task, wide: bool, tally: list | None = None) -> Runner:
    """Climbs inside a trace. Each call adds its work, as in `Solved`, to `tally`."""

    def run(rows: Rows, queue: Queue) -> End:
        climbs, size = queue.start.shape
        records, spent = side_by_side(task, lane_counts(wide, climbs, rows.time.shape[1]), rows, queue)
        end = unpack(records, size)
        if tally is not None:
            tally.append(jnp.stack([useful := end.count.sum(), spent, useful * rows.time.shape[1]]))
        return end

    return run


def whole_search(layout: Layout, data: Columns | Rows, shape: Any, pinned: Any, start: Any) -> Solved:
    """The search as one program. `shape` is how many of the data sets, and of their rows, are real."""
    goal, tally = layout.goal, list[Any]()
    sets, length = data[1].shape if isinstance(data, Rows) else data.lower.shape
    real = (jnp.arange(length) < shape[1])[None]
    if isinstance(data, Columns):
        assert layout.kinds is not None
        weights = 1.0 * real if data.weights is None else jnp.where(real, data.weights, 0.0)
        rows = checked_rows(data._replace(weights=weights), layout.kinds)
    else:
        rows = cleaned(data._replace(weight=1.0 * real))
    block = make_block(rows, length, goal.task.estimator, jnp.arange(sets) < shape[0])
    findings = search(goal, traced_runner(goal.task, layout.wide, tally), block, pinned, start)
    estimates = with_likelihood(goal.task, rows, pinned, findings.estimates)
    errors = jnp.sqrt(jnp.diagonal(estimates.covariance, axis1=1, axis2=2))
    return Solved(estimates, findings.doubtful, errors, sum(tally))


def solve_whole(
    goal: Goal,
    data: Columns | Rows,
    shape: tuple[int, int],
    pinned: np.ndarray,
    start: Any,
    kinds: Kinds | None = None,
) -> Solved:
    """Run `whole_search` on a chunk of fixed shape, on the device that holds it or on this thread's."""
    held = [leaf for leaf in jax.tree.leaves(data) if isinstance(leaf, jax.Array)]
    device = next(iter(held[0].devices())) if held else current_device()
    with float64():
        arguments = data, np.array(shape, np.int32), pinned, start
        return compilation.call(whole_search, Layout(goal, is_wide(), kinds), device, *arguments)


def as_chunk(column: Any, sets: int, length: int) -> Any:
    """A column in float64 as the corner of an array of fixed shape, on the device where it already is."""
    count, size = column.shape
    if isinstance(column, jax.Array):
        with float64():
            return jnp.pad(column.astype(float), ((0, sets - count), (0, length - size)))
    chunk = roomy_empty((sets, length), np.float64, sets)
    chunk[:count, :size] = column
    return chunk
