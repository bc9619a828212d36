"""Families from text such as `marshall_olkin(weibull(shape=2))`, which is parsed and never evaluated."""

import inspect
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from jaxlife import generators
from jaxlife.catalogue import registry
from jaxlife.catalogue.family import Family
from jaxlife.errors import unknown_name

_DEEPEST = 20
_CALL = re.compile(r"([^(),=]+)\((.*)\)", re.DOTALL)
_SETTING = re.compile(r"(\w+)\s*=(.*)", re.DOTALL)
_FORM = "Write a name, or a generator around one, such as marshall_olkin(weibull)."


class Names(NamedTuple):
    """A user's own families and generators, which come before the built-in ones."""

    families: Mapping[str, Family] = {}
    generators: Mapping[str, Callable[..., Any]] = {}


def split_list(text: str) -> list[str]:
    """Split at the commas that are outside brackets."""
    parts, depth = [""], 0
    for symbol in text:
        depth += (symbol == "(") - (symbol == ")")
        if depth < 0:
            break
        if depth > _DEEPEST:
            raise ValueError(f"a family may be nested at most {_DEEPEST} deep.")
        if symbol == "," and not depth:
            parts.append("")
        else:
            parts[-1] += symbol
    if depth:
        raise ValueError(f"the brackets in {text!r} do not match. {_FORM}")
    return [part.strip() for part in parts]


def parse_family(text: str, own: Names | None = None) -> Family:
    """A name, or `generator(family, ...)`. In either's brackets, `name=number` fixes a parameter."""
    own, text = own or Names(), text.strip()
    if len(split_list(text)) > 1:
        raise ValueError(f"{text!r} is a list, but one family is needed.")
    if not re.search("[()=]", text):
        return _named(text, own)
    if not (call := _CALL.fullmatch(text)):
        raise ValueError(f"cannot read the family {text!r}. {_FORM}")
    if again := re.fullmatch(r"(.*\))\s*\(([^()]*=[^()]*)\)", text, re.DOTALL):  # as fixed families print
        return _fixed(parse_family(again[1], own), _settings(split_list(again[2])))
    name, arguments = call[1].strip(), split_list(call[2]) if call[2].strip() else []
    settings = _settings([each for each in arguments if _SETTING.fullmatch(each)])
    inner = [each for each in arguments if not _SETTING.fullmatch(each)]
    if not inner:
        return _fixed(_named(name, own), settings)
    return _generated(name, inner, settings, own)


def _generated(name: str, inner: list[str], settings: dict[str, str], own: Names) -> Family:
    known = known_generators(own)
    if (generator := _find(name, own.generators) or _find(name, known)) is None:
        raise ValueError(unknown_name("generator", name, known))
    signature = inspect.signature(generator)
    # An argument with a plain default, such as the link of tx, is an option and not a family.
    options = {
        p.name: p.default for p in signature.parameters.values() if type(p.default) in (str, int, float)
    }
    try:
        bound = signature.bind(*inner, **{key: settings.pop(key) for key in list(settings) if key in options})
    except TypeError as error:
        raise ValueError(f"{name} takes ({', '.join(signature.parameters)}): {error}.") from None
    for key, given in bound.arguments.items():
        if key in options:
            bound.arguments[key] = given if isinstance(options[key], str) else _number(key, given)
        elif isinstance(given, tuple):
            bound.arguments[key] = tuple(parse_family(each, own) for each in given)
        else:
            bound.arguments[key] = parse_family(given, own)
    try:
        family = generator(*bound.args, **bound.kwargs)
    except Exception as error:  # a function in a user's file can raise anything
        raise ValueError(f"{name} cannot make a family of {', '.join(inner)}: {error}") from None
    if not isinstance(family, Family):
        raise ValueError(f"{name} is not a generator: it returned a {type(family).__name__}, not a family.")
    return _fixed(family, settings)


def known_generators(own: Names) -> dict[str, Callable[..., Any]]:
    """The generators that an expression may use."""
    built_in = {name: getattr(generators, name) for name in generators.__all__ if name != "from_cdf"}
    return built_in | dict(own.generators)


def _named(name: str, own: Names) -> Family:
    if (found := _find(name, own.families)) is not None:
        return found
    try:
        return registry.family(name)
    except ValueError:
        if _find(name, known_generators(own)):
            raise ValueError(f"{name} is a generator, so it needs a family: {name}(weibull).") from None
        if own.families:
            raise ValueError(unknown_name("family", name, [*own.families, *registry.families()])) from None
        raise


def _find(name: str, known: Mapping[str, Any]) -> Any:
    """By its exact name, or else in any case and spelling."""

    def key(text: str) -> str:
        return re.sub(r"[\s_-]", "", text.lower()).replace("ized", "ised")

    return known.get(name) or next((value for each, value in known.items() if key(each) == key(name)), None)


def _settings(texts: list[str]) -> dict[str, str]:
    settings: dict[str, str] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        if name in settings:
            raise ValueError(f"the family gives {name} twice.")
        settings[name] = value
    return settings


def _fixed(family: Family, settings: Mapping[str, str]) -> Family:
    return family.fix(**{name: _number(name, text) for name, text in settings.items()})


def _number(name: str, text: str) -> float:
    try:
        return int(text) if text.isdecimal() and len(text) < 10 else float(text)
    except ValueError:
        raise ValueError(f"in a family, {name} must be a number, but is {text!r}.") from None
