"""The one loop that drives any optax optimiser, and decides when it has finished."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxsurv.numerics._batching import Iteration
from jaxsurv.numerics._linear import invert_definite, times
from jaxsurv.numerics._tuning import QUICK, tuning
from jaxsurv.optim._box import Box
from jaxsurv.optim._interface import Optimizer, with_extra_arguments
from jaxsurv.optim._newton import rounding

Objective = Callable[[Array], tuple[Array, Array, Array]]
"""x -> (value, gradient, curvature). The curvature is the Hessian, or a metric that stands in for it."""


class Stopping(NamedTuple):
    """When to stop. These are data to the compiled loop, so a change does not recompile."""

    distance: float
    """Success: the gradient's length in the curvature's metric is at most this..."""
    step: float
    """...and Newton's step is at most this in every variable. Towards an infimum at infinity the
    gradient vanishes too, but the step does not."""
    per_pivot: float
    """...and that length is at most this times the curvature's smallest pivot. Beside a curved ridge of
    equal minima the curvature looks definite, but its pivot shrinks with the gradient."""
    max_steps: int
    patience: int
    """Give up after this many steps without progress."""


class Solution(NamedTuple):
    """The point where the loop succeeded, or else the best one that it met."""

    x: Array
    value: Array
    gradient: Array
    curvature: Array
    free: Array
    """False for a variable that the gradient presses against its bound."""
    inverse: Array
    pivot: Array
    """The smallest relative pivot of the free curvature: positive when that is positive definite."""
    step: Array
    distance: Array
    converged: Array


class Ending(NamedTuple):
    """An optimiser's own finding that no minimum lies ahead."""

    reached: Array
    heading: Array
    """1 or -1 for each variable that runs away, and otherwise 0."""
    first_value: Array


class Run(NamedTuple):
    solution: Solution
    steps: Array
    following: Array
    """The point that the optimiser would have tried next."""
    ending: Ending | None = None


class _Progress(NamedTuple):
    x: Array
    state: object
    best: Solution
    steps: Array
    idle: Array
    running: Array


def minimise(
    objective: Objective, optimizer: Optimizer, start: Array, box: Box | None, stopping: Stopping
) -> Run:
    """Minimise from `start`. It never raises."""
    run: Run = minimisation(objective, optimizer, start, box, stopping).run()
    return run


def minimisation(
    objective: Objective,
    optimizer: Optimizer,
    start: Array,
    box: Box | None,
    stopping: Stopping,
    may_only_examine: bool = False,
    ending: Callable[[Any], Ending] | None = None,
) -> Iteration:
    """The loop of `minimise`, for a caller that takes its steps. It finishes with a `Run`.

    `may_only_examine` skips the optimiser's work when `max_steps` is 0, at a small cost in each step.
    `ending` reads the optimiser's state, for one that can tell when to stop.
    """
    optimizer = with_extra_arguments(optimizer)
    value_fn = _for_line_searches(objective)

    def advance(progress: _Progress) -> _Progress:
        x, best = progress.x, progress.best
        here = _examine(x, *objective(x), box, stopping)
        usable = jnp.isfinite(here.value + jnp.sum(here.gradient))
        # A stationary point on a plateau above the best value is no solution.
        converged = here.converged & (here.value <= best.value + 64 * rounding(here.value))
        here = here._replace(converged=converged)
        better = usable & (here.converged | (here.value <= best.value + rounding(here.value)))
        idle = jnp.where(usable & (here.value < best.value - 64 * rounding(here.value)), 0, progress.idle + 1)
        best = jax.tree.map(lambda new, old: jnp.where(better, new, old), here, best)
        running = ~best.converged & jnp.isfinite(best.value) & (idle < stopping.patience)
        running &= progress.steps < stopping.max_steps

        def move(x: Array, state: object) -> tuple[Array, object]:
            extras = {"value": here.value, "grad": here.gradient, "curvature": here.curvature}
            updates, state = optimizer.update(here.gradient, state, x, box=box, value_fn=value_fn, **extras)
            x = (x + updates).astype(x.dtype)
            return x if box is None else box.project(x), state

        if may_only_examine:
            # Compiled lanes can skip work only all together. On the quick route each does so for itself.
            needed = running if tuning() == QUICK else stopping.max_steps > 0
            x, state = jax.lax.cond(needed, move, lambda *same: same, x, progress.state)
        else:
            x, state = move(x, progress.state)
        if ending:
            running &= ~ending(state).reached
        return _Progress(x, state, best, progress.steps + 1, idle, running)

    def finish(last: _Progress) -> Run:
        return Run(last.best, last.steps - 1, last.x, ending(last.state) if ending else None)

    nan = jnp.full_like(start, jnp.nan)
    nothing = _examine(start, jnp.asarray(jnp.inf, start.dtype), nan, jnp.outer(nan, nan), box, stopping)
    first = _Progress(start, optimizer.init(start), nothing, jnp.int32(0), jnp.int32(0), jnp.bool_(True))
    return Iteration(first, advance, finish)


def _examine(
    x: Array, value: Array, gradient: Array, curvature: Array, box: Box | None, stopping: Stopping
) -> Solution:
    free = jnp.ones(x.shape, bool) if box is None else box.allows(x, -gradient)
    inverse, pivot = invert_definite(curvature, free)
    step = -times(inverse, gradient)
    distance = jnp.sqrt(jnp.abs(jnp.sum(step * gradient)))
    small = (distance <= stopping.distance) & (jnp.max(jnp.abs(step)) <= stopping.step)
    converged = small & (pivot > 0) & (distance <= stopping.per_pivot * pivot) & jnp.isfinite(value)
    return Solution(x, value, gradient, curvature, free, inverse, pivot, step, distance, converged)


def _for_line_searches(objective: Objective) -> Callable[..., Array]:
    """The value alone, which optax's line searches can differentiate in either mode."""

    @jax.custom_jvp
    def value_fn(x: Array) -> Array:
        return objective(x)[0]

    @value_fn.defjvp
    def value_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        value, gradient, _ = objective(primals[0])
        return value, jnp.sum(gradient * tangents[0])

    # A line search refuses any extra argument that the function does not name.
    return lambda x, box=None, curvature=None: value_fn(x)
