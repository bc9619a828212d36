"""`jaxlife compare` and `jaxlife fit`."""

from argparse import Namespace
from typing import Any

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.cli import lives
from jaxlife.cli.entry import say
from jaxlife.cli.expressions import parse_family, split_list
from jaxlife.cli.inputs import check_writable, chosen_family, load_data, own_names
from jaxlife.cli.output import Output, report_if_asked
from jaxlife.data.sample import Sample
from jaxlife.errors import whole_number
from jaxlife.estimation.plan import Plan
from jaxlife.execution.cache import use_cache
from jaxlife.inference.batch import fit_batch
from jaxlife.inference.comparison import guidance, named_families, run_comparison
from jaxlife.inference.fit import Fit, fit as fit_one
from jaxlife.inference.fit_table import estimate_columns, fit_display
from jaxlife.inference.rivals import estimates_by_family
from jaxlife.inference.summaries import CRITERIA, critical_value
from jaxlife.inference.text import Display, columns_of, display_of
from jaxlife.reporting import group_tests
from jaxlife.reporting.cautions import about_group_lives, listed
from jaxlife.reporting.limits import Choice, choose_each, group_notes, on_parameters
from jaxlife.reporting.tables import records
from jaxlife.terminal import progress_bar


def compare(options: Namespace) -> Output:
    """Rank families."""
    families = _rivals(options)
    check_writable(options.report, options.data)
    samples, summary = load_data(options)
    (sample,) = samples.values()
    use_cache()
    with progress_bar("families", len(families)) as advance:
        ranking = run_comparison(sample, families, options.criterion, advance)
    report_if_asked(options, ranking, summary=summary)

    fits = list(ranking.fits.values())
    table = [
        row | {"params": each.params, "se": each.se, "message": each.message}
        for row, each in zip(records(columns_of(ranking)), fits, strict=True)
    ]
    best = fits[0].family.name if fits[0].converged else None
    payload = {
        "criterion": ranking.criterion,
        "best": best,
        "recommended": ranking.recommended.family.name if best else None,
        "reason": guidance(ranking).verdict,
        "n": sample.n,
        "table": table,
        "notes": ranking.notes,
    }
    estimates = Display("Estimates and standard errors", estimates_by_family(ranking.fits), [])
    if options.estimates and options.format == "csv":
        return Output([estimates], payload)
    return Output(
        [display_of(ranking), *[estimates] * options.estimates],
        payload,
        Display("", columns_of(ranking), [guidance(ranking).verdict, *ranking.notes]),
    )


def _rivals(options: Namespace) -> list[Family]:
    """Those of --families. The default list, and "all", gain the user's own."""
    text, own = options.families, own_names(options)
    if text is None or text.lower() == "all":
        listed = [*own.families.values(), *named_families(text).values()]
    else:
        listed = [parse_family(name, own) for name in split_list(text) if name]
    return list(named_families(listed).values())


def fit(options: Namespace) -> Output:
    """Fit one family."""
    family = chosen_family(options)
    critical_value(options.level)
    whole_number("seed", options.seed, 0)
    lives.settings_of(options)
    if options.by and options.save:
        raise ValueError("--save stores one fit, so it cannot be used with --by; use --format json.")
    for path in (options.report, options.save):
        check_writable(path, options.data)
    if options.cause is not None:
        from jaxlife.cli.causes import fit_modes  # which loads matplotlib

        return fit_modes(options, family)
    samples, summary = load_data(options)
    use_cache()
    if options.by:
        return _fit_groups(options, Plan.of(family, estimator=options.estimator), samples, summary)
    (sample,) = samples.values()
    settings = lives.settings_of(options)
    if bounds := lives.without_failures(family, sample, summary, settings, options):
        return bounds
    with progress_bar("fitting", None):
        result = fit_one(family, sample, estimator=options.estimator)
        found, (choice,) = _limits(options, result, [result])
        measures, life, method = lives.of_fit(result, settings, options)
    limits = {name: (np.ravel(low).item(), np.ravel(high).item()) for name, (low, high) in found.items()}
    if options.save:
        result.save(options.save)
    report_if_asked(
        options, result, summary=summary, limits=limits, **settings._replace(found=measures)._asdict()
    )
    overall = {"family": family.name, "loglik": result.loglik, "n": result.n, "status": result.status}
    columns = estimate_columns(result, limits)
    if lives.asked(options):
        columns = lives.below(columns, settings.wanted.labels, measures)
    columns |= {name: [value] * len(columns["parameter"]) for name, value in overall.items()}
    account = group_notes([result], [choice], options.level) if choice.reason else []
    display = fit_display(result, limits, options.level, choice.method, *account)
    flat = Display(
        "", columns, [*account, *(life.notes if lives.asked(options) and result.converged else [])]
    )
    payload = _record(result, limits, choice, options) | lives.record(measures, method, settings)
    return Output([display, *[life] * result.converged], payload, flat)


def _limits(options: Namespace, result: Any, fits: list[Fit]) -> tuple[dict, list[Choice]]:
    """By the method asked for, or else by the one that suits each fit."""
    if options.ci is None:
        choices = choose_each(fits, options.level)
        return on_parameters(fits, choices, options.level, options.seed), choices
    limits = result.confint(level=options.level, method=options.ci, seed=options.seed)
    return limits, [Choice(options.ci)] * len(fits)


def _fit_groups(options: Namespace, plan: Plan, samples: dict[str, Sample], summary: str) -> Output:
    batch = fit_batch(plan.family, samples, estimator=plan.task.estimator)
    fits = list(batch)
    groups = dict(zip(samples, fits, strict=True))
    with progress_bar("intervals", None):
        limits, choices = _limits(options, batch, fits)
        settings, suited = lives.settings_of(options), choose_each(fits, options.level)
        if lives.asked(options):
            settings = settings._replace(found=settings.lives(fits, suited))
        if options.format not in ("csv", "json"):  # which hold a record for each group, and nothing else
            settings = settings._replace(tests=group_tests.of_groups(groups))
    report_if_asked(options, batch, summary=summary, limits=limits, **settings._asdict())
    rows = [
        {
            "group": group,
            **_record(each, {k: (low[i], high[i]) for k, (low, high) in limits.items()}, choices[i], options),
        }
        | {"n": samples[group].n, "failures": _failures(samples[group]), "unit": options.unit}
        for i, (group, each) in enumerate(zip(samples, fits, strict=True))
    ]
    columns: dict[str, Any] = {"group": list(samples), "n": [row["n"] for row in rows]}
    for name, (low, high) in limits.items():
        columns |= {name: batch.params[name], f"se_{name}": batch.se[name]}
        columns |= {f"lower_{name}": low, f"upper_{name}": high}
    columns |= {"loglik": batch.loglik, "status": batch.status}
    if failed := [repr(name) for name, each in zip(samples, fits, strict=True) if not each.converged]:
        say(
            f"warning: {len(failed)} of {len(batch)} groups have no converged fit: {listed(failed)}. "
            "Each one's status says why."
        )
    first_of_each = {row["status"]: row for row in reversed(rows) if row["status"] != "converged"}
    notes = [
        f"{status}, as in group {row['group']}: {row['message']}" for status, row in first_of_each.items()
    ]
    if not all(row["failures"] for row in rows):
        notes.append(
            f"For bounds on a group with no failures, use --where {options.by}=GROUP in place of --by."
        )
    tests = [settings.tests] if settings.tests else []
    if tests and not tests[0].columns:
        untested = tests.pop()
        notes.append(" ".join([untested.title, *untested.notes]))
    methods = [choice.method for choice in choices]
    used = dict.fromkeys(method for method, each in zip(methods, fits, strict=True) if each.converged)
    title = f"{plan.family.name} for each {options.by}, with {options.level * 100:g}% "
    title += f"{' or '.join(used or methods[:1])} intervals"
    reasons = group_notes(fits, choices, options.level) if any(choice.reason for choice in choices) else []
    counts = {"failures": [row["failures"] for row in rows]}
    flat = columns | {"message": [each.message for each in fits], "ci": methods} | counts
    shown = {"group": None, "n": None} | counts | columns | ({"ci": methods} if len(used) > 1 else {})
    displays = [Display(title, shown, reasons + notes)]
    if settings.found is not None:
        how = settings.notes_on_lives(fits, suited)
        how += about_group_lives(groups, settings.wanted, settings.found)
        displays.append(settings.wanted.table("Life", {"group": list(samples)}, settings.found, how))
        for row, found, choice in zip(rows, settings.found, suited, strict=True):
            row |= lives.record(
                found, settings.for_lives(choice).for_lives if row["converged"] else None, settings
            )
        for label, found in zip(settings.wanted.labels, settings.found.transpose(1, 2, 0), strict=True):
            flat |= dict(zip((label, f"lower_{label}", f"upper_{label}"), found, strict=True))
        reasons += how
    return Output(displays + tests, rows, Display("", flat, reasons))


def _failures(sample: Sample) -> float:
    return sample.n - sample.counts["right"]


def _record(result: Fit, limits: dict, choice: Choice, options: Namespace) -> dict[str, Any]:
    return {
        "family": result.family.name,
        "fixed": result.family.fixed,
        **{key: getattr(result, key) for key in ("estimator", "params", "se", "loglik", "n", *CRITERIA)},
        "ci": {
            "method": choice.method,
            "level": options.level,
            "limits": limits,
            "reason": choice.reason or None,
        },
        **{key: getattr(result, key) for key in ("status", "converged", "message")},
    }
