"""Censoring schemes, Monte Carlo studies, the bootstrap and checkpoints."""

from jaxsurv.simulation import censoring
from jaxsurv.simulation._critical import critical_values
from jaxsurv.simulation._simulate import simulate
from jaxsurv.simulation._study import Study

__all__ = ["Study", "censoring", "critical_values", "simulate"]
