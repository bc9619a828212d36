"""Tell a list wrapped over several lines from a table without a header."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from jaxlife.reading import vocabulary
from jaxlife.reading.grid import Row, filled
from jaxlife.reading.numerals import is_number, is_serial, readings

_SHUFFLES = 2000


def is_list(rows: Sequence[Row], wrapped: bool) -> bool:
    """Whether position in a line means nothing. `wrapped` says that commas carry each line on to the next."""
    top = [[cell.strip() for cell in row[:60]] for row in rows[:60]]
    cells = [cell for row in top for cell in filled(row)]
    if sum(map(is_number, cells)) <= 0.8 * len(cells):
        return False
    if len(rows) == 1:
        return True
    if any(len(filled(row)) < len(row) for row in rows):
        return False
    width = max(map(len, top))
    columns = [[row[index] for row in top if index < len(row)] for index in range(width)]
    full = [column for column in columns if len(column) >= max(2, len(top) - 1)]
    if width <= 2 or any(map(_is_label, full)):
        return False
    if wrapped or _is_sorted(_values(cells), slack=0.15 if width > 6 else 0):
        return True
    if any(len(row) == width and _is_label(row) for row in top):
        return False
    if width > 3 and _runs_down_columns(columns):
        return True
    narrow = width <= 4 and len(top[-1]) == width
    whole = [column for column in full if "".join(column).isdigit()]
    # A narrow block with a column of whole numbers could be lower, upper and count.
    if narrow and whole:
        return False
    fractional = any(all(value % 1 for value in _values(column)) for column in full)
    if fractional and any(len(column) > 2 for column in whole):
        return False
    return len(full) < 2 or _chance_of_sizes(full) > (0.05 if narrow else 0.005)


def _values(cells: Sequence[str]) -> list[float]:
    return [next(iter(readings(cell).values()), 0.0) for cell in cells]


def _is_label(cells: list[str]) -> bool:
    """Whether the cells look like event codes, row numbers or names, which a list would not line up."""
    codes = set(map(vocabulary.code, cells))
    return codes <= {"0", "1", "2"} or is_serial(cells) or not any(map(is_number, cells))


def _is_sorted(values: list[float], slack: float = 0) -> bool:
    steps = [after - before for before, after in pairwise(values)]
    return min(sum(step < 0 for step in steps), sum(step > 0 for step in steps)) <= slack * len(steps)


def _runs_down_columns(columns: list[list[str]]) -> bool:
    """Whether one sorted list fills each column in turn, without the leaps that lie between variables."""
    values = [_values(column) for column in columns]
    within = sum(abs(column[-1] - column[0]) for column in values)
    between = sum(abs(after[0] - before[-1]) for before, after in pairwise(values))
    return between <= within and _is_sorted([value for column in values for value in column])


def _chance_of_sizes(columns: list[list[str]]) -> float:
    """How often shuffling the cells sets the columns' ranks this far apart (a Kruskal-Wallis test)."""
    height = min(30, *map(len, columns))
    values = np.array([value for column in columns for value in _values(column[:height])])
    ordered = np.sort(values)
    ranks = np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")
    # A fixed seed, so that a file is always read in the same way.
    shuffled = np.random.default_rng(0).permuted(np.tile(ranks, (_SHUFFLES, 1)), axis=1)
    spread = (np.vstack([ranks, shuffled]).reshape(-1, len(columns), height).sum(axis=2) ** 2).sum(axis=1)
    return float(np.mean(spread[1:] >= spread[0]))
