"""`ManyFits`: what the results of `fit_batch` and `regress_batch` have in common."""

from __future__ import annotations

import collections
import functools
import operator
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.data.sample import Sample, observed_units
from jaxlife.errors import DataError, FitWarning, whole_number
from jaxlife.inference import intervals, summaries
from jaxlife.inference.fit import warn_of_replicates
from jaxlife.inference.replicates import count_statuses, describe_statuses
from jaxlife.inference.text import Display, Displayed
from jaxlife.solver.status import STATUS_NAMES, Estimates
from jaxlife.solver.summaries import covariance, natural, standard_errors

if TYPE_CHECKING:
    import pandas as pd


def _criterion(name: str) -> Any:
    def values(self: ManyFits) -> np.ndarray:
        return summaries.criterion(
            name, self.loglik, len(self._whole.parameters), self._units(observed_units)
        )

    return property(values, doc=f"Each fit's `{name}`.")


@dataclass(frozen=True, eq=False, repr=False)
class ManyFits(Displayed):
    """Results as arrays, which can also be taken one at a time."""

    _keys: Any  # a tuple, a pandas Index or None
    _data: Any  # a batched Sample, or for each data set a Sample or the reason that it was refused

    if TYPE_CHECKING:

        @property
        def family(self) -> Family: ...
        @property
        def _estimates(self) -> Estimates: ...

    @property
    def _whole(self) -> Family:
        """A family whose parameters are all that is estimated."""
        return self.family

    def _fit(self, position: int) -> Any:
        raise NotImplementedError

    @functools.cached_property
    def _values(self) -> dict[str, np.ndarray]:
        return {k: v.copy() for k, v in natural(self._whole, self._estimates.unconstrained).items()}

    @functools.cached_property
    def _errors(self) -> dict[str, np.ndarray]:
        return standard_errors(self._whole, self._estimates)

    @functools.cached_property
    def params(self) -> dict[str, np.ndarray]:
        """The estimates."""
        return {name: self._values[name] for name in self.family.parameters}

    @functools.cached_property
    def se(self) -> dict[str, np.ndarray]:
        """Standard errors; NaN where a fit did not converge."""
        return {name: self._errors[name] for name in self.family.parameters}

    @functools.cached_property
    def cov(self) -> np.ndarray:
        """Covariance matrices, of shape (B, k, k)."""
        return covariance(self._whole, self._estimates)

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

    def _bootstrapped(
        self, limits_of: Callable[[int, int], Any], n_boot: int, seed: int
    ) -> intervals.Intervals:
        """Intervals from each converged data set's limits and replicates, given its position and its seed."""
        whole_number("n_boot", n_boot)
        seed, refusals, replicates = whole_number("seed", seed, 0), [], collections.Counter[str]()
        limits = np.full((*self._estimates.unconstrained.shape, 2), np.nan)
        for i in np.flatnonzero(self.converged).tolist():
            try:
                limits[i], counts = limits_of(i, seed + i)
            except DataError as error:
                refusals.append(f"For data set {i if self._keys is None else self._keys[i]!r}, {error}")
            else:
                replicates.update(counts)
        if refusals:
            message = f"{len(refusals)} of the data sets have NaN limits. {refusals[0]}"
            warnings.warn(message, FitWarning, stacklevel=3)
        warn_of_replicates(replicates)
        result = intervals.Intervals(summaries.named_limits(self._whole, limits))
        result.replicates = dict(replicates)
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

    def __iter__(self) -> Iterator[Any]:
        return (self._fit(i) for i in range(len(self)))

    def __getitem__(self, key: Any) -> Any:
        if key in self._positions:
            return self._fit(self._positions[key])
        # With integer keys, a position would be mistaken for a key.
        if self._keys is not None and (hasattr(self._keys[0], "__index__") or not hasattr(key, "__index__")):
            raise KeyError(key)
        return self._fit(range(len(self))[operator.index(key)])

    @functools.cached_property
    def _positions(self) -> dict[Any, int]:
        return {key: position for position, key in enumerate(() if self._keys is None else self._keys)}

    def _columns(self) -> dict[str, Any]:
        overall = {"loglik": self.loglik, "n": self.n, "status": self.status, "converged": self.converged}
        estimates = {f"{k}_" if k in overall else k: v for k, v in self._values.items()}
        return estimates | {f"se_{name}": errors for name, errors in self._errors.items()} | overall

    def _display(self) -> Display:
        shown = min(len(self), 10)
        columns = {"data set": list(map(str, range(shown) if self._keys is None else self._keys[:shown]))}
        columns |= {
            name: list(values[:shown]) for name, values in self._columns().items() if name != "converged"
        }
        notes = [f"The first {shown} are shown; to_frame() has all."] if shown < len(self) else []
        counts = describe_statuses(count_statuses(self._estimates.status))
        return Display(f"{self.family.name} fitted to {len(self)} data sets: {counts}", columns, notes)


def labels_of(batch: ManyFits) -> Any:
    """The labels of the data sets, or their positions if they have none."""
    return range(len(batch)) if batch._keys is None else batch._keys
