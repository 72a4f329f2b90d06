"""Uses of each of JAX's primitives, and values at the edges of their types, for random programs."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.interpreters import ad

FLOATS = ("float64", "float32")
SIGNED = ("int64", "int32", "int8")
UNSIGNED = ("uint64", "uint32", "uint8")
INTEGERS = (*SIGNED, *UNSIGNED)
REALS, BITS = (*FLOATS, *INTEGERS), (*INTEGERS, "bool")
EVERY = (*REALS, "bool")
REDUCED = {"sum": INTEGERS, "prod": INTEGERS, "max": REALS, "min": REALS}
SHAPE = (3, 4)


def edges(dtype):
    """No subnormal number is among them: XLA takes one for 0, and NumPy does not."""
    if dtype == "bool":
        return np.array([False, True])
    if dtype in INTEGERS:
        info = np.iinfo(dtype)
        whole = [0, 1, 2, 3, 5, -1, -2, -7, info.bits - 1, info.bits, info.bits + 1, info.max, info.min]
        return np.array([x % 2**64 for x in [*whole, info.max - 1, info.min + 1]], "uint64").astype(dtype)
    info = np.finfo(dtype)
    sizes = [0, 0.5, 1, 2, 2.5, 3, 90, 128, 256, 720, 1030, 2.0**31, 3e9, 2.0**32, 2.0**63, 2.0**64, np.inf]
    sizes = np.array([*sizes, info.max, info.tiny, 1e-20, 0.5 - info.eps / 4, 1 / info.eps + 1], dtype)
    return np.r_[sizes, -sizes, np.full(2, np.nan, dtype)]


def values(random, dtype, shape):
    plain = random.normal(0, 2, shape) if dtype in FLOATS else random.integers(-5, 6, shape)
    return np.where(random.random(shape) < 0.6, random.choice(edges(dtype), shape), plain.astype(dtype))


def same(function, types, arity=1):
    return [(function, (dtype,) * arity) for dtype in types]


def each(names, types, arity=1):
    return {name: same(getattr(lax, name), types, arity) for name in names.split()}


def indexed(function):
    return [(function, pair) for pair in zip(EVERY, INTEGERS, strict=False)]


def halvings(x):
    return lax.while_loop(lambda s: (s[0] > 1) & (s[1] < 9), lambda s: (s[0] / 2, s[1] + 1), (x, 0))


def running(x, **options):
    return lax.scan(lambda top, row: (lax.max(top, row), top), x[0], x, **options)


def solved(x):
    return lax.custom_linear_solve(lambda z: 2 * z, x, lambda _, z: z / 2)


def picked(mode):
    return lambda x, k: (x.at[k].get(mode=mode), jax.vmap(lambda row, at: row.at[at].get(mode=mode))(x, k))


def from_a_long_table(k):
    numbers = lax.GatherDimensionNumbers((2,), (), (0,))
    return lax.gather(np.arange(200.0), k[..., None], numbers, (2,), mode="clip")


def sorted_both_ways(x):
    return lax.sort(x, 0), lax.sort(x, 1)


def cast_to(dtype):
    return lambda x: lax.convert_element_type(x, dtype)


def with_bits(x):
    return lax.bitcast_convert_type(jnp.where(x == x, x, 1), f"uint{8 * x.dtype.itemsize}")


# By primitive: functions of arrays of SHAPE, each with the types of its operands.
EXACT = {
    **each("abs", (*FLOATS, *SIGNED)),
    **each("neg sign", REALS),
    **each("floor ceil is_finite stop_gradient", FLOATS),
    **each("max min eq ne lt le gt ge", EVERY, 2),
    **each("shift_left shift_right_arithmetic shift_right_logical", INTEGERS, 2),
    **{name: same(getattr(lax, f"bitwise_{name}"), BITS, 2) for name in ("and", "or", "xor")},
    **{name: same(getattr(lax, name), INTEGERS, 2) for name in ("add", "sub", "mul", "div", "rem")},
    "not": same(lax.bitwise_not, BITS),
    "mulhi": same(lax.mulhi, ["uint64"], 2),
    "square": same(lax.square, INTEGERS),
    "integer_pow": same(lambda x: [x**power for power in (0, 2, 5)], INTEGERS),
    "clamp": same(lax.clamp, REALS, 3),
    "round": same(lambda x: [lax.round(x, method) for method in lax.RoundingMethod], FLOATS),
    "convert_element_type": [case for dtype in EVERY for case in same(cast_to(dtype), EVERY)],
    "bitcast_convert_type": same(with_bits, (*FLOATS, *SIGNED)),
    "select_n": [
        *((lax.select, ("bool", dtype, dtype)) for dtype in ("float64", "int8", "bool")),
        (lambda k, x, y: lax.select_n(k % 3, x, y, -x), ("int32", "float32", "float32")),
    ],
    "copy": same(jnp.copy, ["float64"]),
    "optimization_barrier": [(lambda *both: lax.optimization_barrier(both), ("float64", "int8"))],
    "broadcast_in_dim": same(lambda x: (jnp.broadcast_to(x[0], SHAPE), jnp.full(SHAPE, x[1, 2])), EVERY),
    "squeeze": same(lambda x: x[:, 1:2].squeeze(1), FLOATS),
    "transpose": same(lambda x: x.reshape(2, 3, 2).transpose(2, 0, 1), FLOATS),
    "reshape": same(lambda x: x.T.reshape(SHAPE), BITS),
    "rev": same(lambda x: (x[::-1], x[::-1, ::-1]), FLOATS),
    "slice": same(lambda x: (lax.slice(x, (0, 1), (3, 4), (2, 2)), x[1:1]), FLOATS),
    "concatenate": same(lambda x, y: jnp.concatenate([x[:, :1], y[:, 1:]], 1), EVERY, 2),
    "stack": same(lambda x, y: jnp.stack([x, y], 1), FLOATS, 2),
    "split": same(lambda x: jnp.split(x, [1, 1, 3], 1), FLOATS),
    "unstack": same(jnp.unstack, FLOATS),
    "pad": same(lambda x, y: lax.pad(x, y[0, 0], [(1, 0, 1), (0, 2, 0)]), ("float64", "uint8", "bool"), 2),
    "iota": same(lambda x: [lax.max(x, lax.broadcasted_iota(x.dtype, SHAPE, k)) for k in (0, 1)], REALS),
    "dynamic_slice": indexed(
        lambda x, k: [
            lax.dynamic_slice(x, (k[0, 0], k[1, 1]), sizes, allow_negative_indices=negative)
            for sizes, negative in [((2, 2), False), ((1, 4), True), ((1, 4), False)]
        ]
    ),
    "gather": [
        *indexed(picked("clip")),
        *indexed(lambda x, k: x[k[0], k[1]]),
        *same(from_a_long_table, ("int32", "uint8", "uint64")),
    ],
    "sort": same(sorted_both_ways, BITS),
    **{
        name: same(lambda x, name=name: [getattr(lax, name)(x, axis, "int32") for axis in (0, 1)], EVERY)
        for name in ("argmax", "argmin")
    },
    **{
        f"reduce_{name}": same(
            lambda x, name=name: [
                getattr(lax, f"reduce_{name}")(part, axes)
                for part, axes in [(x, (0,)), (x, (0, 1)), (x[:2], (0,))]
            ],
            types,
        )
        for name, types in {**REDUCED, "and": BITS, "or": BITS}.items()
    },
    **{
        f"cum{name}": same(
            lambda x, name=name: [getattr(lax, f"cum{name}")(x, axis, bool(axis)) for axis in (0, 1)], types
        )
        for name, types in REDUCED.items()
    },
    "dot_general": same(lambda x, y: (x @ y.T, jnp.einsum("bi,bi->b", x, y)), BITS, 2),
    "while": same(lambda x: (halvings(x[0, 0]), jax.vmap(halvings)(x[1])), FLOATS),
    "scan": same(lambda x: (running(x), running(x, reverse=True)), ("float64", "int8"))
    + same(lambda x: lax.scan(lambda total, row: (total + row, row), x[0], x[:0]), ["int32"]),
    "cond": [
        (lambda k, x: lax.switch(k[0, 0], [lax.neg, lax.abs, jnp.zeros_like], x), (index, "float64"))
        for index in ("int64", "int8", "uint32")
    ],
    "platform_index": same(lambda x: lax.platform_dependent(x, cpu=lax.neg, default=lax.abs), FLOATS),
}


def tame(x):
    """Sums are taken in any order, so their terms must neither overflow nor swamp one another."""
    return jnp.where(jnp.isfinite(x), jnp.round(jnp.clip(x, -4, 4)), x)


ROUNDED = {
    **each(
        "sqrt cbrt rsqrt square exp exp2 expm1 log log1p logistic erf erfc erf_inv lgamma digamma", FLOATS
    ),
    **each("sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh", FLOATS),
    **each("add sub mul div rem pow atan2 nextafter complex", FLOATS, 2),
    "polygamma": same(lambda x: [lax.polygamma(x.dtype.type(k), abs(tame(x)) + 0.1) for k in (1, 2)], FLOATS),
    "add_any": same(ad.add_jaxvals, FLOATS, 2),
    "real": same(lambda x, y: lax.complex(x, y).real, FLOATS, 2),
    "imag": same(lambda x, y: lax.complex(x, y).imag, FLOATS, 2),
    "integer_pow": same(lambda x: [lax.integer_pow(x, power) for power in (0, 1, 2, 5, -1, -2)], FLOATS),
    "custom_linear_solve": same(solved, FLOATS),
}
ROUNDED["pow"] += [(lax.pow, ("float64", "int32")), (lax.pow, ("float32", "int64"))]

# These take their terms in any order, which decides the sign of a zero.
UNORDERED = {
    "sort": same(sorted_both_ways, FLOATS),
    "reduce_sum": same(lambda x: (tame(x).sum(0), tame(x)[:2].sum(0), tame(x[:0]).sum()), FLOATS),
    "reduce_prod": same(lambda x: tame(x).prod(1), FLOATS),
    "cumsum": same(lambda x: lax.cumsum(tame(x), 1), FLOATS),
    "cumprod": same(lambda x: lax.cumprod(tame(x), 0, reverse=True), FLOATS),
    "dot_general": same(lambda x, y: tame(x) @ tame(y).T, FLOATS, 2),
}
if hasattr(lax, "fmuladd_p"):
    UNORDERED["fmuladd"] = same(lambda *three: lax.fmuladd(*map(tame, three)), FLOATS, 3)
if hasattr(lax, "polynomial_p"):
    UNORDERED["polynomial"] = same(lambda x, y: lax.polynomial(tame(x), [tame(y), 2.0, -1.0]), FLOATS, 2)
