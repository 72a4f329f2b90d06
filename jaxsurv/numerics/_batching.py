"""The few shapes that kernels are compiled for, and the loops that run one function on many lanes.

A lane is one small problem, such as a sample with a start. Code is written for one lane, and the loops here
spread it: over small chunks that stay in a CPU's cache, or over a whole accelerator at once.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.flatten_util import ravel_pytree
from jax.typing import ArrayLike
from numpy.typing import NDArray

from jaxsurv.numerics._precision import AnyArray
from jaxsurv.numerics._quick.lanes import on_grid, on_lanes
from jaxsurv.numerics._tuning import ACCELERATOR, QUICK, tuning

R = TypeVar("R")

TILE = 4096
"""A CPU sums longer samples in tiles of this many rows, which keeps them in the cache."""

_ALIGNMENT = 64
_VALUES_IN_A_CHUNK = 2048
_VALUES_IN_A_TURN = 1 << 19
"""Fewer values leave some of a large accelerator idle."""
_STEPS_IN_A_TURN = 3


def power_below(count: int) -> int:
    return 1 << max(count, 1).bit_length() - 1


def power_above(count: int) -> int:
    return 1 << max(count - 1, 0).bit_length()


def padded_length(n: int, batch: bool) -> int:
    """One of a few lengths, so that a new sample size seldom needs a new kernel. A batch wastes less."""
    if n > TILE:
        step = max(TILE, 1 << n.bit_length() - 4)
    elif batch:
        step = max(32, 1 << max(n.bit_length() - 3, 0))
    else:
        return max(32, power_above(n))
    return -(-n // step) * step


def chunk_size(length: int, scale: int = 1) -> int:
    """How many lanes of this length a CPU advances together. Work with no stragglers can take more."""
    return power_below(scale * _VALUES_IN_A_CHUNK // length)


def padded(array: AnyArray, shape: tuple[int, ...]) -> NDArray[Any]:
    """`array` in the corner of a larger one. Spare columns repeat the last, and spare lanes are never read.

    The memory is aligned, so that JAX uses it on a CPU without a copy.
    """
    size = int(np.prod(shape)) * array.itemsize
    raw = np.empty(size + _ALIGNMENT, np.uint8)
    result = raw[-raw.ctypes.data % _ALIGNMENT :][:size].view(array.dtype).reshape(shape)
    if array.ndim == 1:
        result[: len(array)] = array
    else:
        result[: len(array), : array.shape[1]] = array
        result[: len(array), array.shape[1] :] = array[:, -1:]
    return result


def in_pieces(run: Callable[..., object], size: int, *arrays: NDArray[Any]) -> Any:
    """The host's loop: `run` on `size` entries of each array at a time, joined along the first axis.

    The last piece is filled with real entries, since a root search would spend all its steps on made-up ones.
    """
    count = len(arrays[0])
    results = [
        run(*(np.resize(array[first : first + size], (size, *array.shape[1:])) for array in arrays))
        for first in range(0, max(count, 1), size)
    ]
    return jax.tree.map(lambda *parts: np.concatenate(jax.device_get(parts))[:count], *results)


def lanes_of(tree: object, index: ArrayLike) -> Any:
    """The same lanes of every array. The indices must be in range."""
    return jax.tree.map(
        lambda array: jnp.asarray(array).at[index].get(mode="promise_in_bounds", wrap_negative_indices=False),
        tree,
    )


def select(flags: AnyArray, chosen: object, other: object) -> Any:
    """Lane by lane, the arrays of `chosen` where `flags` holds and those of `other` elsewhere."""
    where = np.where if isinstance(flags, np.ndarray) else jnp.where
    return jax.tree.map(lambda a, b: where(flags.reshape(-1, *[1] * (np.ndim(a) - 1)), a, b), chosen, other)


def _argsort(keys: Array) -> Array:
    """Of small whole numbers. Each carries its index, since a sort of one array is the quickest."""
    return lax.rem(lax.sort(keys * keys.size + jnp.arange(keys.size), is_stable=False), keys.size)


def _taken(queue: Array, first: Array | int, size: int, count: Array) -> Array:
    """`size` lanes from a queue of `count`. Where it runs out, its last lane is repeated."""
    index: Array = lanes_of(queue, lax.clamp(0, first + jnp.arange(size), lax.max(count - 1, 0)))
    return index


def _wanted_only(columns: R, wanted: Array) -> R:
    """Other lanes become copies of a wanted one, since a root search would spend all its steps on them."""
    copied: R = lanes_of(columns, jnp.where(wanted, jnp.arange(wanted.size), jnp.argmax(wanted)))
    return copied


def each_lane(function: Callable[..., object], chunk: int, wanted: Array, *columns: object) -> Any:
    """The device's loop: `function` on each wanted lane of `columns`. Other lanes' results mean nothing."""
    if tuning() == QUICK:
        return on_lanes(function, wanted, *columns)
    if chunk == 1 and tuning() != ACCELERATOR:
        return _one_by_one(jax.jit(function), wanted, columns)
    run, count = jax.jit(jax.vmap(function)), wanted.size
    if tuning() == ACCELERATOR or count <= chunk:
        return run(*_wanted_only(columns, wanted))
    queue, used = _argsort(~wanted), jnp.sum(wanted)

    def store(turn: Array, results: object) -> object:
        found = run(*lanes_of(columns, _taken(queue, turn * chunk, chunk, used)))
        update = functools.partial(lax.dynamic_update_slice_in_dim, axis=0)
        return jax.tree.map(lambda whole, part: update(whole, part, turn * chunk), results, found)

    parts = jax.tree.map(lambda array: jax.ShapeDtypeStruct((chunk, *array.shape[1:]), array.dtype), columns)
    empty = jax.tree.map(lambda part: jnp.zeros((count, *part.shape[1:]), part.dtype), run.eval_shape(*parts))
    return lanes_of(lax.fori_loop(0, lax.div(used + chunk - 1, chunk), store, empty), _argsort(queue))


def _one_by_one(function: Any, wanted: Array, columns: object) -> Any:
    """With no `vmap` and no queue, a kernel takes much less time to trace and compile."""

    def turn(loop: tuple[Array, object]) -> tuple[Array, object]:
        left, results = loop
        lane = jnp.argmax(left)
        own = jax.tree.map(lambda array: lax.dynamic_index_in_dim(array, lane, 0, False), columns)
        store = functools.partial(lax.dynamic_update_index_in_dim, index=lane, axis=0)
        return store(left, False), jax.tree.map(store, results, function(*own))

    parts = jax.tree.map(lambda array: jax.ShapeDtypeStruct(array.shape[1:], array.dtype), columns)
    kinds = function.eval_shape(*parts)
    empty = jax.tree.map(lambda kind: jnp.zeros((wanted.size, *kind.shape), kind.dtype), kinds)
    return lax.while_loop(lambda loop: loop[0].any(), turn, (wanted, empty))[1]


def each_entry(function: Callable[..., R], *columns: Array) -> R:
    """`vmap` at the top of a kernel. On the quick route an entry leaves a loop as soon as it is done."""
    if tuning() == QUICK:
        return on_lanes(function, jnp.ones(len(columns[0]), bool), *columns)
    return jax.vmap(function)(*columns)


def each_pair(function: Callable[[Any, Any], R], down: object, across: object) -> R:
    """Tables of `function`, from numbers to numbers, with a row for each entry of `down`'s vectors."""
    if tuning() == QUICK:
        return on_grid(function, down, across)
    return jax.vmap(jax.vmap(function, (None, 0)), (0, None))(down, across)


class Iteration(NamedTuple):
    """A loop for one lane. `advance` runs at least once, and then while the state's `running` holds."""

    first: Any
    advance: Callable[[Any], Any]
    finish: Callable[[Any], Any]

    def run(self) -> Any:
        return self.finish(lax.while_loop(lambda state: state.running, self.advance, self.first))


def until_done(
    iteration: Callable[..., Iteration], chunk: int, wanted: Array, *columns: object, crowded: bool = False
) -> Any:
    """As `each_lane`, for lanes that need different counts of steps. None waits for a slower one.

    `crowded` says that most lanes need several steps, which repays an accelerator for a second loop.
    """
    if tuning() == ACCELERATOR:
        return _gathered(iteration, crowded, wanted, *columns)
    if tuning() == QUICK or chunk == 1 or wanted.size <= chunk:
        return each_lane(lambda *lane: iteration(*lane).run(), chunk, wanted, *columns)
    return _refilled(iteration, chunk, wanted, *columns)


def _refilled(iteration: Callable[..., Iteration], chunk: int, wanted: Array, *columns: object) -> Any:
    """A CPU steps `chunk` lanes at a time, and the next in the queue takes the seat of one that is done."""
    queue, used, count = _argsort(~wanted), jnp.sum(wanted), wanted.size
    begin = jax.jit(jax.vmap(lambda *lane: iteration(*lane).first))

    def outcome(state: object, *lane: object) -> tuple[Array, Callable[[Array], object]]:
        # A store costs as much for one number as for all of a lane's, so they are stored as one vector.
        return ravel_pytree(iteration(*lane).finish(state))

    def step(state: object, *lane: object) -> tuple[Any, Array]:
        state = iteration(*lane).advance(state)
        return state, outcome(state, *lane)[0]

    def turn(loop: tuple[Array, Array, Any, Array]) -> tuple[Array, Array, Any, Array]:
        places, called, states, results = loop
        empty = ~states.running
        places = jnp.where(empty, called + jnp.sum(np.tri(chunk, k=-1, dtype=bool) & empty, axis=1), places)
        # Without the barrier, each loop over the rows would gather them again.
        lanes = lax.optimization_barrier(lanes_of(columns, lanes_of(queue, lax.min(places, used - 1))))
        states, found = jax.vmap(step)(select(empty, begin(*lanes), states), *lanes)

        def store(seat: Array, results: Array) -> object:
            return lax.dynamic_update_index_in_dim(results, found[seat], places[seat], 0)

        # Not a scatter: XLA's newer emitters take a loop with one for small, and do not vectorise it.
        results = lax.fori_loop(0, chunk, store, results)
        states = states._replace(running=states.running & (places < used))
        return places, called + jnp.sum(empty), states, results

    lanes = jax.tree.map(lambda array: array[:chunk], columns)
    states = begin(*lanes)._replace(running=jnp.zeros(chunk, bool))
    vector, unravel = outcome(*jax.tree.map(lambda array: array[0], (states, *lanes)))
    # Seats that stay empty at the end store their results beyond those of the queue.
    first = jnp.zeros(chunk, used.dtype), 0 * used, states, jnp.zeros((count + 1, vector.size), vector.dtype)
    results = lax.while_loop(lambda loop: (loop[1] < used) | loop[2].running.any(), turn, first)[3]
    return jax.vmap(unravel)(lanes_of(results, _argsort(queue)))


def _gathered(iteration: Callable[..., Iteration], crowded: bool, wanted: Array, *columns: Any) -> Any:
    """On an accelerator each test of a loop waits on the host.

    So there is one loop, whose turn gathers the lanes that are still running and gives them a few steps.
    Before it, a `crowded` block steps all its lanes where they lie, until three quarters are done.
    """
    count = wanted.size
    values = max(array.size for array in jax.tree.leaves(columns)) // count
    width = min(count, max(count // 8, power_below(_VALUES_IN_A_TURN // values)))

    def step(lanes: Any, before: Any) -> Any:
        after = jax.vmap(lambda state, *lane: iteration(*lane).advance(state))(before, *lanes)
        return select(before.running, after, before)

    def turn(states: Any) -> Any:
        index = _taken(_argsort(~states.running), 0, width, jnp.sum(states.running))
        lanes, found = lanes_of((columns, states), index)
        found = lax.fori_loop(0, _STEPS_IN_A_TURN, lambda _, before: step(lanes, before), found)
        return jax.tree.map(lambda whole, part: whole.at[index].set(part), states, found)

    at_full_width = crowded and width < count // 4
    columns = _wanted_only(columns, wanted) if at_full_width else columns
    states = jax.vmap(lambda *lane: iteration(*lane).first)(*columns)._replace(running=wanted)
    if at_full_width:
        step_all = functools.partial(step, columns)
        states = lax.while_loop(lambda states: jnp.sum(states.running) > count // 4, step_all, states)
    states = lax.while_loop(lambda states: states.running.any(), turn, states)
    return jax.vmap(lambda state, *lane: iteration(*lane).finish(state))(states, *columns)


def mended(values: Array, repair: Callable[..., Array], *vectors: Array) -> Array:
    """`values` with each NaN replaced from `repair(*vectors)`, which runs only if some lane has one.

    Under `vmap` a `cond` would run both its branches, so this is a loop of at most one turn.
    """

    def once(state: tuple[Array, Array]) -> tuple[Array, Array]:
        missing = jnp.isnan(state[0])
        # Sound entries repeat a missing one. They cost no further steps, and XLA cannot lift the work out.
        entries = lanes_of(vectors, jnp.where(missing, np.arange(missing.size), jnp.argmax(missing)))
        return jnp.where(missing, repair(*entries), state[0]), jnp.zeros_like(state[1])

    return lax.while_loop(lambda state: state[1], once, (values, jnp.isnan(values).any()))[0]
