"""Posteriors against closed forms, quadrature and the reference. Cases share compiled code where they can."""

import subprocess
import sys

import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import special, stats

import jaxlife as jl
from tests.conftest import reference

SPIKES = jl.datasets.load("voltage_spikes")
WEIGHTS = np.arange(30) % 4
CENSORED = jl.Sample(SPIKES, event=SPIKES < 3, weights=WEIGHTS)
FAILURES, EXPOSURE = WEIGHTS @ (SPIKES < 3), WEIGHTS @ SPIKES
EXACT = stats.gamma(2 + FAILURES, scale=1 / (5 + EXPOSURE))


def assert_follows(post, name, mean, sd):
    """Within four Monte Carlo errors. Squares mix about half as well as the draws themselves."""
    row = post.summary().loc[name]
    kurtosis = stats.kurtosis(post.samples[name].ravel() / sd, fisher=False)
    assert row.ess > 1000
    assert abs(row["mean"] - mean) < 4 * sd / np.sqrt(row.ess)
    assert abs(row.sd / sd - 1) < 4 * np.sqrt((kurtosis - 1) / (2 * row.ess))


@pytest.fixture(scope="module")
def conjugate():
    return jl.posterior("exponential", CENSORED, priors={"rate": dist.Gamma(2, 5)})


@pytest.mark.parametrize("case", ["flat", "gamma"])
def test_rfwe_matches_the_reference(case):
    expected = reference("posterior")
    gammas = {name: dist.Gamma(*pair) for name, pair in expected["gamma_priors_shape_rate"].items()}
    post = jl.posterior(jl.RFWE, SPIKES, priors="flat" if case == "flat" else gammas, draws=10000)
    assert post.samples["lam"].shape == (4, 10000)
    assert (post.divergences, post.warnings) == (0, ())
    for name, want in expected[case]["params"].items():
        assert_follows(post, name, want["mean"], want["sd"])
        limits = post.summary().loc[name, ["lower", "upper"]]
        np.testing.assert_allclose(limits, [want["q025"], want["q975"]], rtol=0, atol=0.12 * want["sd"])
    assert post.dic == pytest.approx(expected[case]["dic"], abs=0.15)
    assert post.p_dic == pytest.approx(expected[case]["pd"], abs=0.08)


def test_gamma_prior_is_conjugate_on_censored_weighted_data(conjugate):
    assert_follows(conjugate, "rate", EXACT.mean(), EXACT.std())
    row = conjugate.summary(level=0.8).loc["rate"]
    assert list(row.index) == ["mean", "sd", "lower", "upper", "hpd_lower", "hpd_upper", "r_hat", "ess"]
    np.testing.assert_allclose(EXACT.cdf([row.lower, row.upper]), [0.1, 0.9], atol=0.025)
    assert EXACT.cdf(row.hpd_upper) - EXACT.cdf(row.hpd_lower) == pytest.approx(0.8, abs=0.03)
    assert row.hpd_upper - row.hpd_lower <= row.upper - row.lower


def test_criteria_count_weights(conjugate):
    rate = conjugate.samples["rate"].reshape(-1, 1)
    times = np.repeat(SPIKES, WEIGHTS)
    terms = (times < 3) * np.log(rate) - rate * times
    at_mean = FAILURES * np.log(rate.mean()) - rate.mean() * EXPOSURE
    lppd = np.log(np.exp(terms).mean(axis=0)).sum()
    assert conjugate.dic == pytest.approx(2 * at_mean - 4 * terms.sum(axis=1).mean(), rel=1e-10)
    assert conjugate.waic == pytest.approx(2 * terms.var(axis=0, ddof=1).sum() - 2 * lppd, rel=1e-10)
    assert f"WAIC {conjugate.waic:.6g}" in repr(conjugate)


def test_predictions_follow_the_conjugate_posterior(conjugate):
    at = np.linspace(0, 3, 70)
    band = conjugate.predict("sf", at)
    np.testing.assert_allclose(band.estimate, (1 + at / (5 + EXPOSURE)) ** -(2 + FAILURES), atol=0.005)
    np.testing.assert_allclose(band.lower, np.exp(-at * EXACT.ppf(0.975)), atol=0.012)
    np.testing.assert_allclose(band.upper, np.exp(-at * EXACT.ppf(0.025)), atol=0.012)
    life = conjugate.predict("mean").loc[0, ["estimate", "lower", "upper"]]
    np.testing.assert_allclose(life, 1 / EXACT.ppf([0.5, 0.975, 0.025]), rtol=0.04)
    assert np.isinf(conjugate.predict("ppf", 1.0).upper[0])


def test_new_data_and_new_priors_compile_nothing(conjugate):
    events = []

    def listen(event, duration, **_):
        events.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        other = jl.Sample(SPIKES * 7, event=SPIKES < 2)
        for prior in (dist.Gamma(2, 5), dist.Gamma(1.5, 0.5)):
            jl.posterior("exponential", other, priors={"rate": prior}, seed=3, target_accept=0.8)
        assert not [event for event in events if "compile" in event]
        jax.jit(lambda x: x + 1)(1.0)
        assert [event for event in events if "backend_compile" in event]
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def test_seed_decides_the_draws_in_any_precision(conjugate, x64):
    same, other = (
        jl.posterior("exponential", CENSORED, priors=conjugate.priors, seed=seed).samples["rate"]
        for seed in (0, 1)
    )
    np.testing.assert_array_equal(same, conjugate.samples["rate"])
    assert len({*same[:, -1], *other[:, -1]}) == 8


def test_no_failures_need_proper_priors():
    survivors = jl.Sample(SPIKES, event=np.zeros(30))
    post = jl.posterior("exponential", survivors, priors={"rate": dist.Gamma(2, 5)})
    assert_follows(post, "rate", 2 / (5 + SPIKES.sum()), np.sqrt(2) / (5 + SPIKES.sum()))
    with pytest.raises(jl.DataError, match="proper prior for every parameter"):
        jl.posterior("exponential", survivors)


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
def test_jeffreys_is_conjugate_for_the_exponential(unit):
    post, total = jl.posterior("exponential", SPIKES * unit, priors="jeffreys"), SPIKES.sum() * unit
    assert_follows(post, "rate", 30 / total, np.sqrt(30) / total)


def test_jeffreys_for_the_lognormal_is_one_over_sigma_squared():
    logs = np.log(SPIKES[:12])
    post = jl.posterior("lognormal", SPIKES[:12], priors="jeffreys")
    variance = stats.invgamma(6, scale=6 * logs.var())
    sigma = variance.expect(np.sqrt)
    assert_follows(post, "mu", logs.mean(), np.sqrt(variance.mean() / 12))
    assert_follows(post, "sigma", sigma, np.sqrt(variance.mean() - sigma**2))


def test_narrow_and_wide_priors_with_every_kind_of_row():
    lower, upper = np.array([[0, 0.5, 1, 1.2, 2, 2.5], [0.7, 0.5, 1.6, 1.2, np.inf, 4]])
    entry, weights = np.array([0, 0.2, 0, 1, 0.5, 0]), np.array([2, 1, 3.5, 1, 2, 1])
    family = jl.generators.proportional_hazards(jl.Weibull).fix(a=2.0)
    priors = {"shape": dist.Uniform(1.5, 3), "scale": dist.Normal(0.5, 1)}
    post = jl.posterior(family, jl.Sample.intervals(lower, upper, entry, weights), priors=priors)

    shape, scale = np.meshgrid(np.linspace(1.5, 3, 601)[1::2], np.linspace(0.8, 6, 300))
    grid = stats.weibull_min(shape[..., None], scale=(scale * 2 ** (-1 / shape))[..., None])
    rows = np.where(lower == upper, grid.pdf(lower), grid.sf(lower) - grid.sf(upper)) / grid.sf(entry)
    mass = (rows**weights).prod(axis=-1) * stats.norm(0.5, 1).pdf(scale)
    for name, values in {"shape": shape, "scale": scale}.items():
        mean = np.average(values, weights=mass)
        assert_follows(post, name, mean, np.sqrt(np.average((values - mean) ** 2, weights=mass)))


def test_weak_priors_of_a_users_family_follow_the_unit():
    family = jl.Family.from_cumhazard("Power", lambda x, lam, beta: lam * x**beta, ("lam", "beta"))
    times = SPIKES[:8]  # few enough for the prior to matter
    log_lam, log_beta = np.meshgrid(np.linspace(-6, 3, 300), np.linspace(-3, 2, 300))
    scaled, beta = times / stats.gmean(times), np.exp(log_beta)
    loglik = 8 * (log_lam + log_beta) - np.exp(log_lam) * (scaled ** beta[..., None]).sum(axis=-1)
    prior = sum((u / np.hypot(3, 2 * u.flat[loglik.argmax()])) ** 2 for u in (log_lam, log_beta))
    mass, dics = special.softmax(loglik - prior / 2), []
    for unit in (1e-9, 1e9):
        post = jl.posterior(family, times * unit)
        assert_follows(
            post, "beta", (mass * beta).sum(), np.sqrt(np.cov(beta.ravel(), aweights=mass.ravel()))
        )
        level = np.log(post.samples["lam"]) + post.samples["beta"] * np.log(stats.gmean(times) * unit)
        assert level.mean() == pytest.approx((mass * log_lam).sum(), abs=0.03)
        centred = np.exp(level).mean() * scaled ** post.samples["beta"].mean()
        at_mean = np.sum(np.log(centred * post.samples["beta"].mean() / (times * unit)) - centred)
        assert post.dic - 2 * post.p_dic == pytest.approx(-2 * at_mean, rel=1e-9)
        dics.append(post.dic - 16 * np.log(unit))
    assert dics[0] == pytest.approx(dics[1], abs=0.3)


def test_a_dic_with_a_negative_penalty_ranks_last():
    # Only the product of a and b is identified, and their means lie far off that ridge.
    family = jl.Family.from_cumhazard("Ridge", lambda x, a, b: a * b * x, ("a", "b"))
    with pytest.warns(jl.FitWarning, match="Ridge: The DIC is not meaningful"):
        ranking = jl.compare_posteriors(
            SPIKES, [family, "exponential"], criterion="dic", priors={"Exponential": "jeffreys"}
        )
    assert list(ranking.table.index) == ["Exponential", "Ridge"]
    assert ranking.table.dic["Ridge"] < ranking.table.dic["Exponential"]


def test_a_boundary_is_fine_with_weak_priors_and_improper_with_flat_ones():
    fibres = jl.datasets.load("glass_fibre")[::2]
    with pytest.warns(jl.FitWarning, match="boundary"):
        jl.fit("lomax", fibres)
    limit = np.exp(-1.5 / fibres.mean())  # the Lomax tends to the exponential
    assert jl.posterior("lomax", fibres).predict("sf", 1.5).estimate[0] == pytest.approx(limit, abs=0.02)
    with pytest.warns(jl.FitWarning, match="divergence.*may be improper"):
        post = jl.posterior("lomax", fibres, priors="flat")
    assert post.divergences > 0
    assert post.warnings[0].startswith(f"{post.divergences} of 8000")


@pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")
def test_a_few_divergences_bring_smaller_steps():
    priors = {"rate": dist.Gamma(0.05, 1)}  # on the log scale, a long slope that ends in a wall
    survivors = jl.Sample(SPIKES, event=np.zeros(30))
    coarse, fine, default = (
        jl.posterior("exponential", survivors, priors=priors, target_accept=accept)
        for accept in (0.9, 0.99, None)
    )
    assert fine.divergences < coarse.divergences
    np.testing.assert_array_equal(default.samples["rate"], fine.samples["rate"])


def test_ranking_orders_the_posteriors():
    times = stats.lognorm(0.3).ppf((np.arange(30) + 0.5) / 30)
    ranking = jl.compare_posteriors(times, ["exponential", "lognormal"], priors="jeffreys")
    assert list(ranking.table.index) == ["LogNormal", "Exponential"]
    assert ranking.best.waic == jl.posterior("lognormal", times, priors="jeffreys").waic
    assert ranking.table.delta["Exponential"] == pytest.approx(np.ptp(ranking.table.waic))
    assert "Ranked by waic" in repr(ranking)
    with pytest.raises(ValueError, match="family name in priors 'rate'"):
        jl.compare_posteriors(times, ["exponential"], priors={"rate": dist.Gamma(1, 1)})


# ArviZ 0.x announces its successor, and uses deprecated parts of pandas.
@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:The inplace keyword")
def test_arviz_sees_one_observation_for_each_unit(conjugate):
    arviz = pytest.importorskip("arviz")
    exported = conjugate.to_arviz()
    assert exported.log_likelihood["lifetime"].shape == (4, 2000, WEIGHTS.sum())
    times = np.repeat(SPIKES, WEIGHTS)
    failed, total = times < 3, 5 + EXPOSURE
    shape = 2 + FAILURES - failed
    left_out = shape * np.log1p(-times / total) + failed * np.log(shape / total)
    loo = arviz.loo(exported)
    assert (loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo) == pytest.approx(left_out.sum(), abs=0.1)
    assert conjugate.summary().ess["rate"] == pytest.approx(float(arviz.ess(exported)["rate"]), rel=0.05)
    assert conjugate.summary().r_hat["rate"] == pytest.approx(float(arviz.rhat(exported)["rate"]), abs=1e-6)
    worse = jl.posterior("exponential", CENSORED, priors={"rate": dist.Gamma(400, 200)})
    assert arviz.compare({"worse": worse.to_arviz(), "better": exported}).index[0] == "better"


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"priors": "jefreys"}, ValueError, "Did you mean 'jeffreys'"),
        ({"priors": {"shpe": dist.Gamma(1, 1)}}, ValueError, "Did you mean 'shape'"),
        ({"priors": dist.Gamma(1, 1)}, TypeError, "dict of NumPyro"),
        ({"priors": {"shape": stats.gamma(1)}}, TypeError, "must be a NumPyro"),
        ({"priors": {"shape": dist.Poisson(1.0)}}, ValueError, "continuous"),
        ({"priors": {"shape": dist.Gamma(np.ones(2), 1)}}, ValueError, "one number"),
        ({"priors": {"shape": dist.Uniform(-2, -1)}}, ValueError, "no valid value"),
        ({"draws": 100.5}, ValueError, "draws must be"),
        ({"chains": 0}, ValueError, "chains must be"),
        ({"target_accept": 1}, ValueError, "target_accept must be"),
    ],
)
def test_bad_options_are_explained(options, error, message):
    with pytest.raises(error, match=message):
        jl.posterior("weibull", SPIKES, **options)


def test_the_names_load_no_heavy_library():
    code = (
        "import sys, jaxlife as jl; jl.posterior, jl.compare_posteriors;"
        "print(sorted({'numpyro', 'pandas', 'matplotlib', 'arviz'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
