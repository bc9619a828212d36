"""Quantiles of the families that have no closed form, beside SciPy's."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy import stats

import jaxlife as jl
from benchmarks.measure import report, timed
from jaxlife import generators as g


def _ratio(ours: Callable[[], Any], theirs: Callable[[], Any], repeats: int) -> float:
    """The two take turns, so that a busy machine slows both."""
    ours(), theirs()
    times = np.array([[timed(each)[0] for each in (ours, theirs)] for _ in range(repeats)]).min(axis=0)
    return times[0] / times[1]


def _on_jax(d: jl.Distribution, p: Any) -> Any:
    return d.ppf(p).block_until_ready()


def main() -> None:
    """Gamma and LogNormal have SciPy's own as peers. The rest are set beside SciPy's gamma or beta."""
    gamma, beta = stats.gamma(2.5, scale=2.0), stats.betaprime(2.5, 0.8)
    chen = jl.Family.from_cumhazard("Chen", lambda x, lam, b: lam * jnp.expm1(x**b), ("lam", "b"))
    sine = jl.Family.from_cdf("Sine", lambda x, k: jnp.sin(jnp.pi / 2 * (1 - jnp.exp(-(x**k)))), ["k"])
    pairs = [
        (jl.Gamma(2.5, 0.5), gamma, 1.5),
        (jl.Gamma(0.4, 0.5), stats.gamma(0.4, scale=2.0), 1.5),
        (jl.LogNormal(0.0, 0.7), stats.lognorm(0.7), 1.5),
        (g.beta(jl.LogLogistic)(2.5, 0.8, 1.0, 1.0), beta, None),
        (g.gamma(jl.Weibull)(2.5, 1.5, 2.0), gamma, None),
        (g.transmuted(jl.Weibull)(0.5, 1.5, 2.0), gamma, None),
        (jl.Lindley(0.5), gamma, None),
        (jl.PGR(1.5, 0.5, 1.2, 2.0), gamma, None),
        (chen(0.5, 0.8), gamma, None),
        (sine(1.5), gamma, None),
    ]
    for d, peer, most in pairs:
        label = f"{d.family.name}({next(iter(d.params.values())):g}, ...)"
        for size, repeats in ((1_000, 50), (1_000_000 if most else 100_000, 3)):
            p = np.random.default_rng(0).uniform(size=size)
            ratio = _ratio(functools.partial(d.ppf, p), functools.partial(peer.ppf, p), repeats)
            report(f"{label}, {size:,} values: time over SciPy's {peer.dist.name}", ratio, "x", most=most)
        if most:
            report(f"{label}: largest relative difference", abs(d.ppf(p) / peer.ppf(p) - 1).max(), most=1e-11)
        with jax.enable_x64(True):
            p = p[:100_000]
            ratio = _ratio(functools.partial(_on_jax, d, jnp.asarray(p)), functools.partial(peer.ppf, p), 3)
        report(f"{label}, 100,000 values in JAX: time over SciPy's {peer.dist.name}", ratio, "x")
