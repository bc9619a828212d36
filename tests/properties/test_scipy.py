"""The table of conversions in the documentation, evaluated as it is printed."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import jaxlife as jl

PAGE = (Path(__file__).parents[2] / "docs" / "families.md").read_text(encoding="utf-8")
CONVERSIONS = re.findall(r"^\| `(\w+)` \| `(stats\.[^`]+)` \|", PAGE, re.MULTILINE)


def test_the_page_lists_everything():
    assert len(CONVERSIONS) == 19
    for name in (*jl.families(), *set(jl.generators.__all__) - {"from_cdf"}):
        assert re.search(rf"`{name}[`(]", PAGE), name


@pytest.mark.parametrize("name, expression", CONVERSIONS)
def test_scipy_gives_the_same_distribution(name, expression):
    family = jl.family(name)
    values = dict(zip(family.parameters, (2.7, 0.6, 1.9), strict=False))
    d, theirs = family(**values), eval(expression, {"stats": stats, "exp": np.exp, "sqrt": np.sqrt}, values)
    x = d.ppf([0.01, 0.4, 0.95])
    assert d.cdf(x) == pytest.approx(theirs.cdf(x), rel=1e-10)
    assert d.pdf(x) == pytest.approx(theirs.pdf(x), rel=1e-10)
