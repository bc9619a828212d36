from . import datasets as datasets, generators as generators, plot as plot, properties as properties
from ._version import __version__ as __version__
from .bayes.front import posterior as posterior
from .bayes.posterior import Posterior as Posterior
from .bayes.ranking import (
    PosteriorComparison as PosteriorComparison,
    compare_posteriors as compare_posteriors,
)
from .bayes.regression import RegressionPosterior as RegressionPosterior
from .catalogue.family import Family as Family
from .catalogue.named import (
    EGIE as EGIE,
    FWE as FWE,
    GE as GE,
    GR as GR,
    MR as MR,
    PER as PER,
    PGL as PGL,
    PGR as PGR,
    RFWE as RFWE,
    RIW as RIW,
    RW as RW,
    TROWIE as TROWIE,
    BeIE as BeIE,
    BirnbaumSaunders as BirnbaumSaunders,
    BurrXII as BurrXII,
    Exponential as Exponential,
    Frechet as Frechet,
    Gamma as Gamma,
    GenF as GenF,
    GenGamma as GenGamma,
    GoIE as GoIE,
    Gompertz as Gompertz,
    InverseExponential as InverseExponential,
    InverseGaussian as InverseGaussian,
    KuIE as KuIE,
    Lindley as Lindley,
    LogLogistic as LogLogistic,
    LogNormal as LogNormal,
    Lomax as Lomax,
    Rayleigh as Rayleigh,
    Weibull as Weibull,
    WeIE as WeIE,
)
from .catalogue.registry import families as families, family as family
from .data.description import describe as describe
from .data.sample import Sample as Sample
from .distributions.distribution import Distribution as Distribution
from .errors import (
    DataError as DataError,
    DataWarning as DataWarning,
    FitWarning as FitWarning,
    IntegrationWarning as IntegrationWarning,
)
from .estimation.pure import information as information, loglik as loglik, score as score
from .estimation.traced import Estimate as Estimate, estimate as estimate, mle as mle
from .execution.cache import use_cache as use_cache
from .inference.batch import BatchFit as BatchFit, fit_batch as fit_batch
from .inference.causes import Causes as Causes, fit_causes as fit_causes
from .inference.comparison import Comparison as Comparison, compare as compare
from .inference.fit import Fit as Fit, fit as fit
from .inference.known_shape import weibayes as weibayes
from .inference.likelihood_ratio import lr_test as lr_test
from .inference.loading import load as load
from .inference.nonparametric import nonparametric as nonparametric
from .inference.regression.batch import RegressionBatch as RegressionBatch, regress_batch as regress_batch
from .inference.regression.fit import regress as regress
from .inference.regression.result import RegressionFit as RegressionFit
from .reading import read as read, read_groups as read_groups, read_table as read_table
from .reporting.exports import to_latex as to_latex, to_markdown as to_markdown
from .simulation.run import simulate as simulate
from .simulation.study import Study as Study
