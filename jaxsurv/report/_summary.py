"""`Writeup`: what there is to say about a result, before it is set as a page or a table."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from jaxsurv._display import MISSING, Column, bound, columns_of
from jaxsurv._options import distinct
from jaxsurv.estimation._uncertainty.kinds import titled
from jaxsurv.report._plots._style import Axes
from jaxsurv.report._text import with_mathematics
from jaxsurv.simulation._results.study import _with_errors

Tone = Literal["good", "neutral", "caution", "bad"]
Wording = Callable[[str], str]
"""From the names of the library to those of a manuscript, in any text."""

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
_TYPESET_HEADINGS = {"delta": "ΔAIC", "model": "law", "excess kurtosis": "ex. kurtosis"}


class Headline(NamedTuple):
    tone: Tone
    lead: str
    sentence: str


class Picture(NamedTuple):
    """`draw` takes `ax=`."""

    caption: str
    draw: Callable[..., object]

    def worded(self, wording: Wording) -> "Picture":
        def draw(ax: Axes) -> None:
            self.draw(ax=ax)
            legend = ax.get_legend()
            for text in (ax.xaxis.label, ax.yaxis.label, *(legend.get_texts() if legend else ())):
                text.set_text(with_mathematics(wording(text.get_text())))

        return Picture(wording(self.caption), draw)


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
        floors: The p-values that are the least that their bootstrap can give. They are written as bounds.
    """

    caption: str
    frame: pd.DataFrame
    hidden: tuple[str, ...] | None = ()
    nested: tuple[str, ...] = ()
    shown: bool = True
    groups: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    floors: frozenset[float] = frozenset()
    wording: Wording | None = None

    def columns(self, digits: int = 4) -> list[Column]:
        columns = self._columns(digits)
        if (word := self.wording) is None:
            return columns
        worded = []
        for name, cells, numeric in columns:
            # A law may have the name of a parameter, as the gamma has.
            texts = cells if numeric else [word(f"{x} law" if x and name == "model" else x) for x in cells]
            worded.append(Column(_TYPESET_HEADINGS.get(name) or word(name), texts, numeric))
        return worded

    def _columns(self, digits: int) -> list[Column]:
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
            elif name.endswith("pvalue"):
                cells = [*map(self._pvalue, frame[name], cells)]
            elif name in self.nested or (self.nested and name == "group"):
                repeated &= np.array([None, *cells])[:-1] == np.array(cells, object)
                cells = np.where(repeated | frame[name].isna(), "", cells).tolist()
            if name not in (*errors.values(), *ranks.values()):
                columns.append(
                    Column(name if name in (*ranks, *self.groups) else _heading(name), cells, numeric)
                )
        return columns

    def _pvalue(self, value: float, cell: str) -> str:
        if value in self.floors:
            return bound(value)
        return f"{value:.3f}" if self.wording and value >= 0.01 else cell


def _heading(name: str) -> str:
    if name.endswith("_pvalue"):
        return f"p ({_heading(name.removesuffix('_pvalue'))})"
    return _HEADINGS.get(name, name.replace("_", " "))


@dataclass(frozen=True)
class Writeup:
    """`notes` are about the result and `data` about its sample.

    The first of `tables` is the main one. Those `on_request` are too long to show, and are exported by name.
    `sections`, if there are any, hold the same tables and pictures, and a page then shows them there.
    They make a manuscript: each has its `text` and `equations` (in LaTeX), and `cautions` close the whole.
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
    text: str = ""
    equations: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    wording: Wording | None = None

    def worded(self, word: Wording | None = None) -> "Writeup":
        """As a reader sees it typeset. The frames and the notes keep the library's names."""
        if (word := word or self.wording) is None:
            return self
        return replace(
            self,
            title=word(self.title),
            text=word(self.text),
            verdicts=[Headline(tone, word(lead), word(sentence)) for tone, lead, sentence in self.verdicts],
            tables={
                name: replace(x, caption=f"{word(x.caption)}.", wording=word)
                for name, x in self.tables.items()
            },
            pictures=[picture.worded(word) for picture in self.pictures],
            cautions=[*map(word, self.cautions)],
            sections=[section.worded(word) for section in self.sections],
            wording=None,
        )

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
        floors = frozenset[float]().union(*(table.floors for table in found))
        tables[name] = replace(found[0], frame=stacked.reindex(columns=list(order)), floors=floors)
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
