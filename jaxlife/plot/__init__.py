"""Plots on matplotlib. Each function draws on `ax`, or on a new pyplot figure, and returns the Axes."""

from jaxlife.plot._curves import cdf, density, hazard, survival
from jaxlife.plot._overlays import comparison, shapes
from jaxlife.plot._parameters import posterior, profile, study
from jaxlife.plot._probability import pp, qq, ttt, weibull_paper

__all__ = [
    "cdf",
    "comparison",
    "density",
    "hazard",
    "posterior",
    "pp",
    "profile",
    "qq",
    "shapes",
    "study",
    "survival",
    "ttt",
    "weibull_paper",
]
