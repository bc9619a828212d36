"""Batches of thresholds, cure models and mixtures, against a loop over surpyval.

`python -m benchmarks.structures SETS LOOPED` runs a smaller one. `PEER_PYTHON` names the Python that has
surpyval.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import stats

import jaxlife as jl
from benchmarks.measure import report, warm

g, SIZE = jl.generators, 100
# name: the truth, the end of uniform censoring, and the least ratio
CASES = {
    "threshold": (g.threshold(jl.Weibull)(5.0, 2.5, 10.0), None, 100),
    "cure": (g.cure(jl.Weibull)(0.3, 1.5, 10.0), 40.0, 100),
    "mixture": (g.mixture(jl.Weibull, jl.Weibull)(0.4, 2.0, 3.0, 4.0, 10.0), None, 20),
}


def loglik(name: str, values: np.ndarray, time: np.ndarray, failed: np.ndarray) -> float:
    """At a peer's estimates, by SciPy; NaN if they are out of range or degenerate."""
    first, shape, scale, *second = values
    part = stats.weibull_min(shape, scale=scale)
    if name == "threshold":
        return part.logpdf(time - first).sum() if first >= 0 and shape > 1 else np.nan
    if name == "cure":
        return np.log(np.where(failed, (1 - first) * part.pdf(time), 1 - (1 - first) * part.cdf(time))).sum()
    if not (0.05 <= first <= 0.95 and 0.1 <= shape / second[0] <= 10):
        return np.nan
    other = stats.weibull_min(second[0], scale=second[1])
    return np.log(first * part.pdf(time) + (1 - first) * other.pdf(time)).sum()


def looped(name: str, time: np.ndarray, failed: np.ndarray) -> tuple[float, np.ndarray] | None:
    """surpyval's seconds a fit and its estimates, from its own process."""
    with tempfile.TemporaryDirectory() as folder:
        np.savez(path := Path(folder) / "data.npz", time=time, failed=failed)
        script = Path(__file__).with_name("structures_peer.py")
        command = [os.environ.get("PEER_PYTHON", sys.executable), str(script), name, str(path)]
        run = subprocess.run(command, capture_output=True, text=True)
        if run.returncode:
            print(f"  surpyval: not run ({run.stderr.strip().splitlines()[-1]})")
            return None
        return float(run.stdout.split()[-1]), np.load(path.with_name("estimates.npy"))


def main(sets: int = 1000, some: int = 100) -> None:
    """The peer fits the first few sets of each batch."""
    for name, (truth, end, least) in CASES.items():
        rng = np.random.default_rng(0)
        life = truth.sample(rng, (sets, SIZE))
        time = life if end is None else np.minimum(life, rng.uniform(0, end, life.shape))
        failed = time == life
        data = time if end is None else jl.Sample(time, failed)
        seconds, batch = warm(lambda: jl.fit_batch(truth.family, data), repeats=3)  # noqa: B023
        print(f"{truth.family.name}, {sets} sets of {SIZE}")
        report("  a fit", seconds / sets * 1e6, "us")
        report("  converged", 100 * batch.converged.mean(), "%", least=99)
        if peer := looped(name, time[:some], failed[:some]):
            theirs = np.array([loglik(name, *each) for each in zip(peer[1], time, failed, strict=False)])
            report("  surpyval: a fit", peer[0] * 1e6, "us")
            report("    ratio", peer[0] / (seconds / sets), "x", least=least)
            report("    its fits that are degenerate or out of range", 100 * np.isnan(theirs).mean(), "%")
            gain = np.nanmax(theirs - batch.loglik[:some])
            report("    its largest gain in log-likelihood over ours, in the rest", gain, most=1e-6)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
