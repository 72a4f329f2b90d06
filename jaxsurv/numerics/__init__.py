"""Log-space helpers, special functions, root finding and quadrature."""

from jaxsurv.numerics._logspace import log1mexp

__all__ = ["log1mexp"]

# The private modules that other layers may import.
_SHARED = """
    _batching _compile _cpu.lowering _devices _digest _forward _integral _jets _linear _logspace _precision
    _quadrature _quotients _roots _sorting _special.bessel _special.beta _special.exponential_integral
    _special.gamma _special.lambert _special.log_gamma _special.normal _tails _tuning _user.cuts
    _user.function _user_arrays
"""
