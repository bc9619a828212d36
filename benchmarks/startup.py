"""Fresh processes: the command line against JAX's own start-up, and a whole study against a SciPy loop."""

import statistics
import tempfile
from pathlib import Path

import jaxlife as jl
from benchmarks.densities import trowie
from benchmarks.measure import python, report, timed
from benchmarks.throughput import scipy_bfgs

DESIGN = [
    (7.91, 4.03, 0.07),
    (1.93, 0.34, 0.09),
    (0.21, 0.97, 2.91),
    (5.8, 7.3, 0.04),
    (6.97, 0.99, 0.73),
    (3.75, 0.53, 2.09),
]
SIZES = [15, 30, 60, 120]


def median_seconds(*arguments: str, cached: bool = False) -> float:
    """Of three runs, each with an empty cache or all with a filled one."""
    with tempfile.TemporaryDirectory() as folder:
        caches = [str(Path(folder) / str(0 if cached else run)) for run in range(3 + cached)]
        times = [timed(lambda c=cache: python(*arguments, JAXLIFE_CACHE_DIR=c))[0] for cache in caches]
    return statistics.median(times[-3:])


def main() -> None:
    """Each command as a multiple of T."""
    unit = median_seconds("-c", "import jax.numpy as j; j.ones(2)+1")
    report("T, the time to import JAX and add two numbers", unit, "s")
    for command, cached, most in [
        ("--help", False, 0.5),
        ("fit glass_fibre --family weibull", False, 3.5),
        ("fit glass_fibre --family pgr", False, 3.5),
        ("compare glass_fibre", False, 7),
        ("compare glass_fibre", True, 4),
    ]:
        seconds = median_seconds("-m", "jaxlife", *command.split(), cached=cached)
        label = f"jaxlife {command}, {'cached' if cached else 'empty cache'} ({seconds:.2f} s)"
        report(label, seconds / unit, "T", most=most)

    script = "import jaxlife as jl; ranking = jl.compare(jl.datasets.load('glass_fibre'))"
    for label, more, most in (("calls compare", "", 2), ("prints it too", "; print(ranking)", None)):
        seconds = median_seconds("-c", script + more, cached=True)
        report(f"a script that {label}, cached ({seconds:.2f} s)", seconds / unit, "T", most=most)

    truths = f"[jl.TROWIE(*truth) for truth in {DESIGN}]"
    study = f"import jaxlife as jl; jl.simulate({truths}, sizes={SIZES}, reps=3000).table"
    ours = median_seconds("-c", study)
    subsample = [(x, truth) for truth in DESIGN for n in SIZES for x in jl.TROWIE(*truth).sample(n, (50, n))]
    theirs = timed(lambda: [scipy_bfgs(trowie, *problem) for problem in subsample])[0] * 3000 / 50
    report("the TROWIE paper's study, 72,000 fits, compilation included", ours, "s")
    report(f"  ratio to a SciPy BFGS loop ({theirs:.0f} s, from 1,200 fits)", theirs / ours, "x", least=15)
