"""What the report says about a fit or a comparison."""

import collections
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxlife.execution.devices import in_parallel
from jaxlife.inference.comparison import Comparison, guidance
from jaxlife.inference.fit import Fit
from jaxlife.inference.fit_table import estimate_columns
from jaxlife.inference.text import Display, columns_of
from jaxlife.reporting import cautions, pictures
from jaxlife.reporting.limits import Choice, Settings, choose, note_on_lives, note_on_parameters
from jaxlife.solver.estimators import ESTIMATORS

_HEADINGS = {
    **{name: name.upper() for name in ("aic", "bic", "hqic", "ks", "ad")},
    "aicc": "AICc",
    "loglik": "Log-likelihood",
    "delta": "Difference",
    "se": "SE",
    "z": "z",
    "p_value": "p-value",
    **{f"{name}_ratio": f"{name.capitalize()} ratio" for name in ("time", "hazard", "odds")},
    "k": "Parameters",
    "a_star": "A*",
    "w_star": "W*",
    "cvm": "CvM",
    **{name: name.upper() for name in ("sd", "ess")},
    **{f"hpd_{end}": f"HPD {end}" for end in ("lower", "upper")},
    "r_hat": "R-hat",
}
ASSUMPTION = "They assume that the family is right."


class Page(NamedTuple):
    """A report, less its account of the data and its versions."""

    verdict: str
    highlights: list[tuple[str, str, str]]  # a name, a number and a remark
    warnings: list[str]
    tables: list[Display]
    pictures: list[pictures.Picture]
    appendices: list[Display]  # long tables, which come after the pictures
    basis: str = ""  # of the highlights' limits
    asides: Sequence[str] = ()  # remarks that bear on no decision, which come last


def of_fit(fit: Fit, limits: Mapping[str, tuple] | None, settings: Settings) -> Page:
    """The page for one fit."""
    level, choice = settings.level, choose(fit, settings.level)
    limits = settings.limits(fit, choice) if limits is None else limits
    verdict = f"{fit.family.name}, fitted by {ESTIMATORS[fit.estimator].title}"
    verdict += "." if fit.converged else ", did not converge, so no lives or limits are given."
    tables = [_estimates("Estimates", fit, limits, level, settings.on_parameters(choice))]
    measures = {name: [getattr(fit, name)] for name in ("loglik", "aic", "aicc", "bic", "hqic", "status")}
    tables.append(Display("Fit", headed(measures), [], ".3f"))
    warnings = [] if fit.status == "converged" else [fit.message]
    warnings += cautions.about_fit(fit, settings.wanted)
    lives = settings.lives([fit], [choice])[0] if settings.found is None else settings.found
    highlights = settings.wanted.highlights(lives, level) if fit.converged else []
    basis = " ".join([*settings.notes_on_lives([fit], [choice]), ASSUMPTION])
    return Page(verdict, highlights, warnings, tables, pictures.of_fit(fit, level, limits), [], basis)


def of_comparison(ranking: Comparison, settings: Settings) -> Page:
    """The page for a ranking, led by the recommended family."""
    level = settings.level
    converged = {name: fit for name, fit in ranking.fits.items() if fit.converged}
    criterion = _HEADINGS[ranking.criterion]
    shown = ("family", ranking.criterion, "delta", "weight", "status", "k", "loglik", "ks", "ad")
    columns = {name: columns_of(ranking)[name] for name in shown}
    note = f"A lower {criterion} is better. Weight is each converged family's share of the support."
    if np.isnan(columns["ks"]).all():
        del columns["ks"], columns["ad"]
    else:
        note += " KS and AD are the Kolmogorov-Smirnov and Anderson-Darling distances from the data."
    tables = [
        Display("Ranking", headed(columns | {"caution": guidance(ranking).caution_labels}), [note], ".3f")
    ]
    if (recommendation := guidance(ranking).recommendation) is None:
        drawn = pictures.of_data(ranking.data, level)
        verdict = "No family converged, so none is best and no lives or limits are given."
        return Page(verdict, [], [*cautions.about_data(ranking.data), *ranking.notes], tables, drawn, [])

    (name, _, remarks), leader = recommendation, ranking.recommended
    fits = {name: leader} | converged
    hindrance = "only the recommended family is bootstrapped"
    choices = {key: choose(fit, level, None if key == name else hindrance) for key, fit in fits.items()}

    brief = settings._replace(wanted=settings.wanted._replace(mean=False, times=()))

    def find(key: str) -> tuple[Mapping[str, tuple], np.ndarray]:
        own = settings if key == name else brief
        return own.limits(fits[key], choices[key]), own.lives([fits[key]], [choices[key]])[0]

    limits, lives = zip(*in_parallel(find, fits), strict=True)
    ours, theirs = choices[name], choices[list(fits)[-1]]
    tables.append(_estimates(f"Estimates for {name}", leader, limits[0], level, settings.on_parameters(ours)))
    notes = [note_on_lives(ours, level, "" if ours == theirs else f" under {name}")]
    notes += [note_on_lives(theirs, level, " under the others")] * (ours != theirs)
    by_family = {
        "Family": list(fits),
        **brief.wanted.cells(np.array([each[: len(brief.wanted.measures)] for each in lives])),
    }
    tables.append(Display("Life under each family", by_family, [*notes, ASSUMPTION], ".5g"))
    others: dict[str, list] = collections.defaultdict(list)
    for (other, fit), found in list(zip(fits.items(), limits, strict=True))[1:]:
        others["family"] += [other] * len(fit.params)
        for heading, values in estimate_columns(fit, found).items():
            others[heading] += values
    notes = [note_on_parameters(settings.on_parameters(theirs), level)]
    rest = [Display("Estimates for the other families", headed(others), notes, ".5g")] if others else []
    verdict = " ".join([guidance(ranking).verdict, *remarks])
    if 1 < len(converged) < len(ranking.fits):
        verdict += f" Of the {len(ranking.fits)} families tried, {len(converged)} converged."
    warnings = [*cautions.about_ranking(ranking, name), *cautions.about_fit(leader, settings.wanted)]
    asides = cautions.far_behind(ranking)
    warnings += [note for note in ranking.notes if note not in (*remarks, *asides)]
    basis = f"{note_on_lives(ours, level)} {ASSUMPTION}"
    drawn = pictures.of_comparison(ranking, level, limits[0])
    return Page(
        verdict, settings.wanted.highlights(lives[0], level), warnings, tables, drawn, rest, basis, asides
    )


def _estimates(title: str, fit: Fit, limits: Mapping[str, tuple], level: float, choice: Choice) -> Display:
    note = (
        note_on_parameters(choice, level)
        if fit.converged
        else "These values are only where the search stopped."
    )
    return Display(title, headed(estimate_columns(fit, limits)), [note], ".5g")


def headed(columns: Mapping[str, Any]) -> dict[str, Any]:
    """The columns under headings for a reader."""
    return {_HEADINGS.get(name, name.capitalize()): values for name, values in columns.items()}
