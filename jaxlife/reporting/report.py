"""One self-contained HTML page about any result."""

import functools
import os
import platform
import re
import warnings
from collections.abc import Mapping, Sequence
from importlib import metadata, resources
from pathlib import Path
from typing import Any

import jinja2

from jaxlife._version import __version__
from jaxlife.atomic import write_atomically
from jaxlife.bayes.posterior import Posterior
from jaxlife.bayes.ranking import PosteriorComparison
from jaxlife.data.sample import Sample, describe_counts
from jaxlife.errors import FitWarning, whole_number
from jaxlife.inference.batch import BatchFit
from jaxlife.inference.causes import Causes
from jaxlife.inference.comparison import Comparison
from jaxlife.inference.fit import Fit
from jaxlife.inference.many import ManyFits
from jaxlife.inference.regression.fit import RegressionFit
from jaxlife.inference.summaries import critical_value
from jaxlife.inference.text import Display
from jaxlife.reporting import contents, glossary, groups, modes, other_pages, pictures, regression
from jaxlife.reporting.contents import Page
from jaxlife.reporting.exports import tables_of
from jaxlife.reporting.limits import Settings
from jaxlife.reporting.measures import Wanted
from jaxlife.simulation.study import Study, design_of_study


@functools.singledispatch
def page_of(result: Any, limits: Mapping[str, tuple] | None, settings: Settings) -> Page:
    """What the report says. A type that is not registered gets its tables alone."""
    return Page("", [], [], tables_of(result), [], [])


page_of.register(Display, lambda table, *_: Page("", [], [], [table], [], []))
page_of.register(Fit, contents.of_fit)
page_of.register(RegressionFit, regression.of_regression)
page_of.register(BatchFit, groups.of_groups)
page_of.register(Causes, modes.of_causes)
page_of.register(Study, lambda result, *_: other_pages.of_study(result))
page_of.register(Posterior, lambda result, _, settings: other_pages.of_posterior(result, settings))
page_of.register(PosteriorComparison, lambda result, _, settings: other_pages.of_posteriors(result, settings))


@page_of.register
def _of_comparison(ranking: Comparison, limits: None, settings: Settings) -> Page:
    with_terms = isinstance(next(iter(ranking.fits.values())), RegressionFit)
    return (regression if with_terms else contents).of_comparison(ranking, settings)


def write_report(
    path: str | os.PathLike,
    result: Any,
    *,
    source: str | None = None,
    summary: str | None = None,
    limits: Mapping[str, tuple] | None = None,
    level: float | None = None,
    method: str | None = None,
    seed: int = 0,
    use: Any = None,
    wanted: Wanted | None = None,
    found: Any = None,
    tests: Display | None = None,
    doubts: Sequence[str] = (),
) -> None:
    """Write the page, which has no scripts and makes no requests.

    Args:
        path: the file to write.
        result: what to report on.
        source: the name of the data, for the page's title.
        summary: the plain-text account of what was read; by default, the counts of its units.
        limits: the limits of the parameters, as from `result.confint`; computed if left out.
        level: the confidence level of all limits.
        method: how the limits of the parameters were found. By default, as those of lives always are, by the
            method that suits the number of failures.
        seed: for any bootstrap.
        use: for a regression, the covariates at which lives are wanted.
        wanted: the lives and reliabilities to give, their side and their unit.
        found: those measures, if they have been computed already.
        tests: those between a batch's groups, if they have been made already.
        doubts: what the reader warned of.
    """
    if isinstance(result, Study) and level not in (None, own := design_of_study(result).level):
        raise ValueError(f"this study measured coverage at {own:g}; for another level, simulate again.")
    wanted = wanted or Wanted()
    level, seed = 0.95 if level is None else level, whole_number("seed", seed, 0)
    settings = Settings(level, method, seed, use, wanted, found, tests)
    critical_value(settings.level)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        page = page_of(result, limits, settings)
        images = [(each.leads, pictures.render(each, wanted.unit)) for each in page.pictures]
    # The reader of the page needs these more than the terminal does.
    raised = [str(warning.message) for warning in caught if issubclass(warning.category, FitWarning)]
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = resources.files(__package__).joinpath("report.html.jinja").read_text(encoding="utf-8")
    html = environment.from_string(template).render(
        page=page,
        wanted=wanted,
        leading=[image for leads, image in images if leads],
        images=[image for leads, image in images if not leads],
        terms=glossary.terms_in(_words_of(page)),
        source=_name_of(source),
        summary=_account_of(result) if summary is None else summary,
        warnings=list(dict.fromkeys([*doubts, *page.warnings, *raised])),
        versions=_versions(),
    )
    # A file name that is not valid Unicode must not cost the report.
    write_atomically(path, html.encode("utf-8", "replace"))


def _words_of(page: Page) -> list[str]:
    """The page's own wording and its families, without the user's labels."""
    texts = [page.verdict]
    for table in (*page.tables, *page.appendices):
        texts += [table.title, *table.columns, *re.findall(r"\b(?:DIC|WAIC)\b", " ".join(table.notes))]
        for key in ("Family", "family", "estimator"):
            texts += table.columns.get(key, [])
    return texts


def _name_of(source: str | None) -> str:
    if source == "-":
        return "standard input"
    return Path(source).name if source and os.path.isfile(source) else source or ""


def _account_of(result: Any) -> str:
    if isinstance(result, Study):
        dists = dict.fromkeys(repr(cell.dist) for cell in design_of_study(result).cells)
        return f"Simulated from {' and '.join(dists)}."
    if isinstance(result, ManyFits):
        return f"{len(result):,} data sets."
    data = getattr(result, "data", None)
    return f"{describe_counts(data)}." if isinstance(data, Sample) else ""


def _versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("jax", "numpy", "scipy", "matplotlib")}
    return {"jaxlife": __version__, "Python": platform.python_version(), **libraries}
