"""Bayes estimates: the values that minimise a loss's posterior mean."""

import math
import numbers
from collections.abc import Mapping

import numpy as np

from jaxlife.errors import require_choice

LOSSES = ("squared", "linex", "entropy")
_FEWEST_DRAWS, _LEAST_SHARE = 100, 0.05  # a mean that rests on fewer draws than both has not settled


def checked_constant(loss: str, c: float | None) -> float:
    """A loss's `c`, which is 1 unless it is given."""
    require_choice("loss", loss, LOSSES)
    if c is not None and loss == "squared":
        raise ValueError("c belongs to the losses 'linex' and 'entropy'; squared loss has no constant.")
    if c is not None and (not isinstance(c, numbers.Real) or not math.isfinite(c) or c == 0):
        raise ValueError(f"c must be a finite number other than 0, but is {c!r}.")
    return 1.0 if c is None else float(c)


def bayes_estimates(
    samples: Mapping[str, np.ndarray], loss: str, c: float | None
) -> tuple[dict[str, float], list[str]]:
    """Each parameter's estimate, and a warning for each whose expectation rests on a few draws."""
    c = checked_constant(loss, c)
    if loss == "squared":
        return {name: _mean(draws) for name, draws in samples.items()}, []
    estimates, doubts = {}, []
    for name, draws in samples.items():
        if loss == "entropy" and (draws <= 0).any():
            estimates[name] = math.nan
            doubts.append(f"entropy loss is for positive parameters, so the estimate of {name} is NaN.")
            continue
        # Entropy loss is LINEX loss on the logarithm.
        found, effective = _linex(np.log(draws) if loss == "entropy" else draws, c)
        estimates[name] = math.exp(found) if loss == "entropy" else found
        if effective < min(_FEWEST_DRAWS, _LEAST_SHARE * draws.size):
            doubts.append(
                f"the estimate of {name} rests on about {effective:.0f} of {draws.size} draws, and its "
                "expectation may not exist. Use a c nearer 0."
            )
    return estimates, doubts


def _mean(draws: np.ndarray) -> float:
    size = np.abs(draws).max() or 1.0
    return float(size * (draws / size).mean())


@np.errstate(over="ignore")
def _linex(draws: np.ndarray, c: float) -> tuple[float, float]:
    """-log(E exp(-c x))/c, and the effective number of draws in that mean."""
    edge = draws.min() if c > 0 else draws.max()
    shortfall = np.expm1(-c * (draws - edge))  # keeps its digits where c x is tiny
    weights = 1 + shortfall
    return float(edge - np.log1p(shortfall.mean()) / c), float(weights.sum() ** 2 / (weights**2).sum())
