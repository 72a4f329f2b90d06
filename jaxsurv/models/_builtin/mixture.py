"""The mixture of two families of laws."""

import functools
from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array

from jaxsurv.models._constraints import Constraint, interval
from jaxsurv.models._generator import as_model, renamed_apart, without_causes
from jaxsurv.models._law import Law, Tails
from jaxsurv.models._model import Model
from jaxsurv.numerics._logspace import LOG_HALF
from jaxsurv.numerics._tails import completed, log_add, steady_log

# At a share of 0 or 1 the other component's parameters would mean nothing.
_SHARE = interval(0, 1, closed="neither")


class _Mixture:
    """The law p F1 + (1 - p) F2 of a population with two kinds of unit.

    Args:
        first, second: Models or catalogue strings. Their parameters come in this order, and then `p`, the
            first one's share. A name that is taken gets the suffix `_2`.

    When both are of one family, a fit puts the component with the smaller median first.

    Example:
        jaxsurv.models.mixture("weibull", "lognormal")
    """

    name, parameters = "mixture", ("p",)

    @property
    def constraints(self) -> dict[str, Constraint]:
        return {"p": _SHARE}

    def __call__(self, first: Model | str, second: Model | str) -> Model:
        return _mixed(as_model(first), as_model(second))

    def __repr__(self) -> str:
        return f"<mixture of two laws: p in {_SHARE}>"


mixture = _Mixture()


@functools.lru_cache(maxsize=1024)
def _mixed(first: Model, second: Model) -> Model:
    """The model whose parameters are the first's, the second's, and the first's share."""
    one, other, count = without_causes(first), without_causes(second), len(first.parameters)
    ranges = {**one.constraints, **renamed_apart(other.constraints, one.names)}
    ranges |= renamed_apart({"p": _SHARE}, ranges)

    def split(theta: Sequence[Array]) -> tuple[Sequence[Array], Sequence[Array], Array]:
        return theta[:count], theta[count:-1], theta[-1]

    def blended(a: Array, b: Array, share: Array) -> Array:
        return log_add(steady_log(share) + a, jnp.log1p(-share) + b)

    def tails(log_t: Array, *theta: Array) -> Tails:
        these, those, share = split(theta)
        pairs = zip(one.tails(log_t, *these), other.tails(log_t, *those), strict=True)
        log_cdf, log_sf = (blended(a, b, share) for a, b in pairs)
        left = log_cdf < log_sf
        return completed(left, jnp.where(left, log_cdf, log_sf))

    def log_hazard(log_t: Array, *theta: Array) -> Array:
        these, those, share = split(theta)
        log_pdf = blended(one.terms(log_t, *these).log_pdf, other.terms(log_t, *those).log_pdf, share)
        return log_pdf - tails(log_t, *theta)[1]

    def support(*theta: Array) -> tuple[Array, Array]:
        these, those, _ = split(theta)
        lowers, uppers = zip(one.ends(*these), other.ends(*those), strict=True)
        return jnp.minimum(*lowers), jnp.maximum(*uppers)

    def ordered(*theta: Array) -> tuple[Array, ...]:
        these, those, share = split(theta)
        these = one.ordered(*these) if one.ordered else these
        those = other.ordered(*those) if other.ordered else those
        if one != other:
            return *these, *those, share
        half = jnp.full_like(share, LOG_HALF)
        swap = one.log_quantile(half, half, *these) > one.log_quantile(half, half, *those)
        choices = zip((*those, *these, 1.0 - share), (*these, *those, share), strict=True)
        return tuple(jnp.where(swap, swapped, kept) for swapped, kept in choices)

    interchangeable = one == other or one.ordered or other.ordered
    law = Law(
        f"mixture({one.name}, {other.name})",
        ranges,
        tails,
        log_hazard,
        ordered=ordered if interchangeable else None,
        has_cliffs=one.has_cliffs or other.has_cliffs,
    )
    law = law.within(support if one.support or other.support else None, may_cure=True)
    return Model(law.known_by("mixture", one, other, one == other))
