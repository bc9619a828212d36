"""How often 95% intervals cover the truth, and how often the bootstrap tests reject a true model."""

import warnings

import numpy as np

import jaxlife as jl
from benchmarks.measure import report

SAMPLES, SIZE, N_BOOT, N_BOOT_TESTS = 4000, 50, 399, 199
TRUTHS = (jl.Weibull(1.5, 2.0), jl.RFWE(beta=0.45, gamma=0.04, lam=0.147))


def samples(truth: jl.Distribution, share: float) -> list[jl.Sample]:
    """With random censoring whose hazard is in proportion to that of failure."""
    rng = np.random.default_rng(0)
    life = truth.sample(rng, (SAMPLES, SIZE))
    stop = truth.isf(rng.random(life.shape) ** ((1 - share) / share)) if share else np.inf
    return [jl.Sample(*pair) for pair in zip(np.minimum(life, stop), life <= stop, strict=True)]


def main() -> None:
    """Each share has a Monte Carlo standard error of about a third of a point."""
    warnings.simplefilter("ignore", jl.FitWarning)
    for truth in TRUTHS:
        for share in (0.0, 0.3):
            batch = jl.fit_batch(truth.family, samples(truth, share))
            kept = batch.converged
            print(f"{truth}, n = {SIZE}, {share:.0%} censored: {kept.sum()} of {SAMPLES} fits converged")
            for method in ("wald", "log", "profile", "bootstrap"):
                target = {"least": 93, "most": 97} if method in ("profile", "bootstrap") else {}
                for name, (low, high) in batch.confint(method=method, n_boot=N_BOOT).items():
                    covered = (low <= truth.params[name]) & (truth.params[name] <= high)
                    report(
                        f"  {method} interval for {name} covers", 100 * covered[kept].mean(), "%", **target
                    )
            tests = [batch[i].gof(n_boot=N_BOOT_TESTS, seed=i).p_value for i in np.flatnonzero(kept)]
            for name, rate in zip(tests[0].index, np.mean(np.array(tests) <= 0.05, axis=0), strict=True):
                report(f"  {name} rejects at 5%", 100 * rate, "%", least=3.5, most=6.5)
