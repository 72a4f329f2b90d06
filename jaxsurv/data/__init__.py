"""Samples, nonparametric estimates, file reading and bundled data sets. Each loads when it is first used."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

# The private modules that other layers may import.
_SHARED = """
    _causes _checks _coerce _covariates _incidence _lifetimes _nonparametric _parts _read _reading.cells
    _reading.options _sample _turnbull
"""
