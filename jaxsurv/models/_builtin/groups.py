"""Several samples, each with its own law, and some parameters in common."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Never, NoReturn

import jax
import jax.numpy as jnp
from jax import Array

from jaxsurv import _options
from jaxsurv._errors import DataError, unknown_name
from jaxsurv.data._causes import code_of
from jaxsurv.models._builtin.causes import checked_parts, joint_ranges, taking
from jaxsurv.models._constraints import real
from jaxsurv.models._law import Law
from jaxsurv.models._model import Distribution, Model
from jaxsurv.models._support.ends import movers
from jaxsurv.numerics._precision import Floats


def groups(laws: Mapping[Any, Model | str], shared: str | Sequence[str] = ()) -> "Groups":
    """A model for several samples. `fit` takes it with a dict of samples, `simulate` with one of sizes.

    Args:
        laws: The law of each group, by its name. That name ends the names of its own parameters: scale_x.
        shared: The parameters that all groups have in common.

    Example:
        two = jaxsurv.models.groups({"x": "weibull", "y": "weibull"}, shared=["shape"])
        two(shape=2, scale_x=3, scale_y=2)["x"].mean()
    """
    parts, names = checked_parts(laws, "group"), _options.listed(shared, "shared", allow_empty=True)
    for group, model in parts:
        if movers(model._law).either:
            raise DataError(
                f"The parameters of {model.name} move its support, which groups do not allow. Hold that end "
                "with .fix()."
            )
        for name in names:
            if name not in model.parameters:
                raise unknown_name(
                    f"parameter to share, of {model.name} in group {group}:", name, model.parameters
                )
            if model.constraints[name] != parts[0][1].constraints[name]:
                raise DataError(f"{name} has another range in group {group}, so it cannot be shared.")
    return _grouped(parts, tuple(name for name in parts[0][1].parameters if name in names))


class Groups(Model):
    """What `groups` returns. Called with values for its parameters, it gives a truth for `simulate`.

    Attributes:
        laws, shared: As they were given.
    """

    def __init__(self, parts: tuple[tuple[str, Model], ...], shared: tuple[str, ...]) -> None:
        self.laws, self.shared = dict(parts), shared
        ranges, self._places = joint_ranges(parts, shared)
        sharing = f"; shared {', '.join(shared)}" * bool(shared)
        name = f"groups({', '.join(f'{group}: {model.name}' for group, model in parts)}{sharing})"
        recipe = "groups", *((group, model._law) for group, model in parts), shared
        # The search asks a law only for its ranges, so the first group's stands for them all.
        super().__init__(
            replace(taking(parts[0][1]._law, self._places[0], ranges), name=name).known_by(*recipe)
        )
        self._row = _by_group(self._law, [model._law for _, model in parts], self._places).known_by(
            "row", *recipe
        )
        self._refusal = (
            f"{name} is a model of several samples, which only js.fit, js.bayes and js.simulate take."
        )

    def __call__(self, /, *unnamed: Never, **params: float) -> "GroupLaws":  # type: ignore[override]
        found = GroupLaws(self, super().__call__(*unnamed, **params)._theta)
        for group, model in self.laws.items():
            model._vector(found[group].params)
        return found

    def fix(self, /, **params: object) -> NoReturn:
        """Refused: fix or restrict the law of a group, before it is given to `groups`."""
        raise DataError(
            'Fix or restrict the law of a group itself, as in groups({"x": "weibull.fix(shape=2)", ...}).'
        )

    restrict = fix

    def _index(self, group: object) -> int:
        if code_of(group) not in self.laws:
            raise unknown_name("group", group, self.laws)
        return [*self.laws].index(code_of(group))

    def _each(self, given: Mapping[Any, Any], what: str) -> list[Any]:
        """The values of a user's dict, in the order of the groups."""
        found = {self._index(group): value for group, value in given.items()}
        if missing := [group for index, group in enumerate(self.laws) if index not in found]:
            raise DataError(f"Give {what} for each group. There is none for {', '.join(missing)}.")
        return [found[index] for index in range(len(self.laws))]

    def __reduce__(self) -> tuple[object, ...]:
        return groups, (self.laws, self.shared)


_grouped = functools.lru_cache(maxsize=256)(Groups)


@dataclass(frozen=True, eq=False, repr=False)
class GroupLaws:
    """`Groups` with values for the parameters. Indexed by a group's name, it gives that `Distribution`."""

    model: Groups
    _theta: Floats

    @property
    def params(self) -> dict[str, float]:
        return dict(zip(self.model.parameters, self._theta.tolist(), strict=True))

    def __getitem__(self, group: object) -> Distribution:
        index = self.model._index(group)
        return Distribution([*self.model.laws.values()][index], self._theta[[*self.model._places[index]]])

    __iter__ = None

    def __repr__(self) -> str:
        return (
            f"<{self.model.name}: {', '.join(f'{name}={value:.6g}' for name, value in self.params.items())}>"
        )


def _by_group(whole: Law, laws: list[Law], places: list[tuple[int, ...]]) -> Law:
    """The law of one row, whose last argument is its group's number. Groups of one law evaluate it once."""

    def chosen(group: Array, options: Sequence[tuple[list[int], Any]]) -> Any:
        found = options[0][1]
        for numbers, other in options[1:]:
            here = functools.reduce(jnp.logical_or, (group == number for number in numbers))
            found = jax.tree.map(lambda a, b, here=here: a if a is b else jnp.where(here, a, b), other, found)
        return found

    def through(call: Callable[..., Any], leading: int) -> Callable[..., Any]:
        def function(*args: Array) -> Any:
            (*theta, group), results = args[leading:], []
            for law in dict.fromkeys(laws):
                members = [number for number, own in enumerate(laws) if own == law]
                at = chosen(group, [([number], [theta[j] for j in places[number]]) for number in members])
                results.append((members, call(law, *args[:leading], *at)))
            return chosen(group, results)

        return function

    tails, log_hazard = (
        through(lambda law, *at: law.tails(*at), 1),
        through(lambda law, *at: law.terms(*at).log_hazard, 1),
    )
    return Law(
        whole.name, {**whole.constraints, "its group": real}, tails, log_hazard, through(Law.log_quantile, 2)
    )
