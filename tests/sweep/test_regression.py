"""Every family of the sweep as a regression. Rows, lengths, effects and entry points take turns."""

import itertools

import numpy as np
import pytest

import jaxlife as jl
from tests.sweep import cases
from tests.sweep.test_sweep import loglik, observed

g = jl.generators
pytestmark = pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")
FAMILIES = dict.fromkeys(jl.family(each) for members in cases.FAMILIES.values() for each in members)
# Scouts see a few of the rows past 576, and NumPy sums in blocks past 16,384. The periods share no factor.
TURNS = zip(
    *map(itertools.cycle, (cases.FACTORS["rows"], (30, 129, 30, 60, 600), ("aft", "ph", "po"), (1, 1, 1, 3))),
    strict=True,
)
CASES = [(family, None, *next(TURNS)) for family in FAMILIES]
CASES += [(truth.family, truth, case.rows, 129, next(TURNS)[2], 1) for case, truth in cases.CHOSEN]
CASES += [(jl.Weibull, None, "mixed", 16_385, "ph", 1)]


def pytest_generate_tests(metafunc):
    chosen = range(len(CASES))[:: 1 if metafunc.config.getoption("whole_sweep") else 11]
    metafunc.parametrize(
        "index", chosen, ids=["-".join(map(str, (CASES[i][0].name, *CASES[i][2:]))) for i in chosen]
    )


def test_at_least_as_good_as_the_truth(index):
    (family, truth, kind, length, effect, sets), rng = CASES[index], np.random.default_rng(index)
    values = rng.uniform(0.7, 1.6, len(family.parameters))
    truth = truth or family(
        *(values - 1.1 * (family in cases.FAMILIES["closed"]) * (np.arange(len(values)) == 0))
    )
    x = np.column_stack([rng.normal(0.5, 1.0, length), np.arange(length) % 2])
    ratio = np.exp(x @ [0.3, -0.4])
    members = truth
    if effect != "aft":
        generator = g.proportional_hazards if effect == "ph" else g.marshall_olkin
        members = generator(family)(ratio if effect == "ph" else 1 / ratio, *truth.params.values())
    columns = np.array(observed(members, kind, (sets, length), rng))
    at_truth = [loglik(members, *columns[:, i]) for i in range(sets)]
    if effect == "aft":
        at_truth -= (columns[3] * (columns[0] == columns[1])) @ np.log(ratio)
        columns[:3] *= ratio
    if sets > 1:
        fits = jl.regress_batch(family, jl.Sample.intervals(*columns), x, effect=effect)
    else:
        fits = [jl.regress(family, jl.Sample.intervals(*columns[:, 0]), x, effect=effect)]
    for i, fit in enumerate(fits):
        assert fit.status != "not_converged"
        reached = fit.loglik
        if fit.converged:
            assert fit.loglik == pytest.approx(loglik(fit.at(), *columns[:, i]), rel=1e-9, abs=1e-7)
            assert np.isfinite(list(fit.coef_se.values())).all()
        if fit.status == "local_maximum":  # the truth may lie on the way to the higher ground
            reached = float(fit.message.split("climbs higher, to ")[1].split()[0])
            reached += 1e-5 * abs(reached)
        assert reached >= at_truth[i] - 1e-6
