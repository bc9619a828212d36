"""Long data and long studies: time and peak memory, each in a fresh process."""

import numpy as np
from scipy import stats

import jaxlife as jl
from benchmarks.measure import python, report, timed, warm


def censored_weibull(rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Times and events, about 30% censored at random."""
    rng = np.random.default_rng(0)
    life, stop = 2 * rng.weibull(1.5, rows), 3.5 * rng.weibull(1.5, rows)
    return np.minimum(life, stop), life <= stop


def long_weibull(rows: int) -> float:
    """Seconds for a warm fit, the checks of the data included."""
    time, event = censored_weibull(rows)
    return warm(lambda: jl.fit(jl.Weibull, jl.Sample(time, event)), 3)[0]


def long_pgr() -> float:
    """Seconds for the full search, compilation included."""
    data = jl.PGR(3.0, 1.5, 1.5, 3.0).sample(0, 1_000_000)
    seconds, fit = timed(lambda: jl.fit(jl.PGR, data))
    assert fit.converged
    assert fit.loglik >= jl.PGR(3.0, 1.5, 1.5, 3.0).logpdf(data).sum()
    return seconds


def long_study() -> float:
    """Seconds for a million replicates, compilation included."""
    return timed(lambda: jl.simulate(jl.Weibull(1.5, 2.0), sizes=[100], reps=1_000_000).table)[0]


def alone(call: str) -> tuple[float, float]:
    """What one of the functions above returns, and its process's peak memory in GB (Linux)."""
    peak = "next(line.split()[1] for line in open('/proc/self/status') if line.startswith('VmHWM'))"
    seconds, kilobytes = python("-c", f"from benchmarks import scale; print(scale.{call}, {peak})").split()
    return float(seconds), float(kilobytes) * 1024 / 1e9


def main() -> None:
    """A million rows, ten million, and a million replicates."""
    (seconds, memory), (longer, more) = alone("long_weibull(10**6)"), alone("long_weibull(10**7)")
    time, event = censored_weibull(10**6)
    data = stats.CensoredData.right_censored(time, ~event)
    theirs, (shape, _, scale) = timed(lambda: stats.weibull_min.fit(data, floc=0))
    gain = jl.loglik(jl.Weibull, {"shape": shape, "scale": scale}, data) - jl.fit(jl.Weibull, data).loglik
    report(f"Weibull, a million right-censored rows ({memory:.2f} GB)", seconds, "s")
    report("  ratio to SciPy's CensoredData fit", theirs / seconds, "x", least=10)
    report("  its gain in log-likelihood over ours", gain, most=1e-6)
    report(
        f"  ten million rows: time ({longer:.2f} s) over that of a million", longer / seconds, "x", most=10
    )
    report(f"  ten million rows: memory ({more:.2f} GB) over that of a million", more / memory, "x", most=10)
    report(
        "  ten million rows: time over that of five million",
        longer / alone("long_weibull(5 * 10**6)")[0],
        "x",
    )
    seconds, memory = alone("long_pgr()")
    report(f"PGR, a million rows, the full search ({seconds:.1f} s)", memory, "GB", most=2)
    seconds, memory = alone("long_study()")
    report(f"a million Weibull replicates at n = 100 ({seconds:.1f} s)", memory, "GB", most=1.5)
