"""`Fitted`: one sample's estimate, as limits and tests read it. `Fit` and `Regression` are views of it."""

from dataclasses import dataclass

import numpy as np

from jaxsurv.data._parts import part_of
from jaxsurv.data._sample import Sample, sorted_units
from jaxsurv.estimation._criteria import MLE, lacks_of
from jaxsurv.estimation._data import Data, normalised, rows_of
from jaxsurv.estimation._families.base import Family, Plain
from jaxsurv.estimation._local.problem import Problem
from jaxsurv.estimation._local.walls import Walls
from jaxsurv.estimation._needs import CENSORED, Lacks, Need
from jaxsurv.estimation._terms import Spread, Terms
from jaxsurv.models._constraints import Constraint
from jaxsurv.numerics._precision import Flags, Floats


@dataclass(frozen=True, eq=False)
class Fitted:
    """Its `sample` has one row for each of the `design`, if there is one.

    Attributes:
        on_bound: The entries of `theta` that lie on an end of their range, or on an observation.
        rivals: The other local maxima, highest first, each as a vector with its log-likelihood.
        independent: False if `spread` comes from a sandwich, and the likelihood is therefore not trusted.
    """

    terms: Terms
    method: str
    sample: Sample
    design: Floats | None
    theta: Floats
    spread: Spread
    loglik: float
    status: str
    on_bound: tuple[str, ...] = ()
    rivals: tuple[tuple[Floats, float], ...] = ()
    independent: bool = True

    @property
    def family(self) -> Family:
        return self.terms.family

    @property
    def name(self) -> str:
        return self.family.base.name

    @property
    def free(self) -> Flags:
        return np.array([name not in self.on_bound for name in self.family.law.names])

    @property
    def lacks(self) -> Lacks:
        sample = self.sample
        facts = {
            Need.INDEPENDENT_ROWS: (not self.independent, "a fit with cluster= or robust= denies that"),
            Need.EXACT_TIMES: (sample.upper is not None, "some failures are known only within intervals"),
            Need.COUNTS: ((sample.weights != np.rint(sample.weights)).any(), "the weights are not counts"),
        }
        own = {need: why for need, (is_so, why) in facts.items() if is_so}
        return {
            **lacks_of(self.method),
            **own,
            **self.family.lacks,
            **({} if sample.event.all() else CENSORED),
        }

    def of_group(self, group: int) -> "Fitted":
        """One of several samples, with its own part of the estimate."""
        assert self.design is not None
        (law, places), name = self.family.parts[group], [*self.terms.groups.laws][group]
        sample, own = part_of(self.sample, self.design[:, 0] == group, name), list(places)
        spread = Spread(self.spread.se[own], self.spread.correlation[np.ix_(own, own)])
        on_bound = tuple(name for name, free in zip(law.names, self.free[own], strict=True) if not free)
        return Fitted(
            Terms(Plain(law)),
            self.method,
            sample,
            None,
            self.theta[own],
            spread,
            self.loglik,
            self.status,
            on_bound,
        )

    def ranges(self) -> dict[str, Constraint]:
        """The values that the sample leaves to each term."""
        law = self.family.law
        return (
            Walls(law, rows_of(self.sample, self.family.base)).ranges()
            if law.support
            else dict(self.terms.ranges)
        )

    def problem(self) -> tuple[Problem, float]:
        """Its likelihood, and the factor that restores the sample's own weights."""
        rows, weight = normalised(rows_of(self.sample, self.family.base))
        return Problem(self.family, MLE, Data.of(rows, self.design), batch=False), weight

    def units(self, purpose: str) -> tuple[Floats, Flags, Floats | None]:
        """Times, events and the design, with one row a unit and in the order of time."""
        order = sorted_units(self.sample, purpose)
        design = None if self.design is None else self.design[order]
        return self.sample.time[order], self.sample.event[order], design
