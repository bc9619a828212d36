"""A user's map of a baseline's cdf G as steps, and the check that it rises from 0 to 1.

With H the baseline's cumulative hazard, the map of G = 1 - exp(-H) is a cdf in H. So it takes the path of any
user's cdf, and both its tails are rewritten exactly, whatever the baseline.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxlife.chains.curved_steps import UsersStep
from jaxlife.chains.formulas.nodes import TIME, Node
from jaxlife.chains.formulas.step import Formula
from jaxlife.chains.model import Domain
from jaxlife.chains.opaque import UserFunction
from jaxlife.chains.scales import Deferred, Level, Scale, State
from jaxlife.chains.steps import Chain, relabel
from jaxlife.chains.terms import Coefficient, symbols
from jaxlife.chains.user_defined import described, step_and_heights, trial_parameters
from jaxlife.numerics.elementary import exp
from jaxlife.numerics.jet import Number, value_of, where
from jaxlife.numerics.precision import float64

_SURVIVAL = Node("exp", [TIME])  # as the base of a power
_SLACK = 1e-9
_FAR = 7.0  # a cumulative hazard, past which a cdf is within 0.001 of 1
# Log H: finely through the middle, where a map may turn back, and then far towards each end.
_GRID = np.concatenate([-np.geomspace(650, 4.1, 60), np.linspace(-4, 2, 241), np.geomspace(2.03, 650, 60)])


@dataclass(frozen=True)
class MapFormula(Formula):
    """A formula in a baseline's cumulative hazard, which it seldom changes much."""

    def guess(self, target: Any, *coefficients: Coefficient) -> Any:
        return target

    def forward(self, state: State, *coefficients: Coefficient) -> State:
        """NaN where the baseline is so far into a tail that taking a small power of it has no digits left.

        In G^a, the density's logarithm holds log G and its opposite. A search that sends a to 0 and log G to
        minus infinity would take their rounding for a likelihood without bound.
        """
        result, base = super().forward(state, *coefficients), state.on(self.reads)
        assert isinstance(result, Deferred)
        logpdf, level, given = result.logpdf, result.level, value_of(base.value)
        depth = abs(given) + (exp(given) if self.density_has(_SURVIVAL) else 0.0)
        swamped = depth * float(np.finfo(given.dtype).eps) ** 0.5 - 1.0

        def checked_logpdf() -> Number:
            value = logpdf()
            return where(swamped > abs(value_of(value) - value_of(base.log_slope)), math.nan, value)

        def checked_level() -> Level:
            found, own = level(), value_of(level().value)
            return replace(found, log_slope=where(swamped > abs(own) + exp(own), math.nan, found.log_slope))

        result.logpdf, result.level = checked_logpdf, functools.cache(checked_level)
        return result


class Map(NamedTuple):
    """The steps that follow a baseline's, unconstrained parameters to start from, and any warning."""

    chain: Chain
    home: tuple[float, ...]
    doubt: str


@jax.custom_jvp
def _cdf_of(H: Any) -> Any:
    return -jnp.expm1(-H)


_cdf_of.defjvps(lambda change, _, H: change * jnp.exp(-H))  # JAX's own rule gives 1 - G, which cancels


def _of_cumhazard(
    function: Callable[..., Any], with_survival: bool, H: Any, /, *values: Any, **named: Any
) -> Any:
    return function(_cdf_of(H), *[jnp.exp(-H)] * with_survival, *values, **named)


@np.errstate(all="ignore")
def user_map(
    name: str,
    function: Callable[..., Any],
    names: tuple[str, ...],
    domains: tuple[Domain, ...],
    with_survival: bool,
    by_keyword: bool,
) -> Map:
    """The map of a user's function, once it has been seen to rise from 0 to 1."""
    cdf = functools.partial(_of_cumhazard, function, with_survival)
    written = UserFunction(symbols(len(names)), cdf, names if by_keyword else None, True)
    # The first trial is the usual start. It alone may be at a 0/0, such as a = 1 in (a**G - 1)/(a - 1).
    trials = np.concatenate([np.zeros((1, len(names))), trial_parameters(len(names))])
    values = [domain.constrain(trials[:, [i]]) for i, domain in enumerate(domains)]
    label, arguments = f"the generator {name}", ("G", *["S"] * with_survival, *names)
    step, heights = step_and_heights(written, label, arguments, domains, np.exp(_GRID), values)
    faults = list(map(_fault, heights))
    blamed = [f"{described(names, values, i)}{fault}" for i, fault in enumerate(faults) if fault and i]
    if all(faults[1:]):
        raise ValueError(f"{label} must rise from 0 to 1, but {blamed[0]}.")
    doubt = (
        f"{label} rises from 0 to 1 only for some parameters: {blamed[0]}. A fit may stray there, so give "
        "each parameter its range, as in parameters={'a': (-1, 1)}."
        if blamed
        else ""
    )
    valid = [fault is None for fault in faults]
    chain = relabel(Scale.CLOGLOG, Scale.LOG_TIME), _as_map(step, written, [value[valid] for value in values])
    return Map(chain, tuple(trials[valid.index(True)].tolist()), doubt)


def _as_map(step: UsersStep, written: UserFunction, values: list) -> UsersStep:
    """A function that is run as it is written gets its upper tail from its slope, if that is smooth."""
    if isinstance(step, Formula):
        return MapFormula(step.terms, step.program, step.outputs)
    integrated = UserFunction(step.terms, functools.partial(_cumhazard_by_slope, written.call), None, False)
    at = np.tile([1.0001 * _FAR, 1e3], (len(values[0]) if values else 1, 1))
    with float64():
        direct, by_slope = np.array(jax.jit(lambda *a: (written.call(*a), integrated.call(*a)))(at, *values))
    # A slope that vanishes or diverges at G = 1 has lost its digits there.
    agree = np.isclose(-np.log1p(-direct[:, 0]), by_slope[:, 0], rtol=0, atol=1e-9)
    smooth = agree & (np.abs(by_slope[:, 1] - at[:, 1]) < 10)
    return integrated if smooth.all() else step


def _cumhazard_by_slope(cdf: Callable[..., Any], H: Any, *values: Any) -> Any:
    """Past `_FAR`, the survival is S times the map's mean slope between G and 1."""
    far, (points, weights) = H > _FAR, np.polynomial.legendre.leggauss(3)
    depth = jnp.where(far, jnp.minimum(H, 40.0), 2 * _FAR)  # further out the mean is the slope at 1
    at = jnp.stack([jnp.where(far, 1.0, H), *(depth - math.log((1 + point) / 2) for point in points)])
    heights, slopes = jax.vmap(lambda h: jax.jvp(lambda h: cdf(h, *values), (h,), (jnp.exp(h),)))(at)
    mean = sum(float(weight) / 2 * slope for weight, slope in zip(weights, slopes[1:], strict=True))
    return jnp.where(far, H - jnp.log(mean), -jnp.log1p(-heights[0]))


def _fault(height: np.ndarray) -> str | None:
    """What is wrong with one curve. A NaN from overflow at the far ends is tolerated."""
    if (undefined := np.isnan(height) & (_GRID > -5) & (_GRID < 2)).any():
        return f"it is NaN at G = {_level(_GRID[undefined][0])}"
    at, height = _GRID[~np.isnan(height)], np.clip(height[~np.isnan(height)], -1e300, 1e300)
    # A map such as 1/(1 - log G) is still on its way at the ends of the grid.
    first, last = (_SLACK if abs(a - b) < 1e-3 * _SLACK else 0.05 for a, b in (height[:2], height[-2:]))
    if abs(height[0]) > first:
        return f"it starts from {height[0]:.3g} at G = 0"
    if (falls := np.diff(height) < -_SLACK).any() and height[: falls.argmax() + 1].max() <= 1 + _SLACK:
        return f"it decreases after G = {_level(at[falls.argmax()])}"
    if (above := height > 1 + _SLACK).any():
        peak = f"{height.max():.10g}" if height.max() < 1.01 else f"{height.max():.3g}"
        return f"it passes 1 at G = {_level(at[above.argmax()])}, and reaches {peak}"
    if height[-1] < 1 - last:
        return f"it only reaches {height[-1]:.{3 if height[-1] < 0.99 else 10}g} at G = 1"
    return None


def _level(log_cumhazard: float) -> str:
    survival = np.exp(-np.exp(log_cumhazard))
    if survival < 1e-3:
        return f"1 - {survival:.2g}" if survival else "1"
    return f"{-np.expm1(-np.exp(log_cumhazard)):.3g}"
