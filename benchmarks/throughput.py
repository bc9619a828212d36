"""Warm batches, with standard errors, beside loops over other tools."""

import functools
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from scipy import optimize, stats

import jaxlife as jl
from benchmarks.densities import trowie
from benchmarks.measure import interleaved, report, timed, warm

HERE = Path(__file__).parent
TRUTH = {"theta": 3.75, "beta": 0.53, "lam": 2.09}
START = {name: 1.2 * value for name, value in TRUTH.items()}


def scipy_bfgs(logpdf: Callable[..., Any], data: np.ndarray, start: Any) -> float:
    """The log-likelihood that BFGS reaches, on log parameters."""
    with np.errstate(all="ignore"):
        return -optimize.minimize(lambda z: -logpdf(data, *np.exp(z)).sum(), np.log(start), method="BFGS").fun


def chen_density(x: np.ndarray, lam: float, beta: float) -> np.ndarray:
    """The log-density."""
    power = x**beta
    return np.log(lam * beta * power / x) + power - lam * np.expm1(power)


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


def fit_with_errors(family: Any, data: Any, start: dict | None = None) -> Any:
    """The timed work: checks, fits, statuses and standard errors."""
    batch = jl.fit_batch(family, data, start=start)
    _ = batch.params, batch.se, batch.status
    return batch


def in_turns(ours: Callable[[], Any], peer: Callable[[np.ndarray], Any], data: np.ndarray) -> tuple:
    """Our median time for a fit and our batch; the peer's time for the first 1,000 data sets and its fits.

    The two take 25 turns, so that both meet the same load on the machine.
    """
    batch = ours()
    turns = [
        (warm(ours, 1)[0], *timed(lambda p=part: list(map(peer, p)))) for part in np.split(data[:1000], 25)
    ]
    mine, theirs, fits = zip(*turns, strict=True)
    return np.median(mine) / len(data), batch, 25 * np.median(theirs), [fit for part in fits for fit in part]


def weibull() -> None:
    """Built in and written as a formula, complete and censored."""
    data = jl.Weibull(1.5, 2.0).sample(0, (20_000, 100))
    scipy_fit = functools.partial(stats.weibull_min.fit, floc=0)
    ours, batch, seconds, fits = in_turns(lambda: fit_with_errors(jl.Weibull, data), scipy_fit, data)
    report("Weibull, 20,000 sets of 100, no start: a fit", ours * 1e6, "us")
    logliks = np.array([stats.weibull_min.logpdf(x, *fit).sum() for x, fit in zip(data, fits, strict=False)])
    beside("scipy weibull_min.fit", seconds, logliks, ours, batch, least=1500)
    loop = seconds / len(fits)
    for peer, count in (("R survreg", 1000), ("surpyval", 100), ("reliability", 100), ("lifelines", 100)):
        external(peer, data[:count], ours, batch)

    stop = jl.Weibull(1.5, 3.5).sample(1, data.shape)
    time, event, start = np.minimum(data, stop), data <= stop, {"shape": 1.8, "scale": 2.4}
    own = jl.Family.from_cumhazard("Own", lambda x, shape, scale: (x / scale) ** shape, ("shape", "scale"))

    def plain(family: Any, start: dict | None = None) -> Callable[[], Any]:
        return lambda: fit_with_errors(family, data, start)

    def censored(family: Any) -> Callable[[], Any]:
        return lambda: fit_with_errors(family, jl.Sample(time, event))

    for label, function, baseline, most in [
        ("30% censored, building the Sample included", censored(jl.Weibull), plain(jl.Weibull), 2),
        ("written with from_cumhazard, from a start", plain(own, start), plain(jl.Weibull, start), 2.5),
    ]:
        seconds, ratio = interleaved(function, baseline)
        report(f"Weibull, {label}: a fit", seconds / len(data) * 1e6, "us")
        report("  over the time of the built-in family on complete data", ratio, "x", most=most)
    seconds, found = warm(plain(own), 3)
    report("Weibull written with from_cumhazard, no start: a fit", seconds / len(data) * 1e6, "us")
    report("  ratio to scipy weibull_min.fit", loop / (seconds / len(data)), "x", least=15)
    report("  largest shortfall in log-likelihood", (batch.loglik - found.loglik).max(), most=1e-8)
    report("  the same, 30% censored: a fit", warm(censored(own), 3)[0] / len(data) * 1e6, "us")


def chen() -> None:
    """A family of one's own that has no scale parameter."""
    family = jl.Family.from_cumhazard("Chen", lambda x, lam, beta: lam * jnp.expm1(x**beta), ("lam", "beta"))
    data, start = family(0.5, 0.8).sample(0, (6000, 100)), {"lam": 0.6, "beta": 0.96}
    seconds, fits = timed(lambda: [scipy_bfgs(chen_density, x, list(start.values())) for x in data[:500]])
    for label, given in (("from a start", start), ("no start", None)):
        ours, batch = warm(functools.partial(fit_with_errors, family, data, given), 3)
        report(f"Chen's family, 6,000 sets of 100, {label}: a fit", ours / len(data) * 1e6, "us")
        beside("scipy minimize, BFGS, from the start", seconds, np.array(fits), ours / len(data), batch)


def trowie_batches() -> None:
    """From one start, and with the default search."""
    data = jl.TROWIE(**TRUTH).sample(0, (6000, 120))
    scipy_fit = functools.partial(scipy_bfgs, trowie, start=list(START.values()))
    ours, batch, loop, fits = in_turns(lambda: fit_with_errors(jl.TROWIE, data, START), scipy_fit, data)
    report("TROWIE, 6,000 sets of 120, one start: a fit", ours * 1e6, "us")
    beside("scipy minimize, BFGS", loop, np.array(fits), ours, batch, least=350)
    external("R optim", data[:1000], ours, batch)
    with jax.enable_x64(True):
        solve = jax.jit(jax.vmap(vmapped_lbfgs))
        beside("vmap of optax.lbfgs", *warm(lambda: np.asarray(solve(data[:512])), 1), ours, batch)
    for count in (6000, 1000):
        seconds, batch = warm(functools.partial(fit_with_errors, jl.TROWIE, data[:count]), 3)
        report(f"TROWIE, {count:,} sets, no start: a fit", (ours := seconds / count) * 1e6, "us")
        beside("scipy minimize, BFGS, from the one start", loop, np.array(fits), ours, batch, least=20)


def bootstrap_test() -> None:
    """`gof` beside SciPy's."""
    sample = jl.Weibull(5.8, 1.6).sample(0, 63)
    fit = jl.fit(jl.Weibull, sample)
    ours, table = warm(lambda: fit.gof(n_boot=999))
    options = {"known_params": {"loc": 0}, "n_mc_samples": 999, "rng": 0}
    seconds, theirs = timed(lambda: stats.goodness_of_fit(stats.weibull_min, sample, **options))
    report("gof(n_boot=999), Weibull, n = 63, five statistics", ours * 1e3, "ms")
    report("  ratio to scipy goodness_of_fit, one statistic", seconds / ours, "x", least=100)
    report("  difference between the AD p-values", abs(table.p_value["ad"] - theirs.pvalue), most=0.07)


def main() -> None:
    """Weibull, Chen's family, TROWIE, and the bootstrap test."""
    print(f"JAX back end: {jax.default_backend()}")
    weibull()
    chen()
    trowie_batches()
    bootstrap_test()
