"""Estimates and their errors by name and in natural units, on either back end."""

from typing import Any

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.distributions.definition import domain_of, names_of
from jaxlife.numerics.backend import namespace, stacked
from jaxlife.solver.status import Estimates


def free_positions(family: Family) -> list[int]:
    """Where the free parameters stand among the model's."""
    return [names_of(family).index(name) for name in family.parameters]


def natural(family: Family, unconstrained: np.ndarray) -> dict[str, Any]:
    """The free parameters by name, from an array whose last axis holds all the unconstrained ones."""
    pairs = zip(family.parameters, free_positions(family), strict=True)
    return {name: domain_of(family, name).constrain(unconstrained[..., i]) for name, i in pairs}


def unconstrained_errors(estimates: Estimates) -> Any:
    """Standard errors on the unconstrained scale."""
    xp = namespace(estimates)
    return xp.sqrt(xp.diagonal(estimates.covariance, axis1=-2, axis2=-1))


def _slopes(family: Family, estimates: Estimates) -> Any:
    xp, free = namespace(estimates), estimates.unconstrained
    values = natural(family, free).items()
    slopes = [xp.asarray(domain_of(family, name).slope(value), free.dtype) for name, value in values]
    return xp.moveaxis(stacked(slopes), 0, -1) if slopes else free[..., :0]


@np.errstate(over="ignore")
def standard_errors(family: Family, estimates: Estimates) -> dict[str, Any]:
    """Standard errors by name. They are not taken from `covariance`, whose squares underflow sooner."""
    errors = (
        _slopes(family, estimates)
        * unconstrained_errors(estimates)[..., np.array(free_positions(family), int)]
    )
    return {name: errors[..., i] for i, name in enumerate(family.parameters)}


@np.errstate(over="ignore")
def covariance(family: Family, estimates: Estimates) -> np.ndarray:
    """The covariance of the free parameters."""
    free, slopes = np.array(free_positions(family), int), _slopes(family, estimates)
    return estimates.covariance[..., free, :][..., free] * (slopes[..., :, None] * slopes[..., None, :])
