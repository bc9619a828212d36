"""What the report says about a comparison, a fit or a batch of groups."""

import collections
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxlife.inference.batch import BatchFit
from jaxlife.inference.comparison import Comparison
from jaxlife.inference.fit import Fit
from jaxlife.inference.text import Display, cell
from jaxlife.reporting import cautions, pictures
from jaxlife.solver.estimators import ESTIMATORS

LIVES = {"B10 life": 0.1, "Median life": 0.5}
_HEADINGS = {
    **{name: name.upper() for name in ("aic", "bic", "hqic", "ks", "ad")},
    "aicc": "AICc",
    "loglik": "Log-likelihood",
    "delta": "Difference",
    "se": "SE",
    "k": "Parameters",
    "a_star": "A*",
    "w_star": "W*",
    "cvm": "CvM",
}
_METHODS = {
    "log": "Wald intervals on the log or other unconstrained scale",
    "wald": "Wald intervals",
    "profile": "profile-likelihood intervals",
    "bootstrap": "bootstrap intervals",
}
_LIFE_NOTE = "B10 life is the age by which 10% of units fail, and median life the age by which half do."


class Page(NamedTuple):
    """A report, less its account of the data and its versions."""

    verdict: str
    highlights: list[tuple[str, str, str]]  # a name, a number and a remark
    warnings: list[str]
    tables: list[Display]
    pictures: list[pictures.Picture]
    appendices: list[Display]  # long tables, which come after the pictures


def of_fit(fit: Fit, limits: Mapping[str, tuple], level: float, method: str) -> Page:
    """The page for one fit."""
    verdict = f"{fit.family.name}, fitted by {ESTIMATORS[fit.estimator].title}"
    verdict += "." if fit.converged else ", did not converge, so no lives or limits are given."
    tables = [_estimates("Estimates", fit, limits, level, method)]
    measures = {name: [getattr(fit, name)] for name in ("loglik", "aic", "aicc", "bic", "hqic", "status")}
    tables.append(Display("Fit", _headed(measures), [], ".3f"))
    warnings = [] if fit.status == "converged" else [fit.message]
    warnings += cautions.about_fit(fit, LIVES)
    return Page(verdict, _highlights(fit, level), warnings, tables, pictures.of_fit(fit, level), [])


def of_comparison(ranking: Comparison, level: float, method: str) -> Page:
    """The page for a ranking, led by its best fit."""
    converged = {name: fit for name, fit in ranking.fits.items() if fit.converged}
    criterion = _HEADINGS[ranking.criterion]
    shown = ("family", ranking.criterion, "delta", "weight", "status", "k", "loglik", "ks", "ad")
    columns = {name: ranking._columns[name] for name in shown}
    note = f"A lower {criterion} is better. Weight is each converged family's share of the support."
    if np.isnan(columns["ks"]).all():
        del columns["ks"], columns["ad"]
    else:
        note += " KS and AD are the Kolmogorov-Smirnov and Anderson-Darling distances from the data."
    tables = [Display("Ranking", _headed(columns), [note], ".3f")]
    drawn = pictures.of_comparison(ranking, level)
    if not converged:
        verdict = "No family converged, so none is best and no lives or limits are given."
        return Page(verdict, [], [*cautions.about_data(ranking.data), *ranking.notes], tables, drawn, [])

    name, best = next(iter(converged.items()))
    limits = {key: fit.confint(level=level, method=method) for key, fit in converged.items()}
    tables.append(_estimates(f"Estimates for {name}", best, limits[name], level, method))
    lives = {
        "Family": list(converged),
        **_life_columns(np.array([_lives(f, level) for f in converged.values()])),
    }
    tables.append(Display("Life under each family", lives, [_LIFE_NOTE, _life_limits_note(level)], ".5g"))
    others: dict[str, list] = collections.defaultdict(list)
    for other, fit in list(converged.items())[1:]:
        others["family"] += [other] * len(fit.params)
        for heading, values in fit._estimate_columns(limits[other]).items():
            others[heading] += values
    rest = Display("Estimates for the other families", _headed(others), [_limits_note(level, method)], ".5g")
    verdict = f"{name} has the lowest {criterion} of the {len(ranking.fits)} families tried."
    if len(converged) < len(ranking.fits):
        verdict = f"{name} has the lowest {criterion} of those that converged: "
        verdict += f"{len(converged)} of the {len(ranking.fits)} families tried."
    verdict = verdict if len(ranking.fits) > 1 else f"{name} was the only family tried."
    warnings = [*cautions.about_ranking(ranking), *cautions.about_fit(best, LIVES), *ranking.notes]
    return Page(verdict, _highlights(best, level), warnings, tables, drawn, [rest] if others else [])


def of_groups(batch: BatchFit, limits: Mapping[str, tuple], level: float, method: str) -> Page:
    """The page for one family fitted to each group."""
    fits, names = list(batch), [str(key) for key in batch._keys or range(len(batch))]
    lives = np.array([_lives(fit, level) for fit in fits])
    counts = collections.Counter(batch.status)
    by_status = Display("Status", {"Status": list(counts), "Groups": list(counts.values())}, [])
    sizes = [cell(n, ".10g") for n in batch.n]
    columns: dict[str, Any] = {"Group": names, "Status": list(batch.status), "Units": sizes}
    columns |= _life_columns(lives)
    for name, (low, high) in limits.items():
        estimates = np.where(batch.converged, batch.params[name], np.nan)
        heading = f"{name} (parameter)" if name in columns else name
        columns[heading] = list(map(_with_limits, zip(estimates, low, high, strict=True)))
    notes = [_LIFE_NOTE, _life_limits_note(level), _limits_note(level, method)]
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


def _lives(fit: Fit, level: float) -> np.ndarray:
    """A row of estimate, lower and upper for each of `LIVES`."""
    if not fit.converged:
        return np.full((len(LIVES), 3), np.nan)
    return fit.predict("ppf", list(LIVES.values()), level=level).to_numpy()[:, 1:]


def _life_columns(lives: np.ndarray) -> dict[str, list[str]]:
    return {life: list(map(_with_limits, lives[:, i])) for i, life in enumerate(LIVES)}


def _number(value: float) -> str:
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e7 else cell(value, ".4g")


def _with_limits(numbers: Any) -> str:
    estimate, low, high = map(_number, numbers)
    limits = f"({low} to {high})".replace(" ", "\N{NO-BREAK SPACE}")
    return estimate if estimate == "-" else f"{estimate} {limits}"


def _highlights(fit: Fit, level: float) -> list[tuple[str, str, str]]:
    if not fit.converged:
        return []
    return [
        (
            f"{name} ({share:.0%} failed)",
            _number(at),
            f"{level * 100:g}% limits {_number(low)} to {_number(high)}",
        )
        for (name, share), (at, low, high) in zip(LIVES.items(), _lives(fit, level), strict=True)
    ]


def _estimates(title: str, fit: Fit, limits: Mapping[str, tuple], level: float, method: str) -> Display:
    note = _limits_note(level, method) if fit.converged else "These values are only where the search stopped."
    return Display(title, _headed(fit._estimate_columns(limits)), [note], ".5g")


def _limits_note(level: float, method: str) -> str:
    return f"Limits on parameters are {level * 100:g}% {_METHODS[method]}."


def _life_limits_note(level: float) -> str:
    return f"Limits on lives are at {level * 100:g}%, by the delta method, and assume the family is right."


def _headed(columns: Mapping[str, Any]) -> dict[str, Any]:
    return {_HEADINGS.get(name, name.capitalize()): values for name, values in columns.items()}
