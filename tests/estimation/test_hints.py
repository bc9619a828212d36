"""A family's own `start=` is one more place to search from."""

import jax.numpy as jnp
import numpy as np
import pytest

import jaxlife as jl

TIMES = np.random.default_rng(0).exponential(size=(20, 30))


def hidden(x, a):
    """An exponential whose rate is far too high, except in a window that no search would hit."""
    return x * (0.1 + jnp.minimum(jnp.abs(a - 4321.0) * 1e4, 1e3))


@pytest.mark.parametrize("start", [{"a": 4321.0001}, lambda times: {"a": 4321.0 + 1e-4 / times.mean()}])
def test_a_maximum_that_only_the_hint_leads_to(start):
    family = jl.Family.from_cumhazard("Hidden", hidden, ["a"], start=start)
    best = -30 * (1 + np.log(TIMES.mean(axis=1)))
    assert jl.fit_batch(family, TIMES).loglik == pytest.approx(best, abs=1e-4)
    assert jl.fit_batch(family, TIMES[:1]).loglik == pytest.approx(best[:1], abs=1e-4)
    assert jl.fit_batch(jl.Family.from_cumhazard("Hidden", hidden, ["a"]), TIMES[:1]).loglik < -1000
