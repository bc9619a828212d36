"""Rank families by WAIC or DIC."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife.bayes.criteria import CRITERIA, Criteria
from jaxlife.bayes.posterior import Posterior, criteria_of, sample_quietly
from jaxlife.bayes.priors import checked_priors
from jaxlife.bayes.sampler import Settings
from jaxlife.catalogue.family import Family
from jaxlife.data.sample import Sample, as_sample, describe_counts
from jaxlife.errors import FitWarning, require_choice
from jaxlife.execution.devices import in_parallel
from jaxlife.inference.comparison import named_families
from jaxlife.inference.text import Display, Displayed

if TYPE_CHECKING:
    import pandas as pd


def compare_posteriors(
    data: Any,
    families: Sequence[Family | str] | str | None = None,
    *,
    criterion: str = "waic",
    priors: str | Mapping[str, Any] = "weak",
    draws: int = 2000,
    warmup: int = 1000,
    chains: int = 4,
    seed: int = 0,
    target_accept: float | None = None,
) -> PosteriorComparison:
    """Sample the posteriors of several families and rank them. The other options are `posterior`'s.

    Args:
        data: as for `fit`.
        families: as for `compare`.
        criterion: "waic" or "dic".
        priors: "weak", "flat" or "jeffreys" for all, or {family name: its priors}, the rest being weak.

    >>> times = jl.datasets.load("glass_fibre")
    >>> ranking = jl.compare_posteriors(times, ["exponential", "weibull"])
    >>> ranking.best.family.name
    'Weibull'
    """
    require_choice("criterion", criterion, CRITERIA)
    named, settings = named_families(families), Settings(draws, warmup, chains, seed, target_accept)
    chosen = dict(priors) if isinstance(priors, Mapping) else dict.fromkeys(named, priors)
    for name in chosen:
        require_choice("family name in priors", name, named)
    chosen = {name: checked_priors(family, chosen.get(name, "weak")) for name, family in named.items()}
    sample = as_sample(data)

    def standing(entry: tuple[str, Posterior]) -> float:
        return np.nan_to_num(_usable(entry[1], criterion), nan=np.inf)

    results = in_parallel(lambda name: sample_quietly(named[name], sample, chosen[name], settings), named)
    ranked = dict(sorted(zip(named, results, strict=True), key=standing))
    ranking = PosteriorComparison(ranked, criterion, results[0].data)
    if ranking.notes:
        warnings.warn("\n".join(ranking.notes), FitWarning, stacklevel=2)
    return ranking


def _usable(post: Posterior, criterion: str) -> float:
    """The criterion, or NaN. A broken DIC is often hugely negative, and would otherwise win."""
    return np.nan if criterion == "dic" and criteria_of(post).dic_fault else getattr(post, criterion)


@dataclass(frozen=True, eq=False, repr=False)
class PosteriorComparison(Displayed):
    """Posteriors of several families on one sample, best first. Those without a usable criterion are last.

    Attributes:
        posteriors: each family's `Posterior` by name, in that order.
        criterion: what they are ranked by: "waic" or "dic".
        data: the `Sample` that they share.

    >>> times = jl.datasets.load("glass_fibre")
    >>> ranking = jl.compare_posteriors(times, ["exponential", "weibull"])
    >>> ranking.table["k"].to_dict()
    {'Weibull': 2, 'Exponential': 1}
    """

    posteriors: dict[str, Posterior]
    criterion: str
    data: Sample

    @property
    def best(self) -> Posterior:
        """The posterior with the lowest criterion."""
        first = next(iter(self.posteriors.values()))
        if np.isnan(_usable(first, self.criterion)):
            raise ValueError(f"no family has a usable {self.criterion}, so none is best; see the notes.")
        return first

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        """A row for each family: k, waic, p_waic, dic, p_dic, delta, divergences and healthy."""
        import pandas as pd

        return pd.DataFrame(self._columns()).set_index("family")

    @property
    def notes(self) -> list[str]:
        """What a reader of the table should know, in plain words."""
        return [
            f"{name}: {note}"
            for name, post in self.posteriors.items()
            for note in (*post.warnings, criteria_of(post).dic_fault if self.criterion == "dic" else "")
            if note
        ]

    def _columns(self) -> dict[str, list]:
        posts = list(self.posteriors.values())
        values = [_usable(post, self.criterion) for post in posts]
        return {
            "family": list(self.posteriors),
            "k": [len(post.samples) for post in posts],
            **{name: [getattr(post, name) for post in posts] for name in Criteria._fields},
            "delta": [value - values[0] for value in values],
            "divergences": [post.divergences for post in posts],
            "healthy": [not post.warnings for post in posts],
        }

    def _display(self) -> Display:
        title = f"Ranked by {self.criterion}, {describe_counts(self.data)}"
        return Display(title, self._columns(), self.notes, ".3f")
