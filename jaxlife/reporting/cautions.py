"""Reasons, in plain words, not to take a report's numbers at face value."""

from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np

from jaxlife.data.sample import Sample
from jaxlife.inference.advice import NEAR_TIE
from jaxlife.inference.calibration import failures
from jaxlife.inference.causes import Causes
from jaxlife.inference.comparison import Comparison, guidance
from jaxlife.inference.fit import Fit
from jaxlife.inference.text import columns_of
from jaxlife.reporting.measures import Wanted, rounded

_FEW_FAILURES = 10
_FAR_BEHIND = 10  # in the criterion, at which a family has under 1% of the best one's support
_MOST_NAMED = 20


def about_data(sample: Sample) -> list[str]:
    """What limits any fit to this sample."""
    notes, failed = [], failures(sample)
    if not failed:
        notes.append("No unit failed, so the data only show that life is longer than the times seen.")
    elif failed < _FEW_FAILURES:
        notes.append(f"Only {failed:g} of the units failed, so estimates and limits are rough.")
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


def about_fit(fit: Fit, wanted: Wanted) -> list[str]:
    """The same, and which measures are extrapolated."""
    return [] if fit.data is None else about_data(fit.data) + about_lives(fit, wanted)


def about_lives(fit: Fit | Causes, wanted: Wanted) -> list[str]:
    """Which measures lie beyond the data, and which are infinite."""
    if not fit.converged:
        return []
    last, ever, notes = _last_seen(fit.data), fit.dist.cdf(np.inf), []
    for (name, quantity, at), value in zip(wanted.measures, wanted.of(fit.dist), strict=True):
        if value == np.inf:
            why = f"only {ever:.1%} of units ever fail" if ever < 1 else "the tail is so heavy"
            notes.append(f"{name} is infinite, since under this fit {why}.")
        elif (at if at and quantity == "sf" else value) > last:
            notes.append(
                f"{name} lies beyond the last time in the data, {rounded(last)}, so it is an extrapolation."
            )
    return notes


def far_behind(ranking: Comparison) -> list[str]:
    """The ranking's notes that concern only families which are out of the running."""
    chosen = guidance(ranking).recommendation
    gaps = zip(ranking.fits, columns_of(ranking)["delta"], strict=True)
    near = [name for name, gap in gaps if not chosen or name == chosen.name or gap <= _FAR_BEHIND]
    # A family with no maximum has no difference, but still matters if it fits better than the chosen one.
    bar = getattr(ranking.fits[chosen.name], ranking.criterion) if chosen else np.inf
    near += [name for name, fit in ranking.fits.items() if getattr(fit, ranking.criterion) < bar]
    far = tuple(
        f"{name}{mark}" for name in ranking.fits if name not in near for mark in (": ", " is the same")
    )
    meanings = {
        name: {caution.meaning for caution in found} for name, found in guidance(ranking).cautions.items()
    }
    idle = set().union(*meanings.values()).difference(*(meanings[name] for name in near))
    return [note for note in ranking.notes if note.startswith(far) or note in idle]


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


def about_groups(groups: Mapping[str, Fit], intact: Sequence[str]) -> list[str]:
    """Name the groups with each kind of trouble. Those `intact` have no failures."""
    fitted = {name: fit for name, fit in groups.items() if fit.converged}
    troubles: dict[str, Sequence[str]] = {
        "with no failures, and so no estimates": intact,
        "with no converged fit, and so no estimates": [
            n for n in groups if n not in fitted and n not in intact
        ],
        "whose likelihood climbs higher away from the estimates": [
            name for name, fit in fitted.items() if fit.status == "local_maximum"
        ],
        f"fitted on fewer than {_FEW_FAILURES} failures, whose estimates and limits are rough": [
            name for name, fit in fitted.items() if failures(fit.data) < _FEW_FAILURES
        ],
    }
    return _named(troubles, len(groups))


def about_group_lives(groups: Mapping[str, Fit], wanted: Wanted, lives: np.ndarray) -> list[str]:
    """For each measure but the mean, the groups in which it is extrapolated."""
    last = np.array([_last_seen(fit.data) if fit.converged else np.inf for fit in groups.values()])
    troubles = {}
    for (name, quantity, at), found in zip(wanted.measures, lives[:, :, 0].T, strict=True):
        if quantity != "mean":
            what = name if name.startswith("B") else name[0].lower() + name[1:]
            beyond = (at if quantity == "sf" else found) > last
            troubles[f"whose {what} is extrapolated beyond their last time"] = [*compress(groups, beyond)]
    return _named(troubles, len(groups))


def _named(troubles: Mapping[str, Sequence[str]], count: int) -> list[str]:
    return [
        f"Groups {trouble} ({len(names):,} of {count:,}): {listed(list(map(repr, names)))}."
        for trouble, names in troubles.items()
        if names
    ]


def listed(names: Sequence[str]) -> str:
    """For example "A, B and C". A long list is cut short."""
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _last_seen(sample: Sample) -> float:
    return np.where(np.isfinite(sample.upper), sample.upper, sample.lower)[sample.weights > 0].max()
