"""A law as kernels see it: its two log tails, and everything that follows from them.

Every function here takes scalars, in the order (log t, *parameters); callers `vmap`. The engine
differentiates in forward mode only, where `jnp.where` discards a NaN in the branch it does not take.
"""

import math
import uuid
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxsurv.models._constraints import Constraint
from jaxsurv.models._support.place import ConfinedTails, Support, ends_of, place_of
from jaxsurv.numerics._digest import Computation, recipe_of
from jaxsurv.numerics._logspace import log_cumulative_hazard
from jaxsurv.numerics._roots import increasing_root

Tails = tuple[Array, Array]
"""(log F, log S), each to full relative accuracy."""
_STEPPED = "piecewise", "step_stress"


class LogValues(NamedTuple):
    """What a law says about one time."""

    log_cdf: Array
    log_sf: Array
    log_hazard: Array
    log_pdf: Array


@dataclass(frozen=True, eq=False)
class Law:
    """The traceable part of a `Model`, and the static argument of every kernel.

    Attributes:
        name: The catalogue string, or the user's name for the law.
        constraints: Each parameter's range, in the order of the arguments.
        tails: (log t, *parameters) -> (log F, log S).
        written_log_hazard: (log t, *parameters) -> log h, in place of the derivative of `tails`. It may
            give the pair (log h, log f).
        inverse: (log F, log S, *parameters) -> log t, in place of root finding.
        start: (time, event) as NumPy arrays -> a start by parameter name, tried beside the search's own.
        survival_only: log F is merely derived from log S, so it adds nothing to the hazard.
        support: (*parameters) -> the ends of the failure times; None for (0, inf). Set it with `within`.
        ordered: (*parameters) -> those of the same law with its interchangeable parts in their fixed order.
        has_cliffs: At infinite parameters it tends to laws that start or end abruptly on an observation. Like
            a spike, such a limit does not displace a regular maximum.
        has_plain_density: Its density costs far less than its tails.
        causes: Where causes of failure compete, the law of each by its code. They take all the parameters.
        token: The law's identity. It survives pickling, so a worker compiles a law once.
        recipe: What it computes, if that is known. Laws with one recipe share their kernels.
        log_concave: In some parameters, the log of the density and of the chance of any interval are concave.
            A law that is made from this one does not inherit that.
    """

    name: str
    constraints: Mapping[str, Constraint]
    tails: Callable[..., Tails]
    written_log_hazard: Callable[..., Array | tuple[Array, Array]] | None = None
    inverse: Callable[..., Array] | None = None
    start: Callable[..., Mapping[str, Any]] | None = None
    survival_only: bool = False
    support: Support | None = None
    ordered: Callable[..., tuple[Array, ...]] | None = None
    has_cliffs: bool = False
    has_plain_density: bool = False
    causes: Mapping[str, "Law"] | None = None
    token: str = field(default_factory=lambda: uuid.uuid4().hex, init=False, repr=False)
    recipe: Any = field(default=None, init=False, repr=False)
    log_concave: bool = field(default=False, init=False, repr=False)

    def __hash__(self) -> int:
        return hash(self.token)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Law) and self.token == other.token

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.constraints)

    def known_by(self, *recipe: object) -> "Law":
        """This law, with parts that decide all that it computes. A law that is made from it has no recipe."""
        object.__setattr__(self, "recipe", (*recipe, tuple(self.constraints.items())))
        return self

    def _recipes(self) -> Iterator[tuple[Any, ...]]:
        """Its own, and those of its parts. A group or a cause is a pair of a name and a law."""
        if self.recipe:
            yield self.recipe
        for part in self.recipe or ():
            if isinstance(inner := part[-1] if type(part) is tuple and part else part, Law):
                yield from inner._recipes()

    def holds(self, *kinds: str) -> bool:
        """Whether a part is one of these, such as "spline", or "derived" from a density or a hazard."""
        return any(isinstance(part, str) and part in kinds for recipe in self._recipes() for part in recipe)

    @property
    def jumps(self) -> list[float]:
        """The set times at which its hazard jumps. Nothing may move them."""
        steps = (each for each in self._recipes() if isinstance(each[0], str) and each[0] in _STEPPED)
        return sorted({time for recipe in steps for time in recipe[1]})

    @property
    def is_derived(self) -> bool:
        return self.holds("derived")

    def refresh(self) -> None:
        """Notice a change in a variable that a user's function reads, so that no old kernel answers."""
        recipe_of(self, Computation.refresh)

    def mark_log_concave(self) -> None:
        object.__setattr__(self, "log_concave", True)

    def within(self, support: Support | None, *, may_cure: bool = False) -> "Law":
        """This law, which need only be right inside `support`, made valid on the whole time axis."""
        if support is None:
            return self
        return replace(self, tails=ConfinedTails(self.tails, support, may_cure), support=support)

    def ends(self, *theta: Array) -> tuple[Array, Array]:
        """The earliest and the latest time of a failure."""
        return ends_of(self.support, theta, jnp.result_type(*theta, 1.0))

    def terms(self, log_t: Array, *theta: Array) -> LogValues:
        """Both tails, the hazard and the density.

        On an end of the support the density is its limit from inside. With nobody left the hazard is NaN.
        """
        if self.support is None:
            return self._unmasked_terms(log_t, *theta)
        place = place_of(self.support, log_t, theta)
        near = self._unmasked_terms(log_t + place.step_inside(2), *theta)
        # A density that still changes between two points so close to an end is heading for 0 or infinity.
        further = self._unmasked_terms(*jax.lax.stop_gradient((log_t + place.step_inside(16), *theta)))
        growth = near.log_pdf - further.log_pdf
        settled = ~place.on_an_end | (jnp.abs(growth) < float(jnp.finfo(growth.dtype).eps) ** 0.25)
        log_pdf = jnp.where(settled, near.log_pdf, jnp.where(growth > 0, jnp.inf, -jnp.inf))
        log_pdf = jnp.where(place.outside, -jnp.inf, log_pdf)
        log_cdf, log_sf = self.tails(log_t, *theta)
        inside = ~place.at_or_before & ~place.at_or_beyond
        return LogValues(log_cdf, log_sf, jnp.where(inside, near.log_hazard, log_pdf - log_sf), log_pdf)

    def _unmasked_terms(self, log_t: Array, *theta: Array) -> LogValues:
        """The hazard is the slope of the smaller tail, which does not underflow."""
        if self.written_log_hazard is not None:
            log_cdf, log_sf = self.tails(log_t, *theta)
            written = self.written_log_hazard(log_t, *theta)
            rates = written if isinstance(written, tuple) else (written, written + log_sf)
            return LogValues(log_cdf, log_sf, *rates)
        (log_cdf, log_sf), (rise, fall) = jax.jvp(
            lambda x: self.tails(x, *theta), (log_t,), (jnp.ones_like(log_t),)
        )
        if self.survival_only and self.support is None:
            log_hazard = jnp.log(-fall) - log_t
            return LogValues(log_cdf, log_sf, log_hazard, log_hazard + log_sf)
        left = log_cdf < log_sf
        if self.support is not None:
            # Beside an end the smaller tail is mostly rounding, so the larger serves until it underflows.
            smaller = jnp.where(left, log_cdf, log_sf)
            remote = jnp.isfinite(smaller) & (smaller < 0.4 * math.log(jnp.finfo(smaller.dtype).tiny))
            left = jnp.where(remote, left, ~left)
        log_slope = jnp.log(jnp.where(left, rise, -fall)) - log_t
        log_hazard = log_slope + jnp.where(left, log_cdf - log_sf, 0.0)
        return LogValues(log_cdf, log_sf, log_hazard, log_slope + jnp.where(left, log_cdf, log_sf))

    def log_quantile(self, log_cdf: Array, log_sf: Array, *theta: Array, guess: Array | None = None) -> Array:
        """The log time at which the law has these tails; inf within a cured share.

        `guess` is a log time near the answer. It saves steps when the law has no written inverse.
        """
        if self.support is None:
            return self._unmasked_log_quantile(log_cdf, log_sf, theta, guess)
        low, high = (jnp.log(end) for end in ends_of(self.support, theta, jnp.result_type(log_cdf, *theta)))
        first, last = jax.lax.stop_gradient((low, high))
        middle = jnp.where(last < jnp.inf, jnp.logaddexp(first, last) - math.log(2), first + math.log(2))
        middle = jnp.where(jnp.isfinite(middle), middle, 0.0)
        guess = middle if guess is None else jnp.where((guess > first) & (guess < last), guess, middle)
        root = self._unmasked_log_quantile(log_cdf, log_sf, theta, guess)
        cured = (root == jnp.inf) & (self.tails(last, *theta)[1] > -jnp.inf)
        return jnp.where(root < low, low, jnp.where((root > high) & ~cured, high, root))

    def _unmasked_log_quantile(
        self, log_cdf: Array, log_sf: Array, theta: tuple[Array, ...], guess: Array | None
    ) -> Array:
        if self.inverse is not None:
            return self.inverse(log_cdf, log_sf, *theta)
        target = log_cumulative_hazard(log_cdf, log_sf)
        inside = jnp.isfinite(target)
        goal = jnp.arcsinh(jnp.where(inside, target, 0.0) / 8)

        def gap(log_t: Array) -> Array:
            # log H is close to linear in log t for most laws; asinh tames those where it is not.
            return jnp.arcsinh(log_cumulative_hazard(*self.tails(log_t, *theta)) / 8) - goal

        root = increasing_root(gap, jnp.zeros_like(goal) if guess is None else guess)
        return jnp.where(inside, root, target)
