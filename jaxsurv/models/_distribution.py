"""Stored pickles and other layers know `Distribution` by this module."""

from jaxsurv.models._model import Distribution as Distribution
