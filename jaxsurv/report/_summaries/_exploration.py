"""The summary of an exploration: a section for each of its parts."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from jaxsurv.assessment._compare import Ranked
from jaxsurv.assessment._result import LEVEL
from jaxsurv.report import plot
from jaxsurv.report._plots._style import Axes, finish, plain
from jaxsurv.report._summaries import _comparison, _fits, _study
from jaxsurv.report._summary import Headline, Picture, Table, Tone, Writeup, merged

if TYPE_CHECKING:
    from jaxsurv.exploration._result import Exploration, Part

_IDENTIFIED: dict[str, tuple[Tone, str, str]] = {
    "no": ("bad", "The parameters are not identified", "The information is singular there."),
    "undecided": ("caution", "Identification is undecided", "The information is not finite there."),
    "weakly": ("caution", "The parameters are only weakly identified", "Estimates will need large samples."),
    "yes": ("good", "The parameters are locally identified", "Distant values may still give the same law."),
}


def of_exploration(paper: "Exploration") -> Writeup:
    sections = [_section(paper, name, part) for name, part in paper.parts.items()]
    named = list(zip(paper.parts, sections, strict=True))
    verdicts = [each.verdicts[0] for name, each in named if name in _HEADLINES and name not in paper.failures]
    failed = [part for part in paper.parts.values() if part.failure]
    verdicts += [Headline("bad", f"{part.title}: no result.", str(part.failure)) for part in failed]
    whole = merged(f"The law {paper.model.name}", sections)
    notes = [f"{each.title}: {note}" for each in sections for note in each.notes]
    notes += [f"{part.title}: No result. {part.failure}" for part in failed]
    return replace(whole, verdicts=verdicts, notes=notes, seeds=[paper.seed], sections=sections)


def _section(paper: "Exploration", name: str, part: "Part") -> Writeup:
    if part.failure:
        return Writeup(part.title, [Headline("bad", "No result.", part.failure)], notes=list(part.notes))
    summary = _HEADLINES.get(name, _of_other)(paper, name, part)
    unsaid = [note for note in part.notes if not any(note in said for said in summary.notes)]
    return replace(summary, title=part.title, notes=[*summary.notes, *unsaid])


def _of_shapes(paper: "Exploration", name: str, part: "Part") -> Writeup:
    shapes, params = part.result["hazard"].tolist(), [law.params for law in paper.laws]

    def draw(curve: str, ax: Axes) -> None:
        plot.shapes(paper.model, params, curve=curve, ax=ax)
        for line, values, shape in zip(ax.lines, part.result["values"], shapes, strict=False):
            line.set_label(plain(values) + f":\n{shape}" * (curve == "hazard"))
        finish(ax, ax.get_xlabel(), ax.get_ylabel())

    caption = "The hazard's shape, over all but the earliest and the latest millionth of the lifetimes"
    headline = Headline("neutral", "Shapes of the hazard:", f"{'; '.join(dict.fromkeys(shapes))}.")
    density, hazard = partial(draw, "pdf"), partial(draw, "hazard")
    pictures = [Picture("The density.", density), Picture("The hazard.", hazard)]
    return Writeup("", [headline], {name: Table(caption, part.result)}, pictures=pictures)


def _of_identification(paper: "Exploration", name: str, part: "Part") -> Writeup:
    frame: pd.DataFrame = part.result
    verdicts = [
        Headline(tone, f"{lead} at {'; '.join(frame['values'][frame['identified'] == answer])}.", sentence)
        for answer, (tone, lead, sentence) in _IDENTIFIED.items()
        if (frame["identified"] == answer).any()
    ]
    caption = "Identification, by the information matrix scaled to a diagonal of ones"
    return Writeup("", verdicts, {name: Table(caption, frame)})


def _of_comparison(paper: "Exploration", name: str, part: "Part") -> Writeup:
    rows, by = vars(part.result)["_ranking"]
    summary = _comparison.of_ranking(rows, by)
    tables = {f"rival_{key}" if key in _fits.ESTIMATES else key: each for key, each in summary.tables.items()}
    return replace(summary, tables=tables, verdicts=[*_standing(paper, rows), *summary.verdicts])


def _standing(paper: "Exploration", rows: list[Ranked]) -> Iterator[Headline]:
    """The ranking's own verdicts are about the best law, which need not be the paper's."""
    for place, row in enumerate(rows):
        if row.fit and row.fit is paper.parts["fit"].result:
            tested = [result for result in row.results if not math.isnan(result.pvalue)]
            rejecting = [f"{each.test} (p = {each.pvalue:.3g})" for each in tested if each.pvalue <= LEVEL]
            behind = f", {row.fit.aic - rows[0].value('aic'):.1f} behind {rows[0].name}" * bool(place)
            lead = f"On the data, this law ranks {place + 1} of {len(rows)} by AIC{behind}."
            level = f"at the {LEVEL:.0%} level"
            if rejecting:
                yield Headline("bad", lead, f"It is rejected {level} by {', '.join(rejecting)}.")
            elif tested:
                yield Headline("neutral" if place else "good", lead, f"No test rejects it {level}.")
            else:
                yield Headline("caution", lead, "It was not tested.")


def _of_other(paper: "Exploration", name: str, part: "Part") -> Writeup:
    if name == "properties":
        caption = "The moments, and quantiles by the share that has failed"
        return Writeup("", tables={name: Table(caption, part.result)})
    if name == "fit":
        return _fits.of_fit(part.result)
    study, summary = part.result, _study.of_study(part.result)
    details = summary.tables["estimates"]
    tables = {
        name: _study.method_table(study, part.title),
        f"{name}_errors": replace(details, caption=f"{part.title}. {details.caption}", shown=False),
    }
    pictures = [
        Picture(f"Mean squared error of {parameter}.", partial(plot.mse, study, parameter))
        for parameter, rows in study.estimates.groupby("parameter", sort=False)
        if rows["n"].nunique() > 1 and rows["mse"].notna().any()
    ]
    # The coverage of Wald's intervals is in the table of errors, which is not shown.
    notes = [note for note in summary.notes if not note.startswith("Coverage")]
    return Writeup("", summary.verdicts[1:2], tables, pictures=pictures, notes=notes)


_HEADLINES = {"shapes": _of_shapes, "identification": _of_identification, "comparison": _of_comparison}
"""The parts whose verdict leads the page."""
