"""Models of several samples, causes or stresses, from the laws that a command names."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

import jaxsurv as js
from jaxsurv._errors import DataError
from jaxsurv.cli._laws import Laws, model_of
from jaxsurv.cli._values import Texts, items, number, option

_option = partial(option, panel="Several samples, causes or stresses")
_EACH = "or NAME=LAW for one with its own law. By default, those in the data."


@dataclass
class Parts:
    groups: Annotated[Texts, _option("NAME,...", f"The groups of one model, {_EACH}")] = None
    shared: Annotated[Texts, _option("NAME,...", "The parameters that those share, or none.")] = None
    causes: Annotated[Texts, _option("NAME,...", f"The competing causes, {_EACH}")] = None
    changes: Annotated[Texts, _option("TIME,...", "When the stress changes, in a step-stress test.")] = None

    @property
    def are_groups(self) -> bool:
        return bool(self.groups or self.shared)

    def model(self, laws: Laws, data: "js.Sample | Mapping[str, js.Sample] | None" = None) -> "js.Model":
        """The `data` name the groups or the causes, where the options do not."""
        changes = [number(time, "--changes") for time in items(self.changes)]

        def law(text: str = "") -> "js.Model":
            model = model_of(text) if text else laws.one()
            return js.generators.step_stress(model, changes) if changes else model

        def named(texts: Texts, found: Any) -> dict[str, "js.Model"]:
            given = [text.partition("=")[::2] for text in items(texts)] or [(name, "") for name in found]
            if len(dict(given)) < max(len(given), 2):
                raise DataError(
                    "Name two different groups or causes, or more, as in --groups x,y or --causes 1,2."
                )
            return {name: law(text.strip()) for name, text in given}

        samples = data.values() if isinstance(data, Mapping) else ()
        if self.are_groups and (self.causes or any(sample.cause is not None for sample in samples)):
            raise DataError(
                "A model has groups or causes. For causes in several groups, use jaxsurv regress."
            )
        if self.are_groups:
            shared = [name for name in items(self.shared) if name != "none"]
            return js.models.groups(named(self.groups, data or ()), shared)
        codes = getattr(data, "cause", None)
        if self.causes and data is not None and codes is None:
            raise DataError("Name the column that holds the causes, with --cause.")
        if self.causes or codes is not None:
            return js.models.competing(
                named(self.causes, sorted({*(() if codes is None else codes.tolist())} - {""}))
            )
        return law()
