"""`jaxlife simulate` and `jaxlife posterior`."""

import contextlib
import re
from argparse import Namespace
from typing import Any

import jaxlife
from jaxlife.bayes.posterior import posterior_columns
from jaxlife.catalogue.registry import family as named_family
from jaxlife.cli.inputs import assignments, check_writable, chosen_family, load_data
from jaxlife.cli.output import Output, report_if_asked
from jaxlife.execution.cache import use_cache
from jaxlife.inference.summaries import critical_value
from jaxlife.inference.text import Display, columns_of, display_of
from jaxlife.reporting.tables import records
from jaxlife.terminal import progress_bar

_GAMMA_PRIOR = re.compile(r"(\w+)=gamma\(([^,()]+),([^,()]+)\)(?:,|$)")


def simulate(options: Namespace) -> Output:
    """Run a study."""
    family = chosen_family(options)
    dists = [family(**assignments("--params", [text])) for text in options.params]
    try:
        sizes = [int(size) for size in options.sizes.split(",")]
    except ValueError:
        raise ValueError(f"--sizes takes whole numbers, such as 15,30, but got {options.sizes!r}.") from None
    settings = {k: getattr(options, k) for k in ("reps", "seed", "level", "estimator", "start", "checkpoint")}
    censoring = _censoring(options.censoring)
    check_writable(options.report, "")
    use_cache()
    with _executor(options.scheduler) as executor:
        truth = dists if len(dists) > 1 else dists[0]
        study = jaxlife.simulate(truth, sizes, censoring=censoring, executor=executor, **settings)
    del settings["checkpoint"]
    report_if_asked(options, study)
    shown = display_of(study)
    payload = {"family": family.name, **settings, "table": records(columns_of(study)), "notes": shown.notes}
    return Output([shown], payload, Display("", columns_of(study), shown.notes))


def _censoring(text: str | None) -> Any:
    if text is None:
        return None
    name, colon, parameters = text.partition(":")
    if colon:
        return named_family(name)(**assignments("--censoring", [parameters]))
    try:
        return assignments("--censoring", [text if "=" in text else f"share={text}"])
    except ValueError:
        forms = "0.3, time=5, failures=10 or exponential:rate=0.1"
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
    check_writable(options.report, options.data)
    samples, summary = load_data(options)
    (sample,) = samples.values()
    settings = {key: getattr(options, key) for key in ("draws", "warmup", "chains", "seed")}
    use_cache()
    with progress_bar("sampling", None):
        result = jaxlife.posterior(family, sample, priors=priors, **settings)
    report_if_asked(options, result, summary=summary, level=options.level)
    columns = posterior_columns(result, options.level)
    payload = {
        "family": family.name,
        "n": sample.n,
        "priors": options.priors,
        **settings,
        "level": options.level,
        "summary": {row.pop("parameter"): row for row in records(columns)},
        **{key: getattr(result, key) for key in ("dic", "waic", "divergences", "warnings")},
    }
    return Output([display_of(result, options.level)], payload, Display("", columns, []))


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
