"""What a study simulates: its cells and its options, checked."""

import hashlib
from typing import Any, NamedTuple

import numpy as np

from jaxlife.distributions.definition import values_of
from jaxlife.distributions.distribution import Distribution
from jaxlife.errors import require_choice, whole_number
from jaxlife.inference.intervals import METHODS
from jaxlife.inference.summaries import critical_value
from jaxlife.simulation.censoring import Censoring, checked_censoring, require_an_end, single
from jaxlife.simulation.targets import Targets
from jaxlife.solver.estimators import ESTIMATORS, for_suspensions
from jaxlife.solver.part_order import ordered


class Cell(NamedTuple):
    """One true distribution, sample size and estimator. `case` is the distribution's place in the study."""

    case: int
    dist: Distribution
    n: int
    estimator: str

    def key(self, seed: int) -> np.ndarray:
        """Key data from the seed, the true values and the size. So all estimators see the same samples."""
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
    estimators: tuple[str, ...]
    start: str
    interval: str
    targets: Targets

    @property
    def climbs_for_limits(self) -> bool:
        """Whether the intervals need each replicate's rows, and not only its standard errors."""
        return self.interval in ("profile", "bootstrap")


def make_design(
    dist: Any,
    sizes: Any,
    reps: int,
    seed: int,
    censoring: Any,
    level: float,
    estimator: Any,
    start: str,
    interval: str = "log",
    targets: Any = None,
) -> Design:
    """Check a user's arguments."""
    # Parts of one kind come back from a fit in order, so the truth must have them so too.
    dists = [ordered(single(d, "dist")) for d in (dist if isinstance(dist, list | tuple) else [dist])]
    lengths = [whole_number("each size", n) for n in ([sizes] if np.ndim(sizes) == 0 else sizes)]
    if not dists or not lengths:
        raise ValueError("a study needs at least one distribution and one sample size.")
    if fixed := [d for d in dists if not d.params]:
        raise ValueError(f"{fixed[0].family.name} has no free parameters, so there is nothing to estimate.")
    if len(set(lengths)) < len(lengths):
        raise ValueError(f"sizes {lengths} repeats a value.")
    require_choice("start", start, ("truth", "search"))
    require_choice("interval", interval, METHODS)
    critical_value(level)
    scheme = checked_censoring(censoring, lengths)
    names = _estimators(estimator, scheme, interval)
    for each in dists:
        require_an_end(each, scheme)
    return Design(
        tuple(Cell(case, d, n, name) for case, d in enumerate(dists) for n in lengths for name in names),
        whole_number("reps", reps),
        whole_number("seed", seed, 0),
        scheme,
        float(level),
        names,
        start,
        interval,
        Targets.checked(targets, dists),
    )


def _estimators(given: Any, censoring: Censoring, interval: str) -> tuple[str, ...]:
    names = tuple(given) if np.iterable(given) and not isinstance(given, str) else (given,)
    for name in names:
        require_choice("estimator", name, ESTIMATORS)
        if censoring.kind != "none" and not ESTIMATORS[name].takes_suspensions:
            raise ValueError(
                f"estimator {name!r} needs complete data; with censoring use {for_suspensions()}."
            )
        if interval == "profile" and name != "mle":
            raise ValueError(f"estimator {name!r} has no profile likelihood; use another interval.")
    if not names or len(set(names)) < len(names):
        raise ValueError(f"estimator must name at least one, and none twice, but is {given!r}.")
    return names
