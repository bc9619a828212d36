"""`jaxlife compare` and `jaxlife fit`."""

from argparse import Namespace
from typing import Any

from jaxlife.cli.entry import say
from jaxlife.cli.inputs import check_writable, chosen_family, load_data
from jaxlife.cli.output import Output
from jaxlife.data.sample import Sample
from jaxlife.estimation.batches import Plan
from jaxlife.execution.cache import use_cache
from jaxlife.inference.batch import run_batch
from jaxlife.inference.comparison import named_families, run_comparison
from jaxlife.inference.fit import Fit, fit as fit_one
from jaxlife.inference.summaries import CRITERIA, critical_value
from jaxlife.inference.text import Display
from jaxlife.reporting.tables import records
from jaxlife.terminal import progress_bar


def compare(options: Namespace) -> Output:
    """Rank families."""
    names = options.families
    if names is not None and names.lower() != "all":
        names = [name.strip() for name in names.split(",") if name.strip()]
    families = list(named_families(names).values())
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
        for row, each in zip(records(ranking._columns), fits, strict=True)
    ]
    best = fits[0].family.name if fits[0].converged else None
    payload = {
        "criterion": ranking.criterion,
        "best": best,
        "n": sample.n,
        "table": table,
        "notes": ranking.notes,
    }
    return Output([ranking._display()], payload, Display("", ranking._columns, ranking.notes))


def fit(options: Namespace) -> Output:
    """Fit one family."""
    family = chosen_family(options)
    critical_value(options.level)
    if options.by and options.save:
        raise ValueError("--save stores one fit, so it cannot be used with --by; use --format json.")
    for path in (options.report, options.save):
        check_writable(path, options.data)
    samples, summary = load_data(options)
    use_cache()
    if options.by:
        return _fit_groups(options, Plan.of(family, estimator=options.estimator), samples, summary)
    (sample,) = samples.values()
    with progress_bar("fitting", None):
        result = fit_one(family, sample, estimator=options.estimator)
        limits = result.confint(level=options.level, method=options.ci, seed=options.seed)
    if options.save:
        result.save(options.save)
    _report(options, result, summary, limits)
    overall = {"family": family.name, "loglik": result.loglik, "n": result.n, "status": result.status}
    columns = result._estimate_columns(limits) | {k: [v] * len(limits) for k, v in overall.items()}
    display = result._display_with(limits, options.level, options.ci)
    return Output([display], _record(result, limits, options), Display("", columns, []))


def _fit_groups(options: Namespace, plan: Plan, samples: dict[str, Sample], summary: str) -> Output:
    with progress_bar("groups", len(samples)) as advance:
        batch = run_batch(plan, samples, progress=advance)
    with progress_bar("intervals", None):
        limits = batch.confint(level=options.level, method=options.ci, seed=options.seed)
    _report(options, batch, summary, limits)
    fits = list(batch)
    rows = [
        {
            "group": group,
            **_record(each, {k: (low[i], high[i]) for k, (low, high) in limits.items()}, options),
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
    title = f"{plan.family.name} for each {options.by}, with {options.level * 100:g}% {options.ci} intervals"
    flat = Display("", columns | {"message": [each.message for each in fits]}, [])
    return Output([Display(title, columns, notes)], rows, flat)


def _record(result: Fit, limits: dict, options: Namespace) -> dict[str, Any]:
    return {
        "family": result.family.name,
        "fixed": result.family.fixed,
        **{key: getattr(result, key) for key in ("estimator", "params", "se", "loglik", "n", *CRITERIA)},
        "ci": {"method": options.ci, "level": options.level, "limits": limits},
        **{key: getattr(result, key) for key in ("status", "converged", "message")},
    }


def _report(options: Namespace, result: Any, summary: str, limits: dict | None = None) -> None:
    if options.report is None:
        return
    from jaxlife.reporting.report import write_report

    method = {} if limits is None else {"limits": limits, "level": options.level, "method": options.ci}
    write_report(options.report, result, source=options.data, summary=summary, **method)
    say(f"Wrote {options.report}.")
