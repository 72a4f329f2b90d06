"""Samples, nonparametric estimates, file reading and bundled data sets."""

from jaxsurv.data import datasets
from jaxsurv.data._sample import Sample

__all__ = ["Sample", "datasets"]
