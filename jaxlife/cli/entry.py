"""Run a command, and turn whatever stops it into one message and an exit status."""

import atexit
import gc
import importlib
import io
import os
import sys
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

from jaxlife.cli.parser import make_parser
from jaxlife.errors import CompilerError
from jaxlife.terminal import printable, screen_width

_BAD_INPUT, _INTERRUPTED, _BROKEN_PIPE = 2, 130, 141


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    if arguments is None:  # the process is ours, and a short one spends much of its time seeking cycles
        gc.set_threshold(50_000, 20, 100)
        atexit.register(gc.freeze)
    usual = sys.unraisablehook
    # Python discards an interrupt that lands in a finaliser, or in JAX's hook on the garbage collector.
    sys.unraisablehook = lambda lost: _stop() if lost.exc_type is KeyboardInterrupt else usual(lost)
    try:
        options = make_parser().parse_args(arguments)
        module, function = options.run.split(":")
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = _show_warning
            output = getattr(importlib.import_module(f"jaxlife.cli.{module}"), function)(options)
        if options.format != "table" and isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")  # these formats are files
        print(output.render(options.format), flush=True)
    except KeyboardInterrupt:
        _stop()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit fails again
        return _BROKEN_PIPE
    except (ValueError, TypeError, OSError, MemoryError, CompilerError) as error:
        say(f"jaxlife: error: {str(error) or 'out of memory'}")
        return _BAD_INPUT
    finally:
        sys.unraisablehook = usual
    return 0


def _stop() -> None:
    print("\njaxlife: interrupted.", file=sys.stderr, flush=True)
    os._exit(_INTERRUPTED)  # a normal exit would wait for the threads that are inside XLA


def say(text: str) -> None:
    """Write to standard error. On a terminal, long lines break between words."""
    width = screen_width() if sys.stderr.isatty() else None
    for line in map(printable, text.split("\n")):
        print(
            textwrap.fill(line, width, subsequent_indent="    ", break_on_hyphens=False) if width else line,
            file=sys.stderr,
        )


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    say(f"warning: {message}")
