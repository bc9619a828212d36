"""`read` and `read_groups`, and the entry point that the command line shares with them."""

import sys
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from jaxlife.data.sample import Sample
from jaxlife.errors import DataError, DataWarning
from jaxlife.reading.covariates import covariate_frame
from jaxlife.reading.decoding import decode
from jaxlife.reading.delimited import text_table
from jaxlife.reading.footers import refuse_footer
from jaxlife.reading.messages import option
from jaxlife.reading.options import Codes, Key, Keys, Options
from jaxlife.reading.roles import Roles
from jaxlife.reading.samples import build_sample, split_groups
from jaxlife.reading.source import Source, load, source_name
from jaxlife.reading.summary import summarise
from jaxlife.reading.table import Table
from jaxlife.reading.workbook import is_workbook, workbook_table


@dataclass(frozen=True)
class Reading:
    """A file's Samples by group (one, named "all", if ungrouped), and a plain account of what was read."""

    samples: dict[str, Sample]
    summary: str
    lines: Sequence[int]
    frame: Any = None  # the covariates, if they were asked for


def read(
    path: Source,
    *,
    time: Key | None = None,
    event: Key | None = None,
    lower: Key | None = None,
    upper: Key | None = None,
    entry: Key | None = None,
    cutoff: Key | None = None,
    weights: Key | None = None,
    failed: Codes | None = None,
    ignore: Keys | None = None,
    sheet: Key | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    quiet: bool = False,
) -> Sample:
    r"""Read lifetimes from a CSV, TSV or Excel file, or from a list of bare numbers.

    Columns whose meaning is certain need no options. Choose the others by name, in any case, or by
    position from 1. What was read is printed to standard error.

    Args:
        path: a file's name, "-" for standard input, or an open file.
        time: the column of times, where "120+" is right-censored. In a file without a header,
            "all" reads every number as a time.
        event: the column that says which rows failed.
        lower: the column of lower ends of intervals; a blank is left-censored.
        upper: the column of upper ends; a blank or inf is right-censored.
        entry: the column of ages at entry (left truncation).
        cutoff: the column of ages by which a unit had to fail to be seen (right truncation); a blank is none.
        weights: the column of frequencies.
        failed: the event code or codes that mean failure; the others are right-censored.
        ignore: a column or columns to leave out, though they look like events, entries or weights.
        sheet: a workbook's sheet, by name or by position from 1.
        decimal: the decimal mark, "." or ",", for numbers such as "1,234".
        encoding: the encoding of a text file, such as "cp1251".
        quiet: do not print what was read.

    Raises:
        DataError: if the file is unreadable, wrong or ambiguous. The message names the line and the remedy.

    >>> import io
    >>> file = io.StringIO("hours,failed\n14,1\n33,1\n60,0")
    >>> jl.read(file, quiet=True)
    Sample(n = 3: 2 failed, 1 right-censored)
    """
    reading = read_file(
        path,
        time=time,
        event=event,
        lower=lower,
        upper=upper,
        entry=entry,
        cutoff=cutoff,
        weights=weights,
        failed=failed,
        ignore=ignore,
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
    )
    (sample,) = _announced(reading, quiet).values()
    return sample


def read_groups(
    path: Source,
    *,
    by: Key,
    time: Key | None = None,
    event: Key | None = None,
    lower: Key | None = None,
    upper: Key | None = None,
    entry: Key | None = None,
    cutoff: Key | None = None,
    weights: Key | None = None,
    failed: Codes | None = None,
    ignore: Keys | None = None,
    sheet: Key | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    quiet: bool = False,
) -> dict[str, Sample]:
    r"""Read one Sample for each value of the column `by`, in file order, keyed by the value as written.

    The other arguments are those of `read`. A group in which no unit failed is kept.

    >>> import io
    >>> file = io.StringIO("line,hours\nA,14\nA,33\nB,25\nB,60+")
    >>> jl.read_groups(file, by="line", quiet=True)["B"]
    Sample(n = 2: 1 failed, 1 right-censored)
    """
    if by is None:
        raise TypeError("by must name a column; use jaxlife.read for a file without groups.")
    reading = read_file(
        path,
        by=by,
        time=time,
        event=event,
        lower=lower,
        upper=upper,
        entry=entry,
        cutoff=cutoff,
        weights=weights,
        failed=failed,
        ignore=ignore,
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
    )
    return _announced(reading, quiet)


def read_table(
    path: Source,
    *,
    time: Key | None = None,
    event: Key | None = None,
    lower: Key | None = None,
    upper: Key | None = None,
    entry: Key | None = None,
    cutoff: Key | None = None,
    weights: Key | None = None,
    failed: Codes | None = None,
    ignore: Keys | None = None,
    sheet: Key | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    quiet: bool = False,
) -> tuple[Sample, Any]:
    r"""Read a Sample for `regress`, with a DataFrame of the columns that it does not use.

    The options are those of `read`. Columns in `ignore` are in the frame too, so that option settles a
    covariate that looks like an event, an entry or a weight.

    >>> import io
    >>> data, frame = jl.read_table(io.StringIO("hours,oil\n14,new\n33,old\n60+,new"), quiet=True)
    >>> data.n, frame["oil"].tolist()
    (3, ['new', 'old', 'new'])
    """
    reading = read_file(
        path,
        covariates=frozenset(),
        time=time,
        event=event,
        lower=lower,
        upper=upper,
        entry=entry,
        cutoff=cutoff,
        weights=weights,
        failed=failed,
        ignore=ignore,
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
    )
    (sample,) = _announced(reading, quiet).values()
    return sample, reading.frame


def read_file(path: Source, *, by: Key | None = None, **options: Any) -> Reading:
    """Read a file without printing; `options` are the fields of `Options`."""
    settings = Options(by=by, **options)
    name = source_name(path)
    notes: list[str] = []
    try:
        table = _table(load(path), settings, notes)
        refuse_footer(table)
        roles = Roles(table, settings)
        sample = build_sample(roles, settings, notes)
        samples = {"all": sample} if by is None else split_groups(sample, roles.used["by"])
        frame = None if settings.covariates is None else covariate_frame(roles, settings.decimal)
    except DataError as error:
        raise DataError(f"{name}: {error}") from None
    for column in roles.possible_cutoffs:
        warnings.warn(
            f"{name}: {column} was not used. If only units that failed by that age could be in the data, "
            f"set {option('cutoff', column.key)}; if not, set {option('ignore', column.key)}.",
            DataWarning,
            stacklevel=3,
        )
    return Reading(samples, summarise(name, roles, sample, len(samples), notes), table.lines, frame)


def _table(content: bytes | str, options: Options, notes: list[str]) -> Table:
    if isinstance(content, bytes) and is_workbook(content):
        return workbook_table(content, options, notes)
    if options.sheet is not None:
        raise DataError(f"this is a text file, which has no sheets; leave out {option('sheet')}.")
    text = content if isinstance(content, str) else decode(content, options.encoding, notes)
    return text_table(text, options, notes)


def _announced(reading: Reading, quiet: bool) -> dict[str, Sample]:
    if not quiet:
        print(reading.summary, file=sys.stderr)
    return reading.samples
