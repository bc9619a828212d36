"""A batch gives each data set what `regress` would, on the host and on the device."""

from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxlife as jl
from jaxlife.estimation.regression import batches
from jaxlife.inference.regression.batch_inputs import covariates_of
from jaxlife.solver.convergence import factorised, invert
from tests.regression.scenes import estimates

pytestmark = pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")


def simulated(sets=20, rows=45, terms=2):
    rng = np.random.default_rng(0)
    x = rng.normal(3.0, 1.0, (sets, rows, terms))
    x[..., 1] = x[..., 1] > 3
    life = rng.weibull(1.5, (sets, rows)) * np.exp(0.3 * x[..., 0])
    return np.minimum(life, 4.0), life < 4.0, x


def assert_same(one, other):
    assert (one.status, one.message) == (other.status, other.message)
    assert one.loglik == pytest.approx(other.loglik, abs=1e-7)
    if one.converged:
        assert estimates(one) == pytest.approx(estimates(other), rel=1e-6)
        assert one.cov == pytest.approx(other.cov, rel=1e-3, abs=1e-7)


@pytest.mark.parametrize(("where", "terms"), [("host", 2), ("device", 2), ("wide", 13)])
def test_each_set_has_its_own_design_and_its_own_fate(where, terms, monkeypatch):
    monkeypatch.setattr(batches, "_MANY_SETS", 2 if where == "device" else 100)
    monkeypatch.setenv("JAXLIFE_STRATEGY", "wide" if where == "wide" else "serial")
    time, event, x = simulated(terms=terms)
    time[0, 3], event[1], x[2, 5, 0], x[3, :, 0] = -1.0, False, np.nan, 7.0
    event[4] &= x[4, :, 1] == 0
    with jax.enable_x64(True):
        data = jl.Sample(jnp.asarray(time) if where == "device" else time, event)
    batch = jl.regress_batch("weibull", data, x)
    assert batch.status.tolist() == ["invalid_data"] * 4 + ["boundary"] + ["converged"] * 15
    for i, cause in enumerate(
        ("negative", "no failures", "x0 is nan", "x0 is constant", "x1 goes to infinity")
    ):
        assert cause in batch[i].message and cause in " ".join(repr(batch[i]).split())
    monkeypatch.setenv("JAXLIFE_STRATEGY", "serial")
    for i in (4, 5, 19):
        alone = jl.regress("weibull", jl.Sample(time[i], event[i]), x[i])
        assert_same(batch[i], alone)
        assert batch.coef_se["x1"][i] == pytest.approx(alone.coef_se["x1"], rel=1e-4, nan_ok=True)
    assert batch.aic[19] == pytest.approx(alone.aic)


def test_one_design_with_a_formula_serves_labelled_sets_and_their_limits(tmp_path):
    time, event, x = simulated(3)
    frame = {"load": x[0, :, 0], "oil": np.where(x[0, :, 1], "new", "old")}
    samples = {name: jl.Sample(*columns) for name, *columns in zip("abc", time, event, strict=True)}
    model = "log(load) + oil", "po", {"shape": "oil"}
    with ThreadPoolExecutor(2) as pool:
        batch = jl.regress_batch("weibull", samples, frame, *model, executor=pool)
    alone = jl.regress("weibull", samples["c"], frame, *model)
    assert_same(batch["c"], alone)
    assert batch.to_frame().loc["c", "se_oil[T.old]"] == pytest.approx(alone.coef_se["oil[T.old]"], rel=1e-4)
    for method in ("log", "profile", "bootstrap"):
        found, expected = (
            fit.confint(method=method, n_boot=39, seed=seed) for fit, seed in ((batch, 0), (alone, 2))
        )
        assert np.array(found["log(load)"])[:, 2] == pytest.approx(expected["log(load)"], rel=1e-4)
    batch["c"].save(tmp_path / "c.json")
    assert_same(jl.load(tmp_path / "c.json"), alone)


def test_short_sets_leave_spare_rows_that_may_hold_anything():
    time, _, x = simulated(2)
    x[0, 30:] = np.nan
    batch = jl.regress_batch("lognormal", [time[0, :30], time[1]], x, "x0")
    assert_same(batch[0], jl.regress("lognormal", time[0, :30], x[0, :30], "x0"))


def test_a_design_that_cannot_serve_is_refused():
    time, _, x = simulated(3)
    for data, design, message in [
        (time, x[:2], "shapes must match"),
        (time, x[0, :-1], "lengths must match"),
        ([time[0], time[1, :-1]], x[0], "one design cannot serve"),
        (time, x[0][:, [0, 0]], "x0 and x1 are collinear"),
    ]:
        with pytest.raises(jl.DataError, match=message):
            jl.regress_batch("weibull", data, design)


def test_no_stack_of_matrices_reaches_lapack_which_could_deadlock(x64):

    roots = np.random.default_rng(0).standard_normal((7, 30, 60))
    matrices = roots @ roots.swapaxes(1, 2)
    compiled, lanes_last = jax.jit(invert), np.moveaxis(matrices, 0, -1)
    assert np.moveaxis(compiled(lanes_last)[0], -1, 0) == pytest.approx(np.linalg.inv(matrices))
    calls = [line for line in compiled.lower(lanes_last).as_text().splitlines() if "@lapack_" in line]
    assert calls and not any("7x30x30" in call for call in calls)


def test_a_singular_or_indefinite_matrix_spoils_no_other_lane():
    root = np.random.default_rng(0).standard_normal((15, 40))
    sound, vector = root @ root.T, root[:, :4]
    matrices = np.stack([np.ones((15, 15)), sound, sound - 30 * np.eye(15), sound * np.nan], axis=-1)
    inverse, definite = invert(matrices)
    assert definite.tolist() == [False, True, False, False]
    assert inverse[..., 1] @ sound == pytest.approx(np.eye(15), abs=1e-12)
    solve, definite = factorised(matrices, np.array([0.0, 2.0, 32.0, 1.0]))
    assert definite.tolist() == [False, True, True, False]
    assert (sound + 2 * np.eye(15)) @ solve(vector)[:, 1:3] == pytest.approx(vector[:, 1:3])


def test_a_design_for_each_set_is_copied_exactly_once():
    time, event, x = simulated(3)
    inputs = covariates_of(x, jl.Sample(time, event), None, None)
    assert (inputs.terms == x.swapaxes(1, 2)).all()
    assert np.shares_memory(inputs.terms, inputs.frame["x1"]) and not np.shares_memory(inputs.terms, x)
