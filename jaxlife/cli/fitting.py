"""`jaxlife compare` and `jaxlife fit`."""

from argparse import Namespace
from typing import Any

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.cli.causes import fit_modes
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
    _report(options, ranking, summary)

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
    if options.by and options.save:
        raise ValueError("--save stores one fit, so it cannot be used with --by; use --format json.")
    for path in (options.report, options.save):
        check_writable(path, options.data)
    if options.cause is not None:
        return fit_modes(options, family)
    samples, summary = load_data(options)
    use_cache()
    if options.by:
        return _fit_groups(options, Plan.of(family, estimator=options.estimator), samples, summary)
    (sample,) = samples.values()
    with progress_bar("fitting", None):
        result = fit_one(family, sample, estimator=options.estimator)
        found, (choice,) = _limits(options, result, [result])
    limits = {name: (np.ravel(low).item(), np.ravel(high).item()) for name, (low, high) in found.items()}
    if options.save:
        result.save(options.save)
    _report(options, result, summary, limits)
    overall = {"family": family.name, "loglik": result.loglik, "n": result.n, "status": result.status}
    columns = estimate_columns(result, limits) | {k: [v] * len(limits) for k, v in overall.items()}
    account = group_notes([result], [choice], options.level) if choice.reason else []
    display = fit_display(result, limits, options.level, choice.method, *account)
    flat = Display("", columns, account)
    return Output([display], _record(result, limits, choice, options), flat)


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
    with progress_bar("intervals", None):
        limits, choices = _limits(options, batch, fits)
    _report(options, batch, summary, limits)
    rows = [
        {
            "group": group,
            **_record(each, {k: (low[i], high[i]) for k, (low, high) in limits.items()}, choices[i], options),
        }
        | {"n": samples[group].n}
        for i, (group, each) in enumerate(zip(samples, fits, strict=True))
    ]
    columns: dict[str, Any] = {"group": list(samples), "n": [row["n"] for row in rows]}
    for name, (low, high) in limits.items():
        columns |= {name: batch.params[name], f"se_{name}": batch.se[name]}
        columns |= {f"lower_{name}": low, f"upper_{name}": high}
    columns |= {"loglik": batch.loglik, "status": batch.status}
    if failed := int((~batch.converged).sum()):
        say(f"warning: {failed} of {len(batch)} groups have no converged fit; each one's status says why.")
    first_of_each = {row["status"]: row for row in reversed(rows) if row["status"] != "converged"}
    notes = [
        f"{status}, as in group {row['group']}: {row['message']}" for status, row in first_of_each.items()
    ]
    methods = [choice.method for choice in choices]
    used = dict.fromkeys(method for method, each in zip(methods, fits, strict=True) if each.converged)
    title = f"{plan.family.name} for each {options.by}, with {options.level * 100:g}% "
    title += f"{' or '.join(used or methods[:1])} intervals"
    reasons = group_notes(fits, choices, options.level) if any(choice.reason for choice in choices) else []
    flat = Display("", columns | {"message": [each.message for each in fits], "ci": methods}, reasons)
    shown = columns | {"ci": methods} if len(used) > 1 else columns
    return Output([Display(title, shown, reasons + notes)], rows, flat)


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


def _report(options: Namespace, result: Any, summary: str, limits: dict | None = None) -> None:
    method = {} if limits is None else {"level": options.level, "method": options.ci, "seed": options.seed}
    report_if_asked(options, result, summary=summary, limits=limits, **method)
