"""What the report says about one family fitted to each of several groups."""

import collections
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxlife.inference.batch import BatchFit, samples_of
from jaxlife.inference.calibration import failures
from jaxlife.inference.many import labels_of
from jaxlife.inference.text import Display
from jaxlife.reporting import cautions, group_tests, pictures
from jaxlife.reporting.contents import ASSUMPTION, Page
from jaxlife.reporting.limits import Settings, choose_each, group_notes, on_parameters
from jaxlife.reporting.measures import with_limits
from jaxlife.solver.estimators import ESTIMATORS

_MANY = 30  # groups, whose tables would push the plots out of sight


def of_groups(batch: BatchFit, limits: Mapping[str, tuple] | None, settings: Settings) -> Page:
    """The page for a batch."""
    fits, names = list(batch), [str(key) for key in labels_of(batch)]
    level, wanted, groups = settings.level, settings.wanted, dict(zip(names, fits, strict=True))
    choices = choose_each(fits, level)
    if limits is None and settings.method is not None:
        limits = batch.confint(level=level, method=settings.method, seed=settings.seed)
    elif limits is None:
        limits = on_parameters(fits, choices, level, settings.seed)
    lives = settings.lives(fits, choices) if settings.found is None else settings.found

    sizes = [(np.nan, np.nan) if each is None else (each.n, failures(each)) for each in samples_of(batch)]
    units, failed = zip(*sizes, strict=True)
    intact = [name for name, count in zip(names, failed, strict=True) if count == 0]
    columns: dict[str, Any] = {
        "Group": names,
        "Status": list(batch.status),
        "Units": units,
        "Failures": failed,
    }
    for name, (low, high) in limits.items():
        estimates = np.where(batch.converged, batch.params[name], np.nan)
        heading = f"{name} (parameter)" if name in columns else name
        columns[heading] = list(map(with_limits, zip(estimates, low, high, strict=True)))
    notes = group_notes(fits, list(map(settings.on_parameters, choices)), level)
    by_life = {"Group": names} | wanted.cells(lives)
    methods = [
        settings.for_lives(c).for_lives if f.converged else "-" for c, f in zip(choices, fits, strict=True)
    ]
    if len({*methods} - {"-"}) > 1:
        by_life["Limits"] = methods
    on_lives = [wanted.meaning, *settings.notes_on_lives(fits, choices), ASSUMPTION]
    tables = [Display("Groups", columns, notes, ".10g")]
    tables += [Display("Life in each group", by_life, on_lives)] * bool(batch.converged.any())
    troubled = {name: fit.message for name, fit in groups.items() if fit.status != "converged"}
    reasons = {"Group": list(troubled), "Reason": list(troubled.values())}
    appendices = [Display("Groups that need attention", reasons, [])] * bool(troubled)
    if len(fits) > _MANY:
        counts = collections.Counter(batch.status)
        appendices += tables
        tables = [Display("Status", {"Status": list(counts), "Groups": list(counts.values())}, [])]

    verdict = f"{batch.family.name} was fitted to each group by {ESTIMATORS[fits[0].estimator].title}: "
    verdict += f"{batch.converged.sum():,} of {len(batch):,} converged."
    ranked = {each.name: lives[:, i] for i, each in enumerate(wanted.measures) if each.quantity == "ppf"}
    drawn = [*pictures.overlaid(groups, level), *pictures.of_groups(names, ranked, level, wanted.side)]
    tables.append(settings.tests or group_tests.of_groups(groups))
    warnings = cautions.about_groups(groups, intact) + cautions.about_group_lives(groups, wanted, lives)
    return Page(verdict, [], warnings, tables, drawn, appendices)
