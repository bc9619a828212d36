"""Warm batches, with standard errors, beside loops over other tools."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from scipy import optimize, stats

import jaxlife as jl
from benchmarks.densities import trowie
from benchmarks.measure import report, timed, warm

HERE = Path(__file__).parent
TRUTH = {"theta": 3.75, "beta": 0.53, "lam": 2.09}
START = {name: 1.2 * value for name, value in TRUTH.items()}


def scipy_trowie(data: np.ndarray, start: Any) -> float:
    """The log-likelihood that BFGS reaches, on log parameters."""
    with np.errstate(all="ignore"):
        return -optimize.minimize(lambda z: -trowie(data, *np.exp(z)).sum(), np.log(start), method="BFGS").fun


def beside(
    peer: str, seconds: float, logliks: Any, ours: float, batch: Any, least: float | None = None
) -> None:
    """Report a peer that fitted the first data sets of our batch in `seconds` in all."""
    report(f"  {peer}: a fit", seconds / len(logliks) * 1e6, "us")
    report("    ratio", seconds / len(logliks) / ours, "x", least=least)
    report(
        "    its largest gain in log-likelihood over ours",
        np.nanmax(logliks - batch.loglik[: len(logliks)]),
        most=1e-6,
    )


def external(peer: str, data: np.ndarray, ours: float, batch: Any) -> None:
    """A peer in its own process, if installed. `PEER_PYTHON` names another environment's Python."""
    interpreter = (
        shutil.which("Rscript") if peer.startswith("R ") else os.environ.get("PEER_PYTHON", sys.executable)
    )
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(path := Path(folder) / "data.txt", data)
        script = HERE / ("peers.R" if peer.startswith("R ") else "peers.py")
        run = interpreter and subprocess.run(
            [interpreter, script, peer, path], capture_output=True, text=True
        )
    if not run or run.returncode:
        print(f"  {peer}: not run ({run.stderr.strip().splitlines()[-1] if run else 'R is not installed'})")
        return
    seconds, *logliks = map(float, run.stdout.splitlines()[-1].split())
    beside(peer, seconds, np.array(logliks), ours, batch)


def vmapped_lbfgs(data: Any) -> Any:
    """What one would write with optax alone."""

    def loss(z: Any) -> Any:
        return -jl.TROWIE(*jnp.exp(z)).logpdf(data).sum()

    def step(state: tuple) -> tuple:
        z, memory = state
        value, gradient = optax.value_and_grad_from_state(loss)(z, state=memory)
        update, memory = solver.update(gradient, memory, z, value=value, grad=gradient, value_fn=loss)
        return z + update, memory

    def going(state: tuple) -> Any:
        count, gradient = (optax.tree.get(state[1], key) for key in ("count", "grad"))
        return (count == 0) | ((count < 200) & (jnp.abs(gradient).max() > 1e-5))

    solver, start = optax.lbfgs(), jnp.log(jnp.array(list(START.values())))
    return -loss(jax.lax.while_loop(going, step, (start, solver.init(start)))[0])


def fit_with_errors(family: Any, data: np.ndarray, start: dict | None = None) -> Any:
    """The timed work: checks, fits, statuses and standard errors."""
    batch = jl.fit_batch(family, data, start=start)
    _ = batch.params, batch.se, batch.status
    return batch


def main() -> None:
    """Weibull, TROWIE, and the bootstrap test."""
    print(f"JAX back end: {jax.default_backend()}")
    data = jl.Weibull(1.5, 2.0).sample(0, (20_000, 100))
    seconds, batch = warm(lambda: fit_with_errors(jl.Weibull, data))
    report("Weibull, 20,000 sets of 100, no start: a fit", (ours := seconds / len(data)) * 1e6, "us")
    seconds, fits = timed(lambda: [stats.weibull_min.fit(x, floc=0) for x in data[:1000]])
    logliks = np.array([stats.weibull_min.logpdf(x, *fit).sum() for x, fit in zip(data, fits, strict=False)])
    beside("scipy weibull_min.fit", seconds, logliks, ours, batch, least=500)
    for peer, count in (("R survreg", 1000), ("surpyval", 100), ("reliability", 100), ("lifelines", 100)):
        external(peer, data[:count], ours, batch)

    data = jl.TROWIE(**TRUTH).sample(0, (6000, 120))
    seconds, batch = warm(lambda: fit_with_errors(jl.TROWIE, data, START))
    report("TROWIE, 6,000 sets of 120, one start: a fit", (ours := seconds / len(data)) * 1e6, "us")
    seconds, fits = timed(lambda: [scipy_trowie(x, list(START.values())) for x in data[:1000]])
    beside("scipy minimize, BFGS", seconds, np.array(fits), ours, batch, least=100)
    external("R optim", data[:1000], ours, batch)
    with jax.enable_x64(True):
        solve = jax.jit(jax.vmap(vmapped_lbfgs))
        beside("vmap of optax.lbfgs", *warm(lambda: np.asarray(solve(data[:512])), 1), ours, batch)
    report(
        "TROWIE, the full search: a fit",
        warm(lambda: fit_with_errors(jl.TROWIE, data[:500]), 1)[0] / 500 * 1e6,
        "us",
    )

    sample = jl.Weibull(5.8, 1.6).sample(0, 63)
    fit = jl.fit(jl.Weibull, sample)
    ours, table = warm(lambda: fit.gof(n_boot=999))
    options = {"known_params": {"loc": 0}, "n_mc_samples": 999, "rng": 0}
    seconds, theirs = timed(lambda: stats.goodness_of_fit(stats.weibull_min, sample, **options))
    report("gof(n_boot=999), Weibull, n = 63, five statistics", ours * 1e3, "ms")
    report("  ratio to scipy goodness_of_fit, one statistic", seconds / ours, "x", least=100)
    report("  difference between the AD p-values", abs(table.p_value["ad"] - theirs.pvalue), most=0.07)
