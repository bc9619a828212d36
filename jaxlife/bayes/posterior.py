"""`Posterior`: draws, and what follows from them."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife.bayes import diagnostics, export
from jaxlife.bayes.criteria import Criteria, criteria, posterior_means, row_blocks
from jaxlife.bayes.density import unconstrained
from jaxlife.bayes.losses import bayes_estimates
from jaxlife.bayes.preparation import prepare
from jaxlife.bayes.sampler import Settings, Trace, run_chains
from jaxlife.catalogue.family import Family
from jaxlife.data.sample import Sample, describe_counts
from jaxlife.distributions.definition import domain_of
from jaxlife.distributions.distribution import Distribution
from jaxlife.errors import FitWarning
from jaxlife.estimation.pure import loglik
from jaxlife.inference.prediction import prediction_points, quantity_of
from jaxlife.inference.summaries import critical_value
from jaxlife.inference.text import Display, Displayed
from jaxlife.numerics.precision import float64
from jaxlife.solver.part_order import in_order
from jaxlife.solver.summaries import natural

if TYPE_CHECKING:
    import pandas as pd

_POINTS_AT_ONCE = 64


def sample_quietly(family: Family, data: Any, priors: str | dict[str, Any], settings: Settings) -> Posterior:
    """`posterior` on checked arguments, leaving any warning to the caller."""
    if not family.parameters:
        raise ValueError(f"{family.name} has no free parameters, so there is nothing to sample.")
    with float64():
        sample, layout, target, guesses = prepare(family, data, priors)
    trace = run_chains(layout, target, guesses, settings)
    with np.errstate(all="ignore"):
        free = unconstrained(layout, target, trace.position)
        if layout.model.has_parts and isinstance(priors, str):  # only a user's priors tell like parts apart
            free = in_order(layout.model, free, list(target.pinned), free)
        samples = within_ranges(family, np.stack(free, axis=-1))
    advice = diagnostics.problems(samples, trace.diverging, priors)
    means = posterior_means(family, layout.model, samples, target.centre)
    return Posterior(family, sample, priors, samples, advice, trace, means)


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Displayed):
    """Draws from one posterior.

    `samples` maps each parameter to an array of shape (chains, draws). `warnings` says what went wrong
    and what to do about it, and is empty after a healthy run.

    Attributes:
        family: the family that was sampled.
        data: the `Sample` that it was conditioned on.
        priors: the priors that were used.

    >>> post = jl.posterior(jl.Weibull, jl.datasets.load("glass_fibre"))
    >>> post.samples["shape"].shape, post.warnings
    ((4, 2000), ())
    """

    family: Family
    data: Sample
    priors: str | dict[str, Any]
    samples: dict[str, np.ndarray]
    warnings: tuple[str, ...]
    _trace: Trace
    _means: dict[str, float]

    @property
    def divergences(self) -> int:
        """How many of the kept draws ended in a divergence."""
        return int(self._trace.diverging.sum())

    @property
    def dic(self) -> float:
        """Twice the mean deviance, less the deviance at the posterior mean. Lower is better."""
        return self._criteria.dic

    @property
    def p_dic(self) -> float:
        """DIC's effective number of parameters. If it is negative, use WAIC."""
        return self._criteria.p_dic

    @property
    def waic(self) -> float:
        """WAIC on the deviance scale, -2 elpd. Lower is better."""
        return self._criteria.waic

    @property
    def p_waic(self) -> float:
        """WAIC's effective number of parameters."""
        return self._criteria.p_waic

    def summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """A row for each parameter: mean, sd, lower, upper, hpd_lower, hpd_upper, r_hat and ess.

        >>> post = jl.posterior(jl.Weibull, jl.datasets.load("glass_fibre"))
        >>> print(f"{post.summary().loc['scale', 'mean']:.1f}")
        1.6
        """
        import pandas as pd

        return pd.DataFrame(self._columns(level)).set_index("parameter")

    def estimate(self, loss: str = "squared", *, c: float | None = None) -> dict[str, float]:
        """Each parameter's Bayes estimate under a loss.

        "squared" gives the mean E[x], "linex" gives -log(E[exp(-c x)])/c, and "entropy" gives
        E[x^-c]^(-1/c). `c` is 1 by default; where it is positive, too high an estimate costs more than too
        low a one. An expectation that rests on a few draws issues a `FitWarning`.

        >>> post = jl.posterior(jl.Weibull, jl.datasets.load("glass_fibre"))
        >>> post.estimate("linex", c=1.0)["shape"] < post.estimate()["shape"]
        True
        """
        estimates, doubts = bayes_estimates(self.samples, loss, c)
        for doubt in doubts:
            warnings.warn(doubt, FitWarning, stacklevel=2)
        return estimates

    def predict(self, quantity: str, at: Any = None, *, level: float = 0.95) -> pd.DataFrame:
        """A DataFrame of at, estimate, lower and upper, with equal-tailed credible limits.

        `quantity` is as in `Fit.predict`. For "sf" and "cdf" the estimate is the posterior mean, which is
        the predictive probability for a new unit. The others may have no mean, and get their median.

        >>> post = jl.posterior(jl.Weibull, jl.datasets.load("glass_fibre"))
        >>> post.predict("sf", [1.25])["estimate"].round(1).tolist()
        [0.8]
        """
        import pandas as pd

        points = prediction_points(quantity, at)
        dist = self.family(**{name: draws.reshape(-1, 1) for name, draws in self.samples.items()})
        estimate, lower, upper = credible_band(dist, quantity, points, level)
        return pd.DataFrame({"at": points, "estimate": estimate, "lower": lower, "upper": upper})

    def to_arviz(self, *, log_likelihood: bool = True) -> Any:
        """The draws, the sampler's statistics and, for `arviz.loo`, each observation's log-likelihood.

        >>> post = jl.posterior(jl.Weibull, jl.datasets.load("glass_fibre"))
        >>> post.to_arviz().posterior["shape"].shape
        (4, 2000)
        """
        statistics = {name: column for name, column in self._trace._asdict().items() if name != "position"}
        groups = {"posterior": self.samples, "sample_stats": statistics}
        if log_likelihood:
            groups["log_likelihood"] = {
                "lifetime": export.unit_logliks(self._logliks(), self._trace.diverging.shape, self.data)
            }
        return export.from_groups(groups)

    @functools.cached_property
    def _criteria(self) -> Criteria:
        return criteria(self._logliks(), self._loglik_at_mean())

    def _logliks(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        return row_blocks(self.family, self.samples, self.data)

    def _loglik_at_mean(self) -> float:
        return loglik(self.family, self._means, self.data)

    def _columns(self, level: float) -> dict[str, list]:
        rows = [_summarise(draws, level) for draws in self.samples.values()]
        return {"parameter": list(self.samples)} | {key: [row[key] for row in rows] for key in rows[0]}

    def _display(self, level: float = 0.95) -> Display:
        chains, draws = self._trace.diverging.shape
        priors = f"{self.priors} priors" if isinstance(self.priors, str) else "given priors"
        columns = self._columns(level)
        columns["r_hat"] = [round(value, 3) for value in columns["r_hat"]]
        columns["ess"] = [round(value) for value in columns["ess"]]
        notes = [
            f"{level * 100:g}% intervals from {chains} x {draws} draws, {self.divergences} divergent; "
            f"DIC {self.dic:.6g}, WAIC {self.waic:.6g}",
            *filter(None, (self._criteria.dic_fault, *self.warnings)),
        ]
        return Display(f"{self.family.name} with {priors}, {describe_counts(self.data)}", columns, notes)


def within_ranges(family: Family, unconstrained: np.ndarray) -> dict[str, np.ndarray]:
    """Draws by name. Rounding can put one on the very end of an open range."""
    ends = {name: [domain_of(family, name).low, domain_of(family, name).high] for name in family.parameters}
    return {
        name: np.clip(values, *np.nextafter(ends[name], ends[name][::-1]))
        for name, values in natural(family, unconstrained).items()
    }


def credible_band(draws: Distribution, quantity: str, points: np.ndarray, level: float) -> np.ndarray:
    """The estimate and both limits at each point, from a column of members."""
    bands, (low, high) = np.empty((3, len(points))), _tails(level)
    for first in range(0, len(points), _POINTS_AT_ONCE):
        part = slice(first, first + _POINTS_AT_ONCE)
        values = quantity_of(draws, quantity, points[part])
        # Interpolating between infinite draws would give NaN.
        bands[:, part] = np.quantile(values, [0.5, low, high], axis=0, method="inverted_cdf")
        if quantity in ("sf", "cdf"):
            bands[0, part] = values.mean(axis=0)
    return bands


def _tails(level: float) -> tuple[float, float]:
    critical_value(level)  # refuses a bad level
    return (1 - level) / 2, (1 + level) / 2


def _summarise(draws: np.ndarray, level: float) -> dict[str, float]:
    from numpyro.diagnostics import hpdi

    lower, upper = np.quantile(draws, _tails(level))
    hpd_lower, hpd_upper = hpdi(draws.ravel(), level)
    size = np.abs(draws).max() or 1.0  # the squares of a parameter near 1e-200 would underflow
    return {
        "mean": size * (draws / size).mean(),
        "sd": size * (draws / size).std(ddof=1),
        "lower": lower,
        "upper": upper,
        "hpd_lower": hpd_lower,
        "hpd_upper": hpd_upper,
        "r_hat": diagnostics.r_hat(draws),
        "ess": diagnostics.effective_size(draws),
    }


def criteria_of(post: Posterior) -> Criteria:
    """DIC and WAIC, with what is wrong with them."""
    return post._criteria


def posterior_columns(post: Posterior, level: float) -> dict[str, list]:
    """`summary` by columns, without waiting for pandas."""
    return post._columns(level)
