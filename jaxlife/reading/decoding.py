"""Turn a text file's bytes into text."""

import codecs
import re

from jaxlife.errors import DataError
from jaxlife.reading.messages import line_error, option
from jaxlife.reading.options import Options
from jaxlife.reading.vocabulary import fold

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_CODE_PAGES = [
    "gb18030",
    "cp932",
    "cp949",
    "cp950",
    "cp1251",
    "cp1250",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp874",
]
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_UNDECODED = re.compile("[\udc80-\udcff]")
# Western text has scattered accents, each among plain letters; other scripts come in runs.
_FOREIGN = re.compile("[^\0-\x7f]{3}|(?<![A-Za-z])[^\0-\x7f]{2}(?![A-Za-z])")


def decode(content: bytes, options: Options, notes: list[str]) -> tuple[str, str]:
    """The text; and if its code page is only a guess, a sentence that says so."""
    if encoding := options.encoding or _wide_encoding(content):
        try:
            return content.decode(encoding), ""
        except LookupError:
            raise DataError(f"{option('encoding', encoding)} is unknown; try 'utf-8' or 'cp1252'.") from None
        except UnicodeDecodeError as error:
            line = content[: error.start].decode(encoding, "replace").count("\n") + 1
            raise line_error(line, f"the text is not valid {encoding}; set {option('encoding')}.") from None
    start = content[:4096]
    if start.startswith((b"%PDF", b"\x1f\x8b", b"\x89PNG")) or len(_CONTROL.findall(start)) > len(start) / 16:
        raise DataError("this is a binary or compressed file, not a table; save the data as CSV or xlsx.")
    text = content.decode("utf-8", "surrogateescape")
    if not _UNDECODED.search(text):
        return text, ""
    page, sure = _code_page(content, options) if _FOREIGN.search(text) else ("cp1252", True)
    mended = _UNDECODED.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), text)
    notes.append(note := f"not UTF-8, so read as {page}; if names look wrong, set {option('encoding')}")
    return mended if page == "cp1252" else content.decode(page, "replace"), f"The file is {note}." * (
        not sure
    )


def _wide_encoding(content: bytes) -> str | None:
    # Without a mark, UTF-16 digits show as a zero in every other byte.
    even, odd = content[:4096:2], content[1:4096:2]
    halves = {"utf-16-le": (odd, even), "utf-16-be": (even, odd)}
    marked = [name for name, marks in _MARKS.items() if content.startswith(marks)]
    bare = [
        name
        for name, (high, low) in halves.items()
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 20
    ]
    return next(iter(marked + bare), None)


def _code_page(content: bytes, options: Options) -> tuple[str, bool]:
    """The page in which the caller's column names occur, which is sure; or else the likeliest."""
    from charset_normalizer import from_bytes

    sample = b"\n".join([line for line in content[: 1 << 20].splitlines() if not line.isascii()][:500])
    names = [name for name in options.column_names if not name.isascii()]
    for page in _CODE_PAGES * bool(names):
        if all(name in fold(sample.decode(page, "replace")) for name in names):
            return page, True
    match = from_bytes(sample, cp_isolation=[*_CODE_PAGES, "cp1252"]).best()
    return "cp1252" if match is None else match.encoding, False
