"""Any result, DataFrame or Series as LaTeX or Markdown."""

import functools
import re
from collections.abc import Sequence
from typing import Any

from jaxlife.errors import require_choice, whole_number
from jaxlife.inference.many import ManyFits, labels_of
from jaxlife.inference.text import Display, Displayed, display_of
from jaxlife.reporting import tables
from jaxlife.simulation.study import Study, rank_sums


def to_latex(
    table: Any,
    *,
    caption: str | None = None,
    label: str | None = None,
    columns: Sequence[str] | None = None,
    digits: int | None = None,
) -> str:
    """A result, a DataFrame or a Series as `table` environments that need no package and fit the page.

    Args:
        table: such as a fit, a study, `ranking.estimates` or `describe(data)`.
        caption: plain text, in place of the result's own title.
        label: for LaTeX's cross-references.
        columns: those to show, in order. A DataFrame's index is always shown.
        digits: decimal places, in place of the result's own format.

    >>> times = jl.datasets.load("glass_fibre")
    >>> print(jl.to_latex(jl.describe(times), digits=2).splitlines()[8])
    mean & $1.51$ \\\\
    """
    if label is not None and not (isinstance(label, str) and re.fullmatch(r"[\w:.-]+", label, re.ASCII)):
        raise ValueError(f"label may hold letters, digits and the marks _ : . -, but is {label!r}.")
    first, *others = _chosen(table, caption, columns, digits)
    return "\n\n".join([tables.as_latex(first, label), *map(tables.as_latex, others)])


def to_markdown(
    table: Any, *, caption: str | None = None, columns: Sequence[str] | None = None, digits: int | None = None
) -> str:
    """A result, a DataFrame or a Series as a pipe table with its notes. The options are those of `to_latex`.

    >>> times = jl.datasets.load("glass_fibre")
    >>> print(jl.to_markdown(jl.describe(times), digits=2).splitlines()[5])
    | mean | 1.51 |
    """
    return "\n\n".join(map(tables.as_markdown, _chosen(table, caption, columns, digits)))


@functools.singledispatch
def tables_of(result: Any) -> list[Display]:
    """A result's tables, the main one first. Register a type whose `repr` does not show them all."""
    if isinstance(result, Displayed):
        return [display_of(result)]
    if not hasattr(result, "iloc"):
        raise TypeError(
            f"expected a result of jaxlife, a DataFrame or a Series, not a {type(result).__name__}."
        )
    frame = result.to_frame("value" if result.name is None else result.name) if result.ndim == 1 else result
    keys = _index_columns(frame)
    values = {_heading(name, keys): column.tolist() for name, column in frame.items()}
    if len(values) < frame.shape[1]:
        raise ValueError("two columns of the table have the same name; rename one.")
    return [Display(result.attrs.get("title", ""), keys | values, result.attrs.get("notes", []), ".5g")]


@tables_of.register
def _of_batch(batch: ManyFits) -> list[Display]:
    frame = batch.to_frame().drop(columns="converged")
    columns = {"data set": list(map(str, labels_of(batch)))} | frame.to_dict("list")
    return [Display(display_of(batch).title, columns, [])]


@tables_of.register
def _of_study(study: Study) -> list[Display]:
    return list(filter(None, [display_of(study), rank_sums(study)]))


def _index_columns(frame: Any) -> dict[str, list]:
    """The index as columns, unless it only numbers the rows."""
    index = frame.index
    if index.names == [None] and index.dtype.kind in "iu":
        return {}
    return {
        " " * level if name is None else str(name): index.get_level_values(level).tolist()
        for level, name in enumerate(index.names)
    }


def _heading(name: Any, taken: Any = ()) -> str:
    text = " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name)
    return f"{text} " if text in taken else text


def _chosen(table: Any, caption: str | None, columns: Any, digits: int | None) -> list[Display]:
    first, *others = tables_of(table)
    if caption is not None:
        first = first._replace(title=str(caption))
    if columns is not None:
        is_frame = hasattr(table, "iloc")
        # A study prints fewer columns than it has.
        hidden = {} if is_frame or not hasattr(table, "table") else table.table.to_dict("list")
        known = dict(first.columns) | {k: v for k, v in hidden.items() if k not in first.columns}
        names = [columns] if isinstance(columns, str) else list(map(_heading, columns))
        if not names:
            raise ValueError("columns is empty; leave it out to show them all.")
        for name in names:
            require_choice("column", name, known)
        keys = _index_columns(table) if is_frame else {}
        first = first._replace(columns=keys | {name: known[name] for name in names})
    spec = None if digits is None else f".{whole_number('digits', digits, 0)}f"
    return [each._replace(digits=spec or each.digits) for each in (first, *others)]
