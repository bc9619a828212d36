"""How often 95% limits on B10 life miss the truth, on each side, when failures are few."""

import itertools
import warnings

import numpy as np

import jaxlife as jl
from benchmarks.measure import report
from jaxlife.estimation.batches import searches
from jaxlife.estimation.plan import Plan
from jaxlife.estimation.walk import position_of
from jaxlife.inference.answers import answer
from jaxlife.inference.bands import hold_at_truth
from jaxlife.inference.prediction import Question
from jaxlife.solver.rows import take
from jaxlife.solver.status import Estimates

SAMPLES, N_BOOT = 4000, 399
SUSPECTS, OTHERS = 0.07, 40  # the share bootstrapped on each side, and the number that check the screen
TRUTHS = (jl.Weibull(2.0, 1000.0), jl.LogNormal(7.0, 0.5))


def samples(truth: jl.Distribution, units: int, failures: int, stop: str) -> list[jl.Sample]:
    """Tests that stop at a failure, or at the time by which so many are expected, if any unit has failed."""
    life = np.sort(truth.sample(np.random.default_rng([units, failures]), (SAMPLES, units)), axis=1)
    end = life[:, [failures - 1]] if stop == "failure" else truth.ppf(failures / units)
    tests = zip(np.minimum(life, end), life <= end, strict=True)
    return [jl.Sample(times, event) for times, event in tests if event.any()]


def signed_roots(truth: jl.Distribution, plan: Plan, tests: list[jl.Sample], fits: Estimates) -> np.ndarray:
    """The signed root of each sample's deviance at the true B10 life."""
    roots, model = np.empty(len(tests)), plan.task.model
    free = np.array(
        [domain.unconstrain(x) for domain, x in zip(model.domains, truth.params.values(), strict=True)]
    )
    true = take(fits, 0)._replace(unconstrained=free)
    hold = hold_at_truth(truth.family, true, Question.of("ppf", 0.1))
    for index, run in searches(plan, tests):
        held, error = hold(
            run, fits.unconstrained[index], position_of(model, free, run.block.centre)[:, None]
        )
        roots[index] = np.sign(error[:, 0]) * np.sqrt(2 * np.maximum(fits.objective[index] - held[:, 0], 0))
    return roots


def misses(truth: jl.Distribution, tests: list[jl.Sample]) -> tuple[dict[str, list[float]], int]:
    """By method, the percentages of lower limits above the truth and of upper limits below it.

    A calibrated limit can miss only where the deviance at the truth is large, so `Fit.predict` is called for
    those samples. The second result counts misses among the next largest, and should be 0.
    """
    batch, life = jl.fit_batch(truth.family, tests), truth.ppf(0.1)
    kept = np.flatnonzero(batch.converged)
    fits = batch._plan, [tests[i] for i in kept], take(batch._estimates, kept), Question.of("ppf", 0.1)
    shares = {}
    for method in ("delta", "profile"):
        found = answer(*fits, 0.95, method)
        shares[method] = [100 * np.mean(found.lower > life), 100 * np.mean(found.upper < life)]

    def missed(index: int, side: str) -> bool:
        fit = batch[int(kept[index])]
        row = fit.predict("ppf", 0.1, level=0.975, side=side, method="bootstrap", n_boot=N_BOOT, seed=index)
        return not row.lower[0] <= life <= row.upper[0]

    shares["bootstrap"], unexpected, count = [], 0, round(SUSPECTS * len(kept))
    order = np.argsort(signed_roots(truth, *fits[:3]))
    for side, ranked in (("lower", order[::-1]), ("upper", order)):
        shares["bootstrap"].append(100 * sum(missed(i, side) for i in ranked[:count]) / len(kept))
        unexpected += sum(missed(i, side) for i in ranked[count : count + OTHERS])
    return shares, unexpected


def main() -> None:
    """Each share has a Monte Carlo standard error of a quarter of a point."""
    warnings.simplefilter("ignore", jl.FitWarning)
    for stop, truth, units, failures in itertools.product(("failure", "time"), TRUTHS, (20, 100), (3, 5, 10)):
        shares, unexpected = misses(truth, samples(truth, units, failures, stop))
        others = "; ".join(f"{m} {shares[m][0]:.1f}% and {shares[m][1]:.1f}%" for m in ("delta", "profile"))
        print(f"{truth.family.name}, {failures} of {units}, stopped at a {stop}: {others}")
        for side, share in zip(("lower", "upper"), shares["bootstrap"], strict=True):
            label = f"  {truth.family.name} {failures}/{units}, {stop}: calibrated {side} limit misses"
            report(label, share, "%", least=1.5, most=3.5)
        if unexpected:
            report("  misses among the samples that were screened out", unexpected, most=0)
