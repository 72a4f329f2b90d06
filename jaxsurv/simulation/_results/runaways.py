"""The note on a study's samples that have no maximum, and on where their fits were heading."""

import math
from collections.abc import Iterator

from jaxsurv.estimation._local.coordinates import Coordinates
from jaxsurv.models._law import Law
from jaxsurv.simulation._results.summary import Heading, Summary

_ENDLESS = {math.inf: ("grow", ""), -math.inf: ("tend", " to minus infinity")}


def notes_on_runaways(summaries: list[Summary]) -> Iterator[str]:
    """One note for each fitted family, on the setting in which most of its fits ran away."""
    cases = [(summary, row) for summary in summaries for row in range(len(summary.entry.scenario.methods))]
    for name in dict.fromkeys(summary.entry.scenario.law.name for summary in summaries):
        own = [(summary, row) for summary, row in cases if summary.entry.scenario.law.name == name]
        if any(summary.runaways[row] for summary, row in own):
            summary, row = max(own, key=lambda case: case[0].runaways[case[1]])
            yield _note(summary, row, several=len(cases) > 1)


def _note(summary: Summary, row: int, several: bool) -> str:
    scenario, count, headings = summary.entry.scenario, summary.runaways[row], summary.headings[row]
    share = f"{count / summary.replicates:.1%} of the samples ({count:,} of {summary.replicates:,})"
    note = f"The fit ran away in {share}: it kept improving with no finite maximum ahead."
    if several:
        setting = summary.entry.key | ({"method": scenario.methods[row]} if len(scenario.methods) > 1 else {})
        where = ", ".join(f"{key} = {value}" for key, value in setting.items())
        note += f" That is the largest share for {scenario.law.name}, at {where}."
    if not headings:
        return note
    # Ties go by the heading itself, so that the order of the blocks does not matter.
    heading = max(headings, key=lambda heading: (headings[heading], heading))
    known = "" if headings.total() == count else f" of the {headings.total():,} whose direction is known"
    return (
        f"{note} Most often, in {headings[heading]:,}{known}, {_in_words(scenario.law, heading)}. "
        "To keep such samples, bound the search: give model= the law with .restrict()."
    )


def _in_words(law: Law, heading: Heading) -> str:
    """Such as "k and s grow together", or "a grows while k and s tend to 0"."""
    limits, by_limit = Coordinates(law.constraints.values()).limits, dict[float, list[str]]()
    for name, sign, ends in zip(law.names, heading, limits, strict=True):
        if sign:
            by_limit.setdefault(ends[sign > 0], []).append(name)
    clauses, together = [], " together" if len(by_limit) == 1 else ""
    for limit, (*others, last) in sorted(by_limit.items(), reverse=True):
        verb, end = _ENDLESS.get(limit, ("tend", f" to {limit:g}"))
        names = f"{', '.join(others)} and {last}"
        clauses.append(f"{names} {verb}{end}{together}" if others else f"{last} {verb}s{end}")
    return " while ".join(clauses)
