"""The sections on the law itself."""

import math
from functools import partial

import pandas as pd

from jaxsurv._display import in_words
from jaxsurv._errors import DataError
from jaxsurv.exploration._result import Exploration
from jaxsurv.models._constraints import Constraint
from jaxsurv.models._formula.equations import equations_of
from jaxsurv.models._model import Model, law_of
from jaxsurv.report import plot
from jaxsurv.report._plots._style import Axes, finish, plain
from jaxsurv.report._summary import Headline, Picture, Table, Tone, Writeup

_IDENTIFIED: dict[str, tuple[Tone, str, str]] = {
    "no": ("bad", "The parameters are not identified", "The information is singular there."),
    "undecided": ("caution", "Identification is undecided", "The information is not finite there."),
    "weakly": ("caution", "The parameters are only weakly identified", "Estimates will need large samples."),
    "yes": ("good", "The parameters are locally identified", "Distant values may still give the same law."),
}


def of_formulas(model: Model) -> Writeup:
    ranges = [_range(*each) for each in model.constraints.items()]
    text = f"The law has the parameter{'s' * (len(ranges) > 1)} {in_words(ranges)}."
    try:
        equations, notes = equations_of(law_of(model)), []
        text += " Its definition, and the density and the hazard that follow, are"
    except DataError as error:
        equations, notes = [], [str(error)]
    return Writeup("The law", text=text, equations=equations, notes=notes, named=("part", "law"))


def _range(name: str, allowed: Constraint) -> str:
    lower, upper = f"{allowed.lower:g}", f"{allowed.upper:g}"
    if math.isinf(allowed.upper):
        above = f"{name} {'≥' if allowed.closed_lower else '>'} {lower}"
        return f"−∞ < {name} < ∞" if math.isinf(allowed.lower) else above.replace("-", "−")
    below = f"{name} {'≤' if allowed.closed_upper else '<'} {upper}"
    whole = below if math.isinf(allowed.lower) else f"{lower} {'≤' if allowed.closed_lower else '<'} {below}"
    return whole.replace("-", "−")


def _curves(model: Model, params: list[dict[str, float]], labels: list[str], curve: str, ax: Axes) -> None:
    plot.shapes(model, params, curve=curve, ax=ax)
    for line, label in zip(ax.lines, labels, strict=False):
        line.set_label(plain(label))
    finish(ax, ax.get_xlabel(), ax.get_ylabel())


def of_shapes(paper: Exploration, name: str) -> Writeup:
    frame = paper[name]
    draw = partial(_curves, paper.model, [law.params for law in paper.laws], [*frame["values"]])
    pictures = [
        Picture("The density.", partial(draw, "pdf")),
        Picture("The hazard.", partial(draw, "hazard")),
    ]
    shapes = "; ".join(dict.fromkeys(frame["hazard"]))
    text = (
        "The hazard's shape is read numerically, over all but the earliest and the latest millionth of the "
        "lifetimes."
    )
    table = Table("The shape of the hazard, and the times at which it turns", frame)
    headline = Headline("neutral", "Shapes of the hazard at the values explored:", f"{shapes}.")
    return Writeup("", [headline], {name: table}, pictures=pictures, text=text)


def of_possible_shapes(paper: Exploration, name: str) -> Writeup:
    frame, shapes = paper[name], in_words(paper[name]["hazard"])
    pictures = [
        Picture(
            f"{row.hazard.capitalize()} hazard.",
            partial(_curves, paper.model, [row.params], [row.values], "hazard"),
        )
        for row in frame.itertuples()
    ]
    text = (
        f"A search over {frame['tried'].iloc[0]:,} sets of parameter values found these shapes of the "
        "hazard: "
        f"{shapes}. The search is numerical, and does not prove that there are no others."
    )
    caption = "An example of each shape, with the count of the sets of values in which it was found"
    table = Table(caption, frame.drop(columns="params"), hidden=("tried",))
    headline = Headline("neutral", "Shapes that the hazard can take:", f"{shapes}.")
    return Writeup("", [headline], {name: table}, pictures=pictures, text=text)


def of_properties(paper: Exploration, name: str) -> Writeup:
    caption = "The moments, and quantiles by the share that has failed"
    text = "The moments are found by numerical integration."
    return Writeup("", tables={name: Table(caption, paper[name])}, text=text)


def of_identification(paper: Exploration, name: str) -> Writeup:
    frame: pd.DataFrame = paper[name]
    verdicts = [
        Headline(tone, f"{lead} at {'; '.join(frame['values'][frame['identified'] == answer])}.", sentence)
        for answer, (tone, lead, sentence) in _IDENTIFIED.items()
        if (frame["identified"] == answer).any()
    ]
    text = (
        "Nearby parameter values give the same law only if the expected information is singular. "
        + " ".join(f"{lead} {sentence}" for _, lead, sentence in verdicts)
    )
    caption = "Identification, by the information matrix scaled to a diagonal of ones"
    return Writeup("", verdicts[:1], {name: Table(caption, frame)}, text=text)
