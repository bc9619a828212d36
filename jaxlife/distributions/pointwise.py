"""A model's functions of time and of probability, with their limits at the edges of the support."""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

from jaxlife.chains.model import Model
from jaxlife.chains.scales import Level, Scale
from jaxlife.chains.structures import without_threshold
from jaxlife.numerics.backend import holds_jax, namespace
from jaxlife.numerics.precision import common_precision, usual_rules

# function: its value below the support, at 0 and at infinity. None is a limit that depends on the family.
_EDGES: dict[str, tuple] = {
    "logpdf": (-np.inf, None, -np.inf),
    "logcdf": (-np.inf, -np.inf, 0.0),
    "logsf": (0.0, 0.0, -np.inf),
    "log_hazard": (-np.inf, None, None),
    "log_reverse_hazard": (-np.inf, np.inf, -np.inf),
}
_BLOCK = 16384  # NumPy's temporaries stay in the cache at this length


def _on_either_backend(static: int) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Compile for JAX input and run directly on NumPy input. The first `static` arguments are not arrays."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        compiled = jax.jit(function, static_argnums=tuple(range(static)))

        @functools.wraps(function)
        def dispatch(*arguments: Any) -> Any:
            options, arrays = arguments[:static], common_precision(arguments[static:])
            shapes = {array.shape for array in arrays} - {()}
            shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
            if holds_jax(arrays):
                with usual_rules():
                    return compiled(*options, *arrays)
            with np.errstate(all="ignore"):
                if (size := math.prod(shape)) <= _BLOCK:
                    return function(*options, *arrays)[()]
                flat = [np.broadcast_to(array, shape).ravel() if array.ndim else array for array in arrays]
                blocks = (
                    [a[at : at + _BLOCK] if a.ndim else a for a in flat] for at in range(0, size, _BLOCK)
                )
                return np.concatenate([function(*options, *block) for block in blocks]).reshape(shape)

        return dispatch

    return decorate


@_on_either_backend(3)
def of_time(model: Model, function: str, limits: bool, x: Any, *values: Any) -> Any:
    """One of the functions in `_EDGES` at x. `limits` may be False when no x is 0 or infinite."""
    xp, (model, threshold) = namespace(x), without_threshold(model, values)
    if threshold is not None:
        x, limits = x - threshold, True
    inside, (before, *ends) = (x > 0) & (x < np.inf), _EDGES[function]
    if model.cures and function in ("logcdf", "logsf"):
        ends[1] = getattr(model.final(model.coefficients(values)), function)()
    log_x, edges = xp.log(xp.where(inside, x, 1.0)), [(x < 0, before)]
    for end, side, limit in zip((0.0, np.inf), (-1.0, 1.0), ends, strict=True):
        if limit is not None:
            edges.append((x == end, limit))
        elif limits:
            # A finite limit is read off far out, which gives it derivatives too.
            far_out, limit = _limit(model, function, values, side, x)
            log_x = xp.where((x == end) & (limit == 0), far_out, log_x)
            edges.append(((x == end) & (limit != 0), limit))
    state = model.at(model.coefficients(values), log_x)
    result = getattr(state, function)()
    if function not in ("logcdf", "logsf") and (xp is not np or np.isnan(result).any()):
        # Where a tail has overflowed no density is left, and that tail's hazard is huge.
        overflowed = xp.isnan(result)
        if model.is_users_own:  # only a user's formula has other reasons to be NaN
            overflowed &= (state.logsf() == -xp.inf) | (state.logcdf() == -xp.inf)
        tail = {"log_hazard": state.logsf, "log_reverse_hazard": state.logcdf}.get(function, float)()
        result = xp.where(overflowed, xp.where(tail == -xp.inf, xp.inf, -xp.inf), result)
    for edge, limit in edges:
        result = xp.where(edge, limit, result)
    return xp.where(valid(model, values) & ~xp.isnan(x), result, xp.nan)


@_on_either_backend(2)
def quantile(model: Model, upper: bool, p: Any, *values: Any) -> Any:
    """The time with probability p below it, or above it if `upper`."""
    xp = namespace(p)
    inside = (p > 0) & (p < 1)
    ordinary = xp is np and inside.all()
    safe = p if ordinary else xp.where(inside, p, 0.5)
    logit = xp.log(safe / (1.0 - safe))
    x = _from_logit(model, -logit if upper else logit, *values)
    if ordinary:
        return x
    first, last = (1, 0) if upper else (0, 1)
    start, end = (each(model.coefficients(values)) for each in (model.lower_end, model.upper_end))
    x = xp.where(inside, x, xp.where(p == first, start, xp.where(p == last, end, xp.nan)))
    return xp.where(valid(model, values), x, xp.nan)


def _from_logit(model: Model, logit: Any, *values: Any) -> Any:
    """The time at which the cdf has this logit. Standard logistic noise gives a random sample."""
    xp, (model, threshold) = namespace(logit), without_threshold(model, values)
    x = xp.exp(model.log_quantile(model.coefficients(values), Level(Scale.LOGIT, logit)))
    x = x if threshold is None else threshold + x
    allowed = valid(model, values)
    return x if xp is np and np.ndim(allowed) == 0 and allowed else xp.where(allowed, x, xp.nan)


from_logit = _on_either_backend(1)(_from_logit)


def valid(model: Model, values: Sequence[Any]) -> Any:
    """Whether each parameter is in its range. Traced values cannot raise, so they give NaN."""
    checks = (domain.contains(value) for domain, value in zip(model.domains, values, strict=True))
    together = model.allows(model.coefficients(values)) if model.requirements else True
    return functools.reduce(operator.and_, checks, together)


def _limit(model: Model, function: str, values: Sequence[Any], side: float, x: Any) -> Any:
    """A log time far towards 0 (side -1) or infinity, and the function's trend there: -inf, 0 or inf."""
    xp = namespace(x)
    reach, flat = (256.0, 1e-10) if x.dtype == float else (32.0, 1e-4)
    values = values if xp is np else jax.lax.stop_gradient(values)
    rank = max(map(xp.ndim, values), default=0)
    log_x = side * reach * xp.array([1.0, 2.0], x.dtype).reshape((2,) + (1,) * rank)
    near, far = getattr(model.at(model.coefficients(values), log_x), function)()
    trend = xp.where(far == -xp.inf, -1.0, xp.where(xp.isnan(far - near), side, far - near))
    return side * reach, xp.where(xp.abs(trend) < flat, 0.0, trend * xp.inf)
