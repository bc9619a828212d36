"""`Fitted`: one regression with its data and its solution, which is all that inference works from."""

import functools
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxlife.covariates.design import frame_for
from jaxlife.covariates.frame import Frame
from jaxlife.data.columns import warn_of_shuffled_labels
from jaxlife.data.sample import Sample, columns_in, kinds_of
from jaxlife.errors import DataError, FitWarning
from jaxlife.estimation.batches import admit
from jaxlife.estimation.plan import Plan
from jaxlife.estimation.regression.profile import Profiles
from jaxlife.estimation.regression.scores import sandwich
from jaxlife.estimation.regression.solution import Solution, members
from jaxlife.inference.regression.specification import Specification
from jaxlife.solver.regression.table import Ground, Table, prepare
from jaxlife.solver.rows import Rows, checked_rows, take, telling_weights
from jaxlife.solver.status import Estimates


class Observed(NamedTuple):
    """Lifetimes with their covariates, and a code for each row's cluster if there are clusters."""

    sample: Sample
    frame: Frame
    cluster: np.ndarray | None = None

    @classmethod
    def of(cls, family: Any, data: Any, covariates: Any, cluster: Any = None) -> "Observed":
        """From a user's arguments. `cluster` may name a column, which is then no covariate."""
        warn_of_shuffled_labels(data=data, covariates=covariates, cluster=cluster)
        sample, _ = admit(Plan.of(family), data)
        frame = frame_for(covariates, len(sample))
        if isinstance(cluster, str):
            cluster = frame.set_aside(cluster)
        return cls(sample, frame, None if cluster is None else cluster_codes(cluster, len(sample)))

    @property
    def rows(self) -> Rows:
        """As a batch of one. Rows that say nothing keep their places, with weight 0."""
        return checked_rows(take(columns_in(self.sample), None), kinds_of(self.sample))


def cluster_codes(labels: Any, rows: int) -> np.ndarray:
    """Each row's cluster, numbered from 0."""
    import pandas as pd

    labels = labels.to_list() if type(labels).__module__.startswith("polars") else labels
    if np.shape(labels) != (rows,):
        raise DataError(
            f"cluster needs a label for each of the {rows} rows, but has shape {np.shape(labels)}."
        )
    codes, distinct = pd.factorize(pd.Series(labels if hasattr(labels, "iloc") else list(labels)))
    if (codes < 0).any():
        raise DataError(
            "the cluster is missing; fill it in, or give the row a label of its own.", int(codes.argmin())
        )
    if len(distinct) < 2:
        raise DataError("every row is in one cluster, and sandwich errors need several.")
    return codes


def ground_of(specification: Specification, observed: Observed, terms: np.ndarray | None = None) -> Ground:
    """Where a search starts. `terms` spare computing the design's matrix again, and are overwritten."""
    design, rows = specification.design, observed.rows
    terms = design.matrix(observed.frame) if terms is None else terms
    ground = prepare(specification.plan.predictors, rows, terms[None])
    if np.isnan(ground.axes.centre).any():
        specification.refuse_dependent_terms(design.matrix(observed.frame), telling_weights(rows)[0] > 0)
    return ground


@dataclass(frozen=True, eq=False)
class Fitted:
    """`solution` has the covariance that the model implies, and `robust` the one to report."""

    specification: Specification
    observed: Observed
    solution: Solution

    @property
    def table(self) -> Table:
        """The data as the solver reads them. It is rebuilt on demand, so that a fit holds no design."""
        axes, rows = self.solution.axes, self.observed.rows
        rows = rows._replace(weight=rows.weight / axes.weight_unit[:, None])
        design = self.whitened(self.observed.frame)
        design[..., rows.weight[0] == 0] = 0.0
        return Table(rows, design, axes.origin, axes.step)

    @property
    def profiles(self) -> Profiles:
        """For climbing on the data again."""
        return Profiles(self.specification.plan.by_newton, self.table, self.solution)

    @functools.cached_property
    def robust(self) -> Solution:
        """The solution, with the sandwich covariance if there are clusters."""
        estimates, cluster = self.solution.estimates, self.observed.cluster
        if cluster is None or not estimates.converged[0]:
            return self.solution
        covariance = sandwich(self.specification.plan, self.table, self.solution, cluster)
        return self.solution._replace(estimates=estimates._replace(covariance=covariance))

    def whitened(self, frame: Frame) -> np.ndarray:
        """The terms of some rows as the table would hold them, of shape (1, terms, rows)."""
        return self.solution.axes.whitened(self.specification.design.matrix(frame)[None])

    def members(self, whitened: np.ndarray) -> Estimates:
        """The parameters of `member_family` for each whitened row, with the covariance to report."""
        return members(self.specification.plan, self.robust, whitened)[0]

    def warn_of_few_clusters(self) -> None:
        """A sandwich from few clusters is too small, and from fewer than there are parameters singular."""
        if self.observed.cluster is None:
            return
        count = len(np.unique(self.observed.cluster[self.observed.sample.weights > 0]))
        if count <= max(5, len(self.specification.whole.parameters)):
            message = f"sandwich errors from only {count} clusters are too small to trust."
            warnings.warn(message, FitWarning, stacklevel=3)
