"""`--b`, `--at`, `--side` and `--unit`, against the exponential's closed forms."""

import csv
import io
import json

import numpy as np
import pytest
from scipy import stats

from jaxlife.cli import causes, fitting, main, regress

TIMES = 100 * np.random.default_rng(5).exponential(size=80)
ASKED = "--b", "1", "--at", "30", "--side", "lower", "--level", "0.9"


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    for module in (causes, fitting, regress):
        monkeypatch.setattr(module, "use_cache", lambda: None)
    rows = "hours,line\n" + "".join(f"{time},{'uv'[i // 40]}\n" for i, time in enumerate(TIMES))

    def command(name, *arguments, text=rows, family="exponential", status=0):
        (tmp_path / "t.csv").write_text(text)
        assert main([name, str(tmp_path / "t.csv"), "--family", family, *arguments]) == status
        return capsys.readouterr()

    return command


def measures(mean):
    return [-np.log(0.99) * mean, np.log(2) * mean, mean, np.exp(-30 / mean)]


def lower_bounds(times):
    return measures(times.mean() / np.exp(stats.norm.ppf(0.9) / np.sqrt(len(times))))


def test_one_fit(run):
    record = json.loads(run("fit", *ASKED, "--format", "json").out)
    table = record["lives"]["table"]
    assert [row["estimate"] for row in table] == pytest.approx(measures(TIMES.mean()))
    assert [row["lower"] for row in table] == pytest.approx(lower_bounds(TIMES), rel=1e-5)
    assert record["unit"] == "hours" and [row["upper"] for row in table] == [None, None, None, 1]
    rows = list(csv.DictReader(io.StringIO(run("fit", *ASKED, "--unit", "km", "--format", "csv").out)))
    assert [row["parameter"] for row in rows[:2]] == ["rate", "B1 life (km)"]
    assert len(run("fit", "--format", "csv").out.splitlines()) == 2


def test_groups_and_regression_agree(run):
    groups = json.loads(run("fit", "--by", "line", *ASKED, "--format", "json").out)
    uses = "--formula", "line", "--use", "line=u", "--use", "line=v"
    rows = json.loads(run("regress", *uses, *ASKED, "--format", "json").out)["use"]
    expected = pytest.approx([*lower_bounds(TIMES[:40]), *lower_bounds(TIMES[40:])], rel=1e-5)
    assert [row["lower"] for group in groups for row in group["lives"]["table"]] == expected
    assert [row["lower"] for row in rows] == expected


def test_modes(run):
    system = json.loads(run("fit", "--cause", "line", *ASKED, "--format", "json").out)["system"]
    assert [row["estimate"] for row in system["lives"]] == pytest.approx(measures(TIMES.mean()))
    # The modes' rates sum to one exponential's, and so do their variances.
    assert [row["lower"] for row in system["lives"]] == pytest.approx(lower_bounds(TIMES), rel=1e-5)
    assert [row["upper"] for row in system["lives"]] == [None, None, None, 1]


@pytest.mark.parametrize(("label", "doubt"), [("Preventive", "read as failures"), ("U", "spell them alike")])
def test_doubtful_modes(run, label, doubt):
    text = "hours,mode\n" + "".join(f"{time},{('u', label)[i // 40]}\n" for i, time in enumerate(TIMES))
    assert doubt in run("fit", "--cause", "mode", text=text).err
    assert doubt not in run("fit", "--cause", "line").err


def test_groups_are_tested_in_the_terminal(run):
    statistic = 80 * np.log(TIMES.mean() ** 2 / (TIMES[:40].mean() * TIMES[40:].mean()))
    (line,) = (line for line in run("fit", "--by", "line").out.splitlines() if "Common distribution" in line)
    expected = [stats.chi2.sf(statistic, 1), statistic, 1]
    assert list(map(float, line.split()[-3:])) == pytest.approx(expected, rel=1e-3)


def test_extrapolated_groups_are_named(run):
    between = (TIMES[:40].max() + TIMES[40:].max()) / 2
    out = " ".join(run("fit", "--by", "line", "--at", str(between)).out.split())
    assert f"beyond their last time (1 of 2): {'uv'[int(TIMES[:40].max() > between)]!r}" in out


def test_a_unit_that_contradicts_the_file(run):
    assert "nothing is converted" in run("fit", "--unit", "days").err
    assert "converted" not in run("fit", "--unit", "h").err


def test_no_failures(run):
    text = "hours,status,count\n30,0,22\n"
    assert "--side lower" in run("fit", text=text, family="weibull", status=2).err
    out = run("fit", "--fix", "shape=2", *ASKED, "--format", "json", text=text, family="weibull").out
    assert json.loads(out)["lives"]["table"][-1]["lower"] == pytest.approx(0.1 ** (1 / 22))


@pytest.mark.parametrize("bad", ["--b=100", "--b=ten", "--at=-1", "--at=1,,2", "--at=nan"])
def test_bad_numbers(run, bad):
    assert f"{bad.split('=')[0]} takes" in run("fit", bad, status=2).err
