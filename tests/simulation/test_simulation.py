"""Studies: their statistics, and that nothing about how they run changes them."""

import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from scipy import stats

import jaxlife as jl
from jaxlife.simulation import run

WEIBULL = jl.Weibull(1.5, 2.0)
SMALL = {"sizes": [10, 25], "reps": 300, "seed": 4, "censoring": 0.3}


def same(left, right):
    pd.testing.assert_frame_equal(left, right, rtol=1e-8)


def test_the_exponential_matches_its_exact_sampling_distribution():
    n, rate, reps = 10, 2.0, 16000
    row = jl.simulate(jl.Exponential(rate), sizes=[n], reps=reps).table.iloc[0]
    exact, factor = stats.invgamma(n, scale=n * rate), np.exp(stats.norm.ppf(0.975) / np.sqrt(n))
    assert row.bias == pytest.approx(exact.mean() - rate, abs=3 * row.bias_mcse)
    assert row.bias_mcse == pytest.approx(exact.std() / np.sqrt(reps), rel=0.05)
    assert row["median"] == pytest.approx(exact.median(), rel=0.01)
    assert row.mse == pytest.approx(exact.var() + (exact.mean() - rate) ** 2, rel=0.1)
    assert row.coverage == pytest.approx(exact.cdf(rate * factor) - exact.cdf(rate / factor), abs=0.006)
    assert row.n_estimates == row.n_intervals == row.converged == reps


@pytest.mark.parametrize(
    ("censoring", "share"),
    [(0.3, 0.3), ({"time": 0.5}, np.exp(-1)), ({"failures": 15}, 0.25), (jl.Exponential(3.0), 0.6)],
)
def test_censoring_schemes(censoring, share):
    row = jl.simulate(jl.Exponential(2.0), sizes=[20], reps=2000, censoring=censoring).table.iloc[0]
    assert row.censored == pytest.approx(share, abs=0.008)
    assert row["median"] == pytest.approx(2, rel=0.05)


def test_every_replicate_is_accounted_for():
    study = jl.simulate([jl.TROWIE(0.21, 0.97, 2.91), WEIBULL], sizes=[120], reps=500)
    theta, first = study.table.iloc[0], study.replicates[:500]
    assert theta.boundary / 500 == pytest.approx(0.43, abs=0.07)  # from 500 replicates in SciPy
    assert (theta.n_estimates, theta.n_intervals) == (500, 500 - theta.boundary)
    assert theta["mean"] == pytest.approx(first.theta.mean())
    with pytest.warns(jl.FitWarning, match=r"of 2000 replicates .* left out \(\d+ invalid_data"):
        short = jl.simulate(jl.Exponential(1.0), sizes=[3], reps=2000, censoring={"time": 0.2}).table.iloc[0]
    assert short.invalid_data / 2000 == pytest.approx(np.exp(-0.6), abs=0.03)
    assert short.n_estimates + short.invalid_data == 2000


def test_a_replicate_depends_only_on_seed_cell_and_index(monkeypatch):
    plain = jl.simulate(WEIBULL, **SMALL)
    same(jl.simulate(WEIBULL, **SMALL, chunk_size=37).replicates, plain.replicates)
    same(jl.simulate(WEIBULL, **SMALL, start="search").table.round(5), plain.table.round(5))
    with ThreadPoolExecutor(3) as pool:
        same(jl.simulate(WEIBULL, **SMALL, executor=pool, chunk_size=64).table, plain.table)
    longer = jl.simulate(WEIBULL, **SMALL | {"sizes": [25], "reps": 17000})
    assert longer.replicates["shape"][:300].tolist() == pytest.approx(
        plain.replicates["shape"][300:].tolist(), 1e-9
    )
    assert jl.simulate(WEIBULL, **SMALL | {"seed": 5}).table.mse[0] != plain.table.mse[0]


def wait_for_chunks(folder, count):
    deadline = time.monotonic() + 120
    while len(list(folder.glob("*.npz"))) < count:
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_killed_study_resumes(tmp_path):
    design = SMALL | {"reps": 3000}
    options = design | {"chunk_size": 20, "checkpoint": str(tmp_path)}
    script = f"import jaxlife as jl; jl.simulate(jl.Weibull(1.5, 2), **{options})"
    with subprocess.Popen([sys.executable, "-c", script]) as process:
        wait_for_chunks(tmp_path, 5)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    same(jl.simulate(WEIBULL, **design, checkpoint=tmp_path).table, jl.simulate(WEIBULL, **design).table)


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
@pytest.mark.slow
def test_a_lost_dask_worker_changes_nothing(tmp_path):
    design = SMALL | {"reps": 1500}
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**settings) as cluster, Client(cluster) as client, ThreadPoolExecutor(1) as pool:
        victim = next(iter(client.run(os.getpid).values()))
        study = pool.submit(
            jl.simulate, WEIBULL, **design, chunk_size=20, executor=client, checkpoint=tmp_path
        )
        wait_for_chunks(tmp_path, 3)
        os.kill(victim, signal.SIGKILL)
        assert not study.done()
        same(study.result(timeout=200).table, jl.simulate(WEIBULL, **design).table)


def test_a_checkpoint_of_format_1_resumes_whole(tmp_path, monkeypatch):
    folder = shutil.copytree(Path(__file__).parents[1] / "fixtures" / "study_format_1", tmp_path / "study")
    design = {"sizes": [10], "reps": 20, "seed": 4, "censoring": 0.3}
    fresh = jl.simulate(WEIBULL, **design).replicates
    damaged = next(folder.glob("*.npz"))
    contents = bytearray(damaged.read_bytes())
    with monkeypatch.context() as patch:
        patch.setattr(run, "run_chunk", pytest.fail)
        same(jl.simulate(WEIBULL, **design, checkpoint=folder).replicates, fresh)
    contents[contents.index(b"estimate.npy") + 200] ^= 1
    for broken in (contents, contents[:100]):
        damaged.write_bytes(broken)
        with pytest.warns(jl.FitWarning, match="damaged"):
            same(jl.simulate(WEIBULL, **design, checkpoint=folder).replicates, fresh)
    with pytest.raises(jl.DataError, match=r"different study.*seed"):
        jl.simulate(WEIBULL, **design | {"seed": 5}, checkpoint=folder)
    manifest = folder / "study.json"
    manifest.write_text(manifest.read_text().replace('"format_version": 1', '"format_version": 2'))
    with pytest.raises(jl.DataError, match="newer"):
        jl.simulate(WEIBULL, **design, checkpoint=folder)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"dist": jl.Weibull}, "must be a distribution"),
        ({"sizes": [0]}, "each size"),
        ({"reps": 2.5}, "reps"),
        ({"censoring": 5}, "censoring must be a share"),
        ({"censoring": {"failures": 99}}, "failure 99"),
        ({"censoring": 0.3, "estimator": "ls"}, "'ls' needs complete data"),
        ({"start": "serch"}, "Did you mean 'search'"),
    ],
)
def test_bad_designs_are_named(options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        jl.simulate(**{"dist": WEIBULL, "sizes": [10]} | options)


@pytest.mark.skipif(os.name != "posix", reason="needs fork")
def test_a_forking_pool_is_refused_once_jax_has_run():
    jax.devices()
    with (
        ProcessPoolExecutor(mp_context=get_context("fork")) as pool,
        pytest.raises(ValueError, match="spawn"),
    ):
        jl.simulate(WEIBULL, **SMALL, executor=pool)
