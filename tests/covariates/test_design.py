"""Tables and formulas: formulaic's own design, with nothing dropped, guessed or run."""

import formulaic
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings, strategies as st

from jaxlife.covariates.design import Design
from jaxlife.covariates.frame import Frame
from jaxlife.errors import DataError

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "age": RNG.normal(50, 5, 30),
        "sex": RNG.choice(["m", "f"], 30),
        "my dose": RNG.random(30),
        "stage": RNG.integers(1, 4, 30),
    }
)


def learn(formula, table=TABLE):
    return Design.learn(Frame(table), formula, {})


@pytest.mark.parametrize(
    "formula",
    [
        "age * sex + log(`my dose`)",
        "(age + sex + C(stage))**2",
        "sex / age + np.sqrt(age) + I(age**2 / 2 - 1) + {age > 50}",
        "poly(age, 2) + bs(`my dose`, df=4) + scale(stage):center(age)",
        "C(sex, contr.treatment('m')) + C(stage, contr.sum) + Q('my dose')",
    ],
)
def test_the_design_is_formulaics_and_is_remembered_for_new_rows(formula):
    (design, matrix), expected = learn(formula), formulaic.model_matrix(formula, TABLE, context={})
    assert design.names == list(expected)[1:]
    assert pytest.approx(np.asarray(expected, float)[:, 1:]) == matrix.T
    assert design.matrix(Frame(TABLE.iloc[3].to_dict()))[:, 0] == pytest.approx(matrix[:, 3])


def test_every_kind_of_table_gives_the_same_design():
    columns = {"x0": [1, 2, 4], "x1": ["low", "high", "low"], "x2": [True, False, False]}
    rows = list(map(list, zip(*columns.values(), strict=True)))
    records = [dict(zip(columns, row, strict=True)) for row in rows]
    for table in (columns, pd.DataFrame(columns).convert_dtypes(), pl.DataFrame(columns), rows, records):
        design, matrix = learn(None, table)
        assert (design.names, matrix.tolist()) == (
            ["x0", "x1[T.low]", "x2"],
            [[1, 2, 4], [1, 0, 1], [1, 0, 0]],
        )
    for ordered in (
        pd.Categorical(columns["x1"], ["low", "unused", "high"]),
        pl.Series(columns["x1"], dtype=pl.Enum(["low", "high"])),
    ):
        assert learn(None, {"x": ordered})[0].names == ["x[T.high]"]


def test_arrhenius_is_in_reciprocal_electronvolts():
    assert learn("arrhenius(c)", {"c": [25.0]})[1].item() == pytest.approx(1 / (8.617333262e-5 * 298.15))


def spoilt(name, value):
    return TABLE.assign(**{name: [*TABLE[name][:4], value, *TABLE[name][5:]]})


@pytest.mark.parametrize(
    ("formula", "table", "message"),
    [
        ("age", spoilt("age", np.nan), "row 5 .*'age' is missing"),
        ("I(age > 50)", spoilt("age", np.inf), "row 5 .*'age' is inf"),
        ("sex", spoilt("sex", None), "row 5 .*'sex' is missing"),
        ("sex", spoilt("sex", " "), "row 5 .*'sex' is missing"),
        ("x", {"x": np.ma.masked_array([1.0, 2.0], [0, 1])}, "row 2 .*missing"),
        ("stage", spoilt("stage", "n/k"), "row 5 .*'n/k' among numbers"),
        ("age", TABLE.astype(str), "numbers as text"),
        ("log(stage - 1)", TABLE, "is -inf"),
        ("agee", TABLE, "Did you mean 'age'"),
        ("logg(age)", TABLE, "Did you mean 'log'"),
        ("log(sex)", TABLE, "needs plain numbers"),
        ("I(age^2)", TABLE, r"write \*\*"),
        ("time ~ age", TABLE, "right-hand side alone"),
        ("age - 1", TABLE, "removes the intercept"),
        ("(age + sex)**40", TABLE, "too many interactions"),
        ("poly(age, 99999)", TABLE, "more than 50"),
        ("I(9**9**9**9 * age)", TABLE, "is inf"),
        ("I(age.__class__)", TABLE, "unknown covariate"),
        ("I([x for x in age])", TABLE, "only arithmetic"),
        (None, TABLE.assign(unit=[f"u{i}" for i in range(30)]), "unit has 30 levels .* ids"),
        (None, TABLE.assign(patient_id=range(30)), "'patient_id' looks like a column of ids"),
        (None, TABLE.assign(site="x"), "site is constant"),
        (None, TABLE.assign(day=pd.date_range("2020", periods=30)), "convert them to plain numbers"),
        (None, {"a": [1, 2], "b": [1]}, "lengths must match"),
    ],
)
def test_what_is_wrong_is_named(formula, table, message):
    with pytest.raises(DataError, match=message):
        learn(formula, table)


@pytest.mark.parametrize("row", [{"sex": "x", "stage": 1}, {"sex": "m", "stage": 4}])
def test_an_unseen_level_is_never_the_base(row):
    with pytest.raises(DataError, match="unknown level"):
        learn("sex + C(stage)")[0].matrix(Frame(row))


PIECES = [
    "age",
    "sex",
    "`my dose`",
    "log(",
    "C(",
    "I(",
    "poly(",
    "np.",
    "2",
    "'m'",
    *'+-*:/^()[]{},.`"=<|~',
    "**",
    " ",
]


@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(st.lists(st.sampled_from(PIECES), max_size=8).map("".join))
def test_any_text_gives_a_finite_design_or_a_data_error(formula):
    try:
        design, matrix = learn(formula)
    except DataError:
        return
    assert matrix.shape == (len(design.names), 30) and np.isfinite(matrix).all()
