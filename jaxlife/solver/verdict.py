"""From the ends of climbs to estimates, errors and a status. For either back end.

Inside this file the last axis runs over data sets, as lanes do in the solver.
"""

from typing import Any, NamedTuple

import jax
import numpy as np

from jaxlife.numerics.backend import namespace, stacked
from jaxlife.numerics.jet import variables
from jaxlife.solver.climb import End
from jaxlife.solver.convergence import (
    at_closed_end,
    diagonal,
    identity,
    invert,
    largest,
    times,
    total,
)
from jaxlife.solver.coordinates import to_unconstrained
from jaxlife.solver.objective import Problem, Task
from jaxlife.solver.optimizers import Newton
from jaxlife.solver.status import Estimates, Status, largest_log

SAME_LOSS = 1e-7
HIGHER = 1e-6  # a smaller difference in log-likelihood is no difference
_FLAT = 1e-5  # curvature, in log-likelihood per squared search coordinate
FAR = 5.0  # in search coordinates: a factor of 150


class Diagnosis(NamedTuple):
    """Why the highest end is not an interior maximum."""

    position: Any
    loss: Any
    at_edge: Any
    stationary: Any
    ran: Any  # far from home, and outwards
    lead: Any  # the coordinate that went farthest
    involved: Any  # the coordinates of the flattest axis
    direction: Any


class Findings(NamedTuple):
    """A search's results. `doubtful` marks the few that `estimation.doubts` should look at again."""

    estimates: Estimates
    doubtful: Any
    position: Any
    home: Any
    beaten: Any  # whether the diagnosis applies
    diagnosis: Diagnosis


def conclude(
    task: Task, problem: Problem, ends: End, origins: Any, home: Any, unit: Any, read: Any = None
) -> Findings:
    """Report each data set's best interior maximum, or why it has none. `read` replaces `in_parameters`."""
    xp = namespace(home)
    least = ends.loss.min(axis=1, keepdims=True)
    leader = (ends.loss <= least + SAME_LOSS).argmax(axis=1)
    found = ends.interior.any(axis=1)
    chosen = _pick(ends, xp.where(found, xp.where(ends.interior, ends.loss, np.inf).argmin(axis=1), leader))
    highest, origin = _pick((ends, origins), leader)
    free = xp.isnan(problem.pinned).T
    diagnosis = _diagnose(highest, xp.where(free, origin, 0.0), xp.where(free, home.T, 0.0))
    beaten = ~found | (chosen.loss > highest.loss + HIGHER + 1e-11 * abs(highest.loss))

    unconstrained, covariance = (read or in_parameters)(task, problem, chosen.position, chosen.inverse)
    # A coordinate that is held there has been given a curvature of 1.
    curvature = diagonal(chosen.hessian) - 1
    at_limit = found & free & at_closed_end(task.model, chosen.position, chosen.gradient, curvature)
    at_the_cap = np.array([domain.capped for domain in task.model.domains])[:, None] & (chosen.position > 0)
    unconstrained = xp.where(at_limit & ~at_the_cap, chosen.position * np.inf, unconstrained)
    logs = np.array([not (domain.real or domain.closed) for domain in task.model.domains])[:, None]
    too_large = logs & free & (abs(unconstrained) > largest_log(home.dtype))
    unheld = too_large.any(axis=0)

    odd = xp.where(
        diagnosis.at_edge, xp.where(found, Status.local_maximum, Status.boundary), Status.not_converged
    )
    status = xp.where(beaten, odd, xp.where(at_limit.any(axis=0), Status.at_limit, Status.converged))
    direction = xp.where(beaten, diagnosis.direction, xp.where(at_limit, xp.sign(chosen.position), 0.0))
    status, direction = (
        xp.where(found & unheld, Status.not_converged, status),
        xp.where(found & unheld, too_large, direction),
    )
    usable = ~xp.isnan(problem.centre)
    status = xp.where(usable, status, Status.invalid_data).astype(np.int8)

    estimates = Estimates(
        unconstrained, covariance, chosen.loss, status, direction.astype(np.int8), highest.loss
    )
    known = estimates.converged & ~(at_limit[:, None] | at_limit)
    estimates = estimates._replace(
        unconstrained=xp.where(xp.isfinite(chosen.loss), unconstrained, np.nan),
        covariance=xp.where(known, covariance / unit, np.nan),
        objective=xp.where(usable, -chosen.loss * unit, np.nan),
        highest=xp.where(usable, -highest.loss * unit, np.nan),
    )
    # Only Newton's method is trusted not to stall on its way to a maximum.
    plain_edge = diagnosis.ran & isinstance(task.optimizer, Newton)
    doubtful = usable & ((beaten & ~plain_edge) | unheld)
    findings = Findings(estimates, doubtful, chosen.position, home.T, beaten, diagnosis)
    return jax.tree.map(lambda leaf: xp.moveaxis(leaf, -1, 0).copy(), findings)


def _pick(tree: Any, index: Any) -> Any:
    """One end for each data set, with the data sets moved to the last axis."""
    xp = namespace(index)

    def picked(leaf: Any) -> Any:
        return xp.moveaxis(leaf[xp.arange(len(leaf)), index] if leaf.shape[1] > 1 else leaf[:, 0], 0, -1)

    return jax.tree.map(picked, tree)


def in_parameters(task: Task, problem: Problem, position: Any, inverse: Any) -> tuple[Any, Any]:
    """The parameters in unconstrained form, and their covariance."""
    xp, size = namespace(position), len(position)
    free = to_unconstrained(task.model, variables(list(position)), problem.centre, problem.pinned)
    zero = xp.zeros_like(position[0])
    slopes = stacked([stacked([jet.first.get(i, 0.0) + zero for jet in free]) for i in range(size)])
    half = total(inverse[:, :, None] * slopes[:, None])
    return stacked([jet.value + zero for jet in free]), total(slopes[:, :, None] * half[:, None])


def _diagnose(end: End, origin: Any, home: Any) -> Diagnosis:
    xp, coordinate = namespace(home), np.arange(len(home))[:, None]
    single = end.loss.dtype != np.float64
    noise = xp.minimum((1e-6 if single else 1e-13) * largest(abs(diagonal(end.hessian))), 1e-3)
    flat = (100 if single else 1) * _FLAT + noise
    softness, definite = invert(end.hessian + flat * identity(home))
    finite = xp.isfinite(end.loss)
    stationary = finite & definite & (total(end.gradient * times(softness, end.gradient)) / 2 < flat)
    softest = largest(abs(diagonal(softness)))
    involved = abs(diagonal(softness)) > 0.01 * softest

    away, moved = end.position - home, end.position - origin
    ran = finite & ((abs(away) > FAR) & (away * moved > 0) & (abs(moved) > FAR / 2)).any(axis=0)
    lead = xp.where(involved | ~stationary, abs(away), 0.0).argmax(axis=0)
    is_lead = coordinate == lead
    # How far each parameter would follow along the valley if the lead one went as far again.
    valley = total(xp.where(is_lead[:, None], softness, 0.0))
    carried = valley * total(xp.where(is_lead, away / valley, 0.0))
    named = (involved & stationary) | ((abs(carried) > 0.3) & (abs(away) > 1)) | is_lead
    # A point that is nearly stationary and well curved lies beside a maximum: the optimizer stopped short.
    at_edge = ran | (stationary & (softest > 100))
    direction = xp.where(named & at_edge, xp.where(away < 0, -1.0, 1.0), 0.0)
    return Diagnosis(end.position, end.loss, at_edge, stationary, ran, lead, involved, direction)
