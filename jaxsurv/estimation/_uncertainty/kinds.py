"""The kinds of interval. An entry here serves every family and target, on real data and in studies."""

import functools
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import NamedTuple

from jaxsurv._errors import DataError, unknown_name
from jaxsurv._options import checked_seed, fraction, whole_number
from jaxsurv.estimation._fitted import Fitted
from jaxsurv.estimation._needs import Lacks, Need, Needs, require
from jaxsurv.estimation._uncertainty.in_blocks import Intervals, root_intervals
from jaxsurv.estimation._uncertainty.likelihood import likelihood_limits
from jaxsurv.estimation._uncertainty.refits import OfRefits, by_percentiles, by_studentising, refit_limits
from jaxsurv.estimation._uncertainty.targets import SIDES, Asked, Limits, Plan, Targets
from jaxsurv.estimation._uncertainty.wald import wald_limits
from jaxsurv.numerics._precision import Floats

BOOTSTRAP_DRAWS = 1999


class IntervalKind(NamedTuple):
    """`limits` is for one fit. So is it for each replicate of a study, without `in_blocks` or `of_refits`.

    Attributes:
        most: How many targets it takes at once.
        resamples: Whether it reads the `replicates` and the `seed` that were asked for.
    """

    title: str
    limits: Callable[[Fitted, Targets, Asked], Limits]
    needs: Needs = MappingProxyType({})
    in_blocks: Callable[..., Intervals] | None = None
    most: int = 2000
    resamples: bool = False
    of_refits: OfRefits | None = None

    @property
    def one_by_one(self) -> bool:
        return not (self.in_blocks or self.of_refits or self.limits is wald_limits)


def _by_refits(title: str, of_refits: OfRefits, needs: Needs) -> IntervalKind:
    needs = {**needs, Need.INDEPENDENT_ROWS: "Use Wald's limits."}
    return IntervalKind(
        title, functools.partial(refit_limits, of_refits), needs, resamples=True, of_refits=of_refits
    )


_OF_A_LIKELIHOOD = {Need.LIKELIHOOD: "", Need.INDEPENDENT_ROWS: "Use Wald's limits."}
INTERVALS = {
    "wald": IntervalKind("Wald", wald_limits, most=10**7),
    "rstar": IntervalKind("r*", likelihood_limits, _OF_A_LIKELIHOOD, functools.partial(root_intervals, True)),
    "profile": IntervalKind(
        "profile", likelihood_limits, _OF_A_LIKELIHOOD, functools.partial(root_intervals, False)
    ),
    "bootstrap": IntervalKind("bootstrap", likelihood_limits, _OF_A_LIKELIHOOD, resamples=True),
    "boot-p": _by_refits("boot-p", by_percentiles, {}),
    "boot-t": _by_refits("boot-t", by_studentising, {Need.ERRORS: 'Use "boot-p".'}),
}


def titled(method: str) -> str:
    """An entry of the column `interval` as a reader knows it, such as "r*/profile"."""
    titles = {name: kind.title for name, kind in INTERVALS.items()} | {"equal": "equal-tailed", "hpd": "HPD"}
    return "/".join(titles.get(part, part) for part in method.split("/"))


def checked_interval(
    level: object,
    method: object,
    side: object = "both",
    replicates: object = 1,
    seed: object = 0,
    censoring: Plan | None = None,
) -> Asked:
    if not isinstance(method, str) or method not in INTERVALS:
        raise unknown_name("kind of interval", method, INTERVALS)
    if not isinstance(side, str) or side not in SIDES:
        raise unknown_name("side", side, SIDES)
    if (share := fraction(level, "level")) <= 0.5 and side != "both":
        raise DataError(f"A one-sided limit needs a level above 0.5, such as 0.95, not {share:g}.")
    if not all(
        plan is None or hasattr(plan, "_redrawn")
        for plan in (censoring.values() if isinstance(censoring, Mapping) else [censoring])
    ):
        raise DataError(f"censoring must be a scheme such as js.censoring.type2(15), not {censoring!r:.60}.")
    if censoring is not None and not INTERVALS[method].resamples:
        raise DataError(
            f'Only a bootstrap reads censoring=. Leave it out, or give method="boot-t", not "{method}".'
        )
    return Asked(
        share, method, side, whole_number(replicates, "replicates", 1, 10**6), checked_seed(seed), censoring
    )


def require_interval(method: str, lacks: Lacks, count: int = 0) -> None:
    kind = INTERVALS[method]
    require(f"The {kind.title} interval", kind.needs, lacks)
    if count > kind.most:
        raise DataError(
            f"That is {count:,} predictions, and the limit is {kind.most:,} with {kind.title} intervals. "
            "Ask in parts."
        )


def limits(fitted: Fitted, targets: Targets, asked: Asked) -> tuple[Floats, list[str]]:
    """The limits (targets, 2), and what gave each interval."""
    if INTERVALS[asked.method].needs:
        require_interval(asked.method, fitted.lacks)
    ends, methods = INTERVALS[asked.method].limits(fitted, targets, asked)
    return ends, methods or [asked.method] * len(ends)
