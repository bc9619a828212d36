"""The density over the nearer tail of the gamma and beta laws, as a log, at a cost that has a bound.

A tail that falls slowly, which is one with a small shape, is a continued fraction of a few terms. Any other
is a fixed Gauss rule, laid from x to where the density has died away. The density is that of log x for the
gamma law, and that of logit x for the beta law; both are log-concave.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxlife.numerics.backend import detached, namespace, while_loop
from jaxlife.numerics.elementary import exp, expm1, log, log_sigmoids, precise_log, sigmoids
from jaxlife.numerics.jet import Jet, Number, pairs, value_of, variables, where
from jaxlife.numerics.rules import from_rule

_LOG_SMALL_SHAPE = math.log(12.0)
_MAX_TERMS = 40  # a small shape needs at most 30
_NODES = 26
_DEPTH = 38.0  # the fall in the log-density at which the Gauss rule ends


def log_one_more(log_a: Number) -> Any:
    """log(a + 1), without derivatives."""
    return -log_sigmoids(value_of(log_a))[1]


def gamma_is_upper(log_a: Number, log_x: Number) -> Any:
    """Whether the upper tail counts as the nearer one."""
    return value_of(log_x) > log_one_more(log_a)


def _gamma_ratio(log_a: Number, log_x: Number) -> tuple[Number]:
    xp, upper = namespace(log_a, log_x), gamma_is_upper(log_a, log_x)
    slow = ~upper & (value_of(log_a) < _LOG_SMALL_SHAPE)

    def by_fraction() -> Number:
        a, x = exp(log_a), exp(where(slow, log_x, -math.inf))
        still = value_of(x)
        return _lower_fraction(a, a - still, 1.0, lambda m: (still, still), a - x, slow, position=1)

    def by_quadrature() -> Number:
        # Far out the ratio is |x - a|, so both can be scaled down to what a float can hold.
        limits, largest = xp.finfo(value_of(log_x).dtype), xp.maximum(value_of(log_a), value_of(log_x))
        excess = detached(xp.maximum(largest - math.log(limits.max) / 2, 0.0))
        a, x = exp(log_a - excess), exp(log_x - excess)
        side = xp.where(upper, 1.0, -xp.ones_like(excess))
        plain_a, plain_x = value_of(a), value_of(x)

        def fall(s: Any) -> tuple[Number, Any]:
            growth = expm1(side * s)
            return x * growth - a * (side * s), side * (plain_x * growth + (plain_x - plain_a))

        ratio = excess - log_area(fall, abs(plain_x - plain_a), plain_x, ~slow)
        return where(largest == math.inf, math.inf, ratio)

    return (either(slow, by_fraction, by_quadrature),)


def _beta_ratio(log_a: Number, log_b: Number, logit: Number) -> tuple[Number]:
    """For the lower tail, at a point below (a + 1)/(a + b + 2)."""
    a, b = exp(log_a), exp(log_b)
    xp, (x, y) = namespace(a, b, logit), sigmoids(value_of(logit))
    slow = (value_of(log_a) < _LOG_SMALL_SHAPE) & xp.ones_like(x, bool)
    plain_a, plain_b = value_of(a), value_of(b)

    def by_fraction() -> Number:
        moving_x, moving_y = sigmoids(logit)

        def factors(m: Any) -> tuple[Number, Number]:
            return (b - m) * x, (a + b + (m - 1.0)) * x

        return _lower_fraction(a, a * y - b * x, y, factors, a * moving_y - b * moving_x, slow, position=2)

    def fall(s: Any) -> tuple[Number, Any]:
        growth = expm1(s)
        spread, shrink = 1.0 + y * growth, 1.0 / (1.0 + growth)
        of_x, of_y = precise_log(spread, y * growth), precise_log(spread * shrink, -x * growth * shrink)
        moved = x / spread
        change = -moved * y * growth
        if isinstance(logit, Jet):
            of_x, of_y = (logit.through(each, change, change * (y - moved)) for each in (of_x, of_y))
        return a * of_x + b * of_y, plain_a * (y - change) - plain_b * moved

    def by_quadrature() -> Number:
        return -log_area(fall, abs(plain_a * y - plain_b * x), plain_a * x * y + plain_b * x * y, ~slow)

    return (either(slow, by_fraction, by_quadrature),)


def either(condition: Any, yes: Callable[[], Number], no: Callable[[], Number]) -> Number:
    """`where`, which on NumPy skips a branch that no entry takes."""
    if namespace(condition) is np and (condition.all() or not condition.any()):
        return yes() if condition.all() else no()
    with np.errstate(all="ignore"):
        return where(condition, yes(), no())


@functools.cache
def _gauss_rule() -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    return (nodes + 1) / 2, weights / 2


def log_area(fall: Callable[[Any], tuple[Number, Any]], slope: Any, curvature: Any, wanted: Any) -> Number:
    """The log of the integral of exp(-fall(s)) over s > 0. `fall` is convex, and also gives its slope."""
    xp = namespace(slope)

    def closer(state: tuple) -> tuple:
        height, steepness = fall(state[1])
        height = value_of(height)
        return state[0] + 1, state[1] * exp(log(_DEPTH / height) * height / (state[1] * steepness))

    first = xp.where(wanted.any(), np.int32(0), np.int32(_NODES))
    reach = _DEPTH / (slope + xp.sqrt(curvature) * math.sqrt(_DEPTH / 2))
    reach = detached(while_loop(lambda state: state[0] < 3, closer, (first, reach))[1])
    nodes, weights = (xp.asarray(column, reach.dtype) for column in _gauss_rule())

    def term(node: Any, weight: Any) -> Number:
        return exp(-fall(node * reach)[0]) * weight

    if xp is np and reach.size < 512:
        terms = term(*(column.reshape(-1, *[1] * reach.ndim) for column in (nodes, weights)))
        return log(jax.tree.map(lambda part: part.sum(axis=0), terms)) + log(reach)

    def add(state: tuple) -> tuple:
        return state[0] + 1, state[1] + term(nodes[state[0]], weights[state[0]])

    nothing = jax.tree.map(lambda _: xp.zeros_like(reach), term(nodes[0], weights[0]))
    return log(while_loop(lambda state: state[0] < _NODES, add, (first, nothing))[1]) + log(reach)


def _lower_fraction(
    a: Number, gap: Number, y: Any, factors: Callable[[Any], tuple], slope: Number, wanted: Any, position: int
) -> Number:
    """The log of DiDonato and Morris's fraction, which never forms y = 1 - x by subtraction.

    Only derivatives in the shapes pass through it. Those in the variable at `position` follow from the
    `slope` of the log-density, since a tail's derivative is the density.
    """

    def terms(m: Any) -> tuple[Number, Number]:
        falling, rising = factors(m)
        inverse = 1.0 / (a + (2.0 * m - 1.0))
        shared = m * falling * inverse
        rest = (a + m) / (a + (2.0 * m + 1.0)) * (gap + (1.0 + m * (1.0 + y)))
        return (a + (m - 1.0)) * inverse * rising * shared, m + shared + rest

    ratio = _continued_fraction(a * (gap + 1.0) / (a + 1.0), terms, wanted)
    result = log(ratio)
    if not isinstance(result, Jet):
        return result
    change = slope - ratio
    second = {(i, position): part for i, part in change.first.items()}
    second[position, position] = second[position, position] - ratio.value * change.value
    return Jet(result.value, result.first | {position: change.value}, result.second | second)


def _continued_fraction(leading: Number, terms: Callable[[Any], tuple], wanted: Any) -> Number:
    """b0 + a1/(b1 + a2/(b2 + ...)) by Steed's sum, whose increments fall to zero with no rounding floor."""
    xp, plain = namespace(leading), value_of(leading)
    tolerance = float(xp.finfo(plain.dtype).eps)

    def unfinished(state: tuple) -> Any:
        m, total, change, _ = state
        size = functools.reduce(operator.add, map(abs, jax.tree.leaves(change)))
        return (m <= _MAX_TERMS) & (wanted & (size > tolerance * abs(value_of(total)))).any()

    def advance(state: tuple) -> tuple:
        m, total, change, ratio = state
        numerator, denominator = terms(m)
        next_ratio = 1.0 / (denominator + numerator * ratio)
        change = change * (numerator * where(m == 1, 1.0, -ratio) * next_ratio)
        return m + 1, total + change, change, next_ratio

    def filled(number: Number) -> Number:
        """A loop's state needs every entry present, at full shape."""
        if isinstance(leading, Jet):
            zeros = Jet(0.0, dict.fromkeys(leading.first, 0.0), dict.fromkeys(pairs(len(leading.first)), 0.0))
            number = zeros + number
        return jax.tree.map(lambda part: part + xp.zeros_like(plain), number)

    state = xp.ones((), plain.dtype), filled(leading), filled(1.0), filled(0.0)
    return while_loop(unfinished, advance, state)[1]


def with_derivatives(function: Callable[..., tuple[Number]]) -> Callable[..., tuple]:
    """A function that is written for Jets, as a rule in its own few arguments."""

    def aligned(values: tuple) -> list:
        xp = namespace(values)
        rank = max(map(xp.ndim, values))
        return [xp.reshape(value, (1,) * (rank - xp.ndim(value)) + xp.shape(value)) for value in values]

    return from_rule(lambda *at: function(*variables(aligned(at))), lambda *at: function(*aligned(at)))


gamma_ratio = with_derivatives(_gamma_ratio)
beta_ratio = with_derivatives(_beta_ratio)
