"""Turnbull's estimate against closed forms and a general optimizer, and ties that rounding has split."""

import functools

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import optimize

import jaxlife as jl
from jaxlife.inference import jumps
from jaxlife.inference.turnbull import turnbull

intervals = jl.Sample.intervals


def survival(table, times):
    return np.append(1.0, table.sf)[np.searchsorted(table.time, times, side="right")]


def overlapping(size, seed=0):
    """Exact and interval-censored rows with delayed entry, from S = exp(-t^2)."""
    rng = np.random.default_rng(seed)
    entry = rng.uniform(0, 1, size) * (rng.random(size) < 0.5)
    time, phase = np.sqrt(entry**2 + rng.exponential(size=size)), rng.uniform(0, 0.4, size)
    lower, exact = (time - phase) // 0.4 * 0.4 + phase, rng.random(size) < 0.3
    lower, upper = np.where(exact, time, np.maximum(lower, 0)), np.where(exact, time, lower + 0.4)
    return intervals(lower, upper, entry)


@pytest.mark.parametrize("size", [50, 5000])
def test_current_status_data_give_the_isotonic_regression(size):
    rng = np.random.default_rng(size)
    visit, weights = np.sort(rng.uniform(0, 2, size)), rng.integers(1, 5, size)
    failed = rng.exponential(size=size) < visit
    table = jl.nonparametric(
        intervals(failed * -visit + visit, np.where(failed, visit, np.inf), None, weights)
    )
    expected = optimize.isotonic_regression(failed * 1.0, weights=weights).x
    assert_allclose(1 - survival(table, visit), expected, atol=1e-8)
    assert (np.diff(table.sf, prepend=1) < -1e-6).all()


@pytest.mark.parametrize("seed", range(12))
def test_no_optimizer_does_better_with_delayed_entry(seed):
    rng = np.random.default_rng(seed)
    lower = np.append(rng.integers(0, 10, 15), 16)  # the last unit keeps the curve above 0
    upper = lower + np.append(rng.choice([1, 2, 5, np.inf], 15), np.inf)
    entry, weights = np.append(rng.integers(0, lower[:-1] + 1), 0), rng.lognormal(size=16)

    def loss(cumhazard):
        before, after = cumhazard[lower], np.append(cumhazard, np.inf)[np.minimum(upper, 17).astype(int)]
        return weights @ (before - cumhazard[entry] - np.log(-np.expm1(before - after)))

    def total(jumps):
        return loss(np.append(0, np.cumsum(jumps)))

    slope = functools.partial(optimize.approx_fprime, f=total)
    best = optimize.minimize(total, np.full(16, 0.1), jac=slope, bounds=[(1e-9, 9)] * 16, tol=1e-13)
    table = jl.nonparametric(intervals(lower, upper, entry, weights))
    assert best.fun - 1e-4 < loss(-np.log(survival(table, np.arange(17)))) < best.fun + 1e-9


def test_on_exact_times_it_is_kaplan_meier_with_greenwoods_variance():
    rng = np.random.default_rng(1)
    time, failed = rng.integers(5, 30, 80), rng.random(80) < 0.6
    entry = rng.integers(0, 8, 80) % time
    steps = turnbull(jl.Sample(time, failed & (time < 29), entry))
    events = np.array([(failed & (time == t)).sum() for t in steps.time])
    at_risk = np.array([((entry < t) & (time >= t)).sum() for t in steps.time])
    assert_allclose(steps.sf, np.cumprod(1 - events / at_risk), rtol=1e-8)
    assert_allclose(steps.variance, np.cumsum(events / at_risk / (at_risk - events)), rtol=1e-6)


def test_binned_data_have_binomial_limits():
    table = jl.nonparametric(intervals([0, 1, 2], [1, 2, np.inf], weights=[10, 20, 20]), level=0.9)
    sf = np.array([0.8, 0.4])
    factor = np.exp(1.6448536269514722 * np.sqrt((1 - sf) / (50 * sf)) / -np.log(sf))
    assert_allclose(table[["sf", "lower", "upper"]].T, [sf, sf**factor, sf ** (1 / factor)], rtol=1e-7)


def test_thousands_of_rows_converge_and_knots_keep_the_limits(monkeypatch):
    sample = overlapping(3000)
    table = jl.nonparametric(sample)
    assert table.attrs["converged"]
    assert_allclose(table.sf, np.exp(-(table.time**2)), atol=2 / np.sqrt(1500))  # half enter at 0
    monkeypatch.setattr(jumps, "_MOST_KNOTS", len(table) // 4)
    coarse = jl.nonparametric(sample)
    assert_allclose(coarse.upper - coarse.lower, table.upper - table.lower, rtol=0.05)


def test_an_unfinished_search_says_so(monkeypatch):
    monkeypatch.setattr(jumps, "_ROUNDS", 2)
    with pytest.warns(jl.FitWarning, match="not converged"):
        assert not jl.nonparametric(overlapping(200)).attrs["converged"]


def test_the_curve_falls_to_0_only_where_it_must_and_plots_start_again():
    assert jl.nonparametric(intervals([1, 2], [10, 10], [0, 2]))[["time", "sf"]].to_numpy().tolist() == [
        [10, 0]
    ]
    sample = intervals([1, 5, 6, 7], [2, 6, 7, 8], [0, 4, 4, 4])
    assert jl.nonparametric(sample).sf.tolist() == [0]
    ax = jl.plot.weibull_paper(sample, ax=Figure().subplots())
    assert_allclose(ax.lines[0].get_ydata(), [1 / 3, 2 / 3])


@pytest.mark.parametrize("width", [0, 1])
@pytest.mark.parametrize("unit", [1e-200, 0.1, 1e200])
def test_rounding_order_and_empty_rows_change_nothing(width, unit):
    rng = np.random.default_rng(2)
    lower = rng.integers(2, 12, 60)
    times = np.array([lower, np.where(rng.random(60) < 0.3, np.inf, lower + width), lower // 3 * (lower % 2)])
    expected = jl.nonparametric(intervals(*times))
    rows = np.vstack([times * (1 + 2e-16 * rng.integers(-3, 4, times.shape)), np.ones(60)])
    rows[1] = np.maximum(rows[0], rows[1])
    empty = np.array([[0, np.inf, 0, 3], [4.5, np.inf, 4.5, 1], [1, 3.5, 0, 0]]).T
    rows = rng.permutation(np.hstack([rows, empty]), axis=1)
    table = jl.nonparametric(intervals(*rows[:3] * unit, rows[3]))
    table[["start", "time"]] /= unit
    pd.testing.assert_frame_equal(table, expected, rtol=1e-7)
    assert table.attrs == expected.attrs


def test_close_times_that_differ_stay_apart():
    assert len(jl.nonparametric(1e12 + np.arange(50))) == 50
    assert jl.nonparametric(jl.Sample([0.1 + 0.2, 1], entry=[0.3, 0])).sf.tolist() == [0.5, 0]
