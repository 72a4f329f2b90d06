"""The regularised incomplete beta function in log space, differentiable in all its arguments."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxsurv.numerics._special import shared
from jaxsurv.numerics._special.normal import LOG_ROOT_TWO_PI
from jaxsurv.numerics._special.shared import Tail, both_tails, either, outward_tail
from jaxsurv.numerics._tails import Pair, oriented, tails_of_log_odds


def beta_tails(a: ArrayLike, b: ArrayLike, log_x: ArrayLike, log_1mx: ArrayLike) -> Pair:
    """(log I, log(1 - I)) for I = I_x(a, b), given log x and log(1 - x). NaN unless a > 0 and b > 0."""
    return both_tails(_tail, jnp.subtract(log_x, log_1mx), a, b)


def _tail(log_odds: Array, a: Array, b: Array) -> Tail:
    a, b = jnp.where(a > 0, a, jnp.nan), jnp.where(b > 0, b, jnp.nan)
    left = log_odds < 0
    # The normalising constants of both orientations depend on the shapes alone, so rows can share them.
    firsts, seconds = jnp.stack([a, b]), jnp.stack([b, a])
    log_norms = jax.vmap(_log_series_norm)(firsts, seconds)
    errors = jax.vmap(shared.stirling_error)(jnp.stack([a, b, a + b]))
    log_shares = -jnp.log1p(seconds / firsts)
    log_peak = 0.5 * (jnp.log(a) + log_shares[1]) - LOG_ROOT_TWO_PI + errors[2] - errors[0] - errors[1]
    nearer, shapes = jnp.where(left, log_odds, -log_odds), oriented(left, a, b)
    shares = oriented(left, log_shares[0], log_shares[1])
    tail = _lower_half(nearer, shapes, shares, jnp.where(left, log_norms[0], log_norms[1]), log_peak)
    return tail._replace(side=jnp.where(left, tail.side, -tail.side))


def _log_series_norm(a: Array, b: Array) -> Array:
    """log(a B(a, b)), as a difference of two terms that are of the size of the smaller shape."""
    small, large = oriented(a <= b, a, b)
    rising = jax.vmap(shared.log_rising, (0, None))(jnp.stack([jnp.ones_like(a), large]), small)
    return rising[0] - rising[1] + jnp.where(a <= b, 0.0, jnp.log(a) - jnp.log(b))


def _lower_half(log_odds: Array, shapes: Pair, log_shares: Pair, log_norm: Array, log_peak: Array) -> Tail:
    """The tail for x <= 1/2."""
    a, b = shapes
    log_x, log_y = tails_of_log_odds(log_odds)
    x = jnp.exp(log_x)
    log_sum = shared.log_series(a, lambda n: (n - b) * x / n, terms=56)
    series = Tail(a * log_x - log_norm + log_sum, jnp.log(a) + b * log_y - log_sum, jnp.ones_like(a))

    # Measured from the mode, the log density has no large terms to cancel: the two expm1 terms sum to 0.
    first, second = log_x - log_shares[0], log_y - log_shares[1]
    log_density = a * (first - jnp.expm1(first)) + b * (second - jnp.expm1(second)) + log_peak
    integral = outward_tail(log_density, *shared.log_width(_drop, (x, a, b), (a + b) * x * (1.0 - x)))
    return either(b * x <= shared.SERIES_REACH, series, integral)


def _drop(v: Array, x: Array, a: Array, b: Array) -> Array:
    return (a + b) * jnp.log1p(x * jnp.expm1(v)) - a * v
