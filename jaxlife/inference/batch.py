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
from jaxlife.data.sample import Sample
from jaxlife.errors import DataError, FitWarning, require_choice, whole_number
from jaxlife.estimation.batches import Plan, admit, fit_matrix, fit_samples
from jaxlife.inference import intervals, summaries
from jaxlife.inference.fit import Fit, message_for, warn_of_replicates
from jaxlife.inference.replicates import count_statuses, describe_statuses
from jaxlife.inference.text import Display, Displayed
from jaxlife.solver.rows import take
from jaxlife.solver.status import STATUS_NAMES, Estimates

if TYPE_CHECKING:
    import pandas as pd


def fit_batch(
    family: Family | str,
    datasets: Any,
    *,
    start: Mapping[str, Any] | None = None,
    optimizer: Any = "newton",
    estimator: str = "mle",
) -> BatchFit:
    """Fit one family to many data sets. Each gets its own status, and a bad one spoils no other.

    `datasets` is a (B, n) array of exact times, or a list or dict of arrays or Samples of any lengths.
    A value in `start` is one number or one for each data set. The other options are those of `fit`.
    """
    return run_batch(Plan.of(family, optimizer, estimator), datasets, start)


def run_batch(
    plan: Plan,
    datasets: Any,
    start: Mapping[str, Any] | None = None,
    progress: Callable[[int], None] | None = None,
) -> BatchFit:
    """`fit_batch`, calling `progress` with the number of samples in each finished block."""
    keys = tuple(datasets) if isinstance(datasets, Mapping) else None
    members = _members(datasets if keys is None else list(datasets.values()))
    origins = plan.start(start, len(members))
    if isinstance(members, np.ndarray):
        return BatchFit(plan, keys, members, fit_matrix(plan, members, origins))
    samples, usable = zip(*(_admitted(plan, data) for data in members), strict=True)
    return BatchFit(plan, keys, samples, fit_samples(plan, usable, origins, progress))


def _members(datasets: Any) -> np.ndarray | list:
    """A private matrix where the data sets are plain and equally long, and otherwise a list."""
    expected = "a (B, n) array with a data set in each row, or a list or dict of data sets"
    if hasattr(datasets, "columns"):
        raise DataError(f"a data frame could hold data sets by row or by column; pass {expected}.")
    if isinstance(datasets, Sample | str) or not hasattr(datasets, "__iter__"):
        raise DataError(f"fit_batch takes {expected}. For one data set, use fit.")
    if hasattr(datasets, "shape") and not np.ma.isMaskedArray(datasets):
        array = np.asarray(datasets)
        if array.dtype.kind in "fiu" and array.ndim != 2:
            raise DataError(f"fit_batch takes {expected}, but got shape {array.shape}. For one, use fit.")
        if array.dtype.kind in "fiu" and array.size:
            return array.astype(np.float64, order="C")
    members = list(datasets)
    if not members:
        raise DataError("there are no data sets to fit.")
    if all(np.isscalar(member) for member in members):
        raise DataError(f"fit_batch takes {expected}, but got a flat list. For one data set, use fit.")
    plain = all(type(member) is np.ndarray and member.dtype.kind in "fiu" for member in members)
    if plain and len({m.shape for m in members}) == 1 and members[0].ndim == 1 and members[0].size:
        return np.array(members, np.float64)
    return members


def _admitted(plan: Plan, data: Any) -> tuple[Sample | str, Sample | None]:
    """The sample and its usable form, or the reason that it was refused."""
    try:
        return admit(plan, data)
    except DataError as error:
        return str(error), None


def _criterion(name: str) -> Any:
    def values(self: BatchFit) -> np.ndarray:
        return summaries.criterion(name, self.loglik, len(self.family.parameters), self.n)

    return property(values, doc=f"Each fit's `{name}`.")


@dataclass(frozen=True, eq=False, repr=False)
class BatchFit(Displayed):
    """Many fits of one family, as arrays. `batch[i]`, or `batch[key]` for a dict, is a `Fit`."""

    _plan: Plan
    _keys: tuple | None
    _data: Any  # a matrix, or for each data set a Sample or the reason that it was refused
    _estimates: Estimates

    @property
    def family(self) -> Family:
        """The family that was fitted."""
        return self._plan.family

    @functools.cached_property
    def params(self) -> dict[str, np.ndarray]:
        """The estimates."""
        return {k: v.copy() for k, v in summaries.natural(self.family, self._estimates.unconstrained).items()}

    @functools.cached_property
    def se(self) -> dict[str, np.ndarray]:
        """Standard errors; NaN where a fit did not converge."""
        return summaries.standard_errors(self.family, self._estimates)

    @functools.cached_property
    def cov(self) -> np.ndarray:
        """Covariance matrices, of shape (B, k, k)."""
        return summaries.covariance(self.family, self._estimates)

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
        if isinstance(self._data, np.ndarray):
            return np.where(self.status == "invalid_data", np.nan, self._data.shape[1])
        return np.array([data.n if isinstance(data, Sample) else np.nan for data in self._data], float)

    aic, aicc, bic, hqic = map(_criterion, summaries.CRITERIA)

    def confint(
        self, *, level: float = 0.95, method: str = "log", n_boot: int = 999, seed: int = 0
    ) -> intervals.Intervals:
        """Intervals as {name: (lows, highs)}; see `Fit.confint`. Data set i bootstraps with `seed + i`."""
        require_choice("method", method, intervals.METHODS)
        if method in ("log", "wald"):
            return intervals.Intervals(summaries.wald_limits(self.family, self._estimates, level, method))
        plan = Plan.of(self.family, estimator=self._plan.task.estimator)
        index = np.flatnonzero(self.converged).tolist()
        samples = [self._sample(i) for i in index]
        limits = np.full((*self._estimates.unconstrained.shape, 2), np.nan)
        replicates: collections.Counter[str] = collections.Counter()
        if method == "profile":
            limits[index] = intervals.by_profile(plan, samples, take(self._estimates, index), level)
        else:
            n_boot, seed, refusals = whole_number("n_boot", n_boot), whole_number("seed", seed, 0), []
            for i, sample in zip(index, samples, strict=True):
                fitted = take(self._estimates, i)
                try:
                    limits[i], counts = intervals.by_bootstrap(plan, sample, fitted, level, n_boot, seed + i)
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
        """A row for each data set: the estimates, their standard errors (se_...), loglik, n and status."""
        import pandas as pd

        return pd.DataFrame(self._columns(), index=None if self._keys is None else list(self._keys))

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
        return {key: position for position, key in enumerate(self._keys or ())}

    def _sample(self, position: int) -> Any:
        data = self._data[position]
        return _admitted(self._plan, data)[0] if isinstance(data, np.ndarray) else data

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
        columns = {"data set": list(map(str, (self._keys or range(shown))[:shown]))}
        columns |= {
            name: list(values[:shown]) for name, values in self._columns().items() if name != "converged"
        }
        notes = [f"The first {shown} are shown; to_frame() has all."] if shown < len(self) else []
        counts = describe_statuses(count_statuses(self._estimates.status))
        return Display(f"{self.family.name} fitted to {len(self)} data sets: {counts}", columns, notes)
