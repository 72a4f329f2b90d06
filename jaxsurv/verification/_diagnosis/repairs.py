"""Trace the fault in a formula to its term, by searching for the least change that makes it right."""

import contextlib
import itertools
from collections.abc import Callable, Iterator

import numpy as np

from jaxsurv._errors import DataError
from jaxsurv.models._formula.syntax import Node, has_series, walk
from jaxsurv.models._formula.vocabulary import spelled
from jaxsurv.numerics._precision import Floats
from jaxsurv.verification._diagnosis.edits import FAR_FETCHED, Edit, edits, rescaling
from jaxsurv.verification._diagnosis.layout import FormulaLayout, Splice, as_factor, spliced, unsigned
from jaxsurv.verification._diagnosis.wording import multiple
from jaxsurv.verification._judge import Judgement, decisive, judge
from jaxsurv.verification._result import Finding
from jaxsurv.verification._text_claim import TextClaim
from jaxsurv.verification._trial.cases import Trial

MAX_NODES = 400
"""Larger formulas get a verdict, but no search."""
_MAX_NAMES = 24
_PROBES = 20
_MOST_TRIED = 8

Repair = tuple[tuple[Finding, ...], list[Splice]]


def repair(claim: TextClaim, trial: Trial, judgement: Judgement) -> tuple[tuple[Finding, ...], str | None]:
    """The findings of the first change that passes the whole check, and the claim's text with it."""
    if claim.has_series or len(list(walk(claim.tree))) > MAX_NODES:
        return (), None
    search = _Mender(claim, judgement)
    for findings, splices in itertools.islice(search.repairs(), _MOST_TRIED):
        text, label = spliced(splices), splices[0].source.label
        name = next((name for name in claim.where if label == f"the abbreviation {name}"), None)
        texts = (claim.text, {**claim.where, name: text}) if name else (text, claim.where)
        with contextlib.suppress(DataError):
            mended = claim.rewritten(*texts)
            if decisive(judge(mended, trial)).verdict != "right":
                continue
            if name is None:
                return findings, text
            message = f"The fault is in the abbreviation {name}, which should be {text}."
            return (*findings, Finding("abbreviation", message, findings[0].term)), None
    return (), None


class _Mender:
    """Candidates are tried in doubles, at the central points and any that alone show the fault."""

    def __init__(self, claim: TextClaim, judgement: Judgement) -> None:
        cases = judgement.cases
        pool = cases.usable & (cases.central | (judgement.wrong & ~(judgement.wrong & cases.central).any()))
        shuffled = np.random.default_rng(0).permutation(np.flatnonzero(pool))
        wrong = judgement.wrong[shuffled]
        # Wrong and right points take turns, so that the first few hold both.
        rows = shuffled[np.argsort(np.where(wrong, np.cumsum(wrong), np.cumsum(~wrong)), kind="stable")]
        self.claim, self.layout = claim, FormulaLayout(claim.tree)
        self.inputs = {name: column[rows] for name, column in cases.inputs.items()}
        self.true, self.slack = cases.true[rows, 0], cases.slack[rows, 0]
        self.values: dict[Node, Floats] = {}
        self.claimed = self.changed({node: self._recorder(node) for node in walk(claim.tree)})
        variables = [spelled(name) for name in self.inputs] + ["(1 - d)"] * ("d" in self.inputs)
        used = [node.name for node in self.values if node.kind == "alias"]
        self.names = self._evaluated(list(dict.fromkeys([*variables, *used, *claim.where]))[:_MAX_NAMES])

    def repairs(self) -> Iterator[Repair]:
        def unlikeliness(edit: Edit) -> float:
            # Other claims share the abbreviations, so a like edit of the claim's own text comes first.
            return edit.rank + 1.5 * (edit.node.source != self.claim.tree.source)

        single = sorted(self._single_edits(), key=unlikeliness)[: _MOST_TRIED - 3]
        yield from (self._repair([edit]) for edit in single if edit.rank < FAR_FETCHED)
        yield from self._new_coefficients()
        yield from (self._repair([edit]) for edit in single if edit.rank >= FAR_FETCHED)

    def changed(self, changes: dict[Node, Callable[[Floats], Floats]], count: int | None = None) -> Floats:
        inputs = {name: column[:count] for name, column in self.inputs.items()}
        return self.claim.floats(inputs, changes=changes)[..., 0]

    def _recorder(self, node: Node) -> Callable[[Floats], Floats]:
        return lambda value: self.values.setdefault(node, value * np.ones(len(self.true)))

    def _evaluated(self, texts: list[str]) -> dict[str, Floats]:
        """The values of those texts that mean something in this claim."""
        values = {}
        for text in texts:
            with contextlib.suppress(DataError):
                if not has_series(tree := self.claim.parsed(text)):
                    values[text] = self.claim.floats(self.inputs, tree)[:, 0]
        return values

    def _repair(self, found: list[Edit]) -> Repair:
        findings = tuple(self.layout.finding(e.node, e.kind, e.subject, e.predicate) for e in found)
        return findings, [self.layout.replacing(e.node, e.text, e.loose) for e in found]

    def _single_edits(self) -> Iterator[Edit]:
        true, slack, claimed = self.true[:_PROBES], self.slack[:_PROBES], self.claimed[:_PROBES]
        values = {node: value[:_PROBES] for node, value in self.values.items()}
        names = {name: value[:_PROBES] for name, value in self.names.items()}
        for node in walk(self.claim.tree):
            # The factor that would mend the claim, if the claim is linear in this node.
            doubled = self.changed({node: lambda value: 2 * value}, _PROBES)
            factors = 1 + (true - claimed) / (doubled - claimed)
            factors = factors[np.isfinite(factors)]
            factor = float(np.median(factors)) if factors.size else np.nan
            options = list(edits(self.layout, node, values, names, factor))
            table = np.array([np.broadcast_to(edit.value, true.shape) for edit in options], dtype=float)
            results = self.changed({node: lambda _, table=table: table}, _PROBES)  # type: ignore[misc]
            misses = (~(np.abs(results - true) <= 100 * slack)).sum(axis=1)
            yield from itertools.compress(options, misses <= 1)

    def _new_coefficients(self) -> Iterator[Repair]:
        """Regress the gap on one simple term that may be missing, on the claim's terms, and on both."""
        terms = self.layout.terms
        parts = np.array([self.changed({term: lambda value: 2 * value}) - self.claimed for term in terms]).T
        texts, extras = self._simple_terms()
        weights = 1 / (np.abs(self.true) + np.abs(parts).sum(axis=1) + 1e6 * self.slack)
        rows = np.isfinite(weights * self.claimed)
        gap, parts, extras = ((weights * x.T).T[rows] for x in (self.true - self.claimed, parts, extras))
        if len(gap) < len(terms) + 20:
            return
        for columns, may_add in ((parts[:, :0], True), (parts, False), (parts, True)):
            extra = _best_addition(columns, extras, gap) if may_add else None
            design = columns if extra is None else np.column_stack([columns, extras[:, extra]])
            sizes = np.linalg.norm(design, axis=0) + 1e-300
            solution = np.linalg.lstsq(design / sizes, gap, rcond=1e-9)[0] / sizes
            if not np.linalg.norm(design @ solution - gap) < 1e-6 * np.linalg.norm(gap):
                continue
            changes = zip(terms, solution[: columns.shape[1]], strict=False)
            found = [
                rescaling(self.layout, term, 0.0, 0.0 if abs(1 + change) < 1e-7 else 1 + change)
                for term, change in changes
                if abs(change) > 1e-7
            ]
            findings, splices = self._repair(found)
            if extra is not None and abs(solution[-1]) > 1e-7:
                text, source = multiple(solution[-1], texts[extra]), self.claim.tree.source
                added = f" - {text[1:]}" if text.startswith("-") else f" + {text}"
                findings += (Finding("missing_term", f"The term {text} is missing.", text),)
                splices.append(Splice(source, len(source.text), len(source.text), added))
            if splices:
                yield findings, splices

    def _simple_terms(self) -> tuple[list[str], Floats]:
        """Terms that a derivation may have dropped, the simplest first, and their values as columns."""
        plain = [name for name in self.names if name not in ("d", "(1 - d)")]
        parameters = [spelled(name) for name in self.claim.model.parameters]
        forms = ("{}", "1/{}", "log({})", "1/{}^2", "log(1 - {})", "log(1 + {})")
        bodies = {"1": np.ones(len(self.true))}
        bodies |= self._evaluated([form.format(name) for form in forms for name in plain])
        for node in self.values:
            if node.args and node.kind not in ("inverse", "negative"):
                bodies.setdefault(as_factor(unsigned(node)[1]), self.values[node])
        flags = {"": 1.0} | {f"{name}*": self.names[name] for name in ("d", "(1 - d)") if name in self.names}
        shapes = [form.format(name) for form in ("{}", "({} - 1)", "({} + 1)", "1/{}") for name in parameters]
        scales = {"": bodies["1"]}
        scales |= {f"{text}*": x for text, x in self._evaluated(shapes[:_MAX_NAMES]).items()}
        products = itertools.product(scales.items(), bodies.items(), flags.items())
        combined = {
            f"{flag}{scale}{body}".removesuffix("*1").replace("*1/", "/"): a * b * c
            for (scale, a), (body, b), (flag, c) in products
        }
        return list(combined), np.array(list(combined.values())).T


def _best_addition(columns: Floats, extras: Floats, gap: Floats) -> int | None:
    """The first column of `extras` that explains what `columns` leave of the gap."""
    extras = np.nan_to_num(extras / np.linalg.norm(extras, axis=0), posinf=0.0, neginf=0.0)
    unit = columns / (np.linalg.norm(columns, axis=0) + 1e-300)
    inverse = np.linalg.pinv(unit, rcond=1e-9)
    extras, rest = (x - unit @ (inverse @ x) for x in (extras, gap[:, None]))
    sizes = np.linalg.norm(extras, axis=0)
    left = np.linalg.norm(rest - extras * (rest.T @ extras) / sizes**2, axis=0)
    fits = np.flatnonzero((left < 1e-6 * np.linalg.norm(gap)) & (sizes > 1e-6))
    return int(fits[0]) if fits.size else None
