"""Check averages of sample moments against quadrature."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxlife import properties
from jaxlife.distributions.distribution import Distribution
from jaxlife.inference.text import Display
from jaxlife.numerics.precision import float64
from jaxlife.papers.checks import (
    AGREES,
    DIFFERS,
    STANDARD_ERRORS,
    Check,
    Section,
    paired_columns,
    setting_columns,
)
from jaxlife.papers.figures import cells, matches
from jaxlife.papers.paper import MomentTable

_NAMES = ("mean", "var", "skewness", "kurtosis")


def check_moments(table: MomentTable) -> Section:
    """Judge each row, allowing for the bias and the Monte Carlo error of the paper's design."""
    checks = [_check_row(table, parameters, figures) for parameters, *figures in cells(table.text)]
    columns = setting_columns(checks) | paired_columns(checks, _NAMES)
    columns["verdict"] = [check.verdict for check in checks]
    note = (
        f"The paper averages over {table.reps} samples of {table.size}; the values here are exact. A row "
        f"agrees if each figure is within {STANDARD_ERRORS} standard errors of what that design should give, "
        "which includes the bias of a sample's skewness and kurtosis."
    )
    title = f"{table.source}: moments of {table.family.name}({', '.join(table.family.parameters)})"
    return Section(checks, Display(title, columns, [note], ".5f"))


def _check_row(table: MomentTable, parameters: str, figures: list[str]) -> Check:
    values = dict(zip(table.family.parameters, map(float, parameters.split(",")), strict=True))
    dist = table.family(**values)
    exact = np.array([dist.mean(), dist.var(), properties.skewness(dist), properties.kurtosis(dist)])
    bias, spread = _sampling_error(dist, exact, table.size)
    margins = STANDARD_ERRORS * spread / np.sqrt(table.reps)
    agrees = all(map(matches, figures, exact + bias, margins))
    printed, computed = (dict(zip(_NAMES, side, strict=True)) for side in (figures, exact.tolist()))
    setting = {"parameters": parameters}
    return Check(
        table.source, None, table.family.name, setting, printed, computed, AGREES if agrees else DIFFERS
    )


def _sampling_error(dist: Distribution, exact: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The bias and SD of the four statistics in one sample, by the delta method on its mean powers."""
    mean, sd = exact[0], np.sqrt(exact[1])

    def standardised(order: int) -> float:
        return float(dist.expect(lambda x: ((x - mean) / sd) ** order))

    moments, orders = np.array([1, 0, 1, *exact[2:], *map(standardised, range(5, 9))]), np.arange(1, 5)
    covariance = (moments[orders[:, None] + orders] - np.outer(moments[orders], moments[orders])) / size
    with float64():
        slopes, curvatures = map(np.asarray, _derivatives(moments[orders]))
    bias = np.einsum("sij,ij->s", curvatures, covariance) / 2
    bias[1] = 0  # a sample variance has the divisor n - 1
    units = np.array([sd, sd**2, 1, 1])
    return units * bias, units * np.sqrt(np.einsum("si,ij,sj->s", slopes, covariance, slopes))


def _statistics(powers: jax.Array) -> jax.Array:
    m1, m2, m3, m4 = powers
    variance = m2 - m1**2
    third, fourth = m3 - 3 * m1 * m2 + 2 * m1**3, m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
    return jnp.stack([m1, variance, third / variance**1.5, fourth / variance**2])


@jax.jit
def _derivatives(powers: jax.Array) -> tuple[jax.Array, jax.Array]:
    return jax.jacfwd(_statistics)(powers), jax.hessian(_statistics)(powers)
