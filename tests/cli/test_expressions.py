"""A damaged family expression gives a ValueError or the family that it spells, and nothing else."""

import re

from hypothesis import given, settings, strategies as st

from jaxlife.cli.expressions import parse_family

WHOLE = [
    "marshall_olkin(weibull(shape=2))",
    "tx(lomax, power(gamma), link=odds)",
    "cure(mixture(weibull, lognormal(mu=-1), gamma))",
    "exponentiated(rayleigh)(a=0.5)",
]
JUNK = ["", *"(),=.-_ 0x\n\0é²٣", "nan", "1e999", "()", "weibull", "__import__('os')", "(" * 50]


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(WHOLE), st.integers(0, 50), st.integers(0, 6), st.sampled_from(JUNK))
def test_a_damaged_expression(whole, at, lost, junk):
    text = whole[:at] + junk + whole[at + lost :]
    try:
        family = parse_family(text)
    except ValueError as error:
        assert len(str(error)) > 20
        return
    assert parse_family(family.name).name == family.name
    spelt = re.sub(r"[\s_-]", "", text.lower())
    assert all(word in spelt for word in re.findall("[a-z]{4,}", family.name.lower()))
