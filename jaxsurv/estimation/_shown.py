"""What a reader is shown of a fit: the intervals that suit its size, and its text."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakKeyDictionary

from jaxsurv._display import for_json, notebook_html
from jaxsurv._errors import collected_warnings
from jaxsurv._options import normal_quantile
from jaxsurv.data._sample import counted
from jaxsurv.estimation._criteria import criterion_of
from jaxsurv.estimation._uncertainty.limits import TITLES, Request, obstacle
from jaxsurv.estimation._uncertainty.tables import of_parameters

if TYPE_CHECKING:
    import pandas as pd

    from jaxsurv.estimation._result import Fit

FEW_FAILURES = 100
COLUMNS = ("parameter", "estimate", "se", "lower", "upper", "interval")
WALD_NOTE = "Wald intervals"
"""How the note on few failures begins."""


class Shown(NamedTuple):
    """A fit's 95% intervals, as rows of `COLUMNS`, and what to say about them."""

    rows: list[tuple[Any, ...]]
    notes: list[str]

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.rows, columns=list(COLUMNS))


_known: "WeakKeyDictionary[Fit, Shown]" = WeakKeyDictionary()


def _has_few_failures(fit: "Fit") -> bool:
    """Whether the likelihood can improve on Wald's intervals, and needs to."""
    return fit.method == "mle" and fit.status != "not_identified" and fit.sample.events < FEW_FAILURES


def titled(method: str) -> str:
    """An entry of the column `interval` as a reader knows it, such as "r*/profile"."""
    return "/".join(TITLES.get(part, part) for part in method.split("/"))


def with_wald_note(fit: "Fit") -> "Fit":
    """The fit, with a note ahead of its sample's if it has too few failures for Wald's intervals."""
    if not _has_few_failures(fit):
        return fit
    note = _wald_note(fit, "profile" if obstacle(fit, "rstar", normal_quantile(0.95)) else "rstar")
    place = sum(each not in fit.sample.notes for each in fit.notes)
    return replace(fit, notes=(*fit.notes[:place], note, *fit.notes[place:]))


def _wald_note(fit: "Fit", better: str) -> str:
    return (
        f"{WALD_NOTE}, which confint(), the curves and CSV give by default, cover too seldom with only "
        f'{counted(fit.sample.events, "failure")}. Ask for method="{better}", or export the table '
        '"intervals".'
    )


def shown(fit: "Fit") -> Shown:
    if fit not in _known:
        request = Request.checked(0.95, "rstar" if _has_few_failures(fit) else "wald")
        with collected_warnings() as notes:
            _known[fit] = Shown(of_parameters(fit, request), notes)
    return _known[fit]


def _notes(fit: "Fit", found: Shown) -> list[str]:
    """Only the search for the limits shows whether r* gives way at every one of them."""
    better = "rstar" if any("rstar" in row[-1] for row in found.rows) else "profile"
    return [*found.notes, *(_wald_note(fit, better) if n.startswith(WALD_NOTE) else n for n in fit.notes)]


def as_text(fit: "Fit") -> str:
    def number(value: float) -> str:
        return "-" if math.isnan(value) else f"{value:.6g}"

    found = shown(fit)
    table: list[tuple[str, ...]] = [("parameter", "estimate", "std. error", "95% lower", "95% upper")]
    table += [(name, *map(number, values)) for name, *values, _ in found.rows]
    width = max(len(row[0]) for row in table)
    lines = [row[0].ljust(width) + "".join(cell.rjust(13) for cell in row[1:]) for row in table]
    notes = [f"Note: {note}" for note in _notes(fit, found)]
    return "\n".join([*_heading(fit), "", *lines, "", *_method(fit, found), _criteria(fit), *notes])


def as_dict(fit: "Fit") -> dict[str, Any]:
    found = shown(fit)
    params = {name: dict(zip(COLUMNS[3:], rest, strict=True)) for name, _, _, *rest in found.rows}
    return {"level": 0.95, "params": for_json(params), "notes": found.notes}


def as_html(fit: "Fit") -> str:
    found = shown(fit)
    table = found.to_frame().drop(columns="interval")
    return notebook_html(*_heading(fit), table, *_method(fit, found), _criteria(fit), *_notes(fit, found))


def _heading(fit: "Fit") -> tuple[str, str]:
    data = f"{fit.sample.name}: " if fit.sample.name else ""
    title = f"{fit.model.name} by {criterion_of(fit.method).title}: {fit.status}"
    return title, data + fit.sample._counts_text()


def _method(fit: "Fit", found: Shown) -> list[str]:
    kinds = dict.fromkeys(TITLES[part] for row in found.rows for part in row[-1].split("/"))
    return [f"These are 95% {' and '.join(kinds)} limits."] * criterion_of(fit.method).is_likelihood


def _criteria(fit: "Fit") -> str:
    labels = ("log-likelihood", "AIC", "AICc", "BIC", "HQIC")
    values = zip(labels, (fit.loglik, fit.aic, fit.aicc, fit.bic, fit.hqic), strict=True)
    return ", ".join(f"{label} {value:.3f}" for label, value in values if not math.isnan(value))
