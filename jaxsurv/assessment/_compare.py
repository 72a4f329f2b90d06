"""`compare`: several laws on one sample, ranked."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxsurv._errors import DataError, FitError, OutsideSupportError, collected_warnings, unknown_name, warn
from jaxsurv._options import distinct, is_list, listed
from jaxsurv.assessment._goodness import assess
from jaxsurv.assessment._regression import compare_regressions, holds_regression
from jaxsurv.assessment._resampling import Resampling
from jaxsurv.assessment._result import GoodnessOfFit
from jaxsurv.data._coerce import as_sample
from jaxsurv.data._sample import Sample, same_sample, sorted_rows
from jaxsurv.estimation._fit import fit_among_others
from jaxsurv.estimation._options import model_to_fit
from jaxsurv.estimation._result import Fit
from jaxsurv.estimation._shown import WALD_NOTE
from jaxsurv.estimation._ties import TIED
from jaxsurv.models._model import Model
from jaxsurv.numerics._devices import side_by_side, thread_count
from jaxsurv.numerics._tuning import counts_as_small
from jaxsurv.statistics._base import Caution, Test
from jaxsurv.statistics._distance import AndersonDarling, CramerVonMises, KolmogorovSmirnov
from jaxsurv.statistics._names import TESTS, as_test

if TYPE_CHECKING:
    import pandas as pd

_CRITERIA = ("aic", "aicc", "bic", "hqic")
CLASSICAL = "ks_pvalue_ignoring_estimation"
_LANES = 8
"""About how many starts meet all the rows of a long sample."""


class Ranked(NamedTuple):
    """One row of a comparison. `fit` is None where there is none, and `result` where no test was made."""

    name: str
    fit: Fit | None
    result: GoodnessOfFit | None
    status: str
    note: str
    w_star: float
    a_star: float
    parameters: int
    supremum: float = math.nan
    results: tuple[GoodnessOfFit, ...] = ()
    """Every test that was made. `result` is the first that was asked for."""
    columns: tuple[tuple[str, float], ...] = ()
    """What a list of tests, or `classical_ks`, adds to the table."""

    def value(self, criterion: str) -> float:
        if criterion == "loglik" and math.isfinite(self.supremum):
            return self.supremum
        return float(getattr(self.fit, criterion, math.nan))


def compare(
    models: Iterable[Model | str | Fit | Any],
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
    if holds_regression(models, sample):
        return compare_regressions(models, sample, test, bootstrap, by, seed, classical_ks)
    return table(
        rank(models, sample, test=test, bootstrap=bootstrap, by=by, seed=seed, classical_ks=classical_ks), by
    )


def rank(
    models: Iterable[Model | str | Fit],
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
    items = [item if isinstance(item, Fit) else model_to_fit(item) for item in listed(models, "models")]
    data = _common_sample(sample, [item for item in items if isinstance(item, Fit)])
    tests, resampling = _by_column(test), Resampling.checked(bootstrap, seed)
    if classical_ks and not sorted_rows(data, "The classical KS p-value")[1].all():
        raise DataError(
            'The classical KS p-value needs complete data. Leave it out: the test "ks" allows censoring.'
        )
    names = distinct((item.model if isinstance(item, Fit) else item).name for item in items)

    def row(name: str, item: Model | Fit) -> Ranked:
        found = _row(name, item, data, tests, resampling)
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
    return rows


def table(rows: list[Ranked], by: str = "aic") -> "pd.DataFrame":
    import pandas as pd

    frame = pd.DataFrame(
        {
            "model": row.name,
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


def _common_sample(sample: Any, fits: list[Fit]) -> Sample:
    if sample is None and not fits:
        raise DataError('compare needs a sample, as in js.compare(["weibull", "lognormal"], sample).')
    data = fits[0].sample if sample is None else as_sample(sample)
    for fit in fits:
        if not same_sample(fit.sample, data):
            raise DataError(
                f"The fit of {fit.model.name} is to another sample, and likelihoods of different data cannot "
                "be compared. Pass its model instead."
            )
        if fit.method != "mle":
            raise DataError(
                f'The criteria need maximum likelihood, and the fit of {fit.model.name} used "{fit.method}". '
                "Pass its model instead."
            )
    return data


def _row(
    name: str, item: Model | Fit, sample: Sample, tests: dict[str, Test], resampling: Resampling
) -> Ranked:
    if isinstance(item, Model):
        try:
            with collected_warnings():
                fit = fit_among_others(item, sample)
        except (FitError, OutsideSupportError) as error:
            status, height = (
                (error.status, error.supremum) if isinstance(error, FitError) else ("invalid_data", math.nan)
            )
            row = Ranked(
                name, None, None, status, str(error), math.nan, math.nan, len(item.parameters), height
            )
            return row._replace(columns=_columns(tests, {}))
    else:
        fit = item
    if fit.status == "invalid_law":
        row = Ranked(name, None, None, fit.status, fit.notes[0], math.nan, math.nan, len(fit.params))
        return row._replace(columns=_columns(tests, {}))
    notes = [note for note in fit.notes if fit.status != "converged" and not note.startswith(WALD_NOTE)]
    results = {}
    for column, test in tests.items():
        try:
            results[column] = assess(fit, test, resampling)
            notes += [note for note in results[column].notes if isinstance(note, Caution)]
        except DataError as error:
            notes.append(f"No p-value: {error}")
    w_star, a_star = (_statistic(fit, kind(modified=True)) for kind in (CramerVonMises, AndersonDarling))
    first, note = results.get(next(iter(tests), "")), " ".join(dict.fromkeys(notes))
    row = Ranked(name, fit, first, fit.status, note, w_star, a_star, len(fit.params))
    return row._replace(results=tuple(results.values()), columns=_columns(tests, results))


def _columns(names: Iterable[str], results: dict[str, GoodnessOfFit]) -> tuple[tuple[str, float], ...]:
    return tuple(
        (name + suffix, getattr(results.get(name), field, math.nan))
        for name in names
        for suffix, field in (("", "statistic"), ("_pvalue", "pvalue"))
    )


def _classical(fit: Fit | None) -> tuple[tuple[str, float], ...]:
    from scipy.stats import kstwo

    distance = _statistic(fit, KolmogorovSmirnov()) if fit else math.nan
    return ("ks", distance), (CLASSICAL, float(kstwo.sf(distance, int(fit.sample.n))) if fit else math.nan)


def _statistic(fit: Fit, test: Test) -> float:
    try:
        return assess(fit, test, Resampling(0, 0, None)).statistic
    except DataError:
        return math.nan
