"""Regressions beside R's survreg and lifelines: one long one, a batch, and how the cost grows."""

import functools
import os
import shutil
import subprocess
import sys
import tempfile
import tracemalloc
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import jaxlife as jl
from benchmarks.measure import python, report, timed, warm

HERE = Path(__file__).parent


def simulated(
    sets: int, rows: int, terms: int, designs: int = 1
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Weibull times and events, about 30% censored at random, and covariates of which half are 0 or 1."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal((designs, rows, terms))
    x[..., 1::2] = x[..., 1::2] > 0
    life = 2 * rng.weibull(1.5, (sets, rows)) * np.exp(x @ coefficients(terms))
    stop = 4 * rng.weibull(1.5, (sets, rows)) * np.median(life) / 1.57
    return np.minimum(life, stop), life <= stop, x


def coefficients(terms: int) -> np.ndarray:
    """Of both signs, and together about as strong however many there are."""
    return 0.8 * np.cos(1.0 + 2.0 * np.arange(terms)) / np.sqrt(terms)


def one(rows: int, terms: int) -> functools.partial:
    """The default call, from a data frame."""
    (time,), (event,), (x,) = simulated(1, rows, terms)
    frame = pd.DataFrame(x).add_prefix("x")
    return functools.partial(lambda: jl.regress(jl.Weibull, jl.Sample(time, event), frame))


def beside(
    peer: str, data: tuple[np.ndarray, ...], count: int, ours: float, logliks: np.ndarray, least: float | None
) -> None:
    """A peer's time for each of the first data sets, over ours. `PEER_PYTHON` names another Python."""
    time, event, x = data
    table = np.dstack([time[:count], event[:count], np.broadcast_to(x[:count], (count, *x.shape[1:]))])
    in_r = peer.startswith("R ")
    interpreter = shutil.which("Rscript") if in_r else os.environ.get("PEER_PYTHON", sys.executable)
    with tempfile.TemporaryDirectory() as folder:
        table.tofile(path := Path(folder) / "data")
        script = HERE / ("regression_peer.R" if in_r else "regression_peer.py")
        run = interpreter and subprocess.run(
            [interpreter, script, path, *map(str, table.shape)], capture_output=True, text=True
        )
    if not run or run.returncode:
        print(f"  {peer} is not installed")
        return
    seconds, *theirs = map(float, run.stdout.split())
    report(
        f"  {peer} ({seconds / count * 1e3:.4g} ms a fit): ratio", seconds / count / ours, "x", least=least
    )
    report("    its largest gain in log-likelihood over ours", np.max(theirs - logliks[:count]), most=1e-6)


def peak_over_design(rows: int, terms: int) -> float:
    """The most memory that a fit allocates, as a multiple of the design matrix."""
    call = one(rows, terms)
    tracemalloc.start()
    call()
    return tracemalloc.get_traced_memory()[1] / (8 * rows * terms)


def first_call(terms: int, sets: int) -> float:
    """Seconds that the first call takes beyond the second, which is imports and any compilation."""
    time, event, x = simulated(sets, 1000, terms)
    if sets == 1:
        call = functools.partial(jl.regress, jl.Weibull, jl.Sample(time[0], event[0]), x[0])
    else:
        call = functools.partial(jl.regress_batch, jl.Weibull, jl.Sample(time, event), x[0])
    with mock.patch("jaxlife.estimation.regression.batches._MANY_SETS", 2):  # compiled, as a large batch is
        return timed(call)[0] - timed(call)[0]


def alone(call: str) -> float:
    """What one of the functions above returns in a fresh process."""
    return float(python("-c", f"from benchmarks.regression import *; print({call})", JAXLIFE_CACHE_DIR=""))


def speed() -> None:
    """The two races."""
    seconds, fit = warm(one(200_000, 20))
    report("Weibull, 200,000 censored rows, 20 terms", seconds * 1e3, "ms")
    for peer, least in (("R survreg", 5), ("lifelines", None)):
        beside(peer, simulated(1, 200_000, 20), 1, seconds, np.array([fit.loglik]), least)
    for designs, kind in ((1, "one design"), (4000, "a design each")):
        data = time, event, x = simulated(4000, 200, 3, designs)

        def batch(
            time: np.ndarray = time, event: np.ndarray = event, x: np.ndarray = x
        ) -> jl.RegressionBatch:
            fits = jl.regress_batch(jl.Weibull, jl.Sample(time, event), x if len(x) > 1 else x[0])
            assert fits.converged.all() and np.isfinite(fits.coef_se["x0"]).all()
            return fits

        seconds, fits = warm(batch)
        report(f"4,000 sets of 200 rows, 3 terms, {kind}: a fit", seconds / 4000 * 1e6, "us")
        for peer, count, least in (("R survreg", 1000, 100), ("lifelines", 20, None)):
            beside(peer, data, count, seconds / 4000, fits.loglik, least)


def growth() -> None:
    """Time and memory in the rows, and compilation in the terms."""
    short, long = (alone(f"warm(one({rows}, 20), 3)[0]") for rows in (200_000, 2_000_000))
    report(f"2,000,000 rows ({long:.2f} s) over 200,000", long / short, "x", most=12)
    report(
        "  peak memory over that of the design matrix", alone("peak_over_design(2_000_000, 20)"), "x", most=3
    )
    for sets, kind in ((1, "a fit"), (4, "a compiled batch")):
        few, many = (alone(f"first_call({terms}, {sets})") for terms in (3, 200))
        report(
            f"the first call's extra time for {kind}: 200 terms ({many:.1f} s) over 3",
            many / few,
            "x",
            most=1.5,
        )


def coverage() -> None:
    """Of profile intervals on the coefficients, at n = 100 with 30% censoring."""
    rng, truth = np.random.default_rng(1), coefficients(3)
    x = simulated(1, 100, 3)[2][0]
    eta = x @ truth
    for family, effect, sets in (
        (jl.Weibull(1.5, 2.0), "aft", 4000),
        (jl.LogNormal(0.5, 0.8), "aft", 4000),
        (jl.Weibull(1.5, 2.0), "ph", 4000),
        (jl.LogLogistic(2.0, 2.0), "po", 4000),
        (jl.LogLogistic(2.0, 2.0), "ph", 2000),  # may have several peaks, so its profiles take longer
    ):
        u = rng.random((sets, 100))
        sf = {"aft": u, "ph": u ** np.exp(-eta), "po": 1 / (1 + (1 / u - 1) * np.exp(-eta))}[effect]
        life, stop = family.isf(sf) * (np.exp(eta) if effect == "aft" else 1.0), rng.random(u.shape)
        stop *= np.quantile(life / stop, 0.7)
        batch = jl.regress_batch(
            family.family, jl.Sample(np.minimum(life, stop), life <= stop), x, effect=effect
        )
        limits = batch.confint(method="profile")
        for name, value in zip(batch.coef, truth, strict=True):
            covered = (limits[name][0] <= value) & (value <= limits[name][1])
            report(
                f"{family.family.name}, {effect}: 95% profile intervals on {name} cover",
                100 * covered.mean(),
                "%",
                93,
                97,
            )


def main() -> None:
    """Speed, growth and coverage."""
    speed()
    growth()
    coverage()
