"""The verdict on one claim."""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxsurv.data._reading.options import joined
from jaxsurv.numerics._precision import Flags, Floats
from jaxsurv.verification._function_claim import FunctionClaim
from jaxsurv.verification._quantities import MEANS
from jaxsurv.verification._result import HAZARDS, Counterexample
from jaxsurv.verification._series_claim import FEWEST_POINTS, held_whole, summed
from jaxsurv.verification._text_claim import TextClaim
from jaxsurv.verification._trial.cases import Cases, Trial, entry_names

Claim = TextClaim | FunctionClaim

_CLEARLY = 10
"""A gap between one and this many times the slack settles nothing."""
_LEAST_USABLE, _LEAST_AGREEING = 0.25, 0.75
_LEAST_CENTRAL_FAULTS = 3


class Judgement(NamedTuple):
    """`agrees` has one flag a case, and `differs` one an entry. A usable case with neither is unsettled.

    For a claim with series, `divergent` names the index of the sum that diverges in each case, if any does.
    """

    cases: Cases
    claimed: Floats
    agrees: Flags
    differs: Flags
    verdict: str
    divergent: NDArray[np.object_] | None = None

    @property
    def wrong(self) -> Flags:
        return np.asarray(self.differs.any(axis=1))

    @property
    def unsettled(self) -> Flags:
        return self.cases.usable & ~self.agrees & ~self.wrong


def judge(claim: Claim, trial: Trial) -> list[Judgement]:
    """The judgement at ordinary points, and unless that is "wrong" the one at the extremes."""
    if isinstance(claim, TextClaim) and claim.has_series:
        ordinary = _of_series(claim, trial)
        if ordinary.verdict == "right" and trial.extremes:
            return [ordinary, _of_series(claim, trial.extremes)]
        # At whole parameters most series end, which can still show a fault.
        whole = ordinary.verdict == "undecided" and _of_series(claim, trial, whole=True)
        return [whole if whole and whole.verdict == "wrong" else ordinary]
    ordinary = _at_ordinary_points(claim, trial)
    if ordinary.verdict == "wrong" or trial.extremes is None:
        return [ordinary]
    return [ordinary, _at_the_extremes(claim, trial.extremes)]


def decisive(judgements: list[Judgement]) -> Judgement:
    """The first that is "wrong", or failing that the first that is "undecided"."""
    return min(judgements, key=lambda judgement: ("wrong", "undecided", "right").index(judgement.verdict))


def _at_ordinary_points(claim: Claim, trial: Trial) -> Judgement:
    cases = trial.cases(claim.subject)
    claimed, usable = claim.floats(cases.inputs), cases.usable
    error = np.zeros_like(claimed)
    if (doubtful := usable & ~cases.agree(claimed).all(axis=1)).any():
        settled, error = claim.settle(trial, doubtful)
        claimed = np.where(doubtful[:, None], settled, claimed)
    found = _compared(cases, claimed, error)
    wrong = found.wrong
    # A function can lose a whole term to rounding at an extreme point, and look smooth there.
    proven = wrong.any() if claim.text is not None else (wrong & cases.central).sum() >= _LEAST_CENTRAL_FAULTS
    enough = _enough_usable(cases) and found.agrees.sum() >= _LEAST_AGREEING * usable.sum()
    return found._replace(verdict="wrong" if proven else found.verdict if enough else "undecided")


def _enough_usable(cases: Cases) -> bool:
    return bool(cases.usable.sum() >= max(FEWEST_POINTS, _LEAST_USABLE * (~cases.absent).sum()))


def _of_series(claim: TextClaim, trial: Trial, whole: bool = False) -> Judgement:
    extreme = trial.extremes is None
    cases, claimed, error, divergent = summed(
        claim, trial.cases(claim.subject, held_whole(claim, whole)), extreme
    )
    found = _compared(cases, claimed, error)._replace(divergent=divergent)
    enough = extreme or found.agrees.sum() >= FEWEST_POINTS
    return found._replace(verdict="wrong" if found.wrong.any() else "right" if enough else "undecided")


def _at_the_extremes(claim: Claim, trial: Trial) -> Judgement:
    """Here any number of points may stay unsettled. The ranges in the verdict then leave them out."""
    cases = trial.cases(claim.subject)
    if isinstance(claim, TextClaim):
        claimed = claim.floats(cases.inputs)
    else:
        claimed = claim.floats(cases.inputs, cases.usable, extreme=True)
    error = np.zeros_like(claimed)
    certain: Flags | bool = True
    if (doubtful := cases.usable & ~cases.agree(claimed).all(axis=1)).any():
        settled, error, certain = claim.settle_extremes(trial, doubtful)
        claimed = np.where(doubtful[:, None], settled, claimed)
    found = _compared(cases, claimed, error)
    proven = (found.wrong & certain).any() or (found.wrong & cases.central).sum() >= _LEAST_CENTRAL_FAULTS
    return found._replace(verdict="wrong") if proven else found


def _compared(cases: Cases, claimed: Floats, error: Floats) -> Judgement:
    """The verdict is "undecided" if there is any gap, until that is shown to be the claim's own."""
    agrees = cases.usable & cases.agree(claimed).all(axis=1)
    near = np.abs(claimed - cases.true) <= _CLEARLY * cases.slack + error
    differs = (cases.usable & ~agrees)[:, None] & np.isfinite(error) & ~near
    return Judgement(cases, claimed, agrees, differs, "undecided" if differs.any() else "right")


def ranges(claim: Claim, judgements: list[Judgement]) -> dict[str, tuple[float, float]]:
    """The least and the greatest of each parameter, and of the cumulative hazard, where the claim agrees."""
    quantity = claim.subject.quantity
    names = (*claim.model.parameters, *(quantity.variables if quantity.base == "moment" else ()))
    columns = {name: [each.cases.inputs[name][each.agrees] for each in judgements] for name in names}
    if quantity.base not in MEANS:
        columns[HAZARDS] = [each.cases.hazards[each.agrees].ravel() for each in judgements]
    values = {name: np.concatenate(parts) for name, parts in columns.items()}
    return {name: (float(column.min()), float(column.max())) for name, column in values.items()}


def whereabouts(judgement: Judgement) -> str:
    """The regions in which the claim differs."""
    regions = itertools.compress(judgement.cases.regions, judgement.wrong)
    return joined(dict.fromkeys(region.words for region in regions), limit=5)


def why_undecided(judgement: Judgement) -> str:
    usable = judgement.cases.usable
    if judgement.wrong.any():
        return (
            f"It differs {whereabouts(judgement)}, but rounding in the function cannot be ruled out there. "
            "Give the claim as text to settle it."
        )
    if judgement.cases.absent.sum() > len(usable) - FEWEST_POINTS:
        return "What it claims to be is infinite at all the points tried, or at all but a few."
    if judgement.divergent is not None:
        return (
            f"Its sums could be taken at only {judgement.agrees.sum()} points. At the others they converge "
            "too slowly, or have limits that are not whole numbers. Write an inner sum in closed form, or "
            "check a sub-model."
        )
    if not _enough_usable(judgement.cases):
        return (
            f"The law itself is defined and accurate at only {usable.sum()} of {len(usable)} points. Narrow "
            "its parameters' ranges, or write it with jaxsurv.formula."
        )
    return (
        f"At {judgement.unsettled.sum()} of {usable.sum()} points its gap from the true value cannot be told "
        "from rounding or overflow. Check for constants with too few digits."
    )


def counterexample(claim: Claim, judgement: Judgement, names: tuple[str, ...]) -> Counterexample:
    """A case of ordinary numbers at which the gap is plain to see."""
    cases, claimed = judgement.cases, judgement.claimed
    gap = np.abs(claimed - cases.true) / (np.abs(claimed) + np.abs(cases.true))
    oddness = np.log1p(np.abs(np.log10(np.abs(claimed * cases.true) + 1e-3)))
    oddness += [[np.abs(np.log10(value)).sum()] for value in next(iter(cases.inputs.values()))]
    oddness += 10 * ~cases.central[:, None] - 3 * np.log10(np.minimum(gap, 0.1))
    ranks = np.where(judgement.differs, np.nan_to_num(oddness, nan=1e3, posinf=1e3), np.inf)
    row, column = np.unravel_index(np.argmin(ranks), ranks.shape)
    return Counterexample(
        {name: np.asarray(values[row]).tolist() for name, values in cases.inputs.items() if name},
        float(claimed[row, column]),
        float(cases.true[row, column]),
        entry_names(claim.subject.quantity, names)[column],
    )
