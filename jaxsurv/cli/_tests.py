"""The options that choose tests of fit."""

import dataclasses
from typing import TYPE_CHECKING, Annotated

from jaxsurv._errors import DataError
from jaxsurv.cli._names import TESTS
from jaxsurv.cli._values import called, items, option, split_call

if TYPE_CHECKING:
    from jaxsurv.statistics._base import Test

PANEL = "Tests of fit"

_CELLS = "The cells of a chi-square test. By default they follow the failures."
_BOOTSTRAP = "Bootstrap samples, or 0 for the asymptotic p-value. By default it is chosen."
Tests = Annotated[list[str] | None, option("NAME", f"One of {TESTS}. Repeatable.", PANEL)]
Cells = Annotated[int | None, option("K", _CELLS, PANEL)]
Bootstrap = Annotated[int | None, option("N", _BOOTSTRAP, PANEL)]
Seed = Annotated[int, option("N", "The seed of everything random.")]


def chosen_tests(texts: list[str] | None, cells: int | None, *, implied: bool) -> list["Test"]:
    """The tests named, such as "ad" or "rnbu(lam=0.2)". With none, the default one if it is `implied`."""
    names = items(texts) or ["hazard"] * (implied or cells is not None)
    tests = list(dict.fromkeys(_test(name, cells) for name in names if name != "none"))
    if cells is not None and not any(hasattr(test, "cells") for test in tests):
        with_cells = ", ".join(name for name in TESTS.split(", ") if hasattr(_test(name, None), "cells"))
        raise DataError(
            f"--cells applies to the chi-square tests: give --test with one of {with_cells}, or leave it out."
        )
    return tests


def _test(text: str, cells: int | None) -> "Test":
    from jaxsurv.statistics._chi_square import ChiSquareTest
    from jaxsurv.statistics._names import by_name

    name, arguments = split_call(text)
    test = by_name(name, cells)
    if not arguments:
        return test
    known = ", ".join(field.name for field in dataclasses.fields(test) if field.repr) or "none"
    chosen = called(type(test), arguments, f"The options of the test {name} are: {known}")
    if isinstance(chosen, ChiSquareTest) and chosen.cells is None:
        return dataclasses.replace(chosen, cells=cells)
    return chosen
