"""The verdict on one claim."""

from typing import Any, NamedTuple

import numpy as np

from jaxsurv.numerics._precision import Floats
from jaxsurv.verification._cases import Cases, Trial, entry_names
from jaxsurv.verification._function_claim import FunctionClaim
from jaxsurv.verification._result import Counterexample
from jaxsurv.verification._text_claim import TextClaim

Claim = TextClaim | FunctionClaim

_CLEARLY = 10
"""A gap between one and this many times the slack settles nothing."""
_LEAST_USABLE, _LEAST_AGREEING = 0.25, 0.75
_LEAST_CENTRAL_FAULTS = 3


class Judgement(NamedTuple):
    """`agrees` has one flag a case, and `differs` one an entry. A usable case with neither is unsettled."""

    cases: Cases
    claimed: Floats
    agrees: Any
    differs: Any
    verdict: str

    @property
    def wrong(self) -> Any:
        return self.differs.any(axis=1)

    @property
    def unsettled(self) -> Any:
        return self.cases.usable & ~self.agrees & ~self.wrong


def judge(claim: Claim, trial: Trial) -> Judgement:
    cases = trial.cases(claim.subject)
    claimed, usable = claim.floats(cases.inputs), cases.usable
    error = np.zeros_like(claimed)
    if (doubtful := usable & ~cases.agree(claimed).all(axis=1)).any():
        settled, error = claim.settle(trial, doubtful)
        claimed = np.where(doubtful[:, None], settled, claimed)
    agrees = usable & cases.agree(claimed).all(axis=1)
    near = np.abs(claimed - cases.true) <= _CLEARLY * cases.slack + error
    differs = doubtful[:, None] & np.isfinite(error) & ~near
    wrong = differs.any(axis=1)
    # A function can lose a whole term to rounding at an extreme point, and look smooth there.
    proven = wrong.any() if claim.text is not None else (wrong & cases.central).sum() >= _LEAST_CENTRAL_FAULTS
    enough = usable.mean() >= _LEAST_USABLE and agrees.sum() >= _LEAST_AGREEING * usable.sum()
    verdict = "wrong" if proven else "right" if enough and not wrong.any() else "undecided"
    return Judgement(cases, claimed, agrees, differs, verdict)


def why_undecided(judgement: Judgement) -> str:
    usable = judgement.cases.usable
    if judgement.wrong.any():
        return (
            f"It differs at {judgement.wrong.sum()} points, too few or too extreme to rule out rounding "
            "in the function. Give the claim as text to settle them."
        )
    if usable.mean() < _LEAST_USABLE:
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
        {name: np.asarray(values[row]).tolist() for name, values in cases.inputs.items()},
        float(claimed[row, column]),
        float(cases.true[row, column]),
        entry_names(claim.subject.quantity, names)[column],
    )
