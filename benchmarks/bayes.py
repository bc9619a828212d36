"""Effective samples a second for a Weibull: `jaxlife.posterior` against the same model in plain NumPyro.

Both sides use the same data, priors, chains, draws and float64, and their own default tuning.
"""

import statistics
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.diagnostics import effective_sample_size
from numpyro.infer import MCMC, NUTS

import jaxlife as jl
from benchmarks.measure import report

Sampler = Callable[[np.ndarray, int], dict[str, Any]]

SIZES = (100, 1000)
REPEATS = 3
CHAINS, WARMUP, DRAWS = 4, 1000, 2000


def priors() -> dict[str, Any]:
    return {"shape": dist.LogNormal(0.0, 2.0), "scale": dist.LogNormal(0.0, 3.0)}


def with_jaxlife(times: np.ndarray, seed: int) -> dict[str, Any]:
    options: dict[str, Any] = {"chains": CHAINS, "warmup": WARMUP, "draws": DRAWS, "seed": seed}
    return jl.posterior(jl.Weibull, times, priors=priors(), **options).samples


def model(times: Any) -> None:
    shape, scale = (numpyro.sample(name, prior) for name, prior in priors().items())
    numpyro.sample("times", dist.Weibull(scale, shape), obs=times)


def with_numpyro(chain_method: str) -> Sampler:
    def sample(times: Any, seed: Any) -> dict[str, Any]:
        sizes = {"num_chains": CHAINS, "num_warmup": WARMUP, "num_samples": DRAWS}
        mcmc = MCMC(NUTS(model), chain_method=chain_method, progress_bar=False, **sizes)
        mcmc.run(jax.random.key(seed), times)
        return mcmc.get_samples(group_by_chain=True)

    return sample


def measure(sampler: Sampler, size: int) -> tuple[float, float, int]:
    """Effective samples a second in the first call and in later ones, and the later ones' compilations."""
    compilations: list[str] = []

    def listen(event: str, duration_secs: float, **_: Any) -> None:
        if event.endswith("backend_compile_duration"):
            compilations.append(event)

    def rate(seed: int) -> float:
        times = 3.0 * np.random.default_rng(seed).weibull(1.5, size)
        with jax.enable_x64(True):
            began = time.perf_counter()
            samples = jax.device_get(sampler(times, seed))
            seconds = time.perf_counter() - began
        return min(float(effective_sample_size(draws)) for draws in samples.values()) / seconds

    first = rate(0)
    jax.monitoring.register_event_duration_secs_listener(listen)
    later = statistics.median(rate(seed) for seed in range(1, REPEATS + 1))
    jax.monitoring.unregister_event_duration_listener(listen)
    return first, later, len(compilations)


def main() -> None:
    """Print each sampler's rates, and jaxlife's as a multiple of them."""
    # A whole run under jit is NumPyro at its best: otherwise every call compiles.
    peers: dict[str, Sampler] = {
        "NumPyro": with_numpyro("sequential"),
        "NumPyro, jit": jax.jit(with_numpyro("sequential")),
        "NumPyro, jit, vectorised": jax.jit(with_numpyro("vectorized")),
    }
    for size in SIZES:
        first, later, compilations = measure(with_jaxlife, size)
        report(f"Weibull, n = {size}: effective samples a second, first call", first)
        report("  later calls", later)
        report("  compilations in later calls", compilations, most=0)
        for name, sampler in peers.items():
            their_first, their_later, _ = measure(sampler, size)
            report(f"  ratio to {name}: first call", first / their_first, "x", least=1)
            report(f"  ratio to {name}: later calls", later / their_later, "x", least=1)
