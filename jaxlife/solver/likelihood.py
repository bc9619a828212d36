"""The one likelihood: exact, right-, left- and interval-censored rows, with left truncation."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxlife.chains.scales import State
from jaxlife.numerics.elementary import log1mexp
from jaxlife.numerics.jet import Number, value_of, where
from jaxlife.solver.rows import Rows, typical_time

Curve = Callable[[Any], State]  # a model at given parameters, as a function of log time


def row_logliks(curve: Curve, rows: Rows) -> Number:
    """Each row's log-likelihood, before its weight.

    A term that a row does not need is evaluated at a time of its own, so that it stays finite.
    """
    if rows.failed is None:
        spare, loglik = rows.time, curve(rows.time).logpdf()
    else:
        spare, positive = typical_time(rows), rows.time > -np.inf
        start = curve(where(positive, rows.time, spare))
        log_survival = where(positive, start.logsf(), 0.0)
        loglik = where(rows.failed, start.logpdf(), log_survival)
        if rows.upper is not None:
            bounded = rows.upper < np.inf
            end = curve(where(bounded, rows.upper, spare))
            between = log_between(start, end, bounded & positive)
            loglik = where(bounded, where(positive, between, end.logcdf()), loglik)
    if rows.entry is not None:
        delayed = rows.entry > -np.inf
        loglik = loglik - where(delayed, curve(where(delayed, rows.entry, spare)).logsf(), 0.0)
    return loglik


def log_between(start: State, end: State, wanted: Any) -> Number:
    """log(F(end) - F(start)), from whichever tail is nearer."""
    start_sf, end_cdf = start.logsf(), end.logcdf()
    late = value_of(start_sf) < value_of(end_cdf)
    gap = where(late, end.logsf() - start_sf, start.logcdf() - end_cdf)
    # Where the far end's tail has overflowed, it takes nothing away.
    counts = wanted & (value_of(gap) != -np.inf)
    return where(late, start_sf, end_cdf) + where(counts, log1mexp(where(counts, gap, -1.0)), 0.0)
