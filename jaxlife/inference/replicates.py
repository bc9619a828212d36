"""Parametric bootstrap replicates that keep a sample's censoring and truncation."""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.chains.scales import Level, Scale
from jaxlife.data.sample import Kinds, Sample, kinds_of
from jaxlife.distributions.definition import model_of
from jaxlife.errors import DataError, whole_number
from jaxlife.estimation.batches import fit_usable
from jaxlife.estimation.plan import Plan
from jaxlife.execution.devices import in_parallel
from jaxlife.inference.nonparametric import risk_sets
from jaxlife.inference.rounding import Grid
from jaxlife.inference.tidying import tidy
from jaxlife.solver.coordinates import coefficients
from jaxlife.solver.estimators import one_row_per_unit
from jaxlife.solver.rows import Rows, concatenate, has_failed, rows_of, unit_weights
from jaxlife.solver.status import STATUS_NAMES, Estimates

Result = TypeVar("Result")


class Design(NamedTuple):
    """How a sample was observed, in log times."""

    rows: Rows
    stop_after: int | None = None  # the test ended at this failure
    censoring: tuple[np.ndarray, np.ndarray] | None = None  # times, and the cumulative hazard of censoring
    detection_limit: float | None = None
    grid: Grid | None = None  # what times were rounded to


def design_of(sample: Sample) -> Design:
    """Read the design off a sample, or say why that cannot be done."""
    sample = one_row_per_unit(tidy(sample), "the bootstrap")
    rows, exact, right = rows_of(sample), sample.lower == sample.upper, sample.upper == np.inf
    limit = None
    if kinds_of(sample).bounded:
        left = ~exact & ~right
        limits = np.unique(sample.upper[left])
        if sample.lower[left].any() or len(limits) > 1 or left.all() or limits[0] > sample.lower[~left].min():
            raise DataError(
                "the bootstrap cannot reproduce these interval- or left-censored data, because a row does "
                "not say when else its unit would have been inspected. Use method='profile'."
            )
        limit = float(np.log(limits[0]))
    if not right.any():
        return Design(rows, detection_limit=limit)
    if kinds_of(sample) == Kinds(censored=True) and (sample.lower[right] == sample.lower[exact].max()).all():
        return Design(rows, stop_after=int(exact.sum()))
    # Kaplan-Meier with the roles swapped. A failure tied with a suspension comes first.
    nudged = np.where(right, np.nextafter(sample.lower, np.inf), np.maximum(sample.lower, sample.entry))
    times, events, at_risk = risk_sets(Sample.intervals(nudged, np.inf, sample.entry), right)
    with np.errstate(divide="ignore"):
        cumhazard = np.cumsum(np.minimum(-np.log1p(-events / at_risk), 1e3))
        return Design(rows, None, (np.log(np.nextafter(times, 0)), cumhazard), limit)


@np.errstate(all="ignore")
def draw(family: Family, unconstrained: np.ndarray, design: Design, noise: np.ndarray) -> Rows:
    """Replicates from standard exponential `noise` of shape (sets, 1 or 2, rows)."""
    model, seen = model_of(family), design.rows
    parameters = coefficients(model, list(unconstrained))
    cumhazard, entry = noise[:, 0], None
    if seen.entry is not None:
        delayed = seen.entry > -np.inf
        cumhazard = cumhazard - np.where(delayed, model.at(parameters, seen.entry).logsf(), 0.0)
        entry = np.broadcast_to(seen.entry, cumhazard.shape)
    time = model.log_quantile(parameters, Level(Scale.CLOGLOG, np.log(cumhazard)))
    recorded = time if design.grid is None else design.grid.rounded(time)
    rows = Rows(unit_weights(time.shape), recorded, entry=entry)
    if seen.failed is None:
        return rows

    stop: Any = np.inf
    if design.stop_after is not None:
        stop = np.sort(time, axis=1)[:, [design.stop_after - 1]]
    elif design.censoring is not None:
        # Each unit gets a fresh censoring time, later than its entry.
        times, censoring = design.censoring
        survived = (
            0.0 if entry is None else np.append(0.0, censoring)[np.searchsorted(times, seen.entry, "right")]
        )
        stop = np.append(times, np.inf)[np.searchsorted(censoring, survived + noise[:, 1])]
    failed = time <= stop
    if design.grid is not None and design.stop_after is not None:
        stop = design.grid.rounded(stop)
    rows = rows._replace(time=np.where(failed, recorded, stop), failed=failed)
    if design.detection_limit is None:
        return rows
    unseen = time <= design.detection_limit
    return rows._replace(
        time=np.where(unseen, -np.inf, rows.time),
        failed=rows.failed & ~unseen,
        upper=np.where(unseen, design.detection_limit, np.inf),
    )


def refit_replicates(
    plan: Plan,
    sample: Sample,
    fitted: Estimates,
    n_boot: int,
    seed: int,
    measure: Callable[[Rows, Estimates], Result],
    grid: Grid | None = None,
) -> tuple[Estimates, Result]:
    """Draw, refit from the estimate, and `measure` each block of replicates while it is at hand."""
    n_boot, seed = whole_number("n_boot", n_boot), whole_number("seed", seed, 0)
    design = design_of(sample)._replace(grid=grid)
    size = len(design.rows.time)
    length, streams = plan.length(size), 1 + (design.censoring is not None)

    def refit(part: slice) -> tuple[Estimates, Result]:
        # Skipping ahead in one stream makes a replicate independent of how the work is cut up.
        bits = np.random.PCG64(seed).advance(operator.index(part.start) * streams * size)
        noise = -np.log1p(-np.random.Generator(bits).random((part.stop - part.start, streams, size)))
        rows = draw(plan.family, fitted.unconstrained, design, noise)
        usable = (has_failed(rows) & (rows.time < np.inf)).any(axis=1) & (rows.time < np.inf).all(axis=1)
        start = np.broadcast_to(fitted.unconstrained, (len(usable), len(fitted.unconstrained)))
        estimates = fit_usable(plan, rows, usable, length, start)
        return estimates, measure(rows, estimates)

    return concatenate(in_parallel(refit, plan.slices(n_boot, length, started=True)))


def count_statuses(status: np.ndarray) -> dict[str, int]:
    """How many results have each status that occurs."""
    counts = np.bincount(status, minlength=len(STATUS_NAMES))
    return {str(name): int(count) for name, count in zip(STATUS_NAMES, counts, strict=True) if count}


def describe_statuses(counts: dict[str, int]) -> str:
    """For example "990 converged, 9 boundary"."""
    return ", ".join(f"{count} {name}" for name, count in counts.items())
