"""`fit_batch` on batched Samples, labelled data and executors."""

from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import jaxlife as jl


def exponential_batch(sets):
    """Censored, truncated and padded, with the closed form of each rate."""
    rng = np.random.default_rng(sets)
    entry = rng.random((sets, 12)) * (rng.random((sets, 12)) < 0.5)
    time, event = entry + rng.exponential(size=entry.shape), rng.random(entry.shape) < 0.7
    weights = rng.integers(0, 4, entry.shape).astype(float)
    event[:, 0], weights[:, 0] = True, 1.0
    rate = (weights * event).sum(axis=1) / (weights * (time - entry)).sum(axis=1)
    return np.where(weights > 0, time, np.nan), event.astype(float), entry, weights, rate


@pytest.mark.parametrize(("sets", "wrap"), [(9, np.asarray), (5000, np.asarray), (9, jnp.asarray)])
def test_each_kind_of_bad_set_is_refused_alone(sets, wrap):
    time, event, entry, weights, rate = exponential_batch(sets)
    time[0, 0], event[1, 0], entry[2, 0], weights[3, 0], event[4], weights[5] = -1, 2, 99, -1, 0, 0
    batch = jl.fit_batch("exponential", jl.Sample(*map(wrap, (time, event, entry, weights))))
    assert batch.status.tolist() == ["invalid_data"] * 6 + ["converged"] * (sets - 6)
    assert batch.params["rate"][6:] == pytest.approx(rate[6:], rel=1e-9 if wrap is np.asarray else 1e-5)
    assert batch.n[6:] == pytest.approx(weights.sum(axis=1)[6:])
    reasons = ("-1 is negative", "event code", "entry 99", "weight -1", "no failures", "every weight is 0")
    assert [reason in batch[i].message for i, reason in enumerate(reasons)] == [True] * 6
    assert batch[7].data.n == weights[7].sum()


@pytest.mark.parametrize("sets", [5, 5000])
def test_unweighted_censored_sets(sets):
    rng = np.random.default_rng(0)
    time, event = rng.exponential(size=(sets, 10)), rng.random((sets, 10)) < 0.7
    event[:, 5] = True
    time[0, 0], event[0, 0] = 0, False  # says nothing
    time[1, 5], time[2, 3], event[3] = 0, np.nan, False
    batch = jl.fit_batch("exponential", jl.Sample(time, event))
    rate = event.sum(axis=1) / time.sum(axis=1)
    rate[1:4] = np.nan
    assert batch.params["rate"] == pytest.approx(rate, rel=1e-9, nan_ok=True)
    assert batch.status[1:4].tolist() == ["invalid_data"] * 3


def test_inspections_with_one_schedule_for_all_sets():
    counts = np.array([[3, 7], [5, 5], [9, 1]])
    batch = jl.fit_batch("exponential", jl.Sample.intervals([[0, 2]] * 3, [2, np.inf], weights=counts))
    assert batch.params["rate"] == pytest.approx(-np.log(counts[:, 1] / 10) / 2, rel=1e-9)


def test_other_estimators_take_weighted_batches():
    time = np.random.default_rng(0).exponential(size=(2, 6))
    batch = jl.fit_batch("exponential", jl.Sample(time, weights=[2, 1, 0, 1, 1, 1]), estimator="cvm")
    plain = jl.fit("exponential", time[1, [0, 0, 1, 3, 4, 5]], estimator="cvm")
    assert batch[1].params == pytest.approx(plain.params, rel=1e-9)


def test_labels_are_kept():
    frame = pd.DataFrame({"line": [2, 2, 1, 1, 0], "site": list("aabbb"), "life": [1.0, 3, 4, 6, 10]})
    groups = frame.groupby("line", sort=False)["life"]
    for data in (groups, groups.apply(list)):
        batch = jl.fit_batch("exponential", data)
        assert [batch[line].params["rate"] for line in (0, 1, 2)] == pytest.approx([0.1, 0.2, 0.5])
        assert batch.to_frame().index.name == "line"
    nested = jl.fit_batch("exponential", frame.groupby(["site", "line"])["life"])
    assert nested["b", 1].params["rate"] == pytest.approx(nested.to_frame().rate["b", 1]) == 0.2
    for data, words in [
        (frame.groupby("line"), "choose the times"),
        (frame.assign(line=[1, 1, 2, 2, None]).groupby("line")["life"], "no group label"),
        (pd.Series([[1.0], [2.0]], index=[1, 1]), "same label"),
    ]:
        with pytest.raises(jl.DataError, match=words):
            jl.fit_batch("exponential", data)


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_executors(capsys):
    *columns, rate = exponential_batch(9000)
    settings = {
        "n_workers": 1,
        "processes": False,
        "protocol": "tcp://",
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**settings) as cluster, Client(cluster) as client, ThreadPoolExecutor(2) as pool:
        for executor in (client, pool):
            batch = jl.fit_batch("exponential", jl.Sample(*columns), executor=executor, progress=True)
            assert batch.params["rate"] == pytest.approx(rate, rel=1e-9)
    assert "9000/9000" in capsys.readouterr().err
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        ragged = jl.fit_batch(
            "exponential", [[1.0, 3.0], [], [4.0]], executor=pool, optimizer=optax.adam(0.05)
        )
    assert ragged.params["rate"] == pytest.approx([0.5, np.nan, 0.25], rel=1e-5, nan_ok=True)
