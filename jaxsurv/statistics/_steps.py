"""The Kaplan-Meier estimate of many sorted samples at once, one step a unit."""

import numpy as np

from jaxsurv.numerics._precision import Flags, Floats


def survival_steps(event: Flags) -> Floats:
    """The estimate before the first unit and after each one: n + 1 columns.

    Tied failures take a step each, and together make the usual one.
    """
    count, n = event.shape
    survival = np.ones((count, n + 1))
    np.cumprod(1.0 - event / np.arange(n, 0, -1), axis=1, out=survival[:, 1:])
    return survival
