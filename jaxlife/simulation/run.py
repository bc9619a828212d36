"""`simulate`: cut a study into chunks, and run those that are not done."""

import collections
import functools
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from jaxlife.distributions.distribution import Distribution
from jaxlife.errors import whole_number
from jaxlife.estimation.plan import Plan
from jaxlife.execution.remote import check_executor, run_all
from jaxlife.simulation.censoring import implied_sizes
from jaxlife.simulation.checkpoint import Checkpoint
from jaxlife.simulation.chunks import Chunk, Outcomes, plan_for, run_chunk
from jaxlife.simulation.design import Design, make_design
from jaxlife.simulation.study import Study, warn_of_left_out
from jaxlife.solver.rows import concatenate
from jaxlife.terminal import progress_bar

_SIZES = (15, 30)
_SLOW_CHUNK = 50  # replicates that each have a bootstrap


def simulate(
    dist: Distribution | Sequence[Distribution],
    sizes: Sequence[int] | int = _SIZES,
    *,
    reps: int = 3000,
    seed: int = 0,
    censoring: Any = None,
    level: float = 0.95,
    estimator: str | Sequence[str] = "mle",
    interval: str = "log",
    targets: Mapping[str, Callable[[Distribution], Any]] | None = None,
    start: str = "truth",
    executor: Any = None,
    checkpoint: str | os.PathLike | None = None,
    progress: bool | None = None,
    chunk_size: int | None = None,
) -> Study:
    """Draw samples from known distributions, refit each, and summarise the estimates.

    Args:
        dist: the true distribution, or a list of them.
        sizes: the sample sizes. With removals, those that they account for by default.
        reps: replicates for each distribution and size.
        seed: with the cell and a replicate's index, this alone determines that replicate's data.
        censoring: a share censored at random (0.3), {"time": t}, {"failures": r}, both of those
            for a hybrid test, a distribution, or {"removals": [5, 0, 3]} for a progressive test. Removals
            may also be a list of such lists, one for each size, or a function of the size.
        level: of the interval whose coverage is reported.
        estimator: as for `fit`; or a list, all of which fit the same samples.
        interval: a method of `Fit.confint`: "log", "wald", "profile" or "bootstrap".
        targets: {name: function of a distribution}, to be estimated beside the parameters.
        start: "truth" climbs from the true values; "search" runs the full search on every replicate.
        executor: a `concurrent.futures.Executor` or a Dask client. By default, all cores or devices.
        checkpoint: a folder for finished chunks. Calling again with the same arguments resumes.
        progress: whether to show a bar on standard error. By default, only on a terminal.
        chunk_size: replicates in a unit of work. It does not affect the results.

    >>> study = jl.simulate(jl.Exponential(rate=1.0), sizes=[6, 11], reps=10_000)
    >>> study.table["bias"].round(1).tolist()  # in theory, rate/(n - 1)
    [0.2, 0.1]
    """
    sizes = (implied_sizes(censoring) if sizes is _SIZES else None) or sizes
    design = make_design(dist, sizes, reps, seed, censoring, level, estimator, start, interval, targets)
    check_executor(executor)
    widths = [
        _chunk_size(design, cell, chunk_size, remote=executor is not None)
        for cell in range(len(design.cells))
    ]
    store = None if checkpoint is None else Checkpoint(checkpoint, design, widths)
    plan = [
        [Chunk(cell, first, min(first + width, design.reps)) for first in range(0, design.reps, width)]
        for cell, width in enumerate(store.chunk_sizes if store else widths)
    ]
    chunks = [chunk for cell in plan for chunk in cell]
    done = {chunk: found for chunk in chunks if store and (found := store.load(chunk))}

    with progress_bar("replicates", design.reps * len(design.cells), progress) as advance:
        advance(sum(chunk.stop - chunk.first for chunk in done))

        def keep(group: tuple[Chunk, ...], results: list[Outcomes]) -> None:
            for chunk, outcomes in zip(group, results, strict=True):
                if store:
                    store.save(chunk, outcomes)
                done[chunk] = outcomes
                advance(chunk.stop - chunk.first)

        waiting = _on_the_same_samples(design, [chunk for chunk in chunks if chunk not in done])
        run_all(functools.partial(run_chunk, design), waiting, executor, keep)
    outcomes = [concatenate([done[chunk] for chunk in cell]) for cell in plan]
    warn_of_left_out(outcomes)
    return Study(design, outcomes, isinstance(dist, list | tuple), not isinstance(estimator, str))


def _on_the_same_samples(design: Design, chunks: list[Chunk]) -> list[tuple[Chunk, ...]]:
    """Chunks in groups that are drawn once."""
    groups = collections.defaultdict(list)
    for chunk in chunks:
        groups[design.cells[chunk.cell].case, design.cells[chunk.cell].n, chunk[1:]].append(chunk)
    # Threads that take the estimators in opposite orders compile different kernels at once.
    return [tuple(group[:: (-1) ** i]) for i, group in enumerate(groups.values())]


def _chunk_size(design: Design, cell: int, chosen: int | None, remote: bool) -> int:
    if chosen is not None:
        return whole_number("chunk_size", chosen)
    if design.interval == "bootstrap":
        return _SLOW_CHUNK
    started = design.start == "truth"
    if remote:  # a process that only hands out work must not start JAX: it might be about to fork
        return Plan.of(design.cells[cell].dist.family).sets_a_task(design.cells[cell].n, started)
    plan, length = plan_for(design, cell)
    return max(part.stop - part.start for part in plan.slices(design.reps, length, started))
