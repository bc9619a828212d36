"""A sample as rank-based methods need it: without rows that say nothing, and with its ties made exact."""

import numpy as np

from jaxlife.data.columns import Columns, says_something
from jaxlife.data.sample import Sample, columns_in

_ROUNDING = 1e-10  # relative; a difference of two dates loses several digits
_LAST_BITS = 2e-15


def informative(sample: Sample) -> Sample:
    """The sample without rows of weight 0, or suspended at 0 or at their entry, unless it has no others."""
    columns = Columns(*map(np.asarray, columns_in(sample)))
    kept = says_something(columns)
    kept = kept if kept.any() else columns.weights > 0
    if kept.all() and isinstance(sample.lower, np.ndarray):
        return sample
    return Sample.intervals(*(column[kept] for column in columns))


def tidy(sample: Sample) -> Sample:
    """The informative rows, with times that are equal but for rounding replaced by the least of them."""
    sample = informative(sample)
    times = np.array([sample.lower, sample.upper, sample.entry, sample.cutoff])
    seen = (times > 0) & (times < np.inf)
    distinct = np.unique(times[seen])
    if len(distinct) < 2:
        return sample
    # Times that all lie close together, far from 0, are still told apart.
    reach = np.clip(1e-6 * np.ptp(distinct), _LAST_BITS * distinct, _ROUNDING * distinct)
    leads = np.append(True, np.diff(distinct) > reach[1:])
    if leads.all():
        return sample
    least = distinct[leads][np.cumsum(leads) - 1]
    times[seen] = np.where(distinct - least <= reach, least, distinct)[np.searchsorted(distinct, times[seen])]
    lower, upper, entry, cutoff = times
    # A unit that failed was under observation first, however briefly.
    entry = np.minimum(entry, np.nextafter(np.minimum(upper, cutoff), 0))
    upper = np.where(lower == cutoff, lower, upper)
    return informative(Sample.intervals(lower, upper, entry, sample.weights, cutoff))
