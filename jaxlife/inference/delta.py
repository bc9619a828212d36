"""Limits on predictions by the delta method."""

from collections.abc import Callable
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.chains.scales import Level, Scale
from jaxlife.distributions.definition import model_of
from jaxlife.estimation.constrained import covariance_axes, read
from jaxlife.inference.prediction import RISKS, Question, member, quantity_of
from jaxlife.inference.targets import Curve, risk_of, targets_of
from jaxlife.solver.rows import take
from jaxlife.solver.status import Estimates

_STEP = 1e-4  # in standard errors
# The risks at which a band is checked for bends: all that float64 can tell from certainty.
_RISKS = np.sinh(np.linspace(-7.2, 2.6, 197))
# A limit asked for alone stays the textbook one until its band has bent by this share of its width.
_SLACK = 0.01
_LOGITS = np.linspace(-20.0, 20.0, 801)
PAPERS = (Scale.CLOGLOG, Scale.LOGIT, Scale.LOGLOG, None)  # the last is the normal scale
_CELLS = 2**12  # fits times points at once
_SHARES = np.array([0.001, 0.1, 0.5, 0.9, 0.999])


class _Link(NamedTuple):
    """A scale for probabilities, from the log of the cumulative hazard and back."""

    forward: Callable[[np.ndarray], np.ndarray]
    backward: Callable[[np.ndarray], np.ndarray]


def _link(scale: Scale) -> _Link:
    return _Link(
        lambda risk: Level(Scale.CLOGLOG, risk).on(scale).value,
        lambda score: Level(scale, score).on(Scale.CLOGLOG).value,
    )


def _to_probit(risk: np.ndarray) -> np.ndarray:
    from scipy.special import ndtri_exp

    return np.where(risk < 0, ndtri_exp(Level(Scale.CLOGLOG, risk).logcdf()), -ndtri_exp(-np.exp(risk)))


def _from_probit(score: np.ndarray) -> np.ndarray:
    from scipy.special import log_ndtr

    return np.where(score < -8, log_ndtr(score), np.log(-log_ndtr(-score)))


@np.errstate(all="ignore")
def straight_scale(curve: Curve) -> tuple[Any, Any]:
    """Which of `PAPERS` a log-location-scale family's curve is straight on, and its slope in log time.

    Any other curve gets the first, and a slope of NaN.
    """
    risks = risk_of(_SHARES)
    scores = [
        _link(scale).forward(risks) if scale else [NormalDist().inv_cdf(p) for p in _SHARES]
        for scale in PAPERS
    ]
    slopes = np.diff(curve.log_extra(risks))[..., None, :] / np.diff(np.array(scores))
    straight = np.ptp(slopes, axis=-1) < 1e-6 * slopes.mean(axis=-1)
    slope = np.where(straight, slopes.mean(axis=-1), -np.inf).max(axis=-1)
    return straight.argmax(axis=-1), np.where(straight.any(axis=-1), slope, np.nan)


def limits_of_many(family: Family, fits: Estimates, question: Question, z: float) -> np.ndarray:
    """`limits` of shape (fits, 2, points). Fits that are straight on the same paper are taken together."""
    model, count = model_of(family), len(fits.status)
    if question.quantity == "rmst" or model.cures or model.has_threshold:
        return np.array([limits(family, take(fits, row), question, z) for row in range(count)])
    papers = straight_scale(Curve(model, fits.unconstrained[:, None], 0.0))[0]
    found, at_once = (
        np.empty((count, 2, len(question.at))),
        max(1, _CELLS // (len(_RISKS) + len(question.at))),
    )
    for paper in np.unique(papers):
        alike = np.flatnonzero(papers == paper)
        for some in (alike[first : first + at_once] for first in range(0, len(alike), at_once)):
            found[some] = limits(family, take(fits, some[:, None]), question, z).swapaxes(0, 1)
    return found


@np.errstate(all="ignore")
def limits(family: Family, fitted: Estimates, question: Question, z: float) -> np.ndarray:
    """Both limits, `z` standard errors out, at open points. Any of `RISKS` gives the cumhazard's.

    `fitted` is one fit, or has the leading shape (fits, 1) that `limits_of_many` gives it.
    """
    quantity, at, given = question
    model, peak = model_of(family), fitted.unconstrained
    # Central differences along the axes of the covariance serve every quantity alike, the mean included.
    axes = _STEP * np.moveaxis(covariance_axes(fitted.covariance), -2, 0)
    axes = axes[axes.reshape(len(axes), -1).any(axis=1)]
    nearby = peak + np.concatenate([np.zeros((1, *peak.shape)), axes, -axes])
    nearby = nearby[:, None] if peak.ndim == 1 else nearby
    curve, curves = Curve(model, peak, given), Curve(model, nearby, given)

    def wald(scores: np.ndarray) -> np.ndarray:
        centre, ahead, behind = np.split(scores, [1, 1 + len(axes)])
        se = np.linalg.norm(np.where(ahead == behind, 0.0, ahead - behind), axis=0) / (2 * _STEP)
        return centre + z * np.stack([-se, se])

    if quantity == "ppf":
        band = _unbent(lambda risks: wald(curves.log_extra(risks)), risk_of(at), _RISKS)
        if np.isfinite(curve.final_risk):
            # Near the share that ever fails a quantile is far from linear, so the band on the risk decides.
            times = curve.log_extra(curve.final_risk - np.logaddexp(0.0, -_LOGITS))
            least, most = _unbent(lambda x: wald(curves.risk(x)), times, times[:0])
            earliest = np.interp(risk_of(at), most, times, right=np.inf)
            band[0] = np.where(risk_of(at) < least[-1], band[0], earliest)
            band[1] = np.where(risk_of(at) < least[-1], band[1], np.inf)
        return given + np.exp(band)
    if quantity in RISKS:
        scale = PAPERS[np.ravel(straight_scale(Curve(model, peak, 0.0))[0])[0]]
        link = _link(scale) if scale else _Link(_to_probit, _from_probit)
        times = curve.readable(np.log(at - given))
        band = _unbent(lambda x: wald(link.forward(curves.risk(x))), times, curve.log_extra(_RISKS))
        band = np.where(np.isinf(band), band, link.backward(band))
        if model.has_threshold:
            # Before it the risk has no slope, so the band on the quantiles decides.
            earliest = _unbent(lambda risks: wald(curves.log_extra(risks)), _RISKS, _RISKS[:0])[0]
            most = np.interp(np.log(at - given), earliest, _RISKS, left=-np.inf)
            band[1] = np.where(curve.risk(np.log(at - given)) == -np.inf, np.fmin(band[1], most), band[1])
        return np.exp(band)
    if quantity == "rmst":
        spans = np.exp(curve.log_extra(_RISKS[_RISKS > -40][::2]))
        spans = spans[(given + spans > given) & (spans < np.inf)]

        def logit_lost(some: np.ndarray) -> np.ndarray:
            gauge, _, place, _ = targets_of(model, peak[None], question._replace(at=given + some))
            return wald(-np.sinh(read(gauge, model, nearby, place)))

        def lived(some: np.ndarray) -> np.ndarray:
            shares = 1 / (1 + np.exp(_unbent(logit_lost, some, spans)[::-1]))
            # The share lived is no less than the survival at the end.
            most = limits(family, fitted, Question("cumhazard", given + some, given), z)[1]
            failing = (curve.risk(np.log(some)) > -np.inf) | (not model.has_threshold)
            return some * np.stack([np.fmax(shares[0] * failing, np.exp(-most)), shares[1]])

        # Both the share of the span that is lost and the time that is lived rise with the span.
        return np.minimum(given + _unbent(lived, at - given, spans), at)
    start = given if quantity == "mean" else 0.0
    values = quantity_of(member(family, nearby), quantity, at, given) * np.ones(nearby.shape[:-1])
    band = start + np.exp(wald(np.log(values - start)))
    band[0, np.isinf(values[0]) & (quantity == "mean")] = np.nan  # the delta method says nothing there
    band[1, (values[0] == 0) & model.has_threshold] = np.inf  # nor of a hazard before a threshold
    return band


def _unbent(band: Callable[[np.ndarray], np.ndarray], points: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """The pointwise `band` of a rising curve, made to rise too.

    A lower limit also holds at every later point, and an upper limit at every earlier one. Those of a fixed
    grid count too, so a limit does not depend on the other points asked for, except by the slack at a bend.
    """
    shape, size = np.broadcast_shapes(grid.shape[:-1], points.shape[:-1]), grid.shape[-1]
    grid, points = (np.broadcast_to(each, (*shape, each.shape[-1])) for each in (grid, points))
    everywhere = np.concatenate([np.where(np.isfinite(grid), grid, points[..., :1]), points], axis=-1)
    lower, upper = band(everywhere)
    slack, order = _SLACK * np.abs(upper - lower), np.broadcast_to(np.argsort(everywhere), lower.shape)

    def raised(floor: np.ndarray, along: np.ndarray) -> np.ndarray:
        own = np.fmax(np.take_along_axis(floor, along, -1), -np.inf)
        highest, result = np.maximum.accumulate(own, axis=-1), np.empty(own.shape)
        chosen = np.where(highest - own < np.take_along_axis(slack, along, -1), own, highest)
        np.put_along_axis(
            result, along, np.maximum.accumulate(np.where(along >= size, chosen, -np.inf), -1), -1
        )
        return result[..., size:]

    return np.stack([raised(lower, order), -raised(-upper, order[..., ::-1])])
