"""The exceptions and warnings that jaxlife raises."""

import difflib
import numbers
from collections.abc import Iterable
from typing import Any


class DataError(ValueError):
    """Data that cannot be used. The message names the row, the value and the remedy.

    `row` is the zero-based index of the offending row, or None; `problem` is the message without it.

    >>> try:
    ...     jl.Sample([14.0, -33.0, 60.0])
    ... except jl.DataError as error:
    ...     print(error.row)
    1
    """

    def __init__(self, problem: str, row: int | None = None) -> None:
        super().__init__(problem if row is None else f"row {row + 1} (index {row}): {problem}")
        self.problem = problem
        self.row = row


class CompilerError(RuntimeError):
    """XLA failed on a kernel, even without our options."""


class DataWarning(UserWarning):
    """Data that were accepted, but may not mean what was intended.

    >>> import warnings
    >>> warnings.simplefilter("error", jl.DataWarning)  # refuse such data
    """


class FitWarning(UserWarning):
    """A fit, an interval or a posterior that should not be taken at face value.

    >>> import warnings
    >>> warnings.simplefilter("error", jl.FitWarning)  # stop at such a result
    """


class IntegrationWarning(UserWarning):
    """An integral that missed its tolerance.

    >>> import warnings
    >>> warnings.simplefilter("error", jl.IntegrationWarning)  # stop at such an integral
    """


def unknown_name(kind: str, name: object, known: Iterable[str], aliases: Iterable[str] = ()) -> str:
    """The message for a name that is not one of `known`, with the nearest of those or their `aliases`."""
    options = list(known)
    spellings = {option.lower(): option for option in (*aliases, *options)}
    nearest = difflib.get_close_matches(str(name).lower(), spellings, n=1)
    hint = f" Did you mean {spellings[nearest[0]]!r}?" if nearest else ""
    return f"unknown {kind} {name!r}.{hint} Choose from: {', '.join(options)}."


def require_choice(kind: str, name: object, known: Iterable[str]) -> None:
    """Raise a ValueError unless `name` is one of `known`."""
    options = list(known)
    if not isinstance(name, str) or name not in options:
        raise ValueError(unknown_name(kind, name, options))


def whole_number(name: str, value: Any, least: int = 1) -> int:
    """`value` as an int, or an error that names it."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or value % 1 or value < least:
        raise ValueError(f"{name} must be a whole number, {least} or more, but is {value!r}.")
    return int(value)
