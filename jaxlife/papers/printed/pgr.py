"""What the power Garima-Rayleigh paper prints."""

from jaxlife.catalogue.named import PGR
from jaxlife.papers.forms import Form
from jaxlife.papers.paper import Departure, FitTable, MomentTable, Paper, Unchecked

_FORMS = (
    Form("PGR", "alpha beta lambda sigma"),
    Form("Rayleigh", "sigma"),
    Form("PGL", "alpha beta lambda tau"),
    Form("Lindley", "tau"),
)

_FIBRES = """
    PGR       40.3156,2.3421,0.3076,1.3118   121.19  121.88  0.0770
    Rayleigh  2.2067                         189.04  189.11  0.3607
    PGL       6.5264,216.0021,0.7011,0.2743  129.65  130.34  0.0810
    Lindley   0.5392                         244.72  244.78  0.4308
"""

_MOMENTS = """
    5,1.5,1.5,3      5.6669   0.5127  -0.6228   3.3300
    3,1.5,1.5,3      4.8972   0.5995  -0.6045   3.2596
    1.5,1.5,1.5,3    3.7586   0.7113  -0.5175   3.0176
    1,1.5,1.5,3      3.0525   0.7416  -0.4039   2.7756
    0.5,1.5,1.5,3    1.8474   0.6360  -0.0525   2.3674
    0.3,1.5,1.5,3    1.0642   0.4123   0.3676   2.4358
    1.5,30,1.5,3     1.8720   0.2296  -0.1768   2.7719
    1.5,15,1.5,3     2.2005   0.3124  -0.2073   2.7692
    1.5,5,1.5,3      2.8518   0.4901  -0.3089   2.8009
    1.5,2.5,1.5,3    3.3514   0.6198  -0.4168   2.8867
    1.5,1,1.5,3      4.0974   0.7743  -0.6058   3.1648
    1.5,0.5,1.5,3    4.6923   0.8586  -0.7637   3.5045
    1.5,5,3,3.5      4.0460   0.2569  -0.7412   3.7268
    1.5,5,2,3.5      3.6649   0.4671  -0.5139   3.1472
    1.5,5,1.5,3.5    3.3270   0.6666  -0.3089   2.7987
    1.5,5,1,3.5      2.7644   0.9777   0.0555   2.5559
    1.5,5,0.5,3.5    1.7010   1.2950   0.9253   3.6533
    1.5,5,0.3,3.5    1.0197   1.2068   1.9518   7.7386
    1.5,2.5,1,5      5.0469   2.9459  -0.0967   2.4988
    1.5,2.5,1,4      4.0365   1.8857  -0.0961   2.4986
    1.5,2.5,1,3      3.0278   1.0605  -0.0959   2.4981
    1.5,2.5,1,2.5    2.5227   0.7364  -0.0965   2.4979
    1.5,2.5,1,2      2.0185   0.4715  -0.0961   2.4971
    1.5,2.5,1,1.5    1.5141   0.2650  -0.0969   2.4976
"""

_UNBOUNDED = (
    "The likelihoods of PG-R and PG-L are unbounded: along an extreme path the density becomes a spike at "
    "the smallest time. So their estimates, printed or computed, are only local maxima."
)

PAPER = Paper(
    "pgr",
    "PG-R",
    ("pgl", "garima", "powergarima", "powergarimarayleigh"),
    "I. Thiamsorn, E. Tanprayoon and S. Aryuyuen (accepted 2023). Power Garima-Rayleigh distribution: "
    "properties and applications.",
    (FitTable("Table 2", "carbon_fibre_10mm", _FORMS, "aic aicc ks", _FIBRES, [_UNBOUNDED]),),
    moments=(MomentTable("Table 1", PGR, 1000, 10000, _MOMENTS),),
    unchecked=(
        Unchecked("fits", "Table 3 (4 rows)", "only 40 of the 62 values of Data II are printed"),
        Unchecked("fits", "Table 2, p-values", "left out, as Fit.gof's p-values allow for the estimation"),
    ),
    departures=(
        Departure(
            "score for sigma",
            "Its third term lacks 1/sigma^3, and its fourth has the wrong sign. jaxlife differentiates "
            "the cdf.",
        ),
        Departure(
            "moments (8)",
            "The series is not used, and has not been tested. jaxlife integrates.",
        ),
    ),
)
