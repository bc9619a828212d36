"""`jaxlife regress`."""

import contextlib
import re
from argparse import Namespace
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from jaxlife.cli.entry import say
from jaxlife.cli.inputs import check_writable, chosen_family, read_data, read_options
from jaxlife.cli.lives import asked, below, settings_of
from jaxlife.cli.output import Output, report_if_asked
from jaxlife.errors import DataError, unknown_name, whole_number
from jaxlife.execution.cache import use_cache
from jaxlife.inference.regression import wording
from jaxlife.inference.regression.fit import RegressionFit, fitted_of, regress as fit_regression
from jaxlife.inference.summaries import CRITERIA, critical_value
from jaxlife.inference.text import Display
from jaxlife.reading.messages import line_error
from jaxlife.reporting import regression_lives
from jaxlife.reporting.limits import Choice, note_on_parameters
from jaxlife.reporting.tables import records
from jaxlife.terminal import progress_bar


def regress(options: Namespace) -> Output:
    """Fit a family with covariates."""
    family, ancillary = chosen_family(options), _ancillary(options.ancillary)
    critical_value(options.level)
    whole_number("seed", options.seed, 0)
    settings_of(options)
    if asked(options) and not options.use:
        raise ValueError("lives depend on the covariates, so --b, --at and --side need --use NAME=VALUE.")
    for path in (options.report, options.save):
        check_writable(path, options.data)
    given = read_options(options)
    named = _names_in([options.formula, *ancillary.values()]) | {options.cluster or ""}
    reading = read_data(options, covariates=frozenset(named - {""}), **given)
    say(reading.summary)
    use_cache()
    with progress_bar("fitting", None):
        with _by_line(options.data, reading.lines):
            arguments = options.formula, options.effect, ancillary, options.cluster
            fit = fit_regression(family, reading.samples["all"], reading.frame, *arguments)
        settings = settings_of(options)._replace(use=_use(fit, options.use))
        choice = regression_lives.choose(fit, options.level)
        lives = regression_lives.lives_at(fit, choice, settings)
        choice = choice if options.ci is None else Choice(options.ci)
        limits = fit.confint(level=options.level, method=choice.method, seed=options.seed)
    if options.save:
        fit.save(options.save)
    report_if_asked(
        options, fit, summary=reading.summary, limits=limits, **settings._replace(found=lives)._asdict()
    )

    display = wording.display(fit, fitted_of(fit), limits, note_on_parameters(choice, options.level))
    displays, columns = [display], dict(display.columns)
    if lives:
        displays.append(regression_lives.for_reading(lives, settings.wanted))
        found = np.column_stack([lives.columns[key] for key in ("estimate", "lower", "upper")])
        kept = (np.array(lives.columns["life"]) != "Mean life") | asked(options)
        columns = below(columns, np.array(regression_lives.labels_of(lives))[kept].tolist(), found[kept])
    overall = {
        "family": family.name,
        "effect": fit.effect,
        "loglik": fit.loglik,
        "n": fit.n,
        "status": fit.status,
    }
    columns |= {name: [value] * len(columns["parameter"]) for name, value in overall.items()}
    payload = _record(fit, display, lives, options) | {
        "ci": {
            "method": choice.method,
            "level": options.level,
            "limits": limits,
            "reason": choice.reason or None,
        }
    }
    return Output(displays, payload, Display("", columns, [note for each in displays for note in each.notes]))


def _record(
    fit: RegressionFit, display: Display, lives: Display | None, options: Namespace
) -> dict[str, Any]:
    fitted = fitted_of(fit)
    design, in_log_time = fitted.specification.design, fit.effect == "aft" and fit.converged
    keys = ("effect", "formula", "params", "se", "coef", "coef_se", "loglik", "n", *CRITERIA)
    return {
        "family": fit.family.name,
        "fixed": fit.family.fixed,
        **{key: getattr(fit, key) for key in (*keys, "status", "converged", "message")},
        "ancillary": {name: terms.formula for name, terms in design.ancillary.items()},
        "levels": design.levels,
        "cluster": options.cluster,
        "unit": options.unit,
        "side": options.side or "both",
        "log_time": wording.log_time_form(fitted)._asdict() if in_log_time else None,
        "table": records(display.columns),
        "use": records(lives.columns) if lives else None,
    }


def _ancillary(texts: Sequence[str]) -> dict[str, str]:
    formulas: dict[str, str] = {}
    for text in texts:
        if not (match := re.fullmatch(r"\s*(\w+)\s*[=~](.*\S.*)", text, re.DOTALL)):
            raise ValueError(f"--ancillary takes PARAMETER=FORMULA, such as shape=sex, but got {text!r}.")
        if match[1] in formulas:
            raise ValueError(f"--ancillary gives {match[1]} twice; join its terms with +.")
        formulas[match[1]] = match[2]
    return formulas


def _names_in(formulas: Sequence[str]) -> set[str]:
    """Whatever might name a column. The reader need not ask what else those could mean."""
    pattern = r"""`([^`]*)`|Q\(\s*["']([^"']*)|"[^"]*"|'[^']*'|([^\W\d][\w.]*+)(?!\s*\()"""
    return {"".join(groups) for formula in formulas for groups in re.findall(pattern, formula)}


@contextlib.contextmanager
def _by_line(name: str, lines: Sequence[int]) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        if error.row is None:
            raise
        raise DataError(f"{name}: {line_error(lines[error.row], error.problem)}") from None


def _use(fit: RegressionFit, texts: Sequence[str]) -> list[dict[str, Any]] | None:
    """The conditions of use. A name that comes again begins another."""
    design, rows = fitted_of(fit).specification.design, list[dict[str, Any]]()
    for item in (item for text in texts for item in re.split(r",(?=[^,]*=)", text)):
        name, equals, text = (part.strip() for part in item.partition("="))
        if not equals:
            raise ValueError(f"--use takes NAME=VALUE, such as celsius=40, but got {item!r}.")
        if name not in design.covariates:
            raise ValueError(f"in --use: {unknown_name('covariate', name, design.covariates)}")
        if not rows or name in rows[-1]:
            rows.append({})
        try:
            rows[-1][name] = text if name in design.levels else float(text)
        except ValueError:
            raise ValueError(f"--use needs a number for {name}, but got {text!r}.") from None
    return rows or None
