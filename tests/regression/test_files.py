"""Regressions from files and to files: `read_table`, the command, its report, and saved fits."""

import csv
import io
import json
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest

import jaxlife as jl
from jaxlife.cli import main, regress as command
from tests.regression.scenes import trial

DATA, FRAME = trial()
FAILED = DATA.upper < np.inf
FIXTURE = Path(__file__).parents[1] / "fixtures" / "regression_format_2.json"


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    monkeypatch.setattr(command, "use_cache", lambda: None)
    path = tmp_path / "trial.csv"
    table = FRAME.assign(hours=DATA.lower, failed=1 * FAILED, weight=FRAME.dose**2)
    table.assign(arm=FRAME.arm.replace({"b": "<b>&", "c": "=1+1"})).to_csv(path)

    def regress(*arguments, status=0):
        assert main(["regress", str(path), "--family", "weibull", *map(str, arguments)]) == status
        return capsys.readouterr()

    regress.path = path
    return regress


def test_read_table_keeps_every_other_column():
    text = "hours;status;volts;oil;weight\n14,5;F;1,5;none;70\n33;S;;new;80\n60;F;2;;75"
    data, frame = jl.read_table(io.StringIO(text), ignore="weight", quiet=True)
    assert data.counts["right"] == 1 and data.n == 3
    expected = pd.DataFrame(
        {"volts": [1.5, np.nan, 2.0], "oil": ["none", "new", None], "weight": [70, 80, 75]}
    )
    pd.testing.assert_frame_equal(frame, expected)


def test_the_command_gives_pythons_numbers_in_every_format(run, tmp_path):
    options = "--formula", "weight + arm", "--effect", "ph", "--ancillary", "shape=dose", "--cluster", "site"
    options += "--use", "weight=2,arm=a,dose=1"
    data, frame = jl.read_table(run.path, ignore="weight", quiet=True)
    fit = jl.regress("weibull", data, frame, "weight + arm", "ph", {"shape": "dose"}, frame.site)
    record = json.loads(run(*options, "--format", "json", "--save", tmp_path / "fit.json").out)
    assert record["coef_se"] == pytest.approx(fit.coef_se) and record["n"] == 90
    life = fit.predict("ppf", 0.1, {"weight": 2, "arm": "a", "dose": 1})
    assert record["use"][0]["lower"] == pytest.approx(life.lower[0])
    assert jl.load(tmp_path / "fit.json").coef_se == pytest.approx(fit.coef_se)
    rows = list(csv.DictReader(io.StringIO(run(*options, "--format", "csv").out)))
    assert float(rows[2]["hazard_ratio"]) == pytest.approx(np.exp(fit.coef["weight"]))
    assert float(rows[-2]["estimate"]) == pytest.approx(life.estimate[0])
    assert "shortens life" in run(*options).out
    assert r"shape\textasciitilde{}dose" in run(*options, "--format", "latex").out
    assert "arm = &lt;b&gt;&amp;" in run(*options, "--format", "markdown").out


def test_the_report_has_its_five_plots_and_keeps_text_as_text(run, tmp_path):
    run(
        "--formula",
        "log(dose) + arm",
        "--ignore",
        "weight",
        "--use",
        "dose=0.5,arm=a",
        "--report",
        tmp_path / "r.html",
    )
    page = (tmp_path / "r.html").read_text()
    assert page.count("data:image/svg+xml") == 5 and "Not drawn" not in page and "<b>" not in page
    assert "Life against dose" in page and "extrapolation" in page and "B10 life" in page


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--formula", "dos"], "Did you mean 'dose'"),
        (["--formula", "log(dose - 1.5)"], "trial.csv: line 4: the term log(dose - 1.5) is nan"),
        (["--formula", "dose + arm", "--use", "dose=1"], "need a value for arm"),
        (["--formula", "arm", "--use", "arm=z"], "unknown level 'z'"),
        (["--formula", "dose", "--use", "dose=hot"], "needs a number"),
        (["--formula", "dose", "--ancillary", "shape"], "PARAMETER=FORMULA"),
        (["--formula", "open('x', 'w')"], "unknown function 'open'"),
    ],
)
def test_the_command_names_what_is_wrong(run, options, message):
    assert message in run("--ignore", "weight", *options, status=2).err


def test_life_against_stress_reaches_the_conditions_of_use():
    matplotlib.use("Agg")
    fit = jl.regress("weibull", DATA, FRAME, "dose + arm")
    ax = jl.plot.life_stress(fit, use={"dose": 0.2, "arm": "b"})
    doses, lives = ax.lines[2].get_data()
    assert doses[0] == 0.2 and lives == pytest.approx(fit.at({"dose": doses, "arm": "b"}).ppf(0.1))
    moved = DATA.lower * np.exp(
        fit.coef["arm[T.b]"] - FRAME.arm.map({"a": 0} | {k: fit.coef[f"arm[T.{k}]"] for k in "bc"})
    )
    assert ax.lines[3].get_ydata() == pytest.approx(moved[FAILED].to_numpy())
    assert [text.get_text() for text in jl.plot.groups(fit).get_legend().get_texts()] == [
        f"arm = {k}" for k in "abc"
    ]
    matplotlib.pyplot.close("all")


def test_the_stored_version_2_opens_with_its_terms_and_levels():
    fit = jl.load(FIXTURE)
    frame = FRAME.assign(arm=pd.Categorical(FRAME.arm, ["c", "a", "b"]))
    fresh = jl.regress("weibull", DATA, frame, "poly(dose, 2) + arm", "po", {"shape": "log(dose)"}, "site")
    assert list(fit.coef)[2] == "arm[T.a]" and fit.coef == pytest.approx(fresh.coef, rel=1e-6)
    pd.testing.assert_frame_equal(*(each.predict("sf", 3.0, FRAME[:4]) for each in (fit, fresh)), rtol=1e-5)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("formula", "__import__('pathlib').Path('ran').touch()"),
        ("formula", "poly(dose, 2, raw=open('ran', 'w'))"),
        ("formula", "dose"),
        ("effect", "aft"),
        ("levels", {"arm": ["a", "b"]}),
        ("covariates", {"dose": [1.0]}),
        ("cluster", [0]),
        ("ancillary", 3),
    ],
)
def test_a_damaged_file_is_refused_and_runs_nothing(key, value, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    record = json.loads(FIXTURE.read_text())
    record["regression"][key] = value
    Path("fit.json").write_text(json.dumps(record))
    with pytest.raises(jl.DataError, match="damaged"):
        jl.load("fit.json")
    assert not Path("ran").exists()
