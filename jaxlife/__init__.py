"""Parametric lifetime distributions on JAX: compose, fit, compare and simulate.

The public interface is what `__init__.pyi` lists. Every other module is internal.
"""

import lazy_loader as _lazy_loader

# Names load on first use, so that `jaxlife --help` does not wait for JAX.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
