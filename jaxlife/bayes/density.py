"""The posterior density in the sampler's coordinates. Pure JAX.

A position holds a search coordinate for each free parameter, so the sampler meets the same problem in any
unit of time. A parameter whose prior has a narrower range moves on the log or logit scale of that range.
"""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxlife.bayes.portable import unpack
from jaxlife.chains.model import Domain, Model
from jaxlife.chains.scales import Level, Scale
from jaxlife.numerics.backend import namespace
from jaxlife.solver.coordinates import coefficients, to_unconstrained
from jaxlife.solver.likelihood import row_logliks
from jaxlife.solver.rows import Rows
from jaxlife.solver.status import LARGEST_LOG

# The trapezoid rule on the logit of F. Its integrands are smooth and decay exponentially at both ends.
_LOGITS = np.arange(-23.5, 24.0)
_LOGIT_WEIGHTS = 0.25 / np.cosh(_LOGITS / 2) ** 2


@dataclass(frozen=True)
class Layout:
    """Everything that the compiled code depends on, apart from shapes and the types of the priors."""

    model: Model
    free: tuple[int, ...]  # where the free parameters stand among the model's
    narrowed: tuple[Domain | None, ...]  # for each free parameter
    default_prior: str  # for the parameters without one of their own

    def potential(self, target: Any, position: Any) -> Any:
        """Minus the log of the posterior density, up to a constant."""
        return potential(self, target, position)


class Target(NamedTuple):
    """The arrays of one posterior."""

    rows: Rows
    centre: Any
    pinned: Any
    priors: tuple[Any, ...]  # a packed NumPyro distribution or None for each free parameter
    weak_centre: Any
    weak_width: Any


def unconstrained(layout: Layout, target: Target, position: Any) -> list[Any]:
    """All the model's parameters in unconstrained form. The last axis of `position` runs over free ones."""
    xp, domains = namespace(position), layout.model.domains
    zero = xp.zeros(position.shape[:-1])
    search, pinned = [zero] * len(domains), [value + zero for value in target.pinned]
    for j, (i, narrowed) in enumerate(zip(layout.free, layout.narrowed, strict=True)):
        search[i] = position[..., j]
        if narrowed:
            pinned[i] = domains[i].unconstrain(narrowed.constrain(search[i]))
    return to_unconstrained(layout.model, search, target.centre, xp.stack(pinned, axis=-1))


def potential(layout: Layout, target: Target, position: Any) -> Any:
    """Minus the log of the posterior density, up to a constant; infinite where float64 gives out."""
    model, free = layout.model, unconstrained(layout, target, position)
    terms = row_logliks(functools.partial(model.at, coefficients(model, free)), target.rows)
    log_density = jnp.sum(terms * target.rows.weight) + log_prior(layout, target, position, free)
    usable = jnp.isfinite(log_density) & model.allows(coefficients(model, free))
    for i in layout.free:
        usable &= model.domains[i].real | (jnp.abs(free[i]) < LARGEST_LOG)
    return jnp.where(usable, -log_density, jnp.inf)


def log_prior(layout: Layout, target: Any, position: Any, free: list[Any]) -> Any:
    """The log of the prior density of a position, whose unconstrained parameters are `free`."""
    if layout.default_prior == "jeffreys":
        return _log_jeffreys(layout, target, position)
    total, priors = 0.0, unpack(target.priors)
    for j, (i, narrowed, prior) in enumerate(zip(layout.free, layout.narrowed, priors, strict=True)):
        domain, u = layout.model.domains[i], position[j]
        if prior is None and layout.default_prior == "weak":
            total -= ((u - target.weak_centre[j]) / target.weak_width[j]) ** 2 / 2
            continue
        # A unit involves only parameters that have none, so the Jacobian is triangular.
        if narrowed:
            value, log_slope = narrowed.constrain(u), _log_slope(narrowed, u)
        elif domain.capped:
            value, log_slope = domain.constrain(free[i]), -2 * jnp.logaddexp(u / 2, -u / 2)
        elif domain.any_size:
            value, log_slope = free[i], jnp.logaddexp(u, -u)
        else:
            value, log_slope = domain.constrain(free[i]), _log_slope(domain, free[i])
        total += log_slope if prior is None else log_slope + prior.log_prob(value)
    return total


def _log_slope(domain: Domain, free: Any) -> Any:
    """The log of the derivative of a parameter in its unconstrained form, up to a constant."""
    if np.isfinite(domain.high - domain.low):
        return -2 * jnp.logaddexp(free / 2, -free / 2)
    return 0.0 if domain.real else free if domain.high == np.inf else -free


def _log_jeffreys(layout: Layout, target: Target, position: Any) -> Any:
    """Half the log-determinant of the expected information in one complete observation."""
    model = layout.model

    def parameters(at: Any) -> list[Any]:
        return coefficients(model, unconstrained(layout, target, at))

    log_times = model.log_quantile(parameters(position), Level(Scale.LOGIT, jnp.asarray(_LOGITS)))
    scores = jax.jacfwd(lambda at: model.at(parameters(at), log_times).logpdf())(position)
    # Gram-Schmidt on the weighted scores does not square their condition number, and needs no LAPACK.
    columns, total = list(scores.T * np.sqrt(_LOGIT_WEIGHTS)), jnp.zeros(())
    while columns:
        first, *rest = columns
        square = jnp.sum(first * first)
        columns = [column - first * (jnp.sum(column * first) / square) for column in rest]
        total += jnp.log(square) / 2
    return total
