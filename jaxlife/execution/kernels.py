"""The whole search as one compiled program, for a chunk of data sets of fixed shape."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxlife.data.columns import Columns
from jaxlife.data.sample import Kinds
from jaxlife.execution import compilation
from jaxlife.execution.devices import current_device, is_wide, lane_counts
from jaxlife.execution.serial import BRIEF, Serial, with_serial
from jaxlife.numerics.buffers import as_corner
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
    kinds: Kinds  # of data that arrive as `Columns`
    serial: Serial | None


class Solved(NamedTuple):
    """A chunk's results, on its device."""

    estimates: Estimates
    doubtful: Any
    errors: Any  # of the unconstrained estimates
    work: Any  # the useful lane-steps, all that were spent, and the rows that the useful ones evaluated


def traced_runner(task: Task, wide: bool, tally: list | None = None, serial: Serial | None = None) -> Runner:
    """Climbs inside a trace. Each call adds its work, as in `Solved`, to `tally`.

    Climbs that may be long go to `serial` if it is given: on a CPU an idle lane costs as much as a busy one.
    """

    def run(rows: Rows, queue: Queue) -> End:
        (climbs, size), length = queue.start.shape, rows.time.shape[1]
        if serial and queue.iterations > BRIEF:
            end, spent = unpack(serial(task, rows, queue, np.int32(climbs))[:climbs], size), None
        else:
            widths = lane_counts(wide, climbs, length * rows.time.dtype.itemsize)
            records, spent = side_by_side(task, widths, rows, queue)
            end = unpack(records, size)
        if tally is not None:
            useful = end.count.sum()
            tally.append(jnp.stack([useful, useful if spent is None else spent, useful * length]))
        return end

    return run


def whole_search(layout: Layout, data: Columns | Rows, shape: Any, pinned: Any, start: Any) -> Solved:
    """The search as one program. `shape` is how many of the data sets, and of their rows, are real."""
    goal, tally = layout.goal, list[Any]()
    sets, length = data[1].shape if isinstance(data, Rows) else data.lower.shape
    real = (jnp.arange(length) < shape[1])[None]
    if isinstance(data, Columns):
        weights = 1.0 * real if data.weights is None else jnp.where(real, data.weights, 0.0)
        rows = checked_rows(data._replace(weights=weights), layout.kinds)
    else:
        rows = cleaned(data._replace(weight=1.0 * real))
    block = make_block(rows, length, goal.task.estimator, jnp.arange(sets) < shape[0])
    findings = search(goal, traced_runner(goal.task, layout.wide, tally, layout.serial), block, pinned, start)
    estimates = with_likelihood(goal.task, rows, pinned, findings.estimates)
    errors = jnp.sqrt(jnp.diagonal(estimates.covariance, axis1=1, axis2=2))
    return Solved(estimates, findings.doubtful, errors, sum(tally))


def solve_whole(
    goal: Goal,
    data: Columns | Rows,
    shape: tuple[int, int],
    pinned: np.ndarray,
    start: Any,
    kinds: Kinds,
    even: bool,
) -> Solved:
    """Run `whole_search` on a chunk of fixed shape, on the device that holds it or on this thread's.

    `even` says that the climbs will all be about as long.
    """
    held = [leaf for leaf in jax.tree.leaves(data) if isinstance(leaf, jax.Array)]
    device = next(iter(held[0].devices())) if held else current_device()
    with float64():
        arguments = data, np.array(shape, np.int32), pinned, start

        def call(serial: Serial | None) -> Solved:
            return compilation.call(whole_search, Layout(goal, is_wide(), kinds, serial), device, *arguments)

        length = jax.tree.leaves(data)[0].shape[1]
        return call(None) if even or is_wide() else with_serial(goal.task, kinds, length, call)


def as_chunk(column: Any, sets: int, length: int) -> Any:
    """A column in float64 as the corner of an array of fixed shape, on the device where it already is."""
    count, size = column.shape
    if isinstance(column, jax.Array):
        with float64():
            return jnp.pad(column.astype(float), ((0, sets - count), (0, length - size)))
    return as_corner(column, (sets, length))
