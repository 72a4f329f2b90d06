"""Every rule of the quick route against plain JAX, in seeded random programs."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.extend import core

from jaxsurv.numerics._batching import each_entry, each_pair
from jaxsurv.numerics._compile import kernel
from jaxsurv.numerics._precision import in_float64
from jaxsurv.numerics._quick import arrays, elementwise, program
from jaxsurv.numerics._tuning import quick_form, quick_options
from tests.numerics.programs import EVERY, EXACT, FLOATS, ROUNDED, SHAPE, UNORDERED, same, values

LANES = 200
ON_A_GRID = {"grid": same(lambda x: each_pair(lax.max, x[0], x[:, 0]), FLOATS)}
TABLES = {"exact": EXACT | ON_A_GRID, "rounded": ROUNDED, "unordered": UNORDERED}
USES = [(kind, name, *use) for kind, table in TABLES.items() for name, uses in table.items() for use in uses]
OF_NEWER_RELEASES = ("polynomial", "fmuladd")
NEAR_A_ROOT = ("lgamma", "digamma")
"""Their error is small beside 1, and not beside a result that is near 0."""


def primitives_in(jaxpr):
    inner = (primitives_in(part) for part in core.subjaxprs(jaxpr))
    return {equation.primitive.name for equation in jaxpr.eqns}.union(*inner)


@in_float64
def test_every_rule_is_used():
    rules = {*elementwise.RULES, *arrays.RULES, *program._ENCLOSING, *program._UNCHANGED}
    # Each program runs under `lanes`.
    unused = rules - {"lanes"} - {name for name in OF_NEWER_RELEASES if not hasattr(lax, f"{name}_p")}
    for _, name, function, types in USES:
        if name in unused:
            with quick_form():
                traced = jax.make_jaxpr(function)(*(np.ones(SHAPE, dtype) for dtype in types))
            unused -= {name} & primitives_in(traced.jaxpr)
    assert not unused


def results(uses, seed, fenced, shared, own):
    """Without a seed each use gets a lane's own arrays. With one, it gets any of its type.

    Those are also constants, arrays that lanes share, broadcasts, and the results of earlier exact steps.
    """
    random = np.random.default_rng(seed)
    pool = {
        dtype: [
            *own[dtype],
            shared[dtype],
            values(random, dtype, SHAPE),
            jnp.broadcast_to(own[dtype][0][0], SHAPE),
        ]
        for dtype in EVERY
    }
    found = []
    for kind, _, function, types in uses:
        places = range(len(types)) if seed is None else [random.integers(len(pool[dtype])) for dtype in types]
        operands = [jnp.asarray(pool[dtype][place]) for dtype, place in zip(types, places, strict=True)]
        # XLA would simplify across steps, and take x * 0 for 0.
        found.append(jax.tree.leaves(function(*(lax.optimization_barrier(operands) if fenced else operands))))
        for result in found[-1]:
            if kind == "exact" and result.shape == SHAPE:
                pool[result.dtype.name].append(result)
    return found


def check(kind, name, found, expected):
    assert isinstance(found, np.ndarray) and (found.dtype, found.shape) == (expected.dtype, expected.shape)
    if kind == "exact":
        np.testing.assert_array_equal(found, expected)
    else:
        # XLA takes a subnormal number for 0, also on its way to a result. NumPy's arithmetic keeps it.
        info = np.finfo(found.dtype)
        least = 200 * info.eps if name in NEAR_A_ROOT else 2 * info.tiny
        np.testing.assert_allclose(found, expected, rtol=200 * info.eps, atol=least)
    if found.dtype.kind == "f" and kind != "unordered":
        zeros = (found == 0) & (expected == 0)
        np.testing.assert_array_equal(np.signbit(found[zeros]), np.signbit(expected[zeros]), "signs of zeros")


@pytest.mark.parametrize("seed", [None, 1, 2], ids=["each use alone", "mixed 1", "mixed 2"])
@in_float64
def test_numpy_gives_what_jax_gives(seed):
    random = np.random.default_rng(seed or 0)
    uses = USES if seed is None else [USES[at] for at in random.permutation(len(USES))[:120]]
    shared = {dtype: values(random, dtype, SHAPE) for dtype in EVERY}
    own = {dtype: [values(random, dtype, (LANES, *SHAPE)) for _ in range(3)] for dtype in EVERY}

    def quick(shared, own):
        leaves, tree = jax.tree.flatten(own)
        return each_entry(lambda *lane: results(uses, seed, False, shared, tree.unflatten(lane)), *leaves)

    plain = jax.vmap(functools.partial(results, uses, seed, True), (None, 0))
    expected = jax.device_get(jax.jit(plain, compiler_options=quick_options())(shared, own))
    faults = []
    for (kind, name, _, types), ours, theirs in zip(uses, kernel(quick)(shared, own), expected, strict=True):
        try:
            for pair in zip(ours, theirs, strict=True):
                check(kind, name, *pair)
        except AssertionError as error:
            faults.append(f"{name} of {types}: {error}")
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: jnp.exp(x.astype(jnp.bfloat16)).astype(float),
        lambda x: jnp.sum(x.astype(jnp.float16) * 1000),
        lambda x: x[:0].max(initial=3),
        lambda x: lax.dot(*[(40 * x).astype("int8")] * 2, preferred_element_type="int32"),
        lambda x: jnp.take(x, jnp.array([7, -1])),
        lambda x: lax.scan(lambda total, term: (total + term, term), x[0], x[:0]),
    ],
)
@in_float64
def test_what_a_rule_cannot_do_is_left_to_jax(function):
    x = np.array([0.3, 1.0, 2.5])
    jax.tree.map(np.testing.assert_array_equal, kernel(function)(x), jax.jit(function)(x))
