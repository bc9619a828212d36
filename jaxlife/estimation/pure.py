"""The likelihood and its derivatives as pure functions, for use under `jit`, `vmap` and `grad`."""

import functools
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.catalogue.registry import as_family
from jaxlife.chains.model import Model
from jaxlife.data.columns import is_traced, well_formed
from jaxlife.data.sample import Sample, as_sample, kinds_of, lean_columns
from jaxlife.distributions import pointwise
from jaxlife.distributions.definition import model_of, names_of, values_of
from jaxlife.numerics.backend import holds_jax, namespace
from jaxlife.numerics.jet import Number, variables, where
from jaxlife.numerics.precision import common_precision, usual_rules
from jaxlife.solver.likelihood import counted_rows, row_logliks


def loglik(family: Family | str, params: Mapping[str, Any], data: Any) -> Any:
    """The log-likelihood. Each parameter is a number, or an array with one value for each row.

    >>> value = jl.loglik(jl.Exponential, {"rate": 0.5}, [1.0, 2.0, 5.0])
    >>> print(f"{value:.4f}")
    -6.0794
    """
    return _weighted_terms(as_family(family), params, data, differentiate=False).sum()


def score(family: Family | str, params: Mapping[str, Any], data: Any) -> dict[str, Any]:
    """The gradient of `loglik`: a dict with the shapes of `params`.

    >>> gradient = jl.score(jl.Exponential, {"rate": 0.5}, [1.0, 2.0, 5.0])
    >>> print(f"{gradient['rate']:.4f}")
    -2.0000
    """
    family = as_family(family)
    terms = _weighted_terms(family, params, data, differentiate=True)
    slopes = {name: terms.first[names_of(family).index(name)] for name in family.parameters}
    return {
        name: slope if np.size(params[name]) > 1 else slope.sum().reshape(np.shape(params[name]))
        for name, slope in slopes.items()
    }


def information(family: Family | str, params: Mapping[str, Any], data: Any) -> Any:
    """The observed information, minus the Hessian of `loglik`, in the order of `family.parameters`.

    If any parameter has a value for each row, the result is one matrix for each row: shape (n, k, k).

    >>> jl.information(jl.Exponential, {"rate": 0.5}, [1.0, 2.0, 5.0]).round(4).tolist()
    [[12.0]]
    """
    family = as_family(family)
    terms = _weighted_terms(family, params, data, differentiate=True)
    xp, free = namespace(terms), [names_of(family).index(name) for name in family.parameters]
    if not free:
        return xp.zeros((0, 0))
    entries = [terms.second.get((min(i, j), max(i, j)), 0 * terms.value) for i in free for j in free]
    each = -xp.stack(entries, axis=-1).reshape(-1, len(free), len(free))
    return each if any(np.size(value) > 1 for value in params.values()) else each.sum(axis=0)


def pointwise_loglik(family: Family, params: Mapping[str, Any], sample: Sample) -> Any:
    """Each row's log-likelihood before its weight. Parameters broadcast against the rows' axis."""
    values, sample = common_precision((values_of(family(**params)), sample))
    return _terms(model_of(family), False, False, values, sample)


def _weighted_terms(family: Family, params: Mapping[str, Any], data: Any, differentiate: bool) -> Number:
    if not isinstance(params, Mapping):
        raise TypeError(f"params must be a dict with the keys {', '.join(family.parameters)}.")
    dist, sample = family(**params), as_sample(data)
    if dist.batch_shape not in ((), (1,), (len(sample),)):
        raise ValueError(
            f"each parameter must be a number or have one value for each of the {len(sample)} rows, but "
            f"together they have shape {dist.batch_shape}. Use jax.vmap for several sets of parameters."
        )
    weights_vary = is_traced(sample.weights)
    with np.errstate(all="ignore"), usual_rules():
        values, sample, _ = common_precision((values_of(dist), sample, precision_of(data)))
        return _terms(model_of(family), differentiate, weights_vary, values, sample) * sample.weights


def precision_of(data: Any) -> list:
    """What sets the precision: checking concrete JAX data turns them into NumPy."""
    return [jnp.zeros(0, leaf.dtype) for leaf in jax.tree.leaves(data) if isinstance(leaf, jax.Array)]


def _terms(model: Model, differentiate: bool, weights_vary: bool, values: tuple, sample: Sample) -> Number:
    terms = _compiled_terms if holds_jax(values, sample) else _row_terms
    return terms(model, differentiate, weights_vary, values, sample)


@np.errstate(all="ignore")
def _row_terms(
    model: Model, differentiate: bool, weights_vary: bool, values: tuple, sample: Sample
) -> Number:
    columns, curve = (
        lean_columns(sample),
        functools.partial(model.at, model.coefficients(values)),
    )
    rows = counted_rows(curve, columns, kinds_of(sample), weights_vary)
    if differentiate:
        terms = row_logliks(functools.partial(model.at, model.coefficients(variables(values))), rows)
    else:
        terms = row_logliks(curve, rows)
        terms = where(terms != terms, -np.inf, terms)  # a tail has overflowed
    # Traced input cannot raise, so what would have been refused gives NaN.
    return where(rows.weight > 0, terms, 0.0) * where(
        pointwise.valid(model, values) & well_formed(columns), 1.0, np.nan
    )


_compiled_terms = jax.jit(_row_terms, static_argnums=(0, 1, 2))
