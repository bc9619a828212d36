"""What the HTML report says, read back as a browser would parse it."""

import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats

import jaxlife as jl
from jaxlife.reporting.report import write_report

TIMES = 100 * np.random.default_rng(3).exponential(size=40)
NAMES = ["<b>x</b>", "=1+1", "[red]", "50%_a", r"_$\oops$", '"><script>', "{{ 1 }}", "泵"]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.rows, self.text = [], [], ""
        self.feed(html)
        self.images = [attributes for tag, attributes in self.tags if tag == "img"]

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "tr":
            self.rows.append([])

    def handle_data(self, data):
        data = data.replace("\N{NO-BREAK SPACE}", " ")
        self.text += data
        if self.lasttag == "td" and data.strip():
            self.rows[-1].append(data)

    def row(self, first):
        return next(row[1:] for row in self.rows if row[:1] == [first])


@pytest.fixture
def report(tmp_path):
    def written(result, source="pumps.csv", summary="Read 40 rows", **options):
        write_report(tmp_path / "out.html", result, source=source, summary=summary, **options)
        page = Page((tmp_path / "out.html").read_text(encoding="utf-8"))
        assert not {"script", "b", "iframe"} & {tag for tag, _ in page.tags}
        links = [value for _, found in page.tags for key, value in found.items() if key in ("src", "href")]
        assert all(link.startswith("data:") for link in links)
        for image in page.images:
            assert image["alt"]
            assert ElementTree.fromstring(base64.b64decode(image["src"].split(",")[1])).tag.endswith("svg")
        return page

    return written


def test_lives_and_limits_match_the_exponential_closed_form(report):
    fit = jl.fit("exponential", TIMES)
    page = report(fit, limits={"rate": (0.00123, 0.0456)}, level=0.9, method="profile")
    reach = np.exp(stats.norm.ppf(0.95) / np.sqrt(40))
    for life in stats.expon.ppf([0.1, 0.5], scale=TIMES.mean()):
        assert f"{life:.4g}90% limits {life / reach:.4g} to {life * reach:.4g}" in page.text
    rate = 1 / TIMES.mean()
    assert page.row("rate") == [f"{rate:.5g}", f"{rate / np.sqrt(40):.5g}", "0.00123", "0.0456"]
    assert "90% profile-likelihood" in page.text and f"jaxlife {jl.__version__}" in page.text
    assert len(page.images) == 4 and "Warnings" not in page.text


def test_a_ranking_says_when_it_is_close(report):
    page = report(jl.compare(TIMES, ["weibull", "exponential"]))
    aic = 2 - 2 * stats.expon.logpdf(TIMES, scale=TIMES.mean()).sum()
    assert page.row("Exponential")[0] == f"{aic:.3f}"
    assert "do not clearly favour" in page.text and len(page.images) == 4


def test_no_family_converged(report):
    page = report(jl.compare([3.0, 3.0, 3.0], ["weibull"]))
    assert "No family converged" in page.text and "B10" not in page.text
    assert "boundary" in page.row("Weibull") and len(page.images) == 1


def test_truncated_intervals_with_few_failures(report):
    sample = jl.Sample.intervals([1, 2, 3], [2, 3, np.inf], entry=[1, 1, 1], weights=[2, 3, 60])
    page = report(jl.compare(sample, ["exponential"]))
    for caution in ("Only 5 of the units failed", "before age 1", "Median life lies beyond"):
        assert caution in page.text
    assert len(page.images) == 4


def test_a_plot_that_is_undefined_gives_its_reason(report):
    with pytest.warns(jl.FitWarning):
        fit = jl.fit("weibull", jl.Sample.intervals([1, 1], [2, 2]))
    page = report(fit)
    assert "did not converge" in page.text and "Not drawn" in page.text


def test_names_stay_plain_text(report):
    batch = jl.fit_batch("exponential", dict.fromkeys([*NAMES, "not XML: \uffff"], TIMES))
    page = report(batch, source=NAMES[0], summary=" ".join(NAMES))
    assert all(page.row(name)[0] == "converged" for name in NAMES)
    assert f"report: {NAMES[0]}" in page.text and " ".join(NAMES) in page.text
    assert len(page.images) == 4 and "no free shape" in page.text
    plot = ElementTree.fromstring(base64.b64decode(page.images[0]["src"].split(",")[1]))
    assert all(name in "".join(plot.itertext()) for name in NAMES)  # for the browser's fonts to draw


def test_every_group_of_a_fleet_has_its_status(report):
    fleet = {f"g{i}": jl.Sample(TIMES * (1 + i), np.full(40, i % 100 != 7)) for i in range(400)}
    page = report(jl.fit_batch("exponential", fleet))
    statuses = {row[0]: row[1] for row in page.rows if len(row) == 5}
    assert statuses == {f"g{i}": "invalid_data" if i % 100 == 7 else "converged" for i in range(400)}
    assert next(row[2] for row in page.rows if len(row) == 4 and row[0] == "g9").startswith(
        f"{10 * TIMES.mean() * np.log(2):.4g} ("
    )
    assert "no failures" in page.row("g7")[0] and len(page.images) == 2


def test_no_group_converged(report):
    page = report(jl.fit_batch("exponential", {"a": jl.Sample([1, 2], [0, 0])}))
    assert "0 of 1 converged" in page.text and not page.images
    assert page.row("a")[1:3] == ["2", "0"] and "Groups with no failures" in page.text


def test_few_failures_get_calibrated_limits(report):
    fit = jl.fit("exponential", TIMES[:6])
    life = fit.predict("ppf", 0.1, method="bootstrap").iloc[0]
    exact = -np.log(0.9) * 2 * TIMES[:6].sum() / stats.chi2.ppf([0.975, 0.025], 12)
    assert [life.lower, life.upper] == pytest.approx(exact, rel=0.1)
    page = report(fit)
    assert f"95% limits {life.lower:.4g} to {life.upper:.4g}" in page.text
    assert "by the bootstrap-calibrated likelihood ratio, as there are under 30 failures" in page.text


def test_the_profile_stands_in_for_the_bootstrap(report):
    page = report(jl.fit("exponential", jl.Sample(TIMES[:6], weights=1.5)))
    assert "by the profile likelihood" in page.text and "cannot reproduce" in page.text


def test_a_ranking_leads_with_the_recommended_family(report):
    ranking = jl.compare(stats.fisk.ppf((np.arange(40) + 0.5) / 40, 0.8), ["loglogistic", "weibull"])
    page = report(ranking)
    assert ranking.best.family is jl.LogLogistic and page.row("LogLogistic")[-1] == "infinite mean"
    assert "Weibull is recommended" in page.text and "Estimates for Weibull" in page.text


def test_groups_are_tested_for_a_common_shape_and_distribution(report):
    groups = {"a": TIMES, "b": 3 * TIMES**0.7, "whole": jl.Sample([5, 6], [0, 0])}
    page = report(jl.fit_batch("lognormal", groups))
    logs = np.log([groups["a"], groups["b"]])
    apart = np.log(logs.var(axis=1)).mean()
    for name, variance, df in (("shape", logs.var(axis=1).mean(), 1), ("distribution", logs.var(), 2)):
        statistic = logs.size * (np.log(variance) - apart)
        found = [float(text) for text in page.row(f"Common {name}")[1:]]
        assert found == pytest.approx([stats.chi2.sf(statistic, df), statistic, df], rel=1e-3)
    assert page.row("whole")[1:3] == ["2", "0"] and "no estimates (1 of 3): 'whole'" in page.text
    assert "lognormal probability paper" in page.images[0]["alt"]


def test_remarks_on_families_far_behind_come_last(report):
    page = report(
        jl.compare(stats.expon.ppf((np.arange(400) + 0.5) / 400) ** 1.7, ["weibull", "loglogistic"])
    )
    assert page.text.index("far behind") < page.text.index("LogLogistic: ") and "Warnings" not in page.text
    assert "Akaike information criterion" in page.text
