"""Distributions and predictions for given covariates."""

import warnings
from typing import Any

import numpy as np

from jaxlife.covariates.frame import Frame
from jaxlife.distributions.definition import domain_of
from jaxlife.distributions.distribution import Distribution
from jaxlife.errors import FitWarning
from jaxlife.estimation.constrained import Targets, quantity_route
from jaxlife.estimation.regression.profile import Holding, Quantities
from jaxlife.estimation.regression.solution import at_rows, member_values, members
from jaxlife.estimation.walk import Held
from jaxlife.inference import answers, bands, delta
from jaxlife.inference.prediction import Question, member
from jaxlife.inference.regression.fitted import Fitted
from jaxlife.inference.regression.limits import Lanes, Request, errors_along, follow
from jaxlife.inference.regression.specification import Specification
from jaxlife.inference.summaries import one_tail
from jaxlife.solver.regression.effects import member_family
from jaxlife.solver.regression.objective import read, read_with_slopes
from jaxlife.solver.rows import take

_OWN_COLUMNS = ("at", "estimate", "lower", "upper")


def distribution_of(specification: Specification, unconstrained: list[Any]) -> Distribution:
    """Members of the baseline's own family if that can do the effect's work, and else of `member_family`."""
    (*own, eta), predictors, family = unconstrained, specification.plan.predictors, specification.family
    if set(predictors.ancillary) & set(predictors.pinned) or not (
        predictors.absorbs or not predictors.widths[0]
    ):
        family, values = member_family(family, predictors.effect, predictors.ancillary), unconstrained
    else:
        values = predictors.moved(own, eta)
    return member(family, np.stack(np.broadcast_arrays(*values, eta)[:-1], axis=-1))


def distribution_at(fitted: Fitted, frame: Frame) -> Distribution:
    """A member for each row."""
    values = member_values(fitted.specification.plan, fitted.solution, fitted.whitened(frame))
    dist = distribution_of(fitted.specification, [value[0] for value in values])
    _warn_of_overflow(fitted, dist)
    return dist


def _warn_of_overflow(fitted: Fitted, dist: Distribution, rows: Any = slice(None)) -> None:
    """Covariates in the wrong unit can take a member beyond float64, where its answers may be NaN."""
    lost = False
    for name, value in dist.params.items():
        domain = domain_of(dist.family, name)
        lost |= np.isinf(value) | ((value == 0) & (domain.low == 0 and not domain.closed))
    if fitted.solution.estimates.converged[0] and (far := np.flatnonzero(np.atleast_1d(lost)[rows])).size:
        message = (
            f"row {far[0] + 1} of the covariates is so far from the fitted data that its distribution is "
            f"beyond float64, and its answers may be NaN ({far.size} such in all). Check the units."
        )
        warnings.warn(message, FitWarning, stacklevel=4)


def predictions(fitted: Fitted, frame: Frame, question: Question, request: Request) -> answers.Answers:
    """The answers for each row. Rows with the same terms are answered once."""
    specification, whitened = fitted.specification, fitted.whitened(frame)[0]
    family = member_family(
        specification.family, specification.effect, specification.plan.predictors.ancillary
    )
    rows, inverse = np.unique(np.pad(whitened.T, ((0, 0), (1, 0))), axis=0, return_inverse=True)
    rows, z = rows[:, 1:], one_tail(request.level, request.side)
    estimates = fitted.members(rows.T[None])
    _warn_of_overflow(fitted, member(family, estimates.unconstrained), inverse.ravel())

    def find(index: np.ndarray, asked: Question, side: str) -> tuple[np.ndarray, Any]:
        if request.method == "delta":
            return delta.limits_of_many(family, take(estimates, index), asked, z), None
        return _by_likelihood(fitted, family, rows[index], asked, request._replace(side=side))

    found = answers.with_limits(family, estimates, question, request.side, find)
    return answers.Answers(*take(found[:3], inverse.ravel()), found.replicates)


@np.errstate(all="ignore")
def _by_likelihood(
    fitted: Fitted, family: Any, rows: np.ndarray, question: Question, request: Request
) -> Any:
    profiles, plan, solution = fitted.profiles, fitted.specification.plan, fitted.solution
    predictors, estimates = plan.predictors, members(plan, solution, rows.T[None])[0]
    band = bands.Band.of(family, estimates, question, request.side)
    count, holding = len(band.side), Holding(band.targets.gauge)

    def quantities(targets: Targets) -> Quantities:
        return Quantities(holding, 0 * targets.owners, targets.place, rows[targets.owners])

    def hold(targets: Targets, aim: np.ndarray, se: np.ndarray, *rest: Any) -> Held:
        return profiles.hold(quantities(targets), aim, np.minimum(se, 1.0), *rest)

    def reading(*arguments: Any) -> list:
        return [holding.reading(predictors, band.targets.place, *arguments)]

    at = at_rows(plan, solution.axes, rows[band.targets.owners, :, None])
    slopes = read_with_slopes(predictors, reading, at, solution.position[[0] * count])[1][:, 0, 0]
    reading_se, tangent = errors_along(slopes, solution.estimates.covariance)
    route = quantity_route(predictors.member_model, estimates, band.targets, band.side, hold)
    rises = 1.0 if band.targets.level is None else -1.0
    tangent = np.nan_to_num(tangent * (rises * reading_se / route.se)[:, None])
    route = route._replace(owners=np.zeros(count, int), tangent=tangent)
    same = band.targets.owners * len(question.at) + band.points
    found, replicates = follow(
        profiles, Lanes(quantities(band.targets), route, slopes, same, rises), request, fitted
    )
    there = read(predictors, predictors.member, at, found.unconstrained)
    return band.table(
        found._replace(unconstrained=np.concatenate(np.broadcast_arrays(*there), axis=1))
    ), replicates


def prediction_table(frame: Frame, at: np.ndarray, columns: Any) -> Any:
    """A row for each row of covariates and each point. `columns` are of shape (rows, points)."""
    import pandas as pd

    table = frame.to_pandas().rename(columns={name: f"{name}_" for name in _OWN_COLUMNS})
    table = table.iloc[np.repeat(np.arange(frame.length), len(at))].reset_index(drop=True)
    own = dict(zip(_OWN_COLUMNS, [np.tile(at, frame.length), *map(np.ravel, columns)], strict=True))
    return pd.concat([table, pd.DataFrame(own)], axis=1)
