"""Composed families and users' formulas against an independent search; and batches against single fits.

The data are the bundled sets, or the CSV files in the folder that `SAMPLES` names, and censored copies.
"""

import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax.numpy as jnp
import mpmath as mp
import numpy as np

import jaxlife as jl
from benchmarks.measure import report
from benchmarks.statuses import Rival, judged, summarise

g = jl.generators


def weibull(m: Any, x: Any, shape: Any, scale: Any) -> Any:
    """A survival function. Like those below, it is written for any module `m` of functions."""
    return m.exp(-((x / scale) ** shape))


def complement_of_power(m: Any, sf: Any, a: Any) -> Any:
    """1 - (1 - sf)^a."""
    return -m.expm1(a * m.log1p(-sf))


COMPOSED: list[tuple[jl.Family, Callable[..., Any]]] = [
    (g.exponentiated("weibull"), lambda m, x, a, *w: complement_of_power(m, weibull(m, x, *w), a)),
    (g.marshall_olkin("weibull"), lambda m, x, a, *w: a * (s := weibull(m, x, *w)) / (1 - s + a * s)),
    (g.transmuted("weibull"), lambda m, x, a, *w: (s := weibull(m, x, *w)) * (1 - a + a * s)),
    (g.alpha_power("weibull"), lambda m, x, a, *w: m.expm1(-m.log(a) * weibull(m, x, *w)) / (1 / a - 1)),
    (g.odd_log_logistic("weibull"), lambda m, x, a, k, s: 1 / (1 + m.expm1((x / s) ** k) ** a)),
    (g.proportional_hazards("loglogistic"), lambda m, x, a, k, s: m.exp(-a * m.log1p((x / s) ** k))),
    (g.exponentiated("lomax"), lambda m, x, a, k, s: complement_of_power(m, m.exp(-k * m.log1p(x / s)), a)),
    (g.kumaraswamy("exponential"), lambda m, x, a, b, r: complement_of_power(m, m.exp(-r * x), a) ** b),
    (g.odd_weibull("exponential"), lambda m, x, a, b, r: m.exp(-a * m.expm1(r * x) ** b)),
]
CUMHAZARDS: dict[str, tuple[tuple[str, ...], Callable[..., Any]]] = {
    "Chen": (("lam", "beta"), lambda m, x, lam, beta: lam * m.expm1(x**beta)),
    "Nadarajah-Haghighi": (("a", "lam"), lambda m, x, a, lam: m.expm1(a * m.log1p(lam * x))),
    "linear hazard": (("a", "b"), lambda m, x, a, b: a * x + b * x**2 / 2),
    "exponential power": (("k", "s"), lambda m, x, k, s: m.expm1((x / s) ** k)),
    "modified Weibull": (("a", "b", "c"), lambda m, x, a, b, c: a * x**b * m.exp(c * x)),
    "Weibull extension": (("a", "k", "s"), lambda m, x, a, k, s: a * m.expm1((x / s) ** k)),
}


class ComplexStep:
    """NumPy's functions for a tiny imaginary part, which carries the derivative."""

    exp, expm1, log = np.exp, np.expm1, np.log

    @staticmethod
    def log1p(z: Any) -> Any:
        """NumPy's own loses digits."""
        return np.log1p(z.real) + 1j * z.imag / (1 + z.real)


def rival(family: jl.Family, sf: Callable[..., Any], time: np.ndarray, failed: np.ndarray) -> Rival:
    """The likelihood of right-censored data, from a survival function alone."""

    def loglik(values: np.ndarray) -> float:
        found = sf(ComplexStep, time * (1 + 1e-30j), *values)
        return np.log(np.where(failed, -found.imag / (1e-30 * time), found.real)).sum()

    def exact(values: np.ndarray) -> float:
        with mp.workdps(120):
            given, step, total = list(map(mp.mpf, values)), mp.mpf(10) ** -35, 0
            for x, event in zip(map(mp.mpf, time), failed, strict=True):
                before, after = (sf(mp, x * (1 + side * step), *given) for side in (-1, 1))
                total += mp.log(max((before - after) / (2 * step * x) if event else before, 0))
        return float(total)

    closed = family.name.startswith("transmuted")
    return Rival(loglik, exact, (lambda z: np.append(np.tanh(z[0]), np.exp(z[1:]))) if closed else np.exp)


def samples() -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Times and events by name. A copy is censored at random, at times like its own but longer."""
    complete = {name: jl.datasets.load(name) for name in jl.datasets.names()}
    if folder := os.environ.get("SAMPLES"):
        files = sorted(Path(folder).glob("*.csv"))
        complete = {path.stem: np.loadtxt(path, delimiter=",", skiprows=1, usecols=0) for path in files}
    found = {}
    for name, time in complete.items():
        stop = 1.3 * np.random.default_rng(0).permutation(time)
        found |= {name: (time, time > 0), f"{name}, censored": (np.minimum(time, stop), time <= stop)}
    return found


def independent() -> None:
    """Fifteen families on each sample."""
    families = list(COMPOSED)
    for name, (parameters, cumhazard) in CUMHAZARDS.items():
        own = jl.Family.from_cumhazard(name, lambda x, *p, h=cumhazard: h(jnp, x, *p), parameters)
        families.append((own, lambda m, x, *p, h=cumhazard: m.exp(-h(m, x, *p))))
    verdicts = [
        judged(f"{family.name} on {name}", family, jl.Sample(*data), rival(family, sf, *data))
        for family, sf in families
        for name, data in samples().items()
    ]
    summarise(verdicts)


def batches() -> None:
    """How often a batch's lighter search differs from that of a single fit."""
    truths = (
        jl.TROWIE(3.75, 0.53, 2.09),
        jl.RFWE(0.45, 0.04, 0.147),
        jl.PER(1.5, 2.5, 1.3),
        jl.PGR(3, 1.5, 1.5, 3),
    )
    for truth in truths:
        data = [x for n in (20, 120) for x in truth.sample(n, (100, n))]
        batch = jl.fit_batch(truth.family, data)
        with warnings.catch_warnings(action="ignore"):
            fits = [jl.fit(truth.family, x) for x in data]
        worse = sum(
            a.converged and not (b.converged and b.loglik > a.loglik - 1e-6)
            for a, b in zip(fits, batch, strict=True)
        )
        unseen = sum(
            (a.status, b.status) == ("local_maximum", "converged") for a, b in zip(fits, batch, strict=True)
        )
        report(f"{truth.family.name}, {len(data)} sets: the batch misses the best maximum of", worse)
        report("  and higher ground towards an edge in", unseen)


def main() -> None:
    """Both comparisons."""
    independent()
    batches()
