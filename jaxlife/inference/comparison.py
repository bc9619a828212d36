"""Rank families on one sample."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxlife.catalogue import registry
from jaxlife.catalogue.family import Family
from jaxlife.data.sample import Sample, describe_counts
from jaxlife.distributions.definition import names_of
from jaxlife.errors import require_choice
from jaxlife.estimation.batches import admit
from jaxlife.estimation.plan import Plan
from jaxlife.execution.devices import in_parallel
from jaxlife.inference import advice, goodness, rivals
from jaxlife.inference.fit import Fit, estimates_of, fit_quietly
from jaxlife.inference.regression import rivals as regression_rivals
from jaxlife.inference.regression.fit import RegressionFit
from jaxlife.inference.regression.specification import has_covariates
from jaxlife.inference.summaries import CRITERIA
from jaxlife.inference.text import Display, Displayed
from jaxlife.solver.rows import take
from jaxlife.solver.status import Status, refused

if TYPE_CHECKING:
    import pandas as pd

# The slowest to compile come first, so that the threads finish together.
DEFAULT_FAMILIES = (
    *("PGR", "TROWIE", "PER", "RFWE", "RIW"),
    *("Gamma", "LogLogistic", "Weibull", "LogNormal", "Rayleigh", "Exponential"),
)


def compare(
    data: Any,
    families: Sequence[Family | str] | str | None = None,
    *,
    criterion: str = "aic",
    covariates: Any = None,
    formula: str | None = None,
    effect: str = "aft",
) -> Comparison:
    """Fit several families to one sample and rank them.

    Args:
        data: as for `fit`.
        families: a list, or "all". By default the papers' five new models and six classical ones.
        criterion: "aic", "aicc", "bic" or "hqic".
        covariates: with these, and `formula` and `effect` as for `regress`, each fit is a `RegressionFit`.

    >>> ranking = jl.compare(jl.datasets.load("glass_fibre"), ["exponential", "weibull"])
    >>> ranking.table["aic"].round(1).to_dict()
    {'Weibull': 34.4, 'Exponential': 179.7}
    """
    if not has_covariates(covariates, formula, effect):
        return run_comparison(data, families, criterion)
    require_choice("criterion", criterion, CRITERIA)
    named = named_families(families)
    sample, attempt = regression_rivals.prepared(
        next(iter(named.values())), data, covariates, formula, effect
    )
    return _ranked(named, attempt, criterion, sample)


def named_families(families: Sequence[Family | str] | Family | str | None) -> dict[str, Family]:
    """A user's choice of families under distinct names, each once."""
    if isinstance(families, Family | str):
        families = registry.families() if str(families).lower() == "all" else [families]
    named: dict[str, Family] = {}
    for family in dict.fromkeys(map(registry.as_family, DEFAULT_FAMILIES if families is None else families)):
        clashes = sum(other.name == family.name for other in named.values())
        named[f"{family.name} ({clashes + 1})" if clashes else family.name] = family
    if not named:
        raise ValueError("families is empty; list at least one, or leave it out for the default list.")
    return named


def run_comparison(
    data: Any, families: Any, criterion: str, progress: Callable[[int], None] | None = None
) -> Comparison:
    """`compare`, calling `progress(1)` as each family finishes."""
    require_choice("criterion", criterion, CRITERIA)
    named = named_families(families)
    sample, _ = admit(Plan.of(next(iter(named.values()))), data)

    def attempt(family: Family) -> Fit:
        try:
            return fit_quietly(replace(Plan.of(family), once=True), sample)
        except Exception as error:  # a user's family can raise anything, and must not stop the others
            estimates = take(refused(1, len(names_of(family))), 0)._replace(
                status=np.int8(Status.not_converged)
            )
            return Fit(family, sample, "mle", estimates, regression_rivals.failure(error))
        finally:
            if progress:
                progress(1)

    return _ranked(named, attempt, criterion, sample)


def _ranked(
    named: dict[str, Family], attempt: Callable[[Family], Any], criterion: str, sample: Sample
) -> Comparison:
    def standing(entry: tuple[str, Fit]) -> tuple:
        value = getattr(entry[1], criterion)
        return not entry[1].converged, np.inf if np.isnan(value) else round(value, 8), round(entry[1].aic, 8)

    fits = zip(named, in_parallel(attempt, named.values()), strict=True)
    return Comparison(dict(sorted(fits, key=standing)), criterion, sample)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Displayed):
    """Fits of several families to one sample, best first. Those that did not converge come last.

    Attributes:
        fits: each family's `Fit` or `RegressionFit` by name, in that order.
        criterion: what they are ranked by, such as "aic".
        data: the `Sample` that they were fitted to.

    >>> ranking = jl.compare(jl.datasets.load("glass_fibre"), ["exponential", "weibull"])
    >>> list(ranking.fits), ranking.recommended.family.name
    (['Weibull', 'Exponential'], 'Weibull')
    """

    fits: dict[str, Any]
    criterion: str
    data: Sample

    @property
    def best(self) -> Fit:
        """The converged fit with the lowest criterion."""
        first = next(iter(self.fits.values()))
        if not first.converged:
            raise ValueError("no family converged, so none is best; each fit's message says why.")
        return first

    @property
    def recommended(self) -> Fit:
        """The simplest family within 2 of the best criterion, among those with no `caution`.

        If every converged family has one, the choice is among those with the fewest, and `notes` says so.
        """
        if self._recommendation is None:
            raise ValueError("no family converged, so none is recommended; each fit's message says why.")
        return self.fits[self._recommendation.name]

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        """A row for each family. `delta` and `weight` are among the converged fits alone."""
        import pandas as pd

        return pd.DataFrame(self._columns).set_index("family")

    @property
    def estimates(self) -> pd.DataFrame:
        """A row for each parameter of each family, best family first: estimate, se and the fit's status."""
        return rivals.estimates_table(self.fits)

    def gof(self, *, n_boot: int = 999, seed: int = 0, resolution: float | None = None) -> pd.DataFrame:
        """A row for each family, with each statistic of `Fit.gof` followed by its p-value.

        >>> ranking = jl.compare(jl.datasets.load("glass_fibre"), ["exponential", "weibull"])
        >>> ranking.gof(n_boot=99)["ks"].round(3).to_dict()
        {'Weibull': 0.152, 'Exponential': 0.418}
        """
        return rivals.goodness_table(self.fits, n_boot, seed, resolution)

    @property
    def notes(self) -> list[str]:
        """What a reader of the table should know, in plain words."""
        notes = [
            f"{name} is the same model as {twin}, in another form." for name, twin in self._twins.items()
        ]
        for name, fit in self.fits.items():
            remarks = [f"{advice.describe(found)}."] if (found := self._cautions[name]) else []
            if remarks := remarks + [fit.message] * (fit.status != "converged"):
                notes.append(f"{name}: {' '.join(remarks)}")
        notes += dict.fromkeys(c.meaning for found in self._cautions.values() for c in found if c.meaning)
        notes += self._recommendation.remarks if self._recommendation else []
        if isinstance(first := next(iter(self.fits.values())), RegressionFit):
            return [*notes, regression_rivals.note_on(first)]
        return notes if goodness.has_statistics(self.data) else [*notes, goodness.UNAVAILABLE]

    @functools.cached_property
    def _cautions(self) -> dict[str, list[advice.Caution]]:
        return {name: advice.cautions_of(fit) for name, fit in self.fits.items()}

    @functools.cached_property
    def _recommendation(self) -> advice.Recommendation | None:
        return advice.recommend(self.fits, self._cautions, self.criterion)

    @property
    def _verdict(self) -> str:
        if self._recommendation is None:
            return "No family converged, so none is recommended."
        return f"{self._recommendation.name} is recommended. {self._recommendation.reason}"

    @property
    def _caution_labels(self) -> list[str]:
        return [", ".join(caution.label for caution in found) for found in self._cautions.values()]

    @functools.cached_property
    def _twins(self) -> dict[str, str]:
        """Fits with as many parameters and the same curve as one above them."""
        twins: dict[str, str] = {}
        converged = [(name, fit) for name, fit in self.fits.items() if fit.converged]

        def quantiles(fit: Fit | RegressionFit) -> np.ndarray:
            return regression_rivals.typical(fit).ppf(np.array([1e-6, 0.01, 0.3, 0.7, 0.999999]))

        for position, (name, fit) in enumerate(converged):
            for other_name, other in converged[:position]:
                alike = len(fit.params) == len(other.params) and np.isclose(
                    fit.loglik, other.loglik, 1e-9, 1e-7
                )
                if alike and np.allclose(quantiles(fit), quantiles(other), rtol=1e-5, atol=0):
                    twins.setdefault(name, other_name)
        return twins

    @functools.cached_property
    def _columns(self) -> dict[str, Any]:
        fits = list(self.fits.values())
        columns: dict[str, Any] = {
            "family": list(self.fits),
            "k": [len(regression_rivals.estimated(fit)) for fit in fits],
        }
        columns |= {name: np.array([getattr(fit, name) for fit in fits]) for name in ("loglik", *CRITERIA)}
        values = np.where([fit.converged for fit in fits], columns[self.criterion], np.nan)
        with np.errstate(invalid="ignore"):
            columns["delta"] = values - values[0]
            support = np.exp(-columns["delta"] / 2)
            columns["weight"] = support / np.nansum(support)
        columns |= dict(
            zip(goodness.STATISTICS, np.array([self._statistics(fit) for fit in fits]).T, strict=True)
        )
        columns["status"] = [fit.status for fit in fits]
        columns["note"] = [
            f"same model as {self._twins[name]}" if name in self._twins else "" for name in self.fits
        ]
        columns["caution"] = list(map(advice.describe, self._cautions.values()))
        return columns

    def _statistics(self, fit: Fit | RegressionFit) -> np.ndarray:
        if isinstance(fit, RegressionFit):
            return regression_rivals.statistics(fit)
        if not goodness.has_statistics(self.data) or not estimates_of(fit).has_curve:
            return np.full(len(goodness.STATISTICS), np.nan)
        return goodness.observed_statistics(fit.family, self.data, estimates_of(fit).unconstrained)

    def _display(self) -> Display:
        columns = {name: values for name, values in self._columns.items() if name != "note"}
        title = f"{self._verdict} Ranked by {self.criterion}, {describe_counts(self.data)}"
        return Display(title, columns | {"caution": self._caution_labels}, self.notes, ".3f")


class Guidance(NamedTuple):
    """What a comparison advises, in the pieces that a report lays out."""

    recommendation: advice.Recommendation | None
    verdict: str
    caution_labels: list[str]
    twins: dict[str, str]
    cautions: dict[str, list[advice.Caution]]


def guidance(ranking: Comparison) -> Guidance:
    """The guidance of a comparison."""
    return Guidance(
        ranking._recommendation, ranking._verdict, ranking._caution_labels, ranking._twins, ranking._cautions
    )
