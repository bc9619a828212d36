"""Masked values, dates, durations and complex numbers are never taken for plain numbers."""

import datetime
import inspect

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxlife as jl

D = jl.Weibull(2.0, 1.0)
POINTWISE = "pdf logpdf cdf logcdf sf logsf hazard cumhazard reverse_hazard mills_ratio ppf isf"
MASKED = np.ma.masked_equal([0.5, 0.25], 0.25)
NOT_NUMBERS = [
    np.timedelta64(1, "ns"),
    np.array(["1970-01-02"], "datetime64[D]"),
    pd.to_timedelta([1], unit="ns"),
    pd.Series(pd.date_range("2020", periods=1, tz="UTC")),
    datetime.timedelta(1),
    [0.5, np.timedelta64(1, "ns")],
    np.ma.array([1], dtype="timedelta64[ns]"),
    np.array([0.5 + 1j]),
    jnp.array(0.5 + 1j),
]


@pytest.mark.parametrize("name", POINTWISE.split())
def test_methods(name):
    method = getattr(D, name)
    for masked in (MASKED, [MASKED], [0.5, np.ma.masked], pd.Series([0.5, None], dtype="Float64")):
        np.testing.assert_array_equal(np.ravel(method(masked)), [method(0.5), np.nan])
    for value in NOT_NUMBERS:
        with pytest.raises(ValueError, match=r"durations|complex"):
            method(value)


def uses():
    yield D.moment
    yield lambda x: D.expect(np.sin, lower=x)
    yield lambda x: D.expect(np.sin, upper=x)
    yield lambda x: jl.Weibull(2.0, x)
    yield lambda x: jl.Weibull.fix(scale=x)
    yield lambda x: jl.loglik("exponential", {"rate": x}, [1.0, 2.0])


@pytest.mark.parametrize("use", list(uses()))
def test_parameters_and_limits(use):
    for value in (MASKED, np.ma.masked, *NOT_NUMBERS):
        with pytest.raises(ValueError, match="must be"):
            use(value)


@pytest.mark.parametrize("name", sorted(set(jl.properties.__all__) - {"table"}))
def test_every_number_that_a_property_takes(name):
    function = getattr(jl.properties, name)
    arguments = {k: p for k, p in inspect.signature(function).parameters.items() if p.kind != p.KEYWORD_ONLY}
    valid = {key: D if "Distribution" in str(p.annotation) else 1.0 for key, p in arguments.items()}
    for key in (key for key, value in valid.items() if value is not D):
        for value in (np.ma.array([1.0], mask=True), *NOT_NUMBERS):
            with pytest.raises(ValueError, match=r"must be.*but is (?!1\.$)"):
                function(*(valid | {key: value}).values())
