"""What the report says about a comparison, a fit or a batch of groups."""

import collections
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxlife.execution.devices import in_parallel
from jaxlife.inference.batch import BatchFit
from jaxlife.inference.comparison import Comparison, guidance
from jaxlife.inference.fit import Fit
from jaxlife.inference.fit_table import estimate_columns
from jaxlife.inference.many import labels_of
from jaxlife.inference.text import Display, cell, columns_of
from jaxlife.reporting import cautions, pictures
from jaxlife.reporting.limits import (
    LIVES,
    Choice,
    choose,
    choose_each,
    group_notes,
    note_on_lives,
    note_on_parameters,
    on_lives,
    on_parameters,
)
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
}
_ASSUMPTION = "They assume that the family is right."
_LIFE_NOTE = "B10 life is the age by which 10% of units fail, and median life the age by which half do."


class Page(NamedTuple):
    """A report, less its account of the data and its versions."""

    verdict: str
    highlights: list[tuple[str, str, str]]  # a name, a number and a remark
    warnings: list[str]
    tables: list[Display]
    pictures: list[pictures.Picture]
    appendices: list[Display]  # long tables, which come after the pictures
    basis: str = ""  # of the highlights' limits


class Settings(NamedTuple):
    """How limits are found. `method` is for parameters alone; None leaves it to suit each fit."""

    level: float
    method: str | None
    seed: int
    use: Any = None  # the covariates at which a regression's lives are wanted

    def on_parameters(self, choice: Choice) -> Choice:
        """The user's method, or else the one chosen."""
        return choice if self.method is None else Choice(self.method)

    def limits(self, fit: Fit, choice: Choice) -> Mapping[str, tuple]:
        """One fit's limits on its parameters."""
        if self.method is not None:
            return fit.confint(level=self.level, method=self.method, seed=self.seed)
        found = on_parameters([fit], [choice], self.level, self.seed)
        return {name: (low[0], high[0]) for name, (low, high) in found.items()}

    def lives(self, fits: list[Fit], choices: list[Choice]) -> np.ndarray:
        """For each fit of one family, a row of estimate, lower and upper for each of `LIVES`."""
        return on_lives(fits, choices, list(LIVES.values()), self.level, self.seed)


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
    warnings += cautions.about_fit(fit, LIVES)
    highlights = life_highlights(settings.lives([fit], [choice])[0], level) if fit.converged else []
    basis = f"{note_on_lives(choice, level)} {_ASSUMPTION}"
    return Page(verdict, highlights, warnings, tables, pictures.of_fit(fit, level), [], basis)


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
    drawn = pictures.of_comparison(ranking, level)
    if (recommendation := guidance(ranking).recommendation) is None:
        verdict = "No family converged, so none is best and no lives or limits are given."
        return Page(verdict, [], [*cautions.about_data(ranking.data), *ranking.notes], tables, drawn, [])

    (name, _, remarks), leader = recommendation, ranking.recommended
    fits = {name: leader} | converged
    hindrance = "only the recommended family is bootstrapped"
    choices = {key: choose(fit, level, None if key == name else hindrance) for key, fit in fits.items()}

    def find(key: str) -> tuple[Mapping[str, tuple], np.ndarray]:
        return settings.limits(fits[key], choices[key]), settings.lives([fits[key]], [choices[key]])[0]

    limits, lives = zip(*in_parallel(find, fits), strict=True)
    ours, theirs = choices[name], choices[list(fits)[-1]]
    tables.append(_estimates(f"Estimates for {name}", leader, limits[0], level, settings.on_parameters(ours)))
    notes = [note_on_lives(ours, level, "" if ours == theirs else f" under {name}")]
    notes += [note_on_lives(theirs, level, " under the others")] * (ours != theirs)
    by_family = {"Family": list(fits), **life_columns(np.array(lives))}
    tables.append(Display("Life under each family", by_family, [_LIFE_NOTE, *notes, _ASSUMPTION], ".5g"))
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
    warnings = [*cautions.about_ranking(ranking, name), *cautions.about_fit(leader, LIVES)]
    warnings += [note for note in ranking.notes if note not in remarks]
    basis = f"{note_on_lives(ours, level)} {_ASSUMPTION}"
    return Page(verdict, life_highlights(lives[0], level), warnings, tables, drawn, rest, basis)


def of_groups(batch: BatchFit, limits: Mapping[str, tuple] | None, settings: Settings) -> Page:
    """The page for one family fitted to each group."""
    fits, names = list(batch), [str(key) for key in labels_of(batch)]
    level, method, seed, _ = settings
    choices = choose_each(fits, level)
    if limits is None and method is not None:
        limits = batch.confint(level=level, method=method, seed=seed)
    elif limits is None:
        limits = on_parameters(fits, choices, level, seed)
    lives = settings.lives(fits, choices)
    counts = collections.Counter(batch.status)
    by_status = Display("Status", {"Status": list(counts), "Groups": list(counts.values())}, [])
    sizes = [cell(n, ".10g") for n in batch.n]
    columns: dict[str, Any] = {"Group": names, "Status": list(batch.status), "Units": sizes}
    columns |= life_columns(lives)
    for name, (low, high) in limits.items():
        estimates = np.where(batch.converged, batch.params[name], np.nan)
        heading = f"{name} (parameter)" if name in columns else name
        columns[heading] = list(map(_with_limits, zip(estimates, low, high, strict=True)))
    if len({choice.method for choice, fit in zip(choices, fits, strict=True) if fit.converged}) > 1:
        columns["Limits on lives"] = [
            c.for_lives if f.converged else "-" for c, f in zip(choices, fits, strict=True)
        ]
    notes = [_LIFE_NOTE, *group_notes(fits, choices, level, lives=True), _ASSUMPTION]
    notes += group_notes(fits, list(map(settings.on_parameters, choices)), level)
    tables = [Display("Groups", columns, ["Limits are in brackets.", *notes])]
    troubled = [(name, fit) for name, fit in zip(names, fits, strict=True) if fit.status != "converged"]
    if troubled:
        reasons = {"Group": [name for name, _ in troubled], "Reason": [fit.message for _, fit in troubled]}
        tables.insert(0, Display("Groups that need attention", reasons, []))
    verdict = f"{batch.family.name} was fitted to each group by {ESTIMATORS[fits[0].estimator].title}: "
    verdict += f"{batch.converged.sum():,} of {len(batch):,} converged."
    drawn = pictures.of_groups(names, dict(zip(LIVES, lives.swapaxes(0, 1), strict=True)), level)
    warnings = cautions.about_groups(fits, lives[:, -1, 0])
    return Page(verdict, [], warnings, [by_status], drawn, tables)


def life_columns(lives: np.ndarray) -> dict[str, list[str]]:
    """A column of estimates with their limits for each of `LIVES`."""
    return {life: list(map(_with_limits, lives[:, i])) for i, life in enumerate(LIVES)}


def _number(value: float) -> str:
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e7 else cell(value, ".4g")


def _with_limits(numbers: Any) -> str:
    estimate, low, high = map(_number, numbers)
    limits = f"({low} to {high})".replace(" ", "\N{NO-BREAK SPACE}")
    return estimate if estimate == "-" else f"{estimate} {limits}"


def life_highlights(lives: np.ndarray, level: float) -> list[tuple[str, str, str]]:
    """From a row of estimate, lower and upper for each of `LIVES`."""
    return [
        (
            f"{name} ({share:.0%} failed)",
            _number(at),
            f"{level * 100:g}% limits {_number(low)} to {_number(high)}",
        )
        for (name, share), (at, low, high) in zip(LIVES.items(), lives, strict=True)
    ]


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
