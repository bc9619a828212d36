"""Plain-text and notebook forms of results."""

import html
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np


class Display(NamedTuple):
    """A heading, a table by columns, and notes below it."""

    title: str
    columns: Mapping[str, Sequence[Any]]
    notes: Sequence[str]

    def text(self) -> str:
        """For a terminal."""
        aligned = []
        for name, values in self.columns.items():
            cells = [name, *map(cell, values)]
            width = max(map(len, cells))
            is_text = all(isinstance(value, str) for value in values)
            aligned.append([text.ljust(width) if is_text else text.rjust(width) for text in cells])
        table = ("  ".join(row).rstrip() for row in zip(*aligned, strict=True))
        return "\n".join([self.title, *table, *(textwrap.fill(note, 100) for note in self.notes)])

    def html(self) -> str:
        """For a notebook."""

        def line(tag: str, values: Any) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell(v))}</{tag}>" for v in values) + "</tr>"

        body = "".join(line("td", row) for row in zip(*self.columns.values(), strict=True))
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        table = f"<table><thead>{line('th', self.columns)}</thead><tbody>{body}</tbody></table>"
        return f"<div><p><strong>{html.escape(self.title)}</strong></p>{table}{notes}</div>"


class Displayed:
    """Gives a result its `repr` and its notebook form."""

    def _display(self) -> Display:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._display().text()

    def _repr_html_(self) -> str:
        return self._display().html()


def cell(value: Any, spec: str = ".6g") -> str:
    """A table entry; a missing number is a dash."""
    if isinstance(value, float | np.floating):
        return "-" if np.isnan(value) else format(value, spec)
    return str(value)
