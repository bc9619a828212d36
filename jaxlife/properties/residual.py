"""Life measured from an age."""

import math
from typing import Any

import jax
import numpy as np

from jaxlife.catalogue.compose import extend
from jaxlife.catalogue.family import Family
from jaxlife.chains.model import POSITIVE, Model
from jaxlife.chains.remaining import Age, Remaining
from jaxlife.chains.terms import symbols
from jaxlife.distributions.arguments import checked, require
from jaxlife.distributions.definition import model_of, names_of, redefined
from jaxlife.distributions.distribution import Distribution
from jaxlife.numerics.backend import detached, namespace
from jaxlife.properties.inputs import distribution, support_end


def residual_life(d: Distribution, t: Any) -> Distribution:
    """The distribution of X - t given X > t: the life left to a survivor of age t.

    >>> d = jl.Weibull(shape=2.0, scale=10.0)
    >>> print(f"{jl.properties.residual_life(d, 5.0).median():.4f}")
    4.7116
    """
    t = checked("t", t, Age().describe(), Age().contains)
    alive = require(t < support_end(distribution(d)), "t must be below the end of the support.")
    if isinstance(alive, jax.core.Tracer):
        t = jax.numpy.where(alive, t, math.nan)
    return _family(d.family, past=False)(t, *d.params.values())


def reversed_residual_life(d: Distribution, t: Any) -> Distribution:
    """The distribution of t - X given X <= t: the time since a failure that is found at t.

    >>> d = jl.Weibull(shape=2.0, scale=10.0)
    >>> print(f"{jl.properties.reversed_residual_life(d, 5.0).median():.4f}")
    1.5764
    """
    t = checked("t", t, POSITIVE.describe(), POSITIVE.contains)
    return _family(distribution(d).family, past=True)(t, *d.params.values())


def mean_residual_life(d: Distribution, t: Any) -> Any:
    """E[X - t | X > t].

    >>> d = jl.Weibull(shape=2.0, scale=10.0)
    >>> print(f"{jl.properties.mean_residual_life(d, 5.0):.4f}")
    5.4564
    """
    mean = residual_life(d, t).mean()
    if not isinstance(t, jax.core.Tracer):
        return mean
    # The integral works with log t, so at t = 0 the derivative, hazard * mean - 1, is supplied here.
    slope = detached(d.hazard(0.0) * mean - 1)
    return mean + jax.numpy.where((t == 0) & (slope < math.inf), slope, 0.0) * (t - detached(t))


@np.errstate(all="ignore")
def mean_past_life(d: Distribution, t: Any) -> Any:
    """E[t - X | X <= t], also called the mean waiting or inactivity time; 0 at t = 0.

    >>> d = jl.Exponential(rate=0.5)
    >>> print(f"{jl.properties.mean_past_life(d, 3.0):.4f}")
    1.8617
    """
    t = checked("t", t, Age().describe(), Age().contains)
    typical = detached(distribution(d).median())
    mean = reversed_residual_life(d, namespace(t, typical).where(t == 0, typical, t)).mean()
    return namespace(mean).where(t == 0, 0.0, mean)[()]


def _family(base: Family, past: bool) -> Family:
    name = "reversed_residual_life" if past else "residual_life"
    family = extend(name, base, {"t": POSITIVE if past else Age()}, lambda t: ())
    step = Remaining(symbols(len(names_of(family))), model_of(base).chain, past)
    return redefined(family, model=Model((step,), model_of(family).domains))
