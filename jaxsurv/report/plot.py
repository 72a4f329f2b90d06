"""Plots of fits, laws and studies. Each draws on `ax=`, or on a new figure, and returns the axes."""

from jaxsurv.report._plots._curves import density, hazard, incidence, survival
from jaxsurv.report._plots._diagnostics import cells, pp, profile, qq, ttt
from jaxsurv.report._plots._paper import probability
from jaxsurv.report._plots._posterior import posterior
from jaxsurv.report._plots._regression import coefficients, groups, residuals
from jaxsurv.report._plots._shapes import shapes
from jaxsurv.report._plots._studies import bias, coverage, mse, power, sampling_distribution, size

__all__ = [
    "bias",
    "cells",
    "coefficients",
    "coverage",
    "density",
    "groups",
    "hazard",
    "incidence",
    "mse",
    "posterior",
    "power",
    "pp",
    "probability",
    "profile",
    "qq",
    "residuals",
    "sampling_distribution",
    "shapes",
    "size",
    "survival",
    "ttt",
]
