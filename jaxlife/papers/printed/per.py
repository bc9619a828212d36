"""What the power exponentiated Rayleigh paper prints."""

from jaxlife.catalogue.named import PER
from jaxlife.papers.forms import GR_THETA, RAYLEIGH_THETA, WEIBULL_THETA, Form
from jaxlife.papers.paper import Departure, DrawTable, FitTable, Paper, Unchecked

# The paper's PERD, ERD, RD, WD, GED and ED.
_FORMS = (
    Form("PER", "alpha beta theta"),
    GR_THETA,
    RAYLEIGH_THETA,
    WEIBULL_THETA,
    Form("GE", "beta theta"),
    Form("Exponential", "theta"),
)
_COLUMNS = "deviance aic bic aicc hqic"

_GLASS = """
    PER          2.419,0.267,2.124  30.682   36.682   43.111   37.089   39.211
    GR           0.803,2.591        48.442   52.442   56.728   52.642   54.127
    Rayleigh     3.125              99.582   101.582  103.725  101.648  102.424
    Weibull      1.876,2.850        37.741   41.741   46.027   41.941   43.426
    GE           2.164,2.987        68.889   72.889   77.175   73.089   74.575
    Exponential  1.943              177.661  179.661  181.804  179.727  180.504
"""

_CARBON_50MM = """
    PER          1.498,1.270,0.042  172.902  178.902  185.471  179.289  181.498
    GR           1.637,0.159        180.875  184.875  189.254  185.066  186.605
    Rayleigh     0.119              196.417  198.417  200.607  198.480  199.282
    Weibull      2.531,0.064        180.824  184.824  189.203  185.015  186.554
    GE           5.784,0.844        194.439  198.439  202.818  198.630  200.169
    Exponential  0.362              265.989  267.989  270.179  268.052  268.854
"""

_CARBON_20MM = """
    PER          1.498,1.270,0.042  104.459  110.459  117.161  110.828  113.118
    GR           1.637,0.159        113.622  117.622  122.090  117.804  119.395
    Rayleigh     0.119              174.493  176.493  178.727  176.553  177.379
    Weibull      2.531,0.064        127.910  131.910  136.378  132.092  133.683
    GE           5.784,0.844        137.023  141.023  145.491  141.205  142.796
    Exponential  0.362              261.735  263.735  265.969  263.795  264.621
"""

_SIMULATED = """
    20   PER          2.435,0.217,1.882  1.769
    20   Exponential  1.968              12.919
    40   PER          2.549,0.267,2.121  3.352
    40   Exponential  1.895              28.859
    75   PER          2.429,0.193,1.682  8.519
    75   Exponential  2.094              39.162
    150  PER          2.419,0.267,2.124  11.074
    150  Exponential  1.943              100.74
"""

_COPIED = "The estimates of PER's Table 6 repeat its Table 5, of simulated data, and were probably copied."

PAPER = Paper(
    "per",
    "PER",
    ("perd", "powerexponentiatedrayleigh"),
    "A. A. Bhat and S. P. Ahmad (2023). An Extension of Exponentiated Rayleigh Distribution: Properties and "
    "Applications. Thailand Statistician 21(1), 209-227.",
    (
        FitTable("Table 6", "glass_fibre", _FORMS, _COLUMNS, _GLASS, [_COPIED]),
        FitTable("Table 7", "carbon_stress_50mm", _FORMS, _COLUMNS, _CARBON_50MM),
        FitTable("Table 8", "carbon_fibre_20mm", _FORMS, _COLUMNS, _CARBON_20MM),
    ),
    draws=(DrawTable("Tables 2-5", PER, {"alpha": 1.5, "beta": 2.5, "theta": 1.3}, _SIMULATED),),
    unchecked=(
        Unchecked(
            "simulations",
            "Tables 2-5, ERD, RD, WD and GED",
            "the samples are not printed; PERD and ED test the design",
        ),
    ),
    departures=(
        Departure(
            "Mills ratio",
            "It is printed as the odds F/(1 - F). jaxlife's mills_ratio is (1 - F)/f.",
        ),
        Departure(
            "score for alpha",
            "Its last two terms lack a factor 2. jaxlife differentiates the cdf.",
        ),
        Departure(
            "mean residual life",
            "It has theta^(2 alpha) where theta^(1/(2 alpha)) belongs. jaxlife integrates.",
        ),
        Departure(
            "moments and Renyi entropy",
            "The series are right, but lose every digit for a large beta and barely converge for a small "
            "one. jaxlife integrates.",
        ),
    ),
)
