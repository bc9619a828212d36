"""What each estimator maximises, as a sum over rows, and how it arranges the data to make it one."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxlife.chains.formulas.step import plain_cdf
from jaxlife.data.columns import says_something
from jaxlife.data.sample import Kinds, Sample, columns_in, kinds_of
from jaxlife.errors import DataError
from jaxlife.numerics.backend import namespace
from jaxlife.numerics.elementary import exp
from jaxlife.numerics.jet import Number
from jaxlife.solver.likelihood import Curve, row_logliks
from jaxlife.solver.ordering import OrderStatistics, ranked, spacings
from jaxlife.solver.quantile_fits import (
    Member,
    at_mean_ranks,
    at_median_ranks,
    log_time_squares,
    time_squares,
)
from jaxlife.solver.rows import Rows

_MAX_EXPANDED = 20_000_000
# An estimator as the weighted least squares on the cdf that it tends to: its log times, and their weights.
Linearised = Callable[[Member, Rows, OrderStatistics], tuple[Any, Any]]


def _as_given(rows: Rows) -> Rows:
    return rows


def _at_positions(position: Callable[[Any, Any], Any], weighted: bool = False) -> Callable[[Rows], Rows]:
    """Rows with their plotting positions in `rank` and their factors in `size`, so one kernel suits all."""

    def arrange(rows: Rows) -> Rows:
        rows = ranked(rows)
        p = position(rows.rank, rows.size)
        return rows._replace(rank=p, size=1 / (p * (1 - p)) if weighted else namespace(p).ones_like(p))

    return arrange


def _squares(curve: Curve, rows: Rows) -> Number:
    gap = plain_cdf(curve(rows.time)) - rows.rank
    return gap * gap * -rows.size


def _anderson_darling(curve: Curve, rows: Rows) -> Number:
    state, p = curve(rows.time), (rows.rank - 0.5) / rows.size
    return 1.0 + 2.0 * (p * state.logcdf() + (1 - p) * state.logsf())


def _right_tail_anderson_darling(curve: Curve, rows: Rows) -> Number:
    state, p = curve(rows.time), (rows.rank - 0.5) / rows.size
    return 2.0 * (plain_cdf(state) + (1 - p) * state.logsf()) - 0.5


def _on_the_cdf(weight: Callable[[Any], Any]) -> Linearised:
    return lambda member, rows, order: (order.time, weight(order.rank / (order.size + 1)))


def _on_quantiles(of_log_time: bool) -> Linearised:
    """A residual in a quantile is one in the cdf, over the density there."""

    def linearised(member: Member, rows: Rows, order: OrderStatistics) -> tuple[Any, Any]:
        time = member.log_quantile(rows.rank)
        return time, exp(-2.0 * (member(time).logpdf() + rows.size + (time if of_log_time else 0.0)))

    return linearised


class Estimator(NamedTuple):
    """`terms` sum to the objective on rows that `arrange` has prepared."""

    title: str
    terms: Callable[[Member, Rows], Number]
    arrange: Callable[[Rows], Rows]
    linearised: Linearised | None = None  # None where the objective's curvature is the information
    takes_suspensions: bool = False


_EVENLY, _BY_BOTH_TAILS = _on_the_cdf(lambda p: 1.0), _on_the_cdf(lambda p: 1 / (p * (1 - p)))
ESTIMATORS = {
    "mle": Estimator("maximum likelihood", row_logliks, _as_given, None, True),
    "mps": Estimator("maximum product of spacings", row_logliks, spacings, None, True),
    "ls": Estimator("least squares", _squares, _at_positions(lambda i, n: i / (n + 1)), _EVENLY),
    "wls": Estimator(
        "weighted least squares", _squares, _at_positions(lambda i, n: i / (n + 1), True), _BY_BOTH_TAILS
    ),
    "cvm": Estimator(
        "minimum Cramer-von Mises distance", _squares, _at_positions(lambda i, n: (i - 0.5) / n), _EVENLY
    ),
    "ad": Estimator("minimum Anderson-Darling distance", _anderson_darling, ranked, _BY_BOTH_TAILS),
    "rtad": Estimator(
        "minimum right-tail Anderson-Darling distance",
        _right_tail_anderson_darling,
        ranked,
        _on_the_cdf(lambda p: 1 / (1 - p)),
    ),
    "percentile": Estimator(
        "least squares on percentiles", time_squares, at_mean_ranks, _on_quantiles(False)
    ),
    "rank": Estimator("median-rank regression", log_time_squares, at_median_ranks, _on_quantiles(True), True),
}


def for_suspensions() -> str:
    """The estimators that take right-censored data, for a message."""
    *most, last = (repr(name) for name, each in ESTIMATORS.items() if each.takes_suspensions)
    return f"{', '.join(most)} or {last}"


def suited(sample: Sample, estimator: str) -> Sample:
    """The sample in a form that the estimator can use, or a DataError that says why there is none."""
    if not ((sample.upper < np.inf) & (sample.weights > 0)).any():
        raise DataError(
            "there are no failures: every row is right-censored, so the likelihood keeps rising as lives "
            "get longer and has no maximum. At least one failure is needed; check the event codes. "
            "If none did fail, jl.weibayes(data, shape) bounds life for a known Weibull shape, as does "
            "--family weibull --fix shape=NUMBER --side lower on the command line."
        )
    if estimator == "mle":
        return sample
    kinds, lenient = kinds_of(sample), ESTIMATORS[estimator].takes_suspensions
    if kinds not in (Kinds(), Kinds(censored=lenient)):
        kind = "left- or interval-censored" if lenient else "censored"
        raise DataError(
            f"estimator {estimator!r} needs complete {'or right-censored ' * lenient}data, but these are "
            f"{'truncated' if kinds.truncated or kinds.cut else kind}; "
            f"use {for_suspensions() if kinds == Kinds(censored=True) else repr('mle')}."
        )
    return one_row_per_unit(sample, f"estimator {estimator!r}")


def one_row_per_unit(sample: Sample, purpose: str) -> Sample:
    """The sample with each row repeated by its weight."""
    weights = sample.weights * says_something(columns_in(sample))
    if (weights == 1).all():
        return sample
    if (weights % 1).any():
        raise DataError(f"{purpose} needs whole-number weights, as it treats each unit separately.")
    if weights.sum() > _MAX_EXPANDED:
        raise DataError(f"{purpose} treats each unit separately, and is limited to {_MAX_EXPANDED:,} units.")
    lower, upper, entry, _, cutoff = (np.repeat(column, weights.astype(int)) for column in columns_in(sample))
    return Sample.intervals(lower, upper, entry, cutoff=cutoff)
