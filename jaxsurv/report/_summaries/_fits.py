"""The summary of a fit, and of a test of it."""

import math
from collections.abc import Callable, Container, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from jaxsurv.assessment._result import LEVEL, GoodnessOfFit
from jaxsurv.data._sample import Sample, same_sample
from jaxsurv.estimation._criteria import criterion_of
from jaxsurv.estimation._quantity import Quantity
from jaxsurv.estimation._result import Fit
from jaxsurv.estimation._shown import WALD_NOTE, shown
from jaxsurv.estimation._uncertainty.kinds import titled
from jaxsurv.models._model import law_of, theta_of
from jaxsurv.report import plot
from jaxsurv.report._plots._observed import estimate_name, needs_turnbull
from jaxsurv.report._summary import Headline, Picture, Table, Tone, Writeup

ESTIMATES = ("parameters", "intervals")
"""The tables of a fit that have a row for each parameter."""
_MOST_PROFILED_ROWS = 20_000
_MOST_PROFILES = 6
STATUSES: dict[str, tuple[Tone, str, str]] = {
    "converged": ("good", "The fit converged.", ""),
    "boundary": ("caution", "The fit lies on a bound.", "A parameter on its bound has no standard error."),
    "local_maximum": ("caution", "The fit is a local maximum.", "The likelihood is unbounded elsewhere."),
    "not_identified": ("bad", "The parameters are not identified.", "Other values fit exactly as well."),
    "invalid_law": ("bad", "The estimate is not a law.", "Its density is negative somewhere."),
}
_TEST_COLUMNS = (
    *("test", "model", "statistic", "df", "pvalue", "mcse", "calibration", "pvalue_asymptotic"),
    *("replicates", "failed_refits", "undefined"),
)


def name_of(fit: Fit) -> str:
    return fit.model.name if fit.method == "mle" else f"{fit.model.name} ({fit.method})"


def same_fit(fit: Fit, other: Fit | None) -> bool:
    if other is None or name_of(fit) != name_of(other) or not same_sample(fit.sample, other.sample):
        return False
    same_names = fit.params.keys() == other.params.keys()
    return same_names and np.allclose(theta_of(fit), theta_of(other), rtol=1e-6, atol=0)


def of_fit(fit: Fit) -> Writeup:
    tone, lead, caveat = STATUSES[fit.status]
    values = ", ".join(f"{name} = {value:.5g}" for name, value in fit.params.items())
    method = criterion_of(fit.method).title
    sentence = f"{fit.model.name} by {method} on {fit.sample._counts_text()}: {values}. {caveat}".strip()
    limits = shown(fit)
    tables = {
        "parameters": Table("Estimates, with 95% Wald intervals", fit.to_frame(), shown=False),
        "intervals": Table("Estimates, with 95% intervals", limits.to_frame(), nested=("model",)),
        "criteria": criteria_table(fit.to_dict(), "method", "status", "n"),
    }
    pictures = curve_pictures([fit])
    pictures += [
        Picture(caption, partial(plot.profile, fit, name)) for name, caption in profiled(fit).items()
    ]
    own = [note for note in fit.notes if note not in fit.sample.notes and not note.startswith(WALD_NOTE)]
    title = f"{fit.model.name} fitted to {fit.sample.name or 'a sample'}"
    notes, data = [*limits.notes, *own], data_notes(fit.sample)
    return Writeup(title, [Headline(tone, lead, sentence)], tables, pictures=pictures, notes=notes, data=data)


def profiled(fit: Fit) -> dict[str, str]:
    """The parameters whose profiles are worth drawing, with their captions."""
    has_profiles = fit.method == "mle" and fit.status != "not_identified"
    is_cheap = len(fit.sample) <= _MOST_PROFILED_ROWS and len(fit.params) <= _MOST_PROFILES
    return {name: f"Profile log-likelihood of {name}." for name in fit.params if has_profiles and is_cheap}


def criteria_table(about: Mapping[str, object], *own: str) -> Table:
    """`own` are the columns in which a fit and a regression differ."""
    keys = "model", *own, "events", "loglik", "aic", "aicc", "bic", "hqic"
    return Table("Likelihood and criteria", pd.DataFrame([{key: about[key] for key in keys}]))


def of_test(result: GoodnessOfFit) -> Writeup:
    if math.isnan(result.pvalue):
        verdict = Headline("caution", f"{result.test} gives no p-value.", result.conclusion)
    else:
        rejects = result.pvalue <= LEVEL
        lead = f"{result.test} {'rejects' if rejects else 'does not reject'} {result.model}"
        lead += f" ({result._pvalue_text})."
        verdict = Headline("bad" if rejects else "good", lead, result.conclusion)
    row = pd.DataFrame([{name: getattr(result, name) for name in _TEST_COLUMNS}]).astype({"df": "Int64"})
    tables = {
        "tests": Table("Tests of fit", row, hidden=("failed_refits", "undefined"), floors=floors_of([result]))
    }
    pictures = []
    if not (cells := result.to_frame()).empty:
        cells.insert(0, "test", result.test)
        tables["cells"] = Table("Failures by cell", cells)
        pictures = [Picture(f"Observed and expected failures, {result.test}.", partial(plot.cells, result))]
    title, seeds = f"{result.test} test of {result.model}", [] if result.seed is None else [result.seed]
    notes = [f"{result.test}: {note}" for note in result.notes]
    return Writeup(title, [verdict], tables, pictures=pictures, notes=notes, seeds=seeds)


def floors_of(results: Iterable[GoodnessOfFit]) -> frozenset[float]:
    return frozenset(result.pvalue for result in results if result._is_at_floor)


def data_notes(sample: Sample) -> list[str]:
    unit = f" The unit is {sample.unit}." if sample.unit else ""
    return [f"{sample._counts_text()}.{unit}", *sample.notes]


def curve_pictures(fits: list[Fit] | dict[str, Fit], only: Container[object] | None = None) -> list[Picture]:
    """The plots that compare fits of one sample with it; or `only` some."""
    first = next(iter(fits.values() if isinstance(fits, dict) else fits))
    sample, groups = first.sample, {group: fit.sample for group, fit in first._by_group.items()}
    ticks = "" if sample.event.all() or needs_turnbull(sample) else " Ticks mark censored times."
    # Right-truncated data do not show how many units were at risk.
    has_risk_sets = sample.truncation is None
    rates = " over the observed failure rates" * has_risk_sets
    has_band = len(fits) == 1 and all(map(math.isfinite, first.se.values()))
    bands = " A band around the fit is Wald's." * has_band
    survival = f"Fitted survival over the {estimate_name(sample)} estimate.{ticks}{bands}"
    time_on_test = "Total time on test. A rising hazard lies above the diagonal, a falling one below."
    has_origin = has_risk_sets and (sample.entry is None or not sample.entry.min())
    by_cause = "Each cause's fitted incidence, over the Aalen-Johansen estimate."
    plots: list[tuple[bool, str, Callable[..., object], object]] = [
        (bool(law_of(first.model).causes) and has_origin, by_cause, plot.incidence, first),
        (True, survival, plot.survival, fits),
        (True, f"Fitted hazard{rates}.{bands}", plot.hazard, fits),
        (True, "Fitted density over a histogram.", plot.density, fits),
        (has_risk_sets, time_on_test, plot.ttt, groups or {"Data": sample}),
        (True, "P-P plot. A good fit follows the diagonal.", plot.pp, fits),
        (True, "Q-Q plot. It shows the upper tail best.", plot.qq, fits),
        (has_origin, "Probability paper. A good fit follows its line.", plot.probability, fits),
    ]
    return [
        Picture(caption, partial(draw, given))
        for possible, caption, draw, given in plots
        if possible and (only is None or draw in only)
    ]


def of_estimates(fit: Fit, quantities: list[Quantity], asked: dict[str, Any]) -> tuple[pd.DataFrame, Writeup]:
    """The parameters and some quantities in one table. `asked` holds the options of their intervals."""
    frames = [fit.to_frame(**asked).rename(columns={"parameter": "quantity"})]
    frame = pd.concat(frames + ([fit.estimate(quantities, **asked)] if quantities else []), ignore_index=True)
    if "group" in frame:
        frame.insert(1, "group", frame.pop("group").fillna(""))
    caption = f"Estimates, with 95% {titled(asked['method'])} limits"
    return frame, Writeup("Estimates", tables={"estimates": Table(caption, frame)})
