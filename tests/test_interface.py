"""Released names and arguments stay, and each is documented."""

import inspect
from pathlib import Path

import jaxlife as jl
from jaxlife.inference.many import ManyFits
from jaxlife.inference.single import SingleFit

RELEASED = Path(__file__).parent / "fixtures" / "interface.txt"


def public():
    for name in jl.__all__:
        value = getattr(jl, name)
        yield name, value
        if inspect.ismodule(value):
            yield from ((f"{name}.{member}", getattr(value, member)) for member in value.__all__)
        elif inspect.isclass(value) and not issubclass(value, Exception):
            owners = [value, *(base for base in value.__bases__ if base in (ManyFits, SingleFit))]
            members = (m for owner in owners for m in vars(owner) if not m.startswith(("_", "tree_")))
            yield from ((f"{name}.{member}", getattr(value, member)) for member in members)


def interface():
    """A line for each name, and one for each argument with its position if it has one."""
    for name, value in public():
        yield name
        if (callable(value) and inspect.isroutine(value)) or value is jl.Sample:
            for position, argument in enumerate(inspect.signature(value).parameters.values()):
                yield f"{name}({argument.name})"
                if argument.kind <= argument.POSITIONAL_OR_KEYWORD:
                    yield f"{name}({argument.name} at {position})"


def test_the_interface_is_the_released_one():
    """Add lines to the fixture for what is new. Never remove one."""
    assert set(interface()) == set(RELEASED.read_text().splitlines())


def test_every_public_name_is_documented():
    assert [name for name, value in public() if not isinstance(value, str) and not value.__doc__] == []
    reference = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in jl.__all__ if f"jl.{name}" not in reference] == [
        name
        for name in jl.__all__
        if name == "__version__" or name in set(jl.families()) - {"Weibull", "RFWE"}
    ]
