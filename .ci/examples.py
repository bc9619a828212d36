"""Run the examples of Markdown pages: the Python blocks in order, then the `jaxlife` command lines."""

import os
import re
import shlex
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path


def blocks(page: Path, language: str) -> list[str]:
    """The fenced blocks of one language."""
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


def passes(page: Path) -> bool:
    """Run one page in a folder of its own."""
    commands = [[sys.executable, "-c", "\n".join(blocks(page, "python"))]]
    lines = (
        line for block in blocks(page, "sh") for line in block.splitlines() if line.startswith("jaxlife ")
    )
    commands += [[sys.executable, "-m", *shlex.split(line, comments=True)] for line in lines]
    with tempfile.TemporaryDirectory() as folder:
        for command in commands:
            run = subprocess.run(
                command, cwd=folder, env=os.environ | {"MPLBACKEND": "Agg"}, capture_output=True, text=True
            )
            if run.returncode:
                print(f"{page}: FAILED\n{run.stderr}", flush=True)
                return False
    print(f"{page}: ok", flush=True)
    return True


if __name__ == "__main__":
    with ThreadPoolExecutor(2) as pool:
        sys.exit(not all(list(pool.map(passes, map(Path, sys.argv[1:])))))
