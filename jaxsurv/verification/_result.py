"""`Verification` and its parts."""

import dataclasses
import math
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from jaxsurv._display import for_json, notebook_html, printable
from jaxsurv._errors import unknown_name
from jaxsurv._lazy import pd
from jaxsurv.models._model import Model

_VERDICTS = ("right", "wrong", "undecided")
HAZARDS = "cumulative hazard"

Ranges = dict[str, tuple[float, float]]


@dataclass(frozen=True)
class Counterexample:
    """A `point` (the variables and the parameters) where a claim fails; in a vector or matrix, at `entry`."""

    point: dict[str, Any]
    claimed: float
    true: float
    entry: str | None = None

    def __str__(self) -> str:
        place = ", ".join(f"{name} = {value}" for name, value in self.point.items())
        telling = (n for n in range(6, 17) if f"{self.claimed:.{n - 2}g}" != f"{self.true:.{n - 2}g}")
        digits = next(telling, 17)
        gives = "has no real value" if math.isnan(self.claimed) else f"gives {self.claimed:.{digits}g}"
        subject = f"the entry ({self.entry})" if self.entry else "the claim"
        at = f"At {place}" if place else "Here"
        return f"{at}, {subject} {gives}; the true value is {self.true:.{digits}g}."


@dataclass(frozen=True)
class Finding:
    """One thing that is known about a fault. `term` is the term of the formula that holds it, as typed."""

    kind: str
    message: str
    term: str | None = None


@dataclass(frozen=True)
class Cost:
    """The estimate to which a claim leads on the data set `data`; None if none was found."""

    data: str
    true: dict[str, float]
    claimed: dict[str, float] | None
    loglik_lost: float | None
    message: str


@dataclass(frozen=True, repr=False)
class Check:
    """The outcome for one claim.

    Attributes:
        label: The claim's name as it was given.
        quantity: What it claims to be, in the package's spelling.
        text: The formula; None for a function.
        verdict: "right", "wrong" or "undecided".
        points: The points, or small samples, at which it was compared with the true value.
        wrong_points, unsettled_points: Those at which it differs, and those that rounding leaves open.
        findings: The diagnosis, most specific first.
        corrected: The formula with the findings applied. It has passed the same check.
        ranges: For a right claim, the least and the greatest value at which it was seen to agree, of each
            parameter and of the "cumulative hazard". The extremes were tried one at a time.
        reading: For a claim in LaTeX, the plain text that it was read as. Findings quote that text.
        notes: What limits the verdict, such as where a moment does not exist.
    """

    label: str
    quantity: str
    text: str | None
    verdict: str
    points: int
    wrong_points: int
    unsettled_points: int
    counterexample: Counterexample | None = None
    findings: tuple[Finding, ...] = ()
    corrected: str | None = None
    cost: Cost | None = None
    ranges: Ranges | None = dataclasses.field(default=None, hash=False)
    reading: str | None = None
    notes: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether every claim is right."""
        return self.verdict == "right"

    @property
    def diagnosis(self) -> str:
        return " ".join(finding.message for finding in self.findings)

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        scope = [_wrapped(f"Tried for {_stated(self.ranges)}.", 11)] if self.ranges else []
        return "\n".join([self._report(), *scope, *(_wrapped(note, 11) for note in self.notes)])

    def _report(self) -> str:
        agreeing = self.points - self.wrong_points - self.unsettled_points
        verb, count = ("differs", self.wrong_points) if self.verdict == "wrong" else ("agrees", agreeing)
        tally = f"{verb} at {count} of {self.points} points"
        details = [f"Read as: {self.reading}"] if self.reading else []
        details += [finding.message for finding in self.findings]
        details += [f"Corrected: {self.corrected}"] if self.corrected else []
        details += [str(self.counterexample)] if self.counterexample else []
        details += [self.cost.message] if self.cost else []
        head = f"{self.verdict if self.ok else self.verdict.upper():<11}{printable(self.label)}  ({tally})"
        return "\n".join([head, *(_wrapped(detail, 11) for detail in details)])


@dataclass(frozen=True, eq=False, repr=False)
class Verification:
    """Claims about a law with their verdicts; true if all are right. `result[label]` is one `Check`.

    Attributes:
        model, title: The law, and the title of a claims file.
        checks: One for each claim.
        seed: The seed of the points that were tried.
        notes: What a reader of the verdicts should know.
    """

    model: Model
    checks: tuple[Check, ...]
    seed: int
    notes: tuple[str, ...] = ()
    title: str | None = None

    @property
    def ok(self) -> bool:
        return all(check.ok for check in self.checks)

    @property
    def counts(self) -> dict[str, int]:
        """How many claims have each verdict."""
        return {verdict: sum(check.verdict == verdict for check in self.checks) for verdict in _VERDICTS}

    @property
    def scope(self) -> str:
        """A sentence that gives the ranges over which every right claim was seen to agree."""
        each = [check.ranges for check in self.checks if check.ranges]
        if not each:
            return ""
        spans = {name: [other[name] for other in each if name in other] for one in each for name in one}
        shared = {name: (max(x[0] for x in ends), min(x[1] for x in ends)) for name, ends in spans.items()}
        return f"What is called right was tried for {_stated(shared)}, one extreme at a time."

    def __bool__(self) -> bool:
        return self.ok

    def __len__(self) -> int:
        return len(self.checks)

    def __iter__(self) -> Iterator[Check]:
        return iter(self.checks)

    def __contains__(self, label: object) -> bool:
        return any(check.label == label for check in self.checks)

    def __getitem__(self, label: str) -> Check:
        for check in self.checks:
            if check.label == label:
                return check
        raise KeyError(str(unknown_name("claim", label, [check.label for check in self.checks])))

    def to_frame(self) -> "pd.DataFrame":
        """One row a claim."""
        columns = ("label", "quantity", "verdict", "points", "wrong_points", "diagnosis")
        return pd.DataFrame([{name: getattr(check, name) for name in columns} for check in self.checks])

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values for strict JSON: a number that is not finite becomes None."""
        return {
            "title": self.title,
            "model": self.model.name,
            "seed": self.seed,
            "ok": self.ok,
            "counts": self.counts,
            "scope": self.scope,
            "notes": list(self.notes),
            "checks": [for_json(dataclasses.asdict(check)) for check in self.checks],
        }

    def __repr__(self) -> str:
        tally = ", ".join(f"{count} {verdict}" for verdict, count in self.counts.items() if count)
        heads = [*filter(None, [self.title]), f"Claims about {self.model.name}: {tally}"]
        notes = [_wrapped(f"Note: {note}", 0) for note in self.notes]
        parts = [map(printable, heads), map(Check._report, self.checks), [_wrapped(self.scope, 0)], notes]
        return "\n\n".join(filter(None, map("\n".join, parts)))

    def _repr_html_(self) -> str:
        found = [(check, (check.counterexample, check.cost and check.cost.message)) for check in self.checks]
        details = [f"{check.label} was read as: {check.reading}" for check in self.checks if check.reading]
        details += [f"{check.label}: {part}" for check, parts in found for part in parts if part]
        title = self.title or f"Claims about {self.model.name}"
        return notebook_html(title, self.to_frame(), *details, self.scope, *self.notes)


def _stated(ranges: Ranges) -> str:
    def span(low: float, high: float) -> str:
        # A value close to an end of its range must not be rounded on to that end.
        texts = (f"{x:.2g}" if not 0.01 <= abs(x) < 1e4 else f"{x:.7g}" for x in (low, high))
        return " to ".join(texts)

    parameters = [f"{name} from {span(*ends)}" for name, ends in ranges.items() if name != HAZARDS]
    if HAZARDS not in ranges:
        return ", ".join(parameters)
    low, high = ranges[HAZARDS]
    times = f"times with a cumulative hazard from {low:.1g} to {float(f'{high:.2g}'):g}"
    return f"{', '.join(parameters)}, and {times}" if parameters else times


def _wrapped(text: str, indent: int) -> str:
    margins = " " * indent, " " * (indent + 2)
    wrapper = textwrap.TextWrapper(110, *margins, break_long_words=False, break_on_hyphens=False)
    return wrapper.fill(printable(text))
