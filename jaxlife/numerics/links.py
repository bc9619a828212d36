"""Conversions between the cloglog, loglog and logit scales, exact in both tails.

With F a probability, S = 1 - F and H = -log S: cloglog is log H, loglog is -log(-log F), and logit is
log F - log S. Each conversion also returns the log of its own derivative.
"""

from typing import Any, NamedTuple

from jaxlife.numerics.backend import namespace
from jaxlife.numerics.elementary import SERIES_LIMIT, expm1_remainder, odds_and_probabilities, precise_log
from jaxlife.numerics.jet import Jet, unary
from jaxlife.numerics.rules import from_rule

_NO_SURVIVORS = 1e3  # exp(-H) is 0 beyond this; capping H there avoids inf * 0


class _Cloglog(NamedTuple):
    cumhazard: Any
    survival: Any
    log_cdf: Any
    log_ratio: Any  # log(F/H)
    slope: Any  # of log F
    curvature: Any  # of log F


def _expand(cloglog: Any) -> _Cloglog:
    xp = namespace(cloglog)
    cumhazard = xp.exp(cloglog)
    capped = xp.minimum(cumhazard, _NO_SURVIVORS)
    survival = xp.exp(-cumhazard)
    early = cumhazard < SERIES_LIMIT
    tiny = xp.minimum(cumhazard, SERIES_LIMIT)
    # One logarithm serves both branches: of F/H early on, and of F later.
    shortfall = xp.where(early, tiny * expm1_remainder(-tiny), survival)
    logarithm = precise_log(1.0 - shortfall, -shortfall)
    slope = survival * xp.where(early, 1.0, capped) / (1.0 - shortfall)
    return _Cloglog(
        cumhazard,
        survival,
        log_cdf=xp.where(early, cloglog + logarithm, logarithm),
        log_ratio=xp.where(early, logarithm, logarithm - cloglog),
        slope=slope,
        curvature=slope * (1.0 - slope - capped),
    )


@from_rule
def cloglog_cdf(cloglog: Any) -> tuple[Jet, Jet]:
    """log F and log(F/H)."""
    at = _expand(cloglog)
    return unary(at.log_cdf, at.slope, at.curvature), unary(at.log_ratio, at.slope - 1.0, at.curvature)


@from_rule
def cloglog_to_loglog(cloglog: Any) -> tuple[Jet, Jet]:
    """The loglog value and the log-derivative of the conversion."""
    xp = namespace(cloglog)
    at = _expand(cloglog)
    late = at.cumhazard > 1.0
    # Late, -log F underflows with S, so work with their ratio, which tends to 1.
    visible = at.survival > 1e-18
    ratio = xp.where(visible, -at.log_cdf / xp.where(visible, at.survival, 1.0), 1.0)
    size = xp.where(late, ratio, -at.log_cdf)
    log_size = precise_log(size, size - 1.0)
    value = xp.where(late, at.cumhazard - log_size, -log_size)
    log_slope = -at.log_ratio - log_size - xp.where(late, 0.0, at.cumhazard)
    slope = xp.where(late, at.cumhazard, at.slope) / (size * xp.where(late, 1.0 - at.survival, 1.0))
    # Far out the slope is H, and the differences below are rounding error of the size of H.
    bend = xp.where(visible, (slope - at.cumhazard) + (1.0 - at.slope), 1.0)
    bend_slope = xp.where(visible, (slope * bend - at.cumhazard) - at.curvature, 0.0)
    return unary(value, slope, slope * bend), unary(log_slope, bend, bend_slope)


@from_rule
def logit_to_cloglog(logit: Any) -> tuple[Jet, Jet]:
    """The cloglog value and the log-derivative of the conversion."""
    xp = namespace(logit)
    small, p, q = odds_and_probabilities(logit)
    shared = precise_log(1.0 + small, small)
    early, visible = logit < 0, small > 1e-18
    # Early, H underflows with the odds, so work with their ratio, which tends to 1.
    size = xp.where(early, xp.where(visible, shared / xp.where(visible, small, 1.0), 1.0), logit + shared)
    log_size = precise_log(size, size - 1.0)
    slope = 1.0 / ((1.0 + small) * size)
    bend = q - slope
    value = xp.where(early, logit, 0.0) + log_size
    return unary(value, slope, slope * bend), unary(-shared - log_size, bend, -p * q - slope * bend)
