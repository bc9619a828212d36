"""The start that the author of a family suggested, as one more origin for the search."""

import functools

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.catalogue.hints import UNIT_EXPONENTIAL
from jaxlife.distributions.definition import Hint, definition, domain_of, names_of
from jaxlife.solver.rows import Rows, telling_weights, typical_time


def _unconstrained(family: Family, times: np.ndarray) -> list[float]:
    hint = definition(family).hint
    values = hint(times) if hint else {}
    return [
        domain_of(family, name).unconstrain(np.float64(values.get(name, np.nan))) for name in names_of(family)
    ]


def constant_hint(family: Family) -> np.ndarray | None:
    """The hint with shape (1, parameters), if there is one that does not depend on the data."""
    return None if (hint := definition(family).hint) is None else _if_constant(family, hint)


@functools.lru_cache(maxsize=256)
def _if_constant(family: Family, hint: Hint) -> np.ndarray | None:
    """Equal families may differ in their hints, so the hint is part of the key."""
    first, second = (_unconstrained(family, times) for times in (UNIT_EXPONENTIAL, 3 * UNIT_EXPONENTIAL**0.5))
    return np.array([first]) if np.array_equal(first, second, equal_nan=True) else None


def hint_reads_data(family: Family) -> bool:
    """Whether the hint is a user's function of the times, which only the host can call."""
    return definition(family).hint is not None and constant_hint(family) is None


def hints_for(family: Family, rows: Rows, usable: np.ndarray) -> np.ndarray | None:
    """The hint for each data set, unconstrained, with NaN where it says nothing."""
    if not hint_reads_data(family):
        return constant_hint(family)
    times = np.exp(typical_time(rows))
    real = np.broadcast_to(telling_weights(rows), times.shape) > 0
    hints = np.full((len(times), len(names_of(family))), np.nan)
    for index in np.flatnonzero(usable):
        hints[index] = _unconstrained(family, times[index, real[index]])
    return hints
