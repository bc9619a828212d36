"""Families, kinds of rows, lengths, estimators and entry points, crossed. `--whole-sweep` runs every case."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxlife as jl
from jaxlife.simulation.design import make_design
from jaxlife.simulation.draws import draw_rows
from tests.sweep import cases

COVERING = list(cases.covering())
TRUTHS = {len(COVERING) + i: truth for i, (_, truth) in enumerate(cases.CHOSEN)}
CASES = COVERING + [(case, truth.family) for case, truth in cases.CHOSEN]
QUICK = [index for index, (case, _) in enumerate(COVERING) if cases.cost(case) < 4][::8]
pytestmark = pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")


def pytest_generate_tests(metafunc):
    if "index" in metafunc.fixturenames:
        chosen = range(len(CASES)) if metafunc.config.getoption("whole_sweep") else QUICK
        names = ["-".join(map(str, (CASES[i][1].name, *CASES[i][0][1:]))) for i in chosen]
        metafunc.parametrize("index", chosen, ids=names)


def test_every_pair_and_every_family_is_met():
    assert set().union(*(cases.pairs(case) for case, _ in COVERING)) == set().union(
        *map(cases.pairs, cases.POSSIBLE)
    )
    names = {family.name for _, family in CASES}
    assert names >= set(jl.families())
    assert {name.partition("(")[0] for name in names} >= {"tangent", *jl.generators.__all__} - {"from_cdf"}


def observed(truth, kind, shape, rng):
    """Columns lower, upper, entry and weights. The first row is always an exact failure."""
    if np.any(truth.sf(np.inf)):  # the cured are seen only as suspensions
        time, stop = truth.isf(rng.random(shape)), rng.uniform(0, 8, shape)
        time[:, 0] = stop[:, 0] / 8
        return np.minimum(time, stop), np.where(time < stop, time, np.inf), np.zeros(shape), np.ones(shape)
    entered = (
        truth.ppf(0.5 * rng.random(shape)) * (rng.random(shape) < 0.6) * (kind in ("truncated", "mixed"))
    )
    time = truth.isf(truth.sf(entered) * rng.uniform(1e-9, 1 - 1e-9, shape))
    # Inspections and suspensions are drawn apart from the lives, or the truth would not fit.
    first, second = np.sort(truth.isf(truth.sf(entered) * rng.uniform(0.01, 0.99, (2, *shape))), axis=0)
    how = rng.choice(["right", "left", "interval"], shape) if kind == "mixed" else np.full(shape, kind)
    how[:, 0] = "exact"
    early = (time < first) & np.isin(how, ("left", "interval"))
    late = (time > second) & np.isin(how, ("right", "interval"))
    inside = (how == "interval") & ~early & ~late
    lower = np.select([early, late, inside], [0.0, second, first], time)
    upper = np.select([early, late, inside], [first, np.inf, second], time)
    weights = rng.integers(1, 3, shape) if kind in ("weighted", "mixed") else np.ones(shape)
    return lower, upper, entered, 1.0 * weights


def loglik(dist, lower, upper, entry, weights):
    with np.errstate(all="ignore"):
        begins, ends = dist.logsf(np.maximum(lower, entry)), dist.logsf(upper)
        between = np.where(
            (ends == -np.inf) | (upper == np.inf), begins, begins + np.log(-np.expm1(ends - begins))
        )
        return weights @ (np.where(lower == upper, dist.logpdf(lower), between) - dist.logsf(entry))


def objective(estimator, dist, columns):
    """What the estimator maximises, from its definition."""
    if estimator == "mle":
        return loglik(dist, *columns)
    time = np.sort(np.repeat(columns[0], columns[3].astype(int)))
    n, rank = len(time), np.arange(1, len(time) + 1)
    if estimator == "mps":
        return loglik(dist, np.append(0, time), np.append(time, np.inf), np.zeros(n + 1), np.ones(n + 1))
    if estimator == "ad":
        return ((2 * rank - 1) * (dist.logcdf(time) + dist.logsf(time[::-1]))).sum() / n
    if estimator == "rtad":
        return 2 * dist.cdf(time).sum() + ((2 * rank - 1) * dist.logsf(time[::-1])).sum() / n
    if estimator == "percentile":
        return -((time - dist.ppf(rank / (n + 1))) ** 2).sum()
    if estimator == "rank":
        return -(np.log(time / dist.ppf((rank - 0.3) / (n + 0.4))) ** 2).sum()
    p = (rank - 0.5) / n if estimator == "cvm" else rank / (n + 1)
    return -((dist.cdf(time) - p) ** 2 / (p * (1 - p) if estimator == "wls" else 1)).sum()


def check(fit, truth, columns):
    if fit.status == "not_converged":  # a few rows can put the maximum beyond float64, which is said
        assert "float64" in fit.message
        assert len(columns[0]) < 10
        return
    if fit.converged:
        assert fit.loglik == pytest.approx(loglik(fit.dist, *columns), rel=1e-9, abs=1e-7)
        assert (
            np.isnan(list(fit.se.values())).sum() == (fit.status == "at_limit")
            or fit.status == "local_maximum"
        )
    reached = fit.loglik if fit.estimator == "mle" else objective(fit.estimator, fit.dist, columns)
    if fit.status == "local_maximum":  # the truth may lie on the way to the higher ground
        reached = float(fit.message.split("climbs higher, to ")[1].split()[0])
        reached += 1e-5 * abs(reached)
    assert reached >= objective(fit.estimator, truth, columns) - 1e-6


def test_at_least_as_good_as_the_truth(index):
    (case, family), rng = CASES[index], np.random.default_rng(index)
    values = rng.uniform(0.7, 1.6, len(family.parameters))
    truth = TRUTHS.get(index) or family(
        *(values - 1.1 * (case.level == "closed") * (np.arange(len(values)) == 0))
    )
    if case.entry == "simulate":
        return check_study(case, truth)
    sets = 17 if case.entry in ("batch", "device") else 1  # more than get the search of a single fit
    columns = observed(truth, case.rows, (sets, case.length), rng)
    first = [column[0] for column in columns]
    if case.entry == "posterior":
        post = jl.posterior(family, jl.Sample.intervals(*first), draws=40, warmup=60, chains=1)
        drawn = (family(**{k: draws[0, i] for k, draws in post.samples.items()}) for i in range(40))
        assert max(loglik(dist, *first) for dist in drawn) > loglik(truth, *first) - len(values)
    elif sets > 1:
        with jax.enable_x64(True):
            given = [jnp.asarray(column) if case.entry == "device" else column for column in columns]
        given[2] = given[2] if columns[2].any() else None
        if case.rows == "complete":
            data = given[0]
        elif case.rows in ("right", "weighted", "truncated"):
            data = jl.Sample(given[0], columns[0] == columns[1] if case.rows == "right" else None, *given[2:])
        else:
            data = jl.Sample.intervals(*given)
        for i, fit in enumerate(jl.fit_batch(family, data, estimator=case.estimator)):
            check(fit, truth, [column[i] for column in columns])
    else:
        fit = jl.fit(family, jl.Sample.intervals(*first), estimator=case.estimator)
        check(fit, truth, first)
        if case.entry == "gof":
            check_gof(fit, first)


def check_gof(fit, columns):
    table = fit.gof(n_boot=39)
    if (columns[0] == columns[1]).all():
        units = np.repeat(columns[0], columns[3].astype(int))
        assert table.statistic["ks"] == pytest.approx(stats.kstest(units, fit.dist.cdf).statistic, abs=1e-9)
    assert sum(table.attrs["replicates"].values()) == 39
    # The model is true, so not every test may reject it; but repeated rows are ties, which rightly do.
    assert table.p_value.max() > 1 / 40 or columns[3].max() > 1


def check_study(case, truth):
    options = {"reps": 20, "seed": 1, "censoring": 0.3 * (case.rows == "right"), "estimator": case.estimator}
    replicates = jl.simulate(truth, [case.length], **options).replicates
    design = make_design(truth, [case.length], level=0.95, start="truth", **options)
    rows, _ = draw_rows(design, design.cells[0], 0, 20, (20, case.length))
    for i, row in replicates.iterrows():
        time = np.exp(np.asarray(rows.time)[i])
        failed = np.ones(len(time), bool) if rows.failed is None else np.asarray(rows.failed)[i]
        assert (row.status == "invalid_data") == (not failed.any())
        if row.status in ("converged", "at_limit", "not_identified"):
            columns = time, np.where(failed, time, np.inf), 0 * time, 1 + 0 * time
            found = truth.family(**{name: row[name] for name in truth.params})
            assert (
                objective(case.estimator, found, columns) >= objective(case.estimator, truth, columns) - 1e-6
            )
    assert case.length < 10 or "not_converged" not in set(replicates.status)
