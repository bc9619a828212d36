"""Get the content of a path, standard input or an open file."""

import os
import sys
from pathlib import Path
from typing import IO, Any

from jaxlife.errors import DataError
from jaxlife.reading.limits import LIMITS, check_size

Source = str | os.PathLike[str] | IO[Any]


def source_name(source: Source) -> str:
    """What to call the source in a message."""
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else os.fsdecode(source)
    name = getattr(source, "name", None)
    return name if isinstance(name, str) else "the open file"


def load(source: Source) -> bytes | str:
    """All of the content: text if the source has decoded it already, else bytes."""
    try:
        if isinstance(source, str) and source == "-":
            if sys.stdin is None or sys.stdin.closed:
                raise DataError("it is closed; pipe the data in, or name a file.")
            return _drain(getattr(sys.stdin, "buffer", sys.stdin))
        if isinstance(source, str | os.PathLike):
            return _load_path(Path(os.path.expanduser(source)))
        if not hasattr(source, "read"):
            raise TypeError(
                f"path must be a file's name or an open file, not {type(source).__name__}; "
                "use jaxlife.Sample for data in memory."
            )
        return _drain(source)
    except FileNotFoundError:
        raise DataError("there is no such file; check the name and the folder.") from None
    except OSError as error:
        raise DataError(f"the file cannot be read ({error.strerror or error}).") from None
    except UnicodeError:
        raise DataError("the text is not in the encoding it was opened with; open it in mode 'rb'.") from None


def _load_path(path: Path) -> bytes | str:
    if path.is_dir():
        raise DataError("this is a folder; name a CSV, text or Excel file inside it.")
    check_size(path.stat().st_size, "bytes")
    with path.open("rb") as file:
        return _drain(file)


def _drain(file: IO[Any]) -> bytes | str:
    chunks, size = [], 0
    while chunk := file.read(min(1 << 24, LIMITS["bytes"] + 1)):
        chunks.append(chunk)
        size += len(chunk)
        check_size(size, "bytes")
    return chunks[0][:0].join(chunks) if chunks else b""
