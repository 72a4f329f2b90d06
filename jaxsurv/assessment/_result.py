"""`GoodnessOfFit`: a statistic, its p-value, and what that means."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jaxsurv._display import bound, for_json, notebook_html
from jaxsurv._lazy import pd
from jaxsurv.numerics._precision import Floats

LEVEL = 0.05
"""The level at which a conclusion is worded."""

_CELL_COLUMNS = ("cell", "lower", "upper", "observed", "expected")
_PLAIN_FIELDS = (
    *("test", "model", "statistic", "df", "pvalue", "calibration", "pvalue_asymptotic", "mcse"),
    *("replicates", "failed_refits", "undefined", "seed", "conclusion", "details", "notes"),
)


@dataclass(frozen=True, eq=False, repr=False)
class GoodnessOfFit:
    """The result of a test. A number that does not exist is NaN, and `notes` says why.

    Attributes:
        test: The test's name.
        model: The name of the family under test: the null hypothesis.
        statistic, pvalue: The answer. Large values of the statistic reject.
        df: The degrees of freedom of a chi-square statistic, or None.
        calibration: Where `pvalue` comes from: "asymptotic", "bootstrap" or "none".
        pvalue_asymptotic: The large-sample p-value, whether or not it was the one used.
        details: What lies behind the statistic. The keys depend on the test.
        fit: The fit that was tested; None for a test of exponentiality, which needs none.
        notes: What a reader of these numbers should know, as sentences.
        mcse: The Monte Carlo error of a bootstrap p-value.
        replicates: The bootstrap samples that were drawn.
        seed: The seed of those samples.
        failed_refits, undefined: Those left out because they had no fit, or a fit but no statistic.
        null_statistics: The statistics of the others.
    """

    test: str
    model: str
    statistic: float
    df: int | None
    pvalue: float
    calibration: str
    pvalue_asymptotic: float
    details: dict[str, Any]
    fit: Any
    notes: tuple[str, ...] = ()
    mcse: float = math.nan
    replicates: int = 0
    failed_refits: int = 0
    undefined: int = 0
    seed: int | None = None
    null_statistics: Floats = field(default_factory=lambda: np.empty(0))
    _alternative: str | None = None

    @property
    def conclusion(self) -> str:
        """One sentence on what the p-value means for the model."""
        if math.isnan(self.statistic):
            return f"The statistic is undefined on these data, so the test says nothing about {self.model}."
        if math.isnan(self.pvalue):
            return f"There is no p-value, so the statistic alone neither rejects nor supports {self.model}."
        chance = f"If {self.model} were right, {self._share_text()} would give a statistic this large"
        level = f"at the {LEVEL:.0%} level"
        if self.pvalue <= LEVEL:
            preferred = f" in favour of {self._alternative}" if self._alternative else ""
            return f"{chance}, so the test rejects it{preferred} {level}."
        return f"{chance}, so the test does not reject it {level}, which does not prove it right."

    def to_frame(self) -> "pd.DataFrame":
        """The cells of a chi-square test: cell, lower, upper, observed, expected. Empty for other tests."""
        return pd.DataFrame(self._cells(), columns=list(_CELL_COLUMNS))

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values for strict JSON: a number that is not finite becomes None."""
        return {name: for_json(getattr(self, name)) for name in _PLAIN_FIELDS}

    def __repr__(self) -> str:
        summary = "statistic undefined" if math.isnan(self.statistic) else f"statistic {self.statistic:.6g}"
        if self.df is not None:
            summary += f", df {self.df}"
        if not math.isnan(self.pvalue):
            source = self.calibration
            if self.replicates:
                source += f" of {self.replicates:,} samples, Monte Carlo error {self.mcse:.2g}"
            summary += f", p = {self.pvalue:.3g} ({source})"
        lines = [f"{self.test} test of {self.model}", summary, self.conclusion]
        if cells := self._cells():
            rows = [_CELL_COLUMNS, *([f"{value:.6g}" for value in cell] for cell in cells)]
            lines += ["", *(row[0].rjust(4) + "".join(text.rjust(13) for text in row[1:]) for row in rows)]
            lines += [""] * bool(self.notes)
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        return notebook_html(*repr(self).split("\n")[:2], self.conclusion, self.to_frame(), *self.notes)

    def _cells(self) -> list[tuple[int, float, float, int, float]]:
        if "observed" not in self.details:
            return []
        # Cells of equal probability end at infinity, and cells of the hazard at the last time.
        edges = [0.0, *self.details["edges"].tolist(), math.inf]
        counts = zip(self.details["observed"].tolist(), self.details["expected"].tolist(), strict=True)
        return [(cell + 1, edges[cell], edges[cell + 1], *pair) for cell, pair in enumerate(counts)]

    @property
    def _is_at_floor(self) -> bool:
        """Whether no bootstrap sample gave so large a statistic, so that the p-value is only a bound."""
        return bool(self.replicates) and self.pvalue * (self.null_statistics.size + 1) < 1.5

    @property
    def _pvalue_text(self) -> str:
        return f"p {bound(self.pvalue)}" if self._is_at_floor else f"p = {self.pvalue:.3g}"

    def _share_text(self) -> str:
        if self.pvalue < 1e-4:
            return "fewer than 1 in 10,000 samples"
        if self._is_at_floor:
            return f"at most about 1 in {self.null_statistics.size + 1:,} samples"
        # Two digits would show 5.04% as 5%, beside a verdict that it is above 5%.
        digits = 3 if abs(self.pvalue - LEVEL) < 1e-3 or self.pvalue > 0.99 else 2
        return f"about {100 * self.pvalue:.{digits}g}% of samples"
