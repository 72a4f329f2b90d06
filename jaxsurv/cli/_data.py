"""The options of `read`, as flags."""

from dataclasses import asdict, dataclass
from functools import partial
from typing import Annotated, Any

import typer

import jaxsurv as js
from jaxsurv._errors import DataError
from jaxsurv.cli._values import Text, Texts, option, switch

_PANEL = "Reading DATA (a column is a name, or a number from 1)"

_option = partial(option, panel=_PANEL)
_column = partial(_option, "COL")

_DATA = "A data file, - for standard input, or a name from 'jaxsurv datasets'."
_START = "Start dates. In fit, NAME=VALUE,... gives starting values instead."
_RESOLUTION = "The step to which failure times are rounded."
_DROP = "Leave out bad rows instead of stopping."
Data = Annotated[str, typer.Argument(metavar="DATA", help=_DATA)]
Group = Annotated[Text, _column("Treat the rows of each value of this column separately.")]


@dataclass
class Reading:
    time: Annotated[Text, _column("The times. 30*, 30+, >30 and <5 are censored.")] = None
    event: Annotated[Text, _column("What tells failures from censored rows, or none.")] = None
    failure: Annotated[Text, _option("CODES", "The codes of a failure, such as 0 or 1,2.")] = None
    cause: Annotated[Text, _column("Each failure's cause, for competing risks. 0 is censored.")] = None
    left: Annotated[Text, _option("CODES", "The codes of left censoring, or a column that flags it.")] = None
    weights: Annotated[Text, _column("Counts or weights, or none.")] = None
    entry: Annotated[Text, _column("Late-entry times, or none.")] = None
    truncation: Annotated[Text, _column("The times by which units had to fail to be seen.")] = None
    lower: Annotated[Text, _column("The lower bound of each failure.")] = None
    upper: Annotated[Text, _column("The upper bound of each failure.")] = None
    last_inspected: Annotated[Text, _column("When each unit was last known to work.")] = None
    detection_limit: Annotated[Text, _column("Limits at or below which a value is left-censored.")] = None
    failed: Annotated[Texts, _column("A life table's counts of failures. Repeatable.")] = None
    withdrawn: Annotated[Texts, _column("Its counts of censored units. Repeatable.")] = None
    withdrawn_at: Annotated[Text, _option("WHEN", "start, middle or end of their interval.")] = None
    at_risk: Annotated[Text, _column("Its numbers at risk.")] = None
    inspected: Annotated[Text, _column("The numbers inspected, each unit once.")] = None
    start: Annotated[Texts, _column(_START)] = None
    end: Annotated[Text, _column("End dates.")] = None
    cutoff: Annotated[Text, _option("DATE", "Until when a unit with no end was running, or a column.")] = None
    resolution: Annotated[float | None, _option("STEP", _RESOLUTION)] = None
    rounding: Annotated[Text, _option("HOW", "up (the default), nearest or down.")] = None
    ignore: Annotated[Texts, _column("A column with no bearing on the times. Repeatable.")] = None
    missing: Annotated[Text, _option("TEXTS", "What means missing in a group or covariate, or none.")] = None
    date_order: Annotated[Text, _option("ORDER", "dmy, mdy or ymd, for dates such as 01/02/2024.")] = None
    unit: Annotated[Text, _option("NAME", "The unit of time. Dates are converted to it.")] = None
    sheet: Annotated[Text, _option("NAME", "A workbook's sheet, by name or number.")] = None
    header: Annotated[Text, _option("LINE", "The line of the column names, or 0 for none.")] = None
    layout: Annotated[Text, _option("KIND", "list if every number is a time, table, or fixed.")] = None
    encoding: Annotated[Text, _option("NAME", "The text encoding, such as cp1251.")] = None
    separator: Annotated[Text, _option("CHAR", "What separates columns: a character, tab or space.")] = None
    decimal: Annotated[Text, _option("MARK", "The decimal mark: . or ,")] = None
    drop_invalid: Annotated[bool, switch("--drop-invalid", _DROP, _PANEL)] = False

    def take_starting_values(self) -> list[str]:
        """Remove and return the values of --start that set parameters. The other kind names a column."""
        given = self.start or []
        values = [text for text in given if "=" in text or self.end is None]
        self.start = [text for text in given if text not in values] or None
        return values

    def sample(self, source: str) -> "js.Sample":
        options = self._options()
        if options.pop("missing") is not None:
            raise DataError("--missing is for the column of --group, or for covariates. Leave it out.")
        return js.read(source, **options)

    def groups(self, source: str, group: str) -> dict[str, "js.Sample"]:
        return js.read_groups(source, group, **self._options())

    def _options(self) -> dict[str, Any]:
        if self.start and len(self.start) > 1:
            raise DataError("--start names one column. Give it once.")
        return asdict(self) | {"start": self.start[0] if self.start else None}
