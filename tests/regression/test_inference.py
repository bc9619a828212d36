"""Limits, predictions, residuals, tests, rankings and posteriors of regressions."""

import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import integrate, stats

import jaxlife as jl
from tests.regression import scenes
from tests.regression.scenes import estimates, held_maximum, matrix, trial

DATA, FRAME = trial()
X, FAILED, CUT = matrix(FRAME), DATA.upper < np.inf, stats.chi2.ppf(0.95, 1) / 2
NEW = {"dose": [2.5], "arm": ["b"]}


def fitted(name="Weibull", effect="aft", **options):
    return jl.regress(name, DATA, FRAME, "dose + arm", effect, **options)


@pytest.mark.parametrize(("name", "effect"), [("Weibull", "ph"), ("LogLogistic", "ph")])
def test_profile_limits_are_where_scipys_profile_falls_by_the_cut(name, effect):
    fit = fitted(name, effect)
    peak, errors, limits = estimates(fit), np.sqrt(np.diag(fit.cov)), fit.confint(method="profile")
    for i, label in ((1, "scale"), (3, "arm[T.b]")):
        for end in limits[label]:

            def loglik(rest, i=i, end=end):
                return scenes.loglik(name, effect, DATA, X, np.insert(rest, i, end))

            assert held_maximum(loglik, np.delete(peak, i), np.delete(errors, i) / 10) == pytest.approx(
                fit.loglik - CUT, abs=1e-5
            )
        assert fit.profile(label, limits[label]) == pytest.approx(fit.loglik - CUT, abs=1e-5)
    assert fit.confint(method="profile", level=0.975, side="lower")["dose"] == pytest.approx(
        (limits["dose"][0], np.inf)
    )


def test_delta_limits_on_a_quantile_are_survregs():
    """predict(type = "uquantile", p = 0.1, se.fit = TRUE) gives 0.59002181611 and 0.15731896685."""
    row = fitted().predict("ppf", 0.1, covariates=NEW).iloc[0]
    assert list(row.index) == ["dose", "arm", "at", "estimate", "lower", "upper"]
    expected = 0.59002181611 + stats.norm.ppf([0.5, 0.025, 0.975]) * 0.15731896685
    assert np.log(row.iloc[3:].astype(float)).tolist() == pytest.approx(expected, rel=1e-5)


def test_profile_limits_on_a_quantile_are_scipys_and_agree_with_those_on_survival():
    fit = fitted()
    ends = fit.predict("ppf", 0.1, NEW, method="profile").iloc[0, -2:].astype(float)
    for life in ends:

        def loglik(rest, life=life):
            scale = life / np.exp(2.5 * rest[1] + rest[2]) / (-np.log(0.9)) ** (1 / rest[0])
            return scenes.loglik("Weibull", "aft", DATA, X, np.insert(rest, 1, scale))

        assert held_maximum(loglik, np.delete(estimates(fit), 1), 0.02) == pytest.approx(
            fit.loglik - CUT, abs=1e-5
        )
    survival = fit.predict("sf", ends, NEW, method="profile")
    assert [survival.lower[0], survival.upper[1]] == pytest.approx([0.9, 0.9], abs=1e-6)


@pytest.mark.parametrize("method", ["delta", "profile"])
@pytest.mark.parametrize(("quantity", "at"), [("cdf", [2, 6]), ("hazard", 3), ("mean", None), ("rmst", 6)])
def test_a_row_of_zeros_with_no_term_gets_the_plain_fits_limits(quantity, at, method):
    options = {"method": method, "given": 1.0}
    found = jl.regress("lognormal", DATA, FRAME, "1").predict(quantity, at, {}, **options)
    assert found.to_numpy()[:, 1:] == pytest.approx(
        jl.fit("lognormal", DATA).predict(quantity, at, **options).to_numpy()[:, 1:], rel=1e-5
    )


def test_predictions_come_row_by_row_and_do_not_depend_on_other_rows():
    fit = fitted("LogNormal", "po")
    table = fit.predict("rmst", [3.0, 8.0], FRAME)
    assert (
        table.site.tolist() == np.repeat(FRAME.site, 2).tolist() and table["at"].tolist() == [3.0, 8.0] * 90
    )
    assert table.iloc[15, -3:].tolist() == pytest.approx(
        fit.predict("rmst", 8.0, FRAME[7:8]).iloc[0, -3:].tolist()
    )
    peak = estimates(fit)
    base = scenes.SCIPY["LogNormal"](*peak[:2])
    area = integrate.quad(lambda t: scenes.survival_and_density(base, "po", X[7] @ peak[2:], t)[0], 0, 8)[0]
    assert table.estimate[15] == pytest.approx(area)


def test_the_bootstrap_recovers_students_t():
    """Complete lognormal lives are a linear model, whose exact limits are a fifth wider than a profile's."""
    rng = np.random.default_rng(0)
    x, y = np.arange(9.0), rng.normal(size=9)
    fit, line = jl.regress("lognormal", np.exp(y), {"x": x}), stats.linregress(x, y)
    limits, t = fit.confint(method="bootstrap", n_boot=15999), stats.t.ppf([0.025, 0.975], 7)
    assert (np.array(limits["x"]) - line.slope) / line.stderr == pytest.approx(t, abs=0.15)
    assert limits.replicates == {"converged": 15999}
    median = fit.predict("ppf", 0.5, {"x": 0}, method="bootstrap", n_boot=15999).iloc[0, -2:].astype(float)
    assert ((np.log(median) - line.intercept) / line.intercept_stderr).tolist() == pytest.approx(t, abs=0.15)


@pytest.mark.parametrize("method", ["log", "profile", "bootstrap"])
def test_copies_within_a_cluster_add_no_precision(method):
    rows = np.repeat(np.arange(90), 9)
    fit = jl.regress(
        "weibull", jl.Sample(DATA.lower[rows], FAILED[rows]), FRAME.iloc[rows], "dose", cluster=rows
    )
    single = jl.regress("weibull", DATA, FRAME, "dose", cluster=np.arange(90))
    assert fit.confint(method=method, n_boot=199)["dose"] == pytest.approx(single.confint()["dose"], abs=0.05)


def test_residuals_follow_their_definitions():
    fit = fitted()
    peak = estimates(fit)
    exposure = (DATA.lower / peak[1] / np.exp(X @ peak[2:])) ** peak[0]
    assert fit.residuals() == pytest.approx(exposure)
    assert fit.residuals("martingale") == pytest.approx(FAILED - exposure)
    deviance = np.sqrt(-2 * (FAILED - exposure + FAILED * np.log(exposure)))
    assert fit.residuals("deviance") == pytest.approx(np.sign(FAILED - exposure) * deviance)


def test_martingale_residuals_are_the_scores_of_proportional_hazards_on_intervals_with_entry():
    time = DATA.lower
    data = jl.Sample.intervals(np.where(FAILED, 0.7 * time, time), 1.2 * DATA.upper, time / 4)
    martingale = jl.regress("weibull", data, FRAME, "dose + arm", "ph").residuals("martingale")
    assert [martingale.sum(), *(martingale @ X)] == pytest.approx([0] * 4, abs=1e-6)


def test_gof_rejects_a_wrong_family_and_not_the_right_one():
    assert (
        fitted("Exponential").gof(n_boot=99).p_value["ad"]
        <= 0.02
        < 0.05
        < fitted().gof(n_boot=99).p_value["ad"]
    )


def test_the_summary_names_the_ratio():
    table = fitted("Weibull", "ph").summary()
    assert list(table) == ["estimate", "se", "lower", "upper", "z", "p_value", "hazard_ratio"]
    row = table.loc["dose"]
    assert [row.hazard_ratio, row.p_value] == pytest.approx(
        [np.exp(row.estimate), 2 * stats.norm.sf(abs(row.estimate / row.se))]
    )


def test_lr_test_counts_terms_and_refuses_what_is_not_nested():
    plain, dose, both = jl.fit("weibull", DATA), jl.regress("weibull", DATA, FRAME, "dose"), fitted()
    for smaller, df in ((plain, 3), (dose, 2), (fitted("Exponential"), 1)):
        statistic = 2 * (both.loglik - smaller.loglik)
        assert jl.lr_test(smaller, both) == pytest.approx((statistic, df, stats.chi2.sf(statistic, df)))
    with pytest.raises(ValueError, match="terms that the larger lacks"):
        jl.lr_test(jl.regress("weibull", DATA, FRAME, "log(dose)"), both)
    with pytest.warns(jl.FitWarning, match="ignores the clusters"):
        jl.lr_test(dose, fitted(cluster="site"))


def test_lr_test_needs_terms_that_act_alike():
    def small(name, effect="aft", formula="dose", **ancillary):
        return jl.regress(name, DATA, FRAME, formula, effect, ancillary)

    for smaller, larger in [
        (small("Weibull"), fitted("Weibull", "ph")),
        (small("LogLogistic", "po"), fitted("LogLogistic")),
        (small("Weibull", formula="1", scale="dose"), fitted("Weibull", "ph")),
        (small("Exponential", "ph"), small("Weibull", formula="1", scale="dose + arm")),
    ]:
        assert jl.lr_test(smaller, larger).statistic == pytest.approx(2 * (larger.loglik - smaller.loglik))
    for smaller, larger in [
        (small("LogLogistic"), fitted("LogLogistic", "ph")),
        (small("Weibull", "po"), fitted("Weibull")),
        (small("Weibull", formula="1", shape="dose"), fitted("Weibull")),
        (small("Weibull"), small("Weibull", formula="arm", shape="dose")),
    ]:
        with pytest.raises(ValueError, match="not nested"):
            jl.lr_test(smaller, larger)


def test_new_rows_may_be_one_row_of_a_frame_and_are_checked():
    fit = fitted()
    assert fit.at(FRAME.iloc[3]).median() == pytest.approx(fit.at().median()[3:4])
    with pytest.raises(jl.DataError, match="uses the covariate 'arm'"):
        fit.at({"dose": 1})
    for ask in (fit.at, lambda rows: fit.predict("sf", 5, rows)):
        with pytest.warns(jl.FitWarning, match=r"row 2 .* beyond float64.*2 such"):
            ask({"dose": [2, 1e4, -1e4], "arm": "a"})


def test_a_natural_spline_term_holds_the_straight_line():
    curved, line = (jl.regress("weibull", DATA, FRAME, terms) for terms in ("cr(dose, df=3)", "dose"))
    assert curved.converged and jl.lr_test(line, curved).df == 2
    assert curved.at(FRAME[:2]).median() == pytest.approx(curved.at().median()[:2])


def test_a_sound_coefficient_is_not_blamed_when_a_parameter_runs_off():
    with pytest.warns(jl.FitWarning, match="as cure goes to 0\\. "):
        jl.regress(jl.generators.cure("weibull"), DATA.lower, FRAME, "dose", ancillary={"cure": "dose"})


def test_compare_ranks_regressions(tmp_path):
    families = ["exponential", "weibull", "lognormal", jl.generators.power("exponential")]
    ranking = jl.compare(DATA, families, covariates=FRAME, formula="dose + arm", effect="ph")
    assert ranking.table.loc["LogNormal", ["k", "aic"]].tolist() == pytest.approx(
        [5, fitted("LogNormal", "ph").aic]
    )
    assert ranking.table.index[-1] == "Exponential" and ranking.recommended.effect == "ph"
    assert "same model" in "".join(ranking.table.note) and ranking.table.ks.notna().all()
    assert ("Weibull", "arm[T.b]") in ranking.estimates.index
    ranking.report(tmp_path / "page.html")
    assert "Cox-Snell" in (tmp_path / "page.html").read_text()
    with pytest.raises(ValueError, match="need covariates"):
        jl.compare(DATA, formula="dose")


def test_a_posterior_is_the_conjugate_one():
    """Two groups of exponential lives, with a gamma prior on one rate and a bound on their ratio."""
    group = (FRAME.arm == "b").to_numpy()
    priors = {"rate": dist.Gamma(2.0, 1.0), "b": dist.Uniform(-0.2, 3.0)}
    post = jl.posterior("exponential", DATA, covariates={"b": group}, effect="ph", priors=priors, chains=2)
    (d0, d1), (t0, t1) = ([column[group == side].sum() for side in (0, 1)] for column in (FAILED, DATA.lower))
    b = np.linspace(-0.2, 3.0, 20_001)
    weight = np.exp(d1 * b - (d0 + d1 + 2) * np.log((1 + t0 + t1 * np.exp(b)) / (t0 + t1)))
    rate = (d0 + d1 + 2) / (1 + t0 + t1 * np.exp(b))
    summary = post.summary()
    for name, values in (("b", b), ("rate", rate)):
        assert summary["mean"][name] == pytest.approx(
            np.average(values, weights=weight), abs=0.1 * summary.sd[name]
        )
    alive = np.average((1 + 3 * np.exp(b) * rate / (d0 + d1 + 2)) ** -(d0 + d1 + 2.0), weights=weight)
    assert post.predict("sf", 3.0, covariates={"b": [1]}).estimate[0] == pytest.approx(alive, abs=0.005)


def test_a_weak_posterior_lies_about_the_fit_however_far_the_covariates_are_from_0():
    far = FRAME.assign(dose=FRAME.dose + 100)
    post = jl.posterior(
        "weibull", DATA, covariates=far, formula="dose + arm", draws=600, warmup=400, chains=2
    )
    fit, summary = fitted(), post.summary()
    for name, se in fit.coef_se.items():
        assert summary["mean"][name] == pytest.approx(fit.coef[name], abs=0.3 * se)
        assert summary.sd[name] == pytest.approx(se, rel=0.2)
    assert [post.dic, post.waic] == pytest.approx([fit.aic] * 2, abs=1.5)
