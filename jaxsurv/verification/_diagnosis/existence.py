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


def _columns(claim: Claim, judgement: Judgement) -> dict[str, Floats]:
    columns = {name: x for name, x in judgement.cases.inputs.items() if name not in ("", "d")}
    if "t" in claim.subject.quantity.variables:
        columns["F(t)"] = -np.expm1(-judgement.cases.hazards[:, 0])
    return columns


def divergence(claim: Claim, judgement: Judgement) -> Iterator[Finding]:
    if judgement.divergent is None or not (diverges := judgement.divergent != "").any():
        return
    indices = " or ".join(dict.fromkeys(judgement.divergent[diverges]))
    converges = np.isfinite(judgement.claimed[:, 0])
    where = region(_columns(claim, judgement), diverges, converges)
    where = where if converges.any() else f"at {diverges.sum()} points, and was seen to converge at none"
    message = f"Among the points tried, the sum over {indices} diverges {where}."
    message += f" The {claim.subject.quantity} is finite there."
    if judgement.agrees.any() and not (judgement.wrong & ~diverges).any():
        message += " It is right wherever it was summed."
    yield Finding("diverges", message)


def remarks(claim: Claim, trial: Trial, ordinary: Judgement) -> Iterator[str]:
    """What a reader should know of any verdict."""
    quantity = claim.subject.quantity
    if (absent := ordinary.cases.absent).any():
        exists = np.isfinite(ordinary.cases.true[:, 0])
        where = region(_columns(claim, ordinary), absent, exists) if exists.any() else "anywhere"
        yield f"Among the points tried, the {quantity} does not exist {where}."
    if quantity.base == "expected_information" and trial.law.support and ordinary.verdict == "wrong":
        yield (
            "It was compared with the mean product of the scores. Where a parameter moves the support, "
            "minus the mean second derivative may differ from that."
        )
    if not (isinstance(claim, TextClaim) and claim.has_series):
        return
    if held := held_whole(claim):
        yield f"It was tried at whole values of {' and '.join(dict(held))} only."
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
