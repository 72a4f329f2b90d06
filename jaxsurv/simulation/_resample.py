"""The parametric bootstrap of every sample in a block."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv.estimation._block import UNSETTLED, Estimates, Estimator, estimates
from jaxsurv.estimation._data import Data, Rows
from jaxsurv.estimation._families.base import Family
from jaxsurv.numerics._batching import each_lane, lanes_of
from jaxsurv.numerics._compile import kernel
from jaxsurv.numerics._precision import AnyArray
from jaxsurv.simulation._results.pvalues import tie_floor
from jaxsurv.simulation._sampling.censor import Rule, Seen, Units
from jaxsurv.simulation._sampling.draw import draw_chunk, one_sample, unit_rows
from jaxsurv.simulation._sampling.quantiles import Sampler
from jaxsurv.simulation._sampling.same_order import as_observed
from jaxsurv.simulation._sampling.streams import Streams
from jaxsurv.statistics._base import Case, Scope, Test
from jaxsurv.statistics._block import Fits, statistics
from jaxsurv.statistics._law_values import observed_tails

_Piece = tuple[int, int]
"""The number of its first draw, and the draws of each parent."""


class Parents(NamedTuple):
    """The samples that are bootstrapped, with their fits, their counts of failures and their streams."""

    samples: Data
    fits: Fits
    failures: AnyArray
    streams: Streams


class Pieces(NamedTuple):
    """How the draws of the first `parents` are cut up: `lanes` at a time."""

    parents: int
    lanes: int

    def of(self, each: int) -> Iterator[_Piece]:
        """With no parents there is still one piece, for a dry run."""
        return ((first, each) for first in range(0, max(self.parents * each, 1), self.lanes))


class Redrawing(NamedTuple):
    """The family that is drawn from, and how its samples follow their parents' censoring."""

    family: Family
    censored: bool
    keeps_order: bool
    ordered: bool = True


class Tally(NamedTuple):
    """Counts over the bootstrap draws of each parent, for one test."""

    exceeding: AnyArray
    defined: AnyArray
    failed: AnyArray
    unsettled: AnyArray
    latest: AnyArray
    """The statistic of the last draw."""


def resample(
    tests: list[tuple[Test, AnyArray]],
    how: Redrawing,
    parents: Parents,
    truth: Sampler,
    pieces: Pieces,
    each: int,
) -> list[Tally]:
    """Bootstrap each parent from its fit and its censoring pattern, and count against each test's statistics.

    One refit, started where the sample was drawn, serves all the tests. `truth`, which the parents came from,
    only starts the search for each lifetime.
    """
    family = how.family
    worth = _worth_drawing(tuple(test._scope(len(family.law.names)) for test, _ in tests), parents)
    counts = np.zeros(worth.size, np.int32)
    tallies = [Tally(counts, counts, counts, counts, np.full(worth.size, np.nan))] * len(tests)
    for piece in pieces.of(each):
        rows, drawn, failures, wanted = _redrawn(
            how, truth.tabulated(), None, parents, worth, piece, pieces.lanes
        )
        samples, refitted = parents.samples._replace(rows=rows), drawn
        if any(test.needs_fit for test, _ in tests):
            refitted = Fits.of(estimates(Estimator(family), samples, drawn.theta, wanted))
        for index, (test, observed) in enumerate(tests):
            fits = refitted if test.needs_fit else drawn
            null = statistics(test, family, fits, samples, failures)[0]
            tallies[index] = _counted(tallies[index], observed, test._tie, null, fits, wanted, piece)
    return tallies


def refits(
    estimator: Estimator, rule: Rule, parents: Parents, truth: Sampler, pieces: Pieces, each: int
) -> Iterator[Estimates]:
    """Piece by piece, the estimates on samples from each parent's fit that the `rule` has censored."""
    how = Redrawing(estimator.family, True, False, bool(estimator.criterion.prepare))
    for piece in pieces.of(each):
        rows, drawn, _, wanted = _redrawn(
            how, truth.tabulated(), rule, parents, parents.fits.usable, piece, pieces.lanes
        )
        yield estimates(estimator, parents.samples._replace(rows=rows), drawn.theta, wanted)


@functools.partial(kernel, static_argnames="scopes")
def _worth_drawing(scopes: tuple[Scope, ...], parents: Parents) -> Array:
    covered = [scope.allow(parents.samples.n, parents.failures) for scope in scopes]
    return jnp.logical_and(parents.fits.usable, jnp.any(jnp.stack(covered), axis=0))


@functools.partial(kernel, static_argnames=("how", "lanes"))
def _redrawn(
    how: Redrawing,
    truth: Sampler,
    rule: Rule | None,
    parents: Parents,
    worth: Array,
    piece: _Piece,
    lanes: int,
) -> tuple[Rows, Fits, Array, Array]:
    """One piece's draws, the fits that they come from, their parents' failures, and which are wanted.

    With no `rule`, each is censored as its parent was.
    """
    (first, each), family = piece, how.family
    parent, copy = jnp.divmod(first + jnp.arange(lanes), each)
    inside, parent = parent < worth.size, jnp.minimum(parent, worth.size - 1)
    wanted, length = inside & lanes_of(worth, parent), parents.samples.rows.event.shape[1]

    def one(parent: Array, copy: Array) -> Seen:
        log_time, event, theta, number = lanes_of(
            (*parents.samples.rows[:2], parents.fits.theta, parents.streams.number), parent
        )
        streams = parents.streams._replace(number=number * each + copy)
        quantile = functools.partial(truth.log_quantile_near, family, theta, parents.samples.design)
        case = Case(theta, theta, log_time, event, parents.samples.n, 0)
        log_sf = observed_tails(family.row, case)[1] if how.keeps_order else None
        own = as_observed(family, log_time, event, how.censored, log_sf) if rule is None else rule
        return one_sample(
            own,
            Units(quantile, streams, length, how.ordered, truth.in_place),
            (family, theta, parents.samples.design) if family.base.causes else None,
        )

    seen = each_lane(one, draw_chunk(length), wanted, parent, copy)
    theta, failures = lanes_of((parents.fits.theta, parents.failures), parent)
    return unit_rows(seen, parents.samples.n), Fits.given(theta, wanted), failures, wanted


@kernel
def _counted(
    tally: Tally, observed: Array, tie: Array, null: Array, fits: Fits, wanted: Array, piece: _Piece
) -> Tally:
    """`tally` with one more piece. A parent's draws are neighbours, so running sums count them."""
    first, each = piece
    parent = jnp.minimum((first + jnp.arange(null.size)) // each, observed.size - 1)
    edges = jnp.clip(jnp.arange(observed.size + 1) * each - first, 0, null.size)
    flags = (
        null >= tie_floor(lanes_of(observed, parent), tie),
        ~jnp.isnan(null),
        wanted & ~fits.usable,
        fits.status == UNSETTLED,
    )
    running = jnp.cumsum(jnp.pad(jnp.stack(flags, axis=1), ((1, 0), (0, 0))), axis=0, dtype=np.int32)
    counts = jnp.diff(lanes_of(running, edges), axis=0)
    latest = jnp.where(edges[1:] > edges[:-1], lanes_of(null, jnp.maximum(edges[1:] - 1, 0)), tally.latest)
    return Tally._make([*(before + counts[:, index] for index, before in enumerate(tally[:4])), latest])
