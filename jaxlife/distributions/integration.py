"""Integrals against a distribution, taken over the logit of its cdf, where every family looks alike."""

from __future__ import annotations

import functools
import math
import os
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxlife.chains.remaining import Remaining
from jaxlife.chains.scales import Level, Scale, State
from jaxlife.chains.steps import Chain, all_steps
from jaxlife.chains.structures import without_threshold
from jaxlife.distributions import pointwise
from jaxlife.distributions.cured import never, with_atom
from jaxlife.distributions.definition import Member, model_of, values_of
from jaxlife.errors import IntegrationWarning
from jaxlife.numerics import quadrature
from jaxlife.numerics.backend import detached, holds_jax, namespace
from jaxlife.numerics.elementary import log1mexp, log_sigmoids
from jaxlife.numerics.jet import value_of
from jaxlife.numerics.precision import common_precision
from jaxlife.numerics.quadrature import Integral
from jaxlife.numerics.tails import Growth

_BLOCK = 64  # NumPy integrates this many at a time, to stay in the cache
_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class Cut(NamedTuple):
    """An end of a range of integration."""

    logcdf: Any
    logsf: Any


START, END = Cut(-math.inf, 0.0), Cut(0.0, -math.inf)


class Point(NamedTuple):
    """Where an integrand is evaluated."""

    distribution: Member
    log_time: Any
    logit: Any

    def logpdf(self) -> Any:
        """The log-density there."""
        values = _arrays(self.distribution, self.log_time)
        model, threshold = without_threshold(model_of(self.distribution.family), values)
        parameters = model.coefficients(values)
        # Just past a threshold a time has no digits left, but the time since the threshold has.
        since = (
            self.log_time
            if threshold is None
            else model.log_quantile(parameters, Level(Scale.LOGIT, self.logit))
        )
        logpdf, far = model.at(parameters, since).logpdf(), never(self.log_time)
        return namespace(logpdf).where(self.log_time == far, -far, logpdf) if model.cures else logpdf


@dataclass(frozen=True)
class Integrand:
    """`function(point, *arguments)` gives a factor and an exponent, which stand for factor e^exponent."""

    function: Callable[..., tuple[Any, Any]]
    growth: Growth = Growth.REGULAR
    uses_density: bool = False
    log_floor: float = -math.inf  # errors need only be small beside e to this power
    users_own: bool = False  # it may have narrow features, and may close over arrays of the batch's shape


def state_at(d: Member, log_time: Any) -> State:
    """The state of a distribution at a log time."""
    model = model_of(d.family)
    return model.at(model.coefficients(_arrays(d, value_of(log_time))), log_time)


def log_quantile(d: Member, logit: Any) -> Any:
    """The log of the time at which the cdf has this logit."""
    model = model_of(d.family)
    return model.log_quantile(model.coefficients(_arrays(d, logit)), Level(Scale.LOGIT, logit))


def cut_at(d: Member, x: Any) -> Cut:
    """The end of a range at time x."""
    if isinstance(x, np.ndarray) and x.ndim == 0 and not 0 < x < math.inf:
        return START if x <= 0 else END
    cut = Cut(d.logcdf(x), d.logsf(x))
    if not isinstance(cut.logcdf, jax.core.Tracer):
        return cut
    # Where a tail has overflowed its derivatives are NaN, although the end no longer matters.
    spent = (cut.logcdf == -math.inf) | (cut.logsf == -math.inf)
    d, x = jax.tree.map(lambda leaf: jax.numpy.where(spent, detached(leaf), leaf), common_precision((d, x)))
    return Cut(*(jax.numpy.where(spent, detached(log), log) for log in (d.logcdf(x), d.logsf(x))))


def has_step(chain: Chain, wanted: Callable[[Any], bool]) -> bool:
    """Whether a chain, or one inside it, has such a step."""
    return any(map(wanted, all_steps(chain)))


def is_user_defined(d: Member) -> bool:
    """Whether a user's function is part of the distribution."""
    return model_of(d.family).is_users_own


def integrate(
    integrand: Integrand, d: Member, *arguments: Any, start: Cut = START, stop: Cut = END
) -> Integral:
    """The integral between two cuts. Pass its `accurate` to `vouch` with whatever is made from it."""
    inputs = common_precision((d, start, stop, arguments))
    leaves, structure = jax.tree.flatten(inputs)
    shapes = [leaf.shape for leaf in leaves]
    try:
        shape = np.broadcast_shapes(*shapes)
    except ValueError:
        shown = ", ".join(map(str, dict.fromkeys(filter(None, shapes))))
        raise ValueError(
            f"the parameters and arguments do not broadcast: their shapes are {shown}."
        ) from None
    if math.prod(shape) == 0:
        empty = namespace(inputs).zeros(shape, leaves[0].dtype)
        return Integral(empty, empty, empty == 0, empty != 0)
    if holds_jax(inputs):
        if integrand.users_own:  # a cache would keep the function, and any tracers that it holds
            return jax.jit(functools.partial(_integrate, integrand))(*inputs)
        return _compiled(integrand, *inputs)
    with np.errstate(all="ignore"):
        if integrand.users_own or math.prod(shape) <= _BLOCK:
            return _integrate(integrand, *inputs)
        flat = [np.broadcast_to(leaf, shape).ravel() if leaf.ndim else leaf for leaf in leaves]
        blocks = (
            [leaf[at : at + _BLOCK] if leaf.ndim else leaf for leaf in flat]
            for at in range(0, math.prod(shape), _BLOCK)
        )
        parts = [_integrate(integrand, *jax.tree.unflatten(structure, block)) for block in blocks]
    return jax.tree.map(lambda *each: np.concatenate(each).reshape(shape), *parts)


@np.errstate(all="ignore")
def number(integral: Integral, log_divisor: Any = 0.0) -> Any:
    """An integral as a plain number, divided by e^`log_divisor`."""
    xp = namespace(integral, log_divisor)
    finite = xp.isfinite(integral.value)
    # In two halves, so that only a result that is itself too large overflows.
    root = xp.exp(xp.where(finite, integral.shift + integral.log_mass - log_divisor, 0.0) / 2)
    return xp.where(finite, xp.where(finite, integral.value, 0.0) * root * root, integral.value)


def vouch(result: Any, accurate: Any, what: str, advice: str = "") -> Any:
    """The result, with a warning if it is not accurate. A trace cannot warn, so there it becomes NaN."""
    if isinstance(accurate, jax.core.Tracer):
        return result * jax.numpy.where(accurate, 1.0, math.nan)
    if missed := int(np.sum(~np.asarray(accurate))):
        share = f" in {missed} of {np.size(accurate)} cases" if np.size(accurate) > 1 else ""
        advice = advice or "Its tail may be too heavy, or the distribution too narrow, for this precision."
        warn(f"the integral for {what} missed its tolerance{share}, so the result may be wrong. {advice}")
    return result[()]


def warn(message: str, category: type[Warning] = IntegrationWarning) -> None:
    """Issue a warning at the line that called into the package."""
    frame, depth = sys._getframe(), 1  # noqa: SLF001
    while frame.f_back and (
        frame.f_code.co_filename.startswith(_PACKAGE) or "_ufunc_config" in frame.f_code.co_filename
    ):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, category, stacklevel=depth)


def _arrays(d: Member, like: Any) -> list[Any]:
    return [namespace(like).asarray(value, like.dtype) for value in values_of(d)]


def _integrate(integrand: Integrand, d: Member, start: Cut, stop: Cut, arguments: tuple) -> Integral:
    """Cured units are an atom at infinity, which belongs to a range that is open at the top."""
    model = model_of(d.family)
    if not model.cures:
        return _over_failures(integrand, d, start, stop, arguments)
    xp, like = namespace(d, start), start.logsf
    limits, final = xp.finfo(like.dtype), model.final(model.coefficients(_arrays(d, like))).value
    some = final < xp.inf
    # Stop just short of the last failure, so that rounding cannot make a time infinite.
    edge = xp.where(some, final, 0.0)
    edge = edge - 64 * limits.eps * (1 + abs(edge))
    last = Cut(*log_sigmoids(edge))
    early_stop = jax.tree.map(
        functools.partial(xp.where, some & (stop.logcdf - stop.logsf > edge)), last, stop
    )
    failing = _over_failures(integrand, d, start, early_stop, arguments)
    counts = some & (stop.logsf == -xp.inf) & (start.logsf > -xp.inf)
    none_fail = counts & (start.logcdf - start.logsf >= edge)
    failing = failing._replace(log_mass=xp.where(none_fail, -xp.inf, failing.log_mass))
    zero = xp.zeros_like(failing.value)[None]
    atom = integrand.function(Point(d, never(like) + zero, edge + zero), *arguments)
    return with_atom(failing, xp.where(counts, last.logsf, -xp.inf), *((each + zero)[0] for each in atom))


def _over_failures(integrand: Integrand, d: Member, start: Cut, stop: Cut, arguments: tuple) -> Integral:
    leaves = jax.tree.leaves((d, start, stop, arguments))
    xp = namespace(leaves)
    like = xp.zeros(np.broadcast_shapes(*(leaf.shape for leaf in leaves)), leaves[0].dtype)
    bits = xp.finfo(like.dtype).bits
    empty = (start.logcdf >= stop.logcdf) & (start.logsf <= stop.logsf)
    start, stop = jax.tree.map(lambda whole, end: xp.where(empty, whole, end), (START, END), (start, stop))
    log_mass, resolved = _log_mass(start, stop)

    def locate(inner_logit: Any) -> Point:
        below, above = log_sigmoids(inner_logit)
        logit = xp.logaddexp(start.logcdf, log_mass + below) - xp.logaddexp(stop.logsf, log_mass + above)
        return Point(d, log_quantile(d, logit), logit)

    def evaluate(inner_logit: Any, check: bool) -> tuple[Any, Any]:
        point = locate(inner_logit)
        factor, exponent = integrand.function(point, *arguments)
        if check:
            usable = xp.isfinite(point.log_time) & _reproduces(point, integrand)
            exponent = xp.where(usable, exponent, xp.nan)
        return xp.asarray(factor, like.dtype), xp.asarray(exponent, like.dtype)

    cuts = 32 if integrand.users_own else 4
    value, shift, accurate, blank, _ = quadrature.integrate(
        evaluate, like, integrand.growth, integrand.log_floor, cuts
    )
    valid = functools.reduce(
        xp.logical_and,
        (
            pointwise.valid(model_of(each.family), values_of(each))
            for each in (d, *arguments)
            if hasattr(each, "family")
        ),
    )
    accurate = (accurate & (resolved > xp.finfo(like.dtype).eps / quadrature.TOLERANCE[bits])) | empty
    value = xp.where(valid, xp.where(empty, 0.0, value), xp.nan)
    return Integral(value, xp.where(empty, 0.0, shift), accurate, blank & ~empty, log_mass + like)


_compiled = jax.jit(_integrate, static_argnums=0)


def _log_mass(start: Cut, stop: Cut) -> tuple[Any, Any]:
    """The log-probability of a range, and the share of its digits that the subtraction leaves."""
    xp = namespace(start, stop)
    early = (start.logcdf == -xp.inf) | ((stop.logcdf < start.logsf) & (stop.logsf > -xp.inf))
    whole, part = xp.where(early, stop.logcdf, start.logsf), xp.where(early, start.logcdf, stop.logsf)
    open_ended = part == -xp.inf
    gap = xp.where(open_ended, -1.0, part - whole)
    left = xp.where(open_ended, 1.0, -gap / (1 + abs(whole)))
    return whole + xp.where(open_ended, 0.0, log1mexp(gap)), detached(left)


def _reproduces(point: Point, integrand: Integrand) -> Any:
    """Whether the cdf at a quantile gives its probability back, for the models where it may not.

    A user's function sees only times that a float can hold, and a time rounds to the end of a bounded
    support long before its probability is spent.
    """

    def bounded(step: Any) -> bool:
        return isinstance(step, Remaining) and step.past

    def reads_bounded(step: Any) -> bool:
        return isinstance(step, Remaining) and has_step(step.inner, bounded)

    d = point.distribution
    if not is_user_defined(d) and not has_step(
        model_of(d.family).chain, bounded if integrand.uses_density else reads_bounded
    ):
        return True
    logit = state_at(d, point.log_time).on(Scale.LOGIT).value
    return abs(logit - point.logit) < (1e-5 if logit.dtype == float else 1e-3) * (1 + abs(point.logit))
