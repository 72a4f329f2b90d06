"""The summary of a check of formulas."""

from typing import TYPE_CHECKING

from jaxsurv.data._sample import counted
from jaxsurv.report._summary import Headline, Passage, Table, Writeup

if TYPE_CHECKING:
    from jaxsurv.verification._result import Check, Verification


def of_verification(result: "Verification") -> Writeup:
    total = counted(len(result), "formula")
    verdicts = [Headline("good", "Every formula is right.", f"{total} checked.")] * result.ok
    for name in ("wrong", "undecided"):
        if labels := [check.label for check in result.checks if check.verdict == name]:
            lead = f"{len(labels)} of {total} {'is' if len(labels) == 1 else 'are'} {name}."
            verdicts.append(Headline("bad" if name == "wrong" else "caution", lead, "; ".join(labels)))
    checks = Table("Formulas against automatic differentiation", result.to_frame(), ("quantity", "diagnosis"))
    title = result.title or f"Formulas for {result.model.name}"
    passages = [_passage(check) for check in result.checks if check.reading or not check.ok]
    notes = [*filter(None, [result.scope]), *result.notes]
    return Writeup(title, verdicts, {"checks": checks}, passages, notes=notes, seeds=[result.seed])


def _passage(check: "Check") -> Passage:
    paragraphs = [
        ("Claimed formula", check.text and " ".join(check.text.split())),
        ("Read as", check.reading),
        ("Counterexample", str(check.counterexample or "")),
        ("Diagnosis", check.diagnosis),
        ("Corrected formula", check.corrected and " ".join(check.corrected.split())),
        ("Cost", check.cost.message if check.cost else ""),
    ]
    return Passage(f"{check.label} is {check.verdict}", [(label, text) for label, text in paragraphs if text])
