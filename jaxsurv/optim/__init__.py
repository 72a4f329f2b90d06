"""Barzilai-Borwein and Newton steps, and the loop that owns stopping. Knows no statistics."""

from jaxsurv.optim._barzilai_borwein import barzilai_borwein

__all__ = ["barzilai_borwein"]

# The private modules that other layers may import.
_SHARED = """
    _barzilai_borwein _box _interface _loop _newton _valley
"""
