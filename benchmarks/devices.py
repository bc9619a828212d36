"""A study's traffic and idle lanes on an accelerator, and how near a batch is to its arithmetic."""

import functools
import os
from typing import Any
from unittest import mock

import jax
import numpy as np

import jaxlife as jl
from benchmarks.measure import report, warm
from benchmarks.throughput import START, TRUTH, fit_with_errors
from jaxlife.estimation.plan import Plan
from jaxlife.execution import compilation, devices, kernels
from jaxlife.simulation import chunks
from jaxlife.solver.objective import Problem, Task, evaluate
from jaxlife.solver.rows import Rows

_LANES, _REPEATS = 64, 100


def recording(calls: list) -> Any:
    """Within this, each kernel that runs is noted with its result, and any arguments for an accelerator."""
    call = compilation.call

    def noted(kernel: Any, static: Any, device: Any, *arguments: Any) -> Any:
        result = call(kernel, static, device, *arguments)
        calls.append((kernel, arguments if devices.is_wide() else (), result))
        return result

    return mock.patch.object(compilation, "call", noted)


def lane_steps(calls: list) -> np.ndarray:
    """The useful ones, all that were spent, and the rows that the useful ones evaluated."""
    return sum(np.asarray(result.work) for kernel, _, result in calls if kernel is kernels.whole_search)


def traffic(truth: jl.Distribution, n: int, reps: int, **options: Any) -> None:
    """Under the wide strategy: every NumPy array that enters a kernel, and every one that is fetched."""
    calls, fetched = [], []

    def fetch(*what: Any) -> Any:
        fetched.append(devices.fetch(*what))
        return fetched[-1]

    with (
        mock.patch.dict(os.environ, JAXLIFE_STRATEGY="wide"),
        mock.patch.object(chunks, "fetch", fetch),
        recording(calls),
    ):
        jl.simulate(truth, [n], reps=reps, **options)
    moved = jax.tree.leaves(([arguments for _, arguments, _ in calls], fetched))
    label = f"{truth.family.name}, n = {n}, {reps:,} replicates" + "".join(
        f", {k}={v}" for k, v in options.items()
    )
    report(label, sum(leaf.nbytes for leaf in moved if not isinstance(leaf, jax.Array)) / reps, "B", most=200)
    useful, spent, _ = lane_steps(calls)
    report("  useful lane-steps", 100 * useful / spent, "%", least=60)


def evaluations(task: Task, rows: Rows, position: Any) -> Any:
    """The loss, gradient and Hessian again and again, and nothing else."""
    problem = Problem(None, np.zeros(_LANES), np.full((_LANES, len(position)), np.nan))

    def once(_: Any, position: Any) -> Any:
        point = evaluate(task, rows, problem, position)
        return position + 1e-300 * (point.loss + point.gradient + point.hessian.sum(axis=0))

    return jax.lax.fori_loop(0, _REPEATS, once, position)


def row_cost(family: jl.Family, data: np.ndarray, censored: bool) -> float:
    """Seconds for one row's terms in cache, with every thread at work."""
    time = np.log(data[:_LANES, :96])
    rows = Rows(np.ones((1, 96)), time - time.mean(), time < time.mean() + 0.5 if censored else None)

    def run(_: int) -> None:
        with jax.enable_x64(True):
            position = np.zeros((len(family.parameters), _LANES))
            compilation.call(evaluations, Plan.of(family).task, devices.current_device(), rows, position)

    threads = range(devices.thread_count())
    return warm(lambda: devices.in_parallel(run, threads))[0] / (len(threads) * _REPEATS * time.size)


def against_arithmetic(label: str, family: jl.Family, times: np.ndarray, event: Any, start: Any) -> None:
    """A batch's time over that of the evaluations which its climbs made."""
    data = functools.partial(jl.Sample, times, event)
    seconds, _ = warm(lambda: fit_with_errors(family, data(), start), 5)
    calls: list = []
    with recording(calls):
        fit_with_errors(family, data(), start)
    steps, _, rows = lane_steps(calls)
    report(f"{label}: evaluations a fit", steps / len(times))
    report("  time over their arithmetic", seconds / (rows * row_cost(family, times, event is not None)), "x")


def main() -> None:
    """Traffic and lanes, then arithmetic."""
    weibull, trowie = jl.Weibull(1.5, 2.0), jl.TROWIE(**TRUTH)
    traffic(weibull, 100, 8000)
    traffic(weibull, 5000, 500, censoring=0.3)
    traffic(trowie, 30, 4000)
    traffic(trowie, 120, 1000, start="search")
    traffic(jl.PER(1.5, 2.5, 1.3), 30, 4000)

    life, stop = weibull.sample(0, (20_000, 100)), jl.Weibull(1.5, 3.5).sample(1, (20_000, 100))
    own = jl.Family.from_cumhazard("Own", lambda x, shape, scale: (x / scale) ** shape, ("shape", "scale"))
    against_arithmetic("Weibull", jl.Weibull, life, None, None)
    against_arithmetic("Weibull, censored", jl.Weibull, np.minimum(life, stop), life <= stop, None)
    against_arithmetic("own Weibull, from a start", own, life, None, {"shape": 1.8, "scale": 2.4})
    data = trowie.sample(0, (6000, 120))
    against_arithmetic("TROWIE, from a start", jl.TROWIE, data, None, START)
    against_arithmetic("TROWIE, no start", jl.TROWIE, data, None, None)
