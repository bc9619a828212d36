"""Fits against the mpmath references, statuses, units, optimizers and batches."""

import contextlib

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import optax
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

import jaxlife as jl
from jaxlife.inference import comparison
from jaxlife.inference.fit import fit_quietly
from tests import oracle
from tests.conftest import reference

G = jl.generators
GLASS, AIR, CANCER = map(jl.datasets.load, ("glass_fibre", "air_conditioners", "head_neck_cancer"))
EDGE_FITS = [case for case in reference("edge_cases") if case["type"] == "fit"]


def edge_sample(data):
    ends = {"exact": lambda t: (t, t), "right": lambda t: (t, np.inf), "left": lambda t: (0, t)}
    rows = [
        (*map(float, ends.get(kind, tuple)(value)), *extras)
        for kind in ("exact", "right", "left", "interval")
        for value, *extras in zip(
            data.get(kind, []),
            data.get("entry", {}).get(kind, [0] * 99),
            data.get("weights", {}).get(kind, [1] * 99),
            strict=False,
        )
    ]
    return jl.Sample.intervals(*np.array(rows).T)


def unconverged(*arguments, **options):
    with pytest.warns(jl.FitWarning) as caught:
        fit = jl.fit(*arguments, **options)
    assert len(caught) == 1
    assert not fit.converged
    assert np.isnan(list(fit.se.values())).all()
    return fit


@pytest.mark.parametrize("row", reference("fits"), ids=lambda row: f"{row['family']}-{row['dataset']}")
def test_reference_fits(row):
    ridge = row["family"] == "KuIE"
    fit = (unconverged if ridge else jl.fit)(row["family"], jl.datasets.load(row["dataset"]))
    assert fit.loglik == pytest.approx(row["loglik"], abs=1e-9)
    assert fit.gof(n_boot=0).statistic.to_dict() == pytest.approx(
        {key: row[key] for key in ("ks", "ad", "cvm", "a_star", "w_star")}, rel=1e-6
    )
    if ridge:
        assert fit.status == "not_identified"
        assert "theta and lam trade off" in fit.message
        return
    assert fit.params == pytest.approx(row["params"], rel=1e-6)
    assert fit.se == pytest.approx(row["se"] or fit.se, rel=1e-4)
    assert fit.status == ("local_maximum" if row["family"] in ("BeIE", "EGIE") else "converged")


@pytest.mark.parametrize("case", EDGE_FITS, ids=lambda case: case["id"])
def test_edge_fits(case):
    fit, expect = jl.fit(case["family"].split("(")[0], edge_sample(case["data"])), case["expect"]
    for key in expect.keys() & {"params", "loglik", "n", "aic", "bic", "aicc"}:
        assert getattr(fit, key) == pytest.approx(expect[key], rel=1e-8), key
    assert fit.status == expect["status"]
    assert fit.se == pytest.approx(expect["se"], rel=1e-5)
    if "survival" in expect:
        for name, limits in expect["ci95_log_wald"].items():
            assert fit.confint()[name] == pytest.approx(limits, rel=1e-5)
        band = expect["survival"]
        with pytest.warns(jl.FitWarning, match="only 3 failures"):
            predicted = fit.predict("sf", band["t"]).iloc[0].tolist()
        assert predicted == pytest.approx([band["t"], band["value"], *band["ci95_cloglog"]], rel=1e-5)
    if "ks_statistic" in expect:
        statistic, p_value = fit.gof(n_boot=20000).loc["ks"]
        assert statistic == pytest.approx(expect["ks_statistic"], rel=1e-9)
        assert p_value == pytest.approx(expect["ks_p_bootstrap"], abs=0.01)


def mixed_sample(dist, size=80):
    time, rng = dist.sample(1, size), np.random.default_rng(2)
    kind = np.arange(size) % 5
    lower = np.select([kind == 1, kind == 2, kind == 3], [0.8 * time, 0, 0.7 * time], time)
    upper = np.select([kind == 1, kind == 2, kind == 3], [np.inf, 1.2 * time, 1.1 * time], time)
    return jl.Sample.intervals(lower, upper, 0.5 * time * (rng.random(size) < 0.3), rng.integers(0, 4, size))


def oracle_loglik(name, values, sample):
    def sf(x):
        return int(x == 0) if x in (0, np.inf) else oracle.NAMED[name](mp.mpf(x), *map(mp.mpf, values))[1]

    total = 0
    for lower, upper, entry, weight in zip(
        sample.lower, sample.upper, sample.entry, sample.weights, strict=True
    ):
        exact = lower == upper
        term = (
            oracle.logs(oracle.NAMED[name], lower, values)[0]
            if exact
            else mp.log(sf(max(lower, entry)) - sf(upper))
        )
        total += weight * (term - mp.log(sf(entry)))
    return total


@pytest.mark.parametrize("name", jl.families())
def test_one_likelihood_for_any_mix_of_rows(name):
    dist = jl.family(name)(*[1.3, 0.8, 1.1, 0.9][: len(jl.family(name).parameters)])
    sample = mixed_sample(dist, 15)
    expected = float(oracle_loglik(name, list(dist.params.values()), sample))
    assert jl.loglik(name, dist.params, sample) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("dist", [jl.Gamma(2.0, 1.5), jl.RFWE(0.5, 0.4, 0.3)], ids=repr)
def test_mixed_fits_are_maxima_of_the_mpmath_likelihood(dist):
    sample = mixed_sample(dist, 40)
    fit = jl.fit(dist.family, sample)
    values, step = np.array(list(fit.params.values())), 1e-3
    at = oracle_loglik(dist.family.name, values, sample)
    assert fit.loglik == pytest.approx(float(at), abs=1e-9)
    # One standard error along any axis of the covariance costs 1/2, to second order.
    for axis in np.linalg.cholesky(fit.cov).T:
        up, down = (oracle_loglik(dist.family.name, values + h * axis, sample) for h in (step, -step))
        assert float(up - down) / (2 * step) == pytest.approx(0, abs=1e-4)
        assert float(up - 2 * at + down) / step**2 == pytest.approx(-1, rel=1e-3)


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(
    st.sampled_from(["Weibull", "Gamma", "LogNormal", "RFWE", "RIW", "PER", "TROWIE", "PGR"]),
    st.floats(-9, 9),
)
def test_the_unit_of_time_does_not_matter(name, exponent):
    plain, scaled = jl.fit(name, GLASS), jl.fit(name, GLASS * 10**exponent)
    assert scaled.status == plain.status
    assert scaled.loglik + len(GLASS) * exponent * np.log(10) == pytest.approx(plain.loglik, abs=1e-8)
    assert scaled.dist.median() == pytest.approx(plain.dist.median() * 10**exponent, rel=1e-6)


@pytest.mark.parametrize(
    ("family", "data", "limit"),
    [
        ("weibull", jl.Sample([410, 120, 260, 330, 395], [1, 0, 0, 0, 0]), "shape goes to infinity"),
        ("weibull", [2.0, 2.0, 2.0], "shape goes to infinity"),
        ("weibull", jl.Sample.intervals([0, 0], [5, 3]), "goes to"),
        ("lomax", np.array([2.0, 2.0]), "shape goes to infinity and scale goes to infinity"),
        ("lognormal", [2.0], "sigma goes to 0"),
        ("lomax", GLASS, "shape goes to infinity and scale goes to infinity"),
        ("gompertz", CANCER, "shape goes to 0"),
        ("trowie", CANCER, "theta goes to 0"),
        ("per", jl.datasets.load("voltage_spikes"), "alpha goes to infinity and beta goes to 0"),
    ],
)
def test_boundaries_are_named(family, data, limit):
    fit = unconverged(family, data)
    assert fit.status == "boundary"
    assert limit in fit.message
    assert jl.loglik(family, fit.params, data) == pytest.approx(fit.loglik, abs=1e-2)
    if family in ("lomax", "gompertz"):
        assert fit.loglik == pytest.approx(stats.expon.logpdf(data, scale=data.mean()).sum(), abs=1e-8)


@pytest.mark.parametrize(
    ("family", "data", "names"),
    [
        (G.proportional_hazards("weibull"), GLASS, "a and scale"),
        (G.exponentiated("ge"), CANCER * 1e6, "a and alpha"),
        ("weibull", jl.Sample.intervals([0, 5], [5, np.inf], weights=[3, 7]), "shape and scale"),
    ],
)
def test_ridges_are_named(family, data, names):
    fit = unconverged(family, data)
    assert fit.status == "not_identified"
    assert f"{names} trade off" in fit.message


def test_a_maximum_beyond_float64_is_not_called_converged():
    fit = unconverged("rw", 1e9 * (1 + 0.01 * np.random.default_rng(0).normal(size=30)))
    assert "Rescale" in fit.message


@pytest.mark.parametrize(
    "optimizer", ["bfgs", optax.adam(0.05), optax.lbfgs()], ids=["bfgs", "adam", "lbfgs"]
)
def test_optimizers_reach_the_same_maximum(optimizer):
    batch = jl.fit_batch("weibull", [GLASS, GLASS * 1e9], optimizer=optimizer)
    assert batch.params["shape"] == pytest.approx(5.7807009941527, rel=1e-6)
    assert batch.converged.all()


def test_an_optimizer_that_stalls_is_not_converged():
    fit = unconverged("weibull", GLASS, optimizer=optax.sgd(1e-9), start={"shape": 1.0, "scale": 1.0})
    assert fit.status == "not_converged"


def test_a_start_is_the_only_place_climbed_from():
    fit = jl.fit("beie", AIR, start={"theta": 0.14, "beta": 3.5, "lam": 32})
    assert (fit.status, fit.loglik) == ("converged", pytest.approx(-109.61739715449484))
    assert "No finite" in unconverged("weibull", GLASS, start={"shape": 300, "scale": 0.01}).message
    assert jl.fit("weibull", GLASS, start={"shape": 0.01}).converged


def test_fixed_parameters_need_no_new_compilation(compilations):
    jl.fit("weibull", GLASS)
    compilations.clear()
    fit = jl.fit(jl.Weibull.fix(shape=2.0).rename(scale="eta"), GLASS)
    scale = np.sqrt(np.mean(GLASS**2))
    assert fit.params == pytest.approx({"eta": scale}, rel=1e-10)
    assert fit.cov == pytest.approx(np.array([[scale**2 / (4 * 63)]]), rel=1e-5)
    assert not compilations


def test_many_lengths_compile_few_times(compilations):
    data = jl.Frechet(2, 1).sample(0, 200)
    assert all(jl.fit("frechet", data[:n]).converged for n in range(17, 201))
    assert len(compilations) <= 2


def test_a_user_family_under_a_generator_on_censored_data():
    chen = jl.Family.from_cumhazard("Chen", lambda x, lam, beta: lam * jnp.expm1(x**beta), ("lam", "beta"))
    truth = G.exponentiated(chen)(a=2.0, lam=0.5, beta=0.8)
    time = truth.sample(0, 120)
    fit = jl.fit(truth.family, jl.Sample(np.minimum(time, 2), time < 2))
    assert all(abs(fit.params[name] - value) < 3 * fit.se[name] for name, value in truth.params.items())


def test_rounding_error_in_a_user_formula_is_not_climbed():
    naive = jl.Family.from_cumhazard("Naive", lambda x, a, b: b / a * (jnp.exp(a * x) - 1), ("a", "b"))
    for unit in (1e-9, 1.0, 1e9):
        fit = jl.fit(naive, GLASS * unit)
        assert fit.status == "converged"
        assert fit.loglik == pytest.approx(jl.fit("gompertz", GLASS * unit).loglik, abs=1e-8)
    exponential = stats.expon.logpdf(CANCER, scale=CANCER.mean()).sum()
    assert unconverged(naive, CANCER).loglik == pytest.approx(exponential, abs=1e-4)


def test_one_bad_data_set_spoils_no_other():
    data = jl.Weibull(1.5, 2).sample(0, (300, 40))
    data[3, 5], data[7, 0], data[9] = np.nan, -1, 2.0
    batch = jl.fit_batch("weibull", data)
    assert batch.status[[3, 7, 9]].tolist() == ["invalid_data", "invalid_data", "boundary"]
    assert batch.converged.sum() == 297
    assert "row 1 (index 0): time -1 is negative" in batch[7].message
    for i in (0, 299):
        shape, _, scale = stats.weibull_min.fit(data[i], floc=0)
        assert batch[i].params == pytest.approx({"shape": shape, "scale": scale}, rel=1e-4)
        assert batch.confint()["shape"][0][i] == pytest.approx(
            jl.fit("weibull", data[i]).confint()["shape"][0]
        )


def test_ragged_batches_agree_with_single_fits():
    data = {
        "plain": GLASS,
        "long": jl.PER(1.5, 2.5, 1.3).sample(0, 200),
        "censored": jl.Sample(np.minimum(GLASS, 1.7), GLASS < 1.7),
        "edge": jl.datasets.load("voltage_spikes"),
        "none failed": jl.Sample([1, 2], [0, 0]),
        "empty": [],
    }
    batch = jl.fit_batch("per", data)
    frame = batch.to_frame()
    assert frame.status[["none failed", "empty"]].tolist() == ["invalid_data"] * 2
    for key in list(data)[:4]:
        with pytest.warns(jl.FitWarning) if key == "edge" else contextlib.nullcontext():
            single = jl.fit("per", data[key])
        assert (batch[key].status, frame.loglik[key]) == (
            single.status,
            pytest.approx(single.loglik, abs=1e-3),
        )
        assert batch[key].se == pytest.approx(single.se, rel=1e-5, nan_ok=True)


def test_long_data_are_summed_in_blocks_and_searched_on_a_thinned_copy():
    time = jl.GE(3.0, 0.5).sample(0, 30_000)
    sample = jl.Sample(np.minimum(time, 5), time < 5)
    fit = jl.fit("ge", sample)
    assert fit.status == "converged"
    assert fit.loglik == pytest.approx(jl.loglik("ge", fit.params, sample), rel=1e-12)
    assert list(jl.score("ge", fit.params, sample).values()) == pytest.approx([0, 0], abs=1e-5)


def test_compare_ranks_and_explains(monkeypatch):
    def fragile(plan, *arguments):
        if plan.family is broken:
            raise RuntimeError("broken")
        return fit_quietly(plan, *arguments)

    broken = jl.Family.from_cumhazard("Broken", lambda x, a: a * x, ["a"])
    monkeypatch.setattr(comparison, "fit_quietly", fragile)
    ranking = jl.compare(GLASS, [broken, "lomax", "gamma", "weibull", "rw", "weibull"])
    table = ranking.table
    assert list(table.index) == ["Weibull", "RW", "Gamma", "Lomax", "Broken"]
    assert ranking.best is ranking.fits["Weibull"]
    assert table.note["RW"] == "same model as Weibull"
    assert table.status.tolist()[-2:] == ["boundary", "not_converged"]
    assert "RuntimeError: broken" in repr(ranking)
    assert "<td>Weibull</td>" in ranking._repr_html_()
    assert table.weight.sum() == pytest.approx(1)
    k, loglik = 2, -15.206840491091205
    expected = np.array([2 * k, 2 * k + 12 / 60, k * np.log(63), 2 * k * np.log(np.log(63))]) - 2 * loglik
    assert table.loc["Weibull", ["aic", "aicc", "bic", "hqic"]].tolist() == pytest.approx(expected)
    with pytest.raises(ValueError, match="no family converged"):
        _ = jl.compare(GLASS, ["lomax"]).best


def test_a_maximum_in_a_very_narrow_valley():
    data = np.random.default_rng(0).normal(1000, 0.1, (20, 50))
    batch = jl.fit_batch("gamma", data)
    assert batch.converged.all()
    assert batch.params["shape"] == pytest.approx(data.mean(axis=1) ** 2 / data.var(axis=1), rel=1e-3)


def test_a_ridge_of_one_data_set_alone():
    def cdf(x, p, a, b):
        return 1 - (p * jnp.exp(-a * x) + (1 - p) * jnp.exp(-b * x))

    mixture = jl.Family.from_cdf("Mixture", cdf, {"p": (0, 1), "a": (0, np.inf), "b": (0, np.inf)})
    assert unconverged(mixture, GLASS, start={"p": 0.5, "a": 0.5, "b": 0.8}).status == "not_identified"


def test_a_function_that_jax_cannot_differentiate_is_named():
    own = jl.Family.from_cdf("Own", lambda x, a: jax.scipy.special.gammainc(a + 0 * jnp.floor(x), x), ["a"])
    with pytest.raises(TypeError, match=r"generators\.gamma"):
        jl.fit(own, GLASS)


def test_compare_compiles_nothing_for_families_with_one_maximum(compilations):
    sample, families = mixed_sample(jl.Weibull(1.5, 2.0), 700), ["frechet", "weibull", "gamma", "lognormal"]
    ranking = jl.compare(sample, families)
    assert not compilations
    for fit in ranking.fits.values():
        score = np.array(list(jl.score(fit.family, fit.params, sample).values()))
        assert score @ fit.cov @ score < 1e-12
        assert fit.cov == pytest.approx(
            np.linalg.inv(jl.information(fit.family, fit.params, sample)), rel=1e-4
        )
