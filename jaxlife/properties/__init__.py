"""Properties of any distribution. Each function takes the distribution first.

They broadcast, and work under `jit`, `vmap` and `grad`. A quantity that does not exist is infinite, or NaN
where it has no sign. An integral that misses its tolerance gives an `IntegrationWarning`, or NaN under
`jit` and `vmap`.
"""

from jaxlife.properties.entropies import entropy, havrda_charvat_entropy, renyi_entropy
from jaxlife.properties.generating import cf, factorial_mgf, mgf, pgf
from jaxlife.properties.grids import table
from jaxlife.properties.modes import mode
from jaxlife.properties.ordered import joint_order_pdf, order_statistic
from jaxlife.properties.partial import (
    bonferroni,
    conditional_moment,
    incomplete_moment,
    lorenz,
    mean_deviation,
    pwm,
)
from jaxlife.properties.residual import (
    mean_past_life,
    mean_residual_life,
    residual_life,
    reversed_residual_life,
)
from jaxlife.properties.shape import bowley_skewness, kurtosis, moors_kurtosis, skewness
from jaxlife.properties.two_lives import kl_divergence, stress_strength

__all__ = [
    "bonferroni",
    "bowley_skewness",
    "cf",
    "conditional_moment",
    "entropy",
    "factorial_mgf",
    "havrda_charvat_entropy",
    "incomplete_moment",
    "joint_order_pdf",
    "kl_divergence",
    "kurtosis",
    "lorenz",
    "mean_deviation",
    "mean_past_life",
    "mean_residual_life",
    "mgf",
    "mode",
    "moors_kurtosis",
    "order_statistic",
    "pgf",
    "pwm",
    "renyi_entropy",
    "residual_life",
    "reversed_residual_life",
    "skewness",
    "stress_strength",
    "table",
]
