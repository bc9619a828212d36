import json
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxlife as jl
from jaxlife.data.sample import scheme_of

G, GLASS = jl.generators, jl.datasets.load("glass_fibre")
FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "fit_format_1.json"


def test_a_file_of_format_1_opens_whole():
    fit = jl.load(FORMAT_1)
    assert (fit.family.parameters, fit.family.fixed) == (("power", "scale"), {"shape": 2.0})
    assert fit.params == pytest.approx({"power": 0.79383924027, "scale": 3.55755076773}, rel=1e-9)
    assert fit.se == pytest.approx({"power": 0.477407563459, "scale": 1.28419069098}, rel=1e-9)
    assert (fit.status, fit.estimator) == ("converged", "mle")
    assert fit.data.counts == {"exact": 4, "right": 2, "left": 1, "interval": 1, "truncated": 1}
    d = stats.exponweib(fit.params["power"], 2, scale=fit.params["scale"])
    loglik = d.logpdf([1, 2, 2, 3]).sum() + 2 * d.logsf(4) + d.logcdf(1.5) - d.logsf(0.5)
    assert fit.loglik == pytest.approx(loglik + np.log(d.cdf(5) - d.cdf(2)), rel=1e-12)


@pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")
@pytest.mark.parametrize("family", [jl.Lomax, G.tx("exponential", jl.Weibull.fix(scale=1), "odds")], ids=repr)
def test_round_trip(family, tmp_path):
    fit = jl.fit(family, GLASS)
    fit.save(tmp_path / "fit.json")
    loaded = jl.load(tmp_path / "fit.json")
    assert (loaded.family, loaded.params, repr(loaded)) == (family, fit.params, repr(fit))
    np.testing.assert_array_equal(loaded.cov, fit.cov)
    assert [path.name for path in tmp_path.iterdir()] == ["fit.json"]
    json.loads((tmp_path / "fit.json").read_text(), parse_constant=pytest.fail)


def test_a_users_family_must_be_passed_and_must_match(tmp_path):
    def own(power):
        return jl.Family.from_cumhazard("Own", lambda x, a: a * jnp.power(x, power), ["a"])

    fit, path = jl.fit(own(2).rename(a="b"), GLASS), tmp_path / "fit.json"
    fit.save(path)
    assert jl.load(path, family=own(2)).params == jl.load(path, family=fit.family).params == fit.params
    with pytest.raises(ValueError, match="your own family 'Own'"):
        jl.load(path)
    with pytest.raises(ValueError, match="not the one that was fitted"):
        jl.load(path, family=own(3))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda text: text[:200], "damaged"),
        (lambda text: "[]", "not a saved jaxlife fit"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 3'), "newer jaxlife"),
        (lambda text: text.replace('"loglik"', '"other"'), "'loglik' is missing"),
        (lambda text: text.replace('"power": ', '"power": 1'), "disagree"),
        (lambda text: text.replace('"loglik": -', '"loglik": -1'), "damaged"),
        (lambda text: text.replace('"converged"', '"great"'), "unknown status"),
    ],
)
def test_bad_files_are_named(change, words, tmp_path):
    (tmp_path / "fit.json").write_text(change(FORMAT_1.read_text()))
    with pytest.raises(jl.DataError, match=words):
        jl.load(tmp_path / "fit.json")


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError("no space")

    (tmp_path / "fit.json").write_text("old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match="no space"):
        jl.load(FORMAT_1).save(tmp_path / "fit.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_name_and_a_removal_scheme_are_kept(tmp_path):
    sample = jl.Sample.progressive([3.0, 1.0, 2.0, 2.0], removed=[4, 2, 0, 1])
    assert (sample.removals.tolist(), sample.n, sample.counts["right"]) == ([2, 0, 1, 4], 11, 7)
    fit = jl.fit(jl.Exponential.named("Constant <hazard>"), sample)
    assert fit.params["rate"] == pytest.approx(4 / (3 * 1 + 2 + 2 * 2 + 5 * 3))
    fit.save(tmp_path / "fit.json")
    loaded = jl.load(tmp_path / "fit.json")
    assert (loaded.family.name, loaded.data.removals.tolist()) == ("Constant <hazard>", [2, 0, 1, 4])
    jl.fit(jl.Exponential, jl.Sample.hybrid([1.0, 2.0], 5, time=3.0, failures=4)).save(tmp_path / "fit.json")
    assert scheme_of(jl.load(tmp_path / "fit.json").data) == ((), 3.0, 4)
    with pytest.raises(jl.DataError, match="not a count"):
        jl.Sample.progressive([1.0, 2.0], [1, 0.5])


def test_a_file_of_format_2_opens_whole():
    fit = jl.load(FORMAT_1.with_name("fit_format_2.json"))
    assert (fit.family.name, fit.status, fit.data.counts["right_truncated"]) == ("Guaranteed", "at_limit", 6)
    assert fit.params["threshold"] == pytest.approx(fit.data.lower.min(), rel=1e-9)
    d = stats.expon(fit.params["threshold"], 1 / fit.params["rate"])
    assert fit.loglik == pytest.approx((d.logpdf(fit.data.lower) - d.logcdf(fit.data.cutoff)).sum(), abs=1e-6)
