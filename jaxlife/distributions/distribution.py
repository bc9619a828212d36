"""`Distribution`: one member of a family, as an immutable pytree."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxlife.distributions import expectation, moments, pointwise
from jaxlife.distributions.definition import model_of, values_of
from jaxlife.distributions.integration import warn
from jaxlife.numerics.backend import holds_jax, namespace
from jaxlife.numerics.precision import as_numbers


@jax.tree_util.register_pytree_node_class
class Distribution:
    """A lifetime distribution, made by calling a `Family`. Parameters broadcast against arguments.

    Python and NumPy values give float64 NumPy results. If a parameter or an argument is a JAX array, the
    result is one too, in that precision, and works under `jit`, `vmap` and `grad`.

    Attributes:
        family: the family that it belongs to.

    >>> d = jl.Weibull(shape=[1.0, 2.0], scale=10.0)
    >>> d.sf(5.0).round(4).tolist()
    [0.6065, 0.7788]
    """

    family: Any
    _free: tuple[Any, ...]

    def __init__(self, family: Any, free: tuple[Any, ...]) -> None:
        vars(self).update(family=family, _free=free)

    @property
    def params(self) -> dict[str, Any]:
        """The values of the family's free parameters."""
        values = (x[()] if isinstance(x, np.ndarray) else x for x in self._free)
        return dict(zip(self.family.parameters, values, strict=True))

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The shape that the parameters broadcast to."""
        return np.broadcast_shapes(*map(np.shape, self._free))

    def logpdf(self, x: Any) -> Any:
        """The log-density.

        >>> d = jl.Weibull(shape=2.0, scale=10.0)
        >>> print(f"{d.logpdf(5.0):.4f}")
        -2.5526
        """
        return self._of_time("logpdf", x)

    def pdf(self, x: Any) -> Any:
        """The density f.

        >>> d = jl.Weibull(shape=2.0, scale=10.0)
        >>> print(f"{d.pdf(5.0):.4f}")
        0.0779
        """
        return _exp(self.logpdf(x))

    def logcdf(self, x: Any) -> Any:
        """The log of the cdf.

        >>> d = jl.Weibull(shape=2.0, scale=10.0)
        >>> print(f"{d.logcdf(5.0):.4f}")
        -1.5087
        """
        return self._of_time("logcdf", x)

    def cdf(self, x: Any) -> Any:
        """F, the probability of failure by x.

        >>> d = jl.Weibull(shape=2.0, scale=10.0)
        >>> print(f"{d.cdf(5.0):.4f}")
        0.2212
        """
        return _exp(self.logcdf(x))

    def logsf(self, x: Any) -> Any:
        """The log of the survival function.

        >>> d = jl.Weibull(shape=2.0, scale=10.0)
        >>> print(f"{d.logsf(1000.0):.4f}")
        -10000.0000
        """
        return self._of_time("logsf", x)

    def sf(self, x: Any) -> Any:
        """S, the probability of surviving past x.

        >>> d = jl.Weibull(shape=2.0, scale=10.0)
        >>> print(f"{d.sf(5.0):.4f}")
        0.7788
        """
        return _exp(self.logsf(x))

    def hazard(self, x: Any) -> Any:
        """The hazard rate f/S.

        >>> d = jl.Weibull(shape=2.0, scale=10.0)
        >>> print(f"{d.hazard(5.0):.4f}")
        0.1000
        """
        return _exp(self._of_time("log_hazard", x))

    def cumhazard(self, x: Any) -> Any:
        """The cumulative hazard -log S.

        >>> d = jl.Weibull(shape=2.0, scale=10.0)
        >>> print(f"{d.cumhazard(5.0):.4f}")
        0.2500
        """
        if not model_of(self.family).is_users_own:
            return 0.0 - self.logsf(x)
        # A tiny H that has lost its digits leaves S right, so only F shows the loss.
        x = as_numbers(x)
        log_sf, log_cdf = (
            pointwise.of_time(model_of(self.family), name, False, x, *values_of(self))
            for name in ("logsf", "logcdf")
        )
        return self._vouched(namespace(log_sf).where(log_cdf != log_cdf, math.nan, 0.0 - log_sf)[()], "x", x)

    def reverse_hazard(self, x: Any) -> Any:
        """The reverse hazard rate f/F.

        >>> d = jl.Weibull(shape=2.0, scale=10.0)
        >>> print(f"{d.reverse_hazard(5.0):.4f}")
        0.3521
        """
        return _exp(self._of_time("log_reverse_hazard", x))

    def mills_ratio(self, x: Any) -> Any:
        """The Mills ratio S/f.

        >>> d = jl.Weibull(shape=2.0, scale=10.0)
        >>> print(f"{d.mills_ratio(5.0):.4f}")
        10.0000
        """
        return _exp(-self._of_time("log_hazard", x))

    def ppf(self, p: Any) -> Any:
        """The quantile function: the time by which a share p has failed.

        >>> d = jl.Weibull(shape=2.0, scale=10.0)
        >>> print(f"{d.ppf(0.1):.4f}")
        3.2459
        """
        return self._quantile(p, upper=False)

    def isf(self, p: Any) -> Any:
        """The time that a share p survives. Exact for tiny p.

        >>> d = jl.Weibull(shape=2.0, scale=10.0)
        >>> print(f"{d.isf(1e-30):.4f}")
        83.1129
        """
        return self._quantile(p, upper=True)

    def median(self) -> Any:
        """The median.

        >>> d = jl.Weibull(shape=2.0, scale=10.0)
        >>> print(f"{d.median():.4f}")
        8.3255
        """
        return self.ppf(0.5)

    def expect(self, f: Callable[[Any], Any], lower: Any = 0.0, upper: Any = math.inf) -> Any:
        """The integral of f(x) times the density from `lower` to `upper`.

        `f` acts elementwise, and is written with `jax.numpy` or, for NumPy input, with NumPy. A divergent
        integral is infinite. One that misses its tolerance gives an `IntegrationWarning`, or NaN under
        `jit` and `vmap`; the same holds for the moments.

        >>> import numpy as np
        >>> d = jl.Weibull(shape=2.0, scale=10.0)
        >>> print(f"{d.expect(np.log):.4f}")
        2.0140
        """
        return expectation.expect(self, f, lower, upper)

    def moment(self, k: Any) -> Any:
        """E[X^k] for any real k; inf where it does not exist.

        >>> d = jl.Weibull(shape=2.0, scale=10.0)
        >>> print(f"{d.moment(2):.4f}")
        100.0000
        """
        return moments.moment(self, k)

    def mean(self) -> Any:
        """The mean; inf where it does not exist.

        >>> d = jl.Weibull(shape=2.0, scale=10.0)
        >>> print(f"{d.mean():.4f}")
        8.8623
        """
        return self.moment(1.0)

    def var(self) -> Any:
        """The variance; inf where it does not exist.

        >>> d = jl.Weibull(shape=2.0, scale=10.0)
        >>> print(f"{d.var():.4f}")
        21.4602
        """
        return _exp(moments.spread(self, 2)[0])

    def std(self) -> Any:
        """The standard deviation; inf where it does not exist.

        >>> d = jl.Weibull(shape=2.0, scale=10.0)
        >>> print(f"{d.std():.4f}")
        4.6325
        """
        return _exp(moments.spread(self, 2)[0] / 2)

    def sample(self, seed_or_key: Any, shape: int | tuple[int, ...] = ()) -> Any:
        """Random draws: NumPy for an integer seed or a NumPy generator, JAX for a JAX key.

        As in `jax.random`, `shape` is that of the result, and the parameters broadcast against it.

        >>> d = jl.Weibull(shape=2.0, scale=10.0)
        >>> lives = d.sample(0, 100_000)
        >>> print(lives.shape, f"{lives.mean():.0f}")
        (100000,) 9
        """
        shape = (operator.index(shape),) if np.ndim(shape) == 0 else tuple(shape)  # type: ignore[arg-type]
        try:
            shape = np.broadcast_shapes(shape, self.batch_shape)
        except ValueError:
            raise ValueError(
                f"shape {shape} does not broadcast with the parameters' shape {self.batch_shape}; "
                f"for that many draws of each, pass {shape + self.batch_shape}."
            ) from None
        noise: Any
        if isinstance(seed_or_key, jax.Array):
            is_seed = seed_or_key.ndim == 0 and jnp.issubdtype(seed_or_key.dtype, jnp.integer)
            key = jax.random.key(seed_or_key) if is_seed else seed_or_key
            dtype = jnp.result_type(float, *(x for x in self._free if holds_jax(x)))
            noise = jax.random.logistic(key, shape, dtype)
        else:
            noise = np.random.default_rng(seed_or_key).logistic(size=shape)
        return self._vouched(
            pointwise.from_logit(model_of(self.family), noise, *values_of(self)), "logit F", noise
        )

    def to_numpyro(self) -> Any:
        """The same distribution as a `numpyro.distributions.Distribution`, for use in your own model.

        >>> d = jl.Weibull(shape=2.0, scale=10.0).to_numpyro()
        >>> print(f"{d.log_prob(5.0):.3f}")
        -2.553
        """
        from jaxlife.distributions.numpyro_bridge import to_numpyro

        return to_numpyro(self)

    def _of_time(self, function: str, x: Any) -> Any:
        x = as_numbers(x)
        limits = isinstance(x, jax.core.Tracer) or bool(np.isin(np.asarray(x), (0, np.inf)).any())
        return self._vouched(
            pointwise.of_time(model_of(self.family), function, limits, x, *values_of(self)), "x", x
        )

    def _quantile(self, p: Any, upper: bool) -> Any:
        p = as_numbers(p)
        if not isinstance(p, jax.core.Tracer):
            given = np.asarray(p)
            if (bad := given[(given < 0) | (given > 1)]).size:
                raise ValueError(f"a probability must be between 0 and 1, but p is {bad[0]:g}.")
        return self._vouched(pointwise.quantile(model_of(self.family), upper, p, *values_of(self)), "p", p)

    def _vouched(self, result: Any, name: str, argument: Any) -> Any:
        """The result, with a warning if a user's formula has made it NaN. A trace cannot warn."""
        model = model_of(self.family)
        if not model.is_users_own or isinstance(result, jax.core.Tracer) or not np.isnan(result).any():
            return result
        given = np.broadcast_to(argument, np.shape(result))
        lost = (
            np.isnan(result)
            & ~np.isnan(given)
            & pointwise.valid(model, list(map(np.asarray, values_of(self))))
        )
        if lost.any():
            others = f" and {lost.sum() - 1} more" if lost.sum() > 1 else ""
            warn(
                f"the formula of {self.family.name} is undefined or has lost its digits at {name} = "
                f"{given[lost][0]:.6g}{others}, so the result there is NaN. Rewrite any difference of nearly "
                "equal terms.",
                RuntimeWarning,
            )
        return result

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a Distribution is immutable; call its family for a new one.")

    def __repr__(self) -> str:
        shown = (f"{k}={v:.6g}" if isinstance(v, float) else f"{k}={v!r}" for k, v in self.params.items())
        return f"{self.family.name}({', '.join(shown)})"

    def tree_flatten(self) -> tuple[tuple[Any, ...], Any]:
        """Split into parameters and family, for JAX."""
        return self._free, self.family

    @classmethod
    def tree_unflatten(cls, family: Any, free: tuple[Any, ...]) -> Distribution:
        """Rebuild without checks, for JAX."""
        return cls(family, tuple(free))


def _exp(x: Any) -> Any:
    with np.errstate(over="ignore"):
        return jnp.exp(x) if isinstance(x, jax.Array) else np.exp(x)
