"""`RegressionFit`: the result of one regression."""

from __future__ import annotations

import importlib
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife.catalogue.family import Family, checked_value, require_known
from jaxlife.covariates.frame import Frame
from jaxlife.data.sample import Sample
from jaxlife.distributions.definition import domain_of
from jaxlife.distributions.distribution import Distribution
from jaxlife.errors import require_choice
from jaxlife.estimation.regression.solution import reported
from jaxlife.estimation.walk import off_the_ends
from jaxlife.inference import answers, calibration, goodness, intervals, rounding, summaries
from jaxlife.inference.fit import warn_of_replicates
from jaxlife.inference.prediction import Question, member
from jaxlife.inference.regression import limits, prediction, residuals, storage, wording
from jaxlife.inference.regression.fitted import Fitted
from jaxlife.inference.single import SingleFit, require_estimates
from jaxlife.inference.text import Display
from jaxlife.solver.rows import take
from jaxlife.solver.status import Estimates
from jaxlife.solver.summaries import covariance, natural, standard_errors

if TYPE_CHECKING:
    import pandas as pd


def result_of(fitted: Fitted) -> RegressionFit:
    """The result for a solution."""
    estimates = take(reported(fitted.specification.plan, fitted.robust), 0)
    return RegressionFit(
        fitted, estimates, wording.message_for(fitted.specification, fitted.observed, estimates)
    )


@dataclass(frozen=True, eq=False, repr=False)
class RegressionFit(SingleFit):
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
    def dist(self) -> Distribution:
        """The baseline distribution. `at` gives those for other covariates."""
        require_estimates(self, "dist")
        return member(self.family, self._estimates.unconstrained)

    def at(self, covariates: Any = None) -> Distribution:
        """A distribution with one member for each row of covariates; by default, of the fitted rows.

        >>> fit = jl.regress("lognormal", [9, 14, 20, 31, 2, 3, 5, 6], {"oil": ["new"] * 4 + ["old"] * 4})
        >>> fit.at({"oil": ["new", "old"]}).median().round(1).tolist()
        [16.7, 3.7]
        """
        require_estimates(self, "at")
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
        require_estimates(self, "profile")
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
        require_estimates(self, "predict")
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
        require_estimates(self, "residuals")
        return residuals.residuals(self._fitted, kind)

    def gof(
        self, *, n_boot: int = 999, seed: int = 0, resolution: float | None = None, classical: bool = False
    ) -> pd.DataFrame:
        """`Fit.gof` of the Cox-Snell residuals against the unit exponential.

        >>> fit = jl.regress("weibull", [9, 14, 20, 31, 2, 3, 5, 6], {"oil": ["new"] * 4 + ["old"] * 4})
        >>> bool(fit.gof(n_boot=99).p_value["ks"] > 0.05)
        True
        """
        require_estimates(self, "gof")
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
        if covariates is None:
            return self._fitted.observed.frame
        needed = self._fitted.specification.design.covariates
        is_series = hasattr(covariates, "iloc") and covariates.ndim == 1
        is_row = is_series and needed and all(name in covariates.index for name in needed)
        return Frame(covariates.to_dict() if is_row else covariates)

    @property
    def _count(self) -> int:
        return len(self.family.parameters) + len(self.coef)

    def _display(self) -> Display:
        return wording.display(self, self._fitted, self.confint(), "Limits: 95%, by the log method.")


def fitted_of(fit: RegressionFit) -> Fitted:
    """What lies behind a result."""
    return fit._fitted
