"""Parametric lifetime distributions on JAX: compose, fit, compare and simulate.

The public interface is what `__all__` lists here. Every other module is internal.
"""

import importlib as _importlib
import typing as _typing

from jaxlife._version import __version__ as __version__

if _typing.TYPE_CHECKING:
    from jaxlife import datasets as datasets
    from jaxlife.data.sample import Sample as Sample
    from jaxlife.errors import DataError as DataError

# Names load on first use, so that `jaxlife --help` does not wait for JAX.
_SUBMODULES = ("datasets",)
_EXPORTS = {
    "errors": "DataError FitWarning IntegrationWarning",
    "data.sample": "Sample",
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names.split()}

__all__ = [*_HOMES, *_SUBMODULES]  # noqa: PLE0604


def __getattr__(name: str) -> _typing.Any:
    if name in _SUBMODULES:
        return _importlib.import_module(f"jaxlife.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'jaxlife' has no attribute {name!r}")
    globals()[name] = getattr(_importlib.import_module(f"jaxlife.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
