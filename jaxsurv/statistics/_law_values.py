"""What the statistics need from a law, at one sample's estimate and along a vector of times."""

import jax
from jax import Array

from jaxsurv.estimation._local.derivatives import along
from jaxsurv.models._inversion import AtTimes
from jaxsurv.models._law import Law
from jaxsurv.numerics._cpu.lowering import accelerated
from jaxsurv.statistics._base import Case


def observed_tails(law: Law, case: Case) -> tuple[Array, Array]:
    """(log F, log S) at the observed times."""
    tails = accelerated(lambda log_t, *theta: jax.vmap(lambda x: law.tails(x, *theta))(log_t))
    return tails(case.log_time, *case.theta)


def gradient(law: Law, term: str) -> AtTimes:
    """The derivative of "log_hazard" or "log_pdf" in each parameter."""

    def slopes(log_t: Array, *theta: Array) -> list[Array]:
        @jax.jit
        def values(*at: Array) -> Array:
            found: Array = jax.vmap(lambda x: getattr(law.terms(x, *at), term))(log_t)
            return found

        return [along(values, j)(*theta) for j in range(len(theta))]

    return slopes
