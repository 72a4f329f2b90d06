"""Plots of fits, laws and studies. Each draws on `ax=`, or on a new figure, and returns the axes."""

from jaxsurv.report._plots._curves import density as density
from jaxsurv.report._plots._curves import hazard as hazard
from jaxsurv.report._plots._curves import incidence as incidence
from jaxsurv.report._plots._curves import survival as survival
from jaxsurv.report._plots._diagnostics import cells as cells
from jaxsurv.report._plots._diagnostics import pp as pp
from jaxsurv.report._plots._diagnostics import profile as profile
from jaxsurv.report._plots._diagnostics import qq as qq
from jaxsurv.report._plots._diagnostics import ttt as ttt
from jaxsurv.report._plots._paper import probability as probability
from jaxsurv.report._plots._posterior import posterior as posterior
from jaxsurv.report._plots._regression import coefficients as coefficients
from jaxsurv.report._plots._regression import groups as groups
from jaxsurv.report._plots._regression import residuals as residuals
from jaxsurv.report._plots._shapes import shapes as shapes
from jaxsurv.report._plots._studies import bias as bias
from jaxsurv.report._plots._studies import coverage as coverage
from jaxsurv.report._plots._studies import mse as mse
from jaxsurv.report._plots._studies import power as power
from jaxsurv.report._plots._studies import sampling_distribution as sampling_distribution
from jaxsurv.report._plots._studies import size as size

__all__ = [name for name in dir() if not name.startswith("_")]
