"""Studies with several estimators, targets, other intervals, and progressive or hybrid tests."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import jaxlife as jl
from jaxlife.inference import replicates
from jaxlife.simulation import chunks, run
from jaxlife.simulation.summary import with_ranks
from jaxlife.simulation.targets import Targets

WEIBULL, EXPONENTIAL = jl.Weibull(1.5, 2.0), jl.Exponential(2.0)
REMOVALS = [5, 0, 0, 2, 0, 0, 0, 3]
STORED = {
    "reps": 12,
    "seed": 4,
    "censoring": {"removals": REMOVALS},
    "estimator": ["mle", "mps"],
    "targets": {"B10": lambda d: d.ppf(0.1)},
}


def test_a_progressive_test_of_an_exponential_has_the_exact_bias():
    table = jl.simulate(EXPONENTIAL, reps=16000, censoring={"removals": REMOVALS}).table
    row, exact = table.iloc[0], stats.invgamma(8, scale=16)
    assert (len(table), row.n, row.censored) == (1, 18, pytest.approx(10 / 18))
    assert row.bias == pytest.approx(2 / 7, abs=3 * row.bias_mcse)
    assert row.rmse == pytest.approx(np.hypot(exact.std(), 2 / 7), rel=0.05)
    assert row.relative_error == pytest.approx(exact.expect(lambda x: abs(x / 2 - 1)), rel=0.03)
    assert row.length == pytest.approx(exact.mean() * 2 * np.sinh(1.96 / 8**0.5), rel=0.01)


def test_a_hybrid_test_stops_at_whichever_comes_first():
    row = jl.simulate(EXPONENTIAL, [20], reps=4000, censoring={"time": 0.4, "failures": 11}).table.iloc[0]
    expected = stats.binom(20, -np.expm1(-0.8)).expect(lambda count: np.minimum(count, 11))
    assert row.censored == pytest.approx(1 - expected / 20, abs=0.004)


def test_estimators_share_their_samples_and_are_ranked():
    names, design = ["mle", "mps", "rank"], {"sizes": [12, 30], "reps": 200, "censoring": 0.2}
    study = jl.simulate(WEIBULL, estimator=names, **design)
    alone = jl.simulate(WEIBULL, estimator="mps", **design).table
    rows = study.table[study.table.estimator == "mps"].reset_index(drop=True)
    pd.testing.assert_frame_equal(rows[alone.columns], alone)
    assert study.table["rank"].tolist() == study.table.groupby(["n", "parameter"]).mse.rank().tolist()
    assert study.ranks.loc["total"].to_dict() == study.table.groupby("estimator")["rank"].sum().to_dict()
    assert len(study.replicates) == 1200 and "rank" not in alone


@pytest.mark.parametrize("interval", ["log", "wald", "profile"])
def test_each_interval_has_its_exact_coverage(interval):
    study = jl.simulate(EXPONENTIAL, [5], reps=500, level=0.8, interval=interval)
    ratio, z = 2 / study.replicates.rate, stats.norm.ppf(0.9)
    distance = {
        "log": np.log(ratio) ** 2,
        "wald": (ratio - 1) ** 2,
        "profile": 2 * (ratio - 1 - np.log(ratio)),
    }
    assert study.table.coverage[0] == pytest.approx(np.mean(5 * distance[interval] < z**2))


def test_a_bootstrap_interval_is_exact_for_a_progressive_exponential():
    study = jl.simulate(
        EXPONENTIAL, reps=12, censoring={"removals": [4, 0, 1]}, interval="bootstrap", level=0.8
    )
    ratios = np.random.default_rng(0).gamma(3, size=10**5) / 3
    deviance = ratios - 1 - np.log(ratios)
    width = np.ptp(ratios[deviance < np.quantile(deviance, 0.8)])
    assert study.table.length[0] == pytest.approx(width * study.replicates.rate.mean(), rel=0.05)


def test_targets_are_functions_of_each_fit():
    targets = {
        "mean": lambda d: d.mean(),
        "plain": lambda d: float(d.params["scale"]),
        "R": lambda d: d.sf(1),
    }
    study = jl.simulate(WEIBULL, [40], reps=300, targets=targets)
    each, table = study.replicates, study.table.set_index("parameter")
    assert each["mean"].tolist() == pytest.approx(
        (each.scale * special.gamma(1 + 1 / each["shape"])).tolist()
    )
    assert each.se_plain.tolist() == pytest.approx(each.se_scale.tolist(), rel=1e-6)
    pd.testing.assert_series_equal(table.loc["plain"], table.loc["scale"], check_names=False)
    assert table.true["R"] == pytest.approx(np.exp(-(0.5**1.5)))
    assert each.se_R.mean() == pytest.approx(each.R.std(), rel=0.12)
    sent = pickle.loads(pickle.dumps(Targets.checked(targets, [WEIBULL])))
    assert [target.broadcasts for target in sent.each] == [True, False, True]


def test_a_study_fits_as_a_batch_does(monkeypatch):
    """Its sizes and its least-squares estimators share one kernel, and here its sandwich is compiled."""
    monkeypatch.setattr(chunks, "_MANY_ROWS", 0)
    drawn, draw = [], chunks.draw_rows
    monkeypatch.setattr(chunks, "draw_rows", lambda *a: drawn.append((a[1].n, found := draw(*a))) or found)
    study = jl.simulate(WEIBULL, [33, 70], reps=20, estimator=["cvm", "wls"]).replicates
    assert len(drawn) == 2
    for n, (rows, _) in drawn:
        for name in ("cvm", "wls"):
            times = np.exp(np.asarray(rows.time)[:20, :n])
            expected, columns = (
                jl.fit_batch(jl.Weibull, times, estimator=name).to_frame(),
                ["shape", "se_scale"],
            )
            found = study[(study.n == n) & (study.estimator == name)]
            assert found[columns].to_numpy() == pytest.approx(expected[columns].to_numpy(), rel=1e-6)


def test_a_thresholds_interval_ends_at_the_first_failure(tmp_path):
    design = {"dist": jl.generators.threshold(jl.Exponential)(0.01, 1.0), "sizes": [10], "reps": 200}
    for _ in range(2):  # the second time from the checkpoint
        row = jl.simulate(**design, estimator="mps", checkpoint=tmp_path).table.iloc[0]
        assert row.parameter == "threshold" and 0.05 < row.length < 0.3  # the first failure's mean is 0.11
    with pytest.raises(ValueError, match="never fail"):
        jl.simulate(jl.generators.cure(jl.Exponential)(0.3, 1.0), censoring=0.5)


def test_the_device_path_gives_the_same_study(monkeypatch):
    design = STORED | {"estimator": ["rank"]}
    on_the_host = jl.simulate(WEIBULL, **design).replicates
    monkeypatch.setenv("JAXLIFE_STRATEGY", "wide")
    pd.testing.assert_frame_equal(jl.simulate(WEIBULL, **design).replicates, on_the_host, rtol=1e-6)


def test_a_stored_comparison_resumes_and_knows_its_targets(tmp_path, monkeypatch):
    stored = Path(__file__).parents[1] / "fixtures" / "study_format_1_compared"
    folder, fresh = shutil.copytree(stored, tmp_path / "study"), jl.simulate(WEIBULL, **STORED).table
    monkeypatch.setattr(run, "run_chunk", pytest.fail)
    pd.testing.assert_frame_equal(jl.simulate(WEIBULL, **STORED, checkpoint=folder).table, fresh, rtol=1e-6)
    for change, words in [
        ({"targets": {"B10": lambda d: d.ppf(0.2)}}, "definition of a target"),
        ({"targets": None}, "targets"),
        ({"estimator": ["mps", "mle"]}, "estimator"),
        ({"censoring": {"removals": REMOVALS[::-1]}}, "censoring"),
        ({"interval": "bootstrap"}, "limits"),
    ]:
        with pytest.raises(jl.DataError, match=f"differs in: {words}"):
            jl.simulate(WEIBULL, **STORED | change, checkpoint=folder)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"censoring": {"removals": [5, 0, 3]}}, "account for 11 units.*has 10"),
        ({"censoring": {"removals": [8.5, 0]}}, "each removal"),
        ({"censoring": {"removals": 3}}, "removals must list"),
        ({"censoring": {"time": 1, "failures": 11}}, "failure 11"),
        ({"estimator": ["mle", "mle"]}, "none twice"),
        ({"estimator": ["mle", "ad"], "censoring": 0.2}, "'ad' needs complete data"),
        ({"estimator": ["mle", "ad"], "interval": "profile"}, "no profile"),
        ({"targets": {"shape": lambda d: 1.0}}, "name of a parameter"),
        ({"targets": {"two": lambda d: d.ppf([0.1, 0.2])}}, "one finite number"),
        ({"targets": ["mean"]}, "map names to functions"),
    ],
)
def test_bad_designs_are_named(options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        jl.simulate(WEIBULL, [10], **options)


def bootstrapped(sample):
    noise = np.random.default_rng(0).exponential(size=(4000, 1, sample.n))
    rows = replicates.draw(jl.Exponential, np.log([2.0]), replicates.design_of(sample), noise)
    return np.exp(rows.time), rows.failed


def test_a_bootstrap_repeats_a_progressive_test():
    times, failed = bootstrapped(jl.Sample.progressive([0.1, 0.2, 0.5], [4, 0, 1]))
    assert (failed == [1, 0, 0, 0, 0, 1, 1, 0]).all()
    assert times.mean(axis=0) == pytest.approx(np.cumsum([1 / 8, 0, 0, 0, 0, 1 / 3, 1 / 2, 0]) / 2, rel=0.05)


@pytest.mark.parametrize("seen", [[0.1, 0.2], [0.1, 0.2, 0.25]])
def test_a_bootstrap_repeats_a_hybrid_test_however_it_ended(seen):
    times, failed = bootstrapped(jl.Sample.hybrid(seen, 6, time=0.3, failures=3))
    chances = stats.binom(6, -np.expm1(-0.6)).pmf([0, 1, 2])
    assert np.bincount(failed.sum(axis=1)) / 4000 == pytest.approx([*chances, 1 - chances.sum()], abs=0.02)
    assert times.max() == pytest.approx(0.3)


def test_a_bootstrap_stays_between_entry_and_cutoff():
    entry, cutoff = np.array([0, 0.2, 0.3]), np.array([0.5, 0.9, np.inf])
    times, _ = bootstrapped(jl.Sample([0.4, 0.5, 0.6], entry=entry, cutoff=cutoff))
    for drawn, low, high in zip(times.T, entry, cutoff, strict=True):
        assert stats.kstest(drawn, stats.truncexpon(2 * (high - low), low, 0.5).cdf).pvalue > 0.001


def test_estimators_that_coincide_share_a_rank():
    rows = [{"rmse": error} for error in (0.3 * (1 + 1e-9), 0.3, 0.3001, np.nan)]
    assert [row["rank"] for row in with_ranks(rows, [0] * 4)] == [1, 1, 3, 4]
