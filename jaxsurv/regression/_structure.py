"""A regression apart from its estimates: the law, the columns, and the map to the user's terms."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from jaxsurv._errors import DataError, unknown_name
from jaxsurv._lazy import pd
from jaxsurv.data._covariates import read_variables
from jaxsurv.estimation._families.base import Family
from jaxsurv.estimation._families.exposed import Exposed
from jaxsurv.estimation._families.linked import EFFECTS, Linked, Links, linked
from jaxsurv.estimation._search.starts import has_scale
from jaxsurv.models._model import Model, law_of
from jaxsurv.models._support.ends import movers
from jaxsurv.models.generators import scaled
from jaxsurv.numerics._precision import Flags, Floats
from jaxsurv.regression._baseline import Drift, link_name
from jaxsurv.regression._coding import INTERCEPT, Basis, Coding, require_room
from jaxsurv.regression._formula import Formula, checked_formula

PARAMETERS = "parameters"
KINDS = {
    "aft": ("accelerated failure time", "time ratio"),
    "ph": ("proportional hazards", "hazard ratio"),
    "po": ("proportional odds", "odds ratio"),
    PARAMETERS: ("a formula for each parameter", "ratio"),
}
"""The name of each kind of regression, and of the exponential of its coefficients."""
_NOT_REDUNDANT = "columns that were redundant in the fit are not redundant"


class Request(NamedTuple):
    """Checked formulas: by parameter, or under "" for an effect."""

    kind: str
    formulas: dict[str, Formula]

    @classmethod
    def of(cls, formula: Any, kind: Any) -> Self:
        if kind is not None and (not isinstance(kind, str) or kind not in KINDS):
            raise unknown_name("kind of regression", kind, EFFECTS)
        if not isinstance(formula, Mapping):
            if kind == PARAMETERS:
                raise DataError('Give a formula by parameter as a dict, such as {"shape": "grade"}.')
            return cls(kind or "aft", {"": checked_formula(formula)})
        if kind in EFFECTS:
            raise DataError(
                f"A formula for each parameter has no kind. Leave out {kind!r}, or give one formula."
            )
        return cls(PARAMETERS, {name: checked_formula(text) for name, text in formula.items()})

    @property
    def variables(self) -> list[str]:
        return list(
            dict.fromkeys(name for each in self.formulas.values() for name in each.variables.values())
        )

    @property
    def factors(self) -> set[str]:
        return {name for each in self.formulas.values() for name in each.factors}

    @property
    def text(self) -> str:
        return "; ".join(
            f"{name} ~ {each.text}" if name else each.text for name, each in self.formulas.items()
        )

    def check(self, model: Model) -> None:
        law = law_of(model)
        if self.kind == "aft" and (law.holds("step_stress") or (law.causes and not has_scale(law))):
            why = "it keeps to the times of its steps" if law.holds("step_stress") else "a cause has no scale"
            raise DataError(
                f'The times of {model.name} cannot be accelerated, since {why}. Use kind="ph", or a formula '
                "for a parameter."
            )
        for name in self.formulas if self.kind == PARAMETERS else ():
            if name not in model.parameters:
                raise unknown_name(f"parameter of {model.name}", name, model.parameters)
        if movers(law).either or (law.support and self.kind == "aft"):
            raise DataError(
                f"A regression cannot use {model.name} here, since an end of its support would move with the "
                "estimates. Use a law without such an end; or hold the end with .fix(), and use proportional "
                "hazards or odds, or a formula for another parameter."
            )


class FormulaPart(NamedTuple):
    """One formula. `slot` is the place of its parameter, or the one after those for an effect."""

    slot: int
    prefix: str
    coding: Coding
    basis: Basis

    @property
    def names(self) -> list[str]:
        return [self.prefix + name for name in self.coding.names]


Part = FormulaPart  # As stored pickles name it.


@dataclass(frozen=True)
class Structure:
    """The fitted vector is that of `family`. The reported one holds the law's links for a row of zeros,
    and then the coefficients of the user's columns.

    Attributes:
        model: The user's, with a scale added if times are accelerated and it has none.
        drift: How the law absorbs an effect. Without one, the columns of an effect are not centred.
        stretches: Where exposure accumulates, the most that a unit has.
    """

    model: Model
    request: Request
    parts: tuple[FormulaPart, ...]
    drift: Drift | None
    stretches: int = 1

    @classmethod
    def of(
        cls, model: Model, request: Request, variables: "pd.DataFrame", word: str, log_times: Floats
    ) -> tuple[Self, Floats]:
        """The structure, and the design of these rows. `log_times` are typical of their lifetimes."""
        request.check(model)
        require_room(request.formulas.values(), variables)
        if request.kind == "aft" and not has_scale(law_of(model)):
            model = scaled(model)
        causes = law_of(model).causes
        drift = Drift.find(model, request.kind, log_times) if request.kind in EFFECTS and not causes else None
        parts: list[FormulaPart] = []
        designs = []
        prefixes = [f"{name}:" for name in (*model.parameters, *(causes or ()))] + [""] * (not causes)
        for slot, prefix in enumerate(prefixes):
            name = prefix[:-1] if slot < len(model.parameters) else ""
            if name in request.formulas:
                coding, columns = Coding.of(request.formulas[name], variables, word)
                basis = Basis.of(columns, centred=bool(name or drift))
                parts.append(FormulaPart(slot, prefix, coding, basis))
                designs.append(basis.design(columns))
        return cls(model, request, tuple(parts), drift), _side_by_side(designs, len(variables))

    @property
    def cautions(self) -> list[str]:
        """Where the columns may not be what the formulas' writer meant."""
        return list(dict.fromkeys(caution for part in self.parts for caution in part.coding.cautions))

    @property
    def family(self) -> Linked:
        widths = {part.slot: part.basis.to_user.shape[1] for part in self.parts}
        own = len(self.model.parameters)
        slots = range(own) if self.request.kind == PARAMETERS else [part.slot for part in self.parts]
        return linked(law_of(self.model), self.request.kind, tuple(widths.get(slot, 0) for slot in slots))

    @property
    def of_units(self) -> Family:
        """The family of the rows that were fitted. `family` is that of a row with steady covariates."""
        return self.family if self.stretches == 1 else Exposed(self.family.base, self.family, self.stretches)

    @property
    def names(self) -> list[str]:
        """Those of the reported vector."""
        links = [
            f"{name}:{INTERCEPT}" if self.request.kind == PARAMETERS else link_name(name, allowed)
            for name, allowed in self.model.constraints.items()
        ]
        return links + [name for part in self.parts for name in part.names]

    @property
    def intercept(self) -> tuple[int, float] | None:
        """The one link that accelerated time moves, if there is just one, and by how much."""
        if (
            self.request.kind != "aft"
            or self.drift is None
            or self.drift.constant is None
            or self.drift.rates.any()
        ):
            return None
        (moving,) = self.drift.constant.nonzero()
        return (int(moving[0]), float(self.drift.constant[moving[0]])) if moving.size == 1 else None

    def placed(self) -> Iterator[tuple[FormulaPart, slice, slice]]:
        """Each part, with the places of its coefficients in the fitted vector and in the reported one."""
        inner = outer = len(self.model.parameters)
        for part in self.parts:
            columns, kept = part.basis.to_user.shape
            yield part, slice(inner, inner + kept), slice(outer, outer + columns)
            inner, outer = inner + kept, outer + columns

    def variables_of(self, rows: object) -> "pd.DataFrame":
        """New rows, as a user gives them."""
        factors = {name: found for part in self.parts for name, found in part.coding.levels.items()}
        return read_variables(rows, self.request.variables, factors)

    def design(self, variables: "pd.DataFrame") -> tuple[Floats, list[tuple[str, Flags]]]:
        """For new rows: the design, and the rows that the fit says nothing about, after each reason."""
        designs, unknown = [], []
        for part in self.parts:
            columns, beyond = part.coding.columns(variables)
            designs.append(part.basis.design(columns))
            unknown += [*beyond.items(), (_NOT_REDUNDANT, part.basis.breaks_relations(columns))]
        return _side_by_side(designs, len(variables)), unknown

    @np.errstate(all="ignore")
    def reported(self, theta: Floats) -> tuple[Floats, Floats]:
        """From fitted vectors, one a row, to the reported ones and their Jacobians."""
        family, links = self.family, Links(law_of(self.model))
        own, on_link = family.own, family.on_link
        centred = np.where(on_link, theta[:, :own], links.of(theta[:, :own]))
        scale = np.where(on_link, 1.0, np.where(np.isfinite(centred), 1 / links.slopes(centred), 0.0))
        values = np.pad(centred, ((0, 0), (0, len(self.names) - own)))
        jacobian = np.zeros((*values.shape, theta.shape[1]))
        jacobian[:, :own, :own] = np.eye(own)
        for part, inner, outer in self.placed():
            values[:, outer] = theta[:, inner] @ part.basis.to_user.T
            jacobian[:, outer, inner] = part.basis.to_user
            origin = -part.basis.centre @ part.basis.to_user
            shift = theta[:, inner] @ origin[:, None]
            if self.drift is not None:
                values[:, :own] = self.drift.moved(centred, shift)
                jacobian[:, :own, :own], along = self.drift.slopes(centred, shift)
                jacobian[:, :own, inner] = along[..., None] * origin
            elif part.slot < own:
                values[:, part.slot] += shift[:, 0]
                jacobian[:, part.slot, inner] = origin
        jacobian[..., :own] *= scale[:, None]
        return values, jacobian

    @np.errstate(all="ignore")
    def fitted(self, reported: Floats) -> Floats:
        """The way back, for one vector."""
        family = self.family
        theta = np.pad(reported[: family.own], (0, sum(family.widths)))
        for part, inner, outer in self.placed():
            spread = part.basis.spread
            theta[inner] = np.linalg.solve(part.basis.to_user * spread[:, None], reported[outer] * spread)
            shift = part.basis.centre @ reported[outer]
            if self.drift is not None:
                theta[: family.own] = self.drift.moved(reported[: family.own], shift)
            elif part.slot < family.own:
                theta[part.slot] += shift
        natural = Links(law_of(self.model)).parameters(theta[: family.own])
        theta[: family.own] = np.where(family.on_link, theta[: family.own], natural)
        return theta

    def tangled(self, theta: Floats) -> Flags:
        """The entries of the reported vector that redundant columns leave open."""
        own, flags = len(self.model.parameters), np.zeros(len(self.names), bool)
        for part, _, outer in self.placed():
            for columns, relation in zip(part.basis.tangles(), part.basis.relations, strict=True):
                flags[outer][columns] = True
                terms = (relation * part.basis.centre)[columns]
                if abs(terms.sum()) > 1e-8 * np.abs(terms).sum():
                    links = Links(law_of(self.model)).of(theta[:own])
                    flags[:own] |= (
                        self.drift.at(links) != 0
                        if self.drift
                        else (np.arange(own) == part.slot) | (bool(part.prefix) and part.slot >= own)
                    )
        return flags


def _side_by_side(designs: list[Floats], rows: int) -> Floats:
    """With no column at all, one of zeros stands in, which nothing reads."""
    designs = [design for design in designs if design.shape[1]] or [np.zeros((rows, 1))]
    return designs[0] if len(designs) == 1 else np.hstack(designs)
