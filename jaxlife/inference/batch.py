"""`fit_batch` and the `BatchFit` that it returns."""

from __future__ import annotations

import collections
import functools
import operator
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.data.members import labelled_members
from jaxlife.data.sample import Sample, kinds_of, member, needed_columns, observed_units
from jaxlife.errors import DataError, FitWarning, require_choice, whole_number
from jaxlife.estimation.batches import admit, fit_columns, fit_remotely, fit_samples
from jaxlife.estimation.plan import Plan
from jaxlife.execution.remote import check_executor
from jaxlife.inference import intervals, summaries
from jaxlife.inference.fit import Fit, message_for, warn_of_replicates
from jaxlife.inference.replicates import count_statuses, describe_statuses
from jaxlife.inference.text import Display, Displayed
from jaxlife.solver.rows import take
from jaxlife.solver.status import STATUS_NAMES, Estimates
from jaxlife.solver.summaries import covariance, natural, standard_errors
from jaxlife.terminal import progress_bar

if TYPE_CHECKING:
    import pandas as pd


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
    return BatchFit(plan, keys, members, estimates)


def _admitted(plan: Plan, data: Any) -> tuple[Sample | str, Sample | None]:
    """The sample and its usable form, or the reason that it was refused."""
    if isinstance(data, DataError):
        return str(data), None
    try:
        return admit(plan, data)
    except DataError as error:
        return str(error), None


def _criterion(name: str) -> Any:
    def values(self: BatchFit) -> np.ndarray:
        return summaries.criterion(
            name, self.loglik, len(self.family.parameters), self._units(observed_units)
        )

    return property(values, doc=f"Each fit's `{name}`.")


@dataclass(frozen=True, eq=False, repr=False)
class BatchFit(Displayed):
    """Many fits of one family, as arrays. `batch[i]`, or `batch[key]` for labelled data sets, is a `Fit`.

    >>> batch = jl.fit_batch("exponential", {"a": [1.0, 2.0, 5.0], "b": [2.0, 4.0, 6.0]})
    >>> batch.params["rate"].round(3).tolist(), batch["b"].status
    ([0.375, 0.25], 'converged')
    """

    _plan: Plan
    _keys: Any  # a tuple, a pandas Index or None
    _data: Any  # a batched Sample, or for each data set a Sample or the reason that it was refused
    _estimates: Estimates

    @property
    def family(self) -> Family:
        """The family that was fitted."""
        return self._plan.family

    @functools.cached_property
    def params(self) -> dict[str, np.ndarray]:
        """The estimates."""
        return {k: v.copy() for k, v in natural(self.family, self._estimates.unconstrained).items()}

    @functools.cached_property
    def se(self) -> dict[str, np.ndarray]:
        """Standard errors; NaN where a fit did not converge."""
        return standard_errors(self.family, self._estimates)

    @functools.cached_property
    def cov(self) -> np.ndarray:
        """Covariance matrices, of shape (B, k, k)."""
        return covariance(self.family, self._estimates)

    @functools.cached_property
    def loglik(self) -> np.ndarray:
        """Log-likelihoods."""
        return self._estimates.objective.copy()

    @functools.cached_property
    def status(self) -> np.ndarray:
        """Each fit's status, as text. `batch[i].message` explains one."""
        return STATUS_NAMES.astype(object)[self._estimates.status]

    @functools.cached_property
    def converged(self) -> np.ndarray:
        """Whether each fit is an interior maximum."""
        return self._estimates.converged

    @functools.cached_property
    def n(self) -> np.ndarray:
        """Each data set's size; NaN where it was refused."""
        return self._units(lambda sample: sample.n)

    def _units(self, count: Callable[[Sample], Any]) -> np.ndarray:
        if isinstance(self._data, Sample):
            return np.where(self.status == "invalid_data", np.nan, np.asarray(count(self._data), float))
        return np.array([count(data) if isinstance(data, Sample) else np.nan for data in self._data], float)

    aic, aicc, bic, hqic = map(_criterion, summaries.CRITERIA)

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
            return intervals.Intervals(
                summaries.wald_limits(self.family, self._estimates, level, method, side)
            )
        plan = Plan.of(self.family, estimator=self._plan.task.estimator)
        index = np.flatnonzero(self.converged).tolist()
        samples = [self._sample(i) for i in index]
        limits = np.full((*self._estimates.unconstrained.shape, 2), np.nan)
        replicates: collections.Counter[str] = collections.Counter()
        if method == "profile":
            limits[index] = intervals.by_profile(plan, samples, take(self._estimates, index), level, side)
        else:
            n_boot, seed, refusals = whole_number("n_boot", n_boot), whole_number("seed", seed, 0), []
            for i, sample in zip(index, samples, strict=True):
                fitted = take(self._estimates, i)
                try:
                    limits[i], counts = intervals.by_bootstrap(
                        plan, sample, fitted, level, n_boot, seed + i, side
                    )
                except DataError as error:
                    refusals.append(f"For data set {i if self._keys is None else self._keys[i]!r}, {error}")
                else:
                    replicates.update(counts)
            if refusals:
                message = f"{len(refusals)} of the data sets have NaN limits. {refusals[0]}"
                warnings.warn(message, FitWarning, stacklevel=2)
            warn_of_replicates(replicates)
        result = intervals.Intervals(summaries.named_limits(self.family, limits))
        result.replicates = dict(replicates) if method == "bootstrap" else None
        return result

    def to_frame(self) -> pd.DataFrame:
        """A row for each data set: the estimates, their standard errors (se_...), loglik, n and status.

        >>> batch = jl.fit_batch("exponential", {"a": [1.0, 2.0, 5.0], "b": [2.0, 4.0, 6.0]})
        >>> batch.to_frame()["se_rate"].round(3).to_dict()
        {'a': 0.217, 'b': 0.144}
        """
        import pandas as pd

        return pd.DataFrame(
            self._columns(), index=list(self._keys) if isinstance(self._keys, tuple) else self._keys
        )

    def __len__(self) -> int:
        return len(self._estimates.status)

    def __iter__(self) -> Iterator[Fit]:
        return (self._fit(i) for i in range(len(self)))

    def __getitem__(self, key: Any) -> Fit:
        if key in self._positions:
            return self._fit(self._positions[key])
        # With integer keys, a position would be mistaken for a key.
        if self._keys is not None and (hasattr(self._keys[0], "__index__") or not hasattr(key, "__index__")):
            raise KeyError(key)
        return self._fit(range(len(self))[operator.index(key)])

    @functools.cached_property
    def _positions(self) -> dict[Any, int]:
        return {key: position for position, key in enumerate(() if self._keys is None else self._keys)}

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
            return Fit(self.family, None, estimator, estimates, data)  # type: ignore[arg-type]
        return Fit(self.family, data, estimator, estimates, message_for(self._plan, estimates))

    def _columns(self) -> dict[str, Any]:
        overall = {"loglik": self.loglik, "n": self.n, "status": self.status, "converged": self.converged}
        estimates = {f"{k}_" if k in overall else k: v for k, v in self.params.items()}
        return estimates | {f"se_{name}": errors for name, errors in self.se.items()} | overall

    def _display(self) -> Display:
        shown = min(len(self), 10)
        columns = {"data set": list(map(str, range(shown) if self._keys is None else self._keys[:shown]))}
        columns |= {
            name: list(values[:shown]) for name, values in self._columns().items() if name != "converged"
        }
        notes = [f"The first {shown} are shown; to_frame() has all."] if shown < len(self) else []
        counts = describe_statuses(count_statuses(self._estimates.status))
        return Display(f"{self.family.name} fitted to {len(self)} data sets: {counts}", columns, notes)


def labels_of(batch: BatchFit) -> Any:
    """The labels of the data sets, or their positions if they have none."""
    return range(len(batch)) if batch._keys is None else batch._keys
