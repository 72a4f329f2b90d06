"""The sections on the data."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

from jaxsurv.assessment._compare import Ranked
from jaxsurv.assessment._result import LEVEL
from jaxsurv.estimation import Fit
from jaxsurv.estimation._shown import shown
from jaxsurv.estimation._uncertainty.kinds import titled
from jaxsurv.exploration._result import Exploration
from jaxsurv.report import plot
from jaxsurv.report._plots._style import Axes, finish, plain
from jaxsurv.report._summaries import _comparison, _fits, _posterior
from jaxsurv.report._summaries._manuscript.study import on_scales
from jaxsurv.report._summaries._manuscript.wording import label_of
from jaxsurv.report._summary import Headline, Picture, Table, Writeup

_LIMITS = {
    "r*": "r* limits come from Barndorff-Nielsen's modified likelihood root, which suits small samples",
    "profile": "profile limits come from the likelihood ratio",
}
_TESTS = (
    " The tests are those of Kolmogorov and Smirnov (KS), of Cramér and von Mises ({}) and of Anderson and "
    "Darling ({}). Their p-values come from a parametric bootstrap that refits the law to each sample."
)


def of_data(paper: Exploration, name: str) -> Writeup:
    frame, sample = paper.parts[name].result, paper._sample
    assert sample is not None
    called = f" ({sample.name.replace('_', ' ')})" if sample.name else ""
    text = f"The data{called} hold {_fits.data_notes(sample)[0]}"
    caption = "Descriptive statistics"
    if "median" in frame and "mean" not in frame:
        caption += ". The quartiles are Kaplan and Meier's, and the extremes include censored times"
    time_on_test = "Total time on test. A rising hazard lies above the diagonal, and a falling one below."
    pictures = [Picture(time_on_test, partial(plot.ttt, {"Data": sample}))] * (sample.truncation is None)
    hidden = ("failures", "censored") if sample.event.all() else ()
    return Writeup("", tables={name: Table(caption, frame, hidden)}, pictures=pictures, text=text)


def of_fit(paper: Exploration, name: str) -> Writeup:
    fit: Fit = paper[name]
    summary, label = _fits.of_fit(fit), label_of(fit.model, paper.model)

    def profile(parameter: str, ax: Axes) -> None:
        plot.profile(fit, parameter, ax=ax)
        ax.lines[0].set_label(plain(label))
        finish(ax, ax.get_xlabel(), ax.get_ylabel())

    pictures = _fits.curve_pictures({label: fit}, only=(plot.survival, plot.hazard))
    pictures += [Picture(caption, partial(profile, x)) for x, caption in _fits.profiled(fit).items()]
    tables = summary.tables | {"criteria": replace(summary.tables["criteria"], hidden=("method", "status"))}
    tables["intervals"] = replace(
        tables["intervals"], caption="Estimates, with standard errors and 95% limits"
    )
    text = "The law was fitted by maximum likelihood. Standard errors come from the observed information."
    text += _on_limits(paper, shown(fit).kinds, tables["intervals"].frame["parameter"])
    return replace(summary, verdicts=[], tables=tables, pictures=pictures, text=text)


def _on_limits(paper: Exploration, kinds: str, labels: Iterable[str]) -> str:
    said = [sentence for kind, sentence in _LIMITS.items() if kind in kinds]
    said += [f"Wald limits are {on_scales(paper, labels)}"] * ("Wald" in kinds)
    return "".join(f" The {sentence}." for sentence in said)


def of_quantities(paper: Exploration, name: str) -> Writeup:
    frame = paper[name]
    text = "Standard errors are by the delta method."
    text += _on_limits(paper, " ".join(map(titled, frame["interval"])), frame["quantity"])
    caption = "Quantities of the fitted law, with standard errors and 95% limits"
    return Writeup("", tables={name: Table(caption, frame)}, text=text)


def of_posterior(paper: Exploration, name: str) -> Writeup:
    posterior = paper[name]
    summary = _posterior.of_posterior(posterior)
    text = (
        f"{posterior._heading()[2]}. The posterior is integrated by importance sampling. Its limits are "
        "equal-tailed, and those marked HPD enclose the highest density."
    )
    table = replace(summary.tables["posterior"], hidden=("error",))
    return replace(summary, verdicts=[], tables={name: table}, text=text)


def of_comparison(paper: Exploration, name: str) -> Writeup:
    rows = list(paper._ranking)
    if not rows:
        # A pickle of release 0.4.0 or before has lost the fits behind its table.
        return Writeup(
            "", tables={"ranking": Table("Laws by AIC", paper[name])}, text="The laws are ranked by AIC."
        )
    summary = _comparison.of_ranking(rows, "aic")
    tables = {f"rival_{key}" if key in _fits.ESTIMATES else key: each for key, each in summary.tables.items()}
    all_regular = all(row.status == "converged" for row in rows)
    hidden = (*(tables["ranking"].hidden or ()), "w_star", "a_star", "pvalue", *["status"] * all_regular)
    caption = "The laws by AIC, best first. ΔAIC is the gap to the best"
    tables["ranking"] = replace(tables["ranking"], caption=caption, hidden=hidden)
    if "rival_intervals" in tables:
        caption = "Each law's estimates, with standard errors and 95% limits"
        if (tables["rival_intervals"].frame["interval"] == "wald").any():
            caption += ". Wald limits are formed on the log or logit scale where a range has open ends"
        tables["rival_intervals"] = replace(tables["rival_intervals"], caption=caption)
    own = paper.parts["fit"].result
    rivals = [row.fit for row in rows if row.fit and row.fit is not own]
    drawn = {label_of(fit.model, paper.model): fit for fit in filter(None, [own, *rivals])}
    drawn = dict([*drawn.items()][: _comparison.MOST_DRAWN])
    pictures = (
        _fits.curve_pictures(drawn, only=(plot.survival, plot.hazard, plot.density, plot.pp)) if drawn else []
    )
    standing = [*_standing(own, rows)]
    text = (
        f"The laws were fitted by maximum likelihood. {' '.join(f'{x.lead} {x.sentence}' for x in standing)}"
    )
    if any(row.results for row in rows):
        text += _TESTS.format(*(("W*", "A*") if "w_star" in dict(rows[0].columns) else ("W2", "A2")))
    if len(drawn) < len(rivals) + bool(own):
        text += (
            f" The plots show {'this law and ' * bool(own)}the best {len(drawn) - bool(own)} of the rivals."
        )
    verdicts = standing or summary.verdicts[:1]
    return replace(summary, tables=tables, verdicts=verdicts, pictures=pictures, text=text)


def _standing(own: Fit | None, rows: list[Ranked]) -> Iterator[Headline]:
    """The ranking's own verdicts are about the best law, which need not be the paper's."""
    for place, row in enumerate(rows):
        if row.fit and row.fit is own:
            tested = [result for result in row.results if not math.isnan(result.pvalue)]
            rejecting = [f"{each.test} ({each._pvalue_text})" for each in tested if each.pvalue <= LEVEL]
            behind = f", {row.value('aic') - rows[0].value('aic'):.1f} behind the {rows[0].name} law" * bool(
                place
            )
            lead = f"On the data, this law ranks {place + 1} of {len(rows)} by AIC{behind}."
            level = f"at the {LEVEL:.0%} level"
            if rejecting:
                yield Headline("bad", lead, f"It is rejected {level} by {', '.join(rejecting)}.")
            elif tested:
                yield Headline("neutral" if place else "good", lead, f"No test rejects it {level}.")
            else:
                yield Headline("caution", lead, "It was not tested.")
