"""`read`, `read_groups` and `read_table`, and the entry point that the command line shares with them."""

import inspect
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

from jaxlife.data.sample import Sample, describe_counts
from jaxlife.errors import DataError, DataWarning
from jaxlife.reading import vocabulary as v
from jaxlife.reading.accounting import doubts_about, refuse_footer
from jaxlife.reading.delimited import text_table
from jaxlife.reading.grid import frame_table
from jaxlife.reading.messages import listed, option
from jaxlife.reading.options import ROLES, Key, Options
from jaxlife.reading.roles import Roles
from jaxlife.reading.samples import build_sample, covariate_frame, split_groups
from jaxlife.reading.source import decode, load, source_name
from jaxlife.reading.table import Table, decimal_mark
from jaxlife.reading.workbook import SIGNATURES, workbook_table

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
    own, fields = inspect.signature(reader), inspect.signature(Options).parameters
    shared = [field for name, field in fields.items() if name not in ("by", "covariates")]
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
        lower, upper: the columns of the ends of intervals, where a blank is an open end.
        entry: the column of ages at entry (left truncation), or with `start` of dates.
        cutoff: the column of ages by which a unit had to fail to be seen (right truncation).
        weights: the column of frequencies.
        failed: the event code or codes that mean failure; the others are right-censored.
        left: the event code or codes that mean failure before the row's time.
        start, end: the columns of dates on which lives began and ended; with no event column, in failure.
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
    options, notes, garbled = Options(**given), list[str](), ""
    is_frame = hasattr(path, "columns") and hasattr(path, "shape")
    name = "the data frame" if is_frame else source_name(path)
    try:
        content = path if is_frame else load(path)
        if isinstance(content, bytes) and not content.startswith(SIGNATURES):
            content, garbled = decode(content, options, notes)
        table = _table(content, options, notes)
        table.notes = notes
        reading = _interpret(name, content, table, options, garbled)
    except DataError as error:
        by_row = re.sub(r"^line (\d+)", lambda at: f"row {int(at[1]) - 1}", str(error)).replace("row 0: ", "")
        raise DataError(f"{name}: {by_row if is_frame else error} {garbled}".rstrip()) from None
    except MemoryError:
        raise DataError(f"{name}: ran out of memory; keep only the rows and columns you need.") from None
    if not quiet:
        print(reading.summary, file=sys.stderr)
    if reading.doubt:
        warnings.warn(reading.doubt, DataWarning, stacklevel=3)
    return reading


def _table(content: Any, options: Options, notes: list[str]) -> Table:
    if isinstance(content, bytes):
        return workbook_table(content, options, notes)
    if options.sheet is not None:
        raise DataError(f"this is no workbook, and has no sheets; leave out {option('sheet')}.")
    return text_table(content, options, notes) if isinstance(content, str) else frame_table(content)


def _interpret(name: str, content: Any, table: Table, options: Options, garbled: str) -> Reading:
    if options.where:
        table.keep(options.where)
    refuse_footer(table)
    roles = Roles(table, options)
    numeric = [column for role, column in roles.used.items() if role not in ("by", "event", "start", "end")]
    decimal = options.decimal or decimal_mark(numeric, table.separator)
    table.notes += ["the decimal mark is a comma"] * (decimal == ",")
    sample = build_sample(roles, options, decimal)
    unused = doubts_about(roles, sample, decimal)
    samples = {"all": sample} if options.by is None else split_groups(sample, roles.used["by"])
    frame = None if options.covariates is None else covariate_frame(roles, options.decimal, content)
    # A caller who is handed every column has lost none.
    doubts = table.doubts + ([] if options.covariates == frozenset() else unused)
    doubts += [garbled] * bool(garbled and (doubts or options.by is not None or frame is not None))
    summary, doubt = _summary(name, roles, sample, len(samples), options), f"{name}: {' '.join(doubts)}"
    return Reading(samples, summary, table.lines, frame, doubt if doubts else "", _unit(roles, options))


def _summary(name: str, roles: Roles, sample: Sample, groups: int, options: Options) -> str:
    """The counts, the use made of each column, and everything that was passed over or inferred."""
    table, used = roles.table, roles.used
    grouped = f" in {groups} group{'s' * (groups != 1)}" if "by" in used else ""
    details = [f"Read {len(sample)} row{'s' * (len(sample) != 1)}{grouped} from {name}"]
    details.append(describe_counts(sample) + ", 0 censored" * (sample.counts["exact"] == sample.n))
    details.append("; ".join(f"{role}: {used[role]}" for role in ROLES if role in used))
    named = roles.spare if options.covariates == frozenset() else roles.covariates
    rest = [column for column in table.columns if column not in (*named, *used.values(), *roles.selectors)]
    details += [f"{use}: {listed(c, 30)}" for use, c in [("covariates", named), ("ignored", rest)] if c]
    lines = [] if options.where else [*filter(None, [table.header_line]), *table.lines]
    if gaps := [before + 1 for before, after in pairwise(lines) if after > before + 1]:
        details.append(f"no data on line {listed(gaps, 5)}")
    return "\n  ".join(details + table.notes)


def _unit(roles: Roles, options: Options) -> str:
    """The unit that the name of the times gives, as in "Life (h)" or "kilocycles"; or nothing."""
    if "start" in roles.used:
        return options.unit
    name = (roles.used.get("time") or roles.used["upper"]).name
    if bracketed := re.search(r"[(\[]\s*(?:in )?([^()\[\]=]{1,20}?)\s*[)\]]", name):
        return bracketed[1]
    units = [word for word in v.split_name(name) if re.sub("^kilo|^mega", "", word) in v.UNITS]
    is_scaled = re.search(r"(?i)\d|thousand|million|hundred|\bk\b", name)
    return units[0] if len(units) == 1 and len(name) > 1 and not is_scaled else ""
