"""`--define`: run a user's own Python file, and collect its families and generators."""

import contextlib
import inspect
import runpy
import sys
import traceback
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from jaxlife.catalogue.family import Family
from jaxlife.cli.expressions import Names

_MODULE = "jaxlife_defined"  # not "__main__", so that a script's own work does not run


def defined_in(paths: Sequence[str]) -> Names:
    """What the files define, by variable name. A later file's names replace an earlier one's."""
    families: dict[str, Any] = {}
    generators: dict[str, Any] = {}
    for path in paths:
        variables = {name: value for name, value in _run(path).items() if not name.startswith("_")}
        found = {name: value for name, value in variables.items() if isinstance(value, Family)}
        made = {name: value for name, value in variables.items() if _may_generate(value)}
        if not found and not made:
            raise ValueError(f"{path} defines no family and no generator; assign each to a variable.")
        families |= found
        generators |= made
    return Names(families, generators)


def _may_generate(value: Any) -> bool:
    """A generator of jaxlife's making, or a function that the file itself defines."""
    return inspect.isfunction(value) and (value.__module__ or "").startswith((_MODULE, "jaxlife.catalogue"))


def _run(path: str) -> dict[str, Any]:
    if not Path(path).is_file():
        raise ValueError(f"--define needs a Python file, but {path} is not a file.")
    sys.path.append(str(Path(path).resolve().parent))  # for the modules beside it
    try:
        with contextlib.redirect_stdout(sys.stderr):  # standard output is for the result alone
            return runpy.run_path(path, run_name=_MODULE)
    except (Exception, SystemExit) as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == path
        ]
        where = f"{path}, line {lines[-1]}" if lines else path
        raise ValueError(f"{where}: {type(error).__name__}: {error}") from None
