"""Put a question to a gauge: the places at which it is read, for one fit or several."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxlife.chains.model import Model
from jaxlife.chains.scales import Level, Scale
from jaxlife.estimation.constrained import Targets, read
from jaxlife.estimation.walk import off_the_ends
from jaxlife.inference.prediction import Question
from jaxlife.numerics.elementary import log1mexp
from jaxlife.solver.coordinates import coefficients
from jaxlife.solver.penalty import UNRESTRICTED, Area, Hazard, Risk

_FAR = 256.0  # from the median, in log time: where a hazard is read for the times 0 and infinity
_STEEPEST = 1e100  # a larger score would overflow in the derivatives
_LEAST_LOST = -300.0  # the log of the least risk over a span for which the time lost is computed


class Curve:
    """Members of a family, seen from an age. Parameters broadcast against arguments, less their last axis."""

    def __init__(self, model: Model, unconstrained: np.ndarray, given: float) -> None:
        self.model, self.unconstrained, self.given = model, unconstrained, given
        self.gauge = Risk(conditional=given > 0)
        self._parameters = coefficients(model, list(np.moveaxis(off_the_ends(unconstrained), -1, 0)))

    def place(self, log_extra: Any, *rest: Any) -> np.ndarray:
        """Where a gauge is read, for a time past the age."""
        return np.stack(np.broadcast_arrays(log_extra, np.log(self.given or 1.0), *rest), axis=-1)

    def risk(self, log_extra: np.ndarray) -> np.ndarray:
        """The log of the hazard that accumulates in a time past the age."""
        return np.sinh(read(self.gauge, self.model, self.unconstrained, self.place(log_extra)))

    @np.errstate(all="ignore")
    def log_extra(self, risk: Any) -> np.ndarray:
        """The inverse of `risk`."""
        shape = np.broadcast_shapes(np.shape(risk), self.unconstrained.shape[:-1])
        level = np.broadcast_to(np.asarray(risk, float), shape)
        if not self.given:
            return self.model.log_quantile(self._parameters, Level(Scale.CLOGLOG, level))
        log_given = np.log(self.given)
        spent = self.model.at(self._parameters, np.asarray(log_given))
        spent_risk = spent.on(Scale.CLOGLOG).value
        log_age = self.model.log_quantile(
            self._parameters, Level(Scale.CLOGLOG, np.logaddexp(spent_risk, level))
        )
        # Where the difference of the two ages would cancel, the hazard is as good as constant.
        brief = level - spent.log_hazard()
        cancels = (level < spent_risk - 12) & (brief < log_given - 12)
        return np.where(cancels, brief, log_age + log1mexp(log_given - log_age))

    @property
    @np.errstate(all="ignore")
    def final_risk(self) -> Any:
        """The `risk` of all the time to come: infinite unless some units are cured."""
        if not self.model.cures:
            return np.inf
        spent = self.model.at(self._parameters, np.log(self.given)).logsf() if self.given else 0.0
        return np.log(spent - self.model.final(self._parameters).logsf())

    def typical(self) -> np.ndarray:
        """The log of a time in the midst of the failures."""
        return self.log_extra(np.minimum(0.0, self.final_risk - 1.0))

    def readable(self, log_extra: np.ndarray, least: float = -_STEEPEST) -> np.ndarray:
        """The times, drawn in to where the risk can be computed. Limits there bound those further out."""

        def usable(points: np.ndarray) -> np.ndarray:
            risk = self.risk(points)
            return (risk > least) & (risk < _STEEPEST)

        return log_extra if usable(log_extra).all() else _drawn_in(usable, self.typical(), log_extra)

    def askable(self, log_extra: np.ndarray, least: float = -_STEEPEST) -> np.ndarray:
        """`readable`, but a time before a threshold stays: another threshold would give it a risk."""
        drawn = self.readable(log_extra, least)
        return (
            np.where(self.risk(log_extra) == -np.inf, log_extra, drawn) if self.model.has_threshold else drawn
        )


def _drawn_in(usable: Callable[[np.ndarray], np.ndarray], good: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    bad = wanted
    for _ in range(48):
        middle = (good + bad) / 2
        works = usable(middle)
        good, bad = np.where(works, middle, good), np.where(works, bad, middle)
    return np.where(usable(wanted), wanted, good)


def risk_of(probability: Any) -> np.ndarray:
    """The log of the cumulative hazard at which this share has failed."""
    return np.log(-np.log1p(-np.asarray(probability, float)))


@np.errstate(all="ignore")
def targets_of(model: Model, unconstrained: np.ndarray, question: Question) -> Targets:
    """A target for each fit and each point, fit by fit. All the points must be open."""
    quantity, at, given = question
    owners = np.repeat(np.arange(len(unconstrained)), len(at))
    curve, at = Curve(model, unconstrained[owners], given), np.tile(at, len(unconstrained))
    if quantity == "ppf":
        return Targets(
            curve.gauge, owners, curve.place(curve.log_extra(risk_of(at))), np.arcsinh(risk_of(at))
        )
    if quantity == "hazard":
        whole = Curve(model, curve.unconstrained, 0.0)
        typical = whole.typical()
        log_time = whole.askable(np.clip(np.log(at), typical - _FAR, typical + _FAR))
        return Targets(Hazard(), owners, whole.place(log_time, typical))
    if quantity == "mean":
        return Targets(Area(given > 0), owners, _nodes(curve, np.full(len(at), UNRESTRICTED), 1.0))
    if quantity == "rmst":
        log_span = np.maximum(np.log(at - given), curve.askable(np.log(at - given), _LEAST_LOST))
        failing = np.nan_to_num(-np.expm1(-np.exp(curve.risk(log_span))), nan=1.0)
        return Targets(Area(given > 0), owners, _nodes(curve, log_span, failing))
    return Targets(curve.gauge, owners, curve.place(curve.askable(np.log(at - given))))


def _nodes(curve: Curve, log_span: np.ndarray, failing: Any) -> np.ndarray:
    """The place for an `Area`, with its nodes gathered on the failures within the span."""
    quartiles = [curve.log_extra(risk_of(share * failing)) for share in (0.25, 0.5, 0.75)]
    low, middle, high = (x - log1mexp(np.minimum(x - log_span, -1e-12)) for x in quartiles)
    none = np.equal(failing, 0)  # before a threshold
    width = np.where(none, 1.0, np.clip((high - low) / 2, 1e-9, 2.0))
    return curve.place(log_span, np.where(none, log_span + 1.0, middle), width)
