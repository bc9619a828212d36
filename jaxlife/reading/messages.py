"""Phrases shared by the readers' errors and summaries."""

from collections.abc import Iterable

from jaxlife.errors import DataError


def option(name: str, value: object = None) -> str:
    """An option as both Python and the command line spell it."""
    flag = name.replace("_", "-")
    return f"{name}= (--{flag})" if value is None else f"{name}={value!r} (--{flag} {value!r})"


def shown(text: str) -> str:
    """A cell in quotes, cut short and with control characters escaped."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listed(items: Iterable[object], most: int = 12) -> str:
    texts = [str(item) for item in items]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")


def line_error(line: int, problem: str) -> DataError:
    """An error at a line of a text file or a row of a sheet, counted from 1."""
    return DataError(f"line {line}: {problem}")


def ends(lower: object = None, upper: object = None) -> str:
    return f"{option('lower', lower)} and {option('upper', upper)}"


INTERVAL_OPTIONS = ends()
DATE_OPTIONS = f"{option('start')} and {option('end')}"
