"""The studies of an exploration: which methods and sizes go with each scheme."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from jaxsurv._errors import DataError
from jaxsurv._options import listed, whole_number
from jaxsurv.estimation._bayes.estimator import Bayes
from jaxsurv.estimation._criteria import criterion_of
from jaxsurv.estimation._custom import as_method
from jaxsurv.estimation._needs import CENSORED, unmet
from jaxsurv.simulation import _limits
from jaxsurv.simulation._plans.base import NoCensoring, Scheme, as_scheme


class Design(NamedTuple):
    """`place` counts the schemes from 1."""

    scheme: Scheme | None
    place: int
    sizes: list[int]
    methods: list[Any]

    def name(self, law: int) -> str:
        if self.scheme is None:
            return f"study_{law}"
        return f"censored_study_{law}" + f"_{self.place}" * (self.place > 1)


def designs_of(n: object, methods: Sequence[Any], censoring: object) -> list[Design]:
    """Complete samples, and then each scheme with the methods that allow it."""
    sizes = [whole_number(size, "Each n", 2, _limits.MAX_SIZE) for size in listed(n, "n")]
    needs = [{} if isinstance(each, Bayes) else criterion_of(as_method(each)).needs for each in methods]
    schemes = map(as_scheme, listed(censoring, "censoring", allow_empty=True))
    designs = [Design(None, 0, sizes, [*methods])]
    for place, scheme in enumerate((each for each in schemes if not isinstance(each, NoCensoring)), 1):
        lacks = {**CENSORED, **scheme._lacks}
        able = [each for each, own in zip(methods, needs, strict=True) if not unmet(own, lacks)]
        if (most := getattr(scheme, "failures", None) or getattr(scheme, "most", 0)) > min(sizes) and able:
            raise DataError(
                f"Censoring {scheme} waits for {most} failures, which n = {min(sizes)} cannot give. "
                "Give larger sizes with n= (--n)."
            )
        designs.append(Design(scheme, place, [scheme._size] if scheme._size else sizes, able))
    return [design for design in designs if design.methods]
