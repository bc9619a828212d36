"""`regress_batch` and the `RegressionBatch` that it returns."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.data.members import labelled_members, member
from jaxlife.data.sample import Sample
from jaxlife.errors import DataError, require_choice
from jaxlife.estimation.effort import FEW_SETS
from jaxlife.estimation.regression.batches import Job, fit_many
from jaxlife.estimation.regression.profile import Profiles
from jaxlife.estimation.regression.solution import Solution, reported
from jaxlife.execution.devices import in_parallel
from jaxlife.execution.remote import check_executor
from jaxlife.inference import intervals, summaries
from jaxlife.inference.many import ManyFits
from jaxlife.inference.regression import limits
from jaxlife.inference.regression.batch_inputs import (
    Covariates,
    covariates_of,
    padded_columns,
    sample_or_reason,
)
from jaxlife.inference.regression.fitted import Fitted, Observed
from jaxlife.inference.regression.result import RegressionFit, result_of
from jaxlife.inference.regression.specification import Specification
from jaxlife.solver.estimators import suited
from jaxlife.solver.regression.table import Table, of_sets
from jaxlife.solver.rows import checked_rows, telling_weights
from jaxlife.solver.status import Estimates, Status
from jaxlife.terminal import progress_bar

_CELLS = 2**16  # data sets times rows that are profiled at once


def regress_batch(
    family: Family | str,
    datasets: Any,
    covariates: Any,
    formula: str | None = None,
    effect: str = "aft",
    ancillary: Mapping[str, str] | None = None,
    *,
    start: Mapping[str, Any] | None = None,
    optimizer: Any = "newton",
    executor: Any = None,
    progress: bool | None = None,
) -> RegressionBatch:
    """Fit one regression to many data sets. Each gets its own status, and a bad one spoils no other.

    `datasets`, `executor` and `progress` are as for `fit_batch`, and the rest as for `regress`. `covariates`
    is one design for all the data sets, or an array of shape (sets, n, p).

    >>> import numpy as np
    >>> x = np.repeat([0.0, 1.0], 50)
    >>> times = np.exp(0.5 * x) * np.random.default_rng(0).weibull(2.0, (200, 100))
    >>> batch = jl.regress_batch(jl.Weibull, times, {"x": x})
    >>> print(f"{batch.coef['x'].mean():.1f}", batch.converged.all())
    0.5 True
    """
    check_executor(executor)
    keys, members = labelled_members(datasets)
    members = members if isinstance(members, Sample) else list(map(sample_or_reason, members))
    inputs = covariates_of(covariates, members, formula, ancillary)
    columns, kinds = padded_columns(members, inputs.terms.shape[2])
    count = len(columns.lower)
    specification = Specification.of(family, inputs.design, effect, optimizer).for_sets(count <= FEW_SETS)
    if inputs.frame.strict:  # one design, whose faults would be those of every data set
        specification.refuse_dependent_terms(inputs.terms[0], np.ones(inputs.frame.length, bool))
    job = Job(columns, inputs.terms, specification.start(start, count))
    with progress_bar("data sets", count, progress) as advance:
        solution = fit_many(specification.plan, kinds, job, executor, advance)
    return RegressionBatch(keys, members, specification, inputs, solution)


@dataclass(frozen=True, eq=False, repr=False)
class RegressionBatch(ManyFits):
    """Many regressions as arrays, with the members of a `BatchFit`. `batch[i]` is a `RegressionFit`.

    >>> batch = jl.regress_batch("exponential", [[1, 3, 4, 8], [2, 2, 1, 1]], {"x": [0, 0, 1, 1]})
    >>> batch.coef["x"].round(3).tolist(), batch[1].status
    ([1.099, -0.693], 'converged')
    """

    _specification: Specification
    _inputs: Covariates
    _solution: Solution

    @property
    def family(self) -> Family:
        """The family of the baseline."""
        return self._specification.family

    @property
    def effect(self) -> str:
        """ "aft", "ph" or "po"."""
        return self._specification.effect

    @property
    def _whole(self) -> Family:
        return self._specification.whole

    @functools.cached_property
    def _estimates(self) -> Estimates:
        return reported(self._specification.plan, self._solution)

    @property
    def coef(self) -> dict[str, np.ndarray]:
        """The coefficients by term."""
        return self._specification.split(self._values)[1]

    @property
    def coef_se(self) -> dict[str, np.ndarray]:
        """Their standard errors; NaN where a fit did not converge."""
        return self._specification.split(self._errors)[1]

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

        >>> batch = jl.regress_batch("exponential", [[1, 3, 4, 8], [2, 2, 1, 1]], {"x": [0, 0, 1, 1]})
        >>> batch.confint()["x"][0].round(2).tolist()
        [-0.86, -2.65]
        """
        require_choice("method", method, intervals.METHODS)
        if method in ("log", "wald"):
            return intervals.Intervals(
                summaries.wald_limits(self._whole, self._estimates, level, method, side)
            )
        summaries.one_tail(level, side)
        request, index = limits.Request(method, level, side, n_boot, seed), np.flatnonzero(self.converged)
        found = np.full((*self._estimates.unconstrained.shape, 2), np.nan)
        if method == "bootstrap":

            def bootstrap(i: int, seed: int) -> Any:
                fitted = self._fitted(i)
                (free,), counts = limits.parameter_limits(
                    fitted.profiles, request._replace(seed=seed), fitted
                )
                return free, counts

            return self._bootstrapped(bootstrap, n_boot, seed)
        (columns, kinds), plan = (
            padded_columns(self._data, self._inputs.terms.shape[2]),
            self._specification.plan,
        )

        def follow(part: np.ndarray) -> None:
            solution, rows = (
                self._solution.subset(part),
                checked_rows(of_sets(_on_host(columns), part), kinds),
            )
            axes, weight = solution.axes, rows.weight / solution.axes.weight_unit[:, None]
            design = np.where(weight[:, None] > 0, axes.whitened(of_sets(self._inputs.terms, part)), 0.0)
            table = Table(rows._replace(weight=weight), design, axes.origin, axes.step)
            found[part] = limits.parameter_limits(Profiles(plan.by_newton, table, solution), request)[0]

        at_once = max(1, _CELLS // max(self._inputs.terms.shape[2], found.shape[1] ** 3 // 8))
        in_parallel(follow, (index[at : at + at_once] for at in range(0, len(index), at_once)))
        return intervals.Intervals(summaries.named_limits(self._whole, found))

    def _fitted(self, position: int) -> Fitted:
        """Raises the DataError for which a data set was refused."""
        sample = member(self._data, position) if isinstance(self._data, Sample) else self._data[position]
        if isinstance(sample, str):
            raise DataError(sample)
        observed = Observed(suited(sample, "mle"), self._inputs.of_set(position, sample.weights > 0))
        if self._solution.estimates.status[position] == Status.invalid_data:
            terms = self._specification.design.matrix(observed.frame)
            self._specification.refuse_dependent_terms(terms, telling_weights(observed.rows)[0] > 0)
        return Fitted(self._specification, observed, self._solution.subset([position]))

    def _fit(self, position: int) -> RegressionFit:
        try:
            return result_of(self._fitted(position))
        except DataError as error:
            nothing = Observed(None, self._inputs.of_set(position, np.zeros(0, bool)))  # type: ignore[arg-type]
            fitted = Fitted(self._specification, nothing, self._solution.subset([position]))
            return replace(result_of(fitted), message=str(error))


def _on_host(columns: Any) -> Any:
    return type(columns)(*(None if column is None else np.asarray(column, float) for column in columns))
