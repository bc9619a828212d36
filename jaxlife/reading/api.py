"""`read`, `read_groups` and `read_table`, and the entry point that the command line shares with them."""

import inspect
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

from jaxlife.data.sample import Sample
from jaxlife.errors import DataError, DataWarning
from jaxlife.reading.accounting import doubts_about
from jaxlife.reading.decoding import decode
from jaxlife.reading.delimited import text_table
from jaxlife.reading.footers import refuse_footer
from jaxlife.reading.frames import covariate_frame, frame_table, is_frame
from jaxlife.reading.messages import option
from jaxlife.reading.options import Key, Options
from jaxlife.reading.roles import Roles
from jaxlife.reading.samples import build_sample, split_groups
from jaxlife.reading.source import load, source_name
from jaxlife.reading.summary import summarise, unit_of
from jaxlife.reading.table import Table
from jaxlife.reading.values import decimal_mark
from jaxlife.reading.workbook import is_workbook, workbook_table

Reader = TypeVar("Reader", bound=Callable[..., Any])


class Reading(NamedTuple):
    """A file's Samples by group (one, named "all", if ungrouped), and a plain account of what was read."""

    samples: dict[str, Sample]
    summary: str
    lines: Sequence[int]
    frame: Any  # the covariates, if they were asked for
    doubt: str  # the text of the DataWarning, if there was one
    unit: str  # of the times, if the file says


def _with_options(reader: Reader) -> Reader:
    """Show the fields of `Options` in place of `**options`."""
    own, (*shared, _, _) = inspect.signature(reader), inspect.signature(Options).parameters.values()
    *first, quiet, _ = own.parameters.values()
    reader.__signature__ = own.replace(parameters=[*first, *shared, quiet])  # type: ignore[attr-defined]
    return reader


@_with_options
def read(path: Any, *, quiet: bool = False, **options: Any) -> Sample:
    r"""Read lifetimes from a CSV, TSV or Excel file, a list of bare numbers, or a data frame.

    Columns whose meaning is certain need no options. Choose the others by name, in any case, or by position
    from 1. A file that is wrong or ambiguous raises a `DataError`, which names the line and the remedy. An
    unused column that could change the answer issues a `DataWarning`.

    Args:
        path: a file's name, "-" for standard input, an open file, or a pandas or polars frame.
        time: the column of times, where "120+" is right-censored. With no header, "all" reads every number.
        event: the column that says which rows failed.
        lower: the column of lower ends of intervals; a blank is left-censored.
        upper: the column of upper ends; a blank or inf is right-censored.
        entry: the column of ages at entry (left truncation), or with `start` of dates.
        cutoff: the column of ages by which a unit had to fail to be seen (right truncation).
        weights: the column of frequencies.
        failed: the event code or codes that mean failure; the others are right-censored.
        left: the event code or codes that mean failure before the row's time.
        start: the column of dates on which lives began.
        end: the column of dates on which they ended; with no event column, in failure.
        as_of: the date of the records. A row with no end, or a later one, is censored then.
        unit: of lives from dates: "seconds", "minutes", "hours", "days", "weeks", "months" or "years".
        dayfirst: whether 01/02/2024 is in February, where no date in the file settles that.
        where: {column: value or values}, the rows to keep.
        ignore: a column or columns that cannot change the answer.
        sheet: a workbook's sheet, by name or by position from 1.
        decimal: the decimal mark, "." or ",", for numbers such as "1,234".
        encoding: the encoding of a text file, such as "cp1251".
        quiet: do not print what was read to standard error.

    >>> import io
    >>> jl.read(io.StringIO("hours,failed\n14,1\n33,1\n60,0"), quiet=True)
    Sample(n = 3: 2 failed, 1 right-censored)
    """
    return read_file(path, quiet, by=None, covariates=None, **options).samples["all"]


@_with_options
def read_groups(path: Any, *, by: Key, quiet: bool = False, **options: Any) -> dict[str, Sample]:
    r"""`read` one Sample for each value of the column `by`, in file order. One with no failure is kept.

    >>> import io
    >>> jl.read_groups(io.StringIO("line,hours\nA,14\nA,33\nB,25\nB,60+"), by="line", quiet=True)["B"]
    Sample(n = 2: 1 failed, 1 right-censored)
    """
    if by is None:
        raise TypeError("by must name a column; use jaxlife.read for a file without groups.")
    return read_file(path, quiet, by=by, covariates=None, **options).samples


@_with_options
def read_table(path: Any, *, quiet: bool = False, **options: Any) -> tuple[Sample, Any]:
    r"""`read` a Sample for `regress`, with a DataFrame of the columns that it does not use, ignored or not.

    >>> import io
    >>> data, frame = jl.read_table(io.StringIO("hours,oil\n14,new\n33,old\n60+,new"), quiet=True)
    >>> data.n, frame["oil"].tolist()
    (3, ['new', 'old', 'new'])
    """
    reading = read_file(path, quiet, by=None, covariates=frozenset(), **options)
    return reading.samples["all"], reading.frame


def read_file(path: Any, quiet: bool = True, **given: Any) -> Reading:
    """Read a file, with the fields of `Options`."""
    options, notes = Options(**given), list[str]()
    name, garbled = "the data frame" if is_frame(path) else source_name(path), ""
    try:
        content = path if is_frame(path) else load(path)
        if isinstance(content, bytes) and not is_workbook(content):
            content, garbled = decode(content, options, notes)
        table = _table(content, options, notes)
        table.notes = notes
        table.keep(options.where or {})
        refuse_footer(table)
        roles = Roles(table, options)
        numeric = [c for role, c in roles.used.items() if role not in ("by", "event", "start", "end")]
        decimal = options.decimal or decimal_mark(numeric, table.separator)
        notes += ["the decimal mark is a comma"] * (decimal == ",")
        sample = build_sample(roles, options, decimal)
        doubts = doubts_about(roles, sample, decimal)
        samples = {"all": sample} if options.by is None else split_groups(sample, roles.used["by"])
        frame = None if options.covariates is None else covariate_frame(roles, options.decimal, content)
    except DataError as error:
        problem = (
            re.sub(r"^line (\d+)", lambda at: f"row {int(at[1]) - 1}".replace("row 0", "names"), str(error))
            if is_frame(path)
            else error
        )
        raise DataError(f"{name}: {problem} {garbled}".rstrip()) from None
    except MemoryError:
        raise DataError(
            f"{name}: reading it ran out of memory; keep only the rows and columns you need."
        ) from None
    # A caller who is handed every column has lost none.
    doubts = table.doubts + ([] if options.covariates == frozenset() else doubts)
    doubts += [garbled] * bool(garbled and (doubts or options.by is not None or frame is not None))
    reading = Reading(
        samples,
        summarise(name, roles, sample, options),
        table.lines,
        frame,
        f"{name}: {' '.join(doubts)}" * bool(doubts),
        unit_of(roles, options),
    )
    if not quiet:
        print(reading.summary, file=sys.stderr)
    if doubts:
        warnings.warn(reading.doubt, DataWarning, stacklevel=3)
    return reading


def _table(content: Any, options: Options, notes: list[str]) -> Table:
    if isinstance(content, bytes):
        return workbook_table(content, options, notes)
    if options.sheet is not None:
        raise DataError(f"this is no workbook, and has no sheets; leave out {option('sheet')}.")
    return text_table(content, options, notes) if isinstance(content, str) else frame_table(content)
