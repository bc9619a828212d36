"""Run notebooks, and the examples of Markdown pages: the Python blocks, then the `jaxlife` command lines."""

import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path


def blocks(page: Path, language: str) -> list[str]:
    """The fenced blocks of one language."""
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


def commands_of(page: Path) -> list[list[str]]:
    """What runs a page or a notebook."""
    if page.suffix == ".ipynb":
        return [["jupyter", "execute", str(page.resolve())]]
    lines = (
        line for block in blocks(page, "sh") for line in block.splitlines() if line.startswith("jaxlife ")
    )
    shell = [[sys.executable, "-m", *shlex.split(line, comments=True)] for line in lines]
    return [[sys.executable, "-c", "\n".join(blocks(page, "python"))], *shell]


def passes(page: Path) -> bool:
    """Run one page in a folder of its own."""
    began = time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        for command in commands_of(page):
            run = subprocess.run(
                command, cwd=folder, env=os.environ | {"MPLBACKEND": "Agg"}, capture_output=True, text=True
            )
            if run.returncode:
                print(f"{page}: FAILED\n{run.stderr}", flush=True)
                return False
    print(f"{page}: ok in {time.monotonic() - began:.0f} s", flush=True)
    return True


if __name__ == "__main__":
    with ThreadPoolExecutor(2) as pool:
        sys.exit(not all(list(pool.map(passes, map(Path, sys.argv[1:])))))
