"""Each fault in synthetic chains gets its own advice."""

import numpy as np
import pytest
from scipy import signal

from jaxlife.bayes.diagnostics import effective_size, problems

NOISE = np.random.default_rng(0).normal(size=(4, 2000))
CALM = np.zeros(NOISE.shape, bool)


def autoregressive(correlation):
    return signal.lfilter([1.0], [1.0, -correlation], NOISE)


def test_good_chains_pass_however_heavy_their_tails():
    assert problems({"a": NOISE, "b": np.exp(50 * autoregressive(0.5))}, CALM, "flat") == ()


def test_effective_size_of_an_autoregression():
    assert effective_size(autoregressive(0.5)) == pytest.approx(NOISE.size / 3, rel=0.15)


@pytest.mark.parametrize(
    ("draws", "fault"),
    [
        (NOISE + np.array([[0], [0], [0], [1]]), "R-hat is above 1.01 for a"),
        (NOISE * np.array([[1], [1], [1], [4]]), "R-hat is above 1.01 for a"),
        (autoregressive(0.98), "effective sample size is below 400 for a"),
        (NOISE + np.linspace(0, 3, 2000), "drifting in a"),
        (np.ones_like(NOISE), "effective sample size is below 400 for a"),
    ],
)
def test_faults_are_named(draws, fault):
    weak, flat = (" ".join(problems({"a": draws}, CALM, priors)) for priors in ("weak", "flat"))
    assert fault in weak
    assert "improper" in flat
    assert "improper" not in weak
