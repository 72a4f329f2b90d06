"""Parameters and quantities as the targets of a posterior.

Each has a *position*: a real number that rises with it, and on which it is about normal.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv.estimation._areas import log_mean
from jaxsurv.estimation._bayes.chart import Chart
from jaxsurv.estimation._bayes.density import LogPosterior, Posed
from jaxsurv.estimation._bayes.prior import Belief
from jaxsurv.estimation._forms import log_time_at
from jaxsurv.estimation._local.problem import take
from jaxsurv.estimation._quantity import OfRow, Quantity, Survival
from jaxsurv.estimation._terms import At
from jaxsurv.estimation._uncertainty.gauges import Dial, Gauge
from jaxsurv.models._constraints import Linear
from jaxsurv.numerics._batching import each_entry
from jaxsurv.numerics._compile import kernel, namespace
from jaxsurv.numerics._precision import AnyArray


class Mark(NamedTuple):
    """The numbers of one target, or along a first axis those of several. `ends` are those of its range."""

    at: At
    own: AnyArray
    ends: AnyArray

    @classmethod
    def of(cls, points: Dial) -> "Mark":
        return cls(points.at, points.own, np.stack([points.lowest, points.highest], axis=1).astype(float))


class Readout(NamedTuple):
    """A target's static part: an `entry` of the fitted vector on its `chart`, or a quantity's `gauge`."""

    entry: int = 0
    chart: Chart | None = None
    gauge: Gauge | None = None

    @property
    def may_be_infinite(self) -> bool:
        """Whether it counts as infinite where it is no number, as the mean of a heavy tail is not."""
        function = self.gauge and self.gauge.function
        return isinstance(function, OfRow) and function.form in (log_mean, log_time_at)

    @property
    def scale(self) -> "Readout":
        """Just what `shown` depends on."""
        return Readout(0, self.chart, self.gauge and self.gauge._replace(function=None))

    def _range(self) -> tuple[Chart | None, Any]:
        """That of the quantity's form, unless the form is its own coordinate."""
        assert self.gauge is not None
        ends = (allowed := self.gauge.allowed[0]).lower, allowed.upper
        return None if isinstance(allowed, Linear) else Chart.of(*ends), np.array(ends, float)

    def _position(self, density: LogPosterior, mark: Mark, theta: Array) -> Any:
        assert self.gauge is not None and self.gauge.function is not None
        (chart, ends), found = self._range(), self.gauge.function(density.family, mark.at, theta)
        return (-1 if self.gauge.falling else 1) * (chart.coordinate(found, ends) if chart else found)

    def positions(self, density: LogPosterior, mark: Mark, x: Array) -> Any:
        """At the coordinates (parameters, count), in a kernel."""
        if self.gauge is None:
            return x[self.entry]
        return each_entry(lambda *at: self._position(density, mark, density.theta(at)), *x)

    def value(self, density: LogPosterior, mark: Mark, theta: Array) -> tuple[Any, Any]:
        """As `shown`, from one fitted vector, in a kernel."""
        if self.gauge is None:
            return theta[self.entry], jnp.log(abs(theta[self.entry]))
        return self.shown(mark, self._position(density, mark, theta))

    def shown(self, mark: Mark, position: Any) -> tuple[Any, Any]:
        """The values, and the logs of their sizes, which hold where a value overflows or underflows."""
        if self.gauge is None:
            assert self.chart is not None
            return self.chart.at(position, mark.ends)[:2]
        xp, (chart, ends) = namespace(position), self._range()
        form = -position if self.gauge.falling else position
        value = self.gauge.shown(mark.own, chart.at(form, ends).value if chart else form)
        if chart is None and self.gauge.shown in (Quantity._shown, Survival._shown):
            return value, -xp.exp(form) if self.gauge.falling else form
        return value, xp.log(abs(value))


@functools.partial(kernel, static_argnames=("belief", "reading"))
def positions_of(belief: Belief, reading: Readout, posed: Posed, mark: Mark, x: Array) -> Any:
    """`Readout.positions` for a block of one."""
    return reading.positions(LogPosterior(belief, posed, 0), mark, x)


class Target(NamedTuple):
    label: str
    reading: Readout
    mark: Mark


def targets_of(labels: Sequence[str], gauge: Gauge, points: Dial) -> list[Target]:
    marks = Mark.of(points)
    return [Target(label, Readout(gauge=gauge), take(marks, index)) for index, label in enumerate(labels)]


Group = tuple[Readout, Mark]
"""The targets of one reading, as a block takes them."""


def grouped(
    density: LogPosterior, belief: Belief, gauges: Sequence[Gauge], marks: Sequence[Mark]
) -> list[Group]:
    """In a kernel: each parameter, whose range may be its sample's own, and then each quantity."""
    entries = [
        (Readout(index, chart), Mark(None, jnp.zeros(1), density.ends[index : index + 1]))
        for index, chart in enumerate(belief.charts)
    ]
    return [*entries, *((Readout(gauge=gauge), own) for gauge, own in zip(gauges, marks, strict=True))]


def over(groups: Sequence[Group], function: Any) -> Any:
    """`function(reading, mark)` for every target, along a first axis."""
    found = [jax.vmap(functools.partial(function, reading))(marks) for reading, marks in groups]
    return jax.tree.map(lambda *parts: jnp.concatenate(parts), *found)
