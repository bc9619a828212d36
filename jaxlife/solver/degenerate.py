"""Which ends of climbs are no answer, in models whose likelihood is unbounded. For either back end.

docs/structures.md states these rules for users.
"""

import functools
import itertools
import operator
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxlife.chains.model import Model
from jaxlife.chains.parts import Joined, Mixture, log_shares
from jaxlife.chains.scales import Level, Scale, State
from jaxlife.chains.steps import Chain, run_forward
from jaxlife.chains.terms import Coefficient
from jaxlife.numerics.backend import namespace

_LEAST_WEIGHT, _NARROWER, _FEW_FAILURES = 0.05, 10.0, 10.0
_STEEPEST_MODE = 1.5725 / 50  # the width of a Weibull of shape 50
_VANISHING = 0.01  # of the data's spread, or of a part's failures


class Faults(NamedTuple):
    """Why a point is no answer."""

    spike: Any  # a part has shrunk onto a few failures, or a threshold has run up to the first
    collapsed: Any  # two parts coincide, or one has vanished


def quartiles(part: Model, parameters: Sequence[Coefficient], like: Any) -> tuple[Any, Any]:
    """The logs of the lower and the upper one. A part's width is the distance between them."""
    early, late = (
        part.log_quantile(parameters, Level(Scale.LOGIT, sign * np.log(3.0).item() + 0 * like))
        for sign in (-1, 1)
    )
    return early, late


@np.errstate(all="ignore")
def faults_of_parts(
    model: Model, parameters: Sequence[Coefficient], log_time: Any, failures: Any, sd: Any, peak: Any
) -> Faults:
    """The faults of a model's mixtures and competing risks.

    The last axis of the first arrays runs over rows, each with a typical log time and its count of failures.
    `sd`, the spread of the log times, and `peak`, whether the point is a strict maximum, lack that axis.
    """
    xp, none = namespace(parameters, log_time), peak & False
    spike, collapsed = none, none
    latest = xp.where(failures > 0, log_time, -np.inf).max(axis=-1)
    enough = xp.maximum(_FEW_FAILURES, 2 * xp.sqrt(failures.sum(axis=-1)))
    for step, own, claimed in _divisions(model.chain, parameters, Level(Scale.LOG_TIME, log_time), failures):
        counts = expected = [each.sum(axis=-1) for each in claimed]
        spans = [quartiles(*member, 0 * own[0].value) for member in step.members(own)]
        widths = [(late - early).mean(axis=-1) for early, late in spans]
        # A part that lies beyond every failure is a cured fraction, whatever its width and weight.
        present = [
            (count > _VANISHING) | (early.min(axis=-1) < latest)
            for count, (early, _) in zip(counts, spans, strict=True)
        ]
        widest = functools.reduce(xp.maximum, (xp.where(xp.isfinite(each), each, 0.0) for each in widths))
        narrow = widest / _NARROWER
        if isinstance(step, Mixture):
            expected = [xp.exp(each).mean(axis=-1) for each in step.log_weights(own)]
            for weight, count, acts in zip(expected, counts, present, strict=True):
                spike = spike | (acts & (weight < _LEAST_WEIGHT) & (count < _FEW_FAILURES))
        else:
            narrow = xp.minimum(narrow, _STEEPEST_MODE)
        for width, count, acts in zip(widths, counts, present, strict=True):
            spike = spike | (
                acts & (((width < narrow) & (count < enough)) | (~peak & (width < _VANISHING * sd)))
            )
        for i, j in itertools.combinations(range(len(counts)), 2):
            share = (expected[i] / (expected[i] + expected[j]))[..., None]
            contrast = abs(claimed[i] * (1 - share) - claimed[j] * share).sum(axis=-1)
            collapsed = collapsed | (contrast < _VANISHING * (1 + xp.minimum(counts[i], counts[j])))
    return Faults(spike & ~collapsed, collapsed)


def _divisions(
    chain: Chain, parameters: Sequence[Coefficient], start: State, failures: Any
) -> Iterator[tuple[Joined, list[Coefficient], list[Any]]]:
    """Each step that has parts, with its coefficients and each part's expected failures in each row."""
    for at, step in enumerate(chain):
        if isinstance(step, Joined):
            own, state = step.coefficients(parameters), run_forward(chain[:at], parameters, start)
            shares = log_shares(step.claims(state, *own))
            xp = namespace(shares)
            claimed = [xp.where(failures > 0, failures * xp.exp(share), 0.0) for share in shares]
            yield step, own, claimed
            for (part, inner), theirs in zip(step.members(own), claimed, strict=True):
                yield from _divisions(part.chain, inner, state, theirs)


def near_a_failure(thresholds: Sequence[Any], log_time: Any, failures: Any, sd: Any) -> Any:
    """Whether any of these log thresholds has all but met a failure. Axes are as in `faults_of_parts`."""
    gaps = (abs(log_time - each) < 1e-4 * sd[..., None] for each in thresholds)
    return functools.reduce(operator.or_, ((gap & (failures > 0)).any(axis=-1) for gap in gaps), False)
