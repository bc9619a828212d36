"""The command line: in this process for its output, and in a new one for what only a process shows."""

import csv
import io
import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

import jaxlife as jl
from jaxlife.cli import fitting, main, studies

AWKWARD = ["<b>x</b>", "=1+1", "[red]", "50%_a", "a|b\x1b[31m"]


@pytest.fixture
def run(capsys, monkeypatch):
    for module in (fitting, studies):
        monkeypatch.setattr(module, "use_cache", lambda: None)  # it would stay on for other tests

    def command(*arguments, status=0):
        assert main([str(argument) for argument in arguments]) == status
        return capsys.readouterr()

    return command


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_compare(run):
    out, err = run("compare", "glass_fibre", "--format", "json")
    result = strict(out)
    assert (result["best"], len(result["table"])) == ("Weibull", 11)
    assert result["table"][0]["loglik"] == pytest.approx(-15.206840491091205)
    assert "63 failed" in err


def test_fit_from_a_file(run, tmp_path):
    (tmp_path / "t.csv").write_text("time,event\n5,1\n8,0\n11,1\n")
    options = ["--family", "weibull", "--fix", "shape=1", "--ci", "profile", "--save", tmp_path / "fit.json"]
    out, err = run("fit", tmp_path / "t.csv", *options, "--format", "json")
    result = strict(out)
    assert (result["params"], result["n"], result["status"]) == ({"scale": pytest.approx(12)}, 3, "converged")
    assert "2 failed" in err
    assert jl.load(tmp_path / "fit.json").params == result["params"]


def test_no_maximum_is_null_in_json_and_a_warning(run):
    out, err = run("fit", "glass_fibre", "--family", "lomax", "--format", "json")
    assert strict(out)["se"] == {"shape": None, "scale": None}
    assert "warning: Lomax: boundary" in err


def test_a_fleet_of_groups(run, tmp_path):
    rng, rows = np.random.default_rng(0), []
    for group in range(2000):
        rows += [(f"g{group}", t, int(group % 500 > 0)) for t in rng.exponential(size=rng.integers(2, 40))]
    (tmp_path / "fleet.csv").write_text("model,time,event\n" + "".join(f"{g},{t},{e}\n" for g, t, e in rows))
    out, _ = run("fit", tmp_path / "fleet.csv", "--family", "exponential", "--by", "model", "--format", "csv")
    table = list(csv.DictReader(io.StringIO(out)))
    assert [row["status"] for row in table] == [
        "converged" if g % 500 else "invalid_data" for g in range(2000)
    ]
    assert float(table[7]["rate"]) == pytest.approx(1 / np.mean([t for g, t, _ in rows if g == "g7"]))


@pytest.mark.parametrize(
    ("form", "expected"),
    [
        ("table", ["<b>x</b>", "[red]", r"a|b\x1b[31m"]),
        ("csv", ["\n'=1+1,", "\n<b>x</b>,"]),
        ("markdown", ["&lt;b&gt;x", r"\[red\]", r"a\|b"]),
        ("latex", [r"\textless{}b\textgreater{}", "\n{[}red{]} &", r"50\%\_a"]),
    ],
)
def test_names_stay_text(run, tmp_path, form, expected):
    (tmp_path / "t.csv").write_text("50%_a,time\n" + "".join(f"{g},{t}\n" for g in AWKWARD for t in (1, 2)))
    out, _ = run("fit", tmp_path / "t.csv", "--family", "exponential", "--by", "50%_a", "--format", form)
    assert [text for text in expected if text not in out] == []


@pytest.mark.parametrize("form", ["csv", "markdown"])
def test_files_keep_every_character_on_a_narrow_console(run, tmp_path, monkeypatch, form):
    (tmp_path / "t.csv").write_text("site,time\nŁódź,1\nŁódź,2\n東京,3\n東京,5\n", encoding="utf-8")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), encoding="cp1252"))
        run("fit", tmp_path / "t.csv", "--family", "exponential", "--by", "site", "--format", form)
    written = console.buffer.getvalue().decode("utf-8")
    assert "Łódź" in written and "東京" in written


def test_simulate_matches_the_library(run):
    options = ["--params", "shape=1.5,scale=2", "--sizes", "10,25", "--reps", 300, "--censoring", 0.3]
    table = strict(run("simulate", "--family", "weibull", *options, "--format", "json").out)["table"]
    expected = jl.simulate(jl.Weibull(1.5, 2), sizes=[10, 25], reps=300, censoring=0.3).table
    assert [row["mse"] for row in table] == expected.mse.tolist()


def test_posterior_with_a_conjugate_prior(run, tmp_path):
    options = ["--family", "exponential", "--priors", "rate=gamma(2, 5)", "--format", "json"]
    options += ["--report", str(tmp_path / "post.html")]
    summary = strict(run("posterior", "glass_fibre", *options).out)["summary"]["rate"]
    assert summary["mean"] == pytest.approx(65 / (5 + jl.datasets.load("glass_fibre").sum()), rel=0.01)
    page = (tmp_path / "post.html").read_text(encoding="utf-8")
    assert page.count("<img") == 2 and "Probability plot" in page and "<dt>WAIC</dt>" in page


@pytest.mark.parametrize("command", ["fit", "compare", "regress", "simulate", "posterior"])
def test_help_fits_the_terminal(command, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert max(map(len, capsys.readouterr().out.splitlines())) <= 80


@pytest.mark.parametrize("form", ["table", "json", "csv", "markdown", "latex"])
def test_listings(run, form):
    assert "TROWIE" in run("families", "--format", form).out
    assert "Efron" in run("datasets", "--format", form).out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("compare glas_fibre", "Did you mean 'glass_fibre'"),
        ("compare missing.csv", "missing.csv"),
        ("compare glass_fibre --families weibul", "Did you mean 'Weibull'"),
        ("compare glass_fibre --time hours", "--time cannot apply"),
        ("compare glass_fibre --report nowhere/out.html", "no such folder"),
        ("fit glass_fibre --family weibull --fix shape", "NAME=NUMBER"),
        ("fit glass_fibre --family weibull --level 95", "level must be"),
        ("simulate --family weibull --params shape=2", "needs a value for scale"),
        ("posterior glass_fibre --family weibull --priors shape=normal(1,2)", "gamma(shape,rate)"),
    ],
)
def test_bad_input_gets_one_message(run, arguments, words):
    out, err = run(*arguments.split(), status=2)
    assert not out
    assert len(err.splitlines()) == 1
    assert words in err


def process(tmp_path, *arguments):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    environment = os.environ | {"JAXLIFE_CACHE_DIR": str(tmp_path)}
    return subprocess.Popen(
        [sys.executable, "-m", "jaxlife", *arguments], env=environment, text=True, **pipes
    )


def test_standard_input_and_a_damaged_cache(tmp_path):
    for _ in range(2):
        out, _ = process(tmp_path, "fit", "-", "--family", "exponential", "--format", "json").communicate(
            "1 2 5"
        )
        assert strict(out)["params"]["rate"] == pytest.approx(3 / 8)
        files = [path for path in tmp_path.iterdir() if path.is_file()]
        assert files
        for path in files:
            path.write_bytes(path.read_bytes()[:50])


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_interrupt_and_broken_pipe_are_quiet(tmp_path):
    with process(tmp_path, "compare", "glass_fibre", "--families", "all") as running:
        running.stderr.readline()
        running.send_signal(signal.SIGINT)
        assert (running.wait(), running.stderr.read().strip()) == (130, "jaxlife: interrupted.")
    with process(tmp_path, "families") as running:
        running.stdout.close()
        assert (running.wait(), running.stderr.read()) == (141, "")


def test_few_failures_change_the_default_interval(run, tmp_path):
    (tmp_path / "t.csv").write_text("time\n5\n8\n11\n20\n")
    command = "fit", tmp_path / "t.csv", "--family", "exponential"
    found = strict(run(*command, "--format", "json").out)["ci"]
    expected = jl.fit("exponential", [5, 8, 11, 20]).confint(method="bootstrap")["rate"]
    assert (found["method"], found["limits"]["rate"]) == ("bootstrap", pytest.approx(expected))
    assert (
        "bootstrap-calibrated" in run(*command).out
        and "by the log method" in run(*command, "--ci", "log").out
    )


def test_each_group_names_its_interval(run, tmp_path):
    rows = [f"{group},{t}\n" for group, size in (("few", 4), ("many", 30)) for t in range(1, size + 1)]
    (tmp_path / "t.csv").write_text("model,time\n" + "".join(rows))
    out, _ = run("fit", tmp_path / "t.csv", "--family", "exponential", "--by", "model", "--format", "csv")
    assert [row["ci"] for row in csv.DictReader(io.StringIO(out))] == ["bootstrap", "log"]


def test_compare_gives_the_recommendation_and_the_cautions(run):
    command = "compare", "glass_fibre", "--families", "weibull,lomax"
    assert run(*command).out.startswith("Weibull is recommended. It is the only family that converged")
    assert strict(run(*command, "--format", "json").out)["recommended"] == "Weibull"
    table = csv.DictReader(io.StringIO(run(*command, "--format", "csv").out))
    assert [row["caution"] for row in table] == ["", "did not converge"]


def test_fit_and_compare_load_no_library_that_they_can_do_without():
    heavy = "{'matplotlib', 'pandas', 'numpyro', 'scipy.special'}"
    script = f"import sys, jaxlife.cli.fitting; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"
