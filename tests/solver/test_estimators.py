"""The estimators other than maximum likelihood, against their definitions in NumPy and SciPy."""

import numpy as np
import pytest
from scipy import optimize, stats

import jaxlife as jl
from jaxlife import generators as g
from jaxlife.distributions.definition import model_of
from jaxlife.numerics.jet import variables
from jaxlife.solver.coordinates import coefficients
from jaxlife.solver.objective import Task
from jaxlife.solver.quantile_fits import Member
from jaxlife.solver.rows import Rows
from jaxlife.solver.sandwich import with_likelihood
from jaxlife.solver.status import refused

RNG = np.random.default_rng(15)
TIMES = np.sort(300 * RNG.weibull(1.7, 25))
FAILED = RNG.random(25) < 0.7


def weibull(logs):
    return stats.weibull_min(np.exp(logs[0]), scale=np.exp(logs[1]))


def minimum(loss, start=(0.5, 5.7)):
    options = {"xatol": 1e-9, "fatol": 1e-13}
    return np.exp(optimize.minimize(loss, start, method="Nelder-Mead", options=options).x)


def estimates(data, estimator):
    fit = jl.fit(jl.Weibull, data, estimator=estimator)
    assert fit.status == "converged"
    return list(fit.params.values())


def test_right_tail_anderson_darling():
    def distance(logs):
        d, i = weibull(logs), np.arange(1, 26)
        return 12.5 - 2 * d.cdf(TIMES).sum() - ((2 * i - 1) * d.logsf(TIMES[::-1])).mean()

    assert estimates(TIMES[::-1], "rtad") == pytest.approx(minimum(distance), rel=1e-6)


@pytest.mark.parametrize("unit", [1.0, 1e-30])
def test_percentiles(unit):
    def squares(logs):
        fitted = weibull(logs).ppf(np.arange(1, 26) / 26)
        return (((TIMES - fitted) / 300) ** 2).sum()

    expected = minimum(squares) * [1, unit]
    assert estimates(TIMES * unit, "percentile") == pytest.approx(expected, rel=1e-6, abs=0)


def test_rank_regression_is_a_line_through_johnsons_ranks():
    # One unit is suspended at the time of a failure, and is listed before it.
    times, failed = np.insert(TIMES, 3, TIMES[FAILED][5]), np.insert(FAILED, 3, False)
    rank, points = 0.0, []
    for i, (time, suspended) in enumerate(sorted(zip(times, ~failed, strict=True))):
        if not suspended:
            rank += (27 - rank) / (27 - i)
            points.append((np.log(-np.log1p(-(rank - 0.3) / 26.4)), np.log(time)))
    slope, intercept = np.polyfit(*np.transpose(points), 1)
    assert estimates(jl.Sample(times, failed), "rank") == pytest.approx([1 / slope, np.exp(intercept)])


def test_the_product_of_spacings_with_suspensions():
    removed = np.array([3, 0, 0, 2, 0, 0, 0, 4])
    cases = [
        (jl.Sample(TIMES, FAILED), TIMES[FAILED], TIMES[~FAILED]),
        (jl.Sample.progressive(TIMES[:8], removed), TIMES[:8], np.repeat(TIMES[:8], removed)),
    ]
    for sample, failures, suspensions in cases:

        def loss(logs, failures=failures, suspensions=suspensions):
            d = weibull(logs)
            return -np.log(np.diff([0, *d.cdf(failures), 1])).sum() - d.logsf(suspensions).sum()

        assert estimates(sample, "mps") == pytest.approx(minimum(loss), rel=1e-6)


@pytest.mark.parametrize(("estimator", "share"), [("rtad", 0.0), ("percentile", 0.0), ("rank", 0.4)])
def test_errors_match_the_spread_of_the_estimates(estimator, share):
    rng = np.random.default_rng(1)
    times = 5 * rng.weibull(2.5, (600, 120))
    stop = 5 * rng.weibull(2.5, times.shape) * ((1 - share) / share) ** 0.4 if share else np.inf
    data = jl.Sample(np.minimum(times, stop), times <= stop) if share else times
    batch = jl.fit_batch(jl.Weibull, data, estimator=estimator)
    for name, values in batch.params.items():
        assert batch.se[name].mean() == pytest.approx(values.std(), rel=0.12)


def test_a_singular_sandwich_gives_infinite_errors():
    family = g.odd_weibull(jl.Rayleigh)
    # Two rows cannot give three independent slopes, wherever a search happens to stop.
    points = np.random.default_rng(0).uniform(-1, 1, (20, 3))
    found = refused(20, 3)._replace(unconstrained=points, covariance=np.zeros((20, 3, 3)))
    rows = Rows(np.ones((20, 2)), np.tile(np.log([1.0, 2.0]), (20, 1)))
    covariance = with_likelihood(Task(model_of(family), "cvm"), rows, np.full(3, np.nan), found).covariance
    assert (covariance == np.diag([np.inf] * 3)).all()


def test_data_that_an_estimator_cannot_use_are_refused():
    with pytest.raises(jl.DataError, match="are censored; use 'mle', 'mps' or 'rank'"):
        jl.fit(jl.Weibull, jl.Sample(TIMES, FAILED), estimator="percentile")
    with pytest.raises(jl.DataError, match=r"interval-censored; use 'mle'\."):
        jl.fit(jl.Weibull, jl.Sample.intervals(TIMES, TIMES + 5), estimator="mps")
    with pytest.raises(jl.DataError, match="truncated"):
        jl.fit(jl.Weibull, jl.Sample(TIMES, cutoff=TIMES + 50), estimator="rank")


STRUCTURES = [
    g.threshold(jl.Weibull),
    g.cure(jl.Gamma),
    g.mixture(jl.Weibull, jl.LogNormal),
    g.competing("gamma", "lomax"),
]


@pytest.mark.parametrize(
    "family", [*map(jl.family, jl.families()), *STRUCTURES], ids=lambda family: family.name
)
@np.errstate(all="ignore")
def test_a_quantile_has_two_exact_derivatives(family):
    model, p = model_of(family), np.array([0.02, 0.3])
    point, direction = np.random.default_rng(2).uniform(-0.6, 0.6, (2, len(model.domains), 1))

    def along(t):
        return Member(
            model, coefficients(model, [t * d + u for u, d in zip(point, direction, strict=True)])
        ).log_quantile(p)

    jet, (behind, here, ahead) = along(*variables([np.zeros(1)])), map(along, (-1e-3, 0.0, 1e-3))
    assert jet.first[0] == pytest.approx((ahead - behind) / 2e-3, abs=1e-5)
    assert jet.second.get((0, 0), 0.0) == pytest.approx((ahead - 2 * here + behind) / 1e-6, abs=1e-4)
