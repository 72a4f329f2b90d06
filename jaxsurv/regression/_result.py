"""`Regression`: coefficients with their uncertainty, predictions and residuals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxsurv._display import MISSING, for_json, notebook_html, number, printable
from jaxsurv._errors import DataError
from jaxsurv._lazy import pd
from jaxsurv.data._covariates import Observed
from jaxsurv.data._sample import Sample, lifetimes_of, refuse_intervals
from jaxsurv.estimation import quantities
from jaxsurv.estimation._fitted import Fitted
from jaxsurv.estimation._forms import evaluated, log_cumulative_hazard_at
from jaxsurv.estimation._quantity import Quantity, as_quantities
from jaxsurv.estimation._shown import in_columns, shown
from jaxsurv.estimation._terms import Spread, Terms
from jaxsurv.estimation._uncertainty.kinds import BOOTSTRAP_DRAWS, checked_interval
from jaxsurv.estimation._uncertainty.tables import Line
from jaxsurv.estimation._uncertainty.targets import Asked, Plan
from jaxsurv.estimation._view import CAUSES_APART, Result
from jaxsurv.models._model import Model, law_of
from jaxsurv.numerics._precision import Floats, in_float64

# Stored pickles look for _Term in this module.
from jaxsurv.regression._entries import COLUMNS, Entries, _Term, entries_of, frames_of, lines_of, rows_shown
from jaxsurv.regression._predict import contrasted, predicted
from jaxsurv.regression._structure import KINDS, PARAMETERS, Structure
from jaxsurv.regression._terms import RegressionTerms


@dataclass(frozen=True, eq=False, repr=False)
class Regression(Result):
    """A law with covariates, fitted to a table.

    Attributes:
        model, formula, kind: As they were given to `regress`.
        loglik: The log-likelihood at the estimate.
        coef, se: Coefficients and standard errors by column, such as "hormone[T.yes]". With a formula for
            each parameter, a name leads with its parameter: "shape:grade[T.g2]".
        baseline, baseline_se: The law where every column is 0, on the scale that each key names.
        status: "converged", "boundary", "local_maximum" or "not_identified", as for `fit`.
        on_bound: The law's parameters that lie on an end of their range.
        errors: Where the standard errors come from: "information", "sandwich" or "cluster".
        n_used, n_missing: The rows that were fitted, and those left out for a missing variable.
        notes: What a reader of these numbers should know, as sentences.

    Example:
        reg = jaxsurv.regress("weibull", "hormone + log(nodes)", "trial.csv", kind="ph")
        reg.to_frame(), reg.survival({"hormone": "yes", "nodes": 3}, [365, 730])
    """

    loglik: float
    status: str
    on_bound: tuple[str, ...]
    errors: str
    notes: tuple[str, ...]
    _structure: Structure
    _observed: Observed
    _design: Floats
    _theta: Floats
    _cov: Floats
    _rivals: tuple[tuple[Floats, float], ...] = ()

    @property
    def model(self) -> Model:
        return self._structure.model

    @property
    def kind(self) -> str:
        """ "aft", "ph", "po" or "parameters"."""
        return self._structure.request.kind

    @property
    def formula(self) -> str:
        return self._structure.request.text

    @property
    def sample(self) -> Sample:
        """The times of the rows that were used."""
        return self._observed.sample

    @property
    def n_used(self) -> int:
        return len(self.sample)

    @property
    def n_missing(self) -> int:
        return self._observed.missing

    @property
    def coef(self) -> dict[str, float]:
        return {name: term.estimate for name, term in self._entries[0].items()}

    @property
    def se(self) -> dict[str, float]:
        return {name: term.se for name, term in self._entries[0].items()}

    @property
    def baseline(self) -> dict[str, float]:
        return {name: term.estimate for name, term in self._entries[1].items()}

    @property
    def baseline_se(self) -> dict[str, float]:
        return {name: term.se for name, term in self._entries[1].items()}

    @property
    def cov(self) -> Floats:
        """The covariance matrix of the coefficients, in the order of `coef`; NaN where an error is."""
        return self._covariance_of(self._entries[0])

    @property
    def covariance(self) -> "pd.DataFrame":
        """The covariance matrix of the baseline and the coefficients together, labelled as they are printed.

        An intercept stands for the entry of `baseline` that it equals, so the matrix has full rank.
        """
        terms = self._shown_terms()
        return pd.DataFrame(self._covariance_of(terms), index=list(terms), columns=list(terms))

    def estimate(
        self,
        quantity: Quantity | Sequence[Quantity],
        rows: Any,
        level: float = 0.95,
        method: str = "wald",
        *,
        average: bool = False,
        side: str = "both",
        replicates: int = BOOTSTRAP_DRAWS,
        seed: int = 0,
        censoring: Plan | None = None,
    ) -> "pd.DataFrame":
        """Quantities for new rows: columns `row`, `quantity`, `estimate`, `se`, `lower` and `upper`.

        A row's covariates are held fixed from time 0. A row that lacks one gets NaN, and a level that the
        fit never saw is an error. Any method but Wald's adds `interval`, which names what was used.

        Args:
            quantity: One from `jaxsurv.quantities`, or a list of them. Each row gets a line for each value.
            rows: New rows: a frame, a file, a dict of columns, one row as a dict, or a list of such dicts.
            average: One line for the mean over the rows, as in standardised survival. They count as fixed.
            level, method, side, replicates, seed, censoring: As in `confint`, for each interval.

        Example:
            reg.estimate(jaxsurv.quantities.quantile(0.1), {"load": 1.5}, method="profile", side="lower")
        """
        asked = checked_interval(level, method, side, replicates, seed, censoring)
        if average:
            return contrasted(
                self._structure, self._fitted, as_quantities(quantity), [rows], "mean", True, asked
            )
        return predicted(self._structure, self._fitted, as_quantities(quantity), rows, "quantity", asked)

    def contrast(
        self,
        quantity: Quantity | Sequence[Quantity],
        rows_a: Any,
        rows_b: Any,
        level: float = 0.95,
        method: str = "wald",
        *,
        average: bool = False,
        ratio: bool = False,
        side: str = "both",
        replicates: int = BOOTSTRAP_DRAWS,
        seed: int = 0,
        censoring: Plan | None = None,
    ) -> "pd.DataFrame":
        """A quantity at `rows_b` minus the same at `rows_a`, as a frame like that of `estimate`.

        Args:
            quantity, level, method, side, replicates, seed, censoring: As in `estimate`.
            rows_a, rows_b: Rows as in `estimate`, which are paired in order. A single row meets every other.
            average: Compare the means over the two sets of rows instead.
            ratio: Give b / a, with Wald's interval on the log scale.

        Example:
            reg.contrast(jaxsurv.quantities.quantile(0.5), {"load": 2}, {"load": 1}, ratio=True)
        """
        asked, wanted = (
            checked_interval(level, method, side, replicates, seed, censoring),
            as_quantities(quantity),
        )
        return contrasted(
            self._structure,
            self._fitted,
            wanted,
            [rows_a, rows_b],
            "ratio" if ratio else "difference",
            average,
            asked,
        )

    def survival(
        self,
        rows: Any,
        times: ArrayLike,
        level: float = 0.95,
        method: str = "wald",
        *,
        side: str = "both",
        replicates: int = BOOTSTRAP_DRAWS,
        seed: int = 0,
        censoring: Plan | None = None,
    ) -> "pd.DataFrame":
        """S(t) as from `estimate`, with the column `time`. Wald's intervals are on the log(-log) scale.

        Example:
            reg.survival([{"load": 1}, {"load": 2}], [10, 20])
        """
        asked = checked_interval(level, method, side, replicates, seed, censoring)
        return predicted(self._structure, self._fitted, [quantities.survival(times)], rows, "time", asked)

    def hazard(
        self,
        rows: Any,
        times: ArrayLike,
        level: float = 0.95,
        method: str = "wald",
        *,
        side: str = "both",
        replicates: int = BOOTSTRAP_DRAWS,
        seed: int = 0,
        censoring: Plan | None = None,
    ) -> "pd.DataFrame":
        """h(t), with the arguments and columns of `survival`. Wald's intervals are on the log scale.

        Example:
            reg.hazard({"load": 2}, [10, 20], level=0.9)
        """
        asked = checked_interval(level, method, side, replicates, seed, censoring)
        return predicted(self._structure, self._fitted, [quantities.hazard(times)], rows, "time", asked)

    def quantile(
        self,
        rows: Any,
        probabilities: ArrayLike,
        level: float = 0.95,
        method: str = "wald",
        *,
        side: str = "both",
        replicates: int = BOOTSTRAP_DRAWS,
        seed: int = 0,
        censoring: Plan | None = None,
    ) -> "pd.DataFrame":
        """The times by which these shares have failed, as from `estimate`, with the column `probability`.

        Example:
            reg.quantile({"load": [1, 2]}, 0.5)
        """
        asked = checked_interval(level, method, side, replicates, seed, censoring)
        wanted = quantities.quantile(probabilities)
        return predicted(self._structure, self._fitted, [wanted], rows, "probability", asked)

    def restricted_mean(
        self,
        rows: Any,
        times: ArrayLike,
        level: float = 0.95,
        method: str = "wald",
        *,
        side: str = "both",
        replicates: int = BOOTSTRAP_DRAWS,
        seed: int = 0,
        censoring: Plan | None = None,
    ) -> "pd.DataFrame":
        """The mean of the lifetime cut off at each time, with the arguments and columns of `survival`.

        Example:
            reg.restricted_mean({"load": [1, 2]}, 30)
        """
        asked = checked_interval(level, method, side, replicates, seed, censoring)
        wanted = quantities.restricted_mean(times)
        return predicted(self._structure, self._fitted, [wanted], rows, "time", asked)

    @in_float64
    def residuals(self) -> "pd.DataFrame":
        """For each row used: `row`, `time`, `event`, `weight`, `cox_snell` and `martingale`.

        A Cox-Snell residual is the fitted cumulative hazard over the row's time at risk, and a martingale
        residual is its failure, 1 or 0, less that. Both are for one unit, whatever the row's weight.

        Example:
            reg.residuals().nsmallest(3, "martingale")
        """
        sample = self.sample
        refuse_intervals(sample, "A residual")
        spent = self._cumulative_hazards(sample.time)
        if sample.entry is not None:
            spent -= self._cumulative_hazards(sample.entry)
        keys = {"row": self._observed.variables.index, "time": sample.time, "event": sample.event}
        return pd.DataFrame(
            keys | {"weight": sample.weights, "cox_snell": spent, "martingale": sample.event - spent}
        )

    def to_frame(
        self,
        level: float = 0.95,
        method: str = "wald",
        *,
        side: str = "both",
        replicates: int = BOOTSTRAP_DRAWS,
        seed: int = 0,
        censoring: Plan | None = None,
    ) -> "pd.DataFrame":
        """One row a coefficient: its estimate, error, interval and Wald p-value, and the `ratio` with limits.

        The ratio is the exponential of the coefficient: a time, hazard or odds ratio. For a parameter's
        formula it is the factor on that parameter, or on its odds, and NaN if the parameter may be negative.
        The arguments are those of `confint`, and any method but Wald's adds the column `interval`.

        Example:
            reg.to_frame(level=0.9)[["term", "ratio", "ratio_lower", "ratio_upper"]]
        """
        frame = self._frames(self._lines(checked_interval(level, method, side, replicates, seed, censoring)))[
            0
        ]
        return frame.drop(columns="interval") if method == "wald" else frame

    def to_dict(self) -> dict[str, Any]:
        """The regression as plain values for strict JSON: a number that is not finite becomes None."""
        names = (
            *("kind", "formula", "status", "n_used", "n_missing", "coef", "se", "baseline", "baseline_se"),
            *("errors", "loglik", "aic", "aicc", "bic", "hqic", "on_bound", "notes"),
        )
        about = {"model": self.model.name, "n": self.sample.n, "events": self.sample.events}
        rows = rows_shown(self._entries[0], self._lines(Asked(0.95, "wald")))
        table = [dict(zip(COLUMNS, row, strict=False)) for row in rows]
        return about | {name: for_json(getattr(self, name)) for name in names} | {"table": for_json(table)}

    def __repr__(self) -> str:
        def cell(value: float) -> str:
            return MISSING if math.isnan(value) else number(value)

        heads = ("term", "estimate", "std. error", "p-value", KINDS[self.kind][1], "95% lower", "95% upper")
        rows = [
            (printable(term), *map(cell, (mid, se, *rest)))
            for term, mid, se, _, _, *rest, _ in rows_shown(self._shown_terms(), shown(self).rows)
        ]
        notes = [f"Note: {note}" for note in self._own_notes]
        return "\n".join([*self._heading(), "", *in_columns([heads, *rows]), "", *self._footing(), *notes])

    def _repr_html_(self) -> str:
        tables = (frame.drop(columns="interval") for frame in self._frames(shown(self).rows))
        return notebook_html(*self._heading(), *tables, *self._footing(), *self._own_notes)

    @property
    def _own_notes(self) -> list[str]:
        return shown(self).among([note for note in self.notes if note not in self.sample.notes])

    def _heading(self) -> tuple[str, str, str]:
        data = f"{self.sample.name}: " if self.sample.name else ""
        missing = f"; rows left out for missing values: {self.n_missing:,}" * bool(self.n_missing)
        exposure = " with cumulative exposure" if self._observed.history else ""
        title = f"{self.model.name}, {KINDS[self.kind][0]}{exposure}: {self.status}"
        return title, printable(self.formula), data + self.sample._counts_text() + missing

    def _footing(self) -> list[str]:
        kinds = [] if shown(self).kinds == "Wald" else [f"{shown(self).sentence} The p-values are Wald's."]
        return [*kinds, f"log-likelihood {self.loglik:.3f}, AIC {self.aic:.3f}, BIC {self.bic:.3f}"]

    def _shown_terms(self) -> dict[str, _Term]:
        """The coefficients, and the baseline where they do not hold it already."""
        coefficients, baseline = self._entries
        held = (self._structure.intercept or [None])[0]
        rest = {name: term for place, (name, term) in enumerate(baseline.items()) if place != held}
        return coefficients if self.kind == PARAMETERS else rest | coefficients

    def _frames(self, lines: list[Line]) -> list["pd.DataFrame"]:
        return frames_of(self._entries, lines)

    @cached_property
    def _entries(self) -> Entries:
        return entries_of(self._structure, self._theta, self._cov)

    @np.errstate(over="ignore")
    def _cumulative_hazards(self, times: Floats, rows: Any = slice(None)) -> Floats:
        """For the rows of the fit. The last axis of `times` runs over them."""
        family, log_times = self._structure.of_units, np.log(np.where(times > 0, times, 1.0))
        slots = family.by_row(self._theta, self._design[rows])
        return np.where(
            times > 0, np.exp(evaluated(log_cumulative_hazard_at, family.row, log_times, slots)[0]), 0
        )

    def _covariance_of(self, terms: dict[str, _Term]) -> Floats:
        slopes = np.reshape([term.gradient + 0 * term.se for term in terms.values()], (-1, self._theta.size))
        return np.asarray(slopes @ np.nan_to_num(self._cov) @ slopes.T)

    @property
    def _fitted(self) -> Fitted:
        family, spread = self._structure.of_units, Spread.of(self._cov)
        terms = RegressionTerms(family, self._structure, self._theta) if family.added else Terms(family)
        outcome = self._theta, spread, self.loglik, self.status, self.on_bound, self._rivals
        return Fitted(terms, "mle", self.sample, self._design, *outcome, self.errors == "information")

    def _lines(self, asked: Asked) -> list[Line]:
        return lines_of(self._entries, self._fitted, asked)

    @property
    def _columns(self) -> Floats:
        """The design, with a row for each row that the user gave."""
        history = self._observed.history
        return self._design if history is None else self._structure.design(history.variables)[0]

    @property
    def _title(self) -> str:
        return f"{self.model.name} [{self.formula}]"

    def _other_data(self, other: "Regression") -> str | None:
        same_places = self._observed.variables.index.equals(other._observed.variables.index)
        pairs: Any = zip(lifetimes_of(self.sample), lifetimes_of(other.sample), strict=True)
        if bool(law_of(self.model).causes) != bool(law_of(other.model).causes):
            return CAUSES_APART
        if same_places and all(np.array_equal(*pair) for pair in pairs):
            return None
        remedy = "Fit both to one table."
        if (self._observed.history is None) != (other._observed.history is None):
            remedy = "Only one of them joins each subject's rows. Compare their AIC by hand."
        elif self.n_missing or other.n_missing:
            remedy = "Drop the rows that lack a variable of either formula, and fit both again."
        return (
            f"The regressions use different rows ({self.n_used:,} and {other.n_used:,}), so their "
            f"likelihoods cannot be compared. {remedy}"
        )

    def _held_in(self, full: "Regression") -> dict[str, float]:
        """What a smaller formula holds are sums of coefficients, which have no names."""
        small, places = self._structure.family, dict(full._structure.family.blocks)
        if self.model != full.model or (self.kind != full.kind and any(small.widths)):
            raise DataError(
                f"Nested formulas share one law and one kind, but these are {self.model.name} ({self.kind}) "
                f"and {full.model.name} ({full.kind}). Rank other models with js.compare."
            )
        for slot, place in small.blocks:
            inner, outer = self._columns[:, place], full._columns[:, places.get(slot, slice(0))]
            if np.abs(inner - outer @ np.linalg.lstsq(outer, inner)[0]).max() > 1e-5:
                raise DataError(
                    f"The formula {self.formula!r} is not a special case of {full.formula!r}. Rank formulas "
                    "that are not nested with js.compare."
                )
        return {}
