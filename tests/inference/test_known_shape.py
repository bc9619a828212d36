"""`weibayes` against closed forms."""

import numpy as np
import pytest
from scipy import stats

import jaxlife as jl


def test_no_failures_give_the_success_run_bound():
    bound = jl.weibayes(jl.Sample([500], [0], weights=[22]), 1.7)
    assert bound.sf(500) == pytest.approx(0.1 ** (1 / 22))


@pytest.mark.parametrize("seed", range(5))
def test_weights_and_entry_in_any_unit(seed):
    rng = np.random.default_rng(seed)
    times, failed, weights = rng.uniform(1, 9, 8), rng.random(8) < 0.3, rng.integers(0, 4, 8)
    entry, shape, level = times * rng.random(8), rng.uniform(0.5, 6), rng.uniform(0.5, 0.99)
    total = weights @ (times**shape - entry**shape)
    scale = (2 * total / stats.chi2.ppf(level, 2 * weights[failed].sum() + 2)) ** (1 / shape)
    for unit in (1, 1e200):
        bound = jl.weibayes(jl.Sample(times * unit, failed, entry * unit, weights), shape, level)
        assert bound.params["scale"] == pytest.approx(scale * unit)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jl.weibayes([1, 2], 0), "shape must"),
        (lambda: jl.weibayes([1, 2], 2, 90), "level"),
        (lambda: jl.weibayes(jl.Sample.intervals([1], [2]), 2), "interval-censored"),
        (lambda: jl.weibayes(jl.Sample([1], cutoff=[2]), 2), "right-truncated"),
        (lambda: jl.fit("weibull", jl.Sample([1, 2], [0, 0])), "weibayes"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
