"""`--b`, `--at` and `--side`: the lives and reliabilities that a command gives."""

from argparse import Namespace
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.catalogue.named import Exponential, Weibull
from jaxlife.cli.output import Output, report_if_asked
from jaxlife.data.sample import Sample
from jaxlife.inference.calibration import failures
from jaxlife.inference.fit import Fit
from jaxlife.inference.known_shape import weibayes
from jaxlife.inference.text import Display
from jaxlife.reporting import cautions
from jaxlife.reporting.limits import Settings, choose, note_on_lives
from jaxlife.reporting.measures import Wanted


def asked(options: Namespace) -> bool:
    """Whether the command line names any life, time or side."""
    return bool(options.b or options.at or options.side)


def settings_of(options: Namespace) -> Settings:
    """The checked options on limits and lives. The unit is known once the data have been read."""
    percents = _numbers("--b", options.b, 100, "percentages above 0 and below 100, such as 1,10")
    times = _numbers("--at", options.at, np.inf, "positive times, such as 1000,5000")
    method = options.ci if asked(options) else None
    wanted = Wanted(percents or Wanted().percents, times, options.side or "both", options.unit, method)
    return Settings(options.level, options.ci, options.seed, wanted=wanted)


def _numbers(option: str, texts: list[str], top: float, kind: str) -> tuple[float, ...]:
    values = []
    for item in (item for text in texts for item in text.split(",")):
        try:
            value = float(item)
        except ValueError:
            value = np.nan
        if not 0 < value < top:
            raise ValueError(f"{option} takes {kind}, but got {item!r}.")
        values.append(value)
    return tuple(dict.fromkeys(values))


def of_fit(fit: Fit, settings: Settings, options: Namespace) -> tuple[np.ndarray, Display, str | None]:
    """One fit's measures with their limits, the table of them, and the method of those limits."""
    wanted, choice = settings.wanted, settings.for_lives(choose(fit, settings.level))
    beyond = cautions.about_lives(fit, wanted)
    # Calibrated limits take longer than the fit itself, so they wait to be asked for.
    if choice.for_lives != "delta" and not (asked(options) or options.report):
        found = np.pad(wanted.of(fit.dist)[:, None], [(0, 0), (0, 2)], constant_values=np.nan)
        notes = ["For limits on these lives, add --side both or --side lower.", *beyond]
        return found, Display("Life", {"quantity": wanted.labels, "estimate": found[:, 0]}, notes), None
    (found,) = settings.lives([fit], [choice])
    notes = [note_on_lives(choice, settings.level, side=wanted.side), *beyond]
    return found, wanted.table("Life", {}, found, notes), choice.for_lives if fit.converged else None


def record(found: np.ndarray, method: str | None, settings: Settings) -> dict[str, Any]:
    """The keys that a fit's JSON gains."""
    how = {"method": method, "level": settings.level, "side": settings.wanted.side}
    return {"unit": settings.wanted.unit, "lives": how | {"table": settings.wanted.records(found)}}


def below(columns: Mapping[str, Any], labels: list[str], found: np.ndarray) -> dict[str, Any]:
    """One table for a spreadsheet, in which the measures follow the parameters."""
    extra = {"parameter": labels} | dict(zip(("estimate", "lower", "upper"), found.T.tolist(), strict=True))
    return {name: [*values, *extra.get(name, [np.nan] * len(labels))] for name, values in columns.items()}


def without_failures(
    family: Family, sample: Sample, summary: str, settings: Settings, options: Namespace
) -> Output | None:
    """Weibayes, if that is what is asked: lower bounds for a known Weibull shape when no unit failed."""
    wanted, shape = settings.wanted, family.fixed.get("shape", 1.0)
    if failures(sample) or wanted.side != "lower" or family not in (Exponential, Weibull.fix(shape=shape)):
        return None
    if options.save:
        raise ValueError("with no failures there is no fit for --save to store; use --format json.")
    bound = weibayes(sample, shape, settings.level)
    lower, scale = wanted.of(bound), float(bound.params["scale"])
    upper = [1.0 if each.quantity == "sf" else np.inf for each in wanted.measures]
    notes = [
        "No unit failed, so there are no estimates. These are one-sided "
        f"{settings.level * 100:g}% lower bounds, which hold only if the shape is right.",
        f"The scale is at least {scale:.6g}{f' {wanted.unit}' if wanted.unit else ''}. {wanted.meaning}",
    ]
    shown = Display(
        f"Weibayes bounds for a Weibull of shape {shape:g}",
        {"quantity": wanted.labels, "lower": lower},
        notes,
    )
    report_if_asked(options, shown, summary=summary)
    payload = {"family": family.name, "fixed": family.fixed, "n": sample.n, "lower_scale": scale}
    return Output(
        [shown], payload | record(np.column_stack([lower * np.nan, lower, upper]), "weibayes", settings)
    )
