"""`Exploration`: the parts of a paper on one law."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from jaxsurv._errors import DataError, unknown_name
from jaxsurv.assessment._compare import Ranked
from jaxsurv.data._sample import Sample
from jaxsurv.exploration._cautions import cautions_on
from jaxsurv.models._model import Distribution, Model


class Part(NamedTuple):
    """`result` is None where `failure` gives a reason. `notes` holds what the part warned of."""

    title: str
    result: Any
    failure: str | None
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Exploration:
    """The result of `explore`, for `write_report` and `export`. Index it by a part's name for that result.

    Attributes:
        model: The law that was explored.
        laws: The law at each set of parameter values.
        parts: By name, each with its `title`, `result`, `failure` and `notes`. "shapes", "possible_shapes",
            "properties" and "identification" are tables. "study_1" and "censored_study_1" are studies of the
            first of `laws`, and "censored_study_1_2" is that under the second scheme. With data, "data" and
            "quantities" are tables, "fit" is a `Fit`, "posterior" a `Posterior`, and "comparison" the table
            of `compare`.
        seed: The seed of everything random.

    Example:
        paper["study_1"].by_method(), paper.cautions
    """

    model: Model
    laws: tuple[Distribution, ...]
    parts: dict[str, Part]
    seed: int
    _ranking: tuple[Ranked, ...] = ()
    _sample: Sample | None = None
    _scales: tuple[tuple[str, str], ...] = ()
    """For each quantity's label, the scale of its Wald interval."""

    @property
    def cautions(self) -> list[str]:
        """What an author must know before quoting the results, such as a simpler rival that fits as well."""
        return list(dict.fromkeys(cautions_on(self.parts, self._ranking)))

    @property
    def failures(self) -> dict[str, str]:
        """Why each part that has no result has none."""
        return {name: part.failure for name, part in self.parts.items() if part.failure}

    def __getitem__(self, name: str) -> Any:
        if name not in self.parts:
            raise unknown_name("part", name, self.parts)
        if name in self.failures:
            raise DataError(f"The part {name} has no result. {self.failures[name]}")
        return self.parts[name].result

    def __repr__(self) -> str:
        lines = [f"Exploration of {self.model.name}. js.write_report sets it as a page."]
        for name, part in self.parts.items():
            lines += [f"{name}: {part.title}", *(f"  No result. {why}" for why in [part.failure] if why)]
            lines += [f"  Note: {note}" for note in part.notes]
        cautions = [f"- {caution}" for caution in self.cautions]
        return "\n".join([*lines, *["", "For the author:"] * bool(cautions), *cautions])
