"""Likelihood-ratio tests of whether groups share a shape, or a whole distribution."""

import warnings
from collections.abc import Mapping

import numpy as np

from jaxlife.data.sample import Sample, columns_in
from jaxlife.errors import FitWarning
from jaxlife.inference.calibration import FEW_FAILURES, failures
from jaxlife.inference.fit import Fit
from jaxlife.inference.likelihood_ratio import LikelihoodRatio, lr_test
from jaxlife.inference.regression.fit import regress
from jaxlife.inference.text import Display
from jaxlife.reporting.cautions import listed
from jaxlife.solver.regression.effects import Predictors

_TITLE = "Do the groups differ?"
_MOST_GROUPS = 20
_SIGNIFICANCE = 0.05


def of_groups(groups: Mapping[str, Fit]) -> Display:
    """The tests among the groups that have a fit; where there can be none, the reason."""
    fits = [fit for fit in groups.values() if fit.converged]
    if not 2 <= len(fits) <= _MOST_GROUPS or not fits[0].params:
        return Display(
            _TITLE, {}, [f"Not tested: that takes from 2 to {_MOST_GROUPS} groups with estimates."]
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)  # each status is checked
        tests, notes = _tests(fits)
    if not tests:
        return Display(_TITLE, {}, notes)
    if left_out := [repr(name) for name, fit in groups.items() if not fit.converged]:
        notes.append(f"The tests say nothing of groups with no fit: {listed(left_out)}.")
    if min(failures(fit.data) for fit in fits) < FEW_FAILURES:
        notes.append(f"With under {FEW_FAILURES} failures in a group, the p-values tend to be too small.")
    columns = {
        "Hypothesis": list(tests),
        "Finding": ["rejected" if t.p_value < _SIGNIFICANCE else "not rejected" for t in tests.values()],
        "p-value": [test.p_value for test in tests.values()],
        "Chi-squared": [test.statistic for test in tests.values()],
        "Degrees of freedom": [test.df for test in tests.values()],
    }
    how = f"Likelihood-ratio tests against a separate fit to each group, at the {_SIGNIFICANCE:.0%} level."
    return Display(_TITLE, columns, [how, *notes], ".4g")


def _tests(fits: list[Fit]) -> tuple[dict[str, LikelihoodRatio], list[str]]:
    family = fits[0].family
    pooled = Sample.intervals(*np.concatenate([columns_in(fit.data) for fit in fits], axis=1))
    frame = {"group": [f"g{i}" for i, fit in enumerate(fits) for _ in range(len(fit.data))]}
    formulas, notes, tests = {"Common distribution": "1"}, [], {}
    if not Predictors.of(family, "aft", 1, {}).absorbs:
        notes.append(f"{family.name} has no free scale of time, so a common shape is not tested.")
    elif len(family.parameters) == 1:
        notes.append(f"{family.name} has no free shape, so a common shape is not tested.")
    else:
        formulas = {"Common shape": "group"} | formulas
        notes.append("Groups with a common shape differ only by a factor on all their lives.")
    try:
        apart = regress(family, pooled, frame, "1", ancillary=dict.fromkeys(family.parameters, "group"))
    except ValueError as error:
        return {}, [f"Not tested: {error}"]
    # One search over all the groups may miss a peak that a group's own search found.
    if not (apart.converged and apart.loglik > sum(fit.loglik for fit in fits) - 1e-3):
        return {}, ["Not tested: the joint fit of all the groups did not reach their separate maxima."]
    for name, formula in formulas.items():
        try:
            if (together := regress(family, pooled, frame, formula)).converged:
                tests[name] = lr_test(together, apart)
            else:
                notes.append(f"{name} is not tested, as that fit is {together.status}.")
        except ValueError as error:
            notes.append(f"{name} is not tested: {error}")
    return tests, notes
