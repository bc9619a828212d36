"""`regress` and the `RegressionFit` that it returns."""

from __future__ import annotations

import importlib
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife.catalogue.family import Family, checked_value, require_known
from jaxlife.covariates.frame import Frame
from jaxlife.data.sample import Sample, observed_units
from jaxlife.distributions.definition import domain_of
from jaxlife.distributions.distribution import Distribution
from jaxlife.errors import FitWarning, require_choice
from jaxlife.estimation.regression.fitting import solve
from jaxlife.estimation.regression.solution import reported
from jaxlife.estimation.walk import off_the_ends
from jaxlife.inference import answers, calibration, goodness, intervals, rounding, summaries
from jaxlife.inference.fit import warn_of_replicates
from jaxlife.inference.prediction import Question, member
from jaxlife.inference.regression import limits, prediction, residuals, storage, wording
from jaxlife.inference.regression.fitted import Fitted, Observed, ground_of
from jaxlife.inference.regression.specification import Specification, learned_design
from jaxlife.inference.text import Display, Displayed
from jaxlife.solver.rows import take
from jaxlife.solver.status import Estimates, Status
from jaxlife.solver.summaries import covariance, natural, standard_errors

if TYPE_CHECKING:
    import pandas as pd


def regress(
    family: Family | str,
    data: Any,
    covariates: Any,
    formula: str | None = None,
    effect: str = "aft",
    ancillary: Mapping[str, str] | None = None,
    cluster: Any = None,
    start: Mapping[str, float] | None = None,
    optimizer: Any = "newton",
) -> RegressionFit:
    """Fit a family with covariates. A fit that did not converge issues a `FitWarning`.

    With eta = x'b, "aft" multiplies every life by exp(eta), "ph" the hazard, and "po" the odds of failure.

    Args:
        family: a family or its name.
        data: as for `fit`.
        covariates: a pandas or polars frame, a dict of columns, or an (n, p) array (named x0, x1, ...).
        formula: a right-hand side, such as "age * sex + log(volts)". None is every column; "1" is no term.
        effect: "aft", "ph" or "po".
        ancillary: {parameter: formula}, for terms that add to a parameter's log, its logit or itself.
        cluster: a label for each row, or a column's name. Every error is then a sandwich error.
        start: climb from these parameters and coefficients only.
        optimizer: as for `fit`.

    >>> hours = jl.Sample([900, 1400, 2000, 2000, 150, 260, 340, 520], [1, 1, 0, 0, 1, 1, 1, 1])
    >>> fit = jl.regress(jl.Weibull, hours, {"celsius": [80] * 4 + [120] * 4}, "arrhenius(celsius)")
    >>> print(f"{fit.coef['arrhenius(celsius)']:.2f} eV")
    0.55 eV
    """
    observed = Observed.of(family, data, covariates, cluster)
    design, terms = learned_design(observed.frame, formula, ancillary)
    result = regress_quietly(Specification.of(family, design, effect, optimizer), observed, terms, start)
    if not result.converged:
        warnings.warn(f"{result.family.name}: {result.status}. {result.message}", FitWarning, stacklevel=2)
    fitted_of(result).warn_of_few_clusters()
    return result


def regress_quietly(
    specification: Specification, observed: Observed, terms: np.ndarray | None = None, start: Any = None
) -> RegressionFit:
    """`regress` on checked arguments. `terms` are as for `ground_of`."""
    observed = observed._replace(frame=observed.frame.only(specification.design.covariates))
    origin = specification.start(start, 1)
    return result_of(
        Fitted(
            specification,
            observed,
            solve(specification.plan, ground_of(specification, observed, terms), origin),
        )
    )


def result_of(fitted: Fitted) -> RegressionFit:
    """The result for a solution."""
    estimates = take(reported(fitted.specification.plan, fitted.robust), 0)
    return RegressionFit(
        fitted, estimates, wording.message_for(fitted.specification, fitted.observed, estimates)
    )


def _criterion(name: str) -> Any:
    def value(self: RegressionFit) -> float:
        count = len(self.family.parameters) + len(self.coef)
        units = np.nan if self.data is None else observed_units(self.data)
        return float(summaries.criterion(name, self.loglik, count, units))

    return property(value, doc=f"As `Fit.{name}`, counting the coefficients too.")


@dataclass(frozen=True, eq=False, repr=False)
class RegressionFit(Displayed):
    """A family fitted with covariates. `params` is the baseline, where every term is 0, and `coef` the rest.

    Attributes:
        message: explains `status`, and says what to do about it.

    >>> fit = jl.regress("lognormal", [9, 14, 20, 31, 2, 3, 5, 6], {"oil": ["new"] * 4 + ["old"] * 4})
    >>> print(fit.status, f"{fit.params['mu']:.2f} {fit.coef['oil[T.old]']:.2f}")
    converged 2.82 -1.52
    """

    _fitted: Fitted
    _estimates: Estimates
    message: str

    @property
    def family(self) -> Family:
        """The family of the baseline."""
        return self._fitted.specification.family

    @property
    def effect(self) -> str:
        """ "aft", "ph" or "po"."""
        return self._fitted.specification.effect

    @property
    def formula(self) -> str | None:
        """The formula of the effect; None for every column."""
        return self._fitted.specification.design.effect.formula

    @property
    def data(self) -> Sample:
        """The lifetimes that were fitted."""
        return self._fitted.observed.sample

    @property
    def covariates(self) -> pd.DataFrame:
        """The columns that the formulas use."""
        return self._fitted.observed.frame.to_pandas()

    @property
    def estimator(self) -> str:
        """Always "mle"."""
        return "mle"

    def _split(self, summary: Any, values: Any) -> tuple[dict[str, float], dict[str, float]]:
        specification = self._fitted.specification
        return specification.split({k: float(v) for k, v in summary(specification.whole, values).items()})

    @property
    def params(self) -> dict[str, float]:
        """The baseline's parameters. Where the fit did not converge, the best point found."""
        return self._split(natural, self._estimates.unconstrained)[0]

    @property
    def se(self) -> dict[str, float]:
        """Their standard errors; NaN unless converged."""
        return self._split(standard_errors, self._estimates)[0]

    @property
    def coef(self) -> dict[str, float]:
        """The coefficients by term. An ancillary term is named like "shape~sex[T.male]"."""
        return self._split(natural, self._estimates.unconstrained)[1]

    @property
    def coef_se(self) -> dict[str, float]:
        """Their standard errors."""
        return self._split(standard_errors, self._estimates)[1]

    @property
    def cov(self) -> np.ndarray:
        """The covariance matrix, in the order of `params` and then `coef`."""
        return covariance(self._fitted.specification.whole, self._estimates)

    @property
    def loglik(self) -> float:
        """The log-likelihood at the estimates."""
        return float(self._estimates.objective)

    @property
    def n(self) -> float:
        """The number of units: the sum of the weights."""
        return np.nan if self.data is None else self.data.n

    aic, aicc, bic, hqic = map(_criterion, summaries.CRITERIA)

    @property
    def status(self) -> str:
        """How the search ended, as for a `Fit`."""
        return Status(int(self._estimates.status)).name

    @property
    def converged(self) -> bool:
        """Whether the estimates are an attained maximum."""
        return bool(self._estimates.converged)

    @property
    def dist(self) -> Distribution:
        """The baseline distribution. `at` gives those for other covariates."""
        self._require_curve("dist")
        return member(self.family, self._estimates.unconstrained)

    def at(self, covariates: Any = None) -> Distribution:
        """A distribution with one member for each row of covariates; by default, of the fitted rows.

        >>> fit = jl.regress("lognormal", [9, 14, 20, 31, 2, 3, 5, 6], {"oil": ["new"] * 4 + ["old"] * 4})
        >>> fit.at({"oil": ["new", "old"]}).median().round(1).tolist()
        [16.7, 3.7]
        """
        self._require_curve("at")
        return prediction.distribution_at(self._fitted, self._frame(covariates))

    def summary(
        self, *, level: float = 0.95, method: str = "log", n_boot: int = 999, seed: int = 0
    ) -> pd.DataFrame:
        """A row for each parameter and term: estimate, se, lower, upper, z, p_value and exp(coef).

        exp(coef) is named time_ratio, hazard_ratio or odds_ratio. The options are those of `confint`.

        >>> fit = jl.regress("lognormal", [9, 14, 20, 31, 2, 3, 5, 6], {"oil": ["new"] * 4 + ["old"] * 4})
        >>> print(f"{fit.summary().loc['oil[T.old]', 'time_ratio']:.2f}")
        0.22
        """
        import pandas as pd

        found = self.confint(level=level, method=method, n_boot=n_boot, seed=seed)
        return pd.DataFrame(wording.summary_columns(self, self._fitted, found)).set_index("parameter")

    def confint(
        self,
        *,
        level: float = 0.95,
        method: str = "log",
        side: str = "both",
        n_boot: int = 999,
        seed: int = 0,
    ) -> intervals.Intervals:
        """Intervals for the parameters and the coefficients, with the options of `Fit.confint`.

        >>> fit = jl.regress("lognormal", [9, 14, 20, 31, 2, 3, 5, 6], {"oil": ["new"] * 4 + ["old"] * 4})
        >>> low, high = fit.confint(method="profile")["oil[T.old]"]
        >>> print(f"{low:.2f} to {high:.2f}")
        -2.21 to -0.82
        """
        require_choice("method", method, intervals.METHODS)
        whole, replicates = self._fitted.specification.whole, None
        if method in ("log", "wald") or not self.converged:
            found = summaries.wald_limits(whole, self._estimates, level, method, side)
        else:
            summaries.one_tail(level, side)
            request = limits.Request(method, level, side, n_boot, seed)
            (free,), replicates = limits.parameter_limits(self._fitted.profiles, request, self._fitted)
            found = summaries.named_limits(whole, free)
            warn_of_replicates(replicates or {})
        result = intervals.Intervals({name: (float(low), float(high)) for name, (low, high) in found.items()})
        result.replicates = replicates
        return result

    def profile(self, name: str, values: Any) -> np.ndarray:
        """The log-likelihood with one parameter or coefficient held at each of `values`.

        >>> fit = jl.regress("lognormal", [9, 14, 20, 31, 2, 3, 5, 6], {"oil": ["new"] * 4 + ["old"] * 4})
        >>> fit.profile("oil[T.old]", [-1.5, 0.0]).round(1).tolist()
        [-21.3, -26.8]
        """
        specification = self._fitted.specification
        require_known(specification.whole, {name: values})
        self._require_curve("profile")
        held = domain_of(specification.whole, name).unconstrain(
            np.asarray(checked_value(specification.whole, name, values), float)
        )
        curve = limits.profile_curve(
            self._fitted.profiles, specification.whole_index(name), off_the_ends(np.ravel(held))
        )
        return curve.reshape(np.shape(held))

    def predict(
        self,
        quantity: str,
        at: Any = None,
        covariates: Any = None,
        *,
        level: float = 0.95,
        method: str = "delta",
        side: str = "both",
        given: float | None = None,
        n_boot: int = 999,
        seed: int = 0,
    ) -> pd.DataFrame:
        """`Fit.predict` for each row of covariates, shown beside its columns; by default, the fitted rows.

        >>> fit = jl.regress("lognormal", [9, 14, 20, 31, 2, 3, 5, 6], {"oil": ["new"] * 4 + ["old"] * 4})
        >>> b10 = fit.predict("ppf", 0.1, covariates={"oil": ["old"]}, method="profile")
        >>> list(b10), round(b10["estimate"].item(), 1)
        (['oil', 'at', 'estimate', 'lower', 'upper'], 2.1)
        """
        self._require_curve("predict")
        require_choice("method", method, answers.METHODS)
        question, frame = Question.of(quantity, at, given), self._frame(covariates)
        request = limits.Request(method, level, side, n_boot, seed)
        *columns, replicates = prediction.predictions(self._fitted, frame, question, request)
        table = prediction.prediction_table(frame, question.at, columns)
        if replicates is not None:
            table.attrs["replicates"] = replicates
            if "not_converged" in replicates:
                warn_of_replicates(replicates)
        if method == "delta" and self.converged:
            calibration.warn_if_few(self.data)
        return table

    def residuals(self, kind: str = "cox_snell") -> np.ndarray:
        """A residual for each row: "cox_snell", "martingale" or "deviance".

        >>> fit = jl.regress("weibull", [9, 14, 20, 31, 2, 3, 5, 6], {"oil": ["new"] * 4 + ["old"] * 4})
        >>> print(f"{fit.residuals().mean():.3f}")
        1.000
        """
        self._require_curve("residuals")
        return residuals.residuals(self._fitted, kind)

    def gof(
        self, *, n_boot: int = 999, seed: int = 0, resolution: float | None = None, classical: bool = False
    ) -> pd.DataFrame:
        """`Fit.gof` of the Cox-Snell residuals against the unit exponential.

        >>> fit = jl.regress("weibull", [9, 14, 20, 31, 2, 3, 5, 6], {"oil": ["new"] * 4 + ["old"] * 4})
        >>> bool(fit.gof(n_boot=99).p_value["ks"] > 0.05)
        True
        """
        self._require_curve("gof")
        grid = None if resolution is None else rounding.grid_of(self.data, resolution)
        observed = residuals.statistics(self._fitted)
        p_value, replicates = observed * np.nan, dict[str, int]()
        if n_boot != 0:
            p_value, replicates = residuals.p_values(self._fitted, observed, n_boot, seed, grid)
            if replicates.keys() & {"not_converged", "invalid_data"}:
                warn_of_replicates(replicates)
        seen = residuals.residual_sample(self._fitted) if classical else None
        return goodness.tests_table(self.family.name, observed, p_value, replicates, seen)

    def save(self, path: str | os.PathLike) -> None:
        """Write the fit with its data, formulas and levels as JSON, for `jaxlife.load`.

        >>> fit = jl.regress("weibull", [9, 14, 20, 31, 2, 3, 5, 6], {"oil": ["new"] * 4 + ["old"] * 4})
        >>> fit.save("fit.json")
        >>> jl.load("fit.json").coef == fit.coef
        True
        """
        if self.data is None:
            raise ValueError(f"there is no fit to save. {self.message}")
        storage.write_regression(path, self._fitted, self._estimates, self.message)

    def report(
        self,
        path: str | os.PathLike,
        *,
        title: str | None = None,
        level: float | None = None,
        seed: int = 0,
        use: Any = None,
    ) -> None:
        """Write one self-contained HTML page. `use` holds covariates at which it also gives lives.

        >>> fit = jl.regress("weibull", [9, 14, 20, 31, 2, 3, 5, 6], {"volts": [2, 2, 2, 2, 4, 4, 5, 5]})
        >>> fit.report("test.html", use={"volts": 1})
        """
        write = importlib.import_module("jaxlife.reporting.report").write_report
        write(path, self, source=title, level=level, seed=seed, use=use)

    def _frame(self, covariates: Any) -> Frame:
        return self._fitted.observed.frame if covariates is None else Frame(covariates)

    def _require_curve(self, method: str) -> None:
        if not self._estimates.has_curve:
            raise ValueError(
                f"{method} needs a fitted curve, but the status is {self.status}. {self.message}"
            )

    def _display(self) -> Display:
        return wording.display(self, self._fitted, self.confint(), "Limits: 95%, by the log method.")


def fitted_of(fit: RegressionFit) -> Fitted:
    """What lies behind a result."""
    return fit._fitted
