"""`compare`: several laws on one sample, ranked."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from jaxsurv._errors import DataError, FitError, OutsideSupportError, collected_warnings, unknown_name, warn
from jaxsurv._lazy import pd
from jaxsurv._options import distinct, is_list, listed
from jaxsurv.assessment._goodness import assess, assess_each
from jaxsurv.assessment._resampling import Resampling
from jaxsurv.assessment._result import GoodnessOfFit
from jaxsurv.data._coerce import as_sample
from jaxsurv.data._sample import Sample, same_sample, sorted_rows
from jaxsurv.estimation._fit import fit_among_others
from jaxsurv.estimation._needs import Need, require
from jaxsurv.estimation._options import model_to_fit
from jaxsurv.estimation._shown import WALD_NOTE
from jaxsurv.estimation._ties import TIED
from jaxsurv.estimation._view import CAUSES_APART, Refit, Result, refit_of
from jaxsurv.models._model import Model, law_of
from jaxsurv.numerics._devices import side_by_side, thread_count
from jaxsurv.numerics._tuning import counts_as_small
from jaxsurv.statistics._base import Caution, Test
from jaxsurv.statistics._distance import AndersonDarling, CramerVonMises, KolmogorovSmirnov
from jaxsurv.statistics._names import TESTS, as_test

_CRITERIA = ("aic", "aicc", "bic", "hqic")
CLASSICAL = "ks_pvalue_ignoring_estimation"
CLOSE = 2.0
"""Criteria within this of the best give no real preference (Burnham and Anderson's rule of thumb)."""
_LANES = 8
"""About how many starts meet all the rows of a long sample."""


class Ranked(NamedTuple):
    """One row of a comparison. `fit` is None where there is none, and `result` where no test was made."""

    name: str
    fit: Any
    result: GoodnessOfFit | None
    status: str
    note: str
    w_star: float
    a_star: float
    parameters: int | None
    supremum: float = math.nan
    results: tuple[GoodnessOfFit, ...] = ()
    """Every test that was made. `result` is the first that was asked for."""
    columns: tuple[tuple[str, float], ...] = ()
    """What a list of tests, or `classical_ks`, adds to the table."""
    about: tuple[tuple[str, str], ...] = ()
    """The columns that tell it from other fits of its law."""
    error: Exception | None = None

    def value(self, criterion: str) -> float:
        if criterion == "loglik" and math.isfinite(self.supremum):
            return self.supremum
        return float(getattr(self.fit, criterion, math.nan))


def compare(
    models: Iterable[Model | str | Result],
    sample: Sample | Any = None,
    *,
    test: Test | str | Iterable[Test | str] | None = "hazard",
    bootstrap: int | None = None,
    by: str = "aic",
    seed: int = 0,
    classical_ks: bool = False,
) -> "pd.DataFrame":
    """Fit each model to one sample by maximum likelihood, test it, and rank them, best first.

    A model that has no maximum keeps its row, at the end, with a finite supremum in the column `loglik`.
    What `fit` and `goodness_of_fit` would warn of stands in the column `note`.

    Args:
        models: Models, catalogue strings, or fits to this sample, which are used as they are. Beside
            a result of `regress`, each model is fitted with its formula and rows.
        sample: The data. It may be left out when `models` holds a fit.
        test: The test of fit behind `pvalue`, or None for none. Each test of a list also gets two columns,
            such as ks and ks_pvalue, and `pvalue` is the first one's.
        bootstrap, seed: As in `goodness_of_fit`.
        by: The criterion that ranks: "aic", "aicc", "bic" or "hqic".
        classical_ks: Add ks_pvalue_ignoring_estimation, the textbook Kolmogorov-Smirnov p-value for complete
            data. It takes the parameters as known, and so is far too large.

    Returns:
        The columns model, parameters (their count), loglik, aic, aicc, bic, hqic, delta (the criterion less
        the best), w_star and a_star (for complete data), pvalue, calibration, status and note.

    Example:
        jaxsurv.compare(["weibull", "lognormal", "gamma"], jaxsurv.datasets.load("head_neck"))
    """
    return table(
        rank(models, sample, test=test, bootstrap=bootstrap, by=by, seed=seed, classical_ks=classical_ks), by
    )


def rank(
    models: Iterable[Model | str | Result],
    sample: Sample | Any = None,
    *,
    test: Test | str | Iterable[Test | str] | None = "hazard",
    bootstrap: int | None = None,
    by: str = "aic",
    seed: int = 0,
    classical_ks: bool = False,
) -> list[Ranked]:
    """The rows of `compare`, with the fits and tests behind them."""
    if by not in _CRITERIA:
        raise unknown_name("criterion", by, _CRITERIA)
    items = [item if isinstance(item, Result) else model_to_fit(item) for item in listed(models, "models")]
    fitting = _common_fitting(sample, [item for item in items if isinstance(item, Result)])
    if (
        len(
            {
                bool((law_of(item) if isinstance(item, Model) else item._fitted.family.base).causes)
                for item in items
            }
        )
        > 1
    ):
        raise DataError(CAUSES_APART)
    tests, resampling, data = _by_column(test), Resampling.checked(bootstrap, seed), fitting.sample
    for each in [*tests.values(), *[KolmogorovSmirnov()] * classical_ks]:
        require(each.name, each._needs, fitting.lacks)
    if classical_ks and not sorted_rows(data, "The classical KS p-value")[1].all():
        raise DataError(
            'The classical KS p-value needs complete data. Leave it out: the test "ks" allows censoring.'
        )
    own = [item._fitted.name if isinstance(item, Result) else item.name for item in items]
    names = own if fitting.about else distinct(own)

    def row(name: str, item: Model | Result) -> Ranked:
        found = _row(name, item, fitting, tests, resampling)
        columns = found.columns if is_list(test) else ()
        return found._replace(columns=columns + (_classical(found.fit) if classical_ks else ()))

    # Compilers run side by side. The quick route of a small sample holds the interpreter, and would not gain.
    rows = side_by_side(
        row, names, items, threads=1 if counts_as_small(len(data) * _LANES) else thread_count()
    )
    rows.sort(key=lambda row: (row.fit is None, np.nan_to_num(row.value(by), nan=math.inf)))
    # Coarse times concern the whole ranking, so they get one warning in place of a note on each row.
    for note in [note for row in rows if row.fit for note in row.fit.notes if note.startswith(TIED)][:1]:
        warn(note)
    if not all(row.fit._fitted.independent for row in rows if row.fit):
        warn("The criteria take the rows as independent, so with clusters or sampling weights they mislead.")
    return rows


def table(rows: list[Ranked], by: str = "aic") -> "pd.DataFrame":
    frame = pd.DataFrame(
        {
            "model": row.name,
            **dict(row.about),
            "parameters": row.parameters,
            **{name: row.value(name) for name in ("loglik", *_CRITERIA)},
            "delta": row.value(by) - rows[0].value(by),
            **{name: getattr(row, name) for name in ("w_star", "a_star") if name not in dict(row.columns)},
            **dict(row.columns),
            "pvalue": row.result.pvalue if row.result else math.nan,
            "calibration": row.result.calibration if row.result else "none",
            "status": row.status,
            "note": row.note,
        }
        for row in rows
    )
    if rows[0].about:
        return frame.drop(columns=["w_star", "a_star"]).astype({"parameters": "Int64"})
    # A report draws the fits behind the table. Unlike `attrs`, this is neither copied nor pickled.
    vars(frame)["_ranking"] = rows, by
    return frame


def _by_column(test: Any) -> dict[str, Test]:
    tests = list(dict.fromkeys(map(as_test, [] if test is None else listed(test, "test", allow_empty=True))))
    for each in tests:
        if not each.needs_fit:
            raise DataError(
                f"{each.name} always tests the exponential, so it cannot tell models apart. Use another test."
            )
    short = {kind.__name__: name for name, kind in TESTS.items()} | {"W*": "w_star", "A*": "a_star"}
    taken = ("model", "parameters", "loglik", *_CRITERIA, "delta", "pvalue", "calibration", "status", "note")
    return dict(zip(distinct((short.get(each.name, each.name) for each in tests), taken), tests, strict=True))


def _common_fitting(sample: object, fits: list[Result]) -> Refit:
    if isinstance(sample, Refit):
        return sample
    if sample is None and not fits:
        raise DataError('compare needs a sample, as in js.compare(["weibull", "lognormal"], sample).')
    fits = [sample, *fits] if isinstance(sample, Result) else fits
    for fit in fits:
        require("A ranking", {Need.LIKELIHOOD: f"Pass the model {fit._title} instead."}, fit._fitted.lacks)
        if type(fit) is not type(fits[0]):
            raise DataError(
                'Fits and regressions cannot be mixed. A regression without covariates has the formula "1".'
            )
        if why := fits[0]._other_data(fit):
            raise DataError(why)
    own = refit_of(fits[0]) if fits else None
    if own and not isinstance(sample, Result | None):
        raise DataError('A regression brings its own rows. Leave the sample out: js.compare([reg, "gamma"]).')
    data = fits[0]._fitted.sample if sample is None or isinstance(sample, Result) else as_sample(sample)
    if fits and not same_sample(fits[0]._fitted.sample, data):
        raise DataError(
            f"The fit of {fits[0]._title} is to another sample, and likelihoods of different data cannot "
            "be compared. Pass its model instead."
        )
    return own or Refit(data, lambda model, seed: fit_among_others(model, data), OutsideSupportError, {}, {})


def _row(
    name: str, item: Model | Result, fitting: Refit, tests: dict[str, Test], resampling: Resampling
) -> Ranked:
    try:
        with collected_warnings():
            fit = fitting.fit(item, resampling.seed) if isinstance(item, Model) else item
        if fit.status == "invalid_law":
            raise FitError(fit.notes[0], fit.status)
    except (FitError, fitting.refusal) as error:
        size = len(item.parameters) if isinstance(item, Model) else item._fitted.theta.size
        status, height = getattr(error, "status", "invalid_data"), getattr(error, "supremum", math.nan)
        row = Ranked(
            name, None, None, status, str(error), math.nan, math.nan, None if fitting.about else size, height
        )
        return row._replace(columns=_columns(tests, {}), about=(*fitting.about.items(),), error=error)
    notes = [note for note in fit.notes if fit.status != "converged" and not note.startswith(WALD_NOTE)]
    results = {}
    for column, found in zip(tests, assess_each(fit, [*tests.values()], resampling), strict=True):
        if isinstance(found, DataError):
            notes.append(f"No p-value: {found}")
        else:
            results[column] = found
            notes += [note for note in found.notes if isinstance(note, Caution)]
    w_star, a_star = (_statistic(fit, kind(modified=True)) for kind in (CramerVonMises, AndersonDarling))
    first, note = results.get(next(iter(tests), "")), " ".join(dict.fromkeys(notes))
    row = Ranked(name, fit, first, fit.status, note, w_star, a_star, fit._fitted.theta.size)
    about = (*own.about.items(),) if (own := refit_of(fit)) else ()
    return row._replace(results=tuple(results.values()), columns=_columns(tests, results), about=about)


def _columns(names: Iterable[str], results: dict[str, GoodnessOfFit]) -> tuple[tuple[str, float], ...]:
    return tuple(
        (name + suffix, getattr(results.get(name), field, math.nan))
        for name in names
        for suffix, field in (("", "statistic"), ("_pvalue", "pvalue"))
    )


def _classical(fit: Result | None) -> tuple[tuple[str, float], ...]:
    from scipy.stats import kstwo

    distance = _statistic(fit, KolmogorovSmirnov()) if fit else math.nan
    pvalue = float(kstwo.sf(distance, int(fit._fitted.sample.n))) if fit else math.nan
    return ("ks", distance), (CLASSICAL, pvalue)


def _statistic(fit: Result, test: Test) -> float:
    try:
        return assess(fit, test, Resampling(0, 0, None)).statistic
    except DataError:
        return math.nan
