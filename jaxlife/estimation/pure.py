"""The likelihood and its maximiser as pure functions, for use under `jit`, `vmap` and `grad`."""

import functools
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.catalogue.registry import as_family
from jaxlife.chains.model import Model
from jaxlife.data.sample import Sample, as_sample
from jaxlife.distributions import pointwise
from jaxlife.estimation.batches import Plan, admit, fit_samples
from jaxlife.estimation.traced import maximise
from jaxlife.numerics.backend import holds_jax, namespace
from jaxlife.numerics.jet import Number, variables, where
from jaxlife.numerics.precision import common_precision
from jaxlife.solver.likelihood import row_logliks
from jaxlife.solver.rows import Rows, rows_of


def loglik(family: Family | str, params: Mapping[str, Any], data: Any) -> Any:
    """The log-likelihood. Each parameter is a number, or an array with one value for each row."""
    return _weighted_terms(as_family(family), params, data, differentiate=False).sum()


def score(family: Family | str, params: Mapping[str, Any], data: Any) -> dict[str, Any]:
    """The gradient of `loglik`: a dict with the shapes of `params`."""
    family = as_family(family)
    terms = _weighted_terms(family, params, data, differentiate=True)
    slopes = {name: terms.first[family._names.index(name)] for name in family.parameters}
    return {
        name: slope if np.size(params[name]) > 1 else slope.sum().reshape(np.shape(params[name]))
        for name, slope in slopes.items()
    }


def information(family: Family | str, params: Mapping[str, Any], data: Any) -> Any:
    """The observed information, minus the Hessian of `loglik`, in the order of `family.parameters`.

    If any parameter has a value for each row, the result is one matrix for each row: shape (n, k, k).
    """
    family = as_family(family)
    terms = _weighted_terms(family, params, data, differentiate=True)
    xp, free = namespace(terms), [family._names.index(name) for name in family.parameters]
    if not free:
        return xp.zeros((0, 0))
    entries = [terms.second.get((min(i, j), max(i, j)), 0 * terms.value) for i in free for j in free]
    each = -xp.stack(entries, axis=-1).reshape(-1, len(free), len(free))
    return each if any(np.size(value) > 1 for value in params.values()) else each.sum(axis=0)


def mle(family: Family | str, data: Any, *, start: Mapping[str, Any] | None = None) -> tuple[dict, Any]:
    """The maximum-likelihood parameters, and whether they are an interior maximum.

    The parameters are differentiable in the data and the weights by the implicit function theorem. Where
    the second result is False, their derivative is 0.
    """
    plan = Plan.of(family)
    family = plan.family
    if holds_jax(data, start):
        family._require_known(start or {})
        given = {name: family._checked(name, value) for name, value in (start or {}).items()}
        sample, given, _ = common_precision((as_sample(data), given, _jax_leaves(data)))
        free, converged = maximise(family, _safe_rows(sample), given)
        converged &= _well_formed(sample).all()
    else:
        estimates = fit_samples(plan, [admit(plan, data)[1]], plan.start(start, 1))
        free, converged = estimates.unconstrained[0], estimates.converged[0]
    values = zip(family._names, family._model.domains, free, strict=True)
    return {name: domain.constrain(z) for name, domain, z in values if name in family.parameters}, converged


def pointwise_loglik(family: Family, params: Mapping[str, Any], sample: Sample) -> Any:
    """Each row's log-likelihood before its weight. Parameters broadcast against the rows' axis."""
    values, sample = common_precision((family(**params)._values, sample))
    return _terms(family._model, False, values, sample)


def _weighted_terms(family: Family, params: Mapping[str, Any], data: Any, differentiate: bool) -> Number:
    if not isinstance(params, Mapping):
        raise TypeError(f"params must be a dict with the keys {', '.join(family.parameters)}.")
    dist, sample = family(**params), as_sample(data)
    if dist.batch_shape not in ((), (1,), (len(sample),)):
        raise ValueError(
            f"each parameter must be a number or have one value for each of the {len(sample)} rows, but "
            f"together they have shape {dist.batch_shape}. Use jax.vmap for several sets of parameters."
        )
    values, sample, _ = common_precision((dist._values, sample, _jax_leaves(data)))
    with np.errstate(all="ignore"):
        terms = _terms(family._model, differentiate, values, sample)
        return where(sample.weights == 0, 0.0, terms) * sample.weights


def _jax_leaves(data: Any) -> list:
    """What sets the precision: checking concrete JAX data turns them into NumPy."""
    return [leaf.ravel()[:0] for leaf in jax.tree.leaves(data) if isinstance(leaf, jax.Array)]


def _terms(model: Model, differentiate: bool, values: tuple, sample: Sample) -> Number:
    return (_compiled_terms if holds_jax(values, sample) else _row_terms)(
        model, differentiate, values, sample
    )


@np.errstate(all="ignore")
def _row_terms(model: Model, differentiate: bool, values: tuple, sample: Sample) -> Number:
    parameters = model.coefficients(variables(values) if differentiate else values)
    terms = row_logliks(functools.partial(model.at, parameters), _safe_rows(sample))
    if not differentiate:
        terms = where(terms != terms, -np.inf, terms)  # a tail has overflowed
    # Traced input cannot raise, so what would have been refused gives NaN.
    return terms * where(pointwise.valid(model, values) & _well_formed(sample), 1.0, np.nan)


_compiled_terms = jax.jit(_row_terms, static_argnums=(0, 1))


def _well_formed(sample: Sample) -> Any:
    lower, upper, entry, weights = sample.tree_flatten()[0]
    ordered = (lower >= 0) & (lower < np.inf) & (upper >= lower) & (entry >= 0) & (upper > entry)
    return (weights == 0) | (ordered & (weights > 0))


def _safe_rows(sample: Sample) -> Rows:
    """Rows of weight 0 are padding, and may hold anything. They borrow the values of a real row."""
    xp = namespace(sample)
    real, donor = sample.weights != 0, xp.argmax(sample.weights)
    *columns, weights = sample.tree_flatten()[0]
    filled = (xp.where(real, column, column[donor]) for column in columns)
    return rows_of(Sample.tree_unflatten(sample._kinds, (*filled, weights)))
