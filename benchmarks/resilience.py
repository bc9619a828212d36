"""A study that is killed and resumed, and one that loses a Dask worker, beside an undisturbed one."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import jaxlife as jl
from benchmarks.measure import report


def study(**options: Any) -> np.ndarray:
    """The numbers of one TROWIE study's table."""
    table = jl.simulate(jl.TROWIE(3.75, 0.53, 2.09), sizes=[30, 120], reps=100_000, **options).table
    return table.select_dtypes("number").to_numpy()


def wait_for_chunks(folder: str) -> None:
    """Until the study is well under way."""
    deadline = time.monotonic() + 300
    while len(list(Path(folder).glob("*.npz"))) < 5:
        if time.monotonic() > deadline:
            raise TimeoutError("the study wrote no chunks")
        time.sleep(0.01)


def main() -> None:
    """Report the largest relative difference between the tables."""
    plain = study()

    def compare(label: str, table: np.ndarray) -> None:
        differ = table != plain  # an interval's mean length may be infinite in both
        gaps = np.abs(table[differ] - plain[differ]) / np.maximum(np.abs(plain[differ]), 1e-300)
        report(label, gaps.max(initial=0.0), most=1e-9)

    with tempfile.TemporaryDirectory() as folder:
        script = f"from benchmarks.resilience import study; study(checkpoint={folder!r})"
        with subprocess.Popen([sys.executable, "-c", script]) as process:
            wait_for_chunks(folder)
            process.kill()
        assert process.returncode == -signal.SIGKILL
        compare("killed and resumed: difference from the undisturbed table", study(checkpoint=folder))

    from distributed import Client, LocalCluster

    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=50
    )
    with (
        cluster,
        Client(cluster) as client,
        tempfile.TemporaryDirectory() as folder,
        ThreadPoolExecutor() as pool,
    ):
        victim = next(iter(client.run(os.getpid).values()))
        running = pool.submit(study, executor=client, checkpoint=folder)
        wait_for_chunks(folder)
        os.kill(victim, signal.SIGKILL)
        assert not running.done()
        compare("a Dask worker killed: difference from the undisturbed table", running.result())
