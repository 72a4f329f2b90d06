"""The log posterior of one sample of any family, inside a kernel: at many points, or with its curvature."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsurv.estimation._bayes.chart import FARTHEST, Chart, Charted
from jaxsurv.estimation._bayes.prior import Belief, log_prior
from jaxsurv.estimation._data import Data, Rows
from jaxsurv.estimation._likelihood import log_likelihood
from jaxsurv.estimation._local.derivatives import Sums, summed
from jaxsurv.estimation._local.walls import outermost
from jaxsurv.models._support.ends import may_cure, trial_values
from jaxsurv.numerics._batching import each_entry, each_pair, lanes_of, power_below
from jaxsurv.numerics._compile import kernel, namespace
from jaxsurv.numerics._cpu.lowering import accelerated
from jaxsurv.numerics._precision import AnyArray
from jaxsurv.numerics._tuning import QUICK, tuning

_HALVINGS = 66
_TILE = 2048
"""Points times rows. XLA hands a larger sum to a library that takes longer than the law itself."""


class Posed(NamedTuple):
    """A block of samples under a prior. `ends` is (samples, parameters, 2), since the data may move them."""

    data: Data
    numbers: AnyArray
    ends: AnyArray


class _Unit(NamedTuple):
    row: Rows
    design: tuple[Array, ...] | None
    weight: AnyArray


class LogPosterior:
    """That of sample `index`, in the coordinates of the charts."""

    def __init__(self, belief: Belief, posed: Posed, index: Array | int) -> None:
        (rows, self.ends), design = lanes_of((posed.data.rows, posed.ends), index), posed.data.design
        self._belief, self._numbers = belief, jnp.asarray(posed.numbers)
        self._units = _Unit(rows, None if design is None else tuple(design.T), rows.weight.astype(float))
        self.family, self.weight = belief.family, jnp.sum(self._units.weight)

    def places(self, x: Sequence[Array] | Array) -> list[Charted]:
        return [chart.at(*own) for chart, *own in zip(self._belief.charts, x, self.ends, strict=True)]

    def theta(self, x: Sequence[Array] | Array) -> Array:
        return jnp.stack([place.value for place in self.places(x)])

    def log_prior(self, places: Sequence[Charted]) -> Array:
        return log_prior(self._belief, self._numbers, places)

    def _log_likelihood(self, unit: _Unit, theta: Sequence[Array]) -> Array:
        family = self.family
        if not self._belief.with_data:
            return jnp.zeros_like(unit.weight)
        if unit.design is None:
            return log_likelihood(family.row, unit.row, family.slots(theta, None))  # type: ignore[arg-type]
        slots = family.slots(jnp.stack(theta), jnp.stack(unit.design)[None])
        return log_likelihood(family.row, unit.row, [jnp.reshape(slot, ()) for slot in slots])

    def log_likelihood(self, theta: Array) -> Array:
        terms = jax.vmap(self._log_likelihood, (0, None))(self._units, tuple(theta))
        return jnp.sum(self._units.weight * terms)

    def in_order(self, theta: Sequence[Array]) -> Any:
        """Interchangeable parts keep the order that a fit gives them."""
        if (ordered := self.family.law.ordered) is None:
            return True
        return jnp.all(jnp.stack(ordered(*theta)) == jnp.stack(theta))

    def curved(
        self, x: Array, unrolled: bool, beside: Callable[[list[Charted]], Array] | None = None
    ) -> Sums:
        """The value, the gradient and minus the Hessian. `beside` replaces the prior and the Jacobian."""

        def term(unit: _Unit, at: Sequence[Array]) -> Array:
            places = self.places(at)
            rest = beside(places) if beside else self._beside(places)
            return self._log_likelihood(unit, [place.value for place in places]) + rest / self.weight

        return summed(term, self._units, x, hessian=True, unrolled=unrolled)

    def _beside(self, places: list[Charted]) -> Array:
        return self.log_prior(places) + sum(place.log_slope for place in places)

    def at(self, x: Array) -> Array:
        """The values at the points (parameters, count); -inf where the law or the prior has none."""

        def prepared(*point: Array) -> tuple[Array, tuple[Array, ...]]:
            places = self.places(point)
            theta = tuple(place.value for place in places)
            # Past the last float the likelihood stays as it is, and this prior would never end.
            near = [
                abs(at) < FARTHEST
                for at, kind in zip(point, self._belief.kinds, strict=True)
                if kind == "reciprocal"
            ]
            counts = functools.reduce(jnp.logical_and, near, self.in_order(theta))
            return jnp.where(counts, self._beside(places), -np.inf), theta

        def sums(units: _Unit, theta: tuple[Array, ...]) -> Array:
            terms = each_pair(lambda at, unit: unit.weight * self._log_likelihood(unit, at), theta, units)
            return jnp.sum(terms, axis=1)

        if tuning() == QUICK:
            value, theta = each_entry(prepared, *x)
            value += sums(self._units, theta)
        else:
            value, theta = accelerated(jax.vmap(prepared))(*x)
            width = min(power_below(_TILE // len(self._units.weight)), x.shape[1])
            tiles = tuple(column.reshape(-1, width) for column in theta)
            value += lax.map(lambda tile: accelerated(sums)(self._units, tile), tiles).ravel()
        return jnp.where(value < np.inf, value, -np.inf)


@functools.partial(kernel, static_argnames="belief")
def log_posterior(belief: Belief, posed: Posed, x: Array) -> Array:
    """`LogPosterior.at` for a block of one."""
    return LogPosterior(belief, posed, 0).at(x)


def coordinates_of(charts: tuple[Chart, ...], theta: AnyArray, ends: AnyArray) -> AnyArray:
    """For vectors (samples, starts, parameters). An entry outside its range goes to the range's middle."""
    xp = namespace(theta, ends)
    x = xp.stack(
        [chart.coordinate(theta[..., j], ends[:, j].T[..., None]) for j, chart in enumerate(charts)], -1
    )
    found: AnyArray = xp.where(xp.isfinite(x), x, 0.0)
    return found


def posed_for(belief: Belief, numbers: AnyArray, ends: AnyArray, data: Data) -> Posed:
    if belief.walls:
        return Posed(data, numbers, _within_walls(belief, data.rows, ends))
    return Posed(data, numbers, namespace(ends).broadcast_to(ends, (len(data.rows.weight), *ends.shape)))


@functools.partial(kernel, static_argnames="belief")
def _within_walls(belief: Belief, rows: Rows, ends: Array) -> Array:
    """For each sample, the `ends` of the ranges that keep its failures inside the support."""
    law, whole = belief.family.law, belief.whole
    with jax.ensure_compile_time_eval():
        may_cure(law)  # It is found once, and not inside a trace.
    trial, pairs = list(trial_values(law)[0]), [list(pair) for pair in ends]

    def wall(side: int, index: int, end: int, time: Array) -> Array:
        def halved(_: Array, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
            value = whole[index].at(middle := sum(bracket) / 2, ends[index]).value
            theta = [value if place == index else jnp.asarray(entry) for place, entry in enumerate(trial)]
            holds = (law.ends(*theta)[side] > time) == side
            return jnp.where(holds, middle, bracket[0]), jnp.where(holds, bracket[1], middle)

        inside = jnp.asarray(-FARTHEST if end else FARTHEST)
        return jnp.asarray(
            whole[index].at(lax.fori_loop(0, _HALVINGS, halved, (inside, -inside))[0], ends[index]).value
        )

    times = jnp.exp(outermost(law, rows))
    for side, index, end in belief.walls:
        pairs[index][end] = each_entry(functools.partial(wall, side, index, end), times[:, side])
    columns = [jnp.broadcast_to(end, len(times)) for pair in pairs for end in pair]
    return jnp.stack(columns, axis=1).reshape(len(times), -1, 2)
