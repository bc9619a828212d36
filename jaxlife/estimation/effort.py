"""How much work a search gets. The counts were set against far larger searches; see docs/fitting.md."""

import functools

import numpy as np

from jaxlife.catalogue.family import Family
from jaxlife.data.sample import Kinds
from jaxlife.distributions.definition import Spread, definition, model_of
from jaxlife.solver.objective import Task
from jaxlife.solver.search import Effort, Goal
from jaxlife.solver.starts import central_start

FEW_SETS = 16  # a batch up to this size gets the search of a single fit
CANDIDATES = 384


def start_count(family: Family, thorough: bool = True) -> int:
    """How many scouts set out from around home."""
    free, scatter = len(family.parameters), definition(family).scatter
    if scatter and free:
        return scatter.scouts * (6 if thorough else 1)
    return (
        {0: 1, 1: 8, 2: 16, 3: 48}.get(free, 48 * free)
        if thorough
        else {0: 1, 1: 4, 2: 8, 3: 16}.get(free, 12 * free)
    )


@functools.lru_cache(maxsize=256)
def has_home(family: Family) -> bool:
    """Whether the family's own start is known."""
    return bool(np.isfinite(central_start(definition(family).start, Spread(*np.ones((3, 1))))).all())


def one_climb(family: Family, complete_start: bool) -> Effort:
    """From a start or from home. Trial points stand in for a home that is needed and unknown."""
    return Effort() if complete_start or has_home(family) else Effort(candidates=CANDIDATES)


def full_search(family: Family, kinds: Kinds, length: int, thorough: bool) -> Effort:
    """The search for rows of this kind and padded length."""
    count, lost = start_count(family, thorough), not has_home(family)
    if thorough:
        small = 0 if length <= 512 else 256
        blind = lost or family.fixed or not definition(family).scatter
        screening = (CANDIDATES, count if lost else count // 3) if blind else (0, 0)
        return Effort(count, *screening, small, False, 3, 3 if small else 6)
    size = 16 if length <= 128 else 32 if length <= 512 else 64
    # Intervals and entry times do not average as well as single times do.
    # Nor does a cluster of a few failures, which one part of several may rest on.
    size *= 4 if model_of(family).has_parts else 1
    size *= 2 if kinds.bounded or kinds.truncated or kinds.cut else 1
    screening = (CANDIDATES // 3, count // 2) if lost or family.fixed else (0, 0)
    return Effort(count, *screening, size if 2 * size <= length else 0, True, 2, 2)


def second_search(family: Family, kinds: Kinds, length: int, thorough: bool) -> Effort:
    """The search for a data set that the first left in doubt."""
    utmost = full_search(family, kinds, length, thorough=True)
    return (
        utmost if thorough else utmost._replace(scattered=2 * start_count(family, False), screened=4, edges=2)
    )


def goal_for(family: Family, task: Task, effort: Effort) -> Goal:
    """The goal, under a lineage that `fix`, `rename` and `named` do not change."""
    return Goal(
        task,
        effort,
        repr(_lineage(definition(family).recipe)),
        definition(family).start,
        definition(family).scatter,
    )


def _lineage(recipe: object) -> object:
    if not isinstance(recipe, tuple) or not recipe:
        return recipe
    relabelled = (
        recipe[0] in ("fix", "rename", "called") and len(recipe) == 3 and isinstance(recipe[1], tuple)
    )
    return _lineage(recipe[1]) if relabelled else tuple(map(_lineage, recipe))
