"""Write a file so that a crash leaves either the old contents or the new."""

import contextlib
import os
import shutil
import uuid
from pathlib import Path


def write_atomically(
    path: str | os.PathLike, contents: bytes, *, private: bool = False, replace: bool = True
) -> None:
    """Write beside the target, flush to disk, then rename over it.

    A file that is replaced keeps its permissions, unless `private` asks for one that only the user can read.
    With `replace=False` only one of several writers succeeds, and the others get FileExistsError.
    """
    if Path(path).exists() and not Path(path).is_file():  # a pipe or a device must not be replaced
        Path(path).write_bytes(contents)
        return
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: the folder {target.parent} does not exist.")
    inherits = not private and target.exists()
    mode = 0o600 if private or inherits else 0o666
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            if inherits:
                _copy_permissions(target, partial)
            file.write(contents)
            file.flush()
            os.fsync(file.fileno())
        (os.replace if replace else _create)(partial, target)
    finally:
        partial.unlink(missing_ok=True)


def _create(partial: Path, target: Path) -> None:
    try:
        os.link(partial, target)
    except OSError:  # the target exists, or the file system has no links
        target.touch(exist_ok=False)
        os.replace(partial, target)


def _copy_permissions(source: Path, destination: Path) -> None:
    """The group, owner, mode and access lists, as far as the user and the file system allow."""
    if hasattr(os, "chown"):
        with contextlib.suppress(OSError):
            os.chown(destination, -1, source.stat().st_gid)
            os.chown(destination, source.stat().st_uid, -1)
    with contextlib.suppress(OSError):
        shutil.copystat(source, destination)
