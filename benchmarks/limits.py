"""How often 95% limits on B10 life miss the truth, on each side, when failures are few."""

import itertools
import warnings

import numpy as np

import jaxlife as jl
from benchmarks.measure import report
from jaxlife.estimation.batches import searches
from jaxlife.estimation.constrained import Targets, held_maximum
from jaxlife.estimation.plan import Plan
from jaxlife.estimation.walk import position_of
from jaxlife.inference.answers import answer
from jaxlife.inference.bands import hold_at_truth
from jaxlife.inference.calibration import signed_roots
from jaxlife.inference.prediction import Question, member
from jaxlife.inference.targets import targets_of
from jaxlife.solver.rows import take
from jaxlife.solver.status import Estimates

SAMPLES, N_BOOT = 2000, 399
SCREENS = ((39, 3), (N_BOOT, 16))  # so many replicates, and the most that may be beyond a suspect's root
SMALL_ROOT, CHECKS = 0.5, 10
B10 = Question.of("ppf", 0.1)
TRUTHS = (jl.Weibull(2.0, 1000.0), jl.LogNormal(7.0, 0.5))


def samples(truth: jl.Distribution, units: int, failures: int, stop: str) -> list[jl.Sample]:
    """Tests that stop at a failure, or at the time by which so many are expected, if any unit has failed."""
    life = np.sort(truth.sample(np.random.default_rng([units, failures]), (SAMPLES, units)), axis=1)
    end = life[:, [failures - 1]] if stop == "failure" else truth.ppf(failures / units)
    tests = zip(np.minimum(life, end), life <= end, strict=True)
    return [jl.Sample(times, event) for times, event in tests if event.any()]


def at_truth(truth: jl.Distribution, plan: Plan, tests: list[jl.Sample], fits: Estimates) -> tuple:
    """Each sample's signed root of the deviance at the true B10 life, and its best fit with that life."""
    model, roots, nulls = plan.task.model, np.empty(len(tests)), np.empty(fits.unconstrained.shape)
    free = np.array([d.unconstrain(x) for d, x in zip(model.domains, truth.params.values(), strict=True)])
    gauge, _, place, level = targets_of(model, free[None], B10)
    for index, run in searches(plan, tests):
        ones = np.ones(len(index))
        targets = Targets(gauge, np.arange(len(index)), place * ones[:, None])
        origins = position_of(model, free, run.block.centre)[:, None]
        loglik, _, nulls[index] = held_maximum(run, targets, level * ones, 0.3 * ones, origins, 1e-7)
        roots[index] = np.sqrt(2 * np.maximum(fits.objective[index] - loglik, 0))
    return np.sign(member(truth.family, fits.unconstrained).ppf(0.1) - truth.ppf(0.1)) * roots, nulls


def misses(truth: jl.Distribution, tests: list[jl.Sample]) -> tuple[dict[str, np.ndarray], int]:
    """By method, the percentages of lower limits above the truth and of upper limits below it.

    A calibrated limit misses only if a bootstrap test of the true life rejects, which a small root or a few
    replicates rule out for most samples. `Fit.predict` decides the rest. The second result counts its misses
    among some samples that were only just screened out, and should be 0.
    """
    batch, life = jl.fit_batch(truth.family, tests), truth.ppf(0.1)
    kept = np.flatnonzero(batch.converged).tolist()
    plan, tests, fits = batch._plan, [tests[i] for i in kept], take(batch._estimates, kept)
    shares = {}
    for method in ("delta", "profile"):
        found = answer(plan, tests, fits, B10, 0.95, method)
        shares[method] = 100 * np.array([np.mean(found.lower > life), np.mean(found.upper < life)])

    def missed(i: int, side: str) -> bool:
        options = {"level": 0.975, "side": side, "method": "bootstrap", "n_boot": N_BOOT, "seed": i}
        row = batch[kept[i]].predict("ppf", 0.1, **options)
        return not row.lower[0] <= life <= row.upper[0]

    roots, nulls = at_truth(truth, plan, tests, fits)
    counts, checked = {"lower": 0, "upper": 0}, []
    for i in np.flatnonzero(np.abs(roots) > SMALL_ROOT).tolist():
        root = roots[i]
        null, side = take(fits, i)._replace(unconstrained=nulls[i]), "lower" if root > 0 else "upper"
        hold = hold_at_truth(truth.family, null, B10)
        for n_boot, most in SCREENS:
            replicated, _ = signed_roots(plan, tests[i], null, hold, n_boot, i)
            if np.count_nonzero(replicated * np.sign(root) > abs(root)) > most:
                if n_boot == N_BOOT and len(checked) < CHECKS:
                    checked.append(missed(i, side))
                break
        else:
            counts[side] += missed(i, side)
    return shares | {"bootstrap": 100 * np.array([*counts.values()]) / len(tests)}, sum(checked)


def main() -> None:
    """Each share has a Monte Carlo standard error of about 0.35 points."""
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
