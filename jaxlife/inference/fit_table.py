"""A `Fit` as a table."""

from collections.abc import Mapping
from typing import Any

from jaxlife.data.sample import describe_counts
from jaxlife.inference.summaries import CRITERIA
from jaxlife.inference.text import Display
from jaxlife.solver.estimators import ESTIMATORS


def estimate_columns(fit: Any, limits: Mapping[str, tuple]) -> dict[str, list]:
    """A row for each parameter."""
    return {
        "parameter": list(fit.params),
        "estimate": list(fit.params.values()),
        "se": list(fit.se.values()),
        "lower": [low for low, _ in limits.values()],
        "upper": [high for _, high in limits.values()],
    }


def criteria_line(fit: Any) -> str:
    """The log-likelihood and the information criteria."""
    criteria = ", ".join(f"{c.upper().replace('CC', 'Cc')} {getattr(fit, c):.3f}" for c in CRITERIA)
    return f"log-likelihood {fit.loglik:.4f}, {criteria}"


def fit_display(
    fit: Any, limits: Mapping[str, tuple], level: float, method: str, account: str = ""
) -> Display:
    """The estimates with these limits. `account` replaces the line that says how they were found."""
    columns = estimate_columns(fit, limits)
    counts = "" if fit.data is None else f", {describe_counts(fit.data)}"
    notes = [
        criteria_line(fit),
        account or f"Limits: {level * 100:g}%, by the {method} method.",
        f"Status {fit.status}. {fit.message}",
    ]
    return Display(f"{fit.family.name} by {ESTIMATORS[fit.estimator].title}{counts}", columns, notes)
