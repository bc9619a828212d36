"""Rows with their terms, in coordinates in which the covariates' units and correlations do not matter."""

import itertools
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import lax

from jaxlife.distributions.definition import Spread
from jaxlife.numerics.backend import each_matrix, namespace
from jaxlife.solver.block import make_block, stand_in
from jaxlife.solver.objective import sums_in_one_pass
from jaxlife.solver.regression.effects import EFFECTS, Predictors
from jaxlife.solver.rows import Rows, telling_weights, typical_time

COLLINEAR = 1e-14  # the least share of a term's variance that the others may leave unexplained
_CONSTANT = 1e-14
_FEW_TERMS = 8  # products with so few are written out, and fuse into whatever reads them


class Table(NamedTuple):
    """What the objective reads. Each first axis runs over data sets, or has length 1 if all share it."""

    rows: Rows
    design: Any  # whitened, of shape (sets, terms, rows)
    origin: Any  # the whitened row whose terms are all 0
    step: Any  # the whitened coefficient for a coordinate of 1

    @property
    def weight(self) -> Any:
        """Of each row."""
        return self.rows.weight


class Axes(NamedTuple):
    """How each data set's coordinates relate to the user's units. Its `centre` is NaN if it is unusable."""

    centre: Any
    weight_unit: Any
    mean: Any
    back: Any  # from whitened coefficients to the user's
    step: Any

    @property
    def origin(self) -> Any:
        """As in `Table`."""
        return -(self.mean[:, :, None] * self.back).sum(axis=1)

    def whitened(self, terms: Any) -> Any:
        """Other rows' terms, of shape (sets, terms, rows), as the table would hold them."""
        return namespace(self).swapaxes(self.back, 1, 2) @ (terms - self.mean[..., None])


class Ground(NamedTuple):
    """A table with all that a search starts from: least squares on the log times, and what that leaves."""

    table: Table
    axes: Axes
    guess: Any  # the coordinates of the coefficients
    residual: Rows
    spread: Spread


def of_sets(tree: Any, index: Any) -> Any:
    """Index the first axis of every array, unless the data sets share it."""
    return jax.tree.map(lambda leaf: leaf if len(leaf) == 1 else leaf[index], tree)


@np.errstate(all="ignore")
def prepare(predictors: Predictors, rows: Rows, terms: Any, usable: Any = True) -> Ground:
    """From clean rows of shape (sets, n). NumPy `terms` are overwritten, so that memory holds one design."""
    xp, real = namespace(rows, terms), telling_weights(rows) != 0
    sets, length = rows.time.shape
    counted = real.any(axis=0, keepdims=True) if len(terms) < len(real) else real
    design, mean, back, reach = _whitened(predictors, terms, counted)

    own, count = predictors.slices[0], real.sum(axis=1, keepdims=True)
    time = xp.where(real, typical_time(rows), 0.0)
    time = xp.where(real, time - time.sum(axis=1, keepdims=True) / count, 0.0)
    slopes = projected(design[:, own], time) / count
    residual = _shifted(rows, -combined(design[:, own], slopes))
    block = make_block(residual, length, usable=usable & xp.isfinite(reach.sum(axis=1)))

    # A coordinate of 1 moves no row's risk by much more than 1, so the solver's tolerances suit any term.
    sd, effect = block.spread.sd[:, None], EFFECTS[predictors.effect]
    is_effect = np.arange(terms.shape[1]) < predictors.widths[0]
    step = xp.where(is_effect & (predictors.effect == "aft"), xp.minimum(sd, 1.0), 1.0) / reach
    slopes = slopes if predictors.effect == "aft" else slopes * effect.spread / sd
    guess = xp.concatenate([slopes, xp.zeros((sets, sum(predictors.widths[1:])))], axis=1) / step
    axes = Axes(block.centre, block.weight_unit, mean, back, step)
    table = Table(rows._replace(weight=block.rows.weight), design, axes.origin, step)
    return Ground(table, axes, guess, block.rows, block.spread)


def combined(design: Any, coefficients: Any) -> Any:
    """The linear predictor (lanes, rows), from a design of one data set or of each lane."""
    xp = namespace(design, coefficients)
    if xp is not np and design.shape[1] <= _FEW_TERMS:
        return sum((design[:, j] * coefficients[:, j, None] for j in range(design.shape[1])), 0.0)
    return coefficients @ design[0] if len(design) == 1 else (coefficients[:, None] @ design)[:, 0]


def projected(design: Any, values: Any) -> Any:
    """Each term's sum of products with `values`, of shape (lanes, terms)."""
    if namespace(design, values) is not np and design.shape[1] <= _FEW_TERMS:
        return (design * values[:, None]).sum(axis=2)
    return values @ design[0].T if len(design) == 1 else (design @ values[..., None])[..., 0]


def _shifted(rows: Rows, by: Any) -> Rows:
    times = {name: getattr(rows, name) for name in ("time", "upper", "entry", "cutoff")}
    return rows._replace(**{name: column + by for name, column in times.items() if column is not None})


def standardised(terms: Any, counted: Any, centred: np.ndarray) -> tuple[Any, Any, Any]:
    """Terms within [-1, 1] and 0 in rows that do not count; their means; their sizes, NaN if constant."""
    xp, mask = namespace(terms, counted), counted[:, None]
    if xp is np:
        seen = {} if counted.all() else {"where": mask}
        if seen:
            np.copyto(terms, 0.0, where=~mask)
        low, high = terms.min(axis=2, initial=np.inf, **seen), terms.max(axis=2, initial=-np.inf, **seen)
        total = terms.sum(axis=2)
    else:
        blanks = np.inf, -np.inf, 0.0
        low, high, total = lax.reduce(
            tuple(xp.where(mask, terms, blank) for blank in blanks),
            tuple(np.array(blank, terms.dtype) for blank in blanks),
            lambda a, b: (xp.where(b[0] < a[0], b[0], a[0]), xp.where(b[1] > a[1], b[1], a[1]), a[2] + b[2]),
            [2],
        )
    mean = xp.where(centred, total / mask.sum(axis=2), 0.0)
    size = xp.maximum(high - mean, mean - low)
    size = xp.where(size > _CONSTANT * xp.abs(mean), size, np.nan)
    if xp is not np:
        return xp.where(mask, (terms - mean[..., None]) / size[..., None], 0.0), mean, size
    np.subtract(terms, mean[..., None], out=terms, **seen)
    terms *= 1 / size[..., None]
    return terms, mean, size


def centred_terms(predictors: Predictors) -> np.ndarray:
    """Which terms are centred: all but those on a fixed parameter, which could not take up their mean."""
    return np.repeat([True, *(i not in predictors.pinned for i in predictors.ancillary)], predictors.widths)


def _whitened(predictors: Predictors, terms: Any, counted: Any) -> tuple[Any, Any, Any, Any]:
    """Uncorrelated terms of variance 1 in each predictor, the way back, and their largest sizes."""
    xp, width = namespace(terms, counted), terms.shape[1]
    terms, mean, size = standardised(terms, counted, centred_terms(predictors))
    owner = np.repeat(np.arange(len(predictors.widths)), predictors.widths)
    same, count = owner[:, None] == owner, counted.sum(axis=1)[:, None, None]

    def mixing_for(gram: Any) -> Any:
        return _inverse_root(xp.where(same, gram / count, 0.0)) * same if width else gram

    if xp is np:
        # Products this small stay in the cache, and are not worth waking the threads of BLAS for.
        size_at_once = max(512, 2**18 // max(1, width) ** 2)
        blocks = [terms[..., at : at + size_at_once] for at in range(0, terms.shape[2], size_at_once)]
        mixing = mixing_for(sum(block @ block.swapaxes(1, 2) for block in blocks))
        for block in blocks:
            block[:] = mixing.swapaxes(1, 2) @ block
    elif 0 < width <= _FEW_TERMS:
        pairs = list(itertools.combinations_with_replacement(range(width), 2))
        products = sums_in_one_pass([terms[:, i] * terms[:, j] for i, j in pairs], 1)
        gram = [products[pairs.index((min(i, j), max(i, j)))] for i in range(width) for j in range(width)]
        mixing = mixing_for(xp.stack(gram, axis=1).reshape(-1, width, width))
        terms = sum(terms[:, j, None] * mixing[:, j, :, None] for j in range(width))
    else:
        mixing = mixing_for(terms @ xp.swapaxes(terms, 1, 2))
        terms = xp.swapaxes(mixing, 1, 2) @ terms
    reach = np.maximum(terms.max(axis=2), -terms.min(axis=2)) if xp is np else abs(terms).max(axis=2)
    return terms, mean, mixing / size[..., None], reach


def _inverse_root(gram: Any) -> Any:
    """A matrix that whitens; NaN where the terms are collinear."""
    xp, unit = namespace(gram), np.eye(gram.shape[1])
    scale = 1 / xp.sqrt(xp.diagonal(gram, axis1=1, axis2=2))
    correlation = gram * scale[:, :, None] * scale[:, None]
    sound = xp.isfinite(correlation).all(axis=(1, 2), keepdims=True)
    values, vectors = each_matrix("eigh", xp.where(sound, correlation, unit))
    values = xp.where(sound[:, 0] & (values > COLLINEAR * values[:, -1:]), values, np.nan)
    root = (vectors / xp.sqrt(values)[:, None]) @ xp.swapaxes(vectors, 1, 2)
    return scale[..., None] * root


def thinned(ground: Ground, size: int) -> Table:
    """About `size` failures and half as many other rows, weighted to stand for all, across the residuals."""
    xp, (rows, design, origin, step) = namespace(ground), ground.table
    # A stand-in passes this column through, which shows the row at the middle of each of its bins.
    numbered = ground.residual._replace(size=np.arange(rows.time.shape[1])[None])
    small = stand_in(numbered, size)
    index = small.size
    rows = jax.tree.map(lambda c: xp.take_along_axis(c, index, axis=1), rows._replace(weight=None))
    design = xp.take_along_axis(design, index[:, None], axis=2)
    return Table(rows._replace(weight=small.weight), design, origin, step)
