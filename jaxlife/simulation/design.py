"""What a study simulates: its cells and its censoring, checked."""

import hashlib
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxlife.distributions.definition import values_of
from jaxlife.distributions.distribution import Distribution
from jaxlife.errors import require_choice, whole_number
from jaxlife.inference.summaries import critical_value
from jaxlife.solver.estimators import ESTIMATORS

_CENSORING_FORMS = 'a share such as 0.3, {"time": t}, {"failures": r}, or a distribution of censoring times'


class Censoring(NamedTuple):
    """`kind` is "none", "share", "time", "failures" or "distribution"."""

    kind: str
    value: Any = 0.0


class Cell(NamedTuple):
    """One true distribution at one sample size. `case` is the distribution's place in the study."""

    case: int
    dist: Distribution
    n: int

    def key(self, seed: int) -> np.ndarray:
        """Key data that depend on the seed and on this cell, not on which others the study holds."""
        values = [float(value).hex() for value in values_of(self.dist)]
        digest = hashlib.sha256(repr((seed, self.n, values)).encode()).digest()
        return np.frombuffer(digest[:8], "<u4").astype(np.uint32)


class Design(NamedTuple):
    """Everything that determines a study's table."""

    cells: tuple[Cell, ...]
    reps: int
    seed: int
    censoring: Censoring
    level: float
    estimator: str
    start: str


def make_design(
    dist: Any, sizes: Any, reps: int, seed: int, censoring: Any, level: float, estimator: str, start: str
) -> Design:
    """Check a user's arguments."""
    dists = [_single(d, "dist") for d in (dist if isinstance(dist, list | tuple) else [dist])]
    lengths = [whole_number("each size", n) for n in ([sizes] if np.ndim(sizes) == 0 else sizes)]
    if not dists or not lengths:
        raise ValueError("a study needs at least one distribution and one sample size.")
    if fixed := [d for d in dists if not d.params]:
        raise ValueError(f"{fixed[0].family.name} has no free parameters, so there is nothing to estimate.")
    if len(set(lengths)) < len(lengths):
        raise ValueError(f"sizes {lengths} repeats a value.")
    require_choice("estimator", estimator, ESTIMATORS)
    require_choice("start", start, ("truth", "search"))
    critical_value(level)
    scheme = _censoring(censoring, lengths)
    if scheme.kind != "none" and estimator != "mle":
        raise ValueError(f"estimator {estimator!r} needs complete data, so censoring needs estimator 'mle'.")
    cells = tuple(Cell(case, d, n) for case, d in enumerate(dists) for n in lengths)
    return Design(
        cells,
        whole_number("reps", reps),
        whole_number("seed", seed, 0),
        scheme,
        float(level),
        estimator,
        start,
    )


def _single(dist: Any, name: str) -> Distribution:
    if not isinstance(dist, Distribution):
        raise TypeError(f"{name} must be a distribution such as Weibull(shape=2, scale=1), not {dist!r}.")
    if dist.batch_shape:
        raise ValueError(f"{name} has array parameters; pass a list of distributions instead.")
    return jax.tree.map(lambda value: np.asarray(value, float), dist)


def _censoring(given: Any, sizes: Sequence[int]) -> Censoring:
    if given is None:
        return Censoring("none")
    if isinstance(given, Distribution):
        return Censoring("distribution", _single(given, "censoring"))
    ((kind, value),) = given.items() if isinstance(given, Mapping) and len(given) == 1 else [("share", given)]
    require_choice("kind of censoring", kind, ("share", "time", "failures"))
    if kind == "failures":
        if whole_number("failures", value) > min(sizes):
            raise ValueError(f"a test cannot stop at failure {value} with only {min(sizes)} units.")
        return Censoring(kind, float(value))
    if isinstance(value, numbers.Real):
        if kind == "share" and 0 <= float(value) < 1:
            return Censoring(kind, float(value)) if value else Censoring("none")
        if kind == "time" and 0 < float(value) < np.inf:
            return Censoring(kind, float(value))
    raise ValueError(f"censoring must be {_CENSORING_FORMS}, but is {given!r}.")
