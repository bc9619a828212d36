"""Numbers as people write them: decimal marks, thousands separators and censoring signs."""

import re
import unicodedata
from collections.abc import Sequence

BLANKS = frozenset({"", "na", "n/a", "n.a.", "nan", "null"})
MISSING = BLANKS | {"none", "-", "--", "\u2013", "\u2014", ".", "?", "*"}  # these may be levels of a factor
_DATE = re.compile(
    r"(?i)\d{1,4}([-/. ])\d\d?\1\d{2}|\d\d?/\d\d?/\d|"
    r"(\d\d?\W?)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W*\d\d?\w*\W*\d\d"
)


class StoredNumber(str):
    """A workbook's numeric cell, whose text has a decimal point whatever the author's language."""


def as_cell(value: object) -> str:
    """A workbook's or a data frame's value as the text of a cell."""
    return StoredNumber(repr(value).removesuffix(".0")) if isinstance(value, float) else str(value)


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{thousands} '\u2019])\d{{3}}(?:(?P=gap)\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    return re.compile(rf"[+-]?((\d+|{grouped}|{lakhs})([{decimal}]\d*)?|[{decimal}]\d+)([eE][+-]?\d+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {".": str.maketrans("", "", ", '\u2019"), ",": str.maketrans(",", ".", ". '\u2019")}


def split_sign(cell: str) -> tuple[str, str]:
    """The number's text, and ">" if it is marked right-censored, "<" if left-censored, else ""."""
    if not cell.isascii():
        # Full-width digits and no-break spaces only: folding a superscript would turn 10³ into 103.
        cell = re.sub(r"[\s\uff01-\uff5e]", lambda wide: unicodedata.normalize("NFKC", wide[0]), cell)
        cell = cell.replace("\u2212", "-").replace("\u207a", "+")
    if cell.endswith("+"):
        return cell[:-1].rstrip(), ">"
    return (cell[1:].lstrip(), cell[0]) if cell.startswith((">", "<")) else (cell, "")


def to_float(text: str, decimal: str) -> float | None:
    """The value under the given decimal mark, or None if the text is not a number."""
    if text.replace(decimal, "", 1).isdecimal():
        return float(text.replace(",", "."))
    if _PATTERNS[decimal].fullmatch(text):
        return float(text.translate(_TO_PYTHON[decimal]))
    return float(text.replace("∞", "inf")) if re.fullmatch(r"(?i)[+-]?(inf|infinity|∞)", text) else None


def readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that makes it a number."""
    text = split_sign(cell.strip())[0]
    return {mark: value for mark in ".," if (value := to_float(text, mark)) is not None}


def is_number(cell: str) -> bool:
    return bool(readings(cell))


def is_date(cell: str) -> bool:
    return bool(_DATE.match(cell.strip()[:40]))


def is_datum(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def is_serial(cells: Sequence[str]) -> bool:
    """Whether the cells count up from 0 or 1, as row numbers do."""
    counts = (all(cell == str(number) for number, cell in enumerate(cells, first)) for first in (0, 1))
    return len(cells) > 1 and any(counts)
