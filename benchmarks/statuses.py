"""Every family on every bundled data set, against an independent multi-start search in SciPy.

SciPy's best points are re-evaluated in mpmath, since plain formulas lose their digits near an edge.
"""

import collections
import itertools
import warnings
from collections.abc import Callable

import numpy as np
from scipy import optimize

import jaxlife as jl
from benchmarks.densities import LOGPDF
from benchmarks.measure import report
from tests import oracle

WALL = 25  # on the log parameters


def exact_loglik(name: str, values: np.ndarray, data: np.ndarray) -> float:
    """In 70 digits."""
    try:
        return float(sum(oracle.logs(oracle.NAMED[name], x, values)[0] for x in data))
    except (OverflowError, ZeroDivisionError, TypeError):
        return -np.inf


def is_interior(loss: Callable[[np.ndarray], float], z: np.ndarray) -> bool:
    """Whether finite differences show a definite Hessian and a short Newton step."""
    if np.abs(z).max() > WALL - 0.5:
        return False
    steps = 2e-4 * np.eye(len(z))
    gradient = np.array([loss(z + h / 100) - loss(z - h / 100) for h in steps]) / 4e-6
    corners = [
        [loss(z + a + b) - loss(z + a - b) - loss(z - a + b) + loss(z - a - b) for a in steps] for b in steps
    ]
    hessian = np.array(corners) / 16e-8
    if not np.isfinite(hessian).all() or np.linalg.eigvalsh(hessian)[0] < 1e-4:
        return False
    # A long step along the softest axis must lose too: on a curved ridge, a refit would win it back.
    axis = np.linalg.eigh(hessian)[1][:, 0]
    across = np.eye(len(z)) - np.outer(axis, axis)
    moved = (
        optimize.minimize(lambda w, s=s: loss(z + s * axis + across @ w), 0 * z).fun for s in (0.1, -0.1)
    )
    return np.abs(np.linalg.solve(hessian, gradient)).max() < 0.02 and min(moved) > loss(z) + 1e-7


def search(name: str, data: np.ndarray) -> tuple[float, float]:
    """The highest log-likelihood that SciPy finds anywhere, and at an interior maximum."""
    size, rng = len(jl.family(name).parameters), np.random.default_rng(0)

    def values(z: np.ndarray) -> np.ndarray:
        return np.array([z[0], np.exp(z[1])]) if name == "LogNormal" else np.exp(z)

    def loss(z: np.ndarray) -> float:
        total = -LOGPDF[name](data, *values(z)).sum()
        return total if np.isfinite(total) and np.abs(z).max() < WALL else 1e300

    def is_exact(z: np.ndarray) -> bool:
        """Rounding noise on a ridge or a plateau makes dips that pass for maxima."""
        return abs(exact_loglik(name, values(z), data) + loss(z)) < 1e-9

    pool = sorted(rng.normal(size=(400 * size, size)) * 3, key=loss)
    ends = []
    for start in pool[: 40 * size : 4]:
        rough = optimize.minimize(loss, start, method="Nelder-Mead", options={"xatol": 1e-5, "fatol": 1e-9})
        ends.append(min(rough, optimize.minimize(loss, rough.x), key=lambda end: end.fun))
    distinct = sorted({round(end.fun, 4): end.x for end in sorted(ends, key=lambda end: -end.fun)}.items())
    highest = max(exact_loglik(name, values(z), data) for _, z in distinct[:3])
    maxima = (
        exact_loglik(name, values(z), data) for _, z in distinct if is_interior(loss, z) and is_exact(z)
    )
    interior = next(maxima, -np.inf)
    return highest, interior


def main() -> None:
    """Print each pair on which SciPy found something that contradicts our status."""
    counts: collections.Counter[str] = collections.Counter()
    contradicted = matched = 0
    for name, dataset in itertools.product(jl.families(), jl.datasets.names()):
        data = jl.datasets.load(dataset)
        with warnings.catch_warnings(action="ignore"):
            fit, (highest, interior) = jl.fit(name, data), search(name, data)
        counts[fit.status] += 1
        matched += abs(max(interior, -1e9) - fit.loglik) < 1e-4 and fit.converged
        faults = {
            "a higher point": fit.status != "local_maximum" and highest > fit.loglik + 1e-6,
            "a better interior maximum": interior > (fit.loglik + 1e-6 if fit.converged else -np.inf),
            "another value in mpmath": fit.converged
            and abs(exact_loglik(name, np.array(list(fit.params.values())), data) - fit.loglik) > 1e-7,
            "no status": fit.status == "not_converged",
        }
        if found := [fault for fault, present in faults.items() if present]:
            contradicted += 1
            print(
                f"{name} on {dataset}: {fit.status} at {fit.loglik:.6f}, but {found}: {highest}, {interior}"
            )
    print(", ".join(f"{count} {status}" for status, count in counts.most_common()))
    report("interior maxima that SciPy found too", matched)
    report(f"pairs contradicted, of {counts.total()}", contradicted, most=0)
