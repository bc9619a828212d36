"""Keep compiled kernels on disk, whole, so that a later run neither traces nor compiles them.

JAX's own cache is a global setting, still traces, and never repairs an entry. Here an entry is one file,
renamed into place and checked when read, so processes share a folder without locks.
"""

import contextlib
import hashlib
import os
import pickle
import warnings
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
import platformdirs
from jax.experimental import serialize_executable

from jaxlife.atomic import write_atomically
from jaxlife.execution.fingerprint import fingerprint

MOST_BYTES = 256 * 10**6
_VARIABLE = "JAXLIFE_CACHE_DIR"
_chosen: Path | None = None


def use_cache(folder: str | os.PathLike | None = None) -> None:
    """Keep compiled code on disk from now on, so that later runs start sooner.

    The folder is by default `JAXLIFE_CACHE_DIR`, or else the user's cache folder. Setting that variable
    turns the cache on without this call. It stays under 256 MB, and is safe to delete.

    >>> jl.use_cache("compiled")  # before the first fit
    """
    global _chosen
    default = os.environ.get(_VARIABLE) or platformdirs.user_cache_dir("jaxlife")
    _chosen = Path(default if folder is None else folder).expanduser().absolute()


def cached(compile_: Callable[[], Any], device: Any, arguments: Any, *dependencies: Any) -> Any:
    """The executable that `compile_` gives, from the disk if it is there.

    `dependencies` are all that it depends on, apart from the device and the shapes of its arguments.
    """
    setting = _chosen or os.environ.get(_VARIABLE)
    name = fingerprint(device, arguments, *dependencies) if setting else None
    if not (setting and name):
        return compile_()
    path = Path(setting).expanduser() / f"{name}.kernel"
    # Whatever is wrong with an entry, compiling again and replacing it is the cure.
    with contextlib.suppress(Exception):
        return _load(path, device)
    executable = compile_()
    _store(path, executable)
    return executable


def _load(path: Path, device: Any) -> Any:
    with path.open("rb") as file:
        about = os.fstat(file.fileno())
        if os.name == "posix" and (about.st_uid != os.geteuid() or about.st_mode & 0o022):
            raise PermissionError("someone else could have written this machine code")
        checksum, contents = file.read(32), file.read()
    if checksum != _checksum(path, contents):
        raise ValueError("the entry is damaged")
    code, inputs, outputs = pickle.loads(zlib.decompress(contents))
    if b"lapack_" in code:  # JAX links LAPACK when it first lowers a call to it; without that, this crashes
        jax.jit(jax.numpy.linalg.cholesky).lower(np.eye(2, dtype=np.float32))
    executable = serialize_executable.deserialize_and_load(code, inputs, outputs, device.client, [device])
    with contextlib.suppress(OSError):
        os.utime(path)
    return executable


def _store(path: Path, executable: Any) -> None:
    try:
        contents = zlib.compress(pickle.dumps(serialize_executable.serialize(executable)), 1)
    except Exception:  # not every backend can write out every executable
        return
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        write_atomically(path, _checksum(path, contents) + contents, private=True)
        _prune(path.parent)
    except OSError as error:
        warnings.warn(f"compiled code cannot be kept in {path.parent}: {error.strerror}.", stacklevel=1)


def _checksum(path: Path, contents: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + contents).digest()


def _prune(folder: Path) -> None:
    """Delete the entries used longest ago, and what killed writers left, until the rest fit."""
    entries = []
    for path in (*folder.glob("*.kernel"), *folder.glob(".*.partial")):
        with contextlib.suppress(OSError):  # another process may be pruning too
            about = path.stat()
            entries.append((about.st_mtime, about.st_size, path))
    total = 0
    for _, size, path in sorted(entries, reverse=True):
        total += size
        if total > MOST_BYTES:
            with contextlib.suppress(OSError):
                path.unlink()
