"""A start rule for a user's family, from a table of the members that best resemble given spreads."""

import functools
import math
from typing import Any

import numpy as np

from jaxlife.chains.model import Model
from jaxlife.chains.scales import Scale
from jaxlife.numerics.incomplete import normal_logit
from jaxlife.numerics.jet import as_jet, variables

_LOG_SDS = np.arange(3.0, -6.0, -1.0)
_SCORES = np.linspace(-2.0, 2.0, 9)
_PULL = 0.03  # towards plain values, which settles the parameters that the spread leaves open
_CLOSE, _ROUGHEST = 0.4, 2.0  # root mean square misfits, in arcsinh(logit)


def home_of(model: Model, sd: Any, xp: Any) -> list[Any]:
    """Search coordinates that suit log times with mean 0 and this standard deviation; NaN if unknown."""
    if (table := _table(model)) is None:
        return [math.nan] * len(model.domains)
    # Linear between entries, as a sum of ramps that XLA fuses. The last ramp goes on, for very tight data.
    depth = float(_LOG_SDS[0]) - xp.log(sd)
    last = len(table) - 2
    ramps = [xp.clip(depth - j, 0.0, 1.0 if j < last else 20.0) for j in range(last + 1)]
    return [
        sum(
            (rise * ramp for rise, ramp in zip(np.diff(column).tolist(), ramps, strict=True)),
            float(column[0]),
        )
        for column in table.T
    ]


@functools.lru_cache(maxsize=128)
@np.errstate(all="ignore")
def _table(model: Model) -> np.ndarray | None:
    """A row for each of `_LOG_SDS`. Without units, the right member would depend on the mean as well."""
    if model.runs_user_code or all(domain.unit is None for domain in model.domains):
        return None
    size, middle = len(model.domains), int(np.argmin(abs(_LOG_SDS)))
    # Unequal, since a formula may be symmetric in two parameters, or 0/0 where one is 0 or 1.
    plain = 0.3 * np.cos(1.0 + 2.4 * np.arange(size))
    table = np.tile(plain, (len(_LOG_SDS), 1))
    table[middle], misfit = (each[0] for each in _matched(model, plain[None], _LOG_SDS[[middle]], plain))
    if not misfit < _ROUGHEST:
        return None
    for distance in range(1, len(table)):
        rows = np.array([row for row in (middle - distance, middle + distance) if 0 <= row < len(table)], int)
        if len(rows):
            inner = table[rows + np.sign(middle - rows)]
            table[rows] = _matched(model, inner, _LOG_SDS[rows], plain)[0]
    unbounded = [domain.real and domain.unit is None for domain in model.domains]
    return np.where(unbounded, np.arcsinh(table), table)


def _matched(model: Model, start: np.ndarray, log_sds: np.ndarray, plain: np.ndarray) -> tuple[Any, Any]:
    """Members that suit these spreads. A location strays only if it must, as it may end on a plateau."""
    near, misfit = _nearest(model, start, log_sds, plain, np.full(len(plain), _PULL))
    if (misfit < _CLOSE).all():
        return near, misfit
    pull = np.array([_PULL if domain.unit is None else _PULL / 1000 for domain in model.domains])
    far, least = _nearest(model, start, log_sds, plain, pull)
    better = least < misfit - _CLOSE / 2
    return np.where(better[:, None], far, near), np.where(better, least, misfit)


def _nearest(model: Model, start: Any, log_sds: Any, plain: Any, pull: Any) -> tuple[Any, Any]:
    """The members nearest to lognormals, by Levenberg and Marquardt's method, and their misfits."""
    log_times, wanted = np.exp(log_sds)[:, None] * _SCORES, np.arcsinh(normal_logit(_SCORES)[0])

    def measured(points: np.ndarray) -> tuple[np.ndarray, ...]:
        free = variables(list(points.T[..., None]))
        state = model.at([d.constrained(u) for d, u in zip(model.domains, free, strict=True)], log_times)
        logit = as_jet(state.on(Scale.LOGIT).value)
        gaps, damping = np.arcsinh(logit.value) - wanted, 1 / np.hypot(1.0, logit.value)
        slopes = np.stack([logit.first.get(i, 0.0) * damping for i in range(len(plain))], axis=1)
        cost = (gaps**2).sum(axis=1) + (pull * (points - plain) ** 2).sum(axis=1)
        gradient = (slopes * gaps[:, None]).sum(axis=2) + pull * (points - plain)
        curvature = slopes @ slopes.transpose(0, 2, 1) + np.diag(pull)
        cost = np.where(np.isfinite(cost + curvature.sum(axis=(1, 2))), cost, np.inf)
        return points, cost, np.nan_to_num(gradient), curvature, np.sqrt((gaps**2).mean(axis=1))

    best, caution = measured(start), np.full(len(start), 0.01)
    for _ in range(20):
        points, cost, gradient, curvature, _ = best
        matrix = np.where(np.isfinite(cost)[:, None, None], curvature, 0.0)
        step = np.linalg.pinv(matrix + caution[:, None, None] * np.eye(len(plain))) @ gradient[..., None]
        if abs(step).max() < 0.01:
            break
        trial = measured(points - step[..., 0] / np.maximum(1.0, abs(step).max(axis=1) / 2))
        better = trial[1] < cost
        best = tuple(np.where(better, new.T, old.T).T for new, old in zip(trial, best, strict=True))
        caution = np.where(better, caution / 4, caution * 10)
    return best[0], best[4]
