"""Parametric bootstrap replicates that keep a sample's censoring and truncation."""

import functools
import operator
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.chains.scales import Level, Scale
from jaxlife.data.sample import Kinds, Sample, kinds_of, scheme_of
from jaxlife.data.schemes import at_risk_by_unit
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
from jaxlife.solver.likelihood import Curve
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
    stop_at: float = np.inf  # a hybrid test ends then, if that failure has not come
    at_risk: np.ndarray | None = None  # for a progressive test, as from `at_risk_by_unit`


def design_of(sample: Sample) -> Design:
    """Read the design off a sample, or say why that cannot be done."""
    scheme, sample = scheme_of(sample), one_row_per_unit(tidy(sample), "the bootstrap")
    rows, exact, right = rows_of(sample), sample.lower == sample.upper, sample.upper == np.inf
    if scheme and scheme.time is not None:
        return Design(rows._replace(failed=exact), scheme.failures, stop_at=np.log(scheme.time))
    if scheme and right.any():
        return Design(rows, at_risk=at_risk_by_unit(scheme.removals))
    if kinds_of(sample).cut and not exact.all():
        raise DataError(
            "the bootstrap cannot reproduce data that are both censored and right-truncated. Use "
            "method='profile'."
        )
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
    waits = noise[:, 0]
    if design.at_risk is not None:
        waits = np.cumsum(np.where(design.at_risk > 0, waits / design.at_risk, 0.0), axis=1)
    level = Level(Scale.CLOGLOG, _log_cumhazards(functools.partial(model.at, parameters), seen, waits))
    time = model.log_quantile(parameters, level)
    time = time if seen.cutoff is None else np.minimum(time, seen.cutoff)
    recorded = time if design.grid is None else design.grid.rounded(time)
    entry, cutoff = (None if c is None else np.broadcast_to(c, time.shape) for c in (seen.entry, seen.cutoff))
    rows = Rows(unit_weights(time.shape), recorded, entry=entry, cutoff=cutoff)
    if seen.failed is None:
        return rows
    if design.at_risk is not None:
        failed = design.at_risk > 0
        latest = np.flatnonzero(failed)[np.cumsum(failed) - 1]
        return rows._replace(time=recorded[:, latest], failed=np.tile(failed, (len(time), 1)))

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
    # A unit that never fails is watched for as long as any was.
    stop = np.where(np.isinf(np.minimum(stop, design.stop_at)) & (time == np.inf), seen.time.max(), stop)
    failed = time <= np.minimum(stop, design.stop_at)
    if design.grid is not None and design.stop_after is not None:
        stop = design.grid.rounded(stop)
    stop = np.minimum(stop, design.stop_at)
    rows = rows._replace(time=np.where(failed, recorded, stop), failed=failed)
    if design.detection_limit is None:
        return rows
    unseen = time <= design.detection_limit
    return rows._replace(
        time=np.where(unseen, -np.inf, rows.time),
        failed=rows.failed & ~unseen,
        upper=np.where(unseen, design.detection_limit, np.inf),
    )


def _log_cumhazards(curve: Curve, seen: Rows, waits: np.ndarray) -> np.ndarray:
    """Where units fail that wait so long, in cumulative hazard, from their entry and within their cutoff."""
    spent: Any = 0.0
    if seen.entry is not None:
        spent = -np.where(seen.entry > -np.inf, curve(seen.entry).logsf(), 0.0)
    if seen.cutoff is None:
        return np.log(spent + waits)
    cut = seen.cutoff < np.inf
    closing = curve(np.where(cut, seen.cutoff, seen.time))
    within = -np.log1p(-np.expm1(-waits) * np.expm1(closing.logsf() + spent))
    # Fits to such data often put the cutoff so far into the lower tail that its cdf underflows.
    remote = cut & (closing.logcdf() < -600)
    opened = 0.0 if seen.entry is None else np.exp(curve(seen.entry).logcdf() - closing.logcdf())
    opened = np.nan_to_num(opened)
    early = closing.logcdf() + np.log(opened - (1 - opened) * np.expm1(-waits))
    return np.where(remote, early, np.log(spent + np.where(cut, within, waits)))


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
