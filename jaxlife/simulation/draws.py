"""Draw and censor a study's replicates on the device. The streams are part of the checkpoint format."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxlife.chains.model import Model
from jaxlife.chains.scales import Level, Scale
from jaxlife.data.schemes import at_risk_by_unit
from jaxlife.distributions.definition import model_of, values_of
from jaxlife.execution import compilation
from jaxlife.execution.devices import current_device, is_wide
from jaxlife.numerics.elementary import exp, log
from jaxlife.numerics.precision import float64
from jaxlife.simulation.design import Cell, Design
from jaxlife.solver.rows import Rows

_CELLS_A_GROUP = 2**13


class Sampler(NamedTuple):
    """What the compiled sampler depends on. Replicates are drawn `group` at a time, as far as needed."""

    model: Model
    censoring: str
    censoring_model: Model | None
    shape: tuple[int, int]
    group: int

    @property
    def runs_user_code(self) -> bool:
        """Whether either model calls a user's function."""
        return any(model and model.runs_user_code for model in (self.model, self.censoring_model))


def draw_rows(design: Design, cell: Cell, first: int, count: int, shape: tuple[int, int]) -> tuple[Rows, Any]:
    """`count` replicates in the corner of arrays of this shape, and the failures in each."""
    kind, value = design.censoring
    other = model_of(value.family) if kind == "distribution" else None
    group = max(1, shape[0] // 4 if is_wide() else min(shape[0], _CELLS_A_GROUP // shape[1]))
    sampler = Sampler(model_of(cell.dist.family), kind, other, shape, group)
    if kind == "removals":
        at_risk = at_risk_by_unit(design.censoring.scheme(cell.n).removals)  # type: ignore[union-attr]
        value = np.pad(at_risk, (0, shape[1] - cell.n))
    numbers = (
        np.array(values_of(cell.dist), float),
        np.ravel(values_of(value) if other else value).astype(float),
    )
    extent = np.uint32(first), np.int32(count), np.int32(cell.n)
    with float64():
        return compilation.call(draw, sampler, current_device(), cell.key(design.seed), *extent, *numbers)


def draw(sampler: Sampler, key: Any, first: Any, count: Any, n: Any, *numbers: Any) -> tuple[Rows, Any]:
    """Rows without weights. Entry (i, j) depends only on the key, on `first + i` and on j."""

    def add_group(index: Any, columns: tuple) -> tuple:
        at = jnp.minimum(index * sampler.group, sampler.shape[0] - sampler.group)
        drawn = _draw_group(sampler, key, first + at.astype(jnp.uint32), n, *numbers)
        return tuple(
            lax.dynamic_update_slice_in_dim(*pair, at, 0) for pair in zip(columns, drawn, strict=True)
        )

    empty = jnp.zeros(sampler.shape), jnp.zeros(sampler.shape, bool)
    time, failed = lax.fori_loop(np.int32(0), -(-count // sampler.group), add_group, empty)
    if sampler.censoring == "none":
        return Rows(None, time), jnp.full(len(time), n)
    return Rows(None, time, failed), (failed & (jnp.arange(time.shape[1]) < n)).sum(axis=1, dtype=jnp.int32)


def _draw_group(
    sampler: Sampler, key: Any, first: Any, n: Any, values: Any, censoring: Any
) -> tuple[Any, Any]:
    count, length = sampler.group, sampler.shape[1]
    root = jax.random.wrap_key_data(key, impl="threefry2x32")

    def log_exponentials(stream: int) -> Any:
        def replicate(index: Any) -> Any:
            with jax.threefry_partitionable(True):
                return jax.random.bits(jax.random.fold_in(root, 2 * index + stream), (length,), jnp.uint64)

        bits = jax.vmap(replicate)(first + jnp.arange(count, dtype=jnp.uint32))
        return log(-log(((bits >> 12).astype(jnp.int64).astype(jnp.float64) + 0.5) * 2.0**-52))

    def log_times(model: Model, parameters: Any, cloglog: Any) -> Any:
        return model.log_quantile(model.coefficients(list(parameters)), Level(Scale.CLOGLOG, cloglog))

    life = log_exponentials(0)
    if sampler.censoring == "share":
        # A censoring hazard in proportion to the failure hazard gives the same share for any family.
        stop = log_exponentials(1) + jnp.log((1 - censoring[0]) / censoring[0])
        return log_times(sampler.model, values, jnp.minimum(life, stop)), life <= stop
    if sampler.censoring == "removals":
        failed = censoring > 0
        cumhazard = jnp.cumsum(jnp.where(failed, exp(life) / jnp.maximum(censoring, 1.0), 0.0), axis=1)
        # A withdrawn unit takes the very time of its failure, which rounding must not put it before.
        latest = lax.cummax(jnp.where(failed, jnp.arange(length), 0))
        return log_times(sampler.model, values, log(cumhazard))[:, latest], jnp.broadcast_to(
            failed, life.shape
        )
    time = log_times(sampler.model, values, life)
    if sampler.censoring_model is not None:
        stop = log_times(sampler.censoring_model, censoring, log_exponentials(1))
    elif sampler.censoring in ("failures", "hybrid"):
        ordered = jnp.sort(jnp.where(jnp.arange(length) < n, time, jnp.inf), axis=1)
        stop = ordered[:, censoring[-1].astype(int) - 1, None]
        stop = jnp.minimum(stop, jnp.log(censoring[0])) if sampler.censoring == "hybrid" else stop
    else:
        stop = jnp.log(censoring[0]) if sampler.censoring == "time" else jnp.inf
    return jnp.minimum(time, stop), time <= stop
