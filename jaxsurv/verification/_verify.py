"""`verify` and `assert_formulas`."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from jaxsurv._errors import DataError, FitError
from jaxsurv._options import checked_seed
from jaxsurv.data._coerce import as_sample
from jaxsurv.data._sample import Sample
from jaxsurv.estimation._fit import fit
from jaxsurv.estimation._result import Fit
from jaxsurv.models._catalogue import get
from jaxsurv.models._formula.law import TextTails
from jaxsurv.models._formula.parser import checked_abbreviations
from jaxsurv.models._formula.syntax import free_names, reading, walk
from jaxsurv.models._formula.vocabulary import spelled
from jaxsurv.models._model import Model, law_of
from jaxsurv.numerics._precision import Floats, in_float64
from jaxsurv.numerics._tuning import on_the_host
from jaxsurv.verification import _judge
from jaxsurv.verification._diagnosis.cost import checked_rows, cost, has_cost
from jaxsurv.verification._diagnosis.existence import divergence, remarks
from jaxsurv.verification._diagnosis.layout import unsigned
from jaxsurv.verification._diagnosis.patterns import patterns
from jaxsurv.verification._diagnosis.repairs import repair
from jaxsurv.verification._function_claim import FunctionClaim
from jaxsurv.verification._judge import Claim
from jaxsurv.verification._quantities import Claimable, quantity_of
from jaxsurv.verification._result import Check, Finding, Verification
from jaxsurv.verification._text_claim import TextClaim
from jaxsurv.verification._trial.cases import Trial
from jaxsurv.verification._trial.truth import Integers

MAX_CLAIMS = 200
_COMPLETE_ONLY = "takes no d, so it was checked on complete data only."

Claims = Mapping[str, str | Callable[..., object] | Mapping[str, object]]


@in_float64
@on_the_host()
def verify(
    model: Model | str,
    claims: Claims,
    where: Mapping[str, str] | None = None,
    *,
    data: object = None,
    seed: int = 0,
) -> Verification:
    """Check hand-derived formulas against automatic differentiation of the law.

    Args:
        model: The law, as a `Model` or a catalogue string.
        claims: Formulas by what they claim to be, such as "hazard", "loglik", "dloglik/dtheta" or "moment".
            A remark may follow a colon: "hazard: as printed". Each is text, LaTeX between dollar signs, a
            function of (t, d, **params), or {"formula": text, "where": its own abbreviations}.
        where: Abbreviations for all the claims.
        data: A sample. The claims are then also tried at its times and its estimate, and each wrong score or
            log-likelihood is solved on it, to show what it costs.
        seed: Chooses the points.

    Example:
        jaxsurv.verify("weibull", {"dloghazard/dshape": "1/shape + log(u)"}, where={"u": "t/scale"})
    """
    model, seed = get(model), checked_seed(seed)
    if not isinstance(claims, Mapping) or not claims:
        raise DataError('Give at least one claim, by name, as in {"hazard": "shape*t^(shape - 1)"}.')
    if len(claims) > MAX_CLAIMS:
        raise DataError(f"There are {len(claims)} claims; the limit is {MAX_CLAIMS}. Check them in parts.")
    quantities = {label: quantity_of(label, model.parameters) for label in claims}
    tails = (law_of(model).recipe or [None])[0]
    shared = dict(tails.where if isinstance(tails, TextTails) else ()) | checked_abbreviations(where)
    fitted, points, notes = (None, None, []) if data is None else _estimate(model, as_sample(data))
    order = max(1, *(quantity.order for quantity in quantities.values()))
    trial = Trial.seeded(law_of(model), order, seed, points)
    with np.errstate(all="ignore"):
        read = [_claim(label, quantities[label], claims[label], model, shared, trial) for label in claims]
        checks = [_check(claim, trial) for claim in read]
        complete = [claim.label for claim in read if claim.subject.complete]
        notes += [f"The function for {x} {_COMPLETE_ONLY}" for x in complete]
        notes += [f"{check.label}: {note}" for check in checks for note in check.notes]
        costly = [i for i in range(len(read)) if checks[i].verdict == "wrong" and has_cost(read[i])]
        if costly and data is None:
            notes.append("Give a data set (data) to see the estimates to which the wrong formulas lead.")
        elif costly and fitted is not None:
            if fitted.status != "converged":
                notes += [f"On the true estimate: {note}" for note in fitted.notes]
            for i in costly:
                checks[i] = replace(checks[i], cost=cost(read[i], trial, fitted))
    return Verification(model, tuple(checks), seed, tuple(notes))


def _estimate(
    model: Model, sample: Sample
) -> tuple[Fit | None, tuple[Floats, Integers, Floats] | None, list[str]]:
    """The fit; the times, event flags and parameters at which to try the claims; and any note."""
    t, d = checked_rows(sample)
    if not model.parameters:
        return None, (t, d, np.empty(0)), []
    try:
        fitted = fit(model, sample)
    except FitError as error:
        reason = "The true likelihood gives no estimate, so the data were not tried, and no cost is shown."
        return None, None, [f"{reason} {error}"]
    return fitted, (t, d, np.array(list(fitted.params.values()))), []


def assert_formulas(
    model: Model | str,
    claims: Claims,
    where: Mapping[str, str] | None = None,
    *,
    data: object = None,
    seed: int = 0,
) -> None:
    """`verify` for a test suite: raise `AssertionError`, with the diagnosis, unless every claim is right.

    The arguments are those of `verify`.

        jaxsurv.assert_formulas("exponential", {"dloglik/drate": "d/rate - t"})
    """
    __tracebackhide__ = True
    result = verify(model, claims, where, data=data, seed=seed)
    if not result.ok:
        raise AssertionError(repr(result))


def _claim(
    label: str, quantity: Claimable, given: object, model: Model, where: dict[str, str], trial: Trial
) -> Claim:
    if isinstance(given, Mapping) and "formula" in given and set(given) <= {"formula", "where"}:
        given, where = given["formula"], where | checked_abbreviations(given.get("where"))
    if (taken := quantity.variable) in (*where, *map(spelled, (*model.parameters, *model._fixed))):
        quantity = quantity._replace(variable=f"{taken}_")
    if clash := [name for name in quantity.variables if name in model.parameters]:
        raise DataError(
            f"{clash[0]} is a variable of {quantity}, and a parameter of the law. Rename the parameter."
        )
    if isinstance(given, str):
        claim = TextClaim(label, quantity, model, given, where)
        if quantity.variable != taken and quantity.variable not in free_names(claim.tree):
            raise DataError(
                f"The law has its own {taken}, so write {label} in {taken}_, which in LaTeX is {taken}_{{}}."
            )
        return claim
    if callable(given):
        return FunctionClaim(label, quantity, model, given, trial)
    raise DataError(
        f"The claim {label} must be text, a function, or a table of formula and where; not {given!r:.80}."
    )


def _check(claim: Claim, trial: Trial) -> Check:
    judgements = _judge.judge(claim, trial)
    judgement = _judge.decisive(judgements)
    flags = [(each.cases.usable, each.wrong, each.unsettled) for each in judgements]
    points, wrong, unsettled = (int(np.concatenate(parts).sum()) for parts in zip(*flags, strict=True))
    quantity = str(claim.subject.quantity)
    check = Check(claim.label, quantity, claim.text, judgement.verdict, points, wrong, unsettled)
    check = replace(check, notes=tuple(remarks(claim, trial, judgements[0])))
    if isinstance(claim, TextClaim) and any(node.source.latex for node in walk(claim.tree)):
        check = replace(check, reading=reading(claim.tree))
    if check.verdict == "right":
        return replace(check, ranges=_judge.ranges(claim, judgements))
    example = _judge.counterexample(claim, judgement, trial.law.names) if judgement.wrong.any() else None
    if check.verdict == "undecided":
        findings = (Finding("undecided", _judge.why_undecided(judgement)),)
        return replace(check, counterexample=example, findings=findings)
    if judgement is judgements[0]:
        general = patterns(claim, trial, judgement)
    else:
        where = _judge.whereabouts(judgement)
        general = [Finding("region", f"It passes at ordinary values, but is wrong {where}.")]
    if judgement.divergent is not None:
        return replace(check, counterexample=example, findings=(*divergence(claim, judgement), *general))
    traced, corrected = repair(claim, trial, judgement) if isinstance(claim, TextClaim) else ((), None)
    if isinstance(claim, TextClaim) and any(finding.kind in ("sign", "factor") for finding in general):
        # The whole formula is off, so no single term is to blame.
        traced = tuple(finding for finding in traced if finding.term != unsigned(claim.tree)[1].text)
    if claim.text is not None and not traced and not corrected and judgement is judgements[0]:
        message = "No single change was found to mend it. A term may be missing, or several wrong."
        general.append(Finding("untraced", message))
    return replace(check, counterexample=example, findings=(*traced, *general), corrected=corrected)
