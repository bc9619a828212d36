"""A family's properties over a grid of parameters."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.catalogue.registry import as_family
from jaxlife.distributions.distribution import Distribution
from jaxlife.errors import require_choice
from jaxlife.properties.entropies import entropy
from jaxlife.properties.modes import mode
from jaxlife.properties.shape import bowley_skewness, kurtosis, moors_kurtosis, skewness

if TYPE_CHECKING:
    import pandas as pd

Grid = Mapping[str, Any] | Sequence[Mapping[str, Any]]
Measure = Callable[[Distribution], Any]

_USUAL: dict[str, Measure] = {
    "mean": lambda d: d.mean(),
    "variance": lambda d: d.var(),
    "sd": lambda d: d.std(),
    "cv": lambda d: d.std() / d.mean(),
    "skewness": skewness,
    "kurtosis": kurtosis,
    "q1": lambda d: d.ppf(0.25),
    "median": lambda d: d.median(),
    "q3": lambda d: d.ppf(0.75),
    "bowley_skewness": bowley_skewness,
    "moors_kurtosis": moors_kurtosis,
}
MEASURES: dict[str, Measure] = _USUAL | {
    "moment2": lambda d: d.moment(2),
    "moment3": lambda d: d.moment(3),
    "moment4": lambda d: d.moment(4),
    "mode": mode,
    "entropy": entropy,
}
_AT_ONCE = 256  # members in one integral, which bounds its memory


def table(
    family: Family | str, grid: Grid, *, measures: Sequence[str] | Mapping[str, Measure | str] | None = None
) -> pd.DataFrame:
    """A row for each set of parameters, with its moments, quartiles and measures of shape.

    Args:
        family: a family or its name.
        grid: each parameter's value or values, of which every combination is taken; or a list of such.
        measures: by default mean, variance, sd, cv, skewness, kurtosis, q1, median, q3, bowley_skewness and
            moors_kurtosis. Or a list that may also name moment2 to moment4, mode and entropy; or
            {column: function of a distribution with array parameters}.

    >>> jl.properties.table(jl.Weibull, {"shape": [1, 2], "scale": 10})["mean"].round(3).tolist()
    [10.0, 8.862]
    """
    import pandas as pd

    family = as_family(family)
    names = [measures] if isinstance(measures, str) else _USUAL if measures is None else measures
    chosen = {name: as_measure(measures[name] if isinstance(measures, Mapping) else name) for name in names}
    members = [family(**values).params for values in combinations(family, grid)]
    if not members:
        raise ValueError("grid has no set of parameters in it.")
    values = {name: np.array([each[name] for each in members], float) for name in family.parameters}
    columns = {f"{name}_" if name in chosen else name: column for name, column in values.items()}
    frame = pd.DataFrame(columns | {k: measured(family, values, each) for k, each in chosen.items()})
    frame.attrs["title"] = f"Properties of {family.name}"
    return frame


def combinations(family: Family, grid: Any) -> Iterator[dict[str, Any]]:
    """Each set of parameters in a grid."""
    rows = grid.to_dict("records") if hasattr(grid, "iloc") else grid
    parts = list(rows) if np.iterable(rows) and not isinstance(rows, Mapping) else [rows]
    if not all(isinstance(part, Mapping) for part in parts):
        raise TypeError(f"grid must map each of {', '.join(family.parameters)} to its values.")
    return (
        dict(zip(part, values, strict=True))
        for part in parts
        for values in itertools.product(*(np.ravel(choices) for choices in part.values()))
    )


def as_measure(given: Measure | str) -> Measure:
    """A user's function, or the one that a name stands for."""
    if callable(given):
        return given
    require_choice("measure", given, MEASURES)
    return MEASURES[given]


def measured(family: Family, values: Mapping[str, np.ndarray], measure: Measure) -> np.ndarray:
    """A measure at each of many sets of parameters, which are given by columns."""
    count, parts = max(map(len, values.values()), default=1), []
    for first in range(0, count, _AT_ONCE):
        dist = family(**{name: column[first : first + _AT_ONCE] for name, column in values.items()})
        with np.errstate(invalid="ignore"):
            found = np.asarray(measure(dist), float)
        if found.shape != dist.batch_shape:
            raise ValueError(
                f"a measure must give one number for each distribution, not shape {found.shape}."
            )
        parts.append(np.atleast_1d(found))
    return np.concatenate(parts)
