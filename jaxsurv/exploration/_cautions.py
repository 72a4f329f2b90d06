"""What an author must know before quoting an exploration, in words that name nothing of the software."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from jaxsurv.assessment._compare import CLOSE, Ranked
from jaxsurv.assessment._result import LEVEL
from jaxsurv.estimation import Fit
from jaxsurv.estimation._shown import shown
from jaxsurv.simulation import Study
from jaxsurv.statistics._base import Caution

_FREQUENT = 0.05
_POOR_COVERAGE = 0.92
"""A 95% interval that misses this often does so by four Monte Carlo errors in 1,000 samples."""
_DOMINATED, _ENOUGH = 0.4, 30
"""A mean of so many replicates that still has this relative error rests on a few of them."""
_SOFTWARE = re.compile(r"js\.|jaxsurv|\w\(\)|\.\w+\(|\w=(?!\[)|--\w|\"\w+\"|`")
_IN_A_NAME = re.compile(r"(?<=[\w)])\.(fix|restrict)\((?:[^()]|\([^()]*\))*\)")
_STATUSES = {
    "boundary": "The estimate lies on a bound of {}, where the usual standard errors and limits do not hold.",
    "local_maximum": "The estimate is a local maximum: elsewhere the likelihood has no bound.",
    "not_identified": "The data do not identify the parameters: other values fit them exactly as well.",
    "invalid_law": "The estimate is not a law, since its density is negative somewhere.",
}


def without_software(text: str) -> str:
    """The sentences of a message that are about the statistics, and not about what to type."""
    sentences = re.split(r"(?<=[^\s.]\.) (?=[A-Z])", text)
    kept = " ".join(each for each in sentences if not _SOFTWARE.search(_IN_A_NAME.sub("", each)))
    return kept or "The notes hold a warning on this."


def cautions_on(parts: Mapping[str, Any], ranking: Sequence[Ranked]) -> Iterator[str]:
    results = {name: part.result for name, part in parts.items() if not part.failure}
    if "identification" in results:
        yield from _on_identification(results["identification"])
    if "fit" in results:
        yield from _on_fit(results["fit"])
        yield from _on_rivals(results["fit"], ranking)
    studies = {name: result for name, result in results.items() if isinstance(result, Study)}
    yield from _on_studies({parts[name].title: study for name, study in studies.items()})
    for name, part in parts.items():
        notes = [note for note in part.notes if not (name in studies and " fits failed" in note)]
        yield from (f"{part.title}: {without_software(note)}" for note in notes)
        if part.failure:
            yield f"{part.title}: No result. {without_software(part.failure)}"


def _on_identification(table: Any) -> Iterator[str]:
    for row in table.itertuples():
        if row.identified == "no":
            yield (
                f"At {row.values} the parameters are not identified. No sample can tell apart "
                f"{row.confounded}."
            )
        elif row.identified == "weakly":
            yield (
                f"At {row.values} the parameters are only weakly identified. It takes a large sample to tell "
                f"apart {row.confounded}."
            )
        elif row.identified == "undecided":
            yield f"At {row.values} the information is not finite, so identification is undecided."


def _on_fit(fit: Fit) -> Iterator[str]:
    if fit.status in _STATUSES:
        yield _STATUSES[fit.status].format(" and ".join(fit.on_bound))
    ranges = fit.model.constraints.values()
    endless = [
        name
        for (name, _, _, lower, upper, _), allowed in zip(shown(fit).rows, ranges, strict=True)
        if any(end in (allowed.lower, allowed.upper) and end not in allowed for end in (lower, upper))
    ]
    if endless:
        yield (
            f"The 95% limits reach an end of the range for {', '.join(endless)}, so these data say little "
            "there, whatever the standard error."
        )


def _on_rivals(fit: Fit, ranking: Sequence[Ranked]) -> Iterator[str]:
    own = next((row for row in ranking if row.fit is fit), None)
    others = [row for row in ranking if row.fit and row is not own] if own else []
    simpler = [
        row for row in others if len(row.fit.params) < len(fit.params) and row.fit.aic < fit.aic + CLOSE
    ]
    better = [row for row in others if row.fit.aic < fit.aic - CLOSE and all(row is not x for x in simpler)]
    for rows, lead in (
        (simpler, "A simpler law fits about as well, or better"),
        (better, "Another law fits better"),
    ):
        if rows:
            rivals = ", ".join(f"the {row.name} law has {row.fit.aic:.2f}" for row in rows)
            yield f"{lead}. Against this law's AIC of {fit.aic:.2f}, {rivals}."
    if not simpler and not better and (ahead := sum(row.fit.aic < fit.aic for row in others)):
        yield (
            f"This law ranks only {ahead + 1} of {len(ranking)} by AIC, so these data give no reason to "
            "prefer it."
        )
    results = own.results if own else ()
    if rejecting := [f"{each.test} ({each._pvalue_text})" for each in results if each.pvalue <= LEVEL]:
        yield f"The law is rejected at the {LEVEL:.0%} level by {', '.join(rejecting)}."
    for row in ranking:
        notes = (note for each in row.results for note in each.notes if isinstance(note, Caution))
        yield from (f"For the {row.name} law: {without_software(note)}" for note in notes)
        if row.fit is None and fit.loglik < row.supremum < math.inf:
            yield f"The likelihood of the {row.name} law rises above this law's, though to no maximum."
        elif row.fit and row is not own and row.status in _STATUSES:
            yield f"For the {row.name} law: {_STATUSES[row.status].format(' and '.join(row.fit.on_bound))}"


def _on_studies(studies: Mapping[str, Study]) -> Iterator[str]:
    for title, study in studies.items():
        if found := " ".join(_on_study(study)):
            yield f"{title}: {found}"


def _on_study(study: Study) -> Iterator[str]:
    table, outcomes = study.estimates, study.outcomes
    # A fit may succeed, and still give no finite value for one quantity.
    no_fit = table.groupby(["n", "method"])["failed"].transform("min")
    worst = table.loc[no_fit.idxmax()]
    if (share := no_fit.max() / study.replicates) >= _FREQUENT:
        own = outcomes[(outcomes["n"] == worst["n"]) & (outcomes["method"] == worst["method"])]
        runaways = own["no_finite_maximum"].sum() / study.replicates
        many = "all those" if runaways == share else f"{runaways:.1%}"
        why = f", and in {many} the fit ran away with no finite optimum" * bool(runaways)
        yield (
            f"Up to {share:.1%} of the samples gave no estimate ({worst['method']}, n = {worst['n']}){why}. "
            "The table describes the others, which are not a random selection."
        )
    lacking = table[table["failed"] - no_fit >= _FREQUENT * study.replicates]
    for (method, name), most in lacking.groupby(["method", "parameter"], sort=False)["failed"].max().items():
        yield (
            f"By {method}, {name} has no finite estimate in up to {most / study.replicates:.1%} of the "
            "samples."
        )
    dominated = table[(table["used"] >= _ENOUGH) & ~(table["mse_mcse"] <= _DOMINATED * table["mse"])]
    if len(dominated):
        names = ", ".join(dominated["parameter"].unique())
        yield f"A few extreme estimates decide some biases and MSEs of {names}, so those are unreliable."
    lengths = table.reindex(columns=["length", "length_mcse"]).dropna(subset="length")
    if study.replicates >= _ENOUGH and not (lengths["length_mcse"] <= _DOMINATED * lengths["length"]).all():
        yield "A few very long intervals decide some mean lengths, which then say nothing of a usual one."
    poor = table[table["coverage"] < (0.95 - 3 * table["coverage_mcse"]).clip(upper=_POOR_COVERAGE)]
    if len(poor):
        row = poor.loc[poor["coverage"].idxmin()]
        where = f"{row['parameter']} by {row['method']}, n = {row['n']}"
        yield f"The 95% intervals cover as seldom as {row['coverage']:.1%} ({where})."
