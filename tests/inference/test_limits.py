"""Limits on predictions, against closed forms, pivots and a direct search of the likelihood's contour."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, special, stats

import jaxlife as jl
from jaxlife import generators as g

pytestmark = pytest.mark.filterwarnings("ignore:with only")

Z = stats.norm.ppf(0.975)
LIVES = 100 * np.random.default_rng(4).weibull(1.6, 25)
TIMES, FAILED = np.minimum(LIVES, 90.0), LIVES < 90
SAMPLE = jl.Sample(TIMES, FAILED)
FEW = jl.Sample([270, 455, 610, 905, 1000], [1, 1, 1, 1, 0], weights=[1, 1, 1, 1, 116])
STOPPED = jl.Sample([12, 30, 47, 58, 58], [1, 1, 1, 1, 0], weights=[1, 1, 1, 1, 11])  # at the fourth failure
EXPOSURE = 12 + 30 + 47 + 12 * 58


class Weibull:
    """In closed form, as a frozen SciPy distribution is slow to make."""

    def __init__(self, shape, scale):
        self.logsf = lambda t: -((t / scale) ** shape)
        self.sf = lambda t: np.exp(self.logsf(t))
        self.pdf = lambda t: -shape / t * self.logsf(t) * self.sf(t)
        self.isf = lambda p: scale * (-np.log(p)) ** (1 / shape)
        self.mean = lambda: scale * special.gamma(1 + 1 / shape)


def limits(table):
    return table[["lower", "upper"]].to_numpy()


def loglik(d):
    return np.log(d.pdf(TIMES[FAILED])).sum() + d.logsf(TIMES[~FAILED]).sum()


def area(d, start, stop):
    return start + integrate.quad(d.sf, start, stop, epsabs=0, epsrel=1e-11)[0] / d.sf(start)


def extremes(fit, quantity):
    """The least and greatest value on the likelihood's contour, which is traced by angle."""
    peak, axes = (
        np.log([*fit.params.values()]),
        np.linalg.cholesky(fit.cov / np.outer(*[[*fit.params.values()]] * 2)),
    )

    def on_contour(angle):
        def at(radius):
            return Weibull(*np.exp(peak + radius * axes @ [np.cos(angle), np.sin(angle)]))

        return quantity(at(optimize.brentq(lambda r: fit.loglik - loglik(at(r)) - Z**2 / 2, 1, 5, xtol=1e-9)))

    angles = np.linspace(0, 2 * np.pi, 8, endpoint=False)
    values = np.array([on_contour(angle) for angle in angles])
    found = []
    for sign in (1, -1):
        best = angles[np.argmin(sign * values)]
        options = {"bounds": (best - 0.8, best + 0.8), "options": {"xatol": 1e-4}}
        found.append(sign * optimize.minimize_scalar(lambda a: sign * on_contour(a), **options).fun)  # noqa: B023
    return found


@pytest.mark.parametrize(
    ("quantity", "at", "given", "exact"),
    [
        ("ppf", 0.1, None, lambda d: d.isf(0.9)),
        ("sf", 40, None, lambda d: d.sf(40)),
        ("hazard", 120, None, lambda d: d.pdf(120) / d.sf(120)),
        ("mean", None, None, lambda d: d.mean()),
        ("rmst", 80, None, lambda d: area(d, 0, 80)),
        ("cumhazard", 70, 50, lambda d: d.logsf(50) - d.logsf(70)),
        ("ppf", 0.5, 50, lambda d: d.isf(d.sf(50) / 2)),
        ("rmst", 80, 50, lambda d: area(d, 50, 80)),
        ("mean", None, 50, lambda d: area(d, 50, np.inf)),
    ],
)
def test_profile_limits_are_the_extremes_on_the_likelihood_contour(quantity, at, given, exact):
    fit = jl.fit("weibull", SAMPLE)
    row = fit.predict(quantity, at, method="profile", given=given).iloc[0]
    assert row.estimate == pytest.approx(exact(Weibull(**fit.params)), rel=1e-8)
    assert [row.lower, row.upper] == pytest.approx(extremes(fit, exact), rel=1e-6)


def test_an_own_family_and_a_fixed_parameter_take_the_same_path():
    own = jl.Family.from_cumhazard("Own", lambda x, a, b: jnp.exp(b * jnp.log(x / a)), ("a", "b"))
    expected = jl.fit("weibull", SAMPLE).predict("ppf", [0.01, 0.5], method="profile")
    found = jl.fit(own, SAMPLE).predict("ppf", [0.01, 0.5], method="profile")
    assert limits(found) == pytest.approx(limits(expected), rel=1e-6)

    ratios = [
        optimize.brentq(lambda x: 8 * (x - 1 - np.log(x)) - Z**2, *ends) for ends in ((1, 9), (0.01, 1))
    ]
    found = jl.fit(jl.Weibull.fix(shape=1), STOPPED).predict("mean", method="profile")
    assert limits(found)[0] == pytest.approx(EXPOSURE / 4 / np.array(ratios), rel=1e-6)


@pytest.mark.parametrize("side", ["both", "lower", "upper"])
def test_calibrated_limits_match_the_chi_squared_pivot(side):
    fit, tail = jl.fit(jl.Weibull.fix(shape=1), STOPPED), 0.05 if side == "both" else 0.1
    scale = 2 * EXPOSURE / stats.chi2.ppf([1 - tail, tail], 8)
    scale = np.where([side != "upper", side != "lower"], scale, [0, np.inf])
    options = {"level": 0.9, "method": "bootstrap", "side": side, "n_boot": 7999}
    table = fit.predict("ppf", 0.1, **options)
    assert limits(table)[0] == pytest.approx(-np.log(0.9) * scale, rel=0.03)
    assert table.attrs["replicates"] == {"converged": 7999}
    if side != "both":
        assert fit.confint(**options)["scale"] == pytest.approx(scale, rel=0.03)


def test_a_test_that_stops_at_a_time_is_calibrated_at_the_limit():
    """If the limit were the truth, one sample in ten would have as low a signed root."""
    fit = jl.fit(jl.Weibull.fix(shape=1), jl.Sample([4, 7, 10], [1, 1, 0], weights=[1, 1, 38]))
    scale = fit.predict("mean", level=0.9, side="upper", method="bootstrap", n_boot=3999).upper[0]
    rng = np.random.default_rng(0)
    lives = rng.exponential(scale, (100_000, 40))
    count, exposure = (lives < 10).sum(axis=1), np.minimum(lives, 10).sum(axis=1)

    def root(count, exposure):
        ratio = exposure / count / scale
        return np.sign(ratio - 1) * np.sqrt(2 * count * (ratio - 1 - np.log(ratio)))

    as_low = root(count[count > 0], exposure[count > 0]) <= root(2, 391)
    assert as_low.mean() == pytest.approx(0.1, abs=0.015)


@pytest.mark.parametrize(("method", "tolerance"), [("profile", 1e-5), ("bootstrap", 0.02)])
@pytest.mark.parametrize("given", [None, 30])
def test_limits_on_a_quantile_and_on_the_risk_agree(method, tolerance, given):
    fit, options = jl.fit("weibull", SAMPLE), {"method": method, "given": given, "n_boot": 399}
    life = fit.predict("ppf", [0.1], **options).iloc[0]
    risk = fit.predict("cdf", [life.lower, life.upper], **options)
    assert [risk.upper[0], risk.lower[1]] == pytest.approx([0.1, 0.1], rel=tolerance)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "frechet", "gamma"])
@pytest.mark.parametrize("given", [None, 200])
def test_delta_bands_never_bend_back(family, given):
    fit, times = jl.fit(family, FEW), np.geomspace(1e-6, 1e9, 61)
    for quantity, at in (("cdf", times), ("rmst", times), ("ppf", stats.logistic.cdf(np.arange(-30, 30)))):
        table = fit.predict(quantity, at, level=0.99, given=given)
        assert (table.lower <= table.estimate * (1 + 1e-9)).all() and (
            table.estimate <= table.upper * (1 + 1e-9)
        ).all()
        assert (limits(table)[1:] >= limits(table)[:-1]).all(), quantity
    alone, together = (fit.predict("cdf", at, level=0.99).upper[0] for at in (1e-3, [1e-3, 5, 2000]))
    assert alone == together < 0.1


def test_a_profile_band_rises_from_end_to_end():
    times = np.r_[0, np.geomspace(1e-200, 1e200, 21), np.inf]
    table = jl.fit("weibull", FEW).predict("cdf", times, method="profile")
    assert (np.diff(limits(table), axis=0) >= 0).all() and limits(table)[[0, -1]].tolist() == [[0, 0], [1, 1]]
    assert ((table.lower <= table.estimate) & (table.estimate <= table.upper)).all()


def test_a_long_restricted_mean_has_the_limits_of_the_mean():
    fit = jl.fit("frechet", stats.invweibull.ppf((np.arange(14) + 0.5) / 14, 2.5))
    (low, high), (mean_low, mean_high) = limits(fit.predict("rmst", 1e30))[0], limits(fit.predict("mean"))[0]
    assert high == pytest.approx(mean_high, rel=1e-3)
    assert mean_low <= low < fit.dist.mean()  # the lower limit of a shorter span may be the higher


def test_a_lognormal_has_wald_limits_on_its_normal_score():
    fit, times = jl.fit("lognormal", FEW), np.array([1.0, 10, 300, 5000])
    score = (np.log(times) - fit.params["mu"]) / fit.params["sigma"]
    slopes = np.stack([np.ones(4), score]) / fit.params["sigma"]
    se = np.sqrt(np.einsum("it,ij,jt->t", slopes, fit.cov, slopes))
    expected = stats.norm.cdf(score[:, None] + Z * se[:, None] * [-1, 1])
    assert limits(fit.predict("cdf", times)) == pytest.approx(expected, rel=1e-6, abs=0)


def test_an_exponential_forgets_the_age_given():
    fit = jl.fit("exponential", LIVES)
    for quantity, at, shift in (("sf", 30, 0), ("rmst", 30, 500), ("mean", None, 500), ("ppf", 0.1, 500)):
        fresh = fit.predict(quantity, at).to_numpy()[0, 1:]
        aged = fit.predict(quantity, 530 if at == 30 else at, given=500).to_numpy()[0, 1:]
        assert aged - shift == pytest.approx(fresh, rel=1e-6), quantity
    assert fit.predict("sf", [0, 500], given=500).to_numpy()[:, 1:].tolist() == [[1, 1, 1]] * 2


@pytest.mark.parametrize("method", ["delta", "profile"])
def test_one_side_is_an_end_of_a_wider_interval(method):
    fit = jl.fit("weibull", SAMPLE)
    for quantity, at, top in (("sf", 40, 1), ("ppf", 0.1, np.inf), ("rmst", 80, 80)):
        low, high = limits(fit.predict(quantity, at, level=0.8, method=method))[0]
        for side, expected in (("lower", [low, top]), ("upper", [0, high])):
            assert limits(fit.predict(quantity, at, level=0.9, method=method, side=side))[0] == pytest.approx(
                expected
            )
        assert fit.predict(quantity, at, level=0.1, method=method, side="lower").lower[0] == pytest.approx(
            high
        )


@pytest.mark.parametrize("method", ["log", "wald", "profile"])
def test_one_side_of_a_parameter(method):
    fit = jl.fit("weibull", SAMPLE)
    low, high = fit.confint(level=0.8, method=method)["shape"]
    assert fit.confint(level=0.9, method=method, side="lower")["shape"] == pytest.approx((low, np.inf))
    assert fit.confint(level=0.9, method=method, side="upper")["shape"] == pytest.approx((0, high))


def test_profile_limits_follow_the_unit_of_time():
    fit, scaled = jl.fit("weibull", SAMPLE), jl.fit("weibull", jl.Sample(TIMES * 1e-30, FAILED))
    for quantity, at, power in (("hazard", 50, -1), ("rmst", 50, 1), ("sf", 50, 0)):
        found = limits(scaled.predict(quantity, at * 1e-30, method="profile")) / 1e-30**power
        assert found == pytest.approx(limits(fit.predict(quantity, at, method="profile")), rel=1e-6)


def test_a_mean_that_may_be_infinite():
    fit = jl.fit("loglogistic", stats.fisk.ppf((np.arange(20) + 0.5) / 20, 0.9))
    row = fit.predict("mean", method="profile").iloc[0]
    assert row.estimate == row.upper == np.inf and 1 < row.lower < 20


def test_a_fit_at_a_closed_end():
    """These lives are less spread than any transmuted exponential's, so a = -1 fits best."""
    times = stats.gamma.ppf((np.arange(30) + 0.5) / 30, 2.2)
    family = g.transmuted(jl.Exponential)
    fit, held = jl.fit(family, times), jl.fit(family.fix(a=-1), times)
    assert fit.status == "at_limit"
    assert limits(fit.predict("ppf", 0.1)) == pytest.approx(limits(held.predict("ppf", 0.1)))
    inside, at_end = (limits(each.predict("ppf", 0.1, method="profile"))[0] for each in (fit, held))
    assert inside[0] < 0.99 * at_end[0] and inside[1] == pytest.approx(at_end[1])
    calibrated = fit.confint(method="bootstrap", side="upper", n_boot=99)
    assert calibrated["a"][0] == -1 < calibrated["a"][1] < 0 and "at_limit" in calibrated.replicates
    low, high = fit.confint(method="profile")["a"]
    assert low == -1 and fit.loglik - jl.fit(family.fix(a=high), times).loglik == pytest.approx(
        Z**2 / 2, abs=1e-5
    )


@pytest.mark.filterwarnings("error")
def test_the_delta_method_warns_under_30_failures():
    with pytest.warns(jl.FitWarning, match="only 4 failures.*method='bootstrap'"):
        jl.fit("weibull", FEW).predict("ppf", 0.1)
    with pytest.warns(jl.FitWarning, match="method='profile'"):
        jl.fit("weibull", jl.Sample(TIMES, FAILED, weights=0.5)).predict("ppf", 0.1)
    jl.fit("weibull", jl.Sample([1, 2, 3], [1, 1, 0], weights=[15, 15, 4])).predict("ppf", 0.1)


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        (("sf", pd.to_timedelta([3], unit="D")), {}, "durations"),
        (("sf", 3), {"given": np.timedelta64(1, "D")}, "durations"),
        (("sf", 3), {"given": -1}, "given must be one age"),
        (("sf", 3), {"given": [1, 2]}, "given must be one age"),
        (("sf", 3), {"given": 1e300}, "no unit survives"),
        (("sf", 3), {"side": "left"}, "unknown side"),
        (("sf", 3), {"method": "log"}, "unknown method"),
        (("sf", 3), {"method": "bootstrap", "n_boot": 20}, "raise n_boot"),
        (("rmst", np.inf), {}, "finite"),
        (("ppf", 10), {"given": 1}, "between 0 and 1"),
    ],
)
def test_bad_questions(arguments, options, words):
    with pytest.raises(ValueError, match=words):
        jl.fit("weibull", SAMPLE).predict(*arguments, **options)
