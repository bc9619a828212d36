"""Plain-text and notebook forms of results."""

import html
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxlife.inference.exporting import Exportable
from jaxlife.inference.layout import aligned, folded
from jaxlife.terminal import printable, screen_width


class Display(NamedTuple):
    """A heading, a table by columns, and notes below it. `digits` is the format of the table's floats."""

    title: str
    columns: Mapping[str, Any]
    notes: Sequence[str]
    digits: str = ".6g"

    def rows(self) -> list[list[str]]:
        """The table's body, formatted."""
        return [
            [cell(value, self.digits) for value in row] for row in zip(*self.columns.values(), strict=True)
        ]

    def text_columns(self) -> list[bool]:
        """Which columns hold text, not numbers."""
        return [all(isinstance(value, str) for value in values) for values in self.columns.values()]

    def text(self) -> str:
        """For a terminal, whose width it fits. Elsewhere it has every column, unless COLUMNS is set."""
        width = screen_width()
        columns = [list(map(printable, column)) for column in zip(self.columns, *self.rows(), strict=True)]
        table, left_out = aligned(columns, self.text_columns(), width)
        notes = list(map(printable, self.notes))
        if left_out:
            notes.insert(0, f"Columns left out to fit: {', '.join(left_out)}. A wider window shows them.")
        title = folded(printable(self.title), width, "  ") if width else [printable(self.title)]
        below = [line for note in notes for line in folded(note, min(width or 100, 100), "  ")]
        return "\n".join([*title, "", *table, *([""] if below else []), *below])

    def html(self) -> str:
        """For a notebook."""

        def line(tag: str, cells: Any) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in cells) + "</tr>"

        body = "".join(line("td", row) for row in self.rows())
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        table = f"<table><thead>{line('th', self.columns)}</thead><tbody>{body}</tbody></table>"
        return f"<div><p><strong>{html.escape(self.title)}</strong></p>{table}{notes}</div>"


class Displayed(Exportable):
    """Gives a result its `repr` and its notebook form."""

    def _display(self) -> Display:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._display().text()

    def _repr_html_(self) -> str:
        return self._display().html()


def display_of(result: Displayed, *options: Any) -> Display:
    """What a result prints."""
    return result._display(*options)


def columns_of(result: Any) -> dict[str, Any]:
    """The `table` of a comparison or a study by columns, without waiting for pandas."""
    return result._columns


def cell(value: Any, spec: str = ".6g") -> str:
    """A table entry; a missing number is a dash."""
    if isinstance(value, float | np.floating):
        return (
            "-"
            if np.isnan(value)
            else format(value, ".4g" if spec.endswith("f") and abs(float(value)) > 1e12 else spec)
        )
    return str(value)
