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
from jaxlife.reporting.contents import Page, Settings, headed, life_highlights
from jaxlife.reporting.limits import LIVES, note_on_parameters
from jaxlife.reporting.pictures import Picture, picture
from jaxlife.solver.regression.effects import EFFECTS

_MOST_STRESSES = 3


def of_regression(fit: RegressionFit, limits: Mapping[str, tuple] | None, settings: Settings) -> Page:
    """The page for one regression, led by its lives under the first condition of use."""
    fitted, level, seed = fitted_of(fit), settings.level, settings.seed
    choice = regression_lives.choose(fit, level)
    lives = regression_lives.lives_at(fit, settings.use, choice, level, seed)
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
        verdict += f" Lives in use, at {lives.columns['use'][0]}:"
        numbers = np.column_stack([lives.columns[name] for name in ("estimate", "lower", "upper")])
        highlights, (basis, *beyond) = life_highlights(numbers[: len(LIVES)], level), lives.notes
        warnings += beyond
        if len(numbers) > len(LIVES):
            tables.insert(0, Display(lives.title, headed(lives.columns), [basis], ".5g"))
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
    warnings = [*cautions.about_ranking(ranking, advice.recommendation.name), *page.warnings, *ranking.notes]
    return page._replace(
        verdict=f"{advice.verdict} Below is {page.verdict}", warnings=warnings, tables=[table, *page.tables]
    )


def _pictures(fit: RegressionFit, limits: Mapping[str, tuple], settings: Settings) -> list[Picture]:
    if not has_curve(fit):
        return []
    level, use, drawn = settings.level, settings.use, list[Picture]()
    for name in stresses(fit, use)[:_MOST_STRESSES] if fit.effect == "aft" or use is not None else []:
        drawn.append(
            picture(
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
        drawn.append(picture(draw, alt, caption, height=min(12.0, max(3.6, 0.8 + 0.22 * len(fit.coef)))))
    return [
        *drawn,
        picture(
            functools.partial(plot.groups, fit),
            "Fitted survival over the nonparametric estimate, by group",
            "Survival by group. A good fit follows the steps, which are Kaplan-Meier's or Turnbull's.",
        ),
        picture(
            functools.partial(plot.residuals, fit),
            "The cumulative hazard of the Cox-Snell residuals against the residuals",
            "Cox-Snell residuals. If the model is right, the points follow the line.",
        ),
    ]
