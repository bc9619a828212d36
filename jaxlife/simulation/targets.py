"""Functions of the distribution that a study estimates beside the parameters."""

from __future__ import annotations

import pickle
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.distributions.definition import domain_of, names_of, values_of
from jaxlife.distributions.distribution import Distribution
from jaxlife.numerics.precision import float64
from jaxlife.solver.summaries import free_positions, natural

_AT_ONCE = 1024  # distributions in one call, which bounds the memory of an integral
_STEP = 1e-5  # of a difference quotient, in standard errors


class Target(NamedTuple):
    """One function, with its value at each of the study's true distributions."""

    name: str
    function: Callable[[Distribution], Any]
    truths: tuple[float, ...]
    broadcasts: bool  # whether it takes a distribution with array parameters

    @np.errstate(all="ignore")
    def at(self, family: Family, unconstrained: np.ndarray) -> np.ndarray:
        """The value for each row of parameters; NaN where the row has a NaN."""
        values, known = (
            np.full(len(unconstrained), np.nan),
            np.flatnonzero(~np.isnan(unconstrained).any(axis=1)),
        )
        width = _AT_ONCE if self.broadcasts else 1
        with float64():
            for first in range(0, len(known), width):
                index = known[first : first + width] if self.broadcasts else known[first]
                free = natural(family, unconstrained[index]).values()
                values[index] = self.function(Distribution(family, tuple(map(np.asarray, free))))
        return values


@dataclass(frozen=True)
class Targets:
    """A study's targets. They travel to workers by value, as they are mostly lambdas."""

    each: tuple[Target, ...] = ()

    @classmethod
    def checked(cls, given: Any, dists: Sequence[Distribution]) -> Targets:
        """A user's `targets=`."""
        if given is None:
            return cls()
        if not isinstance(given, Mapping) or not all(
            isinstance(k, str) and callable(f) for k, f in given.items()
        ):
            raise TypeError('targets must map names to functions, as in {"B10": lambda d: d.ppf(0.1)}.')
        if taken := [name for name in given for d in dists if name in d.params]:
            raise ValueError(f"the target {taken[0]!r} has the name of a parameter; choose another.")
        return cls(tuple(_target(name, function, dists) for name, function in given.items()))

    def measure(self, family: Family, unconstrained: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        """Shape (replicates, targets, 2): each estimate, and its standard error by the delta method."""
        found = [_with_error(target, family, unconstrained, covariance) for target in self.each]
        return np.stack(found, axis=1)

    def __reduce__(self) -> tuple:
        import cloudpickle

        return _unpickled, (cloudpickle.dumps(self.each),)


def _unpickled(each: bytes) -> Targets:
    return Targets(pickle.loads(each))


def near_the_truth(dist: Distribution) -> np.ndarray:
    """Three rows of unconstrained parameters, at which to try a target."""
    family = dist.family
    centre = [
        domain_of(family, k).unconstrain(v) for k, v in zip(names_of(family), values_of(dist), strict=True)
    ]
    return np.add(centre, np.sin(np.outer([1, 2, 3], 1.0 + np.arange(len(centre)))) / 100)


def _target(name: str, function: Callable[[Distribution], Any], dists: Sequence[Distribution]) -> Target:
    with float64():
        truths = [np.asarray(function(d)) for d in dists]
    for dist, truth in zip(dists, truths, strict=True):
        if truth.shape or truth.dtype.kind not in "fiu" or not np.isfinite(truth):
            raise ValueError(
                f"the target {name!r} must be one finite number, but for {dist!r} it is {truth}."
            )
    target = Target(name, function, tuple(map(float, truths)), True)
    return target._replace(broadcasts=all(_broadcasts(target, dist) for dist in dists))


def _broadcasts(target: Target, dist: Distribution) -> bool:
    """Whether three distributions at once, and two, give what each gives alone."""
    points = near_the_truth(dist)
    alone = target._replace(broadcasts=False).at(dist.family, points)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            together = [target.at(dist.family, points[:count]) for count in (3, 2)]
    except Exception:  # it worked on one distribution, so it only lacks a way with arrays
        return False
    return all(np.allclose(each, alone[: len(each)], rtol=1e-7, atol=0, equal_nan=True) for each in together)


@np.errstate(all="ignore")
def _with_error(target: Target, family: Family, unconstrained: np.ndarray, covariance: np.ndarray) -> Any:
    free = free_positions(family)
    # A parameter at a closed end is held there, as it is for the other parameters' errors.
    unknown = np.isnan(np.diagonal(covariance, axis1=1, axis2=2))[:, free]
    held = np.isinf(unconstrained[:, free]) | (unknown & ~unknown.all(axis=1, keepdims=True))
    covariance = np.where(held[:, None] | held[..., None], 0.0, covariance[:, free][..., free])
    steps = _STEP * np.clip(np.sqrt(np.diagonal(covariance, axis1=1, axis2=2)), 1e-3, 1.0)
    slopes, estimate = np.empty(steps.shape), target.at(family, unconstrained)
    for column, position in enumerate(free):
        move = np.outer(steps[:, column], np.arange(unconstrained.shape[1]) == position)
        slopes[:, column] = (target.at(family, unconstrained + move) - estimate) / steps[:, column]
    size = np.maximum(np.abs(slopes).max(axis=1), 1e-300)  # the squares of tiny slopes would underflow
    slopes /= size[:, None]
    error = size * np.sqrt(np.einsum("bi,bij,bj->b", slopes, covariance, slopes))
    return np.column_stack([estimate, error])
