"""Competing risks whose causes are recorded: a fit for each, the system's life and cumulative incidence."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.catalogue.structures import competing
from jaxlife.data.sample import Sample, describe_counts, kinds_of
from jaxlife.distributions.cured import never
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.integration import (
    Integrand,
    Point,
    cut_at,
    integrate,
    number,
    state_at,
    vouch,
)
from jaxlife.errors import DataError, FitWarning
from jaxlife.estimation.batches import admit
from jaxlife.estimation.constrained import covariance_axes
from jaxlife.estimation.plan import Plan
from jaxlife.inference.fit import Fit, estimates_of, fit_quietly, require_estimates
from jaxlife.inference.fit_table import estimate_columns
from jaxlife.inference.prediction import member, prediction_points
from jaxlife.inference.summaries import critical_value
from jaxlife.inference.text import Display, Displayed
from jaxlife.numerics.tails import Growth

if TYPE_CHECKING:
    import pandas as pd

_STEP = 1e-3  # in standard errors


def fit_causes(family: Family | str | Mapping[Any, Family | str], data: Any, cause: Any) -> Causes:
    """Fit each failure mode of independent competing risks, with the other modes' failures as suspensions.

    Args:
        family: one for every cause, or a dict with one for each.
        data: as for `fit`: exact or right-censored times, with any delayed entry and weights.
        cause: a label for each row. It is not read where the row is censored.

    >>> times = jl.Sample([2, 3, 5, 8, 9, 13], event=[1, 1, 1, 1, 1, 0])
    >>> causes = jl.fit_causes(jl.Exponential, times, ["seal", "shaft", "seal", "seal", "shaft", None])
    >>> {name: round(fit.params["rate"], 3) for name, fit in causes.fits.items()}
    {'seal': 0.075, 'shaft': 0.05}
    """
    sample, _ = admit(Plan.of("Exponential"), data)
    rows = _rows_by_cause(sample, cause)
    families = dict(family) if isinstance(family, Mapping) else dict.fromkeys(rows, family)
    if missing := [label for label in rows if label not in families]:
        raise ValueError(f"family has no entry for the cause {missing[0]!r}; the causes are {list(rows)}.")
    if unseen := [label for label in families if label not in rows]:
        raise DataError(f"no unit failed of the cause {unseen[0]!r}, so it cannot be fitted; leave it out.")
    if len(rows) > 1 and (kinds_of(sample).bounded or kinds_of(sample).cut):
        raise DataError(
            "fit_causes needs exact or right-censored times without a cutoff. For an interval or a cutoff "
            "the causes' likelihoods do not separate; fit generators.competing without the causes instead."
        )
    fits = {}
    for label, failed in rows.items():
        own = sample if len(rows) == 1 else Sample(sample.lower, failed, sample.entry, sample.weights)
        fit = fits[label] = fit_quietly(Plan.of(families[label]), own)
        if not fit.converged:
            warnings.warn(
                f"{label}, {fit.family.name}: {fit.status}. {fit.message}", FitWarning, stacklevel=2
            )
    return Causes(fits, sample)


def _rows_by_cause(sample: Sample, cause: Any) -> dict[Hashable, np.ndarray]:
    """For each cause, in order, which rows failed of it."""
    import pandas as pd

    labels = np.asarray(cause, object)
    if labels.shape != (len(sample),):
        raise DataError(
            f"cause must hold a label for each of the {len(sample)} rows, but has shape {labels.shape}."
        )
    failed = (sample.upper < np.inf) & (sample.weights > 0)
    codes, names = pd.factorize(np.where(failed, labels, np.array(None)))
    blank = [code for code, name in enumerate(names) if isinstance(name, str) and not name.strip()]
    if (unknown := failed & np.isin(codes, [-1, *blank])).any():
        raise DataError("a failure has no cause; give it one, such as 'unknown'.", int(unknown.argmax()))
    rows = {name.item() if isinstance(name, np.generic) else name: codes == i for i, name in enumerate(names)}
    with contextlib.suppress(TypeError):  # labels of mixed types stay in order of appearance
        rows = {name: rows[name] for name in sorted(rows)}
    return rows


def _others_survive(point: Point, *others: Distribution) -> tuple[Any, Any]:
    log_sf = sum((state_at(other, point.log_time).logsf() for other in others), 0.0)
    return 1.0, np.where(point.log_time == never(point.log_time), -np.inf, log_sf)


_OTHERS_SURVIVE = Integrand(_others_survive, Growth.BOUNDED)


@dataclass(frozen=True, eq=False, repr=False)
class Causes(Displayed):
    """Fits of the failure modes of one system.

    Attributes:
        fits: each cause's `Fit`. Its curve is the life that would be seen with the other causes removed.
        data: the `Sample` of all the rows.

    >>> causes = jl.fit_causes(jl.Exponential, [2, 3, 5, 10], ["seal", "shaft", "seal", "seal"])
    >>> print(f"{causes.loglik:.3f} {causes.dist.mean():.3f}")
    -12.687 5.000
    """

    fits: dict[Any, Fit]
    data: Sample

    @property
    def loglik(self) -> float:
        """The log-likelihood of the times and their causes: the sum over the fits."""
        return sum(fit.loglik for fit in self.fits.values())

    @property
    def converged(self) -> bool:
        """Whether every cause's fit did."""
        return all(fit.converged for fit in self.fits.values())

    @property
    def dist(self) -> Distribution:
        """The life of the whole system, which ends at the first of its modes."""
        modes = [fit.dist for fit in self.fits.values()]
        if len(modes) == 1:
            return modes[0]
        values = tuple(np.asarray(value) for mode in modes for value in mode.params.values())
        return Distribution(competing(*(mode.family for mode in modes)), values)

    @np.errstate(all="ignore")
    def incidence(self, at: Any, *, level: float = 0.95) -> pd.DataFrame:
        """The chance of failing of each cause by each time, with all the causes acting.

        A DataFrame of cause, at, estimate, lower and upper. The pointwise limits are by the delta method on
        the scale log(-log(1 - p)), and are NaN unless every fit converged.

        >>> causes = jl.fit_causes(jl.Exponential, [2, 3, 5, 10], ["seal", "shaft", "seal", "seal"])
        >>> causes.incidence(5.0).estimate.round(4).tolist()
        [0.4741, 0.158]
        """
        import pandas as pd

        times, z, modes, tables = prediction_points("cdf", at), critical_value(level), self._nearby(), []
        for index, (label, mode) in enumerate(zip(self.fits, modes, strict=True)):
            integral = integrate(
                _OTHERS_SURVIVE, mode, *modes[:index], *modes[index + 1 :], stop=cut_at(mode, times)
            )
            chances = np.minimum(vouch(number(integral), integral.accurate, "the cumulative incidence"), 1.0)
            chances = chances * np.ones((1, len(times)))
            estimate, (ahead, behind) = chances[0], np.split(chances[1:], 2)
            cumhazard = -np.log1p(-estimate)
            se = np.linalg.norm((ahead - behind) / ((1 - estimate) * cumhazard), axis=0) / (2 * _STEP)
            reach = np.where((estimate > 0) & (estimate < 1), z * se, 0.0) * (
                1.0 if self.converged else np.nan
            )
            lower, upper = (-np.expm1(-cumhazard * np.exp(sign * reach)) for sign in (-1, 1))
            columns = {"at": times, "estimate": estimate, "lower": lower, "upper": upper}
            tables.append(pd.DataFrame({"cause": [label] * len(times), **columns}))
        return pd.concat(tables, ignore_index=True)

    def _nearby(self) -> list[Distribution]:
        """Each mode at the estimates, then a step ahead along every axis of every covariance, then behind."""
        from scipy.linalg import block_diag

        for fit in self.fits.values():
            require_estimates(fit, "incidence")
        found = [estimates_of(fit) for fit in self.fits.values()]
        axes = _STEP * block_diag(*(covariance_axes(each.covariance) for each in found))
        axes = axes[axes.any(axis=1)]
        moves = np.concatenate([np.zeros((1, axes.shape[1])), axes, -axes])[:, None]
        own = np.split(moves, np.cumsum([len(each.unconstrained) for each in found])[:-1], axis=-1)
        triples = zip(self.fits.values(), found, own, strict=True)
        return [member(fit.family, each.unconstrained + move) for fit, each, move in triples]

    def _display(self, level: float = 0.95) -> Display:
        columns: dict[str, list] = {"cause": [], "family": [], "failures": []}
        notes = [f"log-likelihood {self.loglik:.4f}", f"Limits: {level * 100:g}%, by the log method."]
        for label, fit in self.fits.items():
            failures = fit.data.n - fit.data.counts["right"]
            shared = {"cause": str(label), "family": fit.family.name, "failures": failures}
            own = {key: [value] * len(fit.params) for key, value in shared.items()}
            for key, values in (own | estimate_columns(fit, fit.confint(level=level))).items():
                columns.setdefault(key, []).extend(values)
            notes += [f"{label}: status {fit.status}. {fit.message}"] * (fit.status != "converged")
        return Display(f"Failure modes by maximum likelihood, {describe_counts(self.data)}", columns, notes)
