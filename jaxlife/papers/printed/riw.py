"""What the RIW and RW paper prints."""

from jaxlife.papers.forms import RAYLEIGH_BETA, WEIBULL_LAMBDA, Form, reversed_form
from jaxlife.papers.paper import Departure, FitTable, Paper

_FORMS = (
    Form("Exponential", "lambda"),
    RAYLEIGH_BETA,
    Form("GE", "alpha lambda"),
    Form("GR", "alpha beta"),
    Form("MR", "alpha beta"),
    reversed_form("Gamma", "lambda alpha"),
    WEIBULL_LAMBDA,
    reversed_form("RIW", "beta alpha"),
    reversed_form("RW", "beta alpha"),
)

_REPAIRS = """
    Exponential  0.2757            -102.97  205.94  207.94  209.8   0.173
    Rayleigh     0.16313           -147.70  295.40  297.40  299.2   0.457
    GE           0.9383,0.2640     -102.92  205.84  209.84  213.5   0.161
    GR           0.2872,0.0542     -109.36  218.36  222.36  226.3   0.180
    MR           0.002368,0.02661  -101.88  203.76  207.76  211.4   0.148
    RIW          1.0558,0.51       -98.40   196.80  200.80  204.41  0.090
    RW           0.5858,0.44       -88.54   177.08  181.08  184.69  0.120
"""

_CANCER = """
    Exponential  0.0045         564.03  566.03  567.81  0.139
    Rayleigh     0.00266        643.91  645.91  651.48  0.490
    Gamma        0.0064,1.0476  564.03  568.03  571.60  0.148
    Weibull      0.0064,0.9404  563.68  567.68  571.25  0.129
    RIW          1.0558,0.51    559.00  563.00  566.57  0.110
    RW           0.082,0.47     536.69  540.69  544.26  0.129
"""

PAPER = Paper(
    "riw",
    "RIW and RW",
    ("rw", "riwrw", "rwriw", "riwandrw", "rayleighinvertedweibull", "rayleighweibull"),
    "M. M. Smadi and M. H. Alrefaei (accepted 2021). New extensions of Rayleigh distribution based on "
    "inverted-Weibull and Weibull distributions.",
    (
        FitTable(
            "Table 2",
            "transceiver_repairs",
            _FORMS,
            "loglik deviance aic bic ks",
            _REPAIRS,
            ks_critical="0.2027",
        ),
        FitTable("Table 4", "head_neck_cancer", _FORMS, "deviance aic bic ks", _CANCER, ks_critical="0.205"),
    ),
    departures=(
        Departure(
            "moments",
            "Both theorems are wrong, with their means and variances. jaxlife's integrals give E[X^k] = "
            "beta^(-k/alpha) Gamma(1 + k/(2 alpha)) for RW, and beta^(k/alpha) Gamma(1 - k/(2 alpha)) for"
            " RIW, which is finite only for k < 2 alpha.",
        ),
        Departure(
            "Moors's kurtosis",
            "The two differences of octiles are subtracted, which gives 0 for a normal. jaxlife adds "
            "them, which gives 1.2331.",
        ),
        Departure(
            "log-likelihood and derivatives",
            "RW's has 2 log n for n log 2, both second derivatives in alpha need (log x)^2, and (10) "
            "lacks a factor log x. jaxlife differentiates the cdf.",
        ),
    ),
)
