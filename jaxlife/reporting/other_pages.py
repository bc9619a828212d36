"""What the report says about a study, a posterior or a ranking of posteriors."""

import functools

import numpy as np
from matplotlib.axes import Axes

from jaxlife import plot
from jaxlife.bayes.posterior import Posterior
from jaxlife.bayes.ranking import PosteriorComparison
from jaxlife.bayes.regression import RegressionPosterior
from jaxlife.data.sample import kinds_of
from jaxlife.inference.calibration import failures
from jaxlife.inference.text import Display, display_of
from jaxlife.plot.probability import PAPERS
from jaxlife.plot.style import finish, next_pen
from jaxlife.reporting import cautions
from jaxlife.reporting.contents import Page, headed
from jaxlife.reporting.exports import tables_of
from jaxlife.reporting.limits import Settings
from jaxlife.reporting.pictures import Picture, paper_for
from jaxlife.simulation.study import Study

_QUANTITIES = {"mse": "Mean squared error", "bias": "Bias", "coverage": "Coverage"}
_MARKS = {
    "bias": " Bars reach 1.96 Monte Carlo standard errors each way.",
    "coverage": " The grey line is the nominal level.",
}
_ON_INTERVALS = ("coverage", "length", "n_estimates", "n_intervals", "converged")


def of_study(study: Study) -> Page:
    """The page for a simulation study."""
    first, *others = tables_of(study)
    # With several estimators, one plot of every parameter would have too many lines to read.
    shown = study.table["parameter"].unique() if "estimator" in study.table else [None]
    drawn = [
        Picture(
            functools.partial(plot.study, study, name, quantity=quantity),
            f"{title} against the sample size",
            f"{title}{'' if name is None else f' of {name}'} against the sample size."
            + _MARKS.get(quantity, ""),
        )
        for name in shown
        for quantity, title in _QUANTITIES.items()
    ]
    return Page(f"{first.title}.", [], [], others, drawn, _halves(first))


def _halves(results: Display) -> list[Display]:
    """The errors apart from the intervals, since together they are wider than a page."""
    names = list(results.columns)
    keys, later = names[: names.index("true")], [name for name in names if name in _ON_INTERVALS]
    errors = {name: values for name, values in results.columns.items() if name not in later}
    intervals = {name: results.columns[name] for name in (*keys, *later)}
    return [
        results._replace(title="Results", columns=errors, notes=[]),
        results._replace(title="Intervals and replicates", columns=intervals),
    ]


def of_posterior(post: Posterior, settings: Settings) -> Page:
    """The page for one posterior."""
    shown = display_of(post, settings.level)
    notes = [note for note in shown.notes if note not in post.warnings]
    highlights, drawn = [], []
    if not isinstance(post, RegressionPosterior):  # whose lives depend on the covariates
        wanted = settings.wanted._replace(mean=False)
        lives = post.predict(*wanted.questions[0], level=settings.level)
        highlights = wanted.highlights(lives[["estimate", "lower", "upper"]].to_numpy(), settings.level)
        # Truncated data could be placed on the paper only by means of the fit itself.
        if failures(post.data) and not (post.data.entry.any() or kinds_of(post.data).cut):
            paper = paper_for(post.family)
            caption = f"Probability plot, on {paper} paper. A good fit passes through the points."
            draw = functools.partial(_on_paper, post, paper, settings.level)
            drawn.append(Picture(draw, f"The data and the posterior on {paper} paper", caption, leads=True))
    drawn += [
        Picture(
            functools.partial(plot.posterior, post, name, level=settings.level),
            f"The posterior density of {name}",
            f"The posterior of {name}. In a healthy run the chains' thin curves agree.",
        )
        for name in post.samples
    ]
    return Page(
        f"{shown.title}.",
        highlights,
        [*post.warnings, *cautions.about_data(post.data)],
        [
            shown._replace(
                title=f"Posterior of {post.family.name}", columns=headed(shown.columns), notes=notes
            )
        ],
        drawn,
        [],
        "Each is the posterior median, with equal-tailed credible limits.",
    )


def _on_paper(post: Posterior, paper: str, level: float, *, ax: Axes) -> None:
    PAPERS[paper.lower()](post.data, ax=ax)
    curve, pen = post.predict("cdf", np.geomspace(*ax.get_xlim(), 60), level=level), next_pen(ax)
    ax.plot(curve["at"], curve["estimate"], label="Posterior mean", **pen._replace(dashes="-").line)
    label = f"{level * 100:g}% credible limits"
    ax.fill_between(curve["at"], curve["lower"], curve["upper"], label=label, **pen.band)
    finish(ax, "Time", "Fraction failed", "upper left")


def of_posteriors(ranking: PosteriorComparison, settings: Settings) -> Page:
    """The page for a ranking by WAIC or DIC, led by the first family."""
    (name, leader), shown = next(iter(ranking.posteriors.items())), display_of(ranking)
    page = of_posterior(leader, settings)
    return page._replace(
        verdict=f"{shown.title}. The lives and plots are those of {name}, which comes first.",
        warnings=[*ranking.notes, *cautions.about_data(ranking.data)],
        tables=[shown._replace(title="Ranking", notes=[]), *page.tables],
    )
