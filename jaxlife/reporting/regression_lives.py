"""A regression's lives under conditions of use, with the limits that suit its number of failures."""

from typing import Any

import numpy as np

from jaxlife.covariates.frame import Frame, label_of
from jaxlife.errors import DataError
from jaxlife.inference.regression.fit import RegressionFit, fitted_of
from jaxlife.inference.regression.replicates import is_parametric
from jaxlife.inference.text import Display
from jaxlife.reporting import limits
from jaxlife.reporting.limits import Choice, Settings
from jaxlife.reporting.measures import Wanted, with_unit


def choose(fit: RegressionFit, level: float) -> Choice:
    """The method of limits. Resampling a few failures would be worse than the plain profile."""
    drawn = is_parametric(fitted_of(fit).observed)
    return limits.choose(
        fit, level, None if drawn else "the bootstrap cannot reproduce how the data were observed"
    )


def conditions(fit: RegressionFit, use: Any) -> Any:
    """The conditions of use as a DataFrame with every covariate of the fit."""
    design, frame = fitted_of(fit).specification.design, Frame(use)
    if missing := [name for name in design.covariates if name not in frame.given]:
        raise DataError(f"the conditions of use need a value for {' and '.join(missing)} too.")
    try:
        design.matrix(frame)
    except DataError as error:
        raise DataError(f"in the conditions of use, {error.problem}") from None
    return frame.to_pandas()[design.covariates]


def lives_at(fit: RegressionFit, choice: Choice, settings: Settings) -> Display | None:
    """A row for each condition and each measure; nothing without conditions or without a maximum."""
    if settings.use is None:
        return None
    rows, wanted, choice = conditions(fit, settings.use), settings.wanted, settings.for_lives(choice)
    if not fit.converged:
        return None
    how: dict[str, Any] = {"level": settings.level, "method": choice.for_lives, "side": wanted.side}
    answers = [fit.predict(*question, rows, seed=settings.seed, **how) for question in wanted.questions]
    where = [
        ", ".join(f"{name} = {label_of(value)}" for name, value in row.items())
        for row in rows.to_dict("records")
    ]
    names = [each.name for each in wanted.measures]
    columns = {"use": np.repeat(where, len(names)).tolist(), "life": names * len(rows)}
    for name in ("estimate", "lower", "upper"):
        columns[name] = (
            np.hstack([each[name].to_numpy().reshape(len(rows), -1) for each in answers]).ravel().tolist()
        )
    note = limits.note_on_lives(choice, settings.level, side=wanted.side)
    return Display(with_unit("Life in use", wanted.unit), columns, [note, *extrapolations(fit, rows)])


def for_reading(lives: Display, wanted: Wanted) -> Display:
    """The table without the limit that a one-sided bound leaves at the end of its range."""
    return lives._replace(
        columns={key: lives.columns[key] for key in ("use", "life", "estimate", *wanted.ends)}
    )


def labels_of(lives: Display) -> list[str]:
    """For example "B10 life at celsius = 40", for each row."""
    return [f"{life} at {use}" for life, use in zip(lives.columns["life"], lives.columns["use"], strict=True)]


def extrapolations(fit: RegressionFit, rows: Any) -> list[str]:
    """A sentence for each covariate that is used outside the range in which it was seen."""
    notes, seen = [], fit.covariates[fit.data.weights > 0].select_dtypes("number")
    for name, values in seen.items():
        if not rows[name].between(values.min(), values.max()).all():
            notes.append(
                f"The data have {name} from {values.min():.6g} to {values.max():.6g}, so these lives are an "
                "extrapolation. The limits assume that the formula still holds there."
            )
    return notes
