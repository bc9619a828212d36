"""`jaxlife fit --cause`."""

import re
from argparse import Namespace
from typing import Any

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.cli import lives
from jaxlife.cli.entry import say
from jaxlife.cli.inputs import doubt, read_data, read_options
from jaxlife.cli.output import Output, report_if_asked
from jaxlife.data.sample import Sample, describe_counts, kinds_of
from jaxlife.errors import DataError
from jaxlife.execution.cache import use_cache
from jaxlife.inference.causes import fit_causes
from jaxlife.reading.messages import line_error, option
from jaxlife.reading.vocabulary import CENSORED_CODES
from jaxlife.reporting import cautions, modes, system
from jaxlife.reporting.limits import choose_each
from jaxlife.reporting.measures import Wanted
from jaxlife.terminal import progress_bar

_WHOSE_CODES = " With --cause, --failed lists failure modes, unless --event names another column."
_NO_MODE = re.compile(r"\W*|n/?a|ok|pm|no|none|(no fault|still|prevent(at)?ive|planned|scheduled)\b.*")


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
    whole = system.lives(result, wanted, options.level)
    usual = Wanted(mean=False).of(result.dist) if result.converged else [np.nan] * 2
    record = dict(zip(("b10", "median"), usual, strict=True)) | {"lives": wanted.records(whole)}
    record |= {"method": "delta" if result.converged else None, "side": wanted.side}
    remarks = [system.note(result, settings), modes.INDEPENDENCE, *cautions.about_lives(result, wanted)]
    payload = {"n": sample.n, "loglik": result.loglik, "converged": result.converged, "level": options.level}
    displays = [shown, wanted.table("The whole system", {}, whole, remarks * result.converged)]
    flat = shown
    if settings.found is not None:
        found, notes = modes.lives_alone(result, settings)
        notes += [
            f"{label} alone: {note}"
            for label, fit in result.fits.items()
            for note in cautions.about_lives(fit, wanted)
        ]
        keys = {"cause": list(map(str, result.fits))}
        displays.append(flat := wanted.table("Life under each mode alone", keys, found, notes))
        for cause, own, choice in zip(
            causes, found, choose_each(list(result.fits.values()), options.level), strict=True
        ):
            cause |= lives.record(own, settings.for_lives(choice).for_lives, settings)
    return Output(displays, payload | {"unit": options.unit, "causes": causes, "system": record}, flat)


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
        message = str(error).replace(option("ignore", name), f"--cause {name!r}")
        raise DataError(message + _WHOSE_CODES * (failed is not None and "--failed" in message)) from None
    name = next((each for each in reading.frame if each.casefold() == name.casefold()), name)
    if name not in reading.frame:
        raise DataError(f"--cause takes the name of a column, but got {name!r}.")
    (sample,), column = reading.samples.values(), reading.frame[name]
    texts = [f"{each:.15g}" if isinstance(each, float) else str(each) for each in column]
    labels = [None if missing else text for text, missing in zip(texts, column.isna(), strict=True)]
    own = re.escape(f"column {name!r}")
    summary = re.sub(rf"(?m)^  (covariates|ignored): (?={own}$)", "  cause: ", reading.summary)
    marked = bool(kinds_of(sample).censored)
    if (failed is not None or not marked) and (suspended := _suspensions({*labels}, failed)):
        if kinds_of(sample).bounded:
            raise DataError("--cause needs exact or right-censored times, not intervals.")
        event = np.array([label not in suspended for label in labels]) & (sample.upper < np.inf)
        sample = Sample(sample.lower, event, sample.entry, sample.weights, sample.cutoff)
        summary = re.sub(r"(?m)^  n = .*", f"  {describe_counts(sample)}", summary)
        codes = ", ".join(sorted(repr(code) if code else "blank" for code in suspended))
        summary += f"\n  Rows whose cause is {codes} did not fail."
    found = sorted({label for label, end in zip(labels, sample.upper, strict=True) if label and end < np.inf})
    if text := _doubt(found, marked, failed is not None):
        doubt(options, text)
    return sample, labels, summary, reading.lines


def _suspensions(labels: set[str | None], failed: str | None) -> set[str | None]:
    """The causes that mean no failure, where no other column says so."""
    if failed is not None:
        wanted = {code.strip().lower() for code in failed.split(",")}
        if absent := wanted - {str(label).lower() for label in labels}:
            raise DataError(f"--failed lists {min(absent)!r}, which is not among the causes.{_WHOSE_CODES}")
        return {label for label in labels if label is None or label.lower() not in wanted}
    # Modes are often lettered, so a C or an S may be one.
    return {
        label
        for label in labels
        if label is None or (label.lower() in CENSORED_CODES and not (len(label) == 1 and label.isalpha()))
    }


def _doubt(found: list[str], marked: bool, listed: bool) -> str:
    """Which of these modes may be none, or be one mode written in two ways."""
    doubts, spellings = [], dict[str, list[str]]()
    for label in found:
        spellings.setdefault(re.sub(r"[\s_]+", " ", label.casefold()), []).append(label)
    unlikely = [
        repr(label)
        for label in found
        if _NO_MODE.fullmatch(label.lower())
        or (label.lower() in CENSORED_CODES and (len(label) > 1 or not marked))
    ]
    if unlikely and not listed:
        doubts.append(
            f"Rows whose cause is {cautions.listed(unlikely)} are read as failures. "
            "If they are suspensions, list the modes in --failed."
        )
    for same in (same for same in spellings.values() if len(same) > 1):
        names = cautions.listed(list(map(repr, same)))
        doubts.append(f"{names} are fitted as different modes. If they are one, spell them alike.")
    return " ".join(doubts)
