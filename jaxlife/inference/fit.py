"""`fit` and the `Fit` that it returns."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife.catalogue.family import Family, checked_value, require_known
from jaxlife.data.sample import Sample
from jaxlife.distributions.definition import domain_of, names_of
from jaxlife.distributions.distribution import Distribution
from jaxlife.errors import FitWarning, require_choice
from jaxlife.estimation.batches import admit, fit_samples
from jaxlife.estimation.plan import Plan
from jaxlife.inference import (
    answers,
    calibration,
    goodness,
    intervals,
    prediction,
    rounding,
    storage,
    summaries,
)
from jaxlife.inference.fit_table import fit_display
from jaxlife.inference.replicates import describe_statuses
from jaxlife.inference.single import SingleFit, require_estimates
from jaxlife.inference.text import Display
from jaxlife.solver.rows import take
from jaxlife.solver.status import Estimates, explain, is_proper
from jaxlife.solver.summaries import covariance, natural, standard_errors

if TYPE_CHECKING:
    import pandas as pd


def fit(
    family: Family | str,
    data: Any,
    *,
    start: Mapping[str, float] | None = None,
    optimizer: Any = "newton",
    estimator: str = "mle",
) -> Fit:
    """Fit a family to one data set. A fit that did not converge issues a `FitWarning`.

    Args:
        family: a family or its name.
        data: a `Sample`, an array of exact times, or `scipy.stats.CensoredData`.
        start: climb from these values only, instead of searching from many data-driven starts.
        optimizer: "newton", "bfgs" or an optax transformation.
        estimator: "mle", "mps", "ls", "wls", "cvm", "ad", "rtad", "percentile" or "rank".

    >>> fit = jl.fit(jl.Weibull, jl.datasets.load("glass_fibre"))
    >>> {name: round(value, 3) for name, value in fit.params.items()}
    {'shape': 5.781, 'scale': 1.628}
    """
    result = fit_quietly(Plan.of(family, optimizer, estimator), data, start)
    if not result.converged:
        warnings.warn(f"{result.family.name}: {result.status}. {result.message}", FitWarning, stacklevel=2)
    return result


def fit_quietly(plan: Plan, data: Any, start: Mapping[str, float] | None = None) -> Fit:
    """A batch of one."""
    sample, usable = admit(plan, data)
    estimates = take(fit_samples(plan, [usable], plan.start(start, 1)), 0)
    return Fit(plan.family, sample, plan.task.estimator, estimates, message_for(plan, estimates))


def message_for(plan: Plan, estimates: Estimates) -> str:
    """The advice that goes with one result."""
    return explain(plan.family, estimates, "log-likelihood" if plan.task.estimator == "mle" else "objective")


@dataclass(frozen=True, eq=False, repr=False)
class Fit(SingleFit):
    """A family fitted to one sample. `message` explains `status` and says what to do about it.

    Attributes:
        family: the family that was fitted.
        data: the `Sample` that it was fitted to.
        estimator: the method of estimation, such as "mle".

    >>> fit = jl.fit(jl.Weibull, jl.datasets.load("glass_fibre"))
    >>> print(fit.status, f"{fit.aic:.2f} {fit.dist.median():.3f}")
    converged 34.41 1.528
    """

    family: Family
    data: Sample
    estimator: str
    _estimates: Estimates
    message: str

    @property
    def params(self) -> dict[str, float]:
        """The estimates. Where the fit did not converge, the best point found."""
        return {k: float(v) for k, v in natural(self.family, self._estimates.unconstrained).items()}

    @property
    def se(self) -> dict[str, float]:
        """Standard errors, from the observed information for "mle". NaN unless converged."""
        return {k: float(v) for k, v in standard_errors(self.family, self._estimates).items()}

    @property
    def cov(self) -> np.ndarray:
        """The covariance matrix, in the order of `params`."""
        return covariance(self.family, self._estimates)

    @property
    def dist(self) -> Distribution:
        """The fitted distribution."""
        if np.isnan(self._estimates.unconstrained).any():
            raise ValueError(f"this fit has no estimates. {self.message}")
        if not is_proper(self.family, self._estimates.unconstrained):
            raise ValueError(f"this fit has no distribution. {self.message}")
        return prediction.member(self.family, self._estimates.unconstrained)

    def confint(
        self,
        *,
        level: float = 0.95,
        method: str = "log",
        side: str = "both",
        n_boot: int = 999,
        seed: int = 0,
    ) -> intervals.Intervals:
        """Confidence intervals as {name: (low, high)}; NaN unless the fit converged.

        `method` is "log" (Wald on the unconstrained scale), "wald", "profile" or "bootstrap" (the profile
        calibrated by `n_boot` parametric replicates, counted by status in the result's `replicates`).
        With `side` "lower" or "upper", the other limit is the end of the parameter's range.

        >>> fit = jl.fit(jl.Weibull, jl.datasets.load("glass_fibre"))
        >>> low, high = fit.confint(method="profile")["shape"]
        >>> print(f"{low:.2f} to {high:.2f}")
        4.70 to 6.96
        """
        require_choice("method", method, intervals.METHODS)
        replicates, plan, fitted = None, plan_of(self), self._estimates
        if method in ("log", "wald") or not self.converged:
            limits = summaries.wald_limits(self.family, fitted, level, method, side)
            limits = summaries.within_reach(self.family, limits, [self.data]) if method == "log" else limits
        elif method == "profile":
            (free,) = intervals.by_profile(plan, [self.data], take(fitted, None), level, side)
            limits = summaries.named_limits(self.family, free)
        else:
            free, replicates = intervals.by_bootstrap(plan, self.data, fitted, level, n_boot, seed, side)
            limits = summaries.named_limits(self.family, free)
            warn_of_replicates(replicates)
        result = intervals.Intervals(
            {name: (float(low), float(high)) for name, (low, high) in limits.items()}
        )
        result.replicates = replicates
        return result

    def profile(self, name: str, values: Any) -> np.ndarray:
        """The log-likelihood with one parameter held at each of `values` and the others refitted.

        It is NaN where the others would have to leave the range of float64.

        >>> fit = jl.fit(jl.Weibull, jl.datasets.load("glass_fibre"))
        >>> fit.profile("shape", [5.0, 6.0, 7.0]).round(2).tolist()
        [-16.19, -15.28, -17.27]
        """
        require_known(self.family, {name: values})
        require_estimates(self, "profile")
        held = domain_of(self.family, name).unconstrain(
            np.asarray(checked_value(self.family, name, values), float)
        )
        which = names_of(self.family).index(name)
        curve = intervals.profile_curve(plan_of(self), self.data, self._estimates, which, np.ravel(held))
        return curve.reshape(np.shape(held))

    def predict(
        self,
        quantity: str,
        at: Any = None,
        *,
        level: float = 0.95,
        method: str = "delta",
        side: str = "both",
        given: float | None = None,
        n_boot: int = 999,
        seed: int = 0,
    ) -> pd.DataFrame:
        """A DataFrame of at, estimate, lower and upper, with pointwise limits that stay in range.

        Args:
            quantity: "sf", "cdf", "hazard", "cumhazard" or "rmst" at times; "ppf" at probabilities;
                or "mean".
            at: those times or probabilities.
            level: the confidence level.
            method: "delta", which issues a `FitWarning` under 30 failures; "profile", the likelihood ratio;
                or "bootstrap", the signed likelihood ratio calibrated in each tail.
            side: "both", "lower" or "upper". The other limit is then the end of the range.
            given: an age already survived. Times and lives still count from age 0.
            n_boot: the bootstrap's replicates, which `attrs["replicates"]` counts by status.
            seed: for those replicates.

        >>> fit = jl.fit(jl.Weibull, jl.datasets.load("glass_fibre"))
        >>> b10 = fit.predict("ppf", 0.1, method="profile")
        >>> b10.iloc[0].round(2).to_dict()
        {'at': 0.1, 'estimate': 1.1, 'lower': 0.99, 'upper': 1.2}
        """
        import pandas as pd

        require_estimates(self, "predict")
        question = prediction.Question.of(quantity, at, given)
        *columns, replicates = answer_for(self, question, level, method, side, n_boot, seed)
        table = pd.DataFrame({"at": question.at})
        table["estimate"], table["lower"], table["upper"] = (column[0] for column in columns)
        if replicates is not None:
            table.attrs["replicates"] = replicates
            # A replicate with no failure is no fault: such a sample would have had no limits either.
            if "not_converged" in replicates:
                warn_of_replicates(replicates)
        if method == "delta" and self.converged and self.params:
            calibration.warn_if_few(self.data)
        return table

    def gof(
        self, *, n_boot: int = 999, seed: int = 0, resolution: float | None = None, classical: bool = False
    ) -> pd.DataFrame:
        """KS, AD, CvM, A* and W*, with p-values from a bootstrap that refits every replicate.

        `n_boot=0` gives the statistics alone. `attrs["replicates"]` counts the refits by status.
        `resolution` is the unit to which the times were rounded, so that the replicates are too. Without
        it, ties that would make the p-values too small give a `FitWarning`. `classical` adds the column
        `p_ignoring_estimation`: the textbook KS p-value of complete data, which is too large.

        >>> fit = jl.fit(jl.Weibull, jl.datasets.load("glass_fibre"))
        >>> tests = fit.gof(n_boot=199)
        >>> print(f"{tests.statistic['ks']:.3f}", tests.p_value["ks"] < 0.05)
        0.152 True
        """
        require_estimates(self, "gof")
        grid = None if resolution is None else rounding.grid_of(self.data, resolution)
        observed = goodness.observed_statistics(self.family, self.data, self._estimates.unconstrained)
        p_value, replicates = observed * np.nan, dict[str, int]()
        if n_boot != 0:
            arguments = plan_of(self), self.data, self._estimates, observed, n_boot, seed, grid
            p_value, replicates = goodness.bootstrap_p_values(*arguments)
            rounding.warn_of_rounding(self.data, grid)
            if replicates.keys() & {"not_converged", "invalid_data"}:
                warn_of_replicates(replicates)
        return goodness.tests_table(
            self.family.name, observed, p_value, replicates, self.data if classical else None
        )

    def save(self, path: str | os.PathLike) -> None:
        """Write the fit and its data as JSON, for `jaxlife.load`.

        >>> fit = jl.fit(jl.Weibull, jl.datasets.load("glass_fibre"))
        >>> fit.save("fit.json")
        >>> jl.load("fit.json").params == fit.params
        True
        """
        if self.data is None:
            raise ValueError(f"there is no fit to save. {self.message}")
        stored = storage.Stored(self.family, self.data, self.estimator, self._estimates, self.message)
        storage.write_fit(path, stored)

    @property
    def _count(self) -> int:
        return len(self.family.parameters)

    def _display(self) -> Display:
        return fit_display(self, self.confint(), 0.95, "log")


def estimates_of(fit: Fit) -> Estimates:
    """A fit as the solver returned it."""
    return fit._estimates


def plan_of(fit: Fit) -> Plan:
    """The plan for further climbs on a fit's data."""
    return Plan.of(fit.family, estimator=fit.estimator)


def answer_for(fit: Fit, question: prediction.Question, level: float, *options: Any) -> answers.Answers:
    """Predictions with limits, as a batch of one."""
    return answers.answer(plan_of(fit), [fit.data], take(estimates_of(fit), None), question, level, *options)


def warn_of_replicates(replicates: dict[str, int]) -> None:
    """Say how many bootstrap refits found no maximum, if any."""
    if replicates.keys() - {"converged", "local_maximum", "at_limit"}:
        message = (
            f"some bootstrap replicates did not converge: {describe_statuses(replicates)}. "
            "Those without a fitted curve are left out."
        )
        warnings.warn(message, FitWarning, stacklevel=3)
