"""No result of a fit or a regression depends on the rows' order, the unit, weights' form or empty rows."""

import functools

import numpy as np
import pytest

import jaxlife as jl
from tests.sweep.test_sweep import observed

pytestmark = pytest.mark.filterwarnings("ignore::jaxlife.FitWarning")
OWN = jl.Family.from_cumhazard("Own", lambda x, k, lam: lam * x**k, ("k", "lam"))
SCENES = {
    "weibull-right": (jl.Weibull(1.5, 2.0), "right", "mle"),
    "lognormal-mixed": (jl.LogNormal(0.3, 0.8), "mixed", "mle"),
    "own-truncated": (OWN(1.5, 0.4), "truncated", "mle"),
    "ge-spacings": (jl.GE(2.0, 1.0), "complete", "mps"),
}


def shuffled(columns):
    return columns[:, np.random.default_rng(0).permutation(columns.shape[1])], 1.0


def rescaled(columns):
    return columns * np.array([[3.6e6]] * 3 + [[1.0]]), 3.6e6


def repeated(columns):
    return np.repeat([*columns[:3], np.ones(columns.shape[1])], columns[3].astype(int), axis=1), 1.0


def with_empty_rows(columns):
    empty = [
        [0, np.inf, 0, 3],
        [1.5, np.inf, 1.5, 2],
        [1e-9, 1e9, 0, 0],
        [1e12, 1e12, 0, 0],
        [np.nan, -1, 0, 0],
    ]
    return np.column_stack([empty[0], columns, *empty[1:]]), 1.0


def everything(scene, change, folder):
    """Each result in the original unit of time."""
    truth, kind, estimator = SCENES[scene]
    rng = np.random.default_rng(1)
    columns = np.array(observed(truth, kind, (1, 25), rng))[:, 0]
    columns[3] = rng.integers(1, 4, 25)
    columns, unit = change(columns)
    jl.fit(truth.family, jl.Sample.intervals(*columns), estimator=estimator).save(folder / "fit.json")
    fit = jl.load(folder / "fit.json", truth.family)

    shift = fit.data.counts["exact"] * np.log(unit)
    found = {name: getattr(fit, name) - 2 * shift for name in ("aic", "aicc", "bic", "hqic")}
    found |= {"loglik": fit.loglik + shift, "converged": fit.status == "converged"}
    # These have the same value in any unit; the others show in the predictions.
    names = [name for name in fit.params if name in ("shape", "sigma", "k", "alpha")]
    at = [list(fit.params).index(name) for name in names]
    found |= {"params": [fit.params[k] for k in names], "se": [fit.se[k] for k in names]}
    found["cov"] = fit.cov[np.ix_(at, at)]
    # A seed gives each unit its noise by position, which matters once units differ in their entry.
    resampled = ["bootstrap"] if kind in ("right", "complete") else []
    profiled = ["profile"] if estimator == "mle" else []
    for method in ("log", "wald", *profiled, *resampled):
        found[method] = [fit.confint(method=method, n_boot=59)[name] for name in names]
    if profiled:
        found["curve"] = fit.profile(names[0], fit.params[names[0]] * np.array([0.8, 1.3])) + shift
    times = np.array([0.5, 2.0]) * unit
    for quantity, points, power in [
        *(("sf", times, 0), ("cdf", times, 0), ("cumhazard", times, 0), ("hazard", times, -1)),
        *(("ppf", [0.1, 0.5], 1), ("mean", None, 1), ("rmst", times, 1)),
    ]:
        for method in ("delta", *profiled, *resampled * (quantity == "ppf")):
            table = fit.predict(quantity, points, method=method, n_boot=59)
            found[quantity, method] = table.to_numpy()[:, 1:] / unit**power
    found["given"] = fit.predict("sf", times[1], given=times[0]).to_numpy()[:, 1:]
    if resampled:
        found["gof"] = fit.gof(n_boot=59).to_numpy()
    found["steps"] = jl.nonparametric(fit.data).to_numpy() / [unit, unit, 1, 1, 1]
    return found


REGRESSIONS = {
    "weibull-aft": (jl.Weibull(1.5, 2.0), "right", "aft", {"shape": "x"}),
    "loglogistic-ph": (jl.LogLogistic(2.0, 1.0), "truncated", "ph", None),
    "own-po": (OWN(1.5, 0.4), "mixed", "po", None),
}


def everything_with_terms(scene, change, folder):
    """The same for a regression, whose covariate follows its row through the change."""
    truth, kind, effect, ancillary = REGRESSIONS[scene]
    rng = np.random.default_rng(1)
    columns = np.array(observed(truth, kind, (1, 40), rng))[:, 0]
    columns[3] = rng.integers(1, 4, 40)
    terms = dict(zip(map(tuple, columns[:2].T), rng.normal(1.0, 1.0, 40), strict=True))
    changed, unit = change(columns)
    terms = {(low * unit, high * unit): value for (low, high), value in terms.items()}
    x = [terms.get(ends, 50.0) for ends in map(tuple, changed[:2].T)]
    jl.regress(truth.family, jl.Sample.intervals(*changed), {"x": x}, None, effect, ancillary).save(
        folder / "fit.json"
    )
    fit = jl.load(folder / "fit.json", truth.family)

    shift = fit.data.counts["exact"] * np.log(unit)
    found = {"converged": fit.status == "converged", "bic": fit.bic - 2 * shift}
    found |= {"coef": list(fit.coef.values()), "se": list(fit.coef_se.values())}
    drawn = ["bootstrap"] * (kind != "mixed")
    for method in ("log", "profile", *drawn):
        found[method] = fit.confint(method=method, n_boot=59)["x"]
    for quantity, points, power in [("sf", unit, 0), ("ppf", 0.1, 1), ("rmst", 2 * unit, 1)]:
        for method in ("delta", *["profile"] * (quantity != "rmst")):
            table = fit.predict(quantity, points, {"x": 0.5}, method=method)
            found[quantity, method] = table.to_numpy()[:, 2:] / unit**power
    found["residuals"] = fit.data.weights @ np.where(fit.data.weights, fit.residuals("deviance"), 0)
    return found | ({"gof": fit.gof(n_boot=39).to_numpy()} if drawn else {})


def results(scene, change, folder):
    return (everything if scene in SCENES else everything_with_terms)(scene, change, folder)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    return functools.cache(lambda scene: results(scene, lambda columns: (columns, 1.0), folder))


@pytest.mark.parametrize("change", [shuffled, rescaled, repeated, with_empty_rows])
@pytest.mark.parametrize("scene", [*SCENES, *REGRESSIONS])
def test_invariance(scene, change, plain, tmp_path):
    expected, found = plain(scene), results(scene, change, tmp_path)
    assert expected["converged"]
    for name, values in found.items():
        np.testing.assert_allclose(values, expected[name], rtol=2e-5, atol=1e-9, err_msg=str(name))
