"""A failure in XLA is worked around, or reported in a line."""

import jax
import numpy as np
import pytest

import jaxlife as jl
from jaxlife.execution import compilation, serial

TIMES = np.array([1.0, 2.0, 5.0])


@pytest.fixture(autouse=True)
def nothing_compiled(monkeypatch):
    monkeypatch.delenv("JAXLIFE_CACHE_DIR", raising=False)
    monkeypatch.setattr("jaxlife.execution.cache._chosen", None)
    monkeypatch.setattr(compilation, "_slot", lambda key: compilation._Slot())
    monkeypatch.setattr(serial, "_unfusable", set())


def refusing(monkeypatch, refuses, message):
    compile_ = jax.stages.Lowered.compile

    def attempt(lowered, options=None):
        if refuses(lowered, options):
            raise jax.errors.JaxRuntimeError(message)
        return compile_(lowered, options)

    monkeypatch.setattr(jax.stages.Lowered, "compile", attempt)


def test_plain_compilation_is_the_fallback(monkeypatch):
    refusing(monkeypatch, lambda lowered, options: options or "small_call" in lowered.as_text(), "INTERNAL")
    assert jl.fit("exponential", TIMES).params["rate"] == pytest.approx(3 / 8, rel=1e-12)


@pytest.mark.parametrize(
    ("message", "error", "words"),
    [
        ("INTERNAL: no\n%fusion.1 = f64[]", RuntimeError, r"\(INTERNAL: no\)"),
        ("RESOURCE_EXHAUSTED", MemoryError, "memory"),
    ],
)
def test_a_failure_shows_no_program(message, error, words, monkeypatch):
    refusing(monkeypatch, lambda *_: True, message)
    with pytest.raises(error, match=words):
        jl.fit("exponential", TIMES)


def test_one_function_may_ignore_an_argument():
    fused = jax.jit(lambda x, y: compilation.as_one_function(lambda x, y: 2 * x, x, y))
    assert fused(np.ones((2, 2)), np.ones(3))[:-1].tolist() == [[2, 2], [2, 2]]
