"""Several samples as the truth of a study. Each has its own size, lifetimes and censoring."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv import _options
from jaxsurv._errors import DataError
from jaxsurv.estimation._families.base import Family, Plain
from jaxsurv.estimation._families.grouped import GroupTerms, group_design
from jaxsurv.estimation._needs import Lacks
from jaxsurv.models._builtin.groups import GroupLaws, Groups
from jaxsurv.models._evaluator import Evaluator
from jaxsurv.models._model import Model, law_of, theta_of, vector_of
from jaxsurv.numerics._batching import padded_length
from jaxsurv.numerics._precision import AnyArray, Floats
from jaxsurv.simulation import _limits
from jaxsurv.simulation._plans.base import Scheme, as_scheme
from jaxsurv.simulation._sampling.censor import Rule, Seen, Units
from jaxsurv.simulation._sampling.draw import one_sample
from jaxsurv.simulation._sampling.lifetimes import Lifetimes
from jaxsurv.simulation._sampling.quantiles import Sampler
from jaxsurv.simulation._subjects import Fitting, Stated, Subject, is_named_start, subject_of


class Sizes(int):
    """The units in all, with those of each group."""

    each: tuple[int, ...]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Sources:
    each: tuple[Sampler, ...]

    in_place: ClassVar[bool] = True
    with_causes: ClassVar[None] = None

    def tabulated(self) -> "_Sources":
        return _Sources(tuple(source.tabulated() for source in self.each))

    def log_quantile(self, uniforms: Array, group: int = 0) -> Array:
        return self.each[group].log_quantile(uniforms)

    def log_quantile_near(
        self, family: Family, theta: Array, design: AnyArray | None, uniforms: Array, group: int = 0
    ) -> Array:
        law, places = family.parts[group]
        return self.each[group].log_quantile_near(Plain(law), theta[np.array(places, int)], None, uniforms)


@dataclass(frozen=True, eq=False)
class _GroupLifetimes(Lifetimes):
    each: tuple[Lifetimes, ...]

    @cached_property
    def source(self) -> Any:
        return _Sources(tuple(own.source for own in self.each))

    def probes(self) -> list[float]:
        return [value for own in self.each for value in (own.cured, *own.probes())]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _EachGroup:
    rules: tuple[Rule, ...]
    sizes: tuple[int, ...] = field(metadata={"static": True})

    def draw(self, units: Units) -> Seen:
        parts = []
        for group, (rule, n) in enumerate(zip(self.rules, self.sizes, strict=True)):
            streams, length = units.streams._replace(n=n, group=group), padded_length(n, batch=True)
            seen = one_sample(
                rule, Units(lambda u, group=group: units.quantile(u, group), streams, length, False)
            )
            parts.append(jax.tree.map(lambda column, n=n: column[:n] if column.ndim else column, seen))
        ends = [
            jnp.full(n, np.inf) if seen.log_upper is None else seen.log_upper
            for seen, n in zip(parts, self.sizes, strict=True)
        ]
        log_time, event, log_upper = (
            jnp.pad(jnp.hstack(column), (0, units.length - sum(self.sizes)))
            for column in (*zip(*(seen[:2] for seen in parts), strict=True), ends)
        )
        last = [
            jnp.where(end < np.inf, end, seen.log_time).max()
            if seen.log_duration is None
            else seen.log_duration
            for seen, end in zip(parts, ends, strict=True)
        ]
        inspected = any(seen.log_upper is not None for seen in parts)
        return Seen(log_time, event, log_upper if inspected else None, jnp.stack(last).max())


@dataclass(frozen=True, repr=False)
class _ByGroup(Scheme):
    schemes: dict[str, Scheme]

    def __str__(self) -> str:
        labels = {group: str(scheme) for group, scheme in self.schemes.items()}
        return (
            ", ".join(f"{group}: {text}" for group, text in labels.items())
            if len({*labels.values()}) > 1
            else next(iter(labels.values()))
        )

    @property
    def _lacks(self) -> Lacks:  # type: ignore[override]
        return {need: why for scheme in self.schemes.values() for need, why in scheme._lacks.items()}

    @property
    def _size(self) -> Any:
        sizes = {group: scheme._size for group, scheme in self.schemes.items()}
        return sizes if all(sizes.values()) else None

    def _fits(self, n: Any) -> bool:
        return all(scheme._fits(size) for scheme, size in zip(self.schemes.values(), n.each, strict=True))

    def _rule(self, lifetimes: Any, n: Any) -> Rule:
        each = zip(self.schemes.values(), lifetimes.each, n.each, strict=True)
        return _EachGroup(tuple(scheme._rule(own, size) for scheme, own, size in each), n.each)

    def _identity(self) -> list[Any]:
        return [part for scheme in self.schemes.values() for part in scheme._identity()]


class _SeveralLaws(Stated[GroupLaws]):
    def scheme(self, given: object) -> Scheme:
        groups = self.stated.model
        each = groups._each(given, "a scheme") if isinstance(given, Mapping) else [given] * len(groups.laws)
        return _ByGroup(dict(zip(groups.laws, map(as_scheme, each), strict=True)))

    def sizes(self, n: object) -> list[int]:
        """One number is the size of each group."""
        groups, found = self.stated.model, {}
        for given in _options.listed(n, "n"):
            each = groups._each(given, "n") if isinstance(given, Mapping) else [given] * len(groups.laws)
            counts = tuple(
                _options.whole_number(size, "Each group's n", 1, _limits.MAX_SIZE // len(each))
                for size in each
            )
            found[counts] = Sizes(sum(counts))
            found[counts].each = counts
        return list(found.values())

    def labels_of(self, n: Any) -> dict[str, object]:
        return {
            "n": int(n),
            "sizes": ", ".join(
                f"{group}: {size}" for group, size in zip(self.stated.model.laws, n.each, strict=True)
            ),
        }

    def design_of(self, fitting: Fitting, n: Any) -> Floats:
        return group_design(n.each)

    @cached_property
    def _lifetimes(self) -> Lifetimes:
        each = tuple(Lifetimes.of(self.stated[group]) for group in self.stated.model.laws)
        return _GroupLifetimes(Evaluator(law_of(self.model), self.theta), each[0].cured, each[0].table, each)

    def fitting(self, model: Model | str | None, start: Any) -> Fitting:
        truth, fitted = self.stated.model, model or self.stated.model
        if not isinstance(fitted, Groups) or [*fitted.laws] != [*truth.laws]:
            raise DataError(
                f"model= must come from js.models.groups, with the groups {', '.join(truth.laws)} in that "
                "order."
            )
        true = np.full(len(fitted.parameters), np.nan)
        for places, group in (
            zip(fitted._places, fitted.laws, strict=True) if fitted.laws == truth.laws else ()
        ):
            true[[*places]] = theta_of(self.stated[group])
        # Parameters that are shared must be equal in the truth too.
        if not all(
            np.array_equal(true[[*places]], theta_of(self.stated[group]))
            for places, group in zip(fitted._places, fitted.laws, strict=True)
        ):
            true[:] = np.nan
        if start == "truth" and np.isnan(true).any():
            raise DataError(
                f"Fits cannot start at the truth, which is not a member of {fitted.name}. Leave start out."
            )
        first = (
            vector_of(fitted, start)
            if not is_named_start(start)
            else None
            if start == "search" or np.isnan(true).any()
            else true
        )
        return Fitting(fitted, GroupTerms.of(fitted), None, true, first)


@subject_of.register
def _(laws: GroupLaws) -> Subject:
    return _SeveralLaws(GroupTerms.of(laws.model), theta_of(laws), None, laws)
