import json
from pathlib import Path

import jax
import pytest


def reference(name):
    return json.loads((Path(__file__).parent / "reference" / f"{name}.json").read_text())


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield
