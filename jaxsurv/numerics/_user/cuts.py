"""Operations that change their form on a cut, for a time that is known only to within rounding.

A law is given exp(log t), which may lie on either side of t. So each value comes with its value a moment
earlier, which shows how far the rounding of the time can move it. Two values that are closer than that are
equal. A comparison then gives what it says of equals, and a minimum or maximum keeps the slope that it had.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero


class Moving(NamedTuple):
    """A value, and what it was a moment before: None if the same."""

    now: Any
    before: Any = None

    @property
    def earlier(self) -> Any:
        return lax.stop_gradient(self.now) if self.before is None else self.before

    def negated(self) -> "Moving":
        return Moving(-self.now, None if self.before is None else -self.before)


def rounding_of(log_t: Array) -> Array:
    """The most by which a log time, and so the time in relative terms, is taken to be off."""
    rounding: Array = 4 * jnp.finfo(log_t.dtype).eps * (1.0 + jnp.minimum(jnp.abs(log_t), 750.0))
    return rounding


class Cuts:
    """The operations at one log time. Earlier values belong to a log time that is less by `moment`."""

    def __init__(self, log_t: Array) -> None:
        self.moment = float(jnp.finfo(log_t.dtype).eps) ** 0.5
        self._share = rounding_of(lax.stop_gradient(log_t)) / self.moment

    def meet(self, a: Moving, b: Moving) -> Array:
        """Whether a passes b at this very time."""
        one, other = lax.stop_gradient((a.now, b.now))
        move = jnp.abs((one - other) - (a.earlier - b.earlier))
        # Values that are large beside their move, as t + 2000 is, have a rounding of their own.
        own = jnp.minimum(2 * jnp.finfo(move.dtype).eps * jnp.abs(one), move)
        near: Array = jnp.abs(one - other) <= move * self._share + own
        return near & (move > 0) & (move < jnp.inf)

    def levelled(self, a: Moving, b: Moving) -> Array:
        """a, with b's very value where they meet."""
        return _with_slope_of(a.now, jnp.where(self.meet(a, b), b.now, a.now))

    def maximum(self, a: Moving, b: Moving) -> Array:
        left = jnp.where(a.earlier > b.earlier, a.now, b.now)
        # The value that moves less has less rounding. So max(t - 10, 0) is exactly 0 on its cut.
        steadier = jnp.where(jnp.abs(a.now - a.earlier) < jnp.abs(b.now - b.earlier), a.now, b.now)
        return jnp.where(self.meet(a, b), _with_slope_of(left, steadier), jnp.maximum(a.now, b.now))

    def minimum(self, a: Moving, b: Moving) -> Array:
        return -self.maximum(a.negated(), b.negated())

    def abs(self, x: Moving) -> Array:
        size, left = jnp.abs(x.now), jnp.where(x.earlier > 0, x.now, -x.now)
        return jnp.where(self.meet(x, _ZERO), _with_slope_of(left, size), size)

    def largest(self, x: Moving, axes: tuple[int, ...]) -> Array:
        top, top_before = (jnp.max(part, axes, keepdims=True) for part in x)
        leader = jnp.mean(x.now, axes, where=x.before == top_before, keepdims=True)
        rival_before = jnp.min(x.before, axes, where=x.now == top, initial=jnp.inf, keepdims=True)
        passed = self.meet(Moving(leader, top_before), Moving(top, rival_before))
        return jnp.where(passed, _with_slope_of(leader, top), top).squeeze(axes)

    def levelled_with_entry(self, x: Moving, score: Array, axis: int) -> Array:
        """x, levelled with its entry of the highest score."""
        index = jnp.argmax(score, axis, keepdims=True)
        return self.levelled(x, Moving(*(jnp.take_along_axis(part, index, axis, mode="clip") for part in x)))

    def remainder(self, a: Moving, b: Moving) -> Moving:
        """It jumps on a cut, so its earlier value is that of the piece that it is on now."""
        nearest = jnp.round(lax.stop_gradient(a.now / b.now))
        whole = self.meet(a, Moving(nearest * b.now, nearest * b.earlier))
        plain = jnp.fmod(a.now, b.now)
        now = jnp.where(whole, _with_slope_of(a.now - nearest * b.now, jnp.zeros_like(plain)), plain)
        count = jnp.round(lax.stop_gradient((a.now - now) / b.now))
        return Moving(now, a.earlier - count * b.earlier)


_ZERO = Moving(0.0, 0.0)


@jax.custom_jvp
def _with_slope_of(source: Array, value: Array) -> Array:
    return value


@_with_slope_of.defjvp
def _slope(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    source, value = primals
    return _with_slope_of(source, value), jnp.broadcast_to(tangents[0], jnp.shape(value))


def _gap(cuts: Cuts, a: Moving, b: Moving) -> Array:
    """a - b. It is exactly 0 on a cut, since its root or its logarithm may follow."""
    gap = a.now - b.now
    if a.before is None or b.before is None:
        return _with_slope_of(gap, jnp.where(cuts.meet(a, b), 0.0, gap))
    return jnp.asarray(gap)


def _clamped(cuts: Cuts, low: Moving, x: Moving, high: Moving) -> Array:
    return cuts.minimum(Moving(cuts.maximum(x, low), jnp.maximum(x.earlier, low.earlier)), high)


def _level_at_zero(power: Callable[..., Array]) -> Callable[..., Array]:
    """A root of max(t - c, 0) is level up to c, where JAX multiplies an infinite slope by 0."""
    ruled = jax.custom_jvp(lambda *operands: power(*operands))

    def slope(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
        # The slope along a fixed exponent is NaN for a negative base, so it must not be taken.
        moving = {k: tangent for k, tangent in enumerate(tangents) if not isinstance(tangent, SymbolicZero)}
        fixed = dict(enumerate(primals))
        start = {k: fixed[k] for k in moving}
        _, change = jax.jvp(lambda moved: power(*(fixed | moved).values()), [start], [moving])
        return ruled(*primals), jnp.where((primals[0] == 0) & (moving.get(0, 0) == 0), 0.0, change)

    ruled.defjvp(slope, symbolic_zeros=True)
    return lambda cuts, *operands, **_: ruled(*(operand.now for operand in operands))


Rule = Callable[..., Array]

CONTINUOUS: dict[str, Rule] = {
    "max": Cuts.maximum,
    "min": Cuts.minimum,
    "abs": Cuts.abs,
    "clamp": _clamped,
    "reduce_max": lambda cuts, x, axes, **_: cuts.largest(x, axes),
    "reduce_min": lambda cuts, x, axes, **_: -cuts.largest(x.negated(), axes),
}
"""By primitive: (cuts, *operands, **parameters) -> its result."""

BESIDE_A_CUT: dict[str, Rule] = {
    "sub": _gap,
    "add": lambda cuts, a, b: _gap(cuts, a, b.negated()),
    **{name: _level_at_zero(getattr(lax, name)) for name in ("pow", "sqrt", "cbrt")},
}
"""The same, for primitives that make no cut themselves."""

_COMPARISONS = "eq", "ne", "lt", "le", "gt", "ge", "eq_to", "lt_to", "le_to"

JUMPS: dict[str, Rule] = {
    **dict.fromkeys(_COMPARISONS, lambda cuts, a, b: jnp.where(cuts.meet(a, b), b.now, a.now)),
    **dict.fromkeys(
        ("floor", "ceil", "sign", "convert_element_type"),
        lambda cuts, x, **_: cuts.levelled(x, Moving(jnp.round(x.now))),
    ),
    "round": lambda cuts, x, **_: cuts.levelled(x, Moving(jnp.floor(x.now) + 0.5)),
    "argmax": lambda cuts, x, axes, **_: cuts.levelled_with_entry(x, x.now, *axes),
    "argmin": lambda cuts, x, axes, **_: cuts.levelled_with_entry(x, -x.now, *axes),
}
"""By primitive: (cuts, *operands, **parameters) -> the first operand that it should be given."""
