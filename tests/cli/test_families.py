"""Family expressions, --define, and the options for studies, failure modes and cutoffs."""

import numpy as np
import pytest

import jaxlife as jl
from jaxlife import generators as g
from jaxlife.cli import causes
from jaxlife.cli.expressions import parse_family
from tests.cli.test_commands import run, strict  # noqa: F401

# ruff: noqa: F811


@pytest.mark.parametrize(
    "family",
    [
        g.exponentiated(g.marshall_olkin(jl.Weibull)),
        g.gamma(jl.Gamma.fix(shape=2)).fix(a=1e-3, rate=2),
        g.tx(jl.Lomax, g.power(jl.Gamma), "odds"),
        g.cure(g.mixture(jl.Weibull, jl.LogNormal.fix(mu=-1), jl.Gamma)),
    ],
    ids=lambda family: family.name,
)
def test_a_printed_name_reads_back(family):
    assert parse_family(family.name) == parse_family(f" {family.name.lower()} ") == family


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("exponentiated(weibull", "brackets"),
        ("exponentiated(weibull).fix", "cannot read"),
        ("print(weibull)", "unknown generator 'print'"),
        ("from_cdf(weibull)", "unknown generator"),
        ("exponentiated", "needs a family"),
        ("exponentiated(weibull, gamma)", r"takes \(base\)"),
        ("weibull(shape=1+1)", "must be a number"),
        ("weibull, gamma", "one family is needed"),
        ("power(" * 500 + "weibull" + ")" * 500, "at most 20 deep"),
    ],
    ids=range(9),
)
def test_a_bad_expression_is_explained(text, words):
    with pytest.raises(ValueError, match=words):
        parse_family(text)


def test_define(run, tmp_path):
    mine = tmp_path / "mine.py"
    mine.write_text(
        "import jaxlife as jl\n"
        "def hazards(S): return S**3\n"
        "first = jl.generators.from_cdf('first', lambda G, S: 1 - hazards(S))\n"
        "Mine = first(jl.Exponential).named('First of three')\n"
        "print('hello')\n"
        "if __name__ == '__main__': raise SystemExit\n"
    )
    out, err = run(
        "compare", "glass_fibre", "--define", mine, "--families", "mine,exponential", "--format", "json"
    )
    rates = {row["family"]: row["params"]["rate"] for row in strict(out)["table"]}
    assert rates["Exponential"] == pytest.approx(3 * rates["First of three"]) and "hello" in err
    mine.write_text("import jaxlife\n\nx = 1 / 0\n")
    assert "line 3: ZeroDivisionError" in run("families", "--define", mine, status=2).err


def test_a_study_of_several_estimators(run):
    options = "--family weibull --params shape=1.5,scale=2 --reps 30 --censoring removals=5,0,0,3"
    out, _ = run("simulate", *options.split(), "--estimator=mle,mps", "--targets=sf:2", "--format=json")
    table = strict(out)["table"]
    assert [(row["n"], row["estimator"], row["parameter"]) for row in table[2::3]] == [
        (12, name, "sf(2)") for name in ("mle", "mps")
    ]
    assert table[2]["true"] == pytest.approx(np.exp(-1))


def test_failure_modes(run, tmp_path, monkeypatch):
    monkeypatch.setattr(causes, "use_cache", lambda: None)
    (tmp_path / "t.csv").write_text("hours,Mode\n2,seal\n3,<b>\n5,seal\n8,censored\n9,seal\n13,\n")
    options = tmp_path / "t.csv", "--family", "exponential", "--cause", "mode", "--ci", "log", "--format=json"
    out, err = run("fit", *options, "--report", tmp_path / "r.html")
    rates = {each["cause"]: each["params"]["rate"] for each in strict(out)["causes"]}
    assert rates == pytest.approx({"seal": 3 / 40, "<b>": 1 / 40}) and "2 right-censored" in err
    assert strict(out)["system"]["median"] == pytest.approx(10 * np.log(2))
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert page.count("<img") == 3 and "<b>" not in page
    assert [each["cause"] for each in strict(run("fit", *options, "--failed=seal").out)["causes"]] == ["seal"]
