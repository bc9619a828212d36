"""Penalties that hold a quantity of the distribution near a value, so that the one solver can profile it.

A gauge reads a quantity at a `place`: an array whose last axis holds log times. Its `score` is unbounded and
free of the unit of time. The same code runs on NumPy and on Jets.
"""

import abc
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from jaxlife.chains.model import Model
from jaxlife.chains.scales import Scale
from jaxlife.chains.terms import Coefficient
from jaxlife.numerics.backend import namespace
from jaxlife.numerics.elementary import exp, log, log1mexp
from jaxlife.numerics.jet import Jet, Number, value_of, where

UNRESTRICTED = 1e4  # the log of the span that stands for the whole of life
_NODES = 192
_BELOW, _ABOVE = 50.0, 600.0  # how far the nodes reach, in log time


@dataclass(frozen=True)
class Gauge(abc.ABC):
    """A place starts with the log of the time past an age survived, and the log of that age.

    The age counts only if `conditional`. A probe is an aim for the `reading`, a stiffness, and a place.
    """

    conditional: bool = False

    @abc.abstractmethod
    def score(self, model: Model, parameters: Sequence[Coefficient], place: Any) -> Number:
        """The quantity on its unbounded scale, with a last axis of length 1."""

    def reading(self, model: Model, parameters: Sequence[Coefficient], place: Any) -> Number:
        """The asinh of the score, which tames tails that fall doubly exponentially."""
        score = self.score(model, parameters, place)
        plain = value_of(score)
        xp = namespace(plain)
        if not isinstance(score, Jet):
            return xp.arcsinh(plain)
        slope = 1.0 / xp.sqrt(1.0 + plain * plain)
        return score.through(xp.arcsinh(plain), slope, -(plain * slope) * slope * slope)

    def __call__(self, model: Model, parameters: Sequence[Coefficient], probe: Any) -> Number:
        gap = self.reading(model, parameters, probe[..., 2:]) - probe[..., 0:1]
        return gap * gap * (0.5 * probe[..., 1:2])

    def _log_age(self, log_extra: Any, place: Any) -> Any:
        return namespace(place).logaddexp(log_extra, place[..., 1:2]) if self.conditional else log_extra


@dataclass(frozen=True)
class Risk(Gauge):
    """The log of the cumulative hazard. It serves every probability, and quantiles too."""

    def score(self, model: Model, parameters: Sequence[Coefficient], place: Any) -> Number:
        total = model.at(parameters, self._log_age(place[..., 0:1], place)).on(Scale.CLOGLOG).value
        if not self.conditional:
            return total
        gap = model.at(parameters, place[..., 1:2]).on(Scale.CLOGLOG).value - total
        counts = value_of(gap) > -np.inf  # not so if the age is before a threshold
        return total + where(counts, log1mexp(where(counts, gap, -1.0)), 0.0)


@dataclass(frozen=True)
class Hazard(Gauge):
    """The log of the hazard, in units of the time whose log is the place's third entry."""

    def score(self, model: Model, parameters: Sequence[Coefficient], place: Any) -> Number:
        return model.at(parameters, place[..., 0:1]).log_hazard() + place[..., 2:3]


@dataclass(frozen=True)
class Area(Gauge):
    """The logit of the share of a span that is lived; if it is `UNRESTRICTED`, the log of the mean.

    The survival curve is integrated by the trapezoidal rule, at nodes that do not move with the parameters.
    The place's third and fourth entries are their centre and width, as logs of x / (1 - x / span).
    """

    def score(self, model: Model, parameters: Sequence[Coefficient], place: Any) -> Number:
        xp = namespace(place)
        log_span, centre, width = place[..., 0:1], place[..., 2:3], place[..., 3:4]
        first, last = -xp.arcsinh(_BELOW / width), xp.arcsinh(_ABOVE / width)
        step = (last - first) / (_NODES - 1)
        even = first + step * np.arange(_NODES, dtype=place.dtype).reshape((1,) * (place.ndim - 1) + (-1,))
        nodes = centre + width * xp.sinh(even)
        log_extra = -xp.logaddexp(-nodes, -log_span)
        log_weight = 2 * log_extra - nodes + xp.log(width * xp.cosh(even) * step)

        log_sf = model.at(parameters, self._log_age(log_extra, place)).logsf()
        if self.conditional:
            log_sf = log_sf - model.at(parameters, place[..., 1:2]).logsf()
        log_sf = _tamed(log_sf)
        terms = log_sf + log_weight
        largest = value_of(terms).max(axis=-1, keepdims=True)
        log_lived = log(_total(exp(terms - largest))) + largest
        # The nodes do not resolve the end of a long span, but little of such a span is lived.
        short = value_of(log_lived) > log_span - 1
        lost = _total(_failed(log_sf) * xp.exp(log_weight - log_span))
        log_rest = log1mexp(where(short, -1.0, log_lived - log_span))
        log_lost = where(short, log(where(short, lost, 1.0)), log_rest) + log_span
        return log_lived - where(log_span < UNRESTRICTED, log_lost, centre)


def _tamed(log_sf: Number) -> Number:
    """The outermost nodes overflow, where no unit has failed or none is left."""
    xp = namespace(value_of(log_sf))
    log_sf = where(value_of(log_sf) > -1e4, log_sf, -1e4)
    return jax.tree.map(lambda part: xp.where(xp.abs(part) < 1e100, part, 0.0), log_sf)


def _failed(log_sf: Number) -> Number:
    plain = value_of(log_sf)
    xp = namespace(plain)
    value, slope = -xp.expm1(plain), -xp.exp(plain)
    return log_sf.through(value, slope, slope) if isinstance(log_sf, Jet) else value


def _total(terms: Number) -> Number:
    xp, shape = namespace(value_of(terms)), value_of(terms).shape
    return jax.tree.map(lambda part: xp.broadcast_to(part, shape).sum(axis=-1, keepdims=True), terms)
