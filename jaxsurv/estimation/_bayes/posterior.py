"""`Posterior`: what `bayes` returns."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from jaxsurv._display import MISSING, for_json, notebook_html, number
from jaxsurv._errors import DataError, collected_warnings, unknown_name, warn
from jaxsurv._lazy import pd
from jaxsurv._options import checked_seed, distinct, fraction, whole_number
from jaxsurv.data._sample import Sample
from jaxsurv.estimation._bayes.approximations import APPROXIMATIONS, approximated
from jaxsurv.estimation._bayes.marginal import ABSOLUTE, SECOND_MOMENT, SQUARED, Loss, checked_losses
from jaxsurv.estimation._bayes.survey import Figure, Surveyed, Surveyor, in_groups, standard_error
from jaxsurv.estimation._bayes.targets import Target, targets_of
from jaxsurv.estimation._chances import CumulativeIncidence
from jaxsurv.estimation._families.grouped import terms_of
from jaxsurv.estimation._local.problem import take
from jaxsurv.estimation._quantity import Hazard, Quantity, Survival, as_quantities
from jaxsurv.estimation._uncertainty.gauges import Gauge
from jaxsurv.models._model import Model
from jaxsurv.numerics._precision import Floats, in_float64

KINDS = ("equal", "hpd")
_HIGHEST_LEVEL, _MOST_DRAWS = 0.999, 10**7
_WIDEST = 5.0
"""A larger sd, over half the width of the central 68%, comes from a far tail."""
_FRAGILE = "A far tail decides"


def checked_level(level: object, name: str = "level") -> float:
    if (found := fraction(level, name)) > _HIGHEST_LEVEL:
        raise DataError(
            f"A credible interval is found for a {name} of up to {_HIGHEST_LEVEL}, not {found:g}."
        )
    return found


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """The posterior of a law's parameters, or from `of`, that of a quantity.

    Figures come as dicts by parameter. For a quantity they are numbers, or arrays if it has several points.
    One that does not exist is NaN, and `notes` says what to report in its place.

    Attributes:
        model, sample, approximation: As they were given to `bayes`.
        log_evidence: The log of the likelihood's mean under the prior; NaN unless the prior is proper.

    Example:
        post = jaxsurv.bayes("exponential", "head_neck", {"rate": jaxsurv.priors.gamma(1, 100)})
        post.mean["rate"], post.interval(kind="hpd"), post.of(jaxsurv.quantities.survival(365)).median
    """

    model: Model
    sample: Sample
    approximation: str | None
    log_evidence: float
    _survey: Surveyor
    _targets: tuple[Surveyed, ...]
    _on_the_data: tuple[str, ...]
    _recipe: Callable[[], "Posterior"]
    _quantities: tuple[Quantity, ...] = ()
    """Without any, its targets are the parameters."""
    _level: float = 0.95
    _losses: tuple[Loss, ...] = ()
    """With `_level`, what it prints."""
    _known: dict[Loss, tuple[Floats, list[Figure], list[str]]] = field(default_factory=dict, init=False)

    def __reduce__(self) -> tuple[Any, ...]:
        """A model pickles as its name, and its law cannot. The seed gives the same figures again."""
        return _rebuilt, (self._recipe, self._quantities)

    def _packed(self, values: Any) -> Any:
        items = [tuple(value) if isinstance(value, list) else value for value in np.asarray(values).tolist()]
        if not self._quantities:
            return dict(zip(self._labels, items, strict=True))
        return items[0] if len(items) == 1 else np.array(items)

    @cached_property
    def _labels(self) -> list[str]:
        return distinct(each.target.label for each in self._targets)

    @property
    def mean(self) -> Any:
        """The estimate under squared loss."""
        return self._packed(self._found(SQUARED)[0])

    @property
    def sd(self) -> Any:
        """The standard deviation."""
        return self._packed(self._found(SECOND_MOMENT)[0])

    @property
    def median(self) -> Any:
        """The estimate under absolute loss. It always exists."""
        return self._packed(self._found(ABSOLUTE)[0])

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of these numbers should know, as sentences."""
        return *self._survey.doubts, *self._on_figures, *self._survey.remarks, *self._on_the_data

    @property
    def _on_figures(self) -> list[str]:
        losses = SQUARED, SECOND_MOMENT, *self._losses
        return [*dict.fromkeys(note for loss in losses for note in self._found(loss)[2])]

    def estimate(self, loss: Loss) -> Any:
        """The Bayes estimate under one of `jaxsurv.losses`. Where there is none: NaN, and a warning.

        Example:
            post.estimate(jaxsurv.losses.linex(0.5))
        """
        values, _, notes = self._found(checked_losses([loss])[0])
        for note in notes:
            warn(note)
        return self._packed(values)

    def interval(self, level: float = 0.95, kind: str = "equal") -> Any:
        """(lower, upper), which hold the share `level` of the posterior.

        Args:
            kind: "equal" leaves the same mass in each tail. "hpd" is the shortest interval.
        """
        if kind not in KINDS:
            raise unknown_name("kind of credible interval", kind, KINDS)
        first, level = 1 + 2 * KINDS.index(kind), checked_level(level)
        return self._packed([each.limits(level)[first : first + 2] for each in self._targets])

    @in_float64
    def of(self, quantity: Quantity | Sequence[Quantity]) -> "Posterior":
        """The posterior of one of `jaxsurv.quantities`, or of a list of them.

        Example:
            post.of(jaxsurv.quantities.hazard(100)).interval(kind="hpd")
        """
        survey, terms, found = self._survey, terms_of(self.model), list[Target]()
        for each in (given := (*as_quantities(quantity),)):
            if not each._points.size or (
                isinstance(each, Survival | Hazard | CumulativeIncidence) and not each._points.all()
            ):
                raise DataError("A quantity of a posterior needs a probability, or a time after 0.")
            places, design = terms.rows(None, each._joint)
            with collected_warnings():
                gauge, points, values = Gauge.of_quantity(each, terms, survey.theta, design)
            found += targets_of(each._labels_at(places, values.size), gauge, points)
        targets = tuple(Surveyed(survey, each) for each in found)
        return replace(self, _targets=targets, _quantities=given)._warned()

    def draws(self, count: int = 1000, seed: int = 0) -> "pd.DataFrame":
        """Draws in a random order, one a row. They come from the weighted points, so some may repeat."""
        count = whole_number(count, "count", 1, _MOST_DRAWS)
        random = np.random.default_rng(checked_seed(seed))
        order = random.permutation(len(weight := self._survey.cloud.weight))
        total, shares = np.cumsum(weight[order]), (random.permutation(count) + random.random()) / count
        picked = order[np.searchsorted(total, shares * total[-1])]
        return pd.DataFrame(
            np.transpose([each.whole.value[picked] for each in self._targets]), columns=self._labels
        )

    def to_frame(self, level: float | None = None, losses: Sequence[Loss] | None = None) -> "pd.DataFrame":
        """One row a parameter: its mean, sd and median, both intervals, and an estimate for each of `losses`.

        The last column, `error`, is the largest numerical standard error of the mean, the median and the
        equal-tailed limits. The `level` is 0.95 by default.
        """
        chosen = self._losses if losses is None else checked_losses(losses)
        for loss in () if losses is None else chosen:
            self.estimate(loss)
        return pd.DataFrame(self._columns(self._level if level is None else checked_level(level), chosen))

    def to_dict(self) -> dict[str, Any]:
        """The posterior as plain values for strict JSON: a number that is not finite becomes None."""
        (_, labels), *columns = self._columns(self._level, self._losses).items()
        rows = {label: {name: column[row] for name, column in columns} for row, label in enumerate(labels)}
        about = {"model": self.model.name, "prior": self._survey.stance.text, "n": self.sample.n}
        about |= {"events": self.sample.events, "approximation": self.approximation, "level": self._level}
        found: dict[str, Any] = for_json(about | {"estimates": rows, "log_evidence": self.log_evidence})
        return found | {"notes": list(self.notes)}

    def _columns(self, level: float, losses: Sequence[Loss]) -> dict[str, Any]:
        means, exact, _ = self._found(SQUARED)
        limits = np.array([each.limits(level) for each in self._targets]).T
        columns = {"quantity" if self._quantities else "parameter": self._labels, "mean": means}
        columns |= {"exact_mean": [figure.value for figure in exact]} if self.approximation else {}
        columns |= {"sd": self._found(SECOND_MOMENT)[0]}
        columns |= dict(zip(("median", "lower", "upper", "hpd_lower", "hpd_upper"), limits, strict=True))
        errors = np.fmax([each.errors(level).max() for each in self._targets], [mean.error for mean in exact])
        return columns | {repr(loss): self._found(loss)[0] for loss in losses} | {"error": errors}

    @in_float64
    def _found(self, loss: Loss) -> tuple[Floats, list[Figure], list[str]]:
        """The estimates as they are shown, the exact figures, and the notes on them."""
        if loss not in self._known:
            figures = [each.figure(loss) for each in self._targets]
            shown = values = np.array([figure.value for figure in figures])
            notes = [self._note(loss, *pair) for pair in zip(self._targets, figures, strict=True)]
            if self.approximation and loss != ABSOLUTE:
                rough = self._approximated(loss)
                shown = np.where(np.isnan(values), np.nan, rough)
                notes += [
                    self._compared(loss, *own) for own in zip(self._targets, rough, values, strict=True)
                ]
            self._known[loss] = shown, figures, list(filter(None, notes))
        return self._known[loss]

    def _note(self, loss: Loss, surveyed: Surveyed, figure: Figure) -> str | None:
        label, _, mark = surveyed.target
        moment, advice = loss in (SQUARED, SECOND_MOMENT), "Report its median and an interval."
        name = "posterior mean or sd" if moment else f"estimate under {loss} loss"
        if loss._needs_positive and mark.ends[0] < 0:
            return f"The loss {loss} is for positive values, and {label} may be negative. Use linex()."
        if math.isnan(surveyed.table[1][0]):
            return f"{label} has no value for part of the posterior, as a hazard has none beyond the support."
        if math.isnan(figure.value):
            name = "posterior sd" if moment and not math.isnan(surveyed.figure(SQUARED).value) else name
            return f"{label} has no {name}, since an expectation is infinite. {advice}"
        if not figure.is_sound or (loss == SECOND_MOMENT and figure.value > _WIDEST * surveyed.spread > 0):
            return f"{_FRAGILE} the {name} of {label}. The prior shapes it, and it may be inexact. {advice}"
        return None

    def _approximated(self, loss: Loss) -> Floats:
        survey, tilts, rows = self._survey, np.array([loss._tilt, SQUARED._tilt]), []
        for _, (entry, _, gauge), mark in (each.target for each in self._targets):
            gauges, marks = ((gauge,), (take(mark, None),)) if gauge else ((), ())
            job = survey.stance.belief, self.approximation, gauges, survey.posed, marks, tilts
            rows.append(approximated(*job, survey.mode[None], np.ones(1, bool))[0, -1 if gauge else entry])
        found, mean = np.transpose(rows)
        with np.errstate(invalid="ignore"):
            return np.asarray(np.sqrt(found**2 - mean**2) if loss == SECOND_MOMENT else found)

    def _compared(self, loss: Loss, surveyed: Surveyed, rough: float, exact: float) -> str | None:
        title, label = APPROXIMATIONS[self.approximation or ""], surveyed.target.label
        what = f"the sd of {label}" if loss == SECOND_MOMENT else f"{label} under {loss} loss"
        if math.isnan(rough):
            cause = "it finds no maximum, or a negative value for what must be positive"
            return None if math.isnan(exact) else f"{title} fails for {what}: {cause}."
        if loss == SECOND_MOMENT or abs(rough - exact) <= 0.1 * surveyed.spread:
            return None
        truth = "no estimate exists" if math.isnan(exact) else f"the exact estimate is {exact:.4g}"
        return f"{title} comes to {rough:.6g} for {what}, but {truth}."

    @property
    def _cautions(self) -> list[str]:
        """The notes that are warnings too."""
        own = (note for note in self._on_figures if note.startswith((_FRAGILE, *APPROXIMATIONS.values())))
        return [*self._survey.doubts, *own]

    def _warned(self) -> "Posterior":
        for note in self._cautions:
            warn(note)
        return self

    def _showing(self, level: float, losses: Sequence[Loss], quantities: Sequence[Quantity]) -> "Posterior":
        """With more rows and columns in its table."""
        targets = self._targets + (self.of(quantities)._targets if quantities else ())
        again = partial(_shown_again, self._recipe, level, losses, quantities)
        return replace(
            self, _targets=targets, _recipe=again, _level=checked_level(level), _losses=tuple(losses)
        )._warned()

    def _heading(self) -> tuple[str, str, str]:
        data = f"{self.sample.name}: " if self.sample.name else ""
        by = f", with the mean and sd by {APPROXIMATIONS[self.approximation]}" if self.approximation else ""
        counts, prior = data + self.sample._counts_text(), f"Prior: {self._survey.stance.text}"
        return f"Posterior of {self.model.name}{by}", counts, prior

    def _footing(self) -> list[str]:
        cloud, evidence = self._survey.cloud, self.log_evidence
        error = standard_error([group.log_integral for _, group in in_groups(cloud)])
        return [
            f"These are {100 * self._level:g}% credible limits, equal-tailed and shortest (HPD).",
            f"The error is numerical, from {len(cloud.weight):,} points, {cloud.effective:,.0f} effective.",
            *[f"The log evidence is {evidence:.3f}, with the error {error:.1g}."] * math.isfinite(evidence),
        ]

    def __repr__(self) -> str:
        (key, labels), *numbers = self._columns(self._level, self._losses).items()
        columns = [[text.ljust(max(map(len, [key, *labels]))) for text in (key, *labels)]]
        for name, values in numbers:
            cells = [name.replace("hpd", "HPD").replace("_", " ")]
            cells += [MISSING if math.isnan(v) else number(v, 1 if name == "error" else 4) for v in values]
            columns.append([cell.rjust(max(map(len, cells))) for cell in cells])
        table, notes = map("  ".join, zip(*columns, strict=True)), (f"Note: {note}" for note in self.notes)
        return "\n".join([*self._heading(), "", *table, "", *self._footing(), *notes])

    def _repr_html_(self) -> str:
        return notebook_html(*self._heading(), self.to_frame(), *self._footing(), *self.notes)


def _rebuilt(recipe: Callable[[], Posterior], quantities: Sequence[Quantity]) -> Posterior:
    with collected_warnings():
        return recipe().of(quantities) if quantities else recipe()


def _shown_again(
    recipe: Callable[[], Posterior], level: float, losses: Sequence[Loss], quantities: Sequence[Quantity]
) -> Posterior:
    return recipe()._showing(level, losses, quantities)
