"""Log-space helpers, special functions, root finding and quadrature."""

from jaxsurv.numerics._logspace import log1mexp

__all__ = ["log1mexp"]
