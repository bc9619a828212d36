"""A paper's simulation study of a new generator, in a fresh process, against a loop over SciPy."""

import json
import os

import jax.numpy as jnp
import numpy as np
from scipy import optimize

import jaxlife as jl
from benchmarks.measure import interleaved, python, report, timed

TRUTH, SIZES = (1.5, 2.0, 1.0), (25, 50, 100, 200)
ESTIMATORS = ("mle", "mps", "ls", "wls", "cvm", "ad")
REPS = int(os.environ.get("JAXLIFE_BENCHMARK_REPS", "5000"))
PEER_REPS = max(5, REPS // 100)  # the loop's time is scaled up from this many in each cell
STUDY = f"""
import json, jax.numpy as jnp, jaxlife as jl
sine = jl.generators.from_cdf("sine", lambda G, a: jnp.sin(jnp.pi / 2 * G**a), parameters=("a",))
study = jl.simulate(sine(jl.Weibull)(*{TRUTH}), {SIZES}, reps={REPS}, estimator={ESTIMATORS})
print(json.dumps(study.table["n_estimates"].tolist()))
"""


def loss(logs: np.ndarray, x: np.ndarray, estimator: str) -> float:
    """Each estimator's objective on sorted times, as a paper's own script would have it."""
    (a, shape, scale), n = np.exp(logs), len(x)
    H, i = (x / scale) ** shape, np.arange(1, n + 1)
    G = -np.expm1(-H)
    angle = np.pi / 2 * G**a
    if estimator == "mle":
        return -np.sum(np.log(np.cos(angle) * angle * a / G * shape * H / x) - H)
    F = np.sin(angle)
    if estimator == "mps":
        return -np.sum(np.log(np.diff(F, prepend=0.0, append=1.0)))
    if estimator == "ad":
        return -n - np.sum((2 * i - 1) * (np.log(F) + np.log1p(-F[::-1]))) / n
    p = (i - 0.5) / n if estimator == "cvm" else i / (n + 1)
    return np.sum((F - p) ** 2 / (p * (1 - p) if estimator == "wls" else 1.0))


def draw(n: int) -> np.ndarray:
    """Sorted samples, by the closed quantile function."""
    (a, shape, scale), u = TRUTH, np.random.default_rng(n).random((PEER_REPS, n))
    return np.sort(scale * (-np.log1p(-((np.arcsin(u) * 2 / np.pi) ** (1 / a)))) ** (1 / shape), axis=1)


@np.errstate(all="ignore")
def scipy_loop() -> dict[tuple[int, str], list[float]]:
    """The least loss of each replicate, by BFGS from the truth."""
    return {
        (n, name): [optimize.minimize(loss, np.log(TRUTH), (x, name), "BFGS").fun for x in draw(n)]
        for n in SIZES
        for name in ESTIMATORS
    }


@np.errstate(all="ignore")
def main() -> None:
    """The fresh process pays for its imports and for all compilation."""
    ours, output = timed(lambda: python("-c", STUDY, JAXLIFE_CACHE_DIR=""))
    theirs, least = timed(scipy_loop)
    report(f"{len(SIZES) * len(ESTIMATORS) * REPS:,} fits of sine(Weibull), in a fresh process", ours, "s")
    report("  against a loop over SciPy's BFGS", theirs * REPS / PEER_REPS / ours, "x", least=30)
    report("  replicates with an estimate", 100 * np.mean(json.loads(output)) / REPS, "%", least=99)

    sine = jl.generators.from_cdf("sine", lambda G, a: jnp.sin(jnp.pi / 2 * G**a), parameters=("a",))
    family, excess = sine(jl.Weibull), []
    for name in ESTIMATORS:
        times, start = draw(100), dict(zip(family.parameters, TRUTH, strict=True))
        batch = jl.fit_batch(family, times, estimator=name, start=start)
        found = zip(np.log(list(batch.params.values())).T, times, least[100, name], strict=True)
        excess += [loss(logs, x, name) - best for logs, x, best in found]
    report("  fits at n = 100 that are worse than SciPy's", np.sum(np.array(excess) > 1e-6), most=0)

    own = jl.generators.from_cdf("own", lambda G, a, b: 1 - (1 - G**a) ** b, parameters=("a", "b"))
    families = own(jl.LogLogistic), jl.generators.kumaraswamy(jl.LogLogistic)
    start = {"a": 2.0, "b": 3.0, "shape": 1.5}
    times = families[1](**start, scale=1.0).sample(0, (2000, 100))
    fits = [lambda f=f: jl.fit_batch(f.fix(scale=1.0), times, start=start) for f in families]
    report(
        "Kumaraswamy from its formula: time over that of the built-in one",
        interleaved(*fits)[1],
        "x",
        most=1.5,
    )
