"""Say why a climb that found no interior maximum ended where it did: an edge, a ridge, or too few steps."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxlife.solver.climb import End
from jaxlife.solver.status import Status

_FLAT = 1e-6  # curvature, in log-likelihood per squared search coordinate
_FAR = 5.0  # in search coordinates: a factor of 150
_DEPENDENT = 1e-10


def diagnose(
    end: End,
    origin: np.ndarray,
    home: np.ndarray,
    ridges: Callable[[np.ndarray], np.ndarray],
    loss_with: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    """The status and the direction of each end.

    `origin` is where each climb began and `home` the family's own start. `ridges(index)` marks, for some
    of the ends, the parameters that the data cannot tell apart anywhere. `loss_with(index, which, position)`
    refits some with one coordinate held.
    """
    finite = np.isfinite(end.loss)
    curvature, axes = np.linalg.eigh(end.hessian)
    slope = np.abs(np.einsum("bij,bi->bj", axes, end.gradient))
    noise = np.minimum(1e-13 * np.abs(curvature).max(axis=1, keepdims=True), 1e-3)
    with np.errstate(all="ignore"):
        within_reach = np.where(curvature > slope, slope**2 / (2 * curvature), slope - curvature / 2)
    stationary = finite & (within_reach < 10 * _FLAT + noise).all(axis=1)
    flat = curvature < _FLAT + noise
    flat[:, 0] = True
    involved = np.einsum("bij,bj->bi", axes**2, flat) > 0.01

    away = end.position - home
    outward = (np.abs(away) > _FAR) & (away * (end.position - origin) > 0)
    ran = finite & (outward & (np.abs(end.position - origin) > _FAR / 2)).any(axis=1)
    lead = (np.abs(away) * (involved | ~stationary[:, None])).argmax(axis=1)
    following = (np.abs(_carried(end.hessian, lead, away)) > 0.3) & (np.abs(away) > 1)
    named = (involved & stationary[:, None]) | following | (np.arange(away.shape[1]) == lead[:, None])
    at_edge = stationary | ran
    status = np.where(at_edge, Status.boundary, Status.not_converged).astype(np.int8)
    direction = (np.where(away < 0, -1, 1) * named * at_edge[:, None]).astype(np.int8)

    # A likelihood of 1 is only ever approached, however flat the approach.
    attained = stationary & (np.abs(end.loss) > 1e-8)
    # A lone parameter that still has a slope is on a plateau, and the other axes are well curved.
    lone = (involved.sum(axis=1) == 1) & (curvature[:, 0] != 0) & ran
    if (doubtful := np.flatnonzero(at_edge & ~(lone & stationary))).size:
        traded = ridges(doubtful)
        on_ridge = traded.any(axis=1) & attained[doubtful]
        status[doubtful[on_ridge]] = Status.not_identified
        direction[doubtful[on_ridge]] = traded[on_ridge]

    # A flat spot close to home is a ridge of this data set alone if stepping back costs nothing.
    near = np.abs(away[np.arange(len(lead)), lead]) < _FAR
    if (unsure := np.flatnonzero((status == Status.boundary) & attained & near)).size:
        back = end.position[unsure]
        back[np.arange(len(unsure)), lead[unsure]] -= 1.5 * direction[unsure, lead[unsure]]
        level = unsure[np.abs(loss_with(unsure, lead[unsure], back) - end.loss[unsure]) < 1e-9]
        status[level], direction[level] = Status.not_identified, involved[level]
    return status, direction


def _carried(hessian: np.ndarray, lead: np.ndarray, away: np.ndarray) -> np.ndarray:
    """How far each parameter would follow along the valley if the lead one went as far again."""
    sets, others = np.arange(len(lead)), np.arange(away.shape[1]) != lead[:, None]
    scale = others / np.sqrt(np.maximum(np.abs(np.einsum("bii->bi", hessian)), _FLAT))
    scaled = hessian * scale[:, :, None] * scale[:, None, :] + 1e-12 * np.eye(away.shape[1])
    pull = np.linalg.solve(scaled, (hessian[sets, lead] * scale)[..., None])[..., 0]
    return -pull * scale * away[sets, lead, None]


def dependent_scores(scores: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The parameters whose scores are linearly dependent at every usable point.

    `scores` has shape (sets, points, reweightings, parameters), and is all zeros at an unusable point.
    """
    size = scores.shape[-1]
    usable: Any = scores.any(axis=(2, 3))
    largest = np.abs(scores).max(axis=2, keepdims=True)
    scaled = scores / np.where(largest > 1e-12 * largest.max(axis=3, keepdims=True), largest, np.inf)
    pins = np.broadcast_to((np.eye(size) * ~free[:, None, :])[:, None], (*scores.shape[:2], size, size))
    _, strength, axes = np.linalg.svd(np.concatenate([scaled, pins], axis=2), full_matrices=False)
    traded = np.einsum("bpj,bpji->bpi", strength < _DEPENDENT, axes**2) > 1e-8
    return (traded | ~usable[..., None]).all(axis=1) & usable.any(axis=1)[:, None]
