"""Turn uniform numbers into log lifetimes."""

from dataclasses import dataclass

import numpy as np

from jaxsurv._errors import DataError
from jaxsurv.models._distribution import Distribution
from jaxsurv.models._law import Law
from jaxsurv.numerics._precision import Floats, in_float64
from jaxsurv.simulation._quantiles import LANES, PROBABILITIES, log_quantiles


@dataclass(frozen=True, eq=False)
class Lifetimes:
    """A law to draw from.

    Attributes:
        table: The log quantiles of `PROBABILITIES`; inf within a cured share.
        cured: The share that never fails.
    """

    law: Law
    theta: Floats
    table: Floats
    cured: float

    @classmethod
    def of(cls, distribution: Distribution) -> "Lifetimes":
        law, theta = distribution.model._law, distribution._theta
        cured = float(np.exp(distribution._evaluator.log_cured))
        table = _log_quantile(law, theta, PROBABILITIES, None, cured)
        if not np.all(np.isfinite(table) | (cured >= 1 - PROBABILITIES)) or not np.isfinite(table[0]):
            raise DataError(
                f"Samples cannot be drawn from {label(distribution)}: some of its quantiles are not "
                "finite numbers. Check the parameter values, and that the law is a survival function there."
            )
        return cls(law, theta, table, cured)

    def log_quantile(self, uniforms: Floats) -> Floats:
        """The log lifetimes at these probabilities, of any shape."""
        return _log_quantile(self.law, self.theta, uniforms, self.table, self.cured)

    def probes(self) -> list[float]:
        """Log quantiles at fixed shares of those who fail, by which a checkpoint knows the law."""
        shares = 1 / (1 + np.exp(-np.arange(-10.0, 11.0)))
        return [float(x) for x in self.log_quantile(shares * (1 - self.cured))]


@in_float64
def _log_quantile(law: Law, theta: Floats, uniforms: Floats, table: Floats | None, cured: float) -> Floats:
    if cured:
        never = 1 - uniforms <= cured
        found = _log_quantile(law, theta, np.where(never, (1 - cured) / 2, uniforms), table, 0.0)
        return np.where(never, np.inf, found)
    flat = uniforms.reshape(-1)
    tiled = (np.pad(flat, (0, -flat.size % LANES), "edge") if flat.size % LANES else flat).reshape(-1, LANES)
    found = log_quantiles(law, tiled, np.tile(theta, (len(tiled), 1)), table)
    return found.reshape(-1)[: flat.size].reshape(uniforms.shape)


def log_quantile_by_row(law: Law, theta: Floats, uniforms: Floats) -> Floats:
    """The log lifetimes of `uniforms[samples, n]`, each sample at its own row of `theta`."""
    samples, n = uniforms.shape
    table = None if law.inverse else _log_quantile(law, np.median(theta, axis=0), PROBABILITIES, None, 0.0)
    tiled = np.pad(uniforms, ((0, 0), (0, -n % LANES)), "edge").reshape(-1, LANES)
    found = log_quantiles(law, tiled, np.repeat(theta, len(tiled) // samples, axis=0), table)
    return found.reshape(samples, -1)[:, :n]


def label(distribution: Distribution) -> str:
    """A distribution as it is named in tables: weibull(shape=1.5, scale=2)."""
    values = ", ".join(f"{name}={value:g}" for name, value in distribution.params.items())
    return f"{distribution.model.name}({values})"
