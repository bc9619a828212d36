"""What the RFWE paper prints."""

from jaxlife.catalogue.family import Family
from jaxlife.catalogue.named import FWE, PER, RFWE, Exponential, Weibull
from jaxlife.papers.forms import Form
from jaxlife.papers.paper import Departure, FitTable, Paper, PosteriorTable, StudyTable, Unchecked

_DATA = "voltage_spikes"

# The columns headed AD and CM hold Chen and Balakrishnan's A* and W*.
_FITS = FitTable(
    "Tables 1-2",
    _DATA,
    (
        Form("RFWE", "beta gamma lambda"),
        Form("FWE", "beta gamma"),
        Form("Weibull", "alpha gamma"),
        Form("Exponential", "lambda"),
        Form("Rayleigh", "sigma"),
    ),
    "aic bic aicc hqic a_star w_star ks",
    """
    RFWE         0.45,0.04,0.147  82.75   86.95   83.67   84.09   1.14  0.17  0.19
    FWE          0.328,0.158      111.31  114.11  111.75  112.20  2.04  0.32  0.39
    Weibull      1.264,1.820      96.317  99.119  96.761  97.213  1.82  0.30  0.21
    Exponential  0.564            96.270  97.671  96.412  96.718  1.90  0.32  0.21
    Rayleigh     1.485            103.76  105.16  103.90  104.21  1.64  0.26  0.21
    """,
)

_STUDY = StudyTable(
    "Tables 3-4",
    RFWE,
    100,
    "bias mse mean",
    """
0.008,0.009,0.3    20  0.010132,0.0059832,0.24598   0.0013112,0.00523868,0.125635 0.018,0.0149,0.545
0.008,0.009,0.3    60  0.005630,0.0043496,0.237024  0.0007432,0.0055031,0.094754  0.013,0.0133,0.537
0.008,0.009,0.3    200 0.000846,-0.004023,0.205216  0.0000008,0.00001689,0.042515 0.008,0.004,0.505
0.008,0.008,0.3    20  0.005679,0.0037737,0.225885  0.0006367,0.00303306,0.080190 0.0136,0.0117,0.525
0.008,0.008,0.3    60  0.005270,-0.002586,0.215227  0.0005765,0.00015290,0.070337 0.0132,0.0054,0.5152
0.008,0.008,0.3    200 0.002294,-0.003548,0.216339  0.0002232,0.00001552,0.053182 0.0102,0.0044,0.5163
0.0008,0.0009,0.3  20  0.051085,0.0658686,0.650023  0.0054512,0.0345581,0.6694    0.0518,0.066,0.9500
0.0008,0.0009,0.3  60  0.048204,0.0234407,0.449733  0.0044114,0.00126066,0.359507 0.049,0.0243,0.7497
0.0008,0.0009,0.3  200 0.029875,0.0226881,0.319649  0.0018333,0.00119996,0.185328 0.0306,0.0235,0.619
0.0008,0.0009,0.4  20  0.055087,0.0441444,0.481222  0.0056520,0.0150503,0.457649  0.0558,0.0450,0.8812
0.0008,0.0009,0.4  60  0.045361,0.0210023,0.259504  0.0036151,0.00104289,0.17942  0.046,0.0219,0.6595
0.0008,0.0009,0.4  200 0.035612,0.0123426,0.127486  0.0024561,0.00036699,0.015043 0.1857,0.0166,0.9501
    """,
)


def _flat(name: str, family: Family, dic: str, *lines: str) -> PosteriorTable:
    return PosteriorTable("Table 5", _DATA, name, family, None, dic, "\n".join(lines))


_POSTERIORS = (
    _flat(
        "RFWE",
        RFWE,
        "219.5698",
        "lam    0.1612  0.0733  0.0565  0.3393",
        "beta   0.4438  0.0791  0.3038  0.6088",
        "gamma  0.0430  0.0201  0.0123  0.0882",
    ),
    _flat("Exponential", Exponential, "248.0342", "rate  0.5863  0.1030  0.4053  0.8038"),
    # The prior is flat in the theta of exp(-theta x^2), not in sigma.
    _flat("Rayleigh", PER.fix(alpha=1, beta=1), "266.7312", "theta  0.2341  0.04074  0.1594  0.3162"),
    _flat(
        "Weibull",
        Weibull,
        "256.7191",
        "shape  1.2655  0.2028  0.8922  1.6879",
        "scale  1.9662  0.2988  1.4206  2.6207",
    ),
    _flat(
        "FWE",
        FWE,
        "293.6861",
        "beta   0.3193  0.0456  0.2334  0.4115",
        "gamma  0.1793  0.0515  0.0903  0.2922",
    ),
    PosteriorTable(
        "Table 6",
        _DATA,
        "RFWE",
        RFWE,
        {"lam": (2, 5), "beta": (3, 6), "gamma": (2, 4)},
        "205.1394",
        """
        lam    0.0581  0.0715  0.0771  0.3508
        beta   0.4100  0.0685  0.2871  0.5583
        gamma  0.0581  0.0213  0.0239  0.1065
        """,
    ),
)

PAPER = Paper(
    "rfwe",
    "RFWE",
    ("rfwex", "rayleighflexibleweibullextension"),
    "M. Javed, S. M. Asim, A. Khalil, S. F. Shah and Z. Almaspoor (2022). New Rayleigh Flexible Weibull "
    "Extension (RFWE) Distribution with Applications to Real and Simulated Data.",
    (_FITS,),
    posteriors=_POSTERIORS,
    studies=(_STUDY,),
    unchecked=(
        Unchecked("posteriors", "Table 6, all but RFWE", "the gamma priors are stated only for RFWE"),
        Unchecked("simulations", "Table 4, variances", "left out, as the bias and MSE determine them"),
    ),
    departures=(
        Departure(
            "log-likelihood (37 to 39, 41)",
            "With w = beta x - gamma/x, (38) ends in -2 lambda sum(e^w), where the density gives -lambda "
            "sum(e^(2w)). The scores inherit that, and (37) omits the factor 2 lambda. jaxlife "
            "differentiates the cdf.",
        ),
        Departure(
            "moments (18, 27)",
            "The series holds Gamma(r - j - 1), which has poles from j = r - 1 on, so it and the "
            "generating functions built on it are undefined. jaxlife integrates.",
        ),
    ),
)
