"""A regression's lives under conditions of use, with the limits that suit its number of failures."""

from typing import Any

import numpy as np

from jaxlife.covariates.frame import Frame, label_of
from jaxlife.errors import DataError
from jaxlife.inference.regression.fit import RegressionFit, fitted_of
from jaxlife.inference.regression.replicates import is_parametric
from jaxlife.inference.text import Display
from jaxlife.reporting import limits
from jaxlife.reporting.limits import LIVES, Choice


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


def lives_at(fit: RegressionFit, use: Any, choice: Choice, level: float, seed: int) -> Display | None:
    """A row for each condition and each of `LIVES`; nothing without conditions or without a maximum."""
    if use is None:
        return None
    rows = conditions(fit, use)
    if not fit.converged:
        return None
    table = fit.predict("ppf", list(LIVES.values()), rows, level=level, method=choice.for_lives, seed=seed)
    where = [
        ", ".join(f"{name} = {label_of(value)}" for name, value in row.items())
        for row in rows.to_dict("records")
    ]
    columns = {"use": np.repeat(where, len(LIVES)).tolist(), "life": list(LIVES) * len(rows)}
    columns |= {name: table[name].tolist() for name in ("estimate", "lower", "upper")}
    return Display("Life in use", columns, [limits.note_on_lives(choice, level), *extrapolations(fit, rows)])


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
