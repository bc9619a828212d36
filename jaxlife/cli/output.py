"""What a command returns, and how it is written in each format."""

from argparse import Namespace
from collections.abc import Sequence
from typing import Any, NamedTuple

from jaxlife.cli.entry import say
from jaxlife.inference.text import Display
from jaxlife.reporting import tables
from jaxlife.reporting.measures import Wanted
from jaxlife.terminal import progress_bar


class Output(NamedTuple):
    """`displays` are for reading, `payload` is for JSON, and `flat` is for CSV where that differs."""

    displays: Sequence[Display]
    payload: Any
    flat: Display | None = None

    def render(self, form: str) -> str:
        """The text for standard output."""
        if form == "json":
            return tables.as_json(self.payload)
        if form == "csv":
            table = self.flat or self.displays[0]
            for note in table.notes:
                say(note)
            return tables.as_csv(table)
        write = {"table": Display.text, "markdown": tables.as_markdown, "latex": tables.as_latex}[form]
        return "\n\n".join(map(write, self.displays))


def report_if_asked(options: Namespace, result: Any, **settings: Any) -> None:
    """Write the file of --report, with these arguments of `write_report`."""
    if options.report is None:
        return
    from jaxlife.reporting.report import write_report

    settings.setdefault("wanted", Wanted(unit=getattr(options, "unit", None)))
    with progress_bar("report", None):
        write_report(
            options.report,
            result,
            source=getattr(options, "data", None),
            doubts=getattr(options, "doubts", ()),
            **settings,
        )
    say(f"Wrote {options.report}.")
