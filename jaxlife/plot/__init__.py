"""Plots on matplotlib. Each function draws on `ax`, or on a new pyplot figure, and returns the Axes."""

from jaxlife.plot.curves import cdf, density, hazard, survival
from jaxlife.plot.modes import causes
from jaxlife.plot.overlays import comparison, shapes
from jaxlife.plot.parameters import posterior, profile, study
from jaxlife.plot.probability import lognormal_paper, pp, qq, ttt, weibull_paper
from jaxlife.plot.regression import coefficients, groups, life_stress, residuals
from jaxlife.plot.surfaces import surface

__all__ = [
    "causes",
    "cdf",
    "coefficients",
    "comparison",
    "density",
    "groups",
    "hazard",
    "life_stress",
    "lognormal_paper",
    "posterior",
    "pp",
    "profile",
    "qq",
    "residuals",
    "shapes",
    "study",
    "surface",
    "survival",
    "ttt",
    "weibull_paper",
]
