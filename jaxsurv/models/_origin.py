"""What a law's recipe tells of it: whether a user wrote any of it, and whether that part needs checks."""

import functools
from collections.abc import Iterator

from jaxsurv.models._constraints import Constraint
from jaxsurv.models._formula.law import TextTails
from jaxsurv.models._formula.monotone import is_always_a_law
from jaxsurv.models._formula.support import TextSupport
from jaxsurv.models._law import Law


def _written_parts(part: object) -> Iterator[object]:
    """The users' texts and functions in a recipe. A law that has no recipe counts as one."""
    if isinstance(part, Law) and part.recipe is not None:
        yield from _written_parts(part.recipe)
    elif type(part) is tuple:
        for inner in part:
            yield from _written_parts(inner)
    elif not isinstance(part, str | int | float | Constraint | TextSupport | None):
        yield part


@functools.lru_cache(maxsize=1024)
def is_built_in(law: Law) -> bool:
    """Whether it is made of the catalogue's laws and generators alone."""
    return not list(_written_parts(law))


def declared_names(law: Law) -> set[str]:
    """The parameters whose ranges a user gave, in declaring a law that is part of this one."""
    parts = [part for part in law.recipe or () if isinstance(part, Law)]
    if parts:
        return set(law.names) & set().union(*map(declared_names, parts))
    return set() if is_built_in(law) else set(law.names)


@functools.lru_cache(maxsize=1024)
def is_valid_by_construction(law: Law) -> bool:
    """Whether S is known to fall within [0, 1], whatever the parameters."""
    return not law.holds("spline") and all(
        isinstance(part, TextTails) and is_always_a_law(part.tree(), part.gives, dict(part.constraints))
        for part in _written_parts(law)
    )
