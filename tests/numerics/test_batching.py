"""The loops over lanes, on a problem whose lanes need very different counts of steps."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from jaxsurv.numerics import _batching
from jaxsurv.numerics._batching import Iteration, until_done

LANES = 32
FORMS = [("cpu", 1, False), ("cpu", 4, True), ("accelerator", 4, False), ("accelerator", 4, True)]


class Walk(NamedTuple):
    number: Any
    steps: Any
    running: Any


def collatz(start):
    def advance(walk):
        number = jnp.where(walk.number % 2 == 0, walk.number // 2, 3 * walk.number + 1)
        return Walk(number, walk.steps + 1, number != 1)

    first = Walk(start, jnp.int32(0), jnp.bool_(True))
    return Iteration(first, advance, lambda walk: (walk.steps, walk.steps > 9, start / 2))


def steps_by_hand(number):
    following = 3 * number + 1 if number % 2 else number // 2
    return 1 if following == 1 else 1 + steps_by_hand(following)


@pytest.fixture(scope="module", params=FORMS, ids=str)
def run(request):
    form, chunk, crowded = request.param
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JAXSURV_TUNING", form)
        # As in a large block, a turn then takes only some of the lanes.
        patch.setattr(_batching, "_VALUES_IN_A_TURN", 1)
        loop = jax.jit(lambda wanted, starts: until_done(collatz, chunk, wanted, starts, crowded=crowded))
        return loop.lower(np.ones(LANES, bool), np.ones(LANES, np.int32)).compile()


@given(lanes=st.lists(st.tuples(st.booleans(), st.integers(1, 200)), min_size=LANES, max_size=LANES))
@example(lanes=[(True, 2)] * (LANES - 1) + [(True, 27)])
@example(lanes=[(True, 27)] + [(True, 2)] * (LANES - 1))
@example(lanes=[(False, 0)] * (LANES - 1) + [(True, 27)])
@example(lanes=[(False, 0)] * LANES)
def test_each_wanted_lane_gets_its_own_result(run, lanes):
    wanted, starts = np.array([lane[0] for lane in lanes]), np.array([lane[1] for lane in lanes], np.int32)
    steps, long, halves = (np.asarray(column)[wanted] for column in run(wanted, starts))
    expected = np.array([steps_by_hand(start) for start in starts[wanted]], np.int32)
    np.testing.assert_array_equal(steps, expected, strict=True)
    np.testing.assert_array_equal(long, expected > 9, strict=True)
    np.testing.assert_array_equal(halves, starts[wanted] / 2)
