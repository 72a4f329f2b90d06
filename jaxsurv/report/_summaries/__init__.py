"""The `Writeup` of each kind of result."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from jaxsurv._errors import DataError, FitError
from jaxsurv._options import distinct
from jaxsurv.assessment import GoodnessOfFit
from jaxsurv.data._checks import is_instance
from jaxsurv.estimation import Fit, Posterior
from jaxsurv.regression import Regression
from jaxsurv.report import plot
from jaxsurv.report._summaries import (
    _comparison,
    _fits,
    _posterior,
    _regression,
    _study,
    _verification,
)
from jaxsurv.report._summary import Headline, Picture, Table, Writeup, merged
from jaxsurv.simulation import Study

_MOST_GROUPS_DRAWN = 8


def summary_of(result: Any) -> Writeup:
    match result:
        case Writeup():
            return result
        case Fit():
            return _fits.of_fit(result)
        case Posterior():
            return _posterior.of_posterior(result)
        case Regression():
            return _regression.of_regression(result)
        case GoodnessOfFit():
            return _fits.of_test(result)
        case Study():
            return _study.of_study(result)
        case _ if is_instance(result, "jaxsurv.verification", "Verification"):
            return _verification.of_verification(result)
        case _ if is_instance(result, "jaxsurv.exploration", "Exploration"):
            from jaxsurv.report._summaries._manuscript import of_exploration

            return of_exploration(result)
        case FitError() | DataError():
            return Writeup("No fit", [Headline("bad", "No fit.", str(result))], notes=[str(result)])
        case pd.DataFrame() if _comparison.is_ranking(result):
            return _comparison.of_ranking(*vars(result)["_ranking"])
        case pd.DataFrame() | pd.Series():
            return _of_frame(pd.DataFrame(result))
        case Mapping() if result:
            return _of_groups(result)
        case list() | tuple() if result:
            return _of_several(result)
        case _ if callable(to_frame := getattr(result, "to_frame", None)):
            return _of_frame(to_frame())
    raise DataError(
        "Expected a result of jaxsurv or a DataFrame, or a list or dict of them, "
        f"but got {result!r:.60}, a {type(result).__name__}."
    )


def _of_frame(frame: pd.DataFrame) -> Writeup:
    # Unnamed whole numbers only count the rows. Any other index is part of the table.
    counts_rows = frame.index.names == [None] and frame.index.dtype.kind in "iu"
    flat = frame.reset_index(drop=counts_rows, allow_duplicates=True)
    names = [name if isinstance(name, tuple) else (name,) for name in flat.columns]
    if not names:
        raise DataError("The table has no columns.")
    flat.columns = distinct(" ".join(filter(None, map(str, parts))) for parts in names)
    return Writeup("Table", tables={"table": Table("", flat, hidden=None)})


def _of_several(results: Sequence[Any]) -> Writeup:
    parts = [summary_of(result) for result in results]
    rankings = [each for each in results if isinstance(each, pd.DataFrame) and _comparison.is_ranking(each)]
    ranked = [row for ranking in rankings for row in vars(ranking)["_ranking"][0]]
    fits = [place for place, result in enumerate(results) if isinstance(result, Fit)]
    if len(fits) + len(rankings) > 1:
        for place in fits:
            fit, part, name = results[place], parts[place], _fits.name_of(results[place])
            if any(_fits.same_fit(fit, row.fit) for row in ranked):
                unranked = {key: table for key, table in part.tables.items() if key not in _fits.ESTIMATES}
                part = replace(part, tables=unranked)
            parts[place] = part.keyed("model", name, _fits.ESTIMATES).labelled(name)
    if len(named := {place: part.named for place, part in enumerate(parts) if part.named}) > 1:
        for place, name in zip(named, distinct(name for _, name in named.values()), strict=True):
            parts[place] = parts[place].keyed(named[place][0], name).labelled(name)
    return merged("Fits" if len(fits) > 1 else parts[0].title, parts)


def _of_groups(groups: Mapping[object, object]) -> Writeup:
    parts = [summary_of(result).keyed("group", str(key)).labelled(str(key)) for key, result in groups.items()]
    summary = merged("Results by group", parts)
    if len(groups) > _MOST_GROUPS_DRAWN:
        return replace(summary, pictures=[], data=[*summary.data, "There are too many groups to plot."])
    leading = {key: each[0] if isinstance(each, list | tuple) else each for key, each in groups.items()}
    if len(fits := {key: fit for key, fit in leading.items() if isinstance(fit, Fit)}) > 1:
        caption = "Survival of each group, fitted and as its data show it."
        together = Picture(caption, partial(plot.survival, fits))
        return replace(summary, pictures=[together, *summary.pictures])
    return summary
