"""What the command line and the report say about the failure modes of a system."""

import collections
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxlife import plot
from jaxlife.data.sample import describe_counts
from jaxlife.inference.causes import Causes
from jaxlife.inference.fit_table import estimate_columns
from jaxlife.inference.text import Display
from jaxlife.plot.style import plain
from jaxlife.reporting import cautions, system
from jaxlife.reporting.contents import Page, headed
from jaxlife.reporting.limits import Settings, choose_each, group_notes
from jaxlife.reporting.pictures import Picture, legend_entry

INDEPENDENCE = "They assume that the modes act independently, which these data cannot test."
_PLOTS = {
    "paper": "Each mode on Weibull paper, as if it acted alone: other modes' failures are suspensions.",
    "incidence": "The share of units that fail of each mode, with all of them acting. Bands are pointwise.",
    "hazard": "The hazard of each mode. The system's is their sum.",
}


def limits_by_cause(result: Causes, settings: Settings) -> dict[Any, Mapping[str, tuple]]:
    """Each mode's limits on its parameters, by the user's method or by the one that suits it."""
    choices = choose_each(list(result.fits.values()), settings.level)
    return {k: settings.limits(fit, c) for (k, fit), c in zip(result.fits.items(), choices, strict=True)}


def estimates(result: Causes, limits: Mapping[Any, Mapping[str, tuple]], settings: Settings) -> Display:
    """A row for each parameter of each mode."""
    columns: dict[str, list] = collections.defaultdict(list)
    fits = list(result.fits.values())
    for label, fit in result.fits.items():
        own = estimate_columns(fit, limits[label])
        count = len(fit.params)
        shared = {"cause": str(label), "family": fit.family.name, "failures": fit.data.counts["exact"]}
        for key, values in ({k: [v] * count for k, v in shared.items()} | own).items():
            columns[key] += values
        columns["status"] += [fit.status] * count
    choices = list(map(settings.on_parameters, choose_each(fits, settings.level)))
    notes = [f"log-likelihood {result.loglik:.4f}.", *_as_modes(group_notes(fits, choices, settings.level))]
    notes += [f"{k}: {fit.message}" for k, fit in result.fits.items() if fit.status != "converged"]
    return Display(f"Failure modes by maximum likelihood, {describe_counts(result.data)}", columns, notes)


def lives_alone(result: Causes, settings: Settings) -> tuple[np.ndarray, list[str]]:
    """The measures of each mode as if it acted alone, and how their limits were found."""
    fits = list(result.fits.values())
    choices = choose_each(fits, settings.level)
    lives = settings.found
    if lives is None:
        lives = np.array([settings.lives([fit], [c])[0] for fit, c in zip(fits, choices, strict=True)])
    return lives, _as_modes(settings.notes_on_lives(fits, choices))


def of_causes(result: Causes, limits: Any, settings: Settings) -> Page:
    """The page for `fit_causes`."""
    shown, fits = estimates(result, limits or limits_by_cause(result, settings), settings), result.fits
    wanted, (lives, notes) = settings.wanted, lives_alone(result, settings)
    alone = Display(
        "Life under each mode alone", {"Cause": list(map(str, fits)), **wanted.cells(lives)}, notes
    )
    whole = wanted.highlights(system.lives(result, wanted, settings.level), settings.level)
    drawn = [
        Picture(
            functools.partial(_draw, result, quantity),
            caption,
            caption,
            leads=quantity == "paper",
        )
        for quantity, caption in _PLOTS.items()
    ]
    converged = sum(fit.converged for fit in fits.values())
    return Page(
        f"Each failure mode was fitted by maximum likelihood: {converged} of {len(fits)} converged."
        + " The lives under the plot are those of the whole system." * result.converged,
        whole if result.converged else [],
        [
            *cautions.about_lives(result, wanted),
            *(
                f"{label} alone: {note}"
                for label, fit in fits.items()
                for note in cautions.about_fit(fit, wanted)
            ),
        ],
        [Display("Estimates", headed(shown.columns), shown.notes, ".5g"), alone],
        drawn,
        [],
        f"{system.note(result, settings)} {INDEPENDENCE}",
    )


def _draw(result: Causes, quantity: str, *, ax: Any) -> None:
    legend = plot.causes(result, quantity=quantity, ax=ax).get_legend()
    if legend and quantity == "paper":
        for text, (label, fit) in zip(legend.get_texts(), result.fits.items(), strict=False):
            text.set_text(plain(legend_entry(str(label), fit)))


def _as_modes(notes: list[str]) -> list[str]:
    return [note.replace(" group", " mode") for note in notes]
