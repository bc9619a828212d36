"""Run the benchmarks: all of them, or those named."""

import argparse
import importlib
import os
import platform
import sys
from importlib.metadata import version

from benchmarks import measure

NAMES = (
    "throughput",
    "devices",
    "startup",
    "scale",
    "regression",
    "structures",
    "resilience",
    "bayes",
    "coverage",
    "limits",
    "ranking",
    "statuses",
    "searches",
    "quantiles",
    "paper",
)


def main() -> int:
    """Return 1 if a target was missed or an answer disagreed."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    names = parser.parse_args().names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"unknown benchmark {unknown.pop()!r}")
    versions = ", ".join(f"{name} {version(name)}" for name in ("jaxlife", "jax", "numpy", "scipy"))
    print(f"{versions}, Python {platform.python_version()}, {os.cpu_count()} cores")
    for name in names:
        print(f"\n== {name}", flush=True)
        importlib.import_module(f"benchmarks.{name}").main()
    print(f"\n{len(measure.missed)} missed" + "".join(f"\n  {label}" for label in measure.missed))
    return int(bool(measure.missed))


if __name__ == "__main__":
    sys.exit(main())
