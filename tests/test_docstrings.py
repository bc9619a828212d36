"""Each public function, class and family has an example that works after `import jaxlife as jl` alone."""

import dataclasses
import doctest
import inspect
import pickle
import pydoc
import re

import matplotlib
import matplotlib.pyplot as plt
import mpmath as mp
import pytest

import jaxlife as jl
from jaxlife.execution import cache
from tests import oracle
from tests.test_interface import public

CALLABLES = {name: value for name, value in public() if callable(value)}
CLASSES = [name for name, value in CALLABLES.items() if inspect.isclass(value)]


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """Undo what an example leaves behind: files, figures and the choice of a cache."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cache, "_chosen", None)
    matplotlib.use("Agg")
    yield
    plt.close("all")


# ArviZ 0.x announces its successor.
@pytest.mark.filterwarnings("ignore::FutureWarning:arviz")
@pytest.mark.parametrize("name", CALLABLES)
def test_the_example_gives_what_it_shows(name, scratch):
    if name.endswith("to_arviz"):
        pytest.importorskip("arviz")
    example = doctest.DocTestParser().get_doctest(CALLABLES[name].__doc__, {"jl": jl}, name, None, 0)
    assert any(name.rpartition(".")[2] in line.source for line in example.examples) or name in CLASSES
    report = []
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert attempted, f"jl.{name} has no example"
    assert not failed, "".join(report)


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_explains_its_fields(name):
    fields = [field for field in inspect.get_annotations(CALLABLES[name]) if not field.startswith("_")]
    assert [f for f in fields if not re.search(rf"`{f}`|^ +{f}: ", CALLABLES[name].__doc__, re.M)] == []


FUNCTIONS = {
    "exp": mp.exp,
    "log": mp.log,
    "Phi": mp.ncdf,
    "P": lambda a, x: mp.gammainc(a, 0, x, regularized=True),
    "I": lambda x, a, b: mp.betainc(a, b, 0, x, regularized=True),
}


def evaluated(doc, **values):
    """The value of a docstring's "F(x) = ..., with ... and ...", read as mathematics."""
    text = re.search(r"F\(x\) = (.*?)(, the |\.\n)", doc, re.DOTALL)[1]
    text = re.sub(r",?\s(with|and) ", ";", "F = " + text)
    text = re.sub(r"(?<=[\w)]) (?=[\w(])|(?<=\))(?=\()", "*", text).replace("^", "**")
    scope = FUNCTIONS | values
    for definition in reversed(text.split(";")):
        exec(definition, scope)
    return float(scope["F"])


@pytest.mark.parametrize("name", jl.families())
def test_a_family_shows_its_own_name_and_cdf(name):
    family = jl.family(name)
    shown = pydoc.render_doc(family, renderer=pydoc.plaintext)
    assert family.full_name in shown and "F(x) = " in shown
    values = dict(zip(family.parameters, map(mp.mpf, (0.7, 1.3, 0.4, 1.9)), strict=False))
    for x in map(mp.mpf, (0.6, 1.7)):
        expected = oracle.NAMED[name](x, *values.values())[0]
        assert evaluated(family.__doc__, x=x, **values) == pytest.approx(float(expected), rel=1e-12)


def test_a_formula_survives_pickling_but_does_not_pass_to_derived_families():
    copy = pickle.loads(pickle.dumps(jl.RFWE))
    assert (copy, copy.__doc__) == (jl.RFWE, jl.RFWE.__doc__)
    derived = [
        copy.fix(lam=1.0),
        jl.Weibull.rename(shape="k"),
        jl.generators.inverse(jl.Weibull),
        dataclasses.replace(jl.Weibull, name="other"),
        jl.properties.residual_life(jl.Weibull(2.0, 1.0), 1.0).family,
    ]
    assert {family.__doc__ for family in derived} == {jl.Family.__doc__}
