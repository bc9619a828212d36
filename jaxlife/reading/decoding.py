"""Turn a text file's bytes into text."""

import codecs
import re
from itertools import islice

from jaxlife.errors import DataError
from jaxlife.reading.messages import line_error, option

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_UNDECODED = re.compile("[\udc80-\udcff]")


def decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    """The text; a code page that had to be inferred is reported in `notes`."""
    encoding = encoding or _wide_encoding(content)
    if encoding:
        return _decode_as(content, encoding)
    start = content[:4096]
    if start.startswith((b"%PDF", b"\x1f\x8b", b"\x89PNG")) or len(_CONTROL.findall(start)) > len(start) / 16:
        raise DataError("this is a binary or compressed file, not a table; save the data as CSV or xlsx.")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        text, inferred = _decode_legacy(content)
    notes.append(f"not UTF-8, so read as {inferred}; if names look wrong, set {option('encoding')}")
    return text


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 digits show as a zero in every other byte.
    even, odd = content[:4096:2], content[1:4096:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 20:
            return encoding
    return None


def _decode_as(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except LookupError:
        raise DataError(f"{option('encoding', encoding)} is unknown; try 'utf-8' or 'cp1252'.") from None
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(encoding, "replace").count("\n") + 1
        raise line_error(line, f"the text is not valid {encoding}; set {option('encoding')}.") from None


def _decode_legacy(content: bytes) -> tuple[str, str]:
    text = content.decode("utf-8", "surrogateescape")
    strays = len(_UNDECODED.findall(text))
    if len(text) - len(text.encode("ascii", "ignore")) >= 2 * strays:
        mended = _UNDECODED.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), text)
        return mended, "UTF-8 with some cp1252 letters"
    # Detectors misjudge a few scattered accents, which are nearly always Western European.
    if re.search(rb"[\x80-\xff]{3}", content):
        from charset_normalizer import from_bytes

        accented = (line for line in content.splitlines() if not line.isascii())
        match = from_bytes(b"\n".join(islice(accented, 500))).best()
        if match is not None and "0,\n".encode(match.encoding) == b"0,\n":
            return content.decode(match.encoding, "replace"), match.encoding
    return content.decode("cp1252", "replace"), "cp1252"
