"""What a study's table says of awkward replicates, and runs that meet in one checkpoint folder."""

import json
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import jaxlife as jl
from jaxlife.simulation import checkpoint
from jaxlife.simulation.chunks import Chunk, Outcomes
from jaxlife.simulation.design import make_design
from jaxlife.solver.status import Status


def design(dist, seed=0, start="truth"):
    return make_design(dist, [10], 100, seed, None, 0.95, "mle", start)


def outcomes(estimates, status):
    errors = np.where(np.isfinite(estimates), 0.1, np.nan)
    return Outcomes(estimates, errors, np.array(status, np.int8), np.full(100, 10))


@pytest.mark.parametrize(
    ("status", "caution"), [(Status.boundary, "boundary"), (Status.converged, "outlier")]
)
def test_one_runaway_replicate_marks_its_row(status, caution):
    logs = np.random.default_rng(0).normal(0, 0.1, (100, 2))
    logs[0, 0] = 600
    study = jl.Study(design(jl.Weibull(1, 1)), [outcomes(logs, [status] + [0] * 99)], False)
    assert study.table.caution.tolist() == [caution, ""]
    assert f"marked {caution}" in str(study) and "started from the true values" in str(study)
    assert study.summary().equals(study.table)
    kept = np.exp(logs[int(status == Status.boundary) :])
    assert study.summary(over="converged").bias.tolist() == pytest.approx(kept.mean(axis=0) - 1)
    with pytest.raises(ValueError, match="Did you mean 'converged'"):
        study.summary(over="converge")


def test_a_parameter_at_its_limit_has_an_estimate_but_no_interval(tmp_path):
    plan = design(jl.generators.transmuted(jl.Weibull)(a=0.0, shape=1, scale=1), start="search")
    free = np.zeros((100, 3))
    free[:20, 0] = -np.inf
    chunk = Chunk(0, 0, 100)
    checkpoint.Checkpoint(tmp_path, plan, [100]).save(
        chunk, outcomes(free, [Status.at_limit] * 20 + [0] * 80)
    )
    study = jl.Study(plan, [checkpoint.Checkpoint(tmp_path, plan, [100]).load(chunk)], False)
    for table in (study.table, study.summary(over="converged")):
        assert table.bias.tolist() == pytest.approx([-0.2, 0, 0])
        assert table[["coverage", "n_intervals", "at_limit"]].T.to_numpy().tolist() == [
            [1, 1, 1],
            [80, 100, 100],
            [20, 20, 20],
        ]
    assert study.replicates.a[0] == -1 and np.isnan(study.replicates.se_a[0])
    assert "full search" in str(study) and "caution" not in str(study)


@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize("seeds", [(0, 0), (0, 1)])
def test_runs_that_both_find_an_empty_folder_cannot_mix(tmp_path, monkeypatch, seeds, links):
    both, turn, write = threading.Barrier(2, timeout=20), threading.Lock(), checkpoint.write_atomically

    def together(*arguments, **options):
        both.wait()
        with turn:
            write(*arguments, **options)

    def no_links(*_):
        raise PermissionError

    def run(seed, width):
        try:
            store = checkpoint.Checkpoint(tmp_path, design(jl.Weibull(1, 1), seed), [width])
        except jl.DataError as error:
            assert "different study" in str(error)
            return None
        return store.id, store.chunk_sizes

    monkeypatch.setattr(checkpoint, "write_atomically", together)
    monkeypatch.setattr(os, "link", os.link if links else no_links)
    with ThreadPoolExecutor(2) as pool:
        opened = list(filter(None, pool.map(run, seeds, (10, 25))))
    stored = json.loads((tmp_path / "study.json").read_text())
    assert opened == [(stored["id"], stored["chunk_sizes"])] * seeds.count(0)
    assert [path.name for path in tmp_path.iterdir()] == ["study.json"]
