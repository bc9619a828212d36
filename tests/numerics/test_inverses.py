"""Quantiles by library, by bare Newton steps and by the safeguarded search must agree."""

import subprocess
import sys

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

import jaxlife as jl
from jaxlife import generators as g
from jaxlife.numerics import inverses

RNG = np.random.default_rng(0)
SHAPES = np.exp(RNG.uniform(-6, 16, 3000))
P = np.exp(-np.exp(RNG.uniform(-1, 6.5, 3000)))


@pytest.mark.parametrize("array", [np.asarray, jnp.asarray])
@pytest.mark.parametrize(
    "d",
    [
        jl.Gamma(SHAPES, 2.0),
        jl.LogNormal(1.0, SHAPES**-0.2),
        jl.Lindley(SHAPES / 1e3),
        g.beta(jl.LogLogistic)(SHAPES**0.5, SHAPES[::-1] ** 0.5, 3.0, 1.0),
        g.transmuted(jl.Weibull)(np.clip(RNG.normal(size=3000), -1, 1), 2.0, 1.0),
    ],
    ids=lambda d: d.family.name,
)
def test_quantiles_invert_both_tails_for_any_shape(d, array, x64):
    for quantile, log_tail in ((d.ppf, d.logcdf), (d.isf, d.logsf)):
        x = np.asarray(quantile(array(P)))
        held = (x > 1e-300) & (x < 1e300)
        assert not np.isnan(x).any()
        assert held.mean() > 0.7
        assert log_tail(x)[held] == pytest.approx(np.log(P[held]), rel=1e-9)


def test_draws_are_the_quantiles_of_the_seeded_noise():
    p = special.expit(np.random.default_rng(3).logistic(size=50))
    assert jl.Gamma(0.7, 2.0).sample(3, 50) == pytest.approx(stats.gamma.ppf(p, 0.7) / 2, rel=1e-12)
    assert jl.LogNormal(0.0, 2.0).sample(3, 50) == pytest.approx(stats.lognorm.ppf(p, 2.0), rel=1e-12)


def test_the_rough_normal_score_is_close():
    logit = np.concatenate([-np.geomspace(1e-6, 1e6, 100), np.geomspace(1e-6, 30, 50)])
    exact = special.ndtri_exp(special.log_expit(logit))
    assert inverses.rough_normal_score(logit) == pytest.approx(exact, rel=3e-3)


def test_a_fit_does_not_import_scipys_functions():
    script = "import sys, jaxlife; jaxlife.fit('gamma', [1, 2, 4]); sys.exit('scipy.special' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
