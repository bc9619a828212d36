"""One regression: its estimates against R and SciPy, its statuses, and what it refuses."""

import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxlife as jl
from jaxlife.estimation.regression import plan
from tests.regression import scenes
from tests.regression.scenes import estimates, matrix, slopes, trial

g = jl.generators
DATA, FRAME = trial()
FAILED = DATA.upper < np.inf
# R's survival 3.5-3: survreg(Surv(t, e) ~ dose * arm). The log-likelihood, the scale, coefficients, errors.
SURVREG = {
    "weibull": (
        *(-147.06892057, 0.46946534799),
        [3.0232762228, -0.68030973117, -0.34004211461, -0.73023606035, 0.2853580905, 0.24784015024],
        [0.41921414943, 0.18952303541, 0.57754350458, 0.64191934094, 0.25955855922, 0.2904425333],
    ),
    "lognormal": (
        *(-150.95185907, 0.62939320009),
        [2.8574873284, -0.72352725536, -0.091248794088, -0.6760061202, 0.16191116535, 0.23286548024],
        [0.45198984567, 0.20712816205, 0.6496984432, 0.70691423372, 0.29939848317, 0.31981778841],
    ),
    "loglogistic": (
        *(-150.93133578, 0.35593022894),
        [2.7895491579, -0.67375986731, -0.12919928038, -0.7168616733, 0.16671750139, 0.25676858808],
        [0.44413303641, 0.20080067919, 0.64756656073, 0.7095525252, 0.2992949468, 0.31817244827],
    ),
}


@pytest.mark.parametrize("family", SURVREG)
def test_it_agrees_with_survreg_and_prints_its_intercept(family):
    loglik, scale, (intercept, *coef), (intercept_se, *se) = SURVREG[family]
    fit = jl.regress(family, DATA, FRAME, "dose * arm")
    assert list(fit.coef) == ["dose", "arm[T.b]", "arm[T.c]", "dose:arm[T.b]", "dose:arm[T.c]"]
    assert fit.loglik == pytest.approx(loglik, abs=1e-7)
    assert fit.aic == pytest.approx(14 - 2 * loglik)
    assert list(fit.coef.values()) == pytest.approx(coef, rel=1e-7)
    assert list(fit.coef_se.values()) == pytest.approx(se, rel=1e-5)
    shown = " ".join(repr(fit).split())
    assert f"intercept {intercept:.6g} (se {intercept_se:.5f}"[:-1] in shown and f"scale {scale:.6g}" in shown
    assert "accelerated failure time" in shown and "lengthens life" in shown


def test_clusters_and_strata_agree_with_survreg():
    robust = jl.regress("weibull", DATA, FRAME, cluster="site")
    assert list(robust.coef_se.values()) == pytest.approx(
        [0.096318775042, 0.14418043781, 0.15364588106], rel=1e-5
    )
    assert robust.se["shape"] / robust.params["shape"] == pytest.approx(0.084617928823, rel=1e-5)
    strata = jl.regress("weibull", DATA, FRAME, "dose + arm", ancillary={"shape": "arm"})
    assert strata.loglik == pytest.approx(-147.62423503, abs=1e-7)
    assert strata.coef["shape~arm[T.b]"] == pytest.approx(np.log(0.45988533966 / 0.50503570676), abs=1e-7)
    shapes = strata.at({"dose": 1.0, "arm": ["a", "b", "c"]}).params["shape"]
    assert 1 / shapes == pytest.approx([0.45988533966, 0.50503570676, 0.45762350046])


def every_kind_of_row():
    rng, time = np.random.default_rng(2), DATA.lower
    kind = np.where(FAILED, rng.integers(3, size=len(time)), 0)
    lower, upper = np.choose(kind, [time, 0.0, 0.8 * time]), np.where(kind > 0, 1.3 * time, DATA.upper)
    entry, cutoff = (
        0.3 * time * (rng.random(len(time)) < 0.4),
        np.where(rng.random(len(time)) < 0.3, 3 * time, np.inf),
    )
    return jl.Sample.intervals(lower, upper, entry, rng.choice([0.5, 1.0, 3.0], len(time)), cutoff)


@pytest.mark.parametrize("effect", ["aft", "ph", "po"])
@pytest.mark.parametrize("name", ["Weibull", "LogLogistic", "LogNormal"])
def test_every_effect_on_every_kind_of_row_is_the_peak_of_scipys_likelihood(name, effect):
    data, x = every_kind_of_row(), matrix(FRAME)
    fit = jl.regress(name, data, FRAME, "dose + arm", effect)
    peak, errors = estimates(fit), np.sqrt(np.diag(fit.cov))

    def score(values):
        return slopes(lambda at: scenes.loglik(name, effect, data, x, at), values, 1e-4 * errors)

    assert fit.status == "converged"
    assert fit.loglik == pytest.approx(scenes.loglik(name, effect, data, x, peak), abs=1e-8)
    assert score(peak) * errors == pytest.approx(0, abs=1e-5)
    assert np.diag(np.linalg.inv(-slopes(score, peak, 1e-4 * errors))) == pytest.approx(errors**2, rel=2e-3)
    expected, _ = scenes.survival_and_density(scenes.SCIPY[name](*peak[:2]), effect, x @ peak[2:], 4.0)
    assert fit.at(FRAME).sf(4.0) == pytest.approx(expected, rel=1e-9)


def test_splitting_a_life_into_start_stop_rows_changes_nothing():
    whole, half = jl.regress("lognormal", DATA, FRAME, "dose", "ph", cluster=FRAME.index), DATA.lower / 2
    rows = jl.Sample(np.append(half, DATA.lower), np.append(0 * FAILED, FAILED), np.append(0 * half, half))
    split = jl.regress(
        "lognormal", rows, {"dose": np.tile(FRAME.dose, 2)}, effect="ph", cluster=np.tile(FRAME.index, 2)
    )
    assert split.loglik == pytest.approx(whole.loglik)
    assert split.cov == pytest.approx(whole.cov, rel=1e-4)


@pytest.mark.parametrize(("factor", "offset"), [(1e-150, 0.0), (1e150, 0.0), (1.0, 1e7), (-3.0, 2020.0)])
@pytest.mark.parametrize(("family", "effect"), [("weibull", "aft"), ("weibull", "ph"), ("loglogistic", "po")])
def test_a_covariate_may_have_any_unit_and_origin(family, effect, factor, offset):
    frames = FRAME, FRAME.assign(dose=FRAME.dose * factor + offset)
    plain, moved = (jl.regress(family, DATA, frame, "dose + arm", effect) for frame in frames)
    assert moved.status == "converged"
    assert moved.coef["dose"] * factor == pytest.approx(plain.coef["dose"], rel=1e-6)
    assert moved.coef_se["dose"] * abs(factor) == pytest.approx(plain.coef_se["dose"], rel=1e-5)
    limits = [
        fit.predict("ppf", 0.1, frame[:3]).lower.tolist()
        for fit, frame in zip((plain, moved), frames, strict=True)
    ]
    assert limits[1] == pytest.approx(limits[0], rel=1e-5)
    assert ("beyond float64" in moved.message) == (offset == 1e7)


def test_a_baseline_deep_in_its_lower_tail_is_found():
    """There a log-logistic under proportional hazards is a Weibull."""
    far = FRAME.assign(dose=FRAME.dose + 300)
    fits = [jl.regress(family, DATA, far, "dose + arm", "ph") for family in ("loglogistic", "weibull")]
    assert fits[0].loglik >= fits[1].loglik - 1e-6


def test_a_users_family_and_a_composed_one_match_their_built_in_forms():
    own = jl.Family.from_cumhazard("Own", lambda x, lam, k: lam * jnp.power(x, k), ("lam", "k"))
    expected = jl.regress("weibull", DATA, FRAME, "dose + arm", "ph")
    for family in (own, g.power("exponential"), g.exponentiated("weibull").fix(a=1.0)):
        fit = jl.regress(family, DATA, FRAME, "dose + arm", "ph")
        assert fit.loglik == pytest.approx(expected.loglik, abs=1e-8)
        assert fit.coef_se == pytest.approx(expected.coef_se, rel=1e-4)


def test_no_term_gives_the_plain_fit():
    fit, plain = jl.regress("gompertz", DATA, FRAME, "1"), jl.fit("gompertz", DATA)
    assert (fit.coef, fit.status) == ({}, plain.status)
    assert fit.params == pytest.approx(plain.params, rel=1e-6)


def test_many_terms_are_least_squares_for_a_lognormal():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(400, 60)), rng.normal(size=400)
    fit, with_one = jl.regress("lognormal", np.exp(y), x), np.column_stack([np.ones(400), x])
    (_, *coef), (squares,), *_ = np.linalg.lstsq(with_one, y)
    assert list(fit.coef.values()) == pytest.approx(coef, abs=1e-9)
    errors = np.sqrt(np.diag(np.linalg.inv(with_one.T @ with_one)) * squares / 400)[1:]
    assert list(fit.coef_se.values()) == pytest.approx(errors, rel=1e-5)


@pytest.mark.parametrize("compiled", [False, True])
def test_long_data_give_the_weighted_fit_even_with_a_rare_level(compiled, monkeypatch):
    monkeypatch.setattr(plan, "_LONG", 1000 if compiled else 10**9)
    counts = np.where(FRAME.arm == "c", 1, 400)
    rows = np.repeat(np.arange(len(FRAME)), counts)
    long = jl.regress("weibull", jl.Sample(DATA.lower[rows], FAILED[rows]), FRAME.iloc[rows], "dose + arm")
    short = jl.regress("weibull", jl.Sample(DATA.lower, FAILED, weights=counts), FRAME, "dose + arm")
    assert estimates(long) == pytest.approx(estimates(short), rel=1e-7)
    assert long.cov == pytest.approx(short.cov, rel=1e-3, abs=1e-12)


@pytest.mark.parametrize(
    "options",
    [
        {"optimizer": "bfgs"},
        {"optimizer": optax.adam(0.05)},
        {"start": {"shape": 1.0, "scale": 5.0, "dose": 0.3}},
    ],
    ids=["bfgs", "optax", "start"],
)
def test_other_climbs_reach_the_same_peak(options):
    fit = jl.regress("weibull", DATA, FRAME, "dose", **options)
    assert estimates(fit) == pytest.approx(estimates(jl.regress("weibull", DATA, FRAME, "dose")), rel=1e-4)


@pytest.mark.parametrize(
    ("family", "effect"), [("weibull", "aft"), ("lognormal", "aft"), ("loglogistic", "ph")]
)
def test_a_level_with_no_failures_is_a_boundary_that_names_its_term(family, effect):
    data = jl.Sample(DATA.lower, FAILED & (FRAME.arm != "c"))
    with pytest.warns(
        jl.FitWarning, match=r"boundary.*arm\[T\.c\] goes to .*No unit has failed with arm = c"
    ):
        fit = jl.regress(family, data, FRAME, "dose + arm", effect)
    assert "arm[T.b]" not in fit.message and "dose" not in fit.message and np.isnan(fit.coef_se["dose"])
    kept = (FRAME.arm != "c").to_numpy()
    rest = jl.regress(family, jl.Sample(DATA.lower[kept], FAILED[kept]), FRAME[kept], "dose + arm", effect)
    assert fit.loglik == pytest.approx(rest.loglik, abs=1e-6)


def test_one_unit_without_a_failure_among_many_is_a_boundary():
    rng = np.random.default_rng(0)
    odd = np.arange(30_000) == 7
    with pytest.warns(jl.FitWarning, match="boundary.*odd goes to infinity"):
        jl.regress(
            "weibull", jl.Sample(rng.weibull(40.0, 30_000), ~odd), {"odd": odd, "x": rng.random(30_000)}
        )


def test_a_term_that_acts_twice_is_not_identified():
    with pytest.warns(jl.FitWarning, match="not_identified.*dose and scale~dose can change"):
        jl.regress("weibull", DATA, FRAME, "dose + arm", ancillary={"scale": "dose"})


def test_structures_recover_their_parameters():
    rng = np.random.default_rng(3)
    x = rng.normal(size=500)
    for truth in (
        g.threshold("weibull")(4.0, 2.5, 3.0),
        g.cure("weibull")(0.3, 2.0, 3.0),
        g.mixture("lognormal", "lognormal")(0.7, 0.0, 0.3, 2.0, 0.3),
    ):
        life = truth.sample(rng, 500) * np.exp(0.4 * x)
        fit = jl.regress(truth.family, jl.Sample(np.minimum(life, 20), life < 20), {"x": x})
        assert fit.status == "converged"
        assert (abs(estimates(fit) - [*truth.params.values(), 0.4]) < 3.5 * np.sqrt(np.diag(fit.cov))).all()


def test_a_threshold_with_no_maximum_is_never_converged():
    rng = np.random.default_rng(0)
    x = rng.normal(size=60)
    with pytest.warns(jl.FitWarning, match="boundary.*spike"):
        jl.regress(g.threshold("weibull"), (5 + rng.weibull(0.5, 60)) * np.exp(0.3 * x), {"x": x})


def test_a_profile_that_meets_a_thresholds_spike_has_no_limit_there():
    rng = np.random.default_rng(4)
    x = np.arange(40) % 2
    fit = jl.regress(g.threshold("weibull"), 5 + rng.weibull(1.6, 40), {"x": x}, effect="ph")
    assert fit.status == "converged"
    with pytest.warns(jl.FitWarning, match="could not be followed"):
        assert fit.confint(method="profile", side="lower")["shape"][0] == 0


def test_a_term_may_share_a_parameters_name():
    fit = jl.regress("exponential", DATA, {"rate": FRAME.dose})
    assert list(fit.coef) == ["rate"] and list(fit.summary().index) == ["rate", "coef[rate]"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": FRAME[:-1]}, "covariates have 89 rows, but the data have 90"),
        ({"covariates": FRAME.assign(one=0.1)}, "one is constant"),
        ({"covariates": FRAME.assign(twice=2 * FRAME.dose + 1)}, "dose and twice are collinear"),
        ({"formula": "arm + I(arm == 'a')"}, r"arm\[T.b\], arm\[T.c\] and I\(arm == 'a'\) are collinear"),
        ({"data": jl.Sample(DATA.lower, FAILED, weights=FRAME.arm != "c")}, r"arm\[T.c\] is constant"),
        ({"data": jl.Sample(DATA.lower, 0 * FAILED)}, "no failures"),
        ({"effect": "cox"}, "unknown effect"),
        ({"ancillary": {"shap": "arm"}}, "Did you mean 'shape'"),
        ({"cluster": [1, 2]}, "a label for each of the 90 rows"),
        ({"cluster": [None, *range(89)]}, "row 1 .* cluster is missing"),
        ({"cluster": np.ones(90)}, "one cluster"),
        ({"start": {"dos": 1.0}}, "Did you mean 'dose'"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        jl.regress(**{"family": "weibull", "data": DATA, "covariates": FRAME} | options)
