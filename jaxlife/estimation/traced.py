"""`estimate` and `mle`: the search as a pure function, with implicit derivatives."""

import functools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxlife.catalogue.family import Family
from jaxlife.data.columns import Columns, is_traced
from jaxlife.data.sample import Kinds, as_batch_or_sample, as_sample, kinds_of, lean_columns
from jaxlife.distributions.definition import definition, domain_of, model_of, names_of
from jaxlife.estimation.batches import admit, fit_columns, fit_samples
from jaxlife.estimation.climbs import pinned_values
from jaxlife.estimation.effort import FEW_SETS, full_search, goal_for, one_climb
from jaxlife.estimation.hinted import constant_hint
from jaxlife.estimation.plan import Plan
from jaxlife.estimation.pure import precision_of
from jaxlife.execution.devices import is_wide
from jaxlife.execution.kernels import traced_runner
from jaxlife.numerics.backend import holds_jax
from jaxlife.numerics.precision import common_precision, usual_rules
from jaxlife.solver import summaries
from jaxlife.solver.block import anchored, make_block
from jaxlife.solver.implicit import with_derivatives
from jaxlife.solver.objective import Task
from jaxlife.solver.rows import checked_rows, take
from jaxlife.solver.search import search
from jaxlife.solver.status import Estimates


class Estimate(NamedTuple):
    """What `estimate` returns: a pytree whose arrays have the data's leading axes.

    Attributes:
        params: the estimates, by name.
        se: their standard errors, from the observed information; NaN unless converged.
        cov: their covariance matrix, in the order of `family.parameters`.
        loglik: the log-likelihood at the estimates.
        converged: whether the estimates are an interior maximum.

    >>> result = jl.estimate("exponential", [1.0, 2.0, 5.0])
    >>> print(f"{result.params['rate']:.3f} {result.se['rate']:.3f} {result.converged}")
    0.375 0.217 True
    """

    params: dict[str, Any]
    se: dict[str, Any]
    cov: Any  # in the order of `family.parameters`
    loglik: Any
    converged: Any


def estimate(family: Family | str, data: Any, start: Mapping[str, Any] | None = None) -> Estimate:
    """Maximum likelihood as a pure function, for `jit`, `vmap`, `grad` and sharded arrays.

    Args:
        family: a family or its name.
        data: exact times or a `Sample`. The last axis runs over rows, and any others over data sets.
        start: climb from these values only. Each is one number, or one for each data set.

    JAX input is fitted where it is, in its own precision. Where `converged` is False the errors are NaN
    and every derivative is 0; `fit` says why.

    >>> import jax
    >>> times = jl.Weibull(2.0, 5.0).sample(jax.random.key(0), (3, 200))
    >>> result = jax.jit(lambda x: jl.estimate("weibull", x))(times)
    >>> result.params["shape"].shape, result.converged.tolist()
    ((3,), [True, True, True])
    """
    plan, sample = Plan.of(family), as_batch_or_sample(data)
    family, batch = plan.family, sample.lower.shape[:-1]
    given = plan.checked_start(start)
    for name, value in given.items():
        if np.ndim(value) > len(batch) or any(
            a not in (1, b) for a, b in zip(value.shape[::-1], batch[::-1], strict=False)
        ):
            raise ValueError(
                f"the start for {name} has shape {value.shape}, but the batch has shape {batch}."
            )
    if holds_jax(data, given):
        with usual_rules():
            columns, given, _ = common_precision((lean_columns(sample), given, precision_of(data)))
            return _traced(family, kinds_of(sample), is_traced(sample.weights), columns, given)
    each = {name: np.broadcast_to(value, batch).ravel() for name, value in given.items()}
    first = plan.start(each or None, math.prod(batch))
    if not batch:
        return _result(family, take(fit_samples(plan, [admit(plan, sample)[1]], first), 0))
    flat = jax.tree.map(lambda column: column.reshape(-1, len(sample)), lean_columns(sample))
    found = _result(
        family, fit_columns(plan.for_sets(len(flat.lower), first is not None), kinds_of(sample), flat, first)
    )
    return jax.tree.map(lambda leaf: leaf.reshape(*batch, *leaf.shape[1:]), found)


def mle(family: Family | str, data: Any, *, start: Mapping[str, Any] | None = None) -> tuple[dict, Any]:
    """The `params` and `converged` of `estimate`, for one data set.

    The parameters are differentiable in the data and the weights by the implicit function theorem.

    >>> params, converged = jl.mle("exponential", [1.0, 2.0, 5.0])
    >>> float(params["rate"].round(6)), bool(converged)
    (0.375, True)
    """
    as_sample(data)
    result = estimate(family, data, start)
    return result.params, result.converged


def _result(family: Family, found: Estimates) -> Estimate:
    params = summaries.natural(family, found.unconstrained)
    errors, covariance = summaries.standard_errors(family, found), summaries.covariance(family, found)
    return Estimate(params, errors, covariance, found.objective, found.converged)


@functools.partial(jax.jit, static_argnums=(0, 1, 2))
def _traced(family: Family, kinds: Kinds, weights_vary: bool, columns: Columns, given: dict) -> Estimate:
    *batch, length = columns.lower.shape
    columns = jax.tree.map(lambda column: column.reshape(-1, length), columns)
    start = None
    if given:
        free = [
            domain_of(family, name).unconstrain(given[name]) if name in given else np.nan
            for name in names_of(family)
        ]
        start = jnp.stack([jnp.broadcast_to(x, batch).ravel() for x in free], -1).astype(columns.lower.dtype)
    complete = given.keys() >= set(family.parameters)
    found, position, centre = _folding_vmap(functools.partial(_search, family, kinds, complete))(
        *lax.stop_gradient((columns, start))
    )
    pinned = pinned_values(family).astype(centre.dtype)
    found = with_derivatives(
        Task(model_of(family)), kinds, weights_vary, columns, found, position, centre, pinned
    )
    return jax.tree.map(lambda leaf: leaf.reshape(*batch, *leaf.shape[1:]), _result(family, found))


def _search(
    family: Family, kinds: Kinds, complete: bool, columns: Columns, start: Any
) -> tuple[Estimates, Any, Any]:
    (sets, length), task = columns.lower.shape, Task(model_of(family))
    single = start is not None or (definition(family).unimodal and not family.fixed)
    effort = one_climb(family, complete) if single else full_search(family, kinds, length, sets <= FEW_SETS)

    def run(columns: Columns, start: Any) -> tuple[Estimates, Any, Any]:
        block = anchored(task.model, make_block(checked_rows(columns, kinds), length))
        goal, runner = goal_for(family, task, effort), traced_runner(task, is_wide())
        start = constant_hint(family) if start is None else start
        findings = search(goal, runner, block, pinned_values(family), start)
        return findings.estimates, findings.position, block.centre

    sharding = jax.typeof(columns.lower).sharding
    if sharding.mesh.explicit_axes:  # the type says how the data are spread, so each device gets a queue
        spec = jax.sharding.PartitionSpec(sharding.spec[0])
        spread = jax.sharding.reshard((columns, start), sharding.update(spec=spec))
        if spec[0] is None:  # as for the one set that `vmap` traces first, which leaves no axis to map
            with jax.sharding.use_abstract_mesh(sharding.mesh):
                return run(*spread)
        return jax.shard_map(run, mesh=sharding.mesh, in_specs=spec, out_specs=spec, check_vma=False)(*spread)
    if sets == 1 or jax.device_count() == 1:
        return run(columns, start)
    # One queue would gather data sets across devices. With a queue for each, none leaves its shard.
    return jax.vmap(lambda *one: take(run(*take(one, None)), 0))(columns, start)


def _folding_vmap(function: Any) -> Any:
    """Under `vmap`, treat the mapped axis as more data sets, so that they share one queue of climbs."""

    def with_rules(*arguments: Any) -> Any:
        with usual_rules():
            return function(*arguments)

    folding = jax.custom_batching.custom_vmap(with_rules)

    @folding.def_vmap
    def _(size: int, mapped: Any, *arguments: Any) -> tuple[Any, Any]:
        def folded(leaf: Any, is_mapped: bool) -> Any:
            leaf = leaf if is_mapped else jnp.broadcast_to(leaf, (size, *leaf.shape))
            return leaf.reshape(-1, *leaf.shape[2:])

        results = folding(*jax.tree.map(folded, list(arguments), list(mapped)))
        results = jax.tree.map(lambda leaf: leaf.reshape(size, -1, *leaf.shape[1:]), results)
        return results, jax.tree.map(lambda _: True, results)

    return folding
