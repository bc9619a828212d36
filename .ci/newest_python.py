"""Print the path of the newest Python on PATH or in pyenv, if it is newer than this one."""

import os
import subprocess
import sys
from pathlib import Path


def minor_version(python: Path) -> int:
    """0 for a Python that does not run, such as a pyenv shim that is not selected."""
    run = subprocess.run([python, "-c", "import sys, venv; print(sys.version_info[1])"], capture_output=True)
    return 0 if run.returncode else int(run.stdout)


if __name__ == "__main__":
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    folders = [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")]
    minor, newest = max(
        (minor_version(p), p) for folder in folders for p in folder.glob("python3.[1-9][0-9]")
    )
    if minor > sys.version_info[1]:
        print(newest)
