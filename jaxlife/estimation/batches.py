"""Fit any collection of data sets: check them, group them into blocks and search the blocks in parallel."""

import collections
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.catalogue.registry import as_family
from jaxlife.data.sample import Sample, as_sample
from jaxlife.errors import DataError, require_choice
from jaxlife.estimation.block import make_block, stack
from jaxlife.estimation.sandwich import with_likelihood
from jaxlife.estimation.search import Search, put, search
from jaxlife.execution.devices import capacity, in_parallel, padded_length, thread_count
from jaxlife.solver.climb import Task
from jaxlife.solver.estimators import ESTIMATORS, suited
from jaxlife.solver.optimizers import as_optimizer
from jaxlife.solver.rows import Rows, concatenate, take, unit_weights
from jaxlife.solver.starts import start_count
from jaxlife.solver.status import Estimates, refused


@dataclass(frozen=True)
class Plan:
    """What to fit and how."""

    family: Family
    task: Task

    @classmethod
    def of(cls, family: Family | str, optimizer: Any = "newton", estimator: str = "mle") -> "Plan":
        """The plan for a user's arguments."""
        family = as_family(family)
        require_choice("estimator", estimator, ESTIMATORS)
        return cls(family, Task(family._model, estimator, as_optimizer(optimizer)))

    def start(self, values: Mapping[str, Any] | None, count: int) -> np.ndarray | None:
        """A user's start as unconstrained values of shape (count, parameters), NaN where not given."""
        if values is None:
            return None
        if not isinstance(values, Mapping):
            raise TypeError(f"start must be a dict of values for {', '.join(self.family.parameters)}.")
        self.family._require_known(values)
        start = np.full((count, len(self.family._names)), np.nan)
        for name, value in values.items():
            value = np.asarray(self.family._checked(name, value), float)
            if value.shape not in ((), (1,), (count,)):
                raise ValueError(f"the start for {name} has shape {value.shape}; give one value, or {count}.")
            free = self.family._domain(name).unconstrain(value)
            start[:, self.family._names.index(name)] = np.nan_to_num(free, posinf=5.0, neginf=-5.0)
        return start

    def length(self, rows: int, sets: int) -> int:
        """The padded length for data sets of this many rows."""
        return padded_length(rows + (self.task.estimator == "mps"), sets)

    def fit_rows(self, rows: Rows, length: int, start: np.ndarray | None = None) -> Estimates:
        """Search one block. The results hold the log-likelihood, whichever estimator made them."""
        block = make_block(rows, length, self.task.estimator)
        estimates = search(self.family, self.task, block, start)
        if self.task.estimator == "mle":
            return estimates
        return with_likelihood(self.family, self.task.estimator, rows, estimates)

    def slices(self, count: int, length: int, started: bool) -> list[slice]:
        """Cut `count` data sets into blocks that fill a chunk and share out evenly among the threads."""
        climbs = 1 if started or self.family._unimodal else start_count(self.family)
        pieces = -(-count // max(1, capacity(length) // climbs))
        if count * climbs > 256:
            pieces = min(count, -(-pieces // thread_count()) * thread_count())
        edges = np.linspace(0, count, pieces + 1).astype(int)
        return [slice(*ends) for ends in itertools.pairwise(edges)]


def searches(plan: Plan, samples: Sequence[Sample]) -> Iterator[tuple[list[int], Search]]:
    """The samples as blocks to climb on, each with the positions of its members."""
    for length, index in _blocks(plan, samples, started=True):
        block = make_block(stack([samples[i] for i in index]), length, plan.task.estimator)
        yield index, Search.over(plan.family, plan.task, block)


def _blocks(plan: Plan, samples: Sequence[Sample | None], started: bool) -> list[tuple[int, list[int]]]:
    buckets = collections.defaultdict(list)
    for index, sample in enumerate(samples):
        if sample is not None:
            buckets[plan.length(len(sample), 1)].append(index)
    return [
        (length, index[part])
        for length, index in buckets.items()
        for part in plan.slices(len(index), length, started)
    ]


def fit_matrix(plan: Plan, times: np.ndarray, start: np.ndarray | None) -> Estimates:
    """Fit each row of a matrix of exact times. A row with a bad time is refused."""
    count, size = times.shape
    length = plan.length(size, count)

    def fit_part(part: slice) -> Estimates:
        with np.errstate(all="ignore"):
            logs = np.log(times[part], dtype=np.float64)
            usable = np.isfinite(np.einsum("ij->i", logs))
        rows = Rows(unit_weights(logs.shape), logs)
        return fit_usable(plan, rows, usable, length, None if start is None else start[part])

    return concatenate(in_parallel(fit_part, plan.slices(count, length, start is not None)))


def fit_usable(
    plan: Plan, rows: Rows, usable: np.ndarray, length: int, start: np.ndarray | None
) -> Estimates:
    """Fit the usable data sets among `rows`, and mark the others as invalid."""
    if usable.all():
        return plan.fit_rows(rows, length, start)
    estimates = refused(len(usable), len(plan.family._names))
    if usable.any():
        kept = take(rows, usable)
        put(estimates, usable, plan.fit_rows(kept, length, None if start is None else start[usable]))
    return estimates


def fit_samples(
    plan: Plan,
    samples: Sequence[Sample | None],
    start: np.ndarray | None,
    progress: Callable[[int], None] | None = None,
) -> Estimates:
    """Fit samples of any lengths that `admit` has passed; None stands for one that it refused."""
    estimates = refused(len(samples), len(plan.family._names))

    def fit_part(work: tuple[int, list[int]]) -> None:
        length, index = work
        rows = stack([sample for i in index if (sample := samples[i]) is not None])
        put(estimates, index, plan.fit_rows(rows, length, None if start is None else start[index]))
        if progress:
            progress(len(index))

    in_parallel(fit_part, _blocks(plan, samples, start is not None))
    return estimates


def admit(plan: Plan, data: Any) -> tuple[Sample, Sample]:
    """The user's sample in NumPy, and the form of it that the estimator takes. Raises DataError."""
    sample = as_sample(data)
    if not isinstance(sample.lower, np.ndarray):
        try:
            sample = Sample.intervals(*map(np.asarray, sample.tree_flatten()[0]))
        except TypeError:
            raise DataError("traced data cannot be fitted here; under jit, use jaxlife.mle.") from None
    return sample, suited(sample, plan.task.estimator)
