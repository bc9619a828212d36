"""Known failure modes, against the closed forms for constant hazards."""

import numpy as np
import pytest
from scipy import stats

import jaxlife as jl

DATA = jl.Sample(
    [2, 3, 5, 8, 9, 13], [1, 1, 1, 1, 1, 0], entry=[0, 1, 0, 2, 0, 4], weights=[1, 2, 1, 3, 1, 5]
)
CAUSE = ["seal", "shaft", "seal", "seal", "shaft", np.nan]
EXPOSURE, COUNTS = 2 + 4 + 5 + 18 + 9 + 45, np.array([5, 3])


def test_rates_the_system_and_incidence_with_its_limits():
    causes, rates = jl.fit_causes(jl.Exponential, DATA, CAUSE), COUNTS / EXPOSURE
    assert [fit.params["rate"] for fit in causes.fits.values()] == pytest.approx(rates)
    assert causes.loglik == pytest.approx(COUNTS @ (np.log(rates) - 1))
    assert causes.dist.mean() == pytest.approx(1 / rates.sum())

    def scores(log_rates, at):
        total = np.exp(log_rates).sum()
        return np.log(-np.log1p(np.exp(log_rates) / total * np.expm1(-total * at)))

    for at in (4.0, np.inf):
        table, centre = causes.incidence(at, level=0.9), scores(np.log(rates), at)
        slopes = np.array([scores(np.log(rates) + 1e-7 * axis, at) - centre for axis in np.eye(2)]) / 1e-7
        reach = stats.norm.isf(0.05) * np.sqrt((1 / COUNTS) @ slopes**2)
        assert table.cause.tolist() == ["seal", "shaft"]
        for column, sign in (("estimate", 0), ("lower", -1), ("upper", 1)):
            assert table[column].to_numpy() == pytest.approx(
                -np.expm1(-np.exp(centre + sign * reach)), rel=1e-5
            )


@pytest.mark.parametrize(
    ("family", "data", "cause", "words"),
    [
        ("exponential", DATA, CAUSE[:3], "each of the 6 rows"),
        ("exponential", DATA, [None, *CAUSE[1:]], "a failure has no cause"),
        ({"seal": "exponential"}, DATA, CAUSE, "no entry for the cause 'shaft'"),
        (
            dict.fromkeys(("seal", "shaft", "rust"), "exponential"),
            DATA,
            CAUSE,
            "no unit failed of the cause 'rust'",
        ),
        ("exponential", jl.Sample.intervals([0, 1], [2, 3]), ["a", "b"], "do not separate"),
    ],
)
def test_bad_input_is_named(family, data, cause, words):
    with pytest.raises(ValueError, match=words):
        jl.fit_causes(family, data, cause)
