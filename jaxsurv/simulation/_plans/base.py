"""`Scheme`, and what its kinds share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from jaxsurv import _options
from jaxsurv._errors import DataError
from jaxsurv.data._coerce import as_sample
from jaxsurv.data._sample import Sample, _counts, sorted_rows
from jaxsurv.estimation._data import Data
from jaxsurv.estimation._families.base import Family
from jaxsurv.estimation._fitted import Fitted
from jaxsurv.estimation._needs import Lacks, Needs, require
from jaxsurv.numerics._precision import Floats, in_float64
from jaxsurv.simulation import _limits
from jaxsurv.simulation._sampling.censor import Complete, Rule
from jaxsurv.simulation._sampling.draw import on_the_host
from jaxsurv.simulation._sampling.given import censored_by
from jaxsurv.simulation._sampling.lifetimes import Lifetimes
from jaxsurv.simulation._subjects import Subject

SAME_TIME = 1e-6
_IMPOSSIBLE = 1e-6
"""A count of censored units with a tail probability below this did not come from the scheme."""


class Scheme(ABC):
    """How a study censors its samples. The functions of `jaxsurv.censoring` make one."""

    _needs: ClassVar[Needs] = {}
    _lacks: ClassVar[Lacks] = {}
    """What its samples do not offer, besides being complete."""

    @abstractmethod
    def __str__(self) -> str: ...

    def __repr__(self) -> str:
        return f"<censoring {self}>"

    @abstractmethod
    def _rule(self, lifetimes: Lifetimes, n: int) -> Rule:
        """The rule for this law and size, or a `DataError` if the scheme cannot apply to them."""

    @abstractmethod
    def _identity(self) -> list[Any]:
        """The kind and the numbers by which a checkpoint knows the scheme."""

    def _checked_rule(self, family: Family, lifetimes: Lifetimes, n: int) -> Rule:
        require(f"{str(self).partition('(')[0].capitalize()} censoring", self._needs, family.lacks)
        return self._rule(lifetimes, n)

    def _contradiction(self, failed: Floats, censored: Floats) -> str | None:
        """Why the scheme cannot have produced these increasing failure and censoring times, as a clause."""
        return None

    @property
    def _size(self) -> int | None:
        """The count of units, if the scheme fixes it."""
        return None

    def _fits(self, n: int) -> bool:
        return self._size in (None, n)

    @in_float64
    def apply(self, lifetimes: object, seed: int = 0) -> Sample:
        """Censor a complete data set, as if its units had been put on this test.

        Args:
            lifetimes: The failure times: a list, a complete `Sample`, a file or a bundled name.
            seed: Decides what the scheme leaves to chance, such as which survivors are withdrawn.

        >>> from jaxsurv import censoring
        >>> censoring.type2(2).apply([7, 3, 5]).time.tolist()
        [3.0, 5.0, 5.0]
        """
        return censored_by(
            self._rule, f"Censored by {self}", as_sample(lifetimes), _options.checked_seed(seed)
        )

    def _require_source_of(self, sample: Sample) -> None:
        time, event = sorted_rows(sample, f"A bootstrap under censoring {self}")
        self._refuse(self._contradiction(time[event], time[~event]))

    def _refuse(self, contradiction: str | None) -> None:
        if contradiction:
            raise DataError(
                f"The sample contradicts censoring={self}: {contradiction}. Give the scheme that produced "
                "it, or leave censoring= out to have it estimated."
            )

    def _redrawn(self, fitted: Fitted, replicates: int, seed: int) -> Data:
        """The samples of a bootstrap interval."""
        self._require_source_of(fitted.sample)
        counts = _counts(fitted.sample, "A bootstrap")
        design, n = (
            None if fitted.design is None else np.repeat(fitted.design, counts, axis=0),
            int(counts.sum()),
        )
        lifetimes = Subject(fitted.terms, fitted.theta, design).lifetimes(n)
        rule = self._checked_rule(fitted.family, lifetimes, n)
        return Data.of(on_the_host(lifetimes.source, rule, seed, n, replicates), design)

    def _refuse_cured(self, lifetimes: Lifetimes, why: str) -> None:
        if lifetimes.cured:
            raise DataError(
                f"{lifetimes.law.name} has a cured share of {lifetimes.cured:.3g} that never fails, so with "
                f"censoring {self} {why}. Use censoring.type1(time), censoring.hybrid(time, failures), or "
                "censoring.random(share) with a share above the cured one."
            )

    def _check_share(self, lifetimes: Lifetimes, share: float) -> None:
        if share <= lifetimes.cured + 1e-6 * bool(lifetimes.cured):
            self._refuse_cured(lifetimes, "too few units would be censored")

    def _check_failures(self, failures: int, n: int) -> None:
        if not 1 <= failures <= n:
            raise DataError(
                f"Censoring {self} waits for {failures} failures, which a sample of n = {n} cannot give. "
                "Change n or the scheme."
            )


@dataclass(frozen=True, repr=False)
class NoCensoring(Scheme):
    def __str__(self) -> str:
        return "none"

    def _rule(self, lifetimes: Lifetimes, n: int) -> Rule:
        self._refuse_cured(lifetimes, "some times would be infinite")
        return Complete()

    def _identity(self) -> list[Any]:
        return ["none"]

    def _contradiction(self, failed: Floats, censored: Floats) -> str | None:
        return f"it censors nothing, and the sample has {censored.size} censored" if censored.size else None


def none() -> Scheme:
    """Complete samples."""
    return NoCensoring()


def as_scheme(value: object) -> Scheme:
    if value is None:
        return NoCensoring()
    if isinstance(value, Scheme):
        return value
    raise DataError(
        "censoring must be None or a scheme such as js.censoring.random(0.25) or js.censoring.type2(15), "
        f"not {value!r:.60}."
    )


def not_stopped_at(end: float, failed: Floats, censored: Floats) -> str | None:
    if failed.size and failed[-1] > end * (1 + SAME_TIME):
        return f"it ends the test at {end:g}, and the sample has a failure at {failed[-1]:g}"
    if (others := censored[np.abs(censored - end) > SAME_TIME * end]).size:
        return f"it censors only at {end:g}, and the sample has a unit censored at {others[0]:g}"
    return None


def unlikely_share(share: float, failed: Floats, censored: Floats) -> str | None:
    from scipy.special import bdtr

    n = failed.size + censored.size
    if min(bdtr(censored.size, n, share), bdtr(failed.size, n, 1 - share)) > _IMPOSSIBLE:
        return None
    return (
        f"it censors about {100 * share:g}% of the units, and the sample has {censored.size} of {n} censored"
    )


def count_of_failures(failures: int | None, name: str = "The count of failures", least: int = 1) -> int:
    return _options.whole_number(failures, name, least, _limits.MAX_SIZE)
