"""Tables that fit the terminal."""

import numpy as np
import pytest
from rich.cells import cell_len

from jaxlife.inference.text import Display


@pytest.mark.parametrize("seed", range(20))
def test_every_line_fits_and_every_column_is_shown_or_named(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    columns = {"name": ["泵" * rng.integers(1, 60), "long name " * rng.integers(1, 12)]}
    columns |= {f"c{i}x": rng.normal(size=2) for i in range(rng.integers(1, 25))} | {"status": ["ok", "no"]}
    table, width = Display("title " * 30, columns, ["note " * 40]), rng.integers(40, 120)
    monkeypatch.setenv("COLUMNS", str(width))
    assert max(map(cell_len, table.text().splitlines())) <= width
    assert all(table.text().count(name) == 1 for name in list(columns)[1:])
    assert "status" in table.text().split("\n\n")[1]


def test_a_pipe_keeps_every_column(monkeypatch, capsys):
    monkeypatch.delenv("COLUMNS", raising=False)
    columns = {f"column{i}": [1.0] for i in range(40)}
    assert Display("", columns, []).text().splitlines()[2].split() == list(columns)


@pytest.mark.parametrize("width", range(30, 80, 7))
def test_limits_are_shown_in_pairs(width, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(width))
    names = ["shape", "scale", "lower_shape", "upper_shape", "lower_scale", "upper_scale"]
    shown = Display("", {"group": ["a"]} | {name: [1.5] for name in names}, []).text().splitlines()[2]
    assert shown.count("lower") == shown.count("upper") == min((width - 19) // 26, 2)
