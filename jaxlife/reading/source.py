"""The bytes or text of a path, standard input or an open file, within limits that spare the memory."""

import os
import re
import sys
from typing import IO, Any

from jaxlife.errors import DataError
from jaxlife.reading.messages import line_error, option
from jaxlife.reading.options import Options
from jaxlife.reading.vocabulary import fold

LIMITS = {"bytes": 200_000_000, "bytes when unpacked": 10**9, "lines": 5_000_000, "cells": 50_000_000}
_CODE_PAGES = ["gb18030", *(f"cp{page}" for page in (932, 949, 950, 1251, 1250, 1253, 1254, 1255, 1256, 874))]
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_UNDECODED = re.compile("[\udc80-\udcff]")
# Western text has scattered accents, each among plain letters; other scripts come in runs.
_FOREIGN = re.compile("[^\0-\x7f]{3}|(?<![A-Za-z])[^\0-\x7f]{2}(?![A-Za-z])")


def check_size(count: int, unit: str) -> None:
    if count > LIMITS[unit]:
        remedy = "Keep only the rows and columns you need, or pass them to jaxlife.Sample as arrays."
        raise DataError(f"the file is past the limit of {LIMITS[unit]:,} {unit}. {remedy}")


def source_name(source: Any) -> str:
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else os.fsdecode(source)
    return name if isinstance(name := getattr(source, "name", None), str) else "the open file"


def load(source: Any) -> bytes | str:
    """All of the content: text if the source has decoded it already, else bytes."""
    try:
        if isinstance(source, str) and source == "-":
            if sys.stdin is None or sys.stdin.closed:
                raise DataError("it is closed; pipe the data in, or name a file.")
            source = getattr(sys.stdin, "buffer", sys.stdin)
        if isinstance(source, str | os.PathLike):
            with open(os.path.expanduser(source), "rb") as file:
                return _drain(file)
        if not hasattr(source, "read"):
            raise TypeError(f"path must be a file or its name, not {type(source).__name__}; see jl.Sample.")
        return _drain(source)
    except FileNotFoundError:
        raise DataError("there is no such file; check the name and the folder.") from None
    except IsADirectoryError:
        raise DataError("this is a folder; name a CSV, text or Excel file inside it.") from None
    except OSError as error:
        raise DataError(f"the file cannot be read ({error.strerror or error}).") from None
    except UnicodeError:
        raise DataError("the text is not in the encoding it was opened with; open it in mode 'rb'.") from None


def _drain(file: IO[Any]) -> bytes | str:
    chunks = []
    while chunk := file.read(1 << 24):
        chunks.append(chunk)
        check_size(sum(map(len, chunks)), "bytes")
    return chunks[0][:0].join(chunks) if chunks else b""


def decode(content: bytes, options: Options, notes: list[str]) -> tuple[str, str]:
    """The text; and if its code page is only a guess, a sentence that says so."""
    start = content[:4096]
    if encoding := options.encoding or _wide_encoding(start):
        try:
            return content.decode(encoding), ""
        except LookupError:
            raise DataError(f"{option('encoding', encoding)} is unknown; try 'utf-8' or 'cp1252'.") from None
        except UnicodeDecodeError as error:
            line = content[: error.start].decode(encoding, "replace").count("\n") + 1
            raise line_error(line, f"the text is not valid {encoding}; set {option('encoding')}.") from None
    if start.startswith((b"%PDF", b"\x1f\x8b", b"\x89PNG")) or len(_CONTROL.findall(start)) > len(start) / 16:
        raise DataError("this is a binary or compressed file, not a table; save the data as CSV or xlsx.")
    text = content.decode("utf-8", "surrogateescape")
    if not _UNDECODED.search(text):
        return text, ""
    page, sure = _code_page(content, options) if _FOREIGN.search(text) else ("cp1252", True)
    mended = _UNDECODED.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), text)
    notes.append(note := f"not UTF-8, so read as {page}; if names look wrong, set {option('encoding')}")
    return mended if page == "cp1252" else content.decode(page, "replace"), "" if sure else f"It is {note}."


def _wide_encoding(start: bytes) -> str | None:
    for name in ("utf-32", "utf-16"):  # in this order, since one's mark begins with the other's
        if start.startswith(("\ufeff".encode(f"{name}-le"), "\ufeff".encode(f"{name}-be"))):
            return name
    # Without a mark, UTF-16 digits show as a zero in every other byte.
    for name, high, low in ("utf-16-le", start[1::2], start[::2]), ("utf-16-be", start[::2], start[1::2]):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 20:
            return name
    return None


def _code_page(content: bytes, options: Options) -> tuple[str, bool]:
    """The page in which the caller's column names occur, which is sure; or else the likeliest."""
    from charset_normalizer import from_bytes

    sample = b"\n".join([line for line in content[: 1 << 20].splitlines() if not line.isascii()][:500])
    names = [name for name in options.column_names if not name.isascii()]
    for page in _CODE_PAGES:
        if names and all(name in fold(sample.decode(page, "replace")) for name in names):
            return page, True
    match = from_bytes(sample, cp_isolation=[*_CODE_PAGES, "cp1252"]).best()
    return "cp1252" if match is None else match.encoding, False
