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
from jaxlife.inference.fit import estimates_of
from jaxlife.inference.prediction import Question, member
from jaxlife.inference.targets import targets_of
from jaxlife.solver.rows import take
from jaxlife.solver.status import Estimates

SAMPLES, N_BOOT, TAIL = 3000, 399, 0.025
ALIKE, SUSPECT = 60, 0.08  # samples that share a screening bootstrap, and the p-value that it must beat
CHECKED, EVERY = 0.04, 6  # of the samples with a lower p-value than this, one in so many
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


def misses(truth: jl.Distribution, tests: list[jl.Sample]) -> tuple[dict[str, np.ndarray], list[bool]]:
    """By method, the percentages of lower limits above the truth and of upper limits below it.

    A calibrated limit misses when the bootstrap test of the true life rejects, so it need not be found.
    The second result says whether `Fit.predict` agrees, for some samples that miss or nearly do.
    """
    batch, life = jl.fit_batch(truth.family, tests), truth.ppf(0.1)
    kept = np.flatnonzero(batch.converged).tolist()
    plan, tests, fits = Plan.of(truth.family), [tests[i] for i in kept], take(estimates_of(batch), kept)
    shares = {}
    for method in ("delta", "profile"):
        found = answer(plan, tests, fits, B10, 0.95, method)
        shares[method] = 100 * np.array([np.mean(found.lower > life), np.mean(found.upper < life)])

    roots, nulls = at_truth(truth, plan, tests, fits)

    def replicated(i: int, n_boot: int) -> np.ndarray:
        null = take(fits, i)._replace(unconstrained=nulls[i])
        return signed_roots(plan, tests[i], null, hold_at_truth(truth.family, null, B10), n_boot, i)[0][:, 0]

    def p_value(i: int, others: np.ndarray) -> float:
        return (1 + np.count_nonzero(others * np.sign(roots[i]) >= abs(roots[i]))) / (len(others) + 1)

    # In these families the root's distribution depends only on the share expected to fail by the stop.
    expected = member(truth.family, nulls).cdf([test.lower.max() for test in tests])
    suspects = []
    for group in np.array_split(np.argsort(expected), len(tests) // ALIKE):
        shared = replicated(int(group[len(group) // 2]), 999)
        suspects += [i for i in group.tolist() if p_value(i, shared) < SUSPECT]
    p_values = {i: p_value(i, replicated(i, N_BOOT)) for i in sorted(suspects)}
    missed = np.array([roots[i] for i, p in p_values.items() if p <= TAIL])
    shares["bootstrap"] = 100 * np.array([np.sum(missed > 0), np.sum(missed < 0)]) / len(tests)

    def agrees(i: int) -> bool:
        options = {"side": "lower" if roots[i] > 0 else "upper", "n_boot": N_BOOT, "seed": i}
        row = batch[kept[i]].predict("ppf", 0.1, level=1 - TAIL, method="bootstrap", **options)
        return (row.lower[0] <= life <= row.upper[0]) == (p_values[i] > TAIL)

    return shares, [agrees(i) for i in [i for i, p in p_values.items() if p < CHECKED][::EVERY]]


def main() -> None:
    """Each share has a Monte Carlo standard error of about 0.3 points."""
    warnings.simplefilter("ignore", jl.FitWarning)
    agreed: list[bool] = []
    for stop, truth, units, failures in itertools.product(("failure", "time"), TRUTHS, (20, 100), (3, 5, 10)):
        shares, checks = misses(truth, samples(truth, units, failures, stop))
        agreed += checks
        others = "; ".join(f"{m} {shares[m][0]:.1f}% and {shares[m][1]:.1f}%" for m in ("delta", "profile"))
        print(f"{truth.family.name}, {failures} of {units}, stopped at a {stop}: {others}")
        for side, share in zip(("lower", "upper"), shares["bootstrap"], strict=True):
            label = f"  {truth.family.name} {failures}/{units}, {stop}: calibrated {side} limit misses"
            report(label, share, "%", least=1.5, most=3.5)
    report(
        f"Fit.predict agrees on {len(agreed)} samples that miss or nearly do", 100 * np.mean(agreed), "%", 95
    )
