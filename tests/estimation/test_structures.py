"""Fits of thresholds, cure, mixtures, competing risks and splines, against SciPy and closed forms."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import jaxlife as jl

g = jl.generators
THREE, CURED = g.threshold(jl.Weibull), g.cure(jl.Weibull)
TWO, MODES = g.mixture(jl.Weibull, jl.Weibull), g.competing(jl.Weibull, jl.Weibull)
SHIFTED = 5 + stats.weibull_min(2.2, scale=4).rvs(60, random_state=0)
pytestmark = pytest.mark.filterwarnings("ignore:with only:jaxlife.FitWarning")


def climbed(loglik, start):
    """The local maximum next to a start, by SciPy."""
    options = {"xatol": 1e-8, "fatol": 1e-10, "maxfev": 20_000}
    with np.errstate(all="ignore"):
        found = optimize.minimize(
            lambda p: -np.nan_to_num(loglik(*p), nan=-np.inf), start, method="Nelder-Mead", options=options
        )
    return found.x, -found.fun


def weibull(x, shape, scale):
    return shape / scale * (x / scale) ** (shape - 1) * np.exp(-((x / scale) ** shape))


def shifted(threshold, shape, scale):
    return np.log(weibull(SHIFTED - threshold, shape, scale)).sum()


@pytest.mark.parametrize(("unit", "offset"), [(1.0, 0.0), (1e-9, 0.0), (1.0, 1e5)])
def test_a_threshold_is_the_interior_peak_in_any_unit_and_at_any_distance(unit, offset):
    (threshold, shape, _), loglik = climbed(shifted, [5, 2.2, 4])
    fit = jl.fit(THREE, (SHIFTED + offset) * unit)
    assert fit.status == "converged"
    assert fit.loglik == pytest.approx(loglik - 60 * np.log(unit), abs=1e-6)
    assert [fit.params["threshold"] / unit - offset, fit.params["shape"]] == pytest.approx(
        [threshold, shape], rel=1e-5
    )


def test_limits_on_a_threshold_and_on_a_risk_before_it():
    fit = jl.fit(THREE, SHIFTED)
    low, high = fit.confint(method="profile")["threshold"]
    assert high <= fit.confint()["threshold"][1] <= SHIFTED.min()
    for end in (low, high):
        assert fit.loglik - climbed(lambda *p, at=end: shifted(at, *p), [2, 4])[1] == pytest.approx(
            1.92073, abs=1e-4
        )
    early = (low + fit.params["threshold"]) / 2
    never, perhaps = fit.predict("cdf", [low / 2, early], method="profile").upper

    def at_that_risk(threshold, shape):
        return shifted(threshold, shape, (early - threshold) / (-np.log1p(-perhaps)) ** (1 / shape))

    assert never == 0 < perhaps
    assert fit.loglik - climbed(at_that_risk, [low, 3])[1] == pytest.approx(1.92073, abs=1e-3)


def test_a_threshold_at_either_end_of_its_range():
    skewed = 10 + np.log(stats.expon.ppf((np.arange(50) + 0.5) / 50))
    fit = jl.fit(THREE, skewed)
    assert (fit.status, fit.params["threshold"]) == ("at_limit", 0)
    assert fit.params["shape"] == pytest.approx(stats.weibull_min.fit(skewed, floc=0)[0], rel=1e-4)
    with pytest.warns(jl.FitWarning, match="does not hold for a threshold"):
        assert jl.lr_test(jl.fit(jl.Weibull, skewed), fit).p_value == 1
    fit = jl.fit(THREE.fix(shape=1.0), SHIFTED)
    assert fit.status == "at_limit" and np.isnan(fit.se["threshold"])
    assert list(fit.params.values()) == pytest.approx(
        [SHIFTED.min(), SHIFTED.mean() - SHIFTED.min()], rel=1e-9
    )


def test_where_a_threshold_has_no_maximum_spacings_have_one():
    times = np.sort(5 + stats.weibull_min(0.6).rvs(40, random_state=0))
    with pytest.warns(jl.FitWarning, match='No maximum exists.*estimator="mps"'):
        assert jl.fit(THREE, times).status == "boundary"

    def spacings(gap, shape, scale):
        cdf = -np.expm1(-(((times - times[0] + np.exp(gap)) / scale) ** shape))
        return np.log(np.diff(cdf, prepend=0, append=1)).sum()

    fit, (gap, *rest) = jl.fit(THREE, times, estimator="mps"), climbed(spacings, [-5, 0.6, 1])[0]
    assert list(fit.params.values()) == pytest.approx([times[0] - np.exp(gap), *rest], rel=1e-5)


def test_spacings_have_a_maximum_with_ties_at_the_first_failure():
    times = np.ceil(50 + stats.weibull_min(0.5, scale=10).rvs(60, random_state=0))
    fit = jl.fit(THREE, times, estimator="mps")
    assert (times == times.min()).sum() > 5 and fit.converged


def test_a_threshold_can_peak_in_a_corner_at_an_inspection():
    lower, counts = np.arange(5.0, 11.0), np.array([36, 23, 15, 9, 6, 11])
    fit = jl.fit(
        g.threshold(jl.Exponential),
        jl.Sample.intervals([2, *lower], [5.5, *lower[1:], np.inf], weights=[1, *counts]),
    )

    def loglik(threshold, rate):
        sf = stats.expon(threshold, 1 / rate).sf
        return np.log(1 - sf(5.5)) + counts @ np.log(-np.diff(sf([*lower, np.inf])))

    assert fit.loglik == pytest.approx(climbed(loglik, [4.9, 0.5])[1], abs=1e-5)
    assert (fit.status, fit.params["threshold"]) == ("at_limit", pytest.approx(5.0))
    low, high = fit.confint(method="profile")["threshold"]
    assert "corner" in fit.message and low < 5 < high < 5.5


def test_cure_with_its_limits_and_its_test():
    life = CURED(0.6, 1.5, 3.0).sample(0, 100)
    sample, failures = jl.Sample(np.minimum(life, 1e3), life < 1e3), life[life < 1e3]
    fit, cured = jl.fit(CURED, sample), 1 - len(failures) / 100
    # Follow-up is so long that the cured are known, so the fraction is binomial and the rest is a Weibull.
    assert (fit.params["cure"], fit.se["cure"]) == pytest.approx((cured, np.sqrt(cured * (1 - cured)) / 10))
    assert fit.params["shape"] == pytest.approx(stats.weibull_min.fit(failures, floc=0)[0], rel=1e-4)
    base = stats.weibull_min(fit.params["shape"], scale=fit.params["scale"])
    assert fit.predict("rmst", 500.0).estimate[0] == pytest.approx(500 * cured + (1 - cured) * base.mean())
    limits = fit.predict("sf", np.inf, method="profile").iloc[0]
    for end in (limits.lower, limits.upper):
        chances = stats.binom.logpmf(100 - len(failures), 100, [cured, end])
        assert chances[0] - chances[1] == pytest.approx(1.92073, abs=1e-3)
    for method in ("delta", "profile"):
        table = fit.predict("ppf", [1.02 - cured, 0.9], method=method)
        assert table.estimate.tolist() == [np.inf] * 2 and table.lower[0] < np.inf == table.lower[1]
    test = jl.lr_test(jl.fit(CURED.fix(cure=0.0), sample), fit)
    assert test.p_value == pytest.approx(stats.chi2.sf(test.statistic, 1) / 2, rel=1e-9, abs=0)
    none = jl.fit(CURED, jl.Sample(failures, failures != failures.min()))
    assert (none.status, none.params["cure"]) == ("at_limit", 0)


def test_a_cured_distribution_has_an_atom_at_infinity():
    d, base, p = CURED(0.7, 1.5, 3.0), stats.weibull_min(1.5, scale=3.0), jl.properties
    assert (d.mean(), d.var(), d.median(), p.mean_residual_life(d, 2.0), p.entropy(d)) == (np.inf,) * 5
    assert np.isinf(d.sample(0, 4000)).mean() == pytest.approx(0.7, abs=0.03)
    assert d.expect(lambda x: 1 - np.exp(-x)) == pytest.approx(1 - 0.3 * base.expect(lambda x: np.exp(-x)))
    assert p.incomplete_moment(d, 1, 1e3) == pytest.approx(0.3 * base.mean())
    assert p.stress_strength(d, jl.Weibull(1.5, 3.0)) == pytest.approx(0.85)
    assert p.kl_divergence(d, CURED(0.5, 1.5, 3.0)) == pytest.approx(stats.entropy([0.7, 0.3], [0.5, 0.5]))
    assert p.residual_life(d, 2.0).sf(np.inf) == pytest.approx(0.7 / (0.7 + 0.3 * base.sf(2.0)))
    score = jl.score(CURED, {"cure": 0.0, "shape": 1.5, "scale": 3.0}, jl.Sample([1.0, 4.0], [1, 0]))
    assert score["cure"] == pytest.approx(1 / base.sf(4.0) - 2)


@pytest.mark.parametrize("seed", range(3))
def test_a_mixture_passes_over_spikes_and_comes_back_in_order(seed):
    times = np.append(TWO(0.6, 4.0, 10.0, 2.0, 2.0).sample(seed, 80), [6.0, 6.0])
    best, loglik = climbed(
        lambda w, *p: np.log(w * weibull(times, *p[:2]) + (1 - w) * weibull(times, *p[2:])).sum(),
        [0.4, 2, 2, 4, 10],
    )
    fit, swapped = jl.fit(TWO, times), jl.fit(TWO, times, start=TWO(0.6, 4.0, 10.0, 2.0, 2.0).params)
    assert fit.status == "converged"
    assert seed or "passed over" in fit.message  # a search need not meet a spike, but this one does
    assert fit.loglik == pytest.approx(loglik, abs=1e-7)
    assert list(fit.params.values()) == pytest.approx(best, rel=1e-5)
    np.testing.assert_allclose(swapped.cov, fit.cov, rtol=1e-3)
    with pytest.warns(jl.FitWarning, match="does not hold for a number of parts"):
        jl.lr_test(jl.fit(jl.Weibull, times), fit)


def test_a_narrow_part_stands_if_enough_failures_support_it():
    fit = jl.fit(TWO, TWO(0.5, 0.7, 1.0, 20.0, 30.0).sample(0, 100))
    assert fit.status == "converged" and fit.params["shape2"] > 10 * fit.params["shape"]


def test_modes_come_back_by_shape_or_are_not_identified():
    times = MODES(5.0, 10.0, 0.7, 30.0).sample(0, 120)

    def loglik(*p):
        hazards = [(k / s * (times / s) ** (k - 1), (times / s) ** k) for k, s in (p[:2], p[2:])]
        return (np.log(hazards[0][0] + hazards[1][0]) - hazards[0][1] - hazards[1][1]).sum()

    assert list(jl.fit(MODES, times).params.values()) == pytest.approx(
        climbed(loglik, [0.7, 30, 5, 10])[0], rel=1e-5
    )
    # The hazard of a lognormal is concave on log paper, and that of two Weibulls is convex.
    times = stats.lognorm(1.0).ppf((np.arange(100) + 0.5) / 100)
    with pytest.warns(jl.FitWarning, match="parts are not identified"):
        fit = jl.fit(MODES, times)
    assert fit.loglik == pytest.approx(
        climbed(lambda *p: np.log(weibull(times, *p)).sum(), [1, 1])[1], abs=1e-6
    )


CHEN = jl.Family.from_cumhazard("Chen", lambda x, lam, b: lam * jnp.expm1(x**b), ("lam", "b"))


@pytest.mark.parametrize(
    ("truth", "span"),
    [(g.cure(TWO)(0.25, 0.4, 2.0, 2.0, 5.0, 10.0), 30.0), (g.threshold(CHEN)(2.0, 0.1, 2.5), 8.0)],
    ids=["cure of a mixture", "threshold of an own family"],
)
def test_parameters_are_recovered_from_censored_truncated_weighted_data(truth, span, tmp_path):
    rng = np.random.default_rng(0)
    life, entry = truth.sample(rng, 500), rng.uniform(0, span / 3, 500) * (rng.random(500) < 0.5)
    stop, seen = entry + rng.uniform(0, span, 500), life > entry
    sample = jl.Sample(
        np.minimum(life, stop)[seen], (life < stop)[seen], entry[seen], rng.uniform(0.5, 1.5, seen.sum())
    )
    fit = jl.fit(truth.family, sample)
    assert fit.status == "converged" and fit.loglik > jl.loglik(truth.family, truth.params, sample)
    assert all(abs(fit.params[name] - value) < 3 * fit.se[name] for name, value in truth.params.items())
    fit.save(tmp_path / "fit.json")
    assert jl.load(tmp_path / "fit.json", family=CHEN).params == fit.params


def test_a_spline_without_inner_knots_is_a_weibull_and_knots_follow_the_failures(tmp_path):
    fit, (shape, _, scale) = (
        jl.fit(jl.Family.spline(0, data=SHIFTED), SHIFTED),
        stats.weibull_min.fit(SHIFTED, floc=0),
    )
    assert list(fit.params.values()) == pytest.approx([-shape * np.log(scale), shape], rel=1e-4)
    fit.save(tmp_path / "fit.json")
    assert jl.load(tmp_path / "fit.json").family == fit.family
    weights = np.arange(60) % 3
    knots = jl.Family.spline(
        2, data=jl.Sample(np.append(SHIFTED, 99), [1] * 60 + [0], weights=[*weights, 1])
    ).knots
    assert np.log(knots) == pytest.approx(
        np.quantile(np.log(np.repeat(SHIFTED, weights)), np.linspace(0, 1, 4))
    )


def test_a_spline_is_a_distribution_exactly_when_it_rises():
    family, rng, u = (
        jl.Family.spline(np.exp([0.0, 1.0, 1.5, 3.0])),
        np.random.default_rng(0),
        np.linspace(-1, 4, 5001),
    )
    cubes = [
        np.maximum(u - k, 0) ** 3 - (1 - k / 3) * np.maximum(u, 0) ** 3 - k / 3 * np.maximum(u - 3, 0) ** 3
        for k in (1, 1.5)
    ]
    for slope, first, second in rng.uniform([0, 0, -1.3], [1, 1, 0], (200, 3)):
        if np.diff(slope * u + first * cubes[0] + second * cubes[1]).min() > 0:
            assert 0 < family(0.0, slope, first, second).cdf(1.0) < 1
        else:
            with pytest.raises(ValueError, match="must rise"):
                family(0.0, slope, first, second)
    clusters = np.append(np.linspace(1, 1.2, 30), np.linspace(50, 60, 30))
    with pytest.warns(jl.FitWarning, match="not monotone"):
        assert not jl.fit(jl.Family.spline(2, data=clusters), clusters).converged


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: jl.Family.spline(2), "needs data="),
        (lambda: jl.Family.spline([-1.0, 2.0]), "not their logs"),
        (lambda: jl.Family.spline([2.0, 1.0]), "increase strictly"),
        (lambda: jl.Family.spline(3, data=[1.0, 2.0, 2.0]), "5 distinct failure times"),
        (lambda: jl.Family.spline([1.0, 2.0], "probit"), "unknown scale"),
        (lambda: CURED(1.0, 1.0, 1.0), r"in \[0, 1\)"),
        (lambda: THREE(-1.0, 1.0, 1.0), "not negative"),
        (lambda: g.mixture(*["exponential"] * 3)(0.6, 0.5, 1.0, 2.0, 3.0), "add up to less than 1"),
        (lambda: g.inverse(CURED), "Apply cure last"),
    ],
)
def test_bad_arguments_are_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_the_generalised_families_pass_through_their_special_cases():
    x = np.array([1e-3, 0.5, 2.0, 40.0, 1e4])
    for q in (0.0, 1e-13, -1e-13):
        for d in (jl.GenGamma(0.3, 0.8, q), jl.GenF(0.3, 0.8, q, 0.0)):
            assert d.logsf(x) == pytest.approx(stats.lognorm.logsf(x, 0.8, scale=np.exp(0.3)), rel=1e-7)
    assert jl.GenF(0.3, 0.8, 1.0, 0.0).logsf(x) == pytest.approx(-((x / np.exp(0.3)) ** 1.25), rel=1e-11)
    # In Q at 0, the log-density has the slope -z^3/6 and the curvature -(z^4 + 2)/12.
    params, z = {"mu": 0.0, "sigma": 1.0, "Q": 0.0}, np.log(x)
    assert jl.score(jl.GenGamma, params, x)["Q"] == pytest.approx(-(z**3).sum() / 6)
    assert jl.information(jl.GenGamma, params, x)[2, 2] == pytest.approx((z**4 + 2).sum() / 12)
