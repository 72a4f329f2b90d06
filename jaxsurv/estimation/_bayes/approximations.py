"""Lindley's and Tierney and Kadane's approximations, in the law's own parameters, as authors derive them."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv._errors import unknown_name
from jaxsurv.estimation._bayes.chart import Charted
from jaxsurv.estimation._bayes.density import LogPosterior, Posed
from jaxsurv.estimation._bayes.marginal import tilted
from jaxsurv.estimation._bayes.prior import Belief
from jaxsurv.estimation._bayes.targets import grouped, over
from jaxsurv.estimation._bayes.walk import Spot, walked
from jaxsurv.estimation._forms import with_gradient
from jaxsurv.estimation._uncertainty.gauges import Gauge
from jaxsurv.numerics._batching import each_lane
from jaxsurv.numerics._compile import kernel
from jaxsurv.numerics._linear import invert_definite, times

APPROXIMATIONS = {
    "lindley": "Lindley's approximation",
    "tierney-kadane": "Tierney and Kadane's approximation",
}
_TURNS, _LARGEST_VARIANCE = 30, 1e6


def checked_approximation(name: object) -> str | None:
    if name is not None and not (isinstance(name, str) and name in APPROXIMATIONS):
        raise unknown_name("approximation", name, APPROXIMATIONS)
    return name


def _summit(
    density: LogPosterior, start: Array, beside: Callable[[list[Charted]], Array]
) -> tuple[Array, Array]:
    """The parameters at a maximum, and the log of Laplace's integral over them. NaN if there is none."""
    zero = jnp.zeros((), float)
    trail = walked(
        lambda x: density.curved(x, False, beside), _TURNS, start, jnp.zeros_like(start), zero, zero
    )
    spot: Spot = jax.tree.map(lambda array: array[-1], trail.spot)
    found = jnp.where((spot.gain < 1e-9) & (jnp.max(spot.inverse) < _LARGEST_VARIANCE), 1.0, np.nan)
    places = density.places(jnp.asarray(spot.x + spot.step) * found)
    log_slope = sum(place.log_slope for place in places)
    return jnp.stack([place.value for place in places]), jnp.asarray(spot.height + log_slope)


@functools.partial(kernel, static_argnames=("belief", "name", "gauges"))
def approximated(
    belief: Belief,
    name: str,
    gauges: tuple[Gauge, ...],
    posed: Posed,
    marks: Any,
    tilts: Array,
    modes: Array,
    wanted: Array,
) -> Array:
    """The estimates (samples, targets, losses), of the parameters and then the quantities."""
    count, shape = len(wanted), (len(belief.charts) + sum(len(mark.own) for mark in marks), len(tilts))
    picks, tilts = np.repeat(np.eye(shape[0], dtype=bool), shape[1], axis=0), jnp.tile(tilts, (shape[0], 1))

    def chosen(density: LogPosterior, pick: Any, theta: Array) -> tuple[Array, Array]:
        found = over(
            grouped(density, belief, gauges, marks), lambda one, mark: one.value(density, mark, theta)
        )
        value, log_size = (jnp.sum(jnp.where(pick, each, 0.0)) for each in found)
        return value, log_size

    def log_of(density: LogPosterior, pick: Any, tilt: Array, theta: Array) -> Array:
        return jnp.asarray(tilted(tilt, *chosen(density, pick, theta)))

    def lindley(index: Array, start: Array) -> tuple[Array, Array]:
        density = LogPosterior(belief, posed, index)
        theta = _summit(density, start, lambda _: jnp.zeros(()))[0]

        def log_prior(at: Array) -> Array:
            pairs = zip(belief.charts, at, density.ends, strict=True)
            return density.log_prior(density.places([chart.coordinate(*own) for chart, *own in pairs]))

        second, third = with_gradient(jax.jacfwd(jax.jacfwd(density.log_likelihood)), theta)
        cov = invert_definite(-second, jnp.ones(theta.size, bool))[0]
        drift = times(cov, jax.jacfwd(log_prior)(theta) + jnp.sum(third * cov, axis=(1, 2)) / 2)

        def ratio(pick: Any, tilt: Array) -> tuple[Array, Array]:
            slope, bend = with_gradient(jax.jacfwd(functools.partial(log_of, density, pick, tilt)), theta)
            spread = jnp.sum((bend + slope * slope[:, None]) * cov) / 2
            return chosen(density, pick, theta)[0], 1 + jnp.sum(slope * drift) + spread

        return jax.vmap(ratio)(picks, tilts)

    def laplace(index: Array, start: Array, pick: Array, tilt: Array) -> tuple[Array, Array]:
        density = LogPosterior(belief, posed, index)

        def beside(places: list[Charted]) -> Array:
            return density.log_prior(places) + log_of(
                density, pick, tilt, jnp.stack([at.value for at in places])
            )

        theta, height = _summit(density, start, beside)
        return chosen(density, pick, theta)[0], height - log_of(density, pick, tilt, theta)

    if name == "lindley":
        value, ratio = each_lane(lindley, 1, wanted, np.arange(count), modes)
    else:
        # The first lane of each sample has no tilt, and gives the denominator.
        each = len(picks) + 1
        lanes = (
            jnp.tile(jnp.vstack([jnp.zeros_like(part[:1]), part]), (count, 1)) for part in (picks, tilts)
        )
        shared = (jnp.repeat(part, each, axis=0) for part in (wanted, np.arange(count), modes))
        value, height = (found.reshape(count, each) for found in each_lane(laplace, 1, *shared, *lanes))
        value, ratio = value[:, 1:], jnp.exp(height[:, 1:] - height[:, :1])
    rate, power = tilts.T
    powered = jnp.where(power == 1, ratio, jnp.exp(jnp.log(ratio) / power))
    return jnp.where(rate != 0, value + jnp.log(ratio) / rate, value * powered).reshape(count, *shape)
