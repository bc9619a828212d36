"""`jaxlife simulate` and `jaxlife posterior`."""

import contextlib
import re
from argparse import Namespace
from operator import methodcaller
from typing import Any

import jaxlife
from jaxlife.bayes.losses import checked_constant
from jaxlife.bayes.posterior import posterior_columns
from jaxlife.cli.expressions import parse_family, split_list
from jaxlife.cli.inputs import assignments, check_writable, chosen_family, load_data, own_names
from jaxlife.cli.output import Output, report_if_asked
from jaxlife.errors import require_choice
from jaxlife.execution.cache import use_cache
from jaxlife.inference.summaries import critical_value
from jaxlife.inference.text import Display, columns_of, display_of
from jaxlife.properties.grids import MEASURES
from jaxlife.reporting.exports import tables_of
from jaxlife.reporting.tables import records
from jaxlife.terminal import progress_bar

_AT_A_POINT = ("ppf", "sf", "cdf", "pdf", "hazard", "cumhazard")
_GAMMA_PRIOR = re.compile(r"(\w+)=gamma\(([^,()]+),([^,()]+)\)(?:,|$)")


def simulate(options: Namespace) -> Output:
    """Run a study."""
    family = chosen_family(options)
    dists = [family(**assignments("--params", [text])) for text in options.params]
    try:
        sizes: Any = {} if options.sizes is None else {"sizes": list(map(int, options.sizes.split(",")))}
    except ValueError:
        raise ValueError(f"--sizes takes whole numbers, such as 15,30, but got {options.sizes!r}.") from None
    settings = {k: getattr(options, k) for k in ("reps", "seed", "level", "estimator", "start", "interval")}
    if "," in options.estimator:
        settings["estimator"] = split_list(options.estimator)
    design = {"censoring": _censoring(options), "targets": _targets(options.targets)}
    check_writable(options.report, "")
    use_cache()
    with _executor(options.scheduler) as executor:
        truth = dists if len(dists) > 1 else dists[0]
        study = jaxlife.simulate(
            truth, **sizes, **design, **settings, executor=executor, checkpoint=options.checkpoint
        )
    report_if_asked(options, study)
    shown = display_of(study)
    payload = {"family": family.name, **settings, "table": records(columns_of(study)), "notes": shown.notes}
    return Output(tables_of(study), payload, Display("", columns_of(study), shown.notes))


def _targets(text: str | None) -> dict[str, Any] | None:
    """From "mean,ppf:0.1"."""
    if text is None:
        return None
    targets = {}
    for item in split_list(text):
        name, colon, number = (part.strip() for part in item.partition(":"))
        require_choice("target", name, [*_AT_A_POINT, *MEASURES])
        if bool(colon) != (name in _AT_A_POINT):
            raise ValueError(f"--targets takes forms such as mean, ppf:0.1 and sf:100, but got {item!r}.")
        at = assignments("--targets", [f"{name}={number}"])[name] if colon else None
        targets[f"{name}({number})" if colon else name] = methodcaller(name, at) if colon else MEASURES[name]
    return targets


def _censoring(options: Namespace) -> Any:
    if (text := options.censoring) is None:
        return None
    name, colon, parameters = text.partition(":")
    if colon:
        return parse_family(name, own_names(options))(**assignments("--censoring", [parameters]))
    try:
        if text.startswith("removals="):
            plans = text.removeprefix("removals=").split("/")
            return {"removals": [[int(count) for count in plan.split(",")] for plan in plans]}
        return assignments("--censoring", [text if "=" in text else f"share={text}"])
    except ValueError:
        forms = "0.3, time=5, failures=10, removals=5,0,3 or exponential:rate=0.1"
        raise ValueError(f"--censoring takes a form such as {forms}, but got {text!r}.") from None


def _executor(address: str | None) -> contextlib.AbstractContextManager:
    if address is None:
        return contextlib.nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask; install jaxlife with its extra 'dask'.") from None
    return Client(address, timeout=10)


def posterior(options: Namespace) -> Output:
    """Sample a posterior."""
    family = chosen_family(options)
    critical_value(options.level)
    priors = _priors(options.priors)
    checked_constant(options.loss or "squared", options.c)
    check_writable(options.report, options.data)
    samples, summary = load_data(options)
    (sample,) = samples.values()
    settings = {key: getattr(options, key) for key in ("draws", "warmup", "chains", "seed")}
    use_cache()
    with progress_bar("sampling", None):
        result = jaxlife.posterior(family, sample, priors=priors, **settings)
    report_if_asked(options, result, summary=summary, level=options.level)
    columns, shown = posterior_columns(result, options.level), display_of(result, options.level)
    if options.loss:
        columns[options.loss] = list(result.estimate(options.loss, c=options.c).values())
        shown = shown._replace(columns={**shown.columns, options.loss: columns[options.loss]})
    payload = {
        "family": family.name,
        "n": sample.n,
        "priors": options.priors,
        **settings,
        "level": options.level,
        "summary": {row.pop("parameter"): row for row in records(columns)},
        **{key: getattr(result, key) for key in ("dic", "waic", "divergences", "warnings")},
    }
    return Output([shown], payload, Display("", columns, []))


def _priors(text: str) -> Any:
    if "=" not in text:
        return text
    from numpyro.distributions import Gamma

    compact = text.replace(" ", "")
    try:
        priors = {name: (float(shape), float(rate)) for name, shape, rate in _GAMMA_PRIOR.findall(compact)}
    except ValueError:
        priors = {}
    if _GAMMA_PRIOR.sub("", compact) or not priors or not all(x > 0 for p in priors.values() for x in p):
        raise ValueError(f"--priors takes NAME=gamma(shape,rate) with positive numbers, but got {text!r}.")
    return {name: Gamma(*numbers) for name, numbers in priors.items()}
