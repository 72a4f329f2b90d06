"""Where a series diverges, where an expectation does not exist, and what that leaves of a verdict."""

from collections.abc import Iterator

import numpy as np

from jaxsurv.numerics._precision import Floats
from jaxsurv.verification._diagnosis.regions import region
from jaxsurv.verification._judge import Claim, Judgement
from jaxsurv.verification._result import Finding
from jaxsurv.verification._series_claim import held_whole
from jaxsurv.verification._text_claim import TextClaim
from jaxsurv.verification._trial.cases import Trial


def _columns(claim: Claim, judgements: list[Judgement]) -> dict[str, Floats]:
    names = [name for name in judgements[0].cases.inputs if name not in ("", "d")]
    columns = {name: np.concatenate([each.cases.inputs[name] for each in judgements]) for name in names}
    if "t" in claim.subject.quantity.variables:
        columns["F(t)"] = -np.expm1(-np.concatenate([each.cases.hazards[:, 0] for each in judgements]))
    return columns


def divergence(claim: Claim, judgement: Judgement) -> Iterator[Finding]:
    if judgement.divergent is None or not (diverges := judgement.divergent != "").any():
        return
    indices = " or ".join(dict.fromkeys(judgement.divergent[diverges]))
    converges = np.isfinite(judgement.claimed[:, 0])
    where = region(_columns(claim, [judgement]), diverges, converges)
    where = where if converges.any() else f"at {diverges.sum()} points, and was seen to converge at none"
    message = f"Among the points tried, the sum over {indices} diverges {where}."
    message += f" The {claim.subject.quantity} is finite there."
    if judgement.agrees.any() and not (judgement.wrong & ~diverges).any():
        message += " It is right wherever it was summed."
    yield Finding("diverges", message)


def remarks(claim: Claim, trial: Trial, judgements: list[Judgement]) -> Iterator[str]:
    """What a reader should know of any verdict."""
    quantity, ordinary = claim.subject.quantity, judgements[0]
    absent = np.concatenate([each.cases.absent for each in judgements])
    if absent.any():
        exists = np.concatenate([np.isfinite(each.cases.true[:, 0]) for each in judgements])
        where = region(_columns(claim, judgements), absent, exists) if exists.any() else "anywhere"
        yield f"Among the points tried, the {quantity} does not exist {where}."
    if not (isinstance(claim, TextClaim) and claim.has_series):
        return
    if held := held_whole(claim):
        values = ", ".join(f"{name} = {value:g}" for name, value in held)
        yield f"The limits of a sum must be whole numbers, so the ordinary points have {values}."
    usable = ordinary.cases.usable
    if (
        quantity.base == "moment"
        and usable.any()
        and not (ordinary.cases.inputs[quantity.variable][usable] % 1).any()
    ):
        yield f"It was tried at whole values of {quantity.variable} only."
    if ordinary.verdict == "right":
        loose = (
            ordinary.agrees & (ordinary.cases.slack > trial.cases(claim.subject, held).slack)[:, 0]
        ).sum()
        if loose or ordinary.unsettled.any():
            yield (
                f"Of {usable.sum()} ordinary points, {loose} were summed to only 4 to 7 digits, and "
                f"{ordinary.unsettled.sum()} could not be summed."
            )
