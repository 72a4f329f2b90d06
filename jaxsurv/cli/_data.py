"""The options of `read`, as flags."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

import jaxsurv as js
from jaxsurv._errors import DataError
from jaxsurv.cli._values import option

if TYPE_CHECKING:
    from jaxsurv.data import Sample

_PANEL = "Reading DATA (a column is a name, or a number from 1)"

Text = str | None
Texts = list[str] | None
Data = Annotated[
    str,
    typer.Argument(
        metavar="DATA",
        help="A data file, - for standard input, or a name from 'jaxsurv datasets'.",
    ),
]
Group = Annotated[Text, option("COL", "Treat the rows of each value of this column separately.", _PANEL)]


@dataclass
class Reading:
    time: Annotated[Text, option("COL", "The times. 30*, 30+, >30 and <5 are censored.", _PANEL)] = None
    event: Annotated[Text, option("COL", "What tells failures from censored rows, or none.", _PANEL)] = None
    failure: Annotated[Text, option("CODES", "The codes of a failure, such as 0 or 1,2.", _PANEL)] = None
    left: Annotated[
        Text, option("CODES", "The codes of left censoring, or a column that flags it.", _PANEL)
    ] = None
    weights: Annotated[Text, option("COL", "Counts or weights, or none.", _PANEL)] = None
    entry: Annotated[Text, option("COL", "Late-entry times, or none.", _PANEL)] = None
    truncation: Annotated[Text, option("COL", "The times by which units had to fail to be seen.", _PANEL)] = (
        None
    )
    lower: Annotated[Text, option("COL", "The lower bound of each failure.", _PANEL)] = None
    upper: Annotated[Text, option("COL", "The upper bound of each failure.", _PANEL)] = None
    last_inspected: Annotated[Text, option("COL", "When each unit was last known to work.", _PANEL)] = None
    detection_limit: Annotated[
        Text, option("COL", "Limits at or below which a value is left-censored.", _PANEL)
    ] = None
    failed: Annotated[Texts, option("COL", "A life table's counts of failures. Repeatable.", _PANEL)] = None
    withdrawn: Annotated[Texts, option("COL", "Its counts of censored units. Repeatable.", _PANEL)] = None
    withdrawn_at: Annotated[Text, option("WHEN", "start, middle or end of their interval.", _PANEL)] = None
    at_risk: Annotated[Text, option("COL", "Its numbers at risk.", _PANEL)] = None
    inspected: Annotated[Text, option("COL", "The numbers inspected, each unit once.", _PANEL)] = None
    start: Annotated[
        list[str] | None,
        option("COL", "Start dates. In fit, NAME=VALUE,... gives starting values instead.", _PANEL),
    ] = None
    end: Annotated[Text, option("COL", "End dates.", _PANEL)] = None
    cutoff: Annotated[
        Text, option("DATE", "Until when a unit with no end was running, or a column.", _PANEL)
    ] = None
    resolution: Annotated[
        float | None, option("STEP", "The step to which failure times are rounded.", _PANEL)
    ] = None
    rounding: Annotated[Text, option("HOW", "up (the default), nearest or down.", _PANEL)] = None
    ignore: Annotated[Texts, option("COL", "A column with no bearing on the times. Repeatable.", _PANEL)] = (
        None
    )
    missing: Annotated[
        Text, option("TEXTS", "What means missing in a group or covariate, or none.", _PANEL)
    ] = None
    date_order: Annotated[Text, option("ORDER", "dmy, mdy or ymd, for dates such as 01/02/2024.", _PANEL)] = (
        None
    )
    unit: Annotated[Text, option("NAME", "The unit of time. Dates are converted to it.", _PANEL)] = None
    sheet: Annotated[Text, option("NAME", "A workbook's sheet, by name or number.", _PANEL)] = None
    header: Annotated[Text, option("LINE", "The line of the column names, or 0 for none.", _PANEL)] = None
    layout: Annotated[Text, option("KIND", "list if every number is a time, table, or fixed.", _PANEL)] = None
    encoding: Annotated[Text, option("NAME", "The text encoding, such as cp1251.", _PANEL)] = None
    separator: Annotated[
        Text, option("CHAR", "What separates columns: a character, tab or space.", _PANEL)
    ] = None
    decimal: Annotated[Text, option("MARK", "The decimal mark: . or ,", _PANEL)] = None
    drop_invalid: Annotated[
        bool,
        typer.Option(
            "--drop-invalid", help="Leave out bad rows instead of stopping.", rich_help_panel=_PANEL
        ),
    ] = False

    def take_starting_values(self) -> list[str]:
        """Remove and return the values of --start that set parameters. The other kind names a column."""
        given = self.start or []
        values = [text for text in given if "=" in text or self.end is None]
        self.start = [text for text in given if text not in values] or None
        return values

    def sample(self, source: str) -> "Sample":
        options = self._options()
        if options.pop("missing") is not None:
            raise DataError("--missing is for the column of --group, or for covariates. Leave it out.")
        return js.read(source, **options)

    def groups(self, source: str, group: str) -> dict[str, "Sample"]:
        return js.read_groups(source, group, **self._options())

    def _options(self) -> dict[str, Any]:
        if self.start and len(self.start) > 1:
            raise DataError("--start names one column. Give it once.")
        return asdict(self) | {"start": self.start[0] if self.start else None}
