"""Intervals, predictions, tests and the other estimators, against SciPy and closed forms."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import jaxlife as jl
from jaxlife.inference.replicates import design_of, draw

GLASS, AIR = jl.datasets.load("glass_fibre"), jl.datasets.load("air_conditioners")
CENSORED = jl.Sample(np.minimum(GLASS, 1.7), GLASS < 1.7)
# R's survival::aml (Miller 1997), both arms together.
AML = jl.Sample(
    [9, 13, 13, 18, 23, 28, 31, 34, 45, 48, 161, 5, 5, 8, 8, 12, 16, 23, 27, 30, 33, 43, 45],
    [1, 1, 0, 1, 1, 0, 1, 1, 0, 1, 0, 1, 1, 1, 1, 1, 0, 1, 1, 1, 1, 1, 1],
)


def maximum(function, start):
    options = {"xatol": 1e-10, "fatol": 1e-13, "maxfev": 5000}
    result = optimize.minimize(
        lambda z: -function(np.exp(z)), np.log(start), method="Nelder-Mead", options=options
    )
    return np.exp(result.x), -result.fun


def trowie_loglik(p):
    theta, beta, lam = p
    odds = 1 / np.expm1(lam / AIR)
    w = -np.expm1(-(odds**beta))
    slope = beta * odds**beta * (1 + odds) * lam / AIR**2
    return np.sum(np.log(theta * w * slope / -np.expm1(-theta / 2)) - odds**beta - theta / 2 * w**2)


def censored_weibull_loglik(p):
    d = stats.weibull_min(p[0], scale=p[1])
    return d.logpdf(GLASS[GLASS < 1.7]).sum() + (GLASS >= 1.7).sum() * d.logsf(1.7)


@pytest.mark.parametrize(
    ("family", "data", "loglik"),
    [("trowie", AIR, trowie_loglik), ("weibull", CENSORED, censored_weibull_loglik)],
)
def test_profile_limits_match_scipy(family, data, loglik):
    fit = jl.fit(family, data)
    values, cut = np.array(list(fit.params.values())), fit.loglik - stats.chi2.ppf(0.95, 1) / 2
    for i, (name, limits) in enumerate(fit.confint(method="profile").items()):

        def profile(value, i=i):
            return maximum(lambda rest: loglik(np.insert(rest, i, value)), np.delete(values, i))[1]

        for limit in limits:
            if limit == 0:
                assert name == "theta"
                assert profile(1e-8) > cut
            else:
                expected = optimize.brentq(lambda v: profile(v) - cut, 0.98 * limit, 1.02 * limit, xtol=1e-7)
                assert limit == pytest.approx(expected, rel=1e-5)
        assert fit.profile(name, limits[1]) == pytest.approx(cut, abs=1e-5)


def test_a_profile_limit_that_does_not_exist_is_infinite():
    fit = jl.fit("lomax", jl.datasets.load("head_neck_cancer"))
    exponential = jl.fit("exponential", fit.data)
    assert 2 * (fit.loglik - exponential.loglik) < 3.84
    assert [high for _, high in fit.confint(method="profile").values()] == [np.inf, np.inf]


def test_batched_profiles_agree_with_single_ones():
    batch = jl.fit_batch("weibull", [GLASS, [-1.0], AIR * 1e9])
    low, high = batch.confint(method="profile", level=0.9)["scale"]
    assert np.isnan(low[1])
    assert (low[2], high[2]) == pytest.approx(
        np.array(jl.fit("weibull", AIR).confint(method="profile", level=0.9)["scale"]) * 1e9
    )


@pytest.mark.parametrize(
    ("family", "convert", "expected"),
    [
        (
            "weibull",
            lambda p: [np.log(p["scale"]), 1 / p["shape"]],
            [3.642490194, 0.911901983, -83.178669233, 0.169484969],
        ),
        (
            "lognormal",
            lambda p: [p["mu"], p["sigma"]],
            [3.194456013, 0.929591984, -80.672154713, 0.170533997],
        ),
        (
            "loglogistic",
            lambda p: [np.log(p["scale"]), 1 / p["shape"]],
            [3.186403490, 0.530201404, -80.555870900, 0.194788409],
        ),
    ],
)
def test_censored_fits_match_survreg(family, convert, expected):
    """R's survreg(Surv(time, status) ~ 1, aml): intercept, scale, log-likelihood, SE of the log scale."""
    fit = jl.fit(family, AML)
    spread = "sigma" if family == "lognormal" else "shape"
    assert [*convert(fit.params), fit.loglik, fit.se[spread] / fit.params[spread]] == pytest.approx(
        expected, 1e-6
    )


@pytest.mark.parametrize("stop", [None, 12])
def test_the_exponential_bootstrap_interval_has_exact_coverage(stop):
    time = np.sort(jl.Exponential(0.5).sample(0, 20))
    sample = (
        jl.Sample(time)
        if stop is None
        else jl.Sample(np.minimum(time, time[stop - 1]), time <= time[stop - 1])
    )
    limits = jl.fit("exponential", sample).confint(method="bootstrap", n_boot=40000)
    # The rate times the total time on test has a gamma distribution.
    low, high = stats.gamma.cdf(np.array(limits["rate"]) * sample.lower.sum(), stop or 20)
    assert high - low == pytest.approx(0.95, abs=0.003)
    assert limits.replicates == {"converged": 40000}


def replicates(dist, sample):

    noise = np.random.default_rng(0).exponential(size=(2000, 2, int(sample.n)))
    return draw(dist.family, np.log(list(dist.params.values())), design_of(sample), noise)


def test_replicates_keep_the_design():
    dist, rng = jl.Weibull(2.0, 1.0), np.random.default_rng(1)
    time, stop = dist.sample(0, 400), rng.uniform(0, 2.5, 400)
    random = replicates(dist, jl.Sample(np.minimum(time, stop), time <= stop))
    assert 1 - random.failed.mean() == pytest.approx(integrate.quad(dist.sf, 0, 2.5)[0] / 2.5, abs=0.03)
    timed = replicates(dist, jl.Sample(np.minimum(time, 1), time <= 1))
    assert np.exp(timed.time[~timed.failed]) == pytest.approx(1)
    assert timed.failed.mean() == pytest.approx(1 - np.exp(-1), abs=0.003)
    delayed = replicates(dist, jl.Sample([2.0, 3.0], entry=[1.5, 0], weights=[2, 1]))
    assert np.exp(2 * delayed.time).mean(axis=0) == pytest.approx([3.25, 3.25, 1], abs=0.08)
    detected = replicates(dist, jl.Sample.intervals(np.where(time < 0.5, 0, time), np.maximum(time, 0.5)))
    assert np.isfinite(detected.upper).mean() == pytest.approx(1 - np.exp(-0.25), abs=0.003)


def test_bootstrap_counts_its_failures_and_refuses_intervals():
    with pytest.warns(jl.FitWarning, match=r"\d+ boundary"):
        limits = jl.fit("trowie", AIR).confint(method="bootstrap", n_boot=199)
    assert sum(limits.replicates.values()) == 199
    assert limits["theta"][0] == 0
    fit = jl.fit("lognormal", jl.Sample.intervals([0, 2, 3, 5], [2, 5, 7, np.inf]))
    with pytest.raises(ValueError, match="inspected"):
        fit.confint(method="bootstrap")
    with pytest.raises(ValueError, match="right-censored"):
        fit.gof()


def test_bootstrap_does_not_depend_on_threads(monkeypatch):
    fit = jl.fit("weibull", CENSORED)
    several = fit.confint(method="bootstrap", seed=5)
    monkeypatch.setenv("JAXLIFE_THREADS", "1")
    assert fit.confint(method="bootstrap", seed=5) == several != fit.confint(method="bootstrap", seed=6)


def test_predictions_match_the_exponential_closed_forms():
    fit, factor = jl.fit("exponential", GLASS), np.exp(stats.norm.ppf(0.95) / np.sqrt(63))
    rate = np.array([1, 1 / factor, factor]) / GLASS.mean()
    flipped = rate[[0, 2, 1]]
    expected = {
        ("sf", 2): np.exp(-2 * flipped),
        ("sf", 0): [1, 1, 1],
        ("cdf", 1e-20): 1e-20 * rate,
        ("hazard", 2): rate,
        ("cumhazard", 2): 2 * rate,
        ("ppf", 0.1): -np.log(0.9) / flipped,
        ("mean", None): 1 / flipped,
    }
    for (quantity, at), values in expected.items():
        assert fit.predict(quantity, at, level=0.9).iloc[0, 1:].tolist() == pytest.approx(
            values, rel=1e-6, abs=0
        )


def test_gof_p_value_matches_the_normal_theory():
    # For a lognormal, A* is the modified normality statistic, whose p-value Stephens approximated.
    fits = jl.fit_batch("lognormal", jl.LogNormal(0, 1).sample(0, (150, 40)))
    nearest = min(fits, key=lambda fit: abs(fit.gof(n_boot=0).statistic["a_star"] - 0.752))
    statistic, p_value = nearest.gof(n_boot=9999).loc["a_star"]
    assert p_value == pytest.approx(np.exp(1.2937 - 5.709 * statistic + 0.0186 * statistic**2), abs=0.01)


def test_censored_statistics_match_their_definition():
    fit, censored = jl.fit("weibull", AML), np.isinf(AML.upper)
    at = stats.weibull_min.cdf(AML.lower, fit.params["shape"], scale=fit.params["scale"])

    def gap(u):
        return np.mean((at <= u) * np.where(censored, (u - at) / (1 - at), 1)) - u

    def integral(weight):
        return 23 * integrate.quad(lambda u: gap(u) ** 2 * weight(u), 0, 1, points=at, limit=200)[0]

    table = fit.gof(n_boot=99)
    ks = max(abs(gap(u + side)) for u in at for side in (0, -1e-13))
    expected = [ks, integral(lambda u: 1 / (u * (1 - u))), integral(lambda u: 1)]
    assert table.statistic.tolist()[:3] == pytest.approx(expected, rel=1e-8)
    assert table.p_value.between(0.01, 1).all()


def test_weights_are_repeated_rows():
    times, counts = np.unique(GLASS, return_counts=True)
    for estimator in ("mle", "ad"):
        plain, weighted = (
            jl.fit("weibull", d, estimator=estimator) for d in (GLASS, jl.Sample(times, weights=counts))
        )
        assert weighted.se == pytest.approx(plain.se, rel=1e-5)
        assert weighted.gof(n_boot=0).statistic.tolist() == pytest.approx(
            plain.gof(n_boot=0).statistic.tolist()
        )


@pytest.mark.parametrize("estimator", ["mps", "ls", "wls", "cvm", "ad"])
def test_estimators_match_their_definitions(estimator):
    x, n, i = np.sort(GLASS), 63, np.arange(1, 64)

    def objective(p):
        d = stats.weibull_min(p[0], scale=p[1])
        u, tied = d.cdf(x), np.append(False, np.diff(x) == 0)
        spacings = np.append(np.where(tied, d.pdf(x), np.diff(u, prepend=0)), 1 - u[-1])
        return {
            "mps": np.log(spacings).sum(),
            "ls": -np.sum((u - i / (n + 1)) ** 2),
            "wls": -np.sum((u - i / (n + 1)) ** 2 / (i * (n - i + 1))) * n**2,
            "cvm": -np.sum((u - (2 * i - 1) / (2 * n)) ** 2),
            "ad": np.mean((2 * i - 1) * (np.log(u) + np.log1p(-u[::-1]))),
        }[estimator]

    fit = jl.fit("weibull", GLASS, estimator=estimator)
    shape, scale = maximum(objective, [6, 1.6])[0]
    assert fit.params == pytest.approx({"shape": shape, "scale": scale}, rel=1e-6)
    assert fit.loglik == pytest.approx(stats.weibull_min.logpdf(x, shape, scale=scale).sum(), rel=1e-6)
    low, high = fit.confint(method="bootstrap", n_boot=199)["shape"]
    assert 0.6 * shape < low < shape < high < 1.5 * shape

    batch = jl.fit_batch("weibull", jl.Weibull(2, 1).sample(0, (1500, 120)), estimator=estimator)
    assert np.median(batch.se["shape"]) == pytest.approx(batch.params["shape"].std(), rel=0.07)
    with pytest.raises(ValueError, match=f"'{estimator}' needs complete"):
        jl.fit(
            "weibull",
            jl.Sample.intervals([1, 2], [2, 4]) if estimator == "mps" else CENSORED,
            estimator=estimator,
        )
    with pytest.raises(ValueError, match=f"'{estimator}'"):
        fit.confint(method="profile")


def test_likelihood_ratio():
    small, large = jl.fit("rayleigh", GLASS), jl.fit("weibull", GLASS)
    statistic = 2 * (49.790892903263995 - 15.206840491091205)
    assert jl.lr_test(small, large) == pytest.approx(
        (statistic, 1, stats.chi2.sf(statistic, 1)), rel=1e-8, abs=0
    )
    with pytest.raises(ValueError, match="fewer parameters"):
        jl.lr_test(large, small)
    with pytest.raises(ValueError, match="same data"):
        jl.lr_test(small, jl.fit("weibull", AIR))


def test_kaplan_meier_matches_scipy():
    curve = jl.nonparametric(AML)
    sf = stats.ecdf(stats.CensoredData.right_censored(AML.lower, np.isinf(AML.upper))).sf
    assert curve.sf.tolist() == pytest.approx(sf.evaluate(curve.time))
    assert curve.lower.tolist() == pytest.approx(
        sf.confidence_interval(method="log-log").low.evaluate(curve.time)
    )
    assert jl.nonparametric(jl.Sample([2, 3, 5], entry=[0, 0, 2.5])).sf.tolist() == [0.5, 0.25, 0]


def test_the_end_of_float64_is_not_a_limit():
    fit = jl.fit("per", jl.datasets.load("transceiver_repairs"))
    frechet = stats.invweibull.nnlf(stats.invweibull.fit(fit.data.lower, floc=0), fit.data.lower)
    assert 2 * (fit.loglik + frechet) < 3.84  # the limit of PER as alpha goes to 0
    limits = fit.confint(method="profile")
    assert (limits["alpha"][0], limits["theta"][1]) == (0, np.inf)


def test_profile_limits_with_huge_weights_are_walds():
    fit = jl.fit("weibull", jl.Sample(GLASS, weights=1e9))
    assert fit.confint(method="profile")["scale"] == pytest.approx(fit.confint()["scale"], rel=1e-8)


def test_a_batch_bootstrap_names_the_data_set_it_cannot_reproduce():
    batch = jl.fit_batch("weibull", {"exact": GLASS, "binned": jl.Sample.intervals(GLASS, GLASS + 0.1)})
    with pytest.warns(jl.FitWarning, match="'binned'"):
        low, _ = batch.confint(method="bootstrap", n_boot=99)["shape"]
    assert np.isnan(low).tolist() == [False, True]
