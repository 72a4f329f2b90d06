"""The usual tables of a paper on a new law, composed from the public calls."""

from jaxsurv.exploration._explore import explore
from jaxsurv.exploration._result import Exploration

__all__ = ["Exploration", "explore"]

# The private modules that other layers may import.
_SHARED = """
    _cautions _result
"""
