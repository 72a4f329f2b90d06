"""An exploration as a manuscript: the law's formulas, and then a section for each part."""

from collections.abc import Callable
from dataclasses import replace

from jaxsurv.exploration._cautions import without_software
from jaxsurv.exploration._result import Exploration, Part
from jaxsurv.report._summaries._manuscript import data, law, study
from jaxsurv.report._summaries._manuscript.wording import is_unnamed, wording_of
from jaxsurv.report._summary import Headline, Writeup, merged

_SECTIONS: dict[str, Callable[[Exploration, str], Writeup]] = {
    "shapes": law.of_shapes,
    "possible_shapes": law.of_possible_shapes,
    "properties": law.of_properties,
    "identification": law.of_identification,
    "data": data.of_data,
    "fit": data.of_fit,
    "quantities": data.of_quantities,
    "posterior": data.of_posterior,
    "comparison": data.of_comparison,
}


def of_exploration(paper: Exploration) -> Writeup:
    sections = [law.of_formulas(paper.model), *(_section(paper, *each) for each in paper.parts.items())]
    failed = [part for part in paper.parts.values() if part.failure]
    whole = merged("The proposed law" if is_unnamed(paper.model) else f"The law {paper.model.name}", sections)
    notes = [f"{each.title}: {note}" for each in sections for note in each.notes]
    return replace(
        whole,
        verdicts=[
            *whole.verdicts,
            *(Headline("bad", f"{x.title}: no result.", str(x.failure)) for x in failed),
        ],
        notes=[*notes, *(f"{part.title}: No result. {part.failure}" for part in failed)],
        seeds=[paper.seed],
        sections=sections,
        cautions=paper.cautions,
        wording=wording_of(paper),
    )


def _section(paper: Exploration, name: str, part: Part) -> Writeup:
    if part.failure:
        summary = Writeup("", text=f"There is no result. {without_software(part.failure)}")
    else:
        summary = _SECTIONS.get(name, study.of_study)(paper, name)
    unsaid = [note for note in part.notes if not any(note in said for said in summary.notes)]
    return replace(summary, title=part.title, notes=[*summary.notes, *unsaid], named=("part", name))
