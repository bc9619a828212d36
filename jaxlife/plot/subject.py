"""What a plot is about (a fit, a distribution or data alone) and the values of its curves."""

from typing import Any, NamedTuple

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.data.sample import Sample, as_sample
from jaxlife.distributions.distribution import Distribution
from jaxlife.inference import prediction
from jaxlife.inference.batch import BatchFit
from jaxlife.inference.comparison import Comparison
from jaxlife.inference.fit import Fit, answer_for, require_estimates
from jaxlife.inference.regression.fit import RegressionFit

_OTHER_WAYS = {
    Comparison: "pass its .recommended or .best, or use plot.comparison",
    BatchFit: "pass one of its fits, such as batch[0]",
    RegressionFit: "use plot.groups, or pass a distribution from its .at()",
    Family: "fit it first, or use plot.shapes",
}


class Subject(NamedTuple):
    """A curve, a sample or both. `name` is the curve's entry in the legend."""

    name: str
    dist: Distribution | None
    sample: Sample | None
    fit: Fit | None


def subject_of(thing: Any, plot: str, label: str | None = None) -> Subject:
    """Sort out a plot's first argument."""
    if isinstance(thing, Fit):
        require_estimates(thing, f"plot.{plot}")
        name = thing.family.name if label is None else label
        return Subject(name if thing.converged else f"{name} ({thing.status})", thing.dist, thing.data, thing)
    if isinstance(thing, Distribution):
        if thing.batch_shape:
            raise ValueError(f"plot.{plot} draws one distribution; use plot.shapes for several.")
        # NumPy parameters make it compute in float64.
        dist = Distribution(thing.family, tuple(np.asarray(value, float) for value in thing.params.values()))
        name = f"{dist.family.name}: {describe(dist)}" if label is None else label
        return Subject(name, dist, None, None)
    if type(thing) in _OTHER_WAYS:
        raise TypeError(f"plot.{plot} cannot draw a {type(thing).__name__}; {_OTHER_WAYS[type(thing)]}.")
    return Subject(label or "", None, as_sample(thing), None)


def require_type(thing: Any, kind: type, plot: str, maker: str) -> None:
    """Raise unless a plot's first argument is what `jaxlife.<maker>` returns."""
    if not isinstance(thing, kind):
        raise TypeError(f"plot.{plot} takes the result of jaxlife.{maker}, not a {type(thing).__name__}.")


def describe(dist: Distribution, names: Any = None) -> str:
    """For example "shape = 2, scale = 1"."""
    return ", ".join(f"{name} = {float(dist.params[name]):.4g}" for name in names or dist.params)


@np.errstate(all="ignore")
def curve(
    dist: Distribution, quantity: str, times: np.ndarray, origin: float = 0.0, cutoff: float = np.inf
) -> np.ndarray:
    """The "hazard"; or the "pdf", "cdf" or "sf" among units that fail between `origin` and `cutoff`."""
    if quantity == "hazard":
        return dist.hazard(times)
    if cutoff < np.inf:
        whole = dist.logcdf(cutoff)
        before = np.exp(dist.logcdf(origin) - whole)
        if quantity == "pdf":
            return np.exp(dist.logpdf(times) - whole) / (1 - before) * ((times >= origin) & (times <= cutoff))
        failed = np.clip((np.exp(dist.logcdf(times) - whole) - before) / (1 - before), 0.0, 1.0)
        return failed if quantity == "cdf" else 1 - failed
    spent = dist.cumhazard(origin) if origin else 0.0
    if quantity == "pdf":
        return np.where(times < origin, 0.0, np.exp(dist.logpdf(times) + spent))
    return prediction.from_cumhazard(quantity, np.maximum(dist.cumhazard(times) - spent, 0.0))


def band(fit: Fit, quantity: str, times: np.ndarray, origin: float, level: float) -> tuple[Any, Any]:
    """Pointwise limits of `curve`, by the delta method as in `Fit.predict`."""
    found = answer_for(
        fit, prediction.Question(quantity, times, 0.0 if quantity == "hazard" else origin), level
    )
    return found.lower[0], found.upper[0]


def unconditional(dist: Distribution, failed: np.ndarray, origin: float, cutoff: float) -> np.ndarray:
    """The share of all units that has failed, when this share of those in a window has."""
    return (
        dist.cdf(origin)
        + (dist.sf(origin) if cutoff == np.inf else dist.cdf(cutoff) - dist.cdf(origin)) * failed
    )


def given(title: str, origin: float, cutoff: float = np.inf) -> str:
    """An axis title that owns up to the conditioning that truncation forces."""
    if cutoff < np.inf:
        return f"{title}\ngiven failure {f'between {origin:.4g} and' if origin else 'by'} {cutoff:.4g}"
    return f"{title}\ngiven survival to {origin:.4g}" if origin else title


def has_curve(fit: Fit | RegressionFit) -> bool:
    """Whether the search ended on a curve worth drawing, as it does at a boundary or on a ridge."""
    return fit.status not in ("not_converged", "invalid_data")
