"""What the report says about a study, a posterior or a ranking of posteriors."""

import functools

from jaxlife import plot
from jaxlife.bayes.posterior import Posterior
from jaxlife.bayes.ranking import PosteriorComparison
from jaxlife.bayes.regression import RegressionPosterior
from jaxlife.inference.text import display_of
from jaxlife.reporting import cautions
from jaxlife.reporting.contents import Page
from jaxlife.reporting.exports import tables_of
from jaxlife.reporting.limits import Settings
from jaxlife.reporting.pictures import Picture
from jaxlife.simulation.study import Study

_QUANTITIES = {"mse": "Mean squared error", "bias": "Bias", "coverage": "Coverage"}


def of_study(study: Study) -> Page:
    """The page for a simulation study."""
    first, *others = tables_of(study)
    # With several estimators, one plot of every parameter would have too many lines to read.
    shown = study.table["parameter"].unique() if "estimator" in study.table else [None]
    drawn = [
        Picture(
            functools.partial(plot.study, study, name, quantity=quantity),
            f"{title} against the sample size",
            f"{title}{'' if name is None else f' of {name}'} against the sample size.",
        )
        for name in shown
        for quantity, title in _QUANTITIES.items()
    ]
    return Page(f"{first.title}.", [], [], others, drawn, [first._replace(title="Results")])


def of_posterior(post: Posterior, settings: Settings) -> Page:
    """The page for one posterior."""
    shown = display_of(post, settings.level)
    notes = [note for note in shown.notes if note not in post.warnings]
    highlights = []
    if not isinstance(post, RegressionPosterior):  # whose lives depend on the covariates
        wanted = settings.wanted._replace(mean=False)
        lives = post.predict(*wanted.questions[0], level=settings.level)
        highlights = wanted.highlights(lives[["estimate", "lower", "upper"]].to_numpy(), settings.level)
    drawn = [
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
        [shown._replace(title=f"Posterior of {post.family.name}", notes=notes)],
        drawn,
        [],
        "Each is the posterior median, with equal-tailed credible limits.",
    )


def of_posteriors(ranking: PosteriorComparison, settings: Settings) -> Page:
    """The page for a ranking by WAIC or DIC, led by the first family."""
    (name, leader), shown = next(iter(ranking.posteriors.items())), display_of(ranking)
    page = of_posterior(leader, settings)
    return page._replace(
        verdict=f"{shown.title}. The lives and plots are those of {name}, which comes first.",
        warnings=[*ranking.notes, *cautions.about_data(ranking.data)],
        tables=[shown._replace(title="Ranking", notes=[]), *page.tables],
    )
