"""Censoring schemes, Monte Carlo studies, the bootstrap and checkpoints."""

from jaxsurv.simulation import censoring

__all__ = ["censoring"]
