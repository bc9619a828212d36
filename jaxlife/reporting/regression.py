"""What the report says about a regression."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxlife import plot
from jaxlife.inference.comparison import Comparison, guidance
from jaxlife.inference.regression import wording
from jaxlife.inference.regression.fit import RegressionFit, fitted_of
from jaxlife.inference.text import Display, columns_of
from jaxlife.plot.regression import stresses
from jaxlife.plot.subject import has_curve
from jaxlife.reporting import cautions, regression_lives
from jaxlife.reporting.contents import Page, headed
from jaxlife.reporting.limits import Settings, note_on_parameters
from jaxlife.reporting.pictures import Picture, paper_for, with_estimates
from jaxlife.solver.regression.effects import EFFECTS

_MOST_STRESSES = 3


def of_regression(fit: RegressionFit, limits: Mapping[str, tuple] | None, settings: Settings) -> Page:
    """The page for one regression, led by its lives under the first condition of use."""
    fitted, level, seed = fitted_of(fit), settings.level, settings.seed
    choice = regression_lives.choose(fit, level)
    lives = settings.found or regression_lives.lives_at(fit, choice, settings)
    choice = settings.on_parameters(choice)
    limits = fit.confint(level=level, method=choice.method, seed=seed) if limits is None else limits

    verdict = f"{fit.family.name} with {EFFECTS[fit.effect].title}"
    verdict += "." if fit.converged else " did not converge, so no lives or limits are given."
    note = (
        note_on_parameters(choice, level)
        if fit.converged
        else "These values are only where the search stopped."
    )
    notes = [*wording.how_to_read(fitted), note]
    tables = [Display("Estimates", headed(wording.summary_columns(fit, fitted, limits)), notes, ".5g")]
    measures = {name: [getattr(fit, name)] for name in ("loglik", "aic", "aicc", "bic", "hqic", "status")}
    tables.append(Display("Fit", headed(measures), [], ".3f"))
    warnings = [fit.message] * (fit.status != "converged") + cautions.about_data(fit.data)
    highlights, basis = [], ""
    if lives:
        verdict += f" The lives under the plot are those in use at {lives.columns['use'][0]}."
        numbers = np.column_stack([lives.columns[name] for name in ("estimate", "lower", "upper")])
        count = len(settings.wanted.measures)
        highlights, (basis, *beyond) = settings.wanted.highlights(numbers[:count], level), lives.notes
        warnings += beyond
        if len(numbers) > count:
            shown = regression_lives.for_reading(lives, settings.wanted)
            tables.insert(0, Display(lives.title, headed(shown.columns), [basis], ".5g"))
    return Page(verdict, highlights, warnings, tables, _pictures(fit, limits, settings), [], basis)


def of_comparison(ranking: Comparison, settings: Settings) -> Page:
    """The page for a ranking of regressions: the table, and then the recommended one's page."""
    advice = guidance(ranking)
    shown = {
        name: columns_of(ranking)[name]
        for name in ("family", ranking.criterion, "delta", "weight", "status", "k", "loglik")
    }
    table = Display("Ranking", headed(shown | {"caution": advice.caution_labels}), [], ".3f")
    if advice.recommendation is None:
        return Page(advice.verdict, [], ranking.notes, [table], [], [])
    page = of_regression(ranking.fits[advice.recommendation.name], None, settings)
    warnings = [*cautions.about_ranking(ranking, advice.recommendation.name), *page.warnings]
    asides = cautions.far_behind(ranking)
    warnings += [note for note in ranking.notes if note not in asides]
    return page._replace(
        verdict=f"{advice.verdict} Below is {page.verdict}",
        warnings=warnings,
        tables=[table, *page.tables],
        asides=asides,
    )


def _pictures(fit: RegressionFit, limits: Mapping[str, tuple], settings: Settings) -> list[Picture]:
    if not has_curve(fit):
        return []
    level, use, paper = settings.level, settings.use, paper_for(fit.family)
    on_paper = functools.partial(plot.groups, fit, paper=paper.lower())
    drawn = [
        Picture(
            functools.partial(with_estimates, on_paper, fit, level, limits),
            f"Each group's data and fitted curve on {paper} probability paper, with the estimates",
            f"Probability plot by group, on {paper} paper. A good fit passes through its group's points.",
            leads=True,
        )
    ]
    for name in stresses(fit, use)[:_MOST_STRESSES] if fit.effect == "aft" or use is not None else []:
        drawn.append(
            Picture(
                functools.partial(plot.life_stress, fit, name, use=use, level=level),
                f"The data and the fitted lives against {name}",
                f"Life against {name}. The band is pointwise around the B10 life, by the delta method."
                + " Each time is moved to its equivalent with the other covariates as in the title."
                * (len(fit.covariates.columns) > 1),
            )
        )
    if fit.coef and fit.converged:
        draw: Any = functools.partial(plot.coefficients, fit, limits=limits)
        alt = "Each coefficient with its limits"
        caption = f"Coefficients, with {level * 100:g}% limits. "
        caption += "A bar across the dotted line is no clear effect."
        drawn.append(Picture(draw, alt, caption, height=min(12.0, max(2.2, 0.8 + 0.22 * len(fit.coef)))))
    drawn += [
        Picture(
            functools.partial(plot.groups, fit, at_risk=True),
            "Fitted survival over the nonparametric estimate, by group",
            "Survival by group. A good fit follows the steps, which are Kaplan-Meier's or Turnbull's.",
        ),
        Picture(
            functools.partial(plot.residuals, fit),
            "The cumulative hazard of the Cox-Snell residuals against the residuals",
            "Cox-Snell residuals. If the model is right, the points follow the line.",
        ),
    ]
    return drawn
