"""`fit_batch` and the `BatchFit` that it returns."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.data.members import labelled_members, member
from jaxlife.data.sample import Sample, as_sample, kinds_of, needed_columns
from jaxlife.errors import DataError, require_choice
from jaxlife.estimation.batches import admit, fit_columns, fit_remotely, fit_samples
from jaxlife.estimation.plan import Plan
from jaxlife.execution.remote import check_executor
from jaxlife.inference import intervals, summaries
from jaxlife.inference.fit import Fit, message_for
from jaxlife.inference.many import ManyFits
from jaxlife.solver.rows import take
from jaxlife.solver.status import Estimates
from jaxlife.terminal import progress_bar


def fit_batch(
    family: Family | str,
    datasets: Any,
    *,
    start: Mapping[str, Any] | None = None,
    optimizer: Any = "newton",
    estimator: str = "mle",
    executor: Any = None,
    progress: bool | None = None,
) -> BatchFit:
    """Fit one family to many data sets. Each gets its own status, and a bad one spoils no other.

    Args:
        family: a family or its name.
        datasets: a (B, n) array of exact times or a `Sample` of that shape; or a list, a dict, a pandas
            Series or a groupby of arrays or Samples of any lengths. JAX arrays are fitted where they are.
        start: as for `fit`; a value is one number, or one for each data set.
        optimizer: as for `fit`.
        estimator: as for `fit`.
        executor: a `concurrent.futures.Executor` or a Dask client. By default, all cores or devices.
        progress: whether to show a bar on standard error. By default, only on a terminal.

    >>> batch = jl.fit_batch("exponential", {"a": [1.0, 2.0, 5.0], "b": [1.0, -1.0]})
    >>> batch.status.tolist()
    ['converged', 'invalid_data']
    """
    plan = Plan.of(family, optimizer, estimator)
    check_executor(executor)
    keys, members = labelled_members(datasets, plain_only=estimator != "mle")
    count = len(members.lower) if isinstance(members, Sample) else len(members)
    plan, origins = plan.for_sets(count, start is not None), plan.start(start, count)
    fit: Callable[..., Estimates]
    data: Any
    if isinstance(members, Sample):
        fit, data, rows = (
            functools.partial(fit_columns, plan, kinds_of(members)),
            needed_columns(members),
            len(members),
        )
    else:
        members, data = map(list, zip(*(_admitted(plan, each) for each in members), strict=True))
        fit, rows = functools.partial(fit_samples, plan), max(len(each or [0]) for each in data)
    with progress_bar("data sets", count, progress) as advance:
        if executor is None:
            estimates = fit(data, origins, advance)
        else:
            estimates = fit_remotely(
                fit, data, origins, plan.sets_a_task(rows, start is not None), executor, advance
            )
    return BatchFit(keys, members, plan, estimates)


class _Refusal(str):
    """Why a data set was not fitted. A report still counts its units, if it is a sample at all."""

    sample: Sample | None = None


def _admitted(plan: Plan, data: Any) -> tuple[Sample | str, Sample | None]:
    """The sample and its usable form, or the reason that it was refused."""
    if isinstance(data, DataError):
        return str(data), None
    try:
        return admit(plan, data)
    except DataError as error:
        refusal = _Refusal(error)
        with contextlib.suppress(DataError):
            refusal.sample = as_sample(data)
        return refusal, None


def samples_of(batch: BatchFit) -> list[Sample | None]:
    """Each data set, even one that was refused, or None if it is no sample."""
    found = map(batch._sample, range(len(batch)))  # noqa: SLF001
    return [getattr(each, "sample", None) if isinstance(each, str) else each for each in found]


@dataclass(frozen=True, eq=False, repr=False)
class BatchFit(ManyFits):
    """Many fits of one family, as arrays. `batch[i]`, or `batch[key]` for labelled data sets, is a `Fit`.

    >>> batch = jl.fit_batch("exponential", {"a": [1.0, 2.0, 5.0], "b": [2.0, 4.0, 6.0]})
    >>> batch.params["rate"].round(3).tolist(), batch["b"].status
    ([0.375, 0.25], 'converged')
    """

    _plan: Plan
    _found: Estimates

    @property
    def family(self) -> Family:
        """The family that was fitted."""
        return self._plan.family

    @property
    def _estimates(self) -> Estimates:
        return self._found

    def confint(
        self,
        *,
        level: float = 0.95,
        method: str = "log",
        side: str = "both",
        n_boot: int = 999,
        seed: int = 0,
    ) -> intervals.Intervals:
        """Intervals as {name: (lows, highs)}; see `Fit.confint`. Data set i bootstraps with `seed + i`.

        >>> batch = jl.fit_batch("exponential", {"a": [1.0, 2.0, 5.0], "b": [2.0, 4.0, 6.0]})
        >>> lows, highs = batch.confint()["rate"]
        >>> lows.round(2).tolist(), highs.round(2).tolist()
        ([0.12, 0.08], [1.16, 0.78])
        """
        require_choice("method", method, intervals.METHODS)
        if method in ("log", "wald"):
            found = summaries.wald_limits(self.family, self._estimates, level, method, side)
            if method == "log":
                found = summaries.within_reach(self.family, found, map(self._sample, range(len(self))))
            return intervals.Intervals(found)
        plan = Plan.of(self.family, estimator=self._plan.task.estimator)
        if method == "bootstrap":

            def bootstrap(i: int, seed: int) -> Any:
                return intervals.by_bootstrap(
                    plan, self._sample(i), take(self._estimates, i), level, n_boot, seed, side
                )

            return self._bootstrapped(bootstrap, n_boot, seed)
        index = np.flatnonzero(self.converged).tolist()
        limits = np.full((*self._estimates.unconstrained.shape, 2), np.nan)
        limits[index] = intervals.by_profile(
            plan, list(map(self._sample, index)), take(self._estimates, index), level, side
        )
        return intervals.Intervals(summaries.named_limits(self.family, limits))

    def _sample(self, position: int) -> Any:
        if not isinstance(self._data, Sample):
            return self._data[position]
        try:
            return _admitted(self._plan, member(self._data, position))[0]
        except DataError as error:
            return str(error)

    def _fit(self, position: int) -> Fit:
        data, estimates = self._sample(position), take(self._estimates, position)
        estimator = self._plan.task.estimator
        if isinstance(data, str):
            return Fit(self.family, None, estimator, estimates, str(data))  # type: ignore[arg-type]
        return Fit(self.family, data, estimator, estimates, message_for(self._plan, estimates))
