import gc
import json
import os
from pathlib import Path

import jax
import pytest

# Tracing makes many objects and few cycles, and the workers that inherit this already fill the cores.
gc.set_threshold(50_000, 20, 100)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_addoption(parser):
    parser.addoption("--whole-sweep", action="store_true", help="run every case of tests/sweep, not a slice")
    parser.addoption("--every", type=int, default=1, metavar="N", help="run only every Nth test")


def pytest_collection_modifyitems(config, items):
    items[:] = items[:: config.getoption("every")]


def reference(name):
    return json.loads((Path(__file__).parent / "reference" / f"{name}.json").read_text())


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield


@pytest.fixture
def compilations():
    """A list that grows by one whenever XLA compiles."""
    seen = []

    def listen(event, *_, **__):
        if event.endswith("backend_compile_duration"):
            seen.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield seen
    jax.monitoring.unregister_event_duration_listener(listen)
