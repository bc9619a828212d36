"""Timing and reporting, shared by the benchmarks."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

missed: list[str] = []


def timed(function: Callable[[], Any]) -> tuple[float, Any]:
    """The seconds that one call takes, and its result."""
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def warm(function: Callable[[], Any], repeats: int = 9) -> tuple[float, Any]:
    """The median time after a first call, which compiles."""
    result = function()
    return statistics.median(timed(function)[0] for _ in range(repeats)), result


def interleaved(function: Callable[[], Any], baseline: Callable[[], Any]) -> tuple[float, float]:
    """The median warm time, and its median ratio to a baseline's. Taking turns cancels drift."""
    function(), baseline()
    pairs = [(timed(function)[0], timed(baseline)[0]) for _ in range(15)]
    return statistics.median(ours for ours, _ in pairs), statistics.median(a / b for a, b in pairs)


def python(*arguments: str, **environment: str) -> str:
    """The output of a fresh Python process."""
    command = [sys.executable, *arguments]
    return subprocess.run(
        command, env=os.environ | environment, check=True, capture_output=True, text=True
    ).stdout


def report(
    label: str, value: float, unit: str = "", least: float | None = None, most: float | None = None
) -> None:
    """Print a figure beside its target, and remember a miss."""
    target = " and ".join(
        f"{sign} {bound:g}" for sign, bound in ((">=", least), ("<=", most)) if bound is not None
    )
    met = (least is None or value >= least) and (most is None or value <= most)
    if not met:
        missed.append(label)
    shown = f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    print(
        f"{label:<68}{shown:>9} {unit:<4}" + (f" {'ok' if met else 'MISSED'} ({target})" if target else ""),
        flush=True,
    )
