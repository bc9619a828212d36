"""What an expression does towards each end of time, seen at a few sets of parameters."""

import functools
from collections.abc import Sequence

import numpy as np

from jaxlife.chains.formulas.calculus import rounding_error
from jaxlife.chains.formulas.evaluation import Evaluation
from jaxlife.chains.formulas.nodes import Node
from jaxlife.chains.model import Domain

EARLY, LATE = 0, 1
_TRIALS = 12
_RUNGS = 0.2 * 1.5 ** np.arange(22)  # distances of log time from 0
_READABLE = 1e11  # an exponent beyond this leaves no digits for what it is added to


def trial_points(count: int, size: int) -> np.ndarray:
    """Unconstrained parameters between -1 and 1, with no two equal and no simple relation among them."""
    return np.random.default_rng(0).uniform(-1, 1, (count, size))


class Probe:
    """Values have the axes (trial, end, rung)."""

    def __init__(self, domains: Sequence[Domain]) -> None:
        points = 0.7 * trial_points(_TRIALS, len(domains))
        parameters = [domain.constrained(points[:, i, None, None]) for i, domain in enumerate(domains)]
        self._at = Evaluation(np.outer([-1, 1], _RUNGS)[None], parameters)
        self._readable = functools.cache(self._is_readable)

    def trend(self, node: Node, end: int) -> int | None:
        """-1 if it vanishes, 1 if it diverges and 0 if it settles; None if the trials disagree."""
        sizes = _filled(self._at.size(node))[:, end]
        seen = _filled(self._readable(node))[:, end] & ~np.isnan(sizes)
        last_two = np.array([row[ok][-2:] for row, ok in zip(sizes, seen, strict=True) if ok.sum() > 1])
        if not len(last_two):
            return None
        change = np.where(np.isinf(last_two[:, 1]), last_two[:, 1], last_two[:, 1] - last_two[:, 0])
        trends = set((np.sign(change) * (abs(change) > 0.2)).astype(int).tolist())
        return trends.pop() if len(trends) == 1 else None

    def loss(self, node: Node, end: int) -> float:
        """The log of the factor by which cancellation typically magnifies rounding, towards an end."""
        losses = _filled(self._at.size(rounding_error(node)) - self._at.size(node))[:, end]
        seen = _filled(self._readable(node))[:, end] & ~np.isnan(losses)
        last = sorted(row[ok][-1] for row, ok in zip(losses, seen, strict=True) if ok.any())
        return max(float(last[len(last) // 2]), 0.0) if last else 0.0

    def finally_holds(self, condition: Node, end: int) -> bool | None:
        """A condition's value at an end; None if the trials disagree."""
        seen, held = (_filled(each(condition))[:, end] for each in (self._readable, self._at.holds))
        found = {bool(row[ok][-1]) for row, ok in zip(held, seen, strict=True) if ok.any()}
        return found.pop() if len(found) == 1 else None

    def is_positive(self, node: Node) -> bool:
        """Whether it was never seen to be negative."""
        return not np.any(self._at.scaled(node).factor < 0)

    def cancel(self, terms: Sequence[Node]) -> bool:
        """Whether terms that are free of the time add up to 0, whatever the parameters."""
        values = np.array([_filled(self._at.plain(term))[:, 0, 0] for term in terms])
        values = values[:, np.isfinite(values).all(axis=0)]
        return values.shape[1] > 1 and bool(
            (abs(values.sum(axis=0)) <= 1e-12 * abs(values).sum(axis=0)).all()
        )

    def _is_readable(self, node: Node) -> np.ndarray:
        own = (
            ~(abs(self._at.plain(node.args[0])) > _READABLE) if node.op == "exp" and node.varies else np.True_
        )
        return np.asarray(functools.reduce(np.logical_and, [own, *map(self._readable, node.args)]))


def _filled(values: np.ndarray) -> np.ndarray:
    return np.broadcast_to(values, (_TRIALS, 2, len(_RUNGS)))
