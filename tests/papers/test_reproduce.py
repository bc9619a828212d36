"""`jaxlife reproduce`: its computed values against independent references, and its verdicts."""

import contextlib
import csv
import io
import json

import numpy as np
import pytest

import jaxlife as jl
from jaxlife.cli import main, reproduce
from jaxlife.papers import fits, moments, posteriors, simulations
from jaxlife.papers.figures import cells, last_place, matches
from jaxlife.papers.printed import papers_named, per, pgr, rfwe, trowie
from tests.conftest import reference

REFERENCE = reference("fits")
RENAMED = {"m2ll": "deviance", "caic": "aicc", "ad": "a_star", "cm": "w_star"}
each_row = pytest.mark.parametrize("expected", REFERENCE, ids=lambda row: f"{row['family']}-{row['dataset']}")


def run(*arguments, status=0):
    with pytest.MonkeyPatch.context() as patch, contextlib.redirect_stdout(io.StringIO()) as out:
        patch.setattr(reproduce, "use_cache", lambda: None)  # it would stay on for other tests
        assert main(["reproduce", *arguments]) == status
    return out.getvalue()


def run_json(*arguments):
    return json.loads(run(*arguments, "--format", "json"), parse_constant=pytest.fail)


@pytest.fixture(scope="module")
def result():
    return run_json("--only", "fits")


@pytest.fixture
def row(result, expected):
    key = expected["dataset"], expected["family"]
    (found,) = (row for row in result["fits"] if (row["dataset"], row["family"]) == key)
    return found


def test_every_row_is_checked_or_explained(result):
    assert len(result["fits"]) == len(REFERENCE) == sum(result["verdicts"]["fits"].values())
    reasons = " ".join(entry["reason"] for entry in result["unchecked"])
    assert "Data II" in reasons and "COVID-19" in reasons


@each_row
def test_computed_values(row, expected):
    computed, params = row["computed"], expected["params"]
    assert computed["loglik"] == pytest.approx(expected["loglik"], abs=1e-9)
    for name in ("ks", "ad", "cvm", "a_star", "w_star"):
        assert computed[name] == pytest.approx(expected[name], rel=1e-6)
    if "ridge" in expected["point"]:
        ours = computed["params"]
        identified = [ours["theta"] * ours["lam"], ours["beta"]]
        assert identified == pytest.approx([params["theta"] * params["lam"], params["beta"]], rel=1e-6)
    else:
        assert computed["params"] == pytest.approx(params, rel=1e-6)
    if expected["se"]:
        assert computed["se"] == pytest.approx(expected["se"], rel=1e-4)


@each_row
def test_printed_figures_and_their_conversion(row, expected):
    printed, figures = expected["printed"], dict(row["printed"])
    assert list(map(float, figures.pop("estimates").values())) == list(printed["params"].values())
    known = {RENAMED.get(name, name): value for name, value in printed.items()}
    assert {name: float(text) for name, text in figures.items()} == {name: known[name] for name in figures}
    assert row["computed"]["loglik_printed"] == pytest.approx(printed["loglik_implied"])
    assert row["computed"]["loglik_at_printed_estimates"] == pytest.approx(
        printed["loglik_at_printed_params"]
    )


@each_row
def test_verdicts(row, expected):
    gap = expected["printed"]["loglik_implied"] - expected["loglik"]
    consistent = row["computed"]["estimates_give_printed_loglik"]
    if expected["verdict"] == "paper not converged":
        assert row["verdict"] == "stopped short"
    elif expected["verdict"] == "misprint":
        assert not consistent
        assert any("printed estimates give" in note for note in row["notes"])
        assert (row["verdict"] == "impossible") == (gap > 0.01)
    elif "agree to 0.011" in expected["note"]:
        # The reference's label forgives this gap, although it is over one unit of the last printed digit.
        assert row["verdict"] == "stopped short" and -2 * gap > last_place(row["printed"]["deviance"])
    else:
        assert row["verdict"] == "agrees"
        assert consistent or "coarse rounding" in expected["note"]


def test_the_output_says_what_its_reader_must_know(result):
    repeated = {
        (row["paper"], row["source"], row["family"]): note
        for row in result["fits"]
        for note in row["notes"]
        if "repeat those of" in note
    }
    assert {key[:2] for key in repeated} == {("per", "Table 6"), ("per", "Table 8"), ("riw", "Table 4")}
    assert "sample of 150" in repeated["per", "Table 6", "PER"]
    assert "Table 7" in repeated["per", "Table 8", "PER"] and "Table 2" in repeated["riw", "Table 4", "RIW"]
    assert "extracted" in result["notes"][0] and "unbounded" in result["notes"][1]
    rows = {(entry["paper"], entry["rows"].partition(",")[0]) for entry in result["unchecked"]}
    assert ("trowie", "Table 3") in rows
    assert {entry["paper"] for entry in result["departures"]} == {"rfwe", "riw", "pgr", "per"}


def test_conversions_invert():
    for table in (table for paper in papers_named("all") for table in paper.fits):
        for form, estimates, _ in table.rows():
            values = [float(text) for text in estimates.values()]
            assert form.to_paper(*form.to_library(*values)) == pytest.approx(values)


@pytest.mark.parametrize(
    ("deviance", "verdict"),
    [("177.661", "agrees"), ("177.660", "agrees"), ("177.663", "stopped short"), ("177.65", "impossible")],
)
def test_the_verdict_follows_the_printed_figure(deviance, verdict):
    table = per.PAPER.fits[0]._replace(columns="deviance", text=f"Exponential 0.664 {deviance}")
    (line,) = table.rows()
    assert fits.check_fit(table, line, fits.refit(table, line)).verdict == verdict


def test_a_value_that_the_printed_estimates_attain_is_not_impossible():
    table = per.PAPER.fits[0]._replace(columns="deviance", text="Exponential 0.664 177.661")
    worse = jl.fit("exponential", 2 * jl.datasets.load(table.dataset))
    assert fits.check_fit(table, next(table.rows()), worse).verdict == "differs"


def test_precision_comes_from_the_text():
    assert [last_place(text) for text in ("82.70", "-3", "8e-7")] == pytest.approx([0.01, 1, 1e-7])
    assert matches("0.21", 0.2194) and not matches("0.210", 0.2194)


def test_moments():
    rows = run_json("PG-R", "--only", "moments")["moments"]
    for found, expected in zip(rows, reference("pgr_moments"), strict=True):
        assert found["computed"] == pytest.approx(expected["exact"], rel=1e-7)
        assert [float(text) for text in found["printed"].values()] == expected["printed"]
        assert found["verdict"] == "agrees"
    wrong = pgr.PAPER.moments[0]._replace(text="5,1.5,1.5,3 5.6689 0.5127 -0.6228 3.3300")
    assert moments.check_moments(wrong).checks[0].verdict == "differs"


def test_posterior_with_gamma_priors():
    expected = reference("posterior")["gamma"]
    *parameters, dic = checks = posteriors.check_posterior(rfwe.PAPER.posteriors[-1], seed=0)
    for check in parameters:
        exact = expected["params"][check.setting["quantity"]]
        error = exact["sd"] / check.computed["ess"] ** 0.5
        assert check.computed["mean"] == pytest.approx(exact["mean"], abs=4 * error)
    assert dic.computed["dic"] == pytest.approx(expected["dic"], abs=0.3)
    assert [check.verdict for check in checks] == ["impossible", "differs", "differs", "differs"]
    assert "205.1394" in posteriors.posterior_sections(checks)[1].display.text()


def test_the_flat_posterior_agrees_with_quadrature():
    for name, *figures in cells(rfwe.PAPER.posteriors[0].text):
        exact = reference("posterior")["flat"]["params"][name]
        computed = exact | {"lower": exact["q025"], "upper": exact["q975"], "ess": np.inf}
        printed = dict(zip(("mean", "sd", "lower", "upper"), figures, strict=True))
        assert posteriors.posterior_verdict(printed, computed) == "agrees"


def test_study_verdicts():
    errors = np.random.default_rng(0).normal(0.1, 1, 3000)

    def verdict(mean, mse, errors=errors):
        return simulations.study_verdict({"mean": mean, "mse": mse}, 2.0, errors, 3000)

    assert verdict("2.10", "1.01") == "agrees"
    assert verdict("2.40", "1.01") == verdict("2.10", "0.60") == "differs"
    assert verdict("2.90", "0.50") == "impossible"
    for runaway in (1e4, 1e300):
        assert verdict("2.10", "1.01", np.append(errors, runaway)) == "unstable"


def test_rfwe_study():
    rows = run_json("rfwe", "--only", "simulations", "--reps", "200")["simulations"]
    lam = [row for row in rows if row["setting"]["param"] == "lam"]
    assert len(rows) == 36 and [row["verdict"] for row in lam] == ["differs"] * 11 + ["impossible"]
    assert max(abs(row["computed"]["bias"]) for row in lam) < 0.05


def test_trowie_study_is_the_librarys():
    table = trowie.PAPER.studies[0]
    assert len(cells(table.text)) == 24
    checks = simulations.check_study(table._replace(text=table.text.strip().splitlines()[-1]), 200, 3).checks
    study = jl.simulate(jl.TROWIE(3.75, 0.53, 2.09), 120, reps=200, seed=3)
    assert [check.computed["mse"] for check in checks] == study.table.mse.tolist()
    assert (checks[1].printed, checks[1].verdict) == ({"mean": "0.534231", "mse": "0.002852"}, "agrees")


def test_per_samples_do_not_come_from_the_stated_design():
    table = per.PAPER.draws[0]._replace(text="75 Exponential 2.094 39.162\n75 Exponential 0.97 155.0")
    checks = simulations.check_draws(table, 200, 0).checks
    assert [check.verdict for check in checks] == ["differs", "differs", "agrees", "agrees"]
    assert checks[0].computed["rate"] == pytest.approx(1 / jl.PER(1.5, 2.5, 1.3).mean(), rel=0.01)


def test_formats():
    assert max(map(len, run("--only", "fits,moments").splitlines())) <= 120
    markdown = run("rw", "--format", "markdown")
    assert "| RW | 0.082 0.47 (!) | 536.69 |" in markdown and "KS, 0.2027, agrees" in markdown
    assert run("rw", "--format", "latex").count(r"\begin{table}") == 3
    lines = list(csv.DictReader(io.StringIO(run("pgr", "--format", "csv"))))
    assert {line["part"] for line in lines} == {"fits", "moments"}
    (line,) = (line for line in lines if (line["family"], line["figure"]) == ("PGL", "aic"))
    assert (line["printed"], line["verdict"]) == ("129.65", "stopped short")
    assert float(line["computed"]) == pytest.approx(120.1188, abs=1e-4)
    assert lines[-1]["verdict"] == "not checked"


@pytest.mark.parametrize(
    ("alias", "key"), [("RW", "riw"), ("riw_rw", "riw"), ("PG-R", "pgr"), ("Per", "per")]
)
def test_aliases(alias, key):
    assert [paper.key for paper in papers_named(alias)] == [key]


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["weibull"], "choose rfwe, riw"),
        (["--only", "plots"], "fits"),
        (["riw", "--only", "moments"], "no moments"),
        (["--reps", "3"], "at least 100"),
        (["--seed", "-1"], "negative"),
    ],
)
def test_bad_input(arguments, advice, capsys):
    assert run(*arguments, status=2) == ""
    assert advice in capsys.readouterr().err
