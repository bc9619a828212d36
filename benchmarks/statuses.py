"""Every family on every bundled data set, against an independent multi-start search in SciPy.

SciPy's best points are re-evaluated in mpmath, since plain formulas lose their digits near an edge.
"""

import collections
import itertools
import warnings
from collections.abc import Callable
from typing import NamedTuple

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


class Rival(NamedTuple):
    """A likelihood written apart from jaxlife: in float64, in mpmath, and its parameters' transform."""

    loglik: Callable[[np.ndarray], float]
    exact: Callable[[np.ndarray], float]
    values: Callable[[np.ndarray], np.ndarray] = np.exp


def search(rival: Rival, size: int) -> tuple[float, float]:
    """The highest log-likelihood that SciPy finds anywhere, and at an interior maximum."""
    rng, values = np.random.default_rng(0), rival.values

    def loss(z: np.ndarray) -> float:
        total = -rival.loglik(values(z))
        return total if np.isfinite(total) and np.abs(z).max() < WALL else 1e300

    def is_exact(z: np.ndarray) -> bool:
        """Rounding noise on a ridge or a plateau makes dips that pass for maxima."""
        return abs(rival.exact(values(z)) + loss(z)) < 1e-9

    pool = sorted(rng.normal(size=(400 * size, size)) * 3, key=loss)
    ends = []
    for start in pool[: 40 * size : 4]:
        rough = optimize.minimize(loss, start, method="Nelder-Mead", options={"xatol": 1e-5, "fatol": 1e-9})
        ends.append(min(rough, optimize.minimize(loss, rough.x), key=lambda end: end.fun))
    distinct = sorted({round(end.fun, 4): end.x for end in sorted(ends, key=lambda end: -end.fun)}.items())
    highest = max(rival.exact(values(z)) for _, z in distinct[:3])
    maxima = (rival.exact(values(z)) for _, z in distinct if is_interior(loss, z) and is_exact(z))
    interior = next(maxima, -np.inf)
    return highest, interior


def judged(label: str, family: jl.Family, data: object, rival: Rival) -> tuple[str, bool, bool]:
    """Our status, whether SciPy found our maximum too, and whether it found something that contradicts us."""
    with warnings.catch_warnings(action="ignore"):
        fit, (highest, interior) = jl.fit(family, data), search(rival, len(family.parameters))
    exact = rival.exact(np.array(list(fit.params.values()))) if fit.converged else fit.loglik
    faults = {
        "a higher point": fit.status != "local_maximum" and highest > fit.loglik + 1e-6,
        "a better interior maximum": interior > (fit.loglik + 1e-6 if fit.converged else -np.inf),
        "another value in mpmath": abs(exact - fit.loglik) > 1e-7,
        "no status": fit.status == "not_converged",
    }
    if found := [fault for fault, present in faults.items() if present]:
        print(f"{label}: {fit.status} at {fit.loglik:.6f}, but {found}: {highest}, {interior}", flush=True)
    return fit.status, fit.converged and abs(max(interior, -1e9) - fit.loglik) < 1e-4, bool(found)


def summarise(verdicts: list[tuple[str, bool, bool]]) -> None:
    """Report what `judged` returned for many pairs."""
    statuses, matched, contradicted = zip(*verdicts, strict=True)
    print(", ".join(f"{count} {status}" for status, count in collections.Counter(statuses).most_common()))
    report("interior maxima that SciPy found too", sum(matched))
    report(f"pairs contradicted, of {len(verdicts)}", sum(contradicted), most=0)


def named_pair(name: str, dataset: str) -> tuple[str, bool, bool]:
    """A named family on a bundled data set."""
    data = jl.datasets.load(dataset)
    rival = Rival(
        lambda values: LOGPDF[name](data, *values).sum(), lambda values: exact_loglik(name, values, data)
    )
    real = [parameter in ("mu", "Q") for parameter in jl.family(name).parameters]
    rival = rival._replace(values=lambda z: np.where(real, z, np.exp(z)))
    return judged(f"{name} on {dataset}", jl.family(name), data, rival)


def main() -> None:
    """Print each pair on which SciPy found something that contradicts our status."""
    summarise(list(itertools.starmap(named_pair, itertools.product(jl.families(), jl.datasets.names()))))
