"""The summary of a ranking of models."""

import math
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from jaxsurv.assessment._compare import CLASSICAL, CLOSE, Ranked, table
from jaxsurv.assessment._result import LEVEL
from jaxsurv.estimation._shown import shown
from jaxsurv.report._summaries._fits import ESTIMATES, curve_pictures, data_notes, floors_of, of_fit, of_test
from jaxsurv.report._summary import CRITERIA, Headline, Table, Writeup, merged

MOST_DRAWN = 4
_CLASSICAL_NOTE = (
    "The classical KS p-value ignores that the parameters were estimated from these data, and so is far too "
    "large. Judge the fit by a bootstrap p-value."
)


def is_ranking(frame: pd.DataFrame) -> bool:
    """Whether this is a table of `compare` that still knows its fits, and has not been edited since."""
    return "_ranking" in vars(frame) and bool(frame.equals(table(*vars(frame)["_ranking"])))


def overview(rows: list[Ranked], by: str) -> Writeup:
    """The ranking and its verdict, which cost nothing more. The intervals of each fit do."""
    frame, added = table(rows, by), list(dict(rows[0].columns))
    several = any(name.endswith("_pvalue") for name in added)
    test = next((f"; p-values are from {row.result.test}" for row in rows if row.result and not several), "")
    caption = f"Models by {CRITERIA[by]}, best first. delta is the gap to the best{test}"
    floors = floors_of(result for row in rows for result in row.results)
    hidden = "note", "calibration", *added, *["pvalue"] * several
    tables = {"ranking": Table(caption, frame, hidden, floors=floors)}
    if added:
        caption = _goodness_caption(rows) if several else "Tests of fit"
        tables["goodness"] = Table(caption, frame[["model", *added]], floors=floors)
    notes = [f"{row.name}: {row.note}" for row in rows if row.note] + [_CLASSICAL_NOTE] * (CLASSICAL in added)
    verdicts = [*_verdicts(rows, by)] if rows[0].fit else [Headline("bad", "No model could be fitted.", "")]
    return Writeup("Models compared", verdicts, tables, notes=notes)


def _goodness_caption(rows: list[Ranked]) -> str:
    sources: dict[str, dict[str, None]] = {}
    for result in (result for row in rows for result in row.results if result.calibration != "none"):
        source = f"from {result.replicates:,} bootstrap samples" if result.replicates else "asymptotic"
        sources.setdefault(source, {})[result.test] = None
    if len(sources) == 1 and (CLASSICAL not in dict(rows[0].columns)):
        return f"Tests of fit. The p-values are {next(iter(sources))}"
    parts = (f". For {', '.join(tests)}, p is {source}" for source, tests in sources.items())
    return "Tests of fit" + "".join(parts)


def of_ranking(rows: list[Ranked], by: str) -> Writeup:
    summary, fits = overview(rows, by), {row.name: row.fit for row in rows if row.fit}
    if not fits:
        return summary
    parts = [of_fit(fit).keyed("model", name, ESTIMATES) for name, fit in fits.items()]
    details = merged("", parts + [of_test(result) for row in rows for result in row.results])
    tables = {name: details.tables[name] for name in (*ESTIMATES, "tests") if name in details.tables}
    if "tests" in tables and any(len(row.results) > 1 for row in rows):
        tables["tests"] = replace(tables["tests"], shown=False)
    drawn = list(fits.values())[:MOST_DRAWN]
    pictures = curve_pictures(drawn)
    if len(fits) > len(drawn):
        pictures[0] = pictures[0]._replace(caption=f"{pictures[0].caption} The best {len(drawn)} are drawn.")
    notes = summary.notes + [f"{name}: {note}" for name, fit in fits.items() for note in shown(fit).notes]
    sample, tables = drawn[0].sample, summary.tables | tables
    summary = replace(summary, title=f"Models compared on {sample.name or 'a sample'}", seeds=details.seeds)
    return replace(summary, tables=tables, pictures=pictures, notes=notes, data=data_notes(sample))


def _verdicts(rows: list[Ranked], by: str) -> Iterator[Headline]:
    best, criterion = rows[0], CRITERIA[by]
    gaps = {row.name: row.value(by) - best.value(by) for row in rows[1:] if not math.isnan(row.value(by))}
    if math.isnan(best.value(by)):
        yield Headline("caution", "The models are not ranked.", f"The sample is too small for {criterion}.")
    elif close := [name for name, gap in gaps.items() if gap < CLOSE]:
        sentence = f"It is within {CLOSE:g} of {', '.join(close)}, so the data hardly tell them apart."
        yield Headline("neutral", f"{best.name} has the lowest {criterion}.", sentence)
    else:
        following = [f"Next is {name}, higher by {gap:.1f}." for name, gap in gaps.items()]
        yield Headline("neutral", f"{best.name} has the lowest {criterion}.", "".join(following[:1]))
    if best.status != "converged":
        yield Headline("caution", f"Its status is {best.status}.", best.note)
    if not best.results:
        yield Headline("caution", "It was not tested.", "The best of these models may still fit badly.")
    for place, result in enumerate(best.results):
        yield from of_test(result).verdicts
        rivals = [row for row in rows if len(row.results) == len(best.results)]
        kept = [row.name for row in rivals if row.results[place].pvalue > LEVEL]
        if result.pvalue <= LEVEL and kept:
            yield Headline("neutral", "Others pass the test.", f"It does not reject {', '.join(kept)}.")
    if failed := [row.name for row in rows if row.fit is None]:
        yield Headline("caution", f"No fit for {', '.join(failed)}.", "The notes say why.")
    if higher := [row for row in rows if best.fit and best.fit.loglik < row.supremum < math.inf]:
        heights = ", ".join(f"{row.name} ({row.supremum:.7g})" for row in higher)
        sentence = f"The log-likelihood of {heights} rises above that of {best.name}, but to no maximum."
        yield Headline("caution", "A limit of another family fits closer.", sentence)
