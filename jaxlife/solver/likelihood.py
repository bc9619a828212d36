"""The one likelihood: exact, right-, left- and interval-censored rows, truncated on either side."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxlife.chains.scales import State
from jaxlife.data.columns import Columns, says_something, well_formed
from jaxlife.data.sample import Kinds
from jaxlife.numerics.backend import detached, namespace
from jaxlife.numerics.elementary import log, log1mexp
from jaxlife.numerics.jet import Number, value_of, where
from jaxlife.solver.rows import Rows, cleaned, make_rows, typical_time

Curve = Callable[[Any], State]  # a model at given parameters, as a function of log time
_OVERFLOWING = 1e15
_SLIVER = {8: 1e-6, 4: 3e-4}  # in log time, by bytes of precision


def row_logliks(curve: Curve, rows: Rows) -> Number:
    """Each row's log-likelihood, before its weight.

    A term that a row does not need is evaluated at a time of its own, so that it stays finite.
    """
    if rows.failed is None:
        spare, loglik = rows.time, curve(rows.time).logpdf()
    else:
        spare, positive = typical_time(rows), rows.time > -np.inf
        time, exact, log_width = where(positive, rows.time, spare), rows.failed, 0.0
        if rows.upper is not None:
            # Across a sliver of an interval the two tails cancel, but the density is as good as constant.
            sliver = positive & (rows.upper - time < _SLIVER[time.dtype.itemsize])
            span = where(sliver, rows.upper - time, 1.0) + np.finfo(time.dtype).tiny
            log_width = where(sliver, spare + log(span), 0.0)
            time, exact = where(sliver, spare, time), exact | sliver
        start = curve(time)
        loglik = where(exact, start.logpdf() + log_width, where(positive, start.logsf(), 0.0))
        if rows.upper is not None:
            bounded = (rows.upper < np.inf) & ~exact
            end = curve(where(bounded, rows.upper, spare))
            between = log_between(start, end, bounded & positive)
            loglik = where(bounded, where(positive, between, end.logcdf()), loglik)
    return loglik if rows.entry is None and rows.cutoff is None else loglik - _log_window(curve, rows, spare)


def _log_window(curve: Curve, rows: Rows, spare: Any) -> Number:
    """The log of the chance of being in the data: F(cutoff) - F(entry)."""
    unlimited: Number = 0.0
    if rows.entry is not None:
        delayed = rows.entry > -np.inf
        opening = curve(where(delayed, rows.entry, spare))
        unlimited = where(delayed, opening.logsf(), 0.0)
    if rows.cutoff is None:
        return unlimited
    cut = rows.cutoff < np.inf
    closing = curve(where(cut, rows.cutoff, spare))
    limited = closing.logcdf()
    if rows.entry is not None:
        limited = where(delayed, log_between(opening, closing, cut & delayed), limited)
    return where(cut, limited, unlimited)


def counted_rows(curve: Curve, columns: Columns, kinds: Kinds, weights_vary: bool) -> Rows:
    """Rows of weight 1 where a row counts. The others are made harmless, whatever they hold.

    If the weights vary, a sound row of weight 0 counts too, since the slope in its weight is its term.
    """
    xp, unit = namespace(columns), columns._replace(weights=1)

    def rows_where(counts: Any) -> Rows:
        safe = (
            None if column is None else xp.where(counts, column, filler)
            for column, filler in zip(unit, (1.0, 1.0, 0.0, 1.0, np.inf), strict=True)
        )
        return cleaned(make_rows(Columns(*safe)._replace(weights=counts.astype(columns.lower.dtype)), kinds))

    sound = well_formed(unit) & says_something(unit)
    counts = sound & (columns.weights != 0)
    if weights_vary:
        counts |= sound & (abs(detached(row_logliks(curve, rows_where(sound)))) < _OVERFLOWING)
    return rows_where(counts)


def log_between(start: State, end: State, wanted: Any) -> Number:
    """log(F(end) - F(start)), from whichever tail is nearer."""
    start_sf, end_cdf = start.logsf(), end.logcdf()
    late = value_of(start_sf) < value_of(end_cdf)
    gap = where(late, end.logsf() - start_sf, start.logcdf() - end_cdf)
    # Where the far end's tail has overflowed, it takes nothing away.
    counts = wanted & (value_of(gap) != -np.inf)
    return where(late, start_sf, end_cdf) + where(counts, log1mexp(where(counts, gap, -1.0)), 0.0)
