"""Parametric lifetime laws in JAX: write a law once, then fit, test, simulate and check it.

Names load on first use, so that importing the package is quick and changes no JAX setting.
`__init__.pyi` lists them.
"""

import lazy_loader

from jaxsurv import _garbage, _moved
from jaxsurv._version import __version__ as __version__

_moved.register()
_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__getattr__ = _garbage.no_collection()(_load)
