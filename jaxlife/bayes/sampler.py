"""Run NumPyro's NUTS kernel, one compiled chain to a thread.

`numpyro.infer.MCMC` compiles again for every new model closure, and runs chains in parallel only after a
global setting is changed, so the kernel is driven from here.
"""

import functools
import numbers
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

from jaxlife.bayes.density import Layout, Target
from jaxlife.bayes.mode import Energy, energy_of, find_mode
from jaxlife.errors import CompilerError, whole_number
from jaxlife.execution import compilation
from jaxlife.execution.devices import current_device, in_parallel
from jaxlife.numerics.precision import float64
from jaxlife.solver.objective import ROW_BLOCK

_ACCEPTANCES = (0.9, 0.99)  # the second only if the first diverged
_HOPELESS = 0.1  # smaller steps do not cure this share of divergences
_unfusable: set[tuple] = set()


@dataclass(frozen=True)
class Settings:
    """The sampler's options, checked."""

    draws: int
    warmup: int
    chains: int
    seed: int
    target_accept: float | None

    def __post_init__(self) -> None:
        for name, least in (("draws", 8), ("warmup", 0), ("chains", 1), ("seed", 0)):
            object.__setattr__(self, name, whole_number(name, getattr(self, name), least))
        accept = self.target_accept
        if accept is not None and not (isinstance(accept, numbers.Real) and 0 < accept < 1):
            raise ValueError(f"target_accept must be between 0 and 1, but is {accept!r}.")


class Trace(NamedTuple):
    """What the chains visited. The first two axes are chains and draws."""

    position: Any
    diverging: Any
    energy: Any
    n_steps: Any
    acceptance_rate: Any


def run_chains(layout: Layout, target: Any, guesses: np.ndarray, settings: Settings) -> Trace:
    """Sample, from starts scattered about the mode that the best of `guesses` leads to."""
    energy = energy_of(layout, target)
    with float64():
        value, guess = min(((energy(guess)[0], guess) for guess in guesses), key=lambda pair: pair[0])
        if value == np.inf:
            raise ValueError(
                "no parameter values with a positive posterior density were found. Check that the family "
                "suits the data, that the priors suit their unit, and that each prior declares its support "
                "(a shifted one needs domain= on its transform)."
            )
        mode, axes = find_mode(energy, guess)
    static = layout, int(settings.warmup), int(settings.draws)

    def run(accept: float, generator: np.random.Generator) -> np.ndarray:
        with float64():
            start = _scattered_start(energy, mode, axes, generator)
            key = generator.integers(2**32, size=2, dtype=np.uint32)
            return _compiled_chain(static, (target, mode, axes, start, key, np.float64(accept)))

    for accept in _ACCEPTANCES if settings.target_accept is None else [settings.target_accept]:
        generators = np.random.default_rng(settings.seed).spawn(settings.chains)
        table = np.stack(in_parallel(functools.partial(run, accept), generators))
        diverging, energies, steps, acceptance = np.moveaxis(table[..., len(mode) :], -1, 0)
        if not 0 < diverging.mean() < _HOPELESS:
            break
    return Trace(table[..., : len(mode)], diverging > 0, energies, steps.astype(int), acceptance)


def _compiled_chain(static: tuple[Layout, int, int], arguments: tuple) -> np.ndarray:
    device, key = current_device(), (static[0], jax.tree.structure(arguments))
    short = len(arguments[0].rows.time) <= ROW_BLOCK  # XLA hands longer sums to a library
    if device.platform == "cpu" and short and key not in _unfusable:
        try:
            return np.asarray(compilation.call(_fused_chain, static, device, *arguments))[:-1]
        except CompilerError:  # a user's prior or family calls a library, such as LAPACK
            _unfusable.add(key)
    return np.asarray(compilation.call(_chain, static, device, *arguments))


def _scattered_start(
    energy: Energy, mode: np.ndarray, axes: np.ndarray, generator: np.random.Generator
) -> np.ndarray:
    """Chains must start apart for R-hat to mean anything, but not out on a cliff."""
    start, ceiling = generator.uniform(-2.0, 2.0, len(mode)), energy(mode)[0] + 10 * len(mode)
    while start.any() and energy(mode + axes @ start)[0] > ceiling:
        start /= 2
    return start


def _fused_chain(static: tuple[Layout, int, int], *arguments: Any) -> Any:
    """`_chain` as one XLA function: dispatching its small kernels one by one takes several times longer."""
    # The arguments go in as one array, since a prior may hold an empty one.
    flat, restore = ravel_pytree(arguments)
    return compilation.as_one_function(lambda flat: _chain(static, *restore(flat)), flat)


def _chain(
    static: tuple[Layout, int, int], target: Target, mode: Any, axes: Any, start: Any, key: Any, accept: Any
) -> Any:
    """A row for each draw, with the fields of `Trace` side by side."""
    from numpyro.infer.hmc import hmc

    layout, warmup, draws = static

    # Whitening does the work of a dense mass matrix, whose LAPACK calls could not be fused.
    def position(whitened: Any) -> Any:
        return mode + (axes * whitened).sum(axis=1)

    begin, advance = hmc(lambda whitened: layout.potential(target, position(whitened)), algo="NUTS")
    key = jax.random.wrap_key_data(key, impl="threefry2x32")
    first = begin(start, warmup, target_accept_prob=accept, rng_key=key)

    def step(state: Any, _: None) -> tuple[Any, Any]:
        new = advance(state)
        return new, jnp.hstack([position(new.z), new.diverging, new.energy, new.num_steps, new.accept_prob])

    return jax.lax.scan(step, first, length=warmup + draws)[1][warmup:]
