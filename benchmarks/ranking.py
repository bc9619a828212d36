"""How often a ranking's choice is one that nobody should follow, on small half-censored samples."""

import numpy as np

import jaxlife as jl
from benchmarks.measure import report

SAMPLES, SIZE = 300, 20
TRUTHS = (jl.Weibull(1.5, 100.0), jl.LogNormal(4.0, 0.8), jl.Gamma(2.0, 0.02))


def main() -> None:
    """Half of the tests stop at the true median, and the others are censored at random."""
    rng = np.random.default_rng(0)
    for truth in TRUTHS:
        early, counts = truth.ppf(0.01), {"best": 0, "recommended": 0}
        for index in range(SAMPLES):
            life, stop = truth.sample(rng, SIZE), truth.sample(rng, SIZE) if index % 2 else truth.median()
            ranking = jl.compare(jl.Sample(np.minimum(life, stop), life <= stop))
            for choice in counts:
                dist = getattr(ranking, choice).dist
                counts[choice] += bool(np.isinf(dist.mean()) or dist.cdf(early) < 1e-6)
        print(f"{truth}: an infinite mean, or under 1e-6 where the true risk is 1%")
        report(f"  best fits to {truth.family.name} samples", 100 * counts["best"] / SAMPLES, "%")
        share = 100 * counts["recommended"] / SAMPLES
        report(f"  recommended fits to {truth.family.name} samples", share, "%", most=3)
