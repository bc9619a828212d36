"""The entry that makes a saved fit a regression: its effect, formulas, terms, levels and covariates."""

import os
from typing import Any

import numpy as np

from jaxlife.covariates.design import Design, frame_for
from jaxlife.covariates.terms import Terms
from jaxlife.estimation.regression.solution import Solution
from jaxlife.estimation.walk import off_the_ends
from jaxlife.inference import storage
from jaxlife.inference.regression.fitted import Fitted, Observed, cluster_codes, ground_of
from jaxlife.inference.regression.specification import Specification
from jaxlife.solver.convergence import invert
from jaxlife.solver.regression.search import position_of, problem_on
from jaxlife.solver.rows import take
from jaxlife.solver.status import Estimates


def write_regression(path: str | os.PathLike, fitted: Fitted, estimates: Estimates, message: str) -> None:
    """Write the file."""
    specification, (sample, frame, cluster) = fitted.specification, fitted.observed
    design = specification.design

    def formula(terms: Terms) -> dict[str, Any]:
        return {
            "formula": terms.formula,
            "columns": [name for name in terms.columns if name in terms.covariates],
        }

    entry = {
        "effect": specification.effect,
        **formula(design.effect),
        "ancillary": {name: formula(terms) for name, terms in design.ancillary.items()},
        "terms": design.names,
        "levels": design.levels,
        "covariates": {name: np.asarray(frame[name]).tolist() for name in design.covariates},
        "cluster": None if cluster is None else cluster.tolist(),
    }
    storage.write_fit(path, storage.Stored(specification.family, sample, "mle", estimates, message, entry))


@np.errstate(all="ignore")
def restored(stored: storage.Stored) -> tuple[Fitted, float]:
    """The regression with its solution in today's coordinates, and the log-likelihood there."""
    import pandas as pd

    entry: Any = stored.regression
    columns, rows = dict(entry["covariates"]), len(stored.data)
    for name, levels in entry["levels"].items():
        if not set(columns[name]) <= set(levels):
            raise ValueError(f"{name} has a value that is not among its levels")
        columns[name] = pd.Categorical(columns[name], levels)
    frame = frame_for(columns, rows)

    def terms(part: dict[str, Any]) -> Terms:
        return Terms.learn(part["formula"], frame, tuple(part["columns"]))[0]

    design = Design(terms(entry), {name: terms(part) for name, part in entry["ancillary"].items()})
    if design.names != entry["terms"]:
        raise ValueError("the formulas do not give the terms")
    specification = Specification.of(stored.family, design, entry["effect"])
    cluster = None if entry["cluster"] is None else cluster_codes(entry["cluster"], rows)
    observed = Observed(stored.data, frame.only(design.covariates), cluster)

    plan, ground, estimates = (
        specification.plan,
        ground_of(specification, observed),
        take(stored.estimates, None),
    )
    given, unit = estimates.unconstrained, ground.axes.weight_unit
    position = position_of(
        plan.predictors, ground.axes, plan.pinned, off_the_ends(given), np.zeros(given.shape)
    )
    problem = problem_on(ground.axes, plan.pinned)
    position = np.where(np.isnan(problem.pinned), position, 0.0)
    point = plan.task.evaluate(ground.table, problem, position.T)
    known = np.isnan(problem.pinned) & np.isfinite(given)
    covariance = invert(point.hessian)[0].T / unit * (known[:, None] & known[..., None])
    solved = estimates._replace(
        unconstrained=np.where(np.isfinite(given), position, given), covariance=covariance
    )
    return Fitted(specification, observed, Solution(solved, ground.axes)), float(-point.loss[0] * unit[0])
