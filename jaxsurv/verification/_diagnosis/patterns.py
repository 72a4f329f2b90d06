"""What the values of a wrong claim show, whatever its form."""

import itertools
from collections.abc import Iterator

import numpy as np

from jaxsurv.data._reading.options import joined
from jaxsurv.numerics._precision import Floats
from jaxsurv.verification._diagnosis.wording import number_text
from jaxsurv.verification._judge import Claim, Judgement
from jaxsurv.verification._quantities import ARRAY_ORDERS, CURVES, INVERSES, LOGS, MEANS, Claimable
from jaxsurv.verification._result import Finding
from jaxsurv.verification._trial.cases import Trial, entry_names
from jaxsurv.verification._trial.truth import Integers


def patterns(claim: Claim, trial: Trial, judgement: Judgement) -> list[Finding]:
    searches = (
        _undefined,
        _multiple,
        _harmless,
        _another_quantity,
        _entries,
        _rows,
        _orders,
        _special_values,
    )
    if judgement.divergent is not None:
        return [
            finding
            for search in (_undefined, _multiple, _orders)
            for finding in search(claim, trial, judgement)
        ]
    return [finding for search in searches for finding in search(claim, trial, judgement)]


def _undefined(claim: Claim, trial: Trial, judgement: Judgement) -> Iterator[Finding]:
    if count := (judgement.differs & np.isnan(judgement.claimed)).any(axis=1).sum():
        advice = "look for the logarithm, root or power of a negative number, or a division by 0"
        yield Finding("undefined", f"It has no real value at {count} points: {advice}.")


def _typical(values: Floats, judgement: Judgement) -> float:
    chosen = values[judgement.differs & judgement.cases.central[:, None] & np.isfinite(values)]
    return float(np.median(chosen)) if chosen.size else np.nan


def _multiple(claim: Claim, trial: Trial, judgement: Judgement) -> Iterator[Finding]:
    cases, claimed = judgement.cases, judgement.claimed
    factor = _typical(claimed / cases.true, judgement)
    if cases.mostly_agree(-claimed):
        yield Finding("sign", "It has the wrong sign throughout.")
    elif cases.mostly_agree(claimed / factor):
        size = number_text(factor)
        yield Finding("factor", f"It is off by a constant factor: {size} times the true value.")
    elif claim.subject.whole_sample:
        n = np.array([[len(t)] for t in cases.inputs["t"]])
        off = "It is off by the factor n: it is the true value"
        if cases.mostly_agree(claimed * n):
            yield Finding("factor", f"{off} divided by the sample size.")
        elif cases.mostly_agree(claimed / n):
            yield Finding("factor", f"{off} times the sample size.")


def _harmless(claim: Claim, trial: Trial, judgement: Judgement) -> Iterator[Finding]:
    cases, quantity = judgement.cases, claim.subject.quantity
    gap = cases.true - judgement.claimed
    offset = _typical(gap, judgement)
    if quantity.by or quantity.base not in ("loglik", *LOGS):
        if cases.mostly_agree(judgement.claimed + offset):
            yield Finding("offset", f"It is off by a constant: add {number_text(offset)}.")
        return
    moved = trial.cases(claim.subject, nudge=(0.05, 0.0))
    if moved.mostly_agree(claim.floats(moved.inputs) + gap, cases.usable):
        if np.allclose(gap[judgement.differs], offset, rtol=1e-5):
            each = " for each failure" if "d" in cases.inputs and np.all(_flags(judgement) == 1) else ""
            missing = f"A constant is missing: {number_text(offset)}{each}."
        else:
            missing = "It is off by a constant that depends on the data, but on no parameter."
        harm = "That is harmless for estimates, but not for AIC or for comparing laws."
        yield Finding("constant", f"{missing} {harm}")


def _flags(judgement: Judgement) -> Integers:
    """The event flags of the rows at which the claim differs."""
    return np.hstack(list(itertools.compress(judgement.cases.inputs["d"], judgement.wrong)))


def _another_quantity(claim: Claim, trial: Trial, judgement: Judgement) -> Iterator[Finding]:
    quantity, names = claim.subject.quantity, trial.law.names
    if quantity.base in INVERSES:
        other = next(Claimable(base) for base in INVERSES if base != quantity.base)
        cases = trial.cases(claim.subject._replace(quantity=other))
        renamed = dict(zip(judgement.cases.inputs, cases.inputs.values(), strict=True))
        if cases.mostly_agree(claim.floats(renamed)):
            yield Finding("another_quantity", f"It is right as a formula for {other}.")
        return
    if quantity.base in MEANS:
        return
    if quantity.base in ARRAY_ORDERS:
        others = [Claimable("hazard_information")] if quantity.base == "information" else []
    else:
        others = [Claimable(base, quantity.by) for base in (*LOGS, *CURVES)]
        others += [Claimable(quantity.base, (name,)) for name in names if len(quantity.by) == 1]
    for other in others:
        subject = claim.subject._replace(quantity=other)
        if other != quantity and trial.cases(subject).mostly_agree(judgement.claimed):
            yield Finding("another_quantity", f"It is right as a formula for {other}.")
            return


def _entries(claim: Claim, trial: Trial, judgement: Judgement) -> Iterator[Finding]:
    wrong = np.any(judgement.differs, axis=0)
    if not wrong.all():
        names = itertools.compress(entry_names(claim.subject.quantity, trial.law.names), wrong)
        entries = [f"({name})" for name in names]
        subject = f"entry {entries[0]} differs" if len(entries) == 1 else f"entries {joined(entries)} differ"
        yield Finding("entries", f"Only the {subject}.")


def _rows(claim: Claim, trial: Trial, judgement: Judgement) -> Iterator[Finding]:
    if "d" not in claim.subject.quantity.variables or claim.subject.complete:
        return
    if claim.subject.whole_sample:
        complete = trial.cases(claim.subject._replace(complete=True))
        right_for = {1: complete.mostly_agree(claim.floats(complete.inputs)), 0: False}
    else:
        right_for = {
            flag: flag not in _flags(judgement)
            and judgement.cases.mostly_agree(judgement.claimed, judgement.cases.inputs["d"] == flag)
            for flag in (0, 1)
        }
    if right_for[1]:
        yield Finding("censored_only", "It is wrong only for censored rows (d = 0).")
    elif right_for[0]:
        yield Finding("failures_only", "It is wrong only for failures (d = 1).")


def _orders(claim: Claim, trial: Trial, judgement: Judgement) -> Iterator[Finding]:
    if (quantity := claim.subject.quantity).base == "moment":
        orders = judgement.cases.inputs[quantity.variable]
        for words, among in (("is a whole number", orders % 1 == 0), ("= 1", orders == 1)):
            if (
                judgement.agrees[among].any()
                and not judgement.wrong[among].any()
                and not judgement.agrees[~among].any()
            ):
                yield Finding("special_value", f"It is right only when {quantity.variable} {words}.")
                return


def _special_values(claim: Claim, trial: Trial, judgement: Judgement) -> Iterator[Finding]:
    found = []
    for (name, allowed), value in itertools.product(trial.law.constraints.items(), (1.0, 0.0)):
        if value in allowed:
            cases = trial.cases(claim.subject, held=((name, value),))
            if cases.mostly_agree(claim.floats(cases.inputs)):
                found.append(f"{name} = {value:g}")
    if found:
        yield Finding("special_value", f"It is right only when {joined(found, 'or')}.")
