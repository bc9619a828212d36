"""The global mode: scan the density at quantiles, then refine the highest peaks."""

from typing import Any

import jax
import numpy as np

from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.integration import log_quantile, state_at
from jaxlife.numerics.backend import detached, namespace, while_loop
from jaxlife.numerics.jet import variables
from jaxlife.numerics.precision import common_precision
from jaxlife.properties.inputs import distribution, support_end

_LOGITS = 2 * np.sinh(np.linspace(-4.4, 3.7, 400))
_PEAKS = 3
_HALVINGS = 60


@np.errstate(all="ignore")
def mode(d: Distribution) -> Any:
    """The time at which the density is highest, which may be 0 or the end of a bounded support.

    >>> d = jl.Weibull(shape=2.0, scale=10.0)
    >>> print(f"{jl.properties.mode(d):.4f}")
    7.0711
    """
    d, logits = common_precision((distribution(d), _LOGITS))
    logits = logits.reshape(-1, *[1] * len(d.batch_shape))
    return (_mode if namespace(logits) is np else _compiled)(d, logits)[()]


def _mode(d: Distribution, logits: Any) -> Any:
    xp, frozen = namespace(logits), detached(d)
    eps = xp.finfo(logits.dtype).eps
    log_time, height = _highest_peak(frozen, log_quantile(frozen, logits))
    at_zero = frozen.logpdf(xp.zeros((), logits.dtype))
    end = support_end(d)
    first = at_zero >= height - 64 * eps * (1 + abs(height))
    last = xp.exp(log_time) >= end * (1 - 8 * eps**0.5)
    # At the peak a Newton step is 0, and its derivative is the implicit function theorem's.
    (variable,) = variables([xp.where(first | last, xp.log(frozen.median()), log_time)])
    curve = state_at(d, variable).logpdf()
    slope, curvature = curve.first[0], curve.second[0, 0]
    smooth = ~(first | last) & (abs(slope) < -curvature * eps**0.5 * (1 + abs(log_time)))
    peak = xp.exp(log_time - xp.where(smooth, slope, 0.0) / xp.where(smooth, curvature, 1.0))
    return xp.where(xp.isnan(at_zero), xp.nan, xp.where(first, 0.0, xp.where(last, end, peak)))


_compiled = jax.jit(_mode)


def _highest_peak(d: Distribution, grid: Any) -> tuple[Any, Any]:
    """The log time and the log-density of the highest local maximum on a grid of log times."""
    xp = namespace(grid)

    def heights(log_time: Any) -> Any:
        log_density = state_at(d, log_time).logpdf()
        return xp.where(xp.isfinite(log_density), log_density, -xp.inf)

    def halve(state: tuple) -> tuple:
        count, low, high, top, record = state
        middle = (low + high) / 2
        curve = state_at(d, variables([middle])[0]).logpdf()
        # Beside a jump the slope can point away from the peak, so a point clearly lower defers to the best.
        lower = curve.value < record - xp.finfo(grid.dtype).eps ** 0.5 * (1 + abs(record))
        rising = xp.where(lower, top > middle, curve.first[0] > 0)
        top, record = xp.where(lower, top, middle), xp.where(lower, record, curve.value)
        return count + 1, xp.where(rising, middle, low), xp.where(rising, high, middle), top, record

    scan = heights(grid)
    padded = xp.concatenate([scan[:1], scan, scan[-1:]])
    peaks = xp.where((scan >= padded[:-2]) & (scan >= padded[2:]), scan, -xp.inf)
    best = xp.argsort(-peaks, axis=0)[:_PEAKS]
    low, high = (xp.take_along_axis(grid, xp.clip(best + side, 0, len(grid) - 1), 0) for side in (-1, 1))
    first = (0, low, high, xp.take_along_axis(grid, best, 0), xp.take_along_axis(scan, best, 0))
    _, low, high, _, _ = while_loop(lambda state: state[0] < _HALVINGS, halve, first)
    # Both ends count, because the density may jump at its peak.
    found = xp.concatenate([low, high])
    scan = heights(found)
    return xp.take_along_axis(found, scan.argmax(axis=0)[None], 0)[0], scan.max(axis=0)
