"""What a reader is shown of a result: the intervals that suit its size."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from jaxsurv._display import for_json
from jaxsurv._errors import collected_warnings
from jaxsurv._lazy import pd
from jaxsurv._options import normal_quantile
from jaxsurv.data._parts import cause_numbers
from jaxsurv.data._sample import counted
from jaxsurv.estimation._fitted import Fitted
from jaxsurv.estimation._needs import unmet
from jaxsurv.estimation._uncertainty.kinds import INTERVALS, titled
from jaxsurv.estimation._uncertainty.likelihood import obstacle
from jaxsurv.estimation._uncertainty.tables import Line
from jaxsurv.estimation._uncertainty.targets import Asked
from jaxsurv.estimation._view import Result

FEW_FAILURES = 100
_FAILURES_AN_ENTRY = 3
"""With fewer, r* limits miss their level in `validation.coverage` where a family adds entries to a law."""
_MOST_WORK = 10**6
"""Of rows times coefficients squared. Beyond it, r* limits would keep a reader waiting."""
WALD_NOTE = "Wald intervals"
"""How the note on few failures begins."""


class Shown(NamedTuple):
    """A result's 95% intervals, and what to say about them."""

    rows: list[Line]
    notes: list[str]

    def to_frame(self) -> "pd.DataFrame":
        return pd.DataFrame(self.rows)

    @property
    def kinds(self) -> str:
        return " and ".join(
            dict.fromkeys(titled(part) for row in self.rows for part in row.interval.split("/"))
        )

    @property
    def sentence(self) -> str:
        return f"These are 95% {self.kinds} limits."

    def among(self, notes: Sequence[str]) -> list[str]:
        """With the result's own. Only the search for the limits shows whether r* gives way at them all."""
        old, new = {"Wald": ("", ""), "profile": ("rstar", "profile")}.get(self.kinds, ("profile", "rstar"))
        own = (note.replace(old, new) if note.startswith(WALD_NOTE) else note for note in notes)
        return [*self.notes, *own]


_known: "WeakKeyDictionary[Result, Shown]" = WeakKeyDictionary()


def _fewest_failures(fitted: Fitted) -> tuple[float, str]:
    """Their count, and where. A group's or a cause's own parameters rest on its own failures."""
    sample, family = fitted.sample, fitted.family
    if family.base.causes:
        numbers = cause_numbers(sample, family.base.causes)
        return np.bincount(numbers, sample.weights, len(family.base.causes) + 1)[1:].min(), " by one cause"
    if family.parts and fitted.design is not None:
        numbers = fitted.design[:, 0].astype(np.int8)
        return np.bincount(numbers, sample.weights * sample._failed).min(), " in one group"
    return sample.events, ""


def _has_few_failures(fitted: Fitted) -> bool:
    """Whether the likelihood can improve on Wald's intervals, and needs to."""
    if _fewest_failures(fitted)[0] >= FEW_FAILURES or fitted.status == "not_identified":
        return False
    return not unmet(INTERVALS["rstar"].needs, fitted.lacks)


def _shows_rstar(fitted: Fitted) -> bool:
    effects = len(fitted.family.added)
    holds = not effects or fitted.sample.events >= _FAILURES_AN_ENTRY * fitted.theta.size
    return (
        holds
        and len(fitted.sample) * max(effects, len(fitted.family.parts)) ** 2 <= _MOST_WORK
        and _has_few_failures(fitted)
    )


def notes_on_wald(fitted: Fitted) -> Iterator[str]:
    if _has_few_failures(fitted):
        better = "profile" if obstacle(fitted, "rstar", normal_quantile(0.95)) else "rstar"
        more = 'or export the table "intervals"' if _shows_rstar(fitted) else "which comes nearer its level"
        flag = "" if fitted.family.added else f" (--interval {better})"
        count, where = _fewest_failures(fitted)
        yield (
            f"{WALD_NOTE}, which confint(), the curves and CSV give by default, cover too seldom with only "
            f'{counted(count, "failure")}{where}. Ask for method="{better}"{flag}, {more}.'
        )


def shown(result: Result) -> Shown:
    if result not in _known:
        with collected_warnings() as notes:
            asked = Asked(0.95, "rstar" if _shows_rstar(result._fitted) else "wald")
            _known[result] = Shown(result._lines(asked), notes)
    return _known[result]


def as_dict(result: Result) -> dict[str, object]:
    found = shown(result)
    params = {name: dict(zip(Line._fields[3:], rest, strict=True)) for name, _, _, *rest in found.rows}
    return {"level": 0.95, "params": for_json(params), "notes": found.notes}


def in_columns(table: Sequence[Sequence[str]]) -> list[str]:
    width = max(len(row[0]) for row in table)
    return [row[0].ljust(width) + "".join(cell.rjust(13) for cell in row[1:]) for row in table]
