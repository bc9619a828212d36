"""The layout for accelerators, run on the CPU: its answers, its traffic and its idle lanes."""

import jax
import numpy as np
import pandas as pd
import pytest

import jaxlife as jl
from jaxlife.execution import compilation, kernels
from jaxlife.simulation import chunks, draws

TROWIE = jl.TROWIE(0.9, 0.97, 2.91)


@pytest.fixture
def calls(monkeypatch):
    """Every kernel that runs under the wide strategy, with its static argument, arguments and result."""
    seen, call = [], compilation.call

    def recorded(kernel, static, device, *arguments):
        seen.append((kernel, static, arguments, call(kernel, static, device, *arguments)))
        return seen[-1][-1]

    monkeypatch.setenv("JAXLIFE_STRATEGY", "wide")
    monkeypatch.setattr(compilation, "call", recorded)
    return seen


@pytest.mark.slow
def test_a_study_keeps_its_lanes_busy_and_its_answers(calls, monkeypatch):
    wide = jl.simulate(TROWIE, sizes=[30], reps=500).replicates
    assert [kernel for kernel, *_ in calls] == [draws.draw, kernels.whole_search]
    useful, spent, _ = np.asarray(calls[1][-1].work)
    assert useful / spent > 0.6
    monkeypatch.setenv("JAXLIFE_STRATEGY", "serial")
    serial = jl.simulate(TROWIE, sizes=[30], reps=500).replicates
    assert wide.status.tolist() == serial.status.tolist()
    assert wide.status.value_counts()[["boundary", "converged"]].min() > 100
    kept = wide.status == "converged"
    pd.testing.assert_frame_equal(wide[kept], serial[kept], rtol=1e-4)


@pytest.mark.parametrize("n", [20, 3000])
def test_few_bytes_cross_whatever_the_sample_size(n, calls, monkeypatch):
    fetched, fetch = [], chunks.fetch
    monkeypatch.setattr(chunks, "fetch", lambda *what: fetched.append(fetch(*what)) or fetched[-1])
    row = jl.simulate(jl.Weibull(1.5, 2.0), sizes=[n], reps=100, censoring=0.3).table.iloc[0]
    assert row["median"] == pytest.approx(1.5, rel=0.1)
    sent = [leaf for call in calls for leaf in jax.tree.leaves(call[2]) if not isinstance(leaf, jax.Array)]
    assert sum(leaf.nbytes for leaf in sent) < 200  # in all
    # Two estimates and two errors, the failures, the status and a flag.
    assert sum(leaf.nbytes for leaf in jax.tree.leaves(fetched)) == 100 * (4 * 8 + 4 + 1 + 1)
    assert len(calls[0][-1][0].time) == 128  # replicates drawn


def test_a_chunk_lowers_for_cuda_without_callbacks(monkeypatch, x64):
    lowered = []

    def lower(kernel, static, device, *arguments):
        function = jax.jit(kernel, static_argnums=0)
        lowered.append(jax.export.export(function, platforms=["cuda"])(static, *arguments).mlir_module())
        return jax.tree.map(
            lambda leaf: np.zeros(leaf.shape, leaf.dtype), function.eval_shape(static, *arguments)
        )

    monkeypatch.setenv("JAXLIFE_STRATEGY", "wide")
    monkeypatch.setattr(compilation, "call", lower)
    jl.simulate(jl.GE(2.0, 1.0), sizes=[20], reps=50, censoring=0.3, start="search")
    jl.simulate(jl.Gamma(2.0, 1.0), sizes=[20], reps=50, estimator="cvm")
    assert len(lowered) == 4
    for module in lowered:
        assert "stablehlo.while" in module
        assert "custom_call" not in module  # which is what a host callback lowers to


def test_doubtful_replicates_are_settled_on_the_host(calls):
    family = jl.generators.proportional_hazards(jl.Exponential)
    table = jl.simulate(family(2.0, 1.0), sizes=[10], reps=16).table
    assert table.not_identified.tolist() == [16, 16]
    assert {kernel.__name__ for kernel, *_ in calls[2:]} == {"_fused"}
