"""`jaxlife fit --cause`."""

import re
import warnings
from argparse import Namespace
from typing import Any

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.cli import lives
from jaxlife.cli.entry import say
from jaxlife.cli.inputs import read_data, read_options
from jaxlife.cli.output import Output, report_if_asked
from jaxlife.data.sample import Sample, describe_counts, kinds_of
from jaxlife.errors import DataError, DataWarning
from jaxlife.execution.cache import use_cache
from jaxlife.inference.causes import fit_causes
from jaxlife.inference.text import Display
from jaxlife.reading.messages import line_error, option
from jaxlife.reading.vocabulary import CENSORED_CODES
from jaxlife.reporting import modes
from jaxlife.reporting.limits import choose_each
from jaxlife.reporting.measures import Wanted
from jaxlife.terminal import progress_bar


def fit_modes(options: Namespace, family: Family) -> Output:
    """Fit one family to each failure mode."""
    given = {"--by": options.by, "--save": options.save, "--estimator": options.estimator != "mle"}
    if unusable := [option for option, value in given.items() if value]:
        raise ValueError(
            f"--cause fits each mode of one sample by likelihood, so {unusable[0]} cannot apply."
        )
    sample, labels, summary, lines = _read(options)
    say(summary)
    use_cache()
    settings = lives.settings_of(options)
    with progress_bar("fitting", None):
        try:
            result = fit_causes(family, sample, labels)
        except DataError as error:
            raise error if error.row is None else line_error(lines[error.row], error.problem) from None
        limits = modes.limits_by_cause(result, settings)
        if lives.asked(options):
            settings = settings._replace(found=modes.lives_alone(result, settings)[0])
    report_if_asked(options, result, summary=summary, limits=limits, **settings._asdict())
    shown, wanted = modes.estimates(result, limits, settings), settings.wanted
    causes = [
        {"cause": label, "family": fit.family.name, "limits": limits[label]}
        | {key: getattr(fit, key) for key in ("params", "se", "loglik", "status", "converged", "message")}
        for label, fit in result.fits.items()
    ]
    system: dict[str, Any] = dict(
        zip(("b10", "median"), modes.system_lives(result, Wanted(mean=False)), strict=True)
    )
    values = modes.system_lives(result, wanted)
    system["lives"] = [
        each._asdict() | {"estimate": v} for each, v in zip(wanted.measures, values, strict=True)
    ]
    payload = {"n": sample.n, "loglik": result.loglik, "converged": result.converged, "level": options.level}
    displays = [shown, Display("The whole system", {"quantity": wanted.labels, "estimate": values}, [])]
    flat = shown
    if settings.found is not None:
        found, notes = modes.lives_alone(result, settings)
        keys = {"cause": list(map(str, result.fits))}
        displays.append(flat := wanted.table("Life under each mode alone", keys, found, notes))
        for cause, own, choice in zip(
            causes, found, choose_each(list(result.fits.values()), options.level), strict=True
        ):
            cause |= lives.record(own, settings.for_lives(choice).for_lives, settings)
    return Output(displays, payload | {"unit": options.unit, "causes": causes, "system": system}, flat)


def _read(options: Namespace) -> tuple[Sample, list[str | None], str, Any]:
    """The sample, each row's cause, the account of them, and each row's line in the file."""
    name = options.cause
    given = read_options(options)
    # The causes may be the event codes too.
    failed = given.pop("failed", None) if given.get("event", name) == name else None
    given = {key: value for key, value in given.items() if (key, value) != ("event", name)}
    given["ignore"] = ",".join(filter(None, [options.ignore, name]))  # so that it gets no other role
    try:
        reading = read_data(options, covariates=frozenset([name]), **given)
    except DataError as error:
        raise DataError(str(error).replace(option("ignore", name), f"--cause {name!r}")) from None
    name = next((each for each in reading.frame if each.casefold() == name.casefold()), name)
    if name not in reading.frame:
        raise DataError(f"--cause takes the name of a column, but got {name!r}.")
    (sample,), column = reading.samples.values(), reading.frame[name]
    texts = [f"{each:.15g}" if isinstance(each, float) else str(each) for each in column]
    labels = [None if missing else text for text, missing in zip(texts, column.isna(), strict=True)]
    own = re.escape(f"column {name!r}")
    summary = re.sub(rf"(?m)^  (covariates|ignored): (?={own}$)", "  cause: ", reading.summary)
    if failed is not None or not kinds_of(sample).censored:
        suspended = _suspensions({*labels}, failed)
        if suspended:
            if kinds_of(sample).bounded:
                raise DataError("--cause needs exact or right-censored times, not intervals.")
            event = np.array([label not in suspended for label in labels]) & (sample.upper < np.inf)
            sample = Sample(sample.lower, event, sample.entry, sample.weights, sample.cutoff)
            codes = ", ".join(sorted(repr(code) if code else "blank" for code in suspended))
            summary += f"\n  Rows whose cause is {codes} did not fail, so {describe_counts(sample)}"
    return sample, labels, summary, reading.lines


def _suspensions(labels: set[str | None], failed: str | None) -> set[str | None]:
    """The causes that mean no failure, where no other column says so."""
    if failed is not None:
        wanted = {code.strip().lower() for code in failed.split(",")}
        if absent := wanted - {str(label).lower() for label in labels}:
            raise DataError(f"--failed lists {min(absent)!r}, which is not among the causes.")
        return {label for label in labels if label is None or label.lower() not in wanted}
    likely = {label for label in labels if label is not None and label.lower() in CENSORED_CODES}
    # Modes are often lettered, so a C or an S may be one.
    if letters := sorted(label for label in likely if len(label) == 1 and label.isalpha()):
        message = (
            f"{letters[0]!r} is read as a failure mode. If it marks suspensions, list the modes in --failed."
        )
        warnings.warn(message, DataWarning, stacklevel=2)
    return (likely - {*letters}) | (labels & {None})
