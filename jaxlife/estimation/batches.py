"""Fit any collection of data sets: check them, cut them into chunks and search those in parallel."""

import collections
import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import numpy as np

from jaxlife.data.columns import Columns
from jaxlife.data.sample import Kinds, Sample, as_sample, columns_in
from jaxlife.distributions.definition import definition, names_of
from jaxlife.errors import DataError
from jaxlife.estimation.climbs import Search
from jaxlife.estimation.doubts import in_doubt
from jaxlife.estimation.hinted import hint_reads_data
from jaxlife.estimation.plan import Plan
from jaxlife.execution.devices import fetch, in_parallel, local_parts, on_the_host
from jaxlife.execution.kernels import as_chunk
from jaxlife.execution.remote import run_all
from jaxlife.numerics.backend import holds_jax
from jaxlife.numerics.precision import float64
from jaxlife.solver.block import make_block
from jaxlife.solver.estimators import suited
from jaxlife.solver.rows import Rows, checked_rows, concatenate, put, stack, take, take_sets
from jaxlife.solver.status import Estimates, refused

Progress = Callable[[int], None] | None


def searches(plan: Plan, samples: Sequence[Sample]) -> Iterator[tuple[list[int], Search]]:
    """The samples as blocks to climb on, each with the positions of its members."""
    for length, index in _blocks(plan, samples, started=True):
        block = make_block(stack([samples[i] for i in index]), length, plan.task.estimator)
        yield index, Search.over(plan.family, plan.task, block)


def _blocks(plan: Plan, samples: Sequence[Sample | None], started: bool) -> list[tuple[int, list[int]]]:
    buckets = collections.defaultdict(list)
    for index, sample in enumerate(samples):
        if sample is not None:
            buckets[plan.length(len(sample))].append(index)
    return [
        (length, index[part])
        for length, index in buckets.items()
        for part in plan.slices(len(index), length, started)
    ]


def fit_remotely(
    fit: Callable[[Any, np.ndarray | None], Estimates],
    data: Columns | list,
    start: np.ndarray | None,
    sets_a_task: int,
    executor: Any,
    progress: Progress,
) -> Estimates:
    """Send `fit` parts of the data on an executor. This does not start JAX, as the executor may fork."""
    count = len(data.lower) if isinstance(data, Columns) else len(data)
    parts = [slice(at, at + sets_a_task) for at in range(0, count, sets_a_task)]
    work = [
        (
            jax.tree.map(np.asarray, take(data, part)) if isinstance(data, Columns) else data[part],
            take(start, part),
        )
        for part in parts
    ]
    return concatenate(run_all(functools.partial(_unpacked, fit), work, executor, _counting(progress)))


def _unpacked(function: Callable[..., Estimates], arguments: tuple) -> Estimates:
    return function(*arguments)


def _counting(progress: Progress) -> Callable[[Any, Estimates], None] | None:
    return None if progress is None else lambda _, found: progress(len(found.status))


def fit_columns(
    plan: Plan, kinds: Kinds, columns: Columns, start: np.ndarray | None, progress: Progress = None
) -> Estimates:
    """Fit each row of columns of shape (sets, n), which are not yet checked. A bad data set is refused."""
    length = plan.length(columns.lower.shape[1], plan.large)
    work = [
        (held, part, take(take(start, whole), part))
        for whole, held in local_parts(columns)
        for part in plan.slices(whole.stop - whole.start, length, start is not None)
    ]
    depth = 2 if plan.large and definition(plan.family).unimodal else 1  # such kernels are over in moments
    fit = functools.partial(_fit_part, plan, kinds, length)
    return concatenate(run_all(fit, work, None, _counting(progress), depth))


def _fit_part(
    plan: Plan, kinds: Kinds, length: int, work: tuple[Columns, slice, np.ndarray | None]
) -> Estimates:
    held, part, start = work
    with float64() if holds_jax(held) else contextlib.nullcontext():
        columns = take(held, part)
    (count, size), on_device = columns.lower.shape, isinstance(columns.lower, jax.Array)

    def in_numpy(columns: Columns, start: np.ndarray | None) -> Estimates:
        return plan.fit_rows(
            checked_rows(jax.tree.map(lambda c: np.asarray(c, float), columns), kinds), length, start
        )

    if not (plan.compiles_whole or on_device) or (start is None and hint_reads_data(plan.family)):
        return in_numpy(columns, start)
    sets = plan.chunk_sets(length, start is not None)
    chunk = jax.tree.map(lambda column: as_chunk(column, sets, length), columns)
    filled = None if start is None else np.resize(start, (sets, start.shape[1]))
    solved = plan.solve(chunk, (count, size), filled, kinds)
    estimates, doubtful = fetch((solved.estimates, solved.doubtful), slice(count))
    if (odd := np.flatnonzero(in_doubt(plan.family, estimates.status, doubtful))).size:
        columns = fetch(columns, odd)
        with on_the_host():
            put(estimates, odd, in_numpy(columns, take(start, odd)))
    return estimates


def fit_usable(
    plan: Plan, rows: Rows, usable: np.ndarray, length: int, start: np.ndarray | None
) -> Estimates:
    """Fit the usable data sets among `rows`, and mark the others as invalid."""
    if usable.all():
        return plan.fit_rows(rows, length, start)
    estimates = refused(len(usable), len(names_of(plan.family)))
    if usable.any():
        kept = take_sets(rows, usable)
        put(estimates, usable, plan.fit_rows(kept, length, take(start, usable)))
    return estimates


def fit_samples(
    plan: Plan, samples: Sequence[Sample | None], start: np.ndarray | None, progress: Progress = None
) -> Estimates:
    """Fit samples of any lengths that `admit` has passed; None stands for one that it refused."""
    estimates = refused(len(samples), len(names_of(plan.family)))

    def fit_part(work: tuple[int, list[int]]) -> None:
        length, index = work
        rows = stack([sample for i in index if (sample := samples[i]) is not None])
        put(estimates, index, plan.fit_rows(rows, length, take(start, index)))
        if progress:
            progress(len(index))

    in_parallel(fit_part, _blocks(plan, samples, start is not None))
    return estimates


def admit(plan: Plan, data: Any) -> tuple[Sample, Sample]:
    """The user's sample in NumPy, and the form of it that the estimator takes. Raises DataError."""
    sample = as_sample(data)
    if not isinstance(sample.lower, np.ndarray):
        try:
            sample = Sample.intervals(*map(np.asarray, columns_in(sample)))
        except TypeError:
            raise DataError("traced data cannot be fitted here; under jit, use jaxlife.estimate.") from None
    return sample, suited(sample, plan.task.estimator)
