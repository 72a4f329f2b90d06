"""`Writeup`: what there is to say about a result, before it is set as a page or a table."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from jaxsurv._display import MISSING, Column, columns_of
from jaxsurv._options import distinct
from jaxsurv.estimation._uncertainty.kinds import titled
from jaxsurv.simulation._results.study import _with_errors

Tone = Literal["good", "neutral", "caution", "bad"]

CRITERIA = {"aic": "AIC", "aicc": "AICc", "bic": "BIC", "hqic": "HQIC"}
_HEADINGS = {
    "se": "std. error",
    "loglik": "log-likelihood",
    **CRITERIA,
    "mse": "MSE",
    "median_error": "median absolute error",
    "w_star": "W*",
    "a_star": "A*",
    "pvalue": "p-value",
    "pvalue_asymptotic": "asymptotic p",
    "mcse": "MC error",
    "no_se": "no std. error",
    "ks": "KS",
    "cvm": "W2",
    "ad": "A2",
    "ks_pvalue_ignoring_estimation": "classical p (KS), ignoring the estimation",
}


class Headline(NamedTuple):
    tone: Tone
    lead: str
    sentence: str


class Picture(NamedTuple):
    """`draw` takes `ax=`."""

    caption: str
    draw: Callable[..., object]


class Passage(NamedTuple):
    """A heading over labelled paragraphs. A label that ends in "formula" marks code."""

    heading: str
    paragraphs: list[tuple[str, str]]


@dataclass(frozen=True)
class Table:
    """CSV gets all of `frame`. For a reader, `hidden` columns go, and Monte Carlo errors join their values.

    With `hidden` None, the frame is the user's own and is shown as it is.

    Attributes:
        nested: Leading columns in which a label is shown only where it changes.
        shown: False for a table that is left out unless it is asked for, by name or as CSV.
        groups: For columns that share a heading above their own: those two.
    """

    caption: str
    frame: pd.DataFrame
    hidden: tuple[str, ...] | None = ()
    nested: tuple[str, ...] = ()
    shown: bool = True
    groups: Mapping[str, tuple[str, str]] = field(default_factory=dict)

    def columns(self, digits: int = 4) -> list[Column]:
        if self.hidden is None:
            return columns_of(self.frame, digits)
        frame = self.frame.drop(columns=list(self.hidden), errors="ignore").dropna(axis=1, how="all")
        if "interval" in frame:
            frame["interval"] = [titled(method) for method in frame["interval"].fillna(MISSING)]
        errors = {name: "mcse" if name == "rejection_rate" else f"{name}_mcse" for name in frame}
        errors = {name: error for name, error in errors.items() if error in frame}
        ranks = {name: f"{name}_rank" for name in frame if f"{name}_rank" in frame}
        columns, repeated = [], np.ones(len(frame), bool)
        for name, cells, numeric in columns_of(frame, max(digits - bool(ranks), 1)):
            if name in errors:
                cells = _with_errors(frame[name], frame[errors[name]])
            elif name in ranks:
                marks = ["" if pd.isna(rank) else f" [{rank:g}]" for rank in frame[ranks[name]]]
                cells = [cell + mark for cell, mark in zip(cells, marks, strict=True)]
            elif name in self.nested or (self.nested and name == "group"):
                repeated &= np.array([None, *cells])[:-1] == np.array(cells, object)
                cells = np.where(repeated | frame[name].isna(), "", cells).tolist()
            if name not in (*errors.values(), *ranks.values()):
                columns.append(
                    Column(name if name in (*ranks, *self.groups) else _heading(name), cells, numeric)
                )
        return columns


def _heading(name: str) -> str:
    if name.endswith("_pvalue"):
        return f"p ({_heading(name.removesuffix('_pvalue'))})"
    return _HEADINGS.get(name, name.replace("_", " "))


@dataclass(frozen=True)
class Writeup:
    """`notes` are about the result and `data` about its sample.

    The first of `tables` is the main one. Those `on_request` are too long to show, and are exported by name.
    `sections`, if there are any, hold the same tables and pictures, and a page then shows them there.
    """

    title: str
    verdicts: list[Headline] = field(default_factory=list)
    tables: dict[str, Table] = field(default_factory=dict)
    passages: list[Passage] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    data: list[str] = field(default_factory=list)
    seeds: list[int] = field(default_factory=list)
    on_request: dict[str, Callable[[], Table]] = field(default_factory=dict)
    sections: list["Writeup"] = field(default_factory=list)
    named: tuple[str, str] | None = None
    """The column and the label that tell it from others of its kind in a list."""

    @property
    def shown(self) -> dict[str, Table]:
        return {name: table for name, table in self.tables.items() if table.shown}

    def keyed(self, column: str, label: str, tables: Iterable[str] | None = None) -> "Writeup":
        """With `label` in a new first column of these tables, or of all."""
        keyed = dict(self.tables)
        for name in self.tables.keys() & (self.tables if tables is None else tables):
            frame = self.tables[name].frame.copy()
            frame.insert(0, distinct([column], taken=frame)[0], label)
            keyed[name] = replace(self.tables[name], frame=frame)
        return replace(self, tables=keyed)

    def labelled(self, label: str) -> "Writeup":
        """With `label` before each sentence, for a page that holds several results."""
        return replace(
            self,
            verdicts=[verdict._replace(lead=f"{label}: {verdict.lead}") for verdict in self.verdicts],
            passages=[part._replace(heading=f"{label}: {part.heading}") for part in self.passages],
            pictures=[picture._replace(caption=f"{label}: {picture.caption}") for picture in self.pictures],
            notes=[f"{label}: {note}" for note in self.notes],
            data=[f"{label}: {note}" for note in self.data],
        )


def merged(title: str, parts: Sequence[Writeup]) -> Writeup:
    """The parts in order, with tables of one name stacked."""
    tables = {}
    for name in dict.fromkeys(name for part in parts for name in part.tables):
        found = [part.tables[name] for part in parts if name in part.tables]
        frames = [table.frame for table in found]
        # pandas warns when a column that is all NaN meets one of another type.
        stacked = pd.concat([frame.dropna(axis=1, how="all") for frame in frames], ignore_index=True)
        order = dict.fromkeys(column for frame in frames for column in frame)
        tables[name] = replace(found[0], frame=stacked.reindex(columns=list(order)))
    return Writeup(
        title,
        [verdict for part in parts for verdict in part.verdicts],
        tables,
        [passage for part in parts for passage in part.passages],
        [picture for part in parts for picture in part.pictures],
        list(dict.fromkeys(note for part in parts for note in part.notes)),
        list(dict.fromkeys(note for part in parts for note in part.data)),
        list(dict.fromkeys(seed for part in parts for seed in part.seeds)),
    )
