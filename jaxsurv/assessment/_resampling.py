"""Replace a result's p-value by that of a parametric bootstrap."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxsurv._errors import DataError, warn
from jaxsurv._options import checked_seed, whole_number
from jaxsurv.assessment._result import LEVEL, GoodnessOfFit
from jaxsurv.numerics._devices import Place
from jaxsurv.numerics._precision import Flags, Floats
from jaxsurv.simulation._bootstrap import null_statistics
from jaxsurv.simulation._plans.base import NoCensoring, Scheme, as_scheme
from jaxsurv.simulation._results.pvalues import bootstrap_pvalue, share_mcse
from jaxsurv.simulation._subjects import Subject
from jaxsurv.statistics._base import Caution, Test

DEFAULT_REPLICATES = 999
MAX_REPLICATES = 10**7
LARGEST_UNASKED = 100_000
"""A bootstrap of more units than this takes minutes, so it runs only when asked for by its count."""
_WORRYING_SHARE = 0.1


def noted(result: GoodnessOfFit, *notes: str) -> GoodnessOfFit:
    return replace(result, notes=(*result.notes, *notes))


def announced(result: GoodnessOfFit) -> GoodnessOfFit:
    """The result for a user: its cautions are warned of, and lead its notes."""
    notes = sorted(result.notes, key=lambda note: not isinstance(note, Caution))
    for note in notes:
        if isinstance(note, Caution):
            warn(str(note))
    return replace(result, notes=tuple(map(str, notes)))


class Resampling(NamedTuple):
    """A user's options for the bootstrap. `replicates` is None where the choice is left to the package."""

    replicates: int | None
    seed: int
    scheme: Scheme | None
    device: Any = None

    @classmethod
    def checked(cls, bootstrap: Any, seed: Any, censoring: Any = None, device: Any = None) -> "Resampling":
        name = "bootstrap, the count of samples to draw,"
        replicates = None if bootstrap is None else whole_number(bootstrap, name, 0, MAX_REPLICATES)
        if device is not None:
            Place.of(device, math.inf).devices()
        return cls(
            replicates, checked_seed(seed), None if censoring is None else as_scheme(censoring), device
        )

    def censors(self, event: Flags) -> bool:
        """Whether the sample, or those that the bootstrap draws, can be censored."""
        if not isinstance(self.scheme, NoCensoring):
            return self.scheme is not None or not event.all()
        if not event.all():
            raise DataError(
                "censoring= says that nothing is censored, but this sample has censored rows. Give the "
                "scheme that produced them, or leave it out to have it estimated."
            )
        return False

    def require(self, test: Test, time: Floats, event: Flags) -> None:
        """Refuse a bootstrap whose scheme contradicts the sample, or that is long and was not asked for."""
        if self.scheme:
            self.scheme._refuse(self.scheme._contradiction(time[event], time[~event]))
        if self.replicates is None and len(time) > LARGEST_UNASKED:
            raise DataError(
                f"{test.name} needs a bootstrap here, which takes minutes above {LARGEST_UNASKED:,} units, "
                f"and this sample has {len(time):,}. Ask for one by its count (bootstrap=199), or for none "
                "(bootstrap=0)."
            )

    def calibrate(
        self,
        observed: Sequence[tuple[GoodnessOfFit, Test]],
        null: Subject,
        time: Floats,
        event: Flags,
        method: str,
    ) -> list[GoodnessOfFit]:
        """Each result with the p-value of its prepared test, in samples from `null` refitted by `method`."""
        replicates = self.replicates or DEFAULT_REPLICATES
        columns, failed = null_statistics(
            [test for _, test in observed],
            null,
            time,
            event,
            replicates=replicates,
            seed=self.seed,
            censoring=self.scheme,
            method=method,
            device=self.device,
        )
        results = []
        for (result, test), statistics in zip(observed, columns.T, strict=True):
            defined = statistics[~np.isnan(statistics)]
            pvalue = float(bootstrap_pvalue(result.statistic, statistics, test._tie))
            result = replace(
                result,
                pvalue=pvalue,
                calibration="bootstrap",
                mcse=float(share_mcse(pvalue, defined.size)),
                replicates=replicates,
                failed_refits=failed,
                undefined=replicates - failed - defined.size,
                seed=self.seed,
                null_statistics=defined,
            )
            results.append(noted(result, *_on_bootstrap(result)))
        return results


def _on_bootstrap(result: GoodnessOfFit) -> Iterator[str]:
    used = result.null_statistics.size
    if used < result.replicates:
        counts = {"could not be refitted": result.failed_refits, "had no statistic": result.undefined}
        lost = " and ".join(f"{count:,} {what}" for what, count in counts.items() if count)
        text = f"Of {result.replicates:,} bootstrap samples, {lost}"
        if not used:
            yield Caution(f"{text}, so there is no p-value. Try a simpler law, or another test.")
        elif result.replicates - used > _WORRYING_SHARE * result.replicates:
            yield Caution(
                f"{text}. The p-value rests on the other {used:,}, which are not a random selection."
            )
        else:
            yield f"{text}; the p-value rests on the other {used:,}."
    if used and LEVEL * (used + 1) < 1:
        yield Caution(
            f"With {used} bootstrap samples no p-value is below {1 / (used + 1):.2g}, so the test cannot "
            f"reject at the {LEVEL:.0%} level. Draw more."
        )
    elif used and abs(result.pvalue - LEVEL) < 2 * math.sqrt(LEVEL * (1 - LEVEL) / used):
        yield (
            f"The p-value is within Monte Carlo error of {LEVEL:g}, so another seed may change the verdict. "
            "A larger bootstrap would settle it."
        )
