"""Reasons, in plain words, not to take a report's numbers at face value."""

from collections.abc import Mapping, Sequence

import numpy as np

from jaxlife.data.sample import Sample
from jaxlife.inference import calibration
from jaxlife.inference.advice import NEAR_TIE
from jaxlife.inference.comparison import Comparison, guidance
from jaxlife.inference.fit import Fit
from jaxlife.inference.text import columns_of

_FEW_FAILURES = 10


def about_data(sample: Sample) -> list[str]:
    """What limits any fit to this sample."""
    notes, failures = [], calibration.failures(sample)
    if not failures:
        notes.append("No unit failed, so the data only show that life is longer than the times seen.")
    elif failures < _FEW_FAILURES:
        notes.append(f"Only {failures:g} of the units failed, so estimates and limits are rough.")
    if first := sample.entry[sample.weights > 0].min():
        notes.append(
            f"No unit was watched before age {first:.4g}. Lives count from age 0, so they rely on the "
            "family's shape before then."
        )
    if (last := sample.cutoff[sample.weights > 0].max()) < np.inf:
        notes.append(
            f"No unit that lived past age {last:.4g} could be in the data, so the share that does is known "
            "only from the family's shape."
        )
    return notes


def about_fit(fit: Fit, lives: Mapping[str, float]) -> list[str]:
    """The same, and which of the named quantiles are extrapolated."""
    if fit.data is None:
        return []
    last = _last_seen(fit.data)
    beyond = [name for name, share in lives.items() if fit.converged and fit.dist.ppf(share) > last]
    return about_data(fit.data) + [
        f"{name} lies beyond the last time in the data, {last:.4g}, so it is an extrapolation."
        if fit.dist.ppf(lives[name]) < np.inf
        else f"{name} is infinite, since under this fit only {fit.dist.cdf(np.inf):.1%} of units ever fail."
        for name in beyond
    ]


def about_ranking(ranking: Comparison, name: str) -> list[str]:
    """Say so when the data do not single out the family of this name."""
    delta = columns_of(ranking)["delta"]
    gaps = dict(zip(ranking.fits, delta - delta[list(ranking.fits).index(name)], strict=True))
    close = [
        other
        for other, gap in gaps.items()
        if abs(gap) < NEAR_TIE and other not in (name, *guidance(ranking).twins)
    ]
    if not close:
        return []
    return [
        f"The data do not clearly favour {name} over {', '.join(close)}: the difference in the "
        f"criterion is under {NEAR_TIE:g}. Check whether their lives lead to the same decision."
    ]


def about_groups(fits: Sequence[Fit], medians: np.ndarray) -> list[str]:
    """Count the groups with each kind of trouble."""
    fitted = [(fit, median) for fit, median in zip(fits, medians, strict=True) if fit.converged]
    counts = {
        "with no converged fit, and so no estimates": len(fits) - len(fitted),
        "whose likelihood climbs higher away from the estimates": sum(
            fit.status == "local_maximum" for fit, _ in fitted
        ),
        f"fitted on fewer than {_FEW_FAILURES} failures, whose estimates and limits are rough": sum(
            calibration.failures(fit.data) < _FEW_FAILURES for fit, _ in fitted
        ),
        "whose median life is extrapolated beyond their last time": sum(
            median > _last_seen(fit.data) for fit, median in fitted
        ),
    }
    return [f"Groups {trouble}: {count:,} of {len(fits):,}." for trouble, count in counts.items() if count]


def _last_seen(sample: Sample) -> float:
    return np.where(np.isfinite(sample.upper), sample.upper, sample.lower)[sample.weights > 0].max()
