"""What goes to a terminal besides results: safe text, its width and a progress bar."""

import contextlib
import os
import re
import sys
from collections.abc import Callable, Iterator

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ufffe\uffff]")


def printable(text: str) -> str:
    """Text with control characters spelled out, so that it can neither steer a terminal nor break a line."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def screen_width() -> int | None:
    """COLUMNS if it is set, or else the width of the terminal; None for output to a pipe or a file."""
    with contextlib.suppress(ValueError):
        if (columns := int(os.environ.get("COLUMNS", ""))) > 0:
            return columns
    try:
        return os.get_terminal_size(sys.stdout.fileno()).columns or None
    except (AttributeError, ValueError, OSError):
        return None


@contextlib.contextmanager
def progress_bar(label: str, total: int | None, show: bool | None = None) -> Iterator[Callable[[int], None]]:
    """Yield a thread-safe function that advances the bar. By default it shows only on a terminal."""
    if not (sys.stderr is not None and sys.stderr.isatty() if show is None else show):
        yield lambda amount: None
        return
    from rich import console, progress

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        *((progress.MofNCompleteColumn(), progress.TimeRemainingColumn()) if total else ()),
        progress.TimeElapsedColumn(),
    )
    screen = console.Console(stderr=True)
    with progress.Progress(*columns, console=screen, transient=show is None, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total)
        yield lambda amount: bar.advance(task, amount)
