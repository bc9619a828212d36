"""A sample's five columns, completed and checked, and the kinds of row that they hold."""

from typing import Any, NamedTuple

import numpy as np

from jaxlife.data.checks import check_times, check_weights, checker, without_rubbish
from jaxlife.data.columns import Columns, as_column, is_traced, says_something
from jaxlife.numerics.backend import holds_jax


class Kinds(NamedTuple):
    """Which likelihood terms a sample needs, so that the others are never compiled."""

    censored: bool = False
    bounded: bool = False  # some row is left- or interval-censored
    truncated: bool = False
    cut: bool = False  # some row is right-truncated


def assembled(
    lower: Any, upper: Any, entry: Any, weights: Any, cutoff: Any, possible: Kinds
) -> tuple[Columns, Kinds]:
    """Read-only columns with their kinds. Where rows cannot be inspected, all that are `possible` count."""
    cut, shape = cutoff is not None, lower.shape
    # A unit that was suspended before its cutoff failed between the two.
    kinds = Kinds(possible.censored, possible.bounded or (cut and possible.censored), entry is not None, cut)
    batched, weighted = len(shape) > 1, weights is not None
    defaults = [np.broadcast_to(x, shape) if batched else np.full(shape, x) for x in (0.0, 1.0)]
    entry = defaults[0] if entry is None else as_column(entry, "entry", shape)
    cutoff = as_column(cutoff, "cutoff", shape) if cut else None
    columns = Columns(lower, upper, entry, weights if weighted else defaults[1], cutoff)
    if not batched and weighted and not is_traced(weights):
        check_weights(weights)
    if not batched and not is_traced(lower, upper, entry, cutoff):
        check_times(checker(lower, weights), columns)
        if weighted and not is_traced(weights) and not weights.all():
            columns = without_rubbish(columns)
        lower, upper, entry, _, cutoff = columns
        counts = True if is_traced(weights) else says_something(columns)
        censored = (lower != upper) & counts
        kinds = Kinds(
            bool(censored.any()),
            bool((censored & ((np.minimum(upper, cutoff) if cut else upper) < np.inf)).any()),
            bool(((entry > 0) & counts).any()),
            cut and bool(((cutoff < np.inf) & counts).any()),
        )
    elif batched and not holds_jax(columns):
        cut = cut and bool((cutoff != np.inf).any())
        ends = np.minimum(upper, cutoff) if cut else upper
        bounded = kinds.bounded and bool(((upper != lower) & (ends != np.inf)).any())
        kinds = Kinds(kinds.censored, bounded, kinds.truncated and bool(entry.any()), cut)
    for column in columns:
        if isinstance(column, np.ndarray):
            column.flags.writeable = False
    return columns, kinds
