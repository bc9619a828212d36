"""A chunk of replicates: draw, censor and fit. This is what a thread or a remote worker runs."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxlife.chains.model import Model
from jaxlife.chains.scales import Level, Scale
from jaxlife.estimation.batches import Plan, fit_usable
from jaxlife.execution import compilation
from jaxlife.execution.devices import capacity, current_device, strategy
from jaxlife.inference.summaries import free_positions, unconstrained_errors
from jaxlife.numerics.elementary import log
from jaxlife.numerics.precision import float64
from jaxlife.simulation.design import Cell, Design
from jaxlife.solver.rows import Rows, concatenate, unit_weights


class Chunk(NamedTuple):
    """Replicates `first` up to `stop` of the design's cell number `cell`."""

    cell: int
    first: int
    stop: int


class Outcomes(NamedTuple):
    """What is kept of each replicate. Estimates and errors are of the free parameters, unconstrained."""

    estimate: np.ndarray
    error: np.ndarray
    status: np.ndarray
    failures: np.ndarray


class Sampler(NamedTuple):
    """What the compiled sampler depends on."""

    model: Model
    censoring: str
    censoring_model: Model | None
    shape: tuple[int, int]

    @property
    def runs_user_code(self) -> bool:
        """Whether either model calls a user's function."""
        return any(model and model.runs_user_code for model in (self.model, self.censoring_model))


def draw(sampler: Sampler, key: Any, first: Any, n: Any, values: Any, censoring: Any) -> tuple[Any, Any]:
    """Log times and failure flags. Entry (i, j) depends only on the key, on `first + i` and on j."""
    count, length = sampler.shape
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
    time = log_times(sampler.model, values, life)
    if sampler.censoring_model is not None:
        stop = log_times(sampler.censoring_model, censoring, log_exponentials(1))
    elif sampler.censoring == "failures":
        ordered = jnp.sort(jnp.where(jnp.arange(length) < n, time, jnp.inf), axis=1)
        stop = ordered[:, censoring[0].astype(int) - 1, None]
    else:
        stop = jnp.log(censoring[0]) if sampler.censoring == "time" else jnp.inf
    return jnp.minimum(time, stop), time <= stop


def draw_rows(design: Design, cell: Cell, first: int, stop: int, length: int) -> Rows:
    """The data of some replicates."""
    kind, value = design.censoring
    other = value.family._model if kind == "distribution" else None
    width = max(1, capacity(length) // (16 if strategy() == "serial" else 1))
    sampler = Sampler(cell.dist.family._model, kind, other, (width, length))
    numbers = np.array(cell.dist._values, float), np.array(value._values if other else [value], float)
    key, blocks = cell.key(design.seed), []
    with float64():
        for at in range(first, stop, width):
            drawn = compilation.call(
                draw, sampler, current_device(), key, np.uint32(at), np.int32(cell.n), *numbers
            )
            blocks.append([np.asarray(column)[: stop - at, : cell.n] for column in drawn])
    time, failed = concatenate(blocks)
    return Rows(unit_weights(time.shape), time, None if kind == "none" else failed)


def run_chunk(design: Design, chunk: Chunk) -> Outcomes:
    """Fit a chunk, a block at a time so that memory stays bounded."""
    cell = design.cells[chunk.cell]
    family = cell.dist.family
    plan = Plan.of(family, estimator=design.estimator)
    length, free = plan.length(cell.n, design.reps), free_positions(family)
    outcomes = []
    for first in range(chunk.first, chunk.stop, capacity(length)):
        rows = draw_rows(design, cell, first, min(first + capacity(length), chunk.stop), length)
        count = len(rows.time)
        failures = np.full(count, cell.n) if rows.failed is None else rows.failed.sum(axis=1)
        start = plan.start(cell.dist.params, count) if design.start == "truth" else None
        usable = (failures > 0) & np.isfinite(rows.time.sum(axis=1))
        found = fit_usable(plan, rows, usable, length, start)
        errors = unconstrained_errors(found)[:, free]
        outcomes.append(
            Outcomes(found.unconstrained[:, free], errors, found.status, failures.astype(np.int64))
        )
    return concatenate(outcomes)
