"""Any `Distribution` as a NumPyro distribution. Importing this module loads NumPyro."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpyro import distributions
from numpyro.distributions import constraints
from numpyro.distributions.batch_util import promote_batch_shape
from numpyro.distributions.util import validate_sample

from jaxlife.chains.model import Domain
from jaxlife.distributions.definition import domain_of
from jaxlife.numerics.precision import as_numbers


def to_numpyro(dist: Any) -> "Lifetime":
    """The distribution, for use in a NumPyro model."""
    return Lifetime(dist)


class Lifetime(distributions.Distribution):
    """NumPyro's view of the jaxlife distribution `dist`.

    The parameters stay inside `dist` and are not attributes, since NumPyro has its own use for `shape`.
    """

    support = constraints.positive

    def __init__(self, dist: Any, *, validate_args: bool | None = None) -> None:
        # With equal ranks, the parameters still line up after `scan` or `vmap` has put an axis in front.
        rank = len(dist.batch_shape)
        self.dist = jax.tree.map(lambda x: x[(None,) * (rank - x.ndim)] if x.ndim < rank else x, dist)
        super().__init__(batch_shape=dist.batch_shape, validate_args=validate_args)

    @classmethod
    def gather_pytree_data_fields(cls) -> tuple[str, ...]:
        """The pytree's children. NumPyro would look for them in a class-level `arg_constraints`."""
        return ("dist",)

    @property
    def arg_constraints(self) -> dict[str, Any]:
        """The range of each free parameter."""
        family = self.dist.family
        return {name: _constraint(domain_of(family, name)) for name in family.parameters}

    @property
    def reparametrized_params(self) -> list[str]:
        """All of them: a draw is a quantile, which is differentiable."""
        return list(self.dist.family.parameters)

    def get_args(self) -> dict[str, Any]:
        """The parameters by name."""
        return self.dist.params

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Any:
        """Draws of shape `sample_shape + batch_shape`."""
        draws = self.dist.sample(key, (*sample_shape, *self.batch_shape))
        limits = jnp.finfo(draws.dtype)
        return jnp.clip(draws, limits.tiny, limits.max)  # underflow must not leave the support

    @validate_sample
    def log_prob(self, value: Any) -> Any:
        """The log-density."""
        return self.dist.logpdf(jnp.asarray(as_numbers(value)))

    def cdf(self, value: Any) -> Any:
        """The probability of failure by `value`."""
        return self.dist.cdf(jnp.asarray(as_numbers(value)))

    def icdf(self, q: Any) -> Any:
        """The quantile function."""
        return self.dist.ppf(jnp.asarray(as_numbers(q)))

    @property
    def mean(self) -> Any:
        """The mean; inf where it does not exist."""
        return jnp.asarray(self.dist.mean())

    @property
    def variance(self) -> Any:
        """The variance; inf where it does not exist."""
        return jnp.asarray(self.dist.var())


@promote_batch_shape.register(Lifetime)
def _after_scan(stacked: Lifetime) -> Lifetime:
    """The batch shape once `scan` has stacked the parameters. NumPyro's rule reads them as attributes."""
    return Lifetime(stacked.dist, validate_args=stacked._validate_args)  # noqa: SLF001


def _constraint(domain: Domain) -> Any:
    if domain.positive and domain.closed:
        return constraints.nonnegative
    if domain.real or domain.positive:
        return constraints.real if domain.real else constraints.positive
    if np.isinf(domain.high - domain.low):
        below = np.isfinite(domain.low)
        return constraints.greater_than(domain.low) if below else constraints.less_than(domain.high)
    return (constraints.interval if domain.closed else constraints.open_interval)(domain.low, domain.high)
