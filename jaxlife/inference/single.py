"""`SingleFit`: what a fit to one data set says of its search and its likelihood, with covariates or not."""

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife.data.sample import observed_units
from jaxlife.inference import summaries
from jaxlife.inference.text import Displayed
from jaxlife.solver.status import Estimates, Status


def _criterion(name: str, meaning: str) -> Any:
    def value(self: "SingleFit") -> float:
        units = np.nan if self.data is None else observed_units(self.data)
        return float(summaries.criterion(name, self.loglik, self._count, units))

    return property(value, doc=meaning)


class SingleFit(Displayed):
    """The base of `Fit` and `RegressionFit`. In a criterion, k counts parameters and coefficients."""

    if TYPE_CHECKING:  # each subclass keeps these in its own way
        _estimates: Estimates
        message: str
        data: Any

    @property
    def _count(self) -> int:
        raise NotImplementedError

    @property
    def loglik(self) -> float:
        """The log-likelihood at the estimates."""
        return float(self._estimates.objective)

    @property
    def n(self) -> float:
        """The number of units: the sum of the weights."""
        return np.nan if self.data is None else self.data.n

    aic = _criterion("aic", "2k - 2 loglik.")
    aicc = _criterion("aicc", "AIC + 2k(k + 1)/(n - k - 1), which the papers call CAIC.")
    bic = _criterion("bic", "k log n - 2 loglik.")
    hqic = _criterion("hqic", "2k log log n - 2 loglik.")

    @property
    def status(self) -> str:
        """How the search ended: "converged", "local_maximum", "boundary" and so on."""
        return Status(int(self._estimates.status)).name

    @property
    def converged(self) -> bool:
        """Whether the estimates are an attained maximum."""
        return bool(self._estimates.converged)


def require_estimates(fit: SingleFit, method: str) -> None:
    """Raise unless the search ended on a curve."""
    if not fit._estimates.has_curve:
        raise ValueError(f"{method} needs a fitted curve, but the status is {fit.status}. {fit.message}")
