"""The one likelihood with covariates. Each row is differentiated in its few `Variables`, and the design
carries those derivatives over to the coefficients: X' diag(h) X."""

import functools
import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxlife.chains.model import Domain, Model
from jaxlife.chains.terms import Term
from jaxlife.numerics.backend import namespace
from jaxlife.numerics.jet import Jet, Number, as_jet, chain_rule, variables
from jaxlife.solver.convergence import Point
from jaxlife.solver.coordinates import coefficients
from jaxlife.solver.likelihood import row_logliks
from jaxlife.solver.objective import Problem, Task, held_still, summed
from jaxlife.solver.optimizers import Optimizer
from jaxlife.solver.regression.effects import Predictors, Variables
from jaxlife.solver.regression.table import Table, combined, of_sets, projected
from jaxlife.solver.rows import take

CELLS = 2**14  # lanes times rows in one pass of NumPy, so that its temporaries stay in the cache
_FUSED = 8  # with so few coordinates, one compiled loop over the rows beats a matrix product
LINEAR = Domain(-math.inf, math.inf, unit=Term(1.0))  # a real number whose coordinate is linear in it


class Probe(NamedTuple):
    """What a penalty reads: its own numbers, and the whitened terms of the row that it is about."""

    numbers: Any
    row: Any


class At(NamedTuple):
    """Where a function of the coordinates is taken. Each first axis runs over lanes, or is shared."""

    design: Any  # of shape (lanes, terms, rows)
    origin: Any
    step: Any
    centre: Any
    pinned: Any


# A function of a row's variables, the centre and the pinned values.
Reading = Callable[[Variables, Any, Any], Any]


@dataclass(frozen=True, kw_only=True)
class RegressionTask(Task):
    """`model` only describes the coordinates, which with a centre of 0 are their own unconstrained form.

    A `penalty` takes the predictors, the probe's numbers and then the arguments of a `Reading`.
    """

    predictors: Predictors

    @classmethod
    def of(cls, predictors: Predictors, optimizer: Optimizer) -> "RegressionTask":
        """The task of maximising the likelihood."""
        domains = tuple(domain if domain.closed else LINEAR for domain in predictors.model.domains)
        coordinates = Model((), domains + (LINEAR,) * sum(predictors.widths))
        return cls(coordinates, optimizer=optimizer, predictors=predictors)

    @property
    def runs_user_code(self) -> bool:
        """As for any task."""
        return super().runs_user_code or self.predictors.model.runs_user_code

    def evaluate(self, rows: Table, problem: Problem, position: Any) -> Point:
        """The loss and two derivatives in each lane."""
        xp, length, lanes = namespace(position), rows.design.shape[2], position.shape[1]
        group = max(1, CELLS // length) if xp is np else lanes
        parts = [
            self._in_lanes(rows, take(problem, slice(at, at + group)), position[:, at : at + group].T)
            for at in range(0, lanes, group)
        ]
        joined = (xp.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
        return held_still(self, problem, Point(position, *joined))

    def _in_lanes(self, table: Table, problem: Problem, position: Any) -> list[Any]:
        predictors, (rows, design, origin, step) = self.predictors, of_sets(table, problem.owner)
        at = At(design, origin, step, problem.centre, problem.pinned)
        sums = self.over_blocks(rows, at, position)
        if self.penalty is not None:
            penalty = functools.partial(self.penalty, predictors, problem.probe.numbers)
            sums.append(
                _expanded(predictors, penalty, at._replace(design=problem.probe.row[..., None]), position)
            )
        return [functools.reduce(operator.add, each) for each in zip(*sums, strict=True)]

    def over_blocks(self, rows: Any, at: At, position: Any) -> list[tuple]:
        """`expanded_loss` of each block of rows."""
        length = at.design.shape[2]
        block = CELLS if namespace(position) is np else length
        parts = (
            take((rows, at.design), (..., slice(first, first + block))) for first in range(0, length, block)
        )
        return [
            expanded_loss(self.predictors, own, at._replace(design=terms), position) for own, terms in parts
        ]

    def loss(self, rows: Table, problem: Problem, position: Any) -> Any:
        """The loss alone."""
        own = of_sets(rows, problem.owner)
        losses = functools.partial(_row_losses, self.predictors, own.rows)
        return read(
            self.predictors,
            losses,
            At(own.design, own.origin, own.step, problem.centre, problem.pinned),
            position.T,
        ).sum(axis=1)

    def total_weight(self, rows: Table, problem: Problem) -> Any:
        """Of the rows in each lane."""
        return of_sets(rows.weight.sum(axis=1), problem.owner)


def member_logliks(predictors: Predictors, rows: Any, *arguments: Any) -> Number:
    """Each row's log-likelihood before its weight, from the arguments of a `Reading`."""
    model = predictors.member_model
    parameters = coefficients(model, predictors.member(*arguments))
    return row_logliks(functools.partial(model.at, parameters), rows)


def _row_losses(predictors: Predictors, rows: Any, *arguments: Any) -> Number:
    return member_logliks(predictors, rows, *arguments) * -rows.weight


def expanded_loss(predictors: Predictors, rows: Any, at: At, position: Any) -> tuple[Any, Any, Any]:
    """The loss of some rows with its gradient and Hessian. Lanes come first only in `position`."""
    return _expanded(predictors, functools.partial(_row_losses, predictors, rows), at, position)


def _values(predictors: Predictors, at: At, position: Any) -> list[Any]:
    """The variables in a flat list: the family's coordinates, the mean of eta, the linear predictors."""
    size, own = predictors.size, predictors.slices[0]
    whitened = position[:, size:] * at.step
    mean_eta = -(whitened[:, own] * at.origin[:, own]).sum(axis=1, keepdims=True)
    shape = len(position), at.design.shape[2]
    linear = (combined(at.design[:, each], whitened[:, each]) for each in predictors.slices)
    return [
        *(position[:, i, None] for i in range(size)),
        mean_eta,
        *(namespace(position).broadcast_to(x, shape) for x in linear),
    ]


def _applied(predictors: Predictors, reading: Reading, at: At, values: list[Any]) -> Any:
    size = predictors.size
    return reading(
        Variables(values[:size], values[size], values[size + 1 :]), at.centre[:, None], at.pinned[:, None]
    )


def read(predictors: Predictors, reading: Reading, at: At, position: Any) -> Any:
    """The value of a reading, at positions of shape (lanes, coordinates)."""
    return _applied(predictors, reading, at, _values(predictors, at, position))


def read_with_slopes(predictors: Predictors, reading: Reading, at: At, position: Any) -> tuple[Any, Any]:
    """A list of readings on NumPy, of shape (lanes, rows, readings); and their slopes in the coordinates."""
    size, shape = predictors.size, (len(position), at.design.shape[2])
    jets = list(map(as_jet, _applied(predictors, reading, at, variables(_values(predictors, at, position)))))
    slopes, terms = np.zeros((*shape, len(jets), position.shape[1])), at.design.swapaxes(1, 2)
    for j, jet in enumerate(jets):
        first = {i: np.broadcast_to(slope, shape)[..., None] for i, slope in jet.first.items()}
        own, others = slopes[:, :, j, :size], slopes[:, :, j, size:]
        for i, slope in first.items():
            if i < size:
                own[..., [i]] = slope
            elif i == size:
                others[..., predictors.slices[0]] -= slope * at.origin[:, None, predictors.slices[0]]
            else:
                others[..., predictors.slices[i - size - 1]] += (
                    slope * terms[..., predictors.slices[i - size - 1]]
                )
        others *= at.step[:, None]
    return np.stack([np.broadcast_to(jet.value, shape) for jet in jets], axis=-1), slopes


def _expanded(predictors: Predictors, reading: Reading, at: At, position: Any) -> tuple[Any, Any, Any]:
    """A reading summed over rows, with its gradient and Hessian in the coordinates. Lanes come last."""
    xp, values = namespace(position), _values(predictors, at, position)
    jet = as_jet(_applied(predictors, reading, at, variables(values)))
    contract = _in_one_loop if xp is not np and position.shape[1] <= _FUSED else _by_products
    value, gradient, hessian = contract(predictors, jet, at, values[-1].shape)
    step = xp.broadcast_to(at.step, (len(position), at.step.shape[1])).T
    scale = xp.concatenate([xp.ones((predictors.size, len(position))), step])
    return value, gradient * scale, hessian * scale * scale[:, None]


def _in_one_loop(predictors: Predictors, jet: Jet, at: At, shape: tuple) -> tuple[Any, Any, Any]:
    xp, size, terms = namespace(jet), predictors.size, range(at.design.shape[1])
    inner = variables([0.0] * size)
    inner.append(Jet(0.0, {size + j: -at.origin[:, j, None] for j in terms[predictors.slices[0]]}, {}))
    inner += [Jet(0.0, {size + j: at.design[:, j] for j in terms[each]}, {}) for each in predictors.slices]
    total = summed(chain_rule(Jet(xp.broadcast_to(jet.value, shape), jet.first, jet.second), inner), 1)
    every, zero = range(size + len(terms)), xp.zeros_like(total.value)
    hessian = [xp.stack([total.second.get((min(i, j), max(i, j)), zero) for j in every]) for i in every]
    return total.value, xp.stack([total.first.get(i, zero) for i in every]), xp.stack(hessian)


def _by_products(predictors: Predictors, jet: Jet, at: At, shape: tuple) -> tuple[Any, Any, Any]:
    xp, size = namespace(jet, at), predictors.size
    designs = [None] * (size + 1) + [at.design[:, each] for each in predictors.slices]

    def block(part: Any, left: Any, right: Any) -> Any:
        """The sum over rows of `part` times each term on the left and each on the right; None is 1."""
        if part is None:
            return xp.zeros((shape[0], *(1 if side is None else side.shape[1] for side in (left, right))))
        part = xp.broadcast_to(part, shape)
        if right is None:
            return part.sum(axis=1)[:, None, None]
        return (
            projected(right, part)[:, None]
            if left is None
            else (left * part[:, None]) @ xp.swapaxes(right, 1, 2)
        )

    every = range(len(designs))
    upper = {(i, j): block(jet.second.get((i, j)), designs[i], designs[j]) for i in every for j in every[i:]}
    hessian = xp.block(
        [[upper[i, j] if i <= j else xp.swapaxes(upper[j, i], 1, 2) for j in every] for i in every]
    )
    gradient = xp.concatenate([block(jet.first.get(i), None, designs[i]) for i in every], axis=2)

    is_effect = np.arange(at.origin.shape[1]) < predictors.widths[0]

    def folded(matrix: Any) -> Any:
        """With the mean of eta, on the last axis, carried over to the coefficients that make it up."""
        rest = matrix[..., size + 1 :]
        if size in jet.first:
            rest = rest - matrix[..., size, None] * (at.origin * is_effect)[:, None]
        return xp.concatenate([matrix[..., :size], rest], axis=-1)

    hessian = folded(xp.swapaxes(folded(hessian), 1, 2))
    return (
        xp.broadcast_to(jet.value, shape).sum(axis=1),
        folded(gradient)[:, 0].T,
        xp.moveaxis(hessian, 0, -1),
    )
