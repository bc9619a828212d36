"""Whether the chains can be trusted. Everything is computed on ranks, so heavy tails do no harm."""

from collections.abc import Mapping

import numpy as np

_LARGEST_R_HAT = 1.01
_LEAST_ESS_PER_CHAIN = 100
_DRIFT_ERRORS = 5.0
_DRIFT_SDS = 0.5


@np.errstate(all="ignore")
def r_hat(draws: np.ndarray) -> float:
    """Rank-normalised split R-hat of (chains, draws): the worse of that for location and that for spread."""
    from numpyro.diagnostics import gelman_rubin

    halves = _halves(draws)
    folded = np.abs(halves - np.median(halves))
    value = np.max([gelman_rubin(_normal_scores(each)) for each in (halves, folded)])
    return np.inf if np.isnan(value) else float(value)


def effective_size(draws: np.ndarray) -> float:
    """The bulk effective sample size of (chains, draws)."""
    return _effective_size(_normal_scores(_halves(draws)))


def drifts(draws: np.ndarray) -> bool:
    """Whether some chain's second half lies well away from its first, by more than chance allows."""
    for early, late in zip(*np.split(_normal_scores(_halves(draws)), 2), strict=True):
        variance = sum(half.var() / _effective_size(half[None]) for half in (early, late))
        if abs(late.mean() - early.mean()) > max(_DRIFT_SDS, _DRIFT_ERRORS * np.sqrt(variance)):
            return True
    return False


def problems(samples: Mapping[str, np.ndarray], diverging: np.ndarray, priors: object) -> tuple[str, ...]:
    """A sentence or two of advice for each thing that went wrong."""
    found = []
    if count := diverging.sum():
        found.append(
            f"{count} of {diverging.size} draws ended in a divergence, so part of the posterior may have "
            "been missed. Use tighter priors or a simpler family, or a target_accept such as 0.999."
        )
    if apart := [f"{k} ({value:.3f})" for k, x in samples.items() if (value := r_hat(x)) > _LARGEST_R_HAT]:
        found.append(
            f"R-hat is above {_LARGEST_R_HAT} for {', '.join(apart)}: the chains disagree. Raise warmup and "
            "draws; if that does not help, look for several modes or fix a parameter."
        )
    least = _LEAST_ESS_PER_CHAIN * len(diverging)
    if few := [f"{k} ({value:.0f})" for k, x in samples.items() if (value := effective_size(x)) < least]:
        found.append(
            f"The effective sample size is below {least} for {', '.join(few)}, so the summaries are "
            "imprecise. Raise draws, or use tighter priors."
        )
    if moving := [name for name, draws in samples.items() if drifts(draws)]:
        found.append(
            f"A chain is still drifting in {', '.join(moving)}. Raise warmup; if the drift goes on, the data "
            "do not hold the parameter in place, so give it a tighter prior or fix it."
        )
    if found and priors in ("flat", "jeffreys"):
        found.append(
            f"With priors={priors!r} the posterior may be improper, and then no amount of sampling helps and "
            "the summaries mean nothing. Use priors='weak' or proper priors of your own."
        )
    return tuple(found)


def _halves(draws: np.ndarray) -> np.ndarray:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    from scipy.special import ndtri

    # Tied draws share their mean rank. scipy.stats.rankdata does the same, but is slow to import.
    _, group, counts = np.unique(draws.ravel(), return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2
    return ndtri((ranks - 0.375) / (draws.size + 0.25))[group].reshape(draws.shape)


@np.errstate(all="ignore")
def _effective_size(scores: np.ndarray) -> float:
    from numpyro.diagnostics import effective_sample_size

    size, ceiling = float(effective_sample_size(scores)), scores.size * np.log10(scores.size)
    if np.isnan(size):  # the chains never moved
        return 1.0
    return size if 0 < size < ceiling else float(ceiling)  # antithetic draws can make the estimate absurd
