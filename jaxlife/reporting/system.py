"""The lives of a system of independent failure modes, with their limits."""

import numpy as np

from jaxlife.distributions.distribution import Distribution
from jaxlife.estimation.constrained import covariance_axes
from jaxlife.inference.calibration import FEW_FAILURES, failures
from jaxlife.inference.causes import Causes
from jaxlife.inference.fit import estimates_of
from jaxlife.inference.prediction import Question, member, quantity_of
from jaxlife.inference.summaries import one_tail, wanted_ends
from jaxlife.reporting.limits import Choice, Settings, note_on_lives
from jaxlife.reporting.measures import Wanted

_STEP = 1e-3  # in standard errors


@np.errstate(all="ignore")
def lives(result: Causes, wanted: Wanted, level: float) -> np.ndarray:
    """Each measure's estimate and limits, by the delta method; NaN unless every mode's fit converged.

    The scale is the log of a life, or of the cumulative hazard.
    """
    if not result.converged:
        return np.full((len(wanted.measures), 3), np.nan)
    nearby, z, rows = _nearby(result), one_tail(level, wanted.side), []
    for question in (Question.of(*each) for each in wanted.questions):
        is_sf = question.quantity == "sf"
        scores = np.log(quantity_of(nearby, "cumhazard" if is_sf else question.quantity, question.at))
        scores = np.atleast_2d(scores)  # a family with nothing free is not a column
        centre, (ahead, behind) = scores[0], np.split(scores[1:], 2)
        reach = z * np.linalg.norm(ahead - behind, axis=0) / (2 * _STEP)
        found = np.exp([centre, centre - reach, centre + reach])
        estimate, *limits = np.exp(-found[[0, 2, 1]]) if is_sf else found
        ends = zip(limits, question.range, wanted_ends(wanted.side), strict=True)
        rows.append([estimate, *(limit if asked else extreme for limit, extreme, asked in ends)])
    return np.concatenate(rows, axis=1).T


def note(result: Causes, settings: Settings) -> str:
    """How `lives` found its limits."""
    text = note_on_lives(Choice("log"), settings.level, " of the system", settings.wanted.side)
    rough = f" With under {FEW_FAILURES} failures of a mode, they may be too narrow."
    return text + rough * any(failures(fit.data) < FEW_FAILURES for fit in result.fits.values())


def _nearby(result: Causes) -> Distribution:
    """A column: the system at the estimates, a step ahead along each axis of the covariance, then behind."""
    from scipy.linalg import block_diag

    found = [estimates_of(fit) for fit in result.fits.values()]
    axes = _STEP * block_diag(*(covariance_axes(each.covariance) for each in found))
    moves = np.concatenate([np.zeros((1, axes.shape[1])), axes, -axes])[:, None]
    own = np.split(moves, np.cumsum([len(each.unconstrained) for each in found])[:-1], axis=-1)
    modes = [
        member(fit.family, each.unconstrained + move)
        for fit, each, move in zip(result.fits.values(), found, own, strict=True)
    ]
    values = tuple(np.asarray(value) for mode in modes for value in mode.params.values())
    return Distribution(result.dist.family, values)
