"""The names of the things that a formula can claim to be."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from jaxsurv._errors import DataError, unknown_name
from jaxsurv.models._formula.latex import plain_name
from jaxsurv.models._formula.vocabulary import spelled

LOGS = ("logdensity", "loghazard", "logsurvival")
CURVES = ("density", "hazard", "survival", "cdf", "cumulative_hazard")
INVERSES = {"quantile": "q", "inverse_cumulative_hazard": "y"}
ARRAY_ORDERS = {"score": 1, "hessian": 2, "information": 2, "hazard_information": 1, "i": 1, "C": 1}
"""The vectors and matrices of a whole sample, with the order of the derivatives in each."""
MEANS = {"mean": "", "variance": "", "moment": "r", "mgf": "z", "expected_information": ""}
"""The expectations under the law, with the variable of each."""

_DIFFERENTIABLE = ("loglik", *LOGS, *CURVES)
_SYNONYMS = {"pdf": "density", "sf": "survival", "observed_information": "information", "var": "variance"}
_SYNONYMS |= {"fisher_information": "expected_information"}
_DERIVATIVE = re.compile(r"d(\^?2|²)?(\w+)((?:/d[^/]+){1,2})")


class Claimable(NamedTuple):
    """`base`, differentiated by each of the parameters in `by`. An expectation may have a `variable`."""

    base: str
    by: tuple[str, ...] = ()
    variable: str = ""

    def __str__(self) -> str:
        if self.base in MEANS:
            return "/".join([self.base, *self.by])
        return ("", "d", "d2")[len(self.by)] + self.base + "".join(f"/d{name}" for name in self.by)

    @property
    def order(self) -> int:
        return 1 if self.base in MEANS else ARRAY_ORDERS.get(self.base, len(self.by))

    @property
    def variables(self) -> tuple[str, ...]:
        """What the quantity depends on besides the parameters."""
        if self.base in MEANS:
            return (self.variable,) if self.variable else ()
        if self.base in INVERSES:
            return (INVERSES[self.base],)
        if self.base == "C":
            return ("t", "d", "edges")
        return ("t", "d") if self.base == "loglik" or self.base in ARRAY_ORDERS else ("t",)


def quantity_of(label: object, parameters: Sequence[str]) -> Claimable:
    """The quantity that a claim's label names. What follows a colon is a remark."""
    if not isinstance(label, str):
        raise DataError(f'A claim is named by text, such as "hazard", not by {label!r:.100}.')
    name = "".join(label.partition(":")[0].split()).replace("∂", "d")[:200]
    name = _SYNONYMS.get(name, name)
    if name in (*_DIFFERENTIABLE, *INVERSES, *ARRAY_ORDERS):
        return Claimable(name)
    known = {spelled(name): name for name in parameters}

    def checked(by: list[str]) -> tuple[str, ...]:
        if unknown := [each for each in by if spelled(plain_name(each)) not in known]:
            raise unknown_name(f"parameter in the claim {name},", unknown[0], parameters)
        return tuple(known[spelled(plain_name(each))] for each in by)

    base, *entry = name.split("/")
    if (base := _SYNONYMS.get(base, base)) in MEANS:
        if len(entry) != 2 * (base == "expected_information"):
            example = (
                f"expected_information{2 * f'/{next(iter(known), 0)}'}" if not entry or "_" in base else base
            )
            raise DataError(f"Name the claim {name} as in {example}.")
        return Claimable(base, checked(entry), MEANS[base])
    found = _DERIVATIVE.fullmatch(name)
    if found is None or _SYNONYMS.get(found[2], found[2]) not in _DIFFERENTIABLE:
        some = [f"d{base}/d{name}" for base in ("loglik", "loghazard") for name in parameters]
        some += [f"d2loglik/d{name}/d{name}" for name in parameters[:1]]
        raise unknown_name("claim", name, [*_DIFFERENTIABLE, *INVERSES, *some, *ARRAY_ORDERS, *MEANS])
    by = found[3].split("/d")[1:]
    if found[1] and len(by) == 1:
        by = 2 * [by[0] if by[0] in known else re.sub(r"\^?2$|²$", "", by[0])]
    if len(by) == 2 and not found[1]:
        raise DataError(f"Name a second derivative with d2, as in d2{name[1:]}.")
    return Claimable(_SYNONYMS.get(found[2], found[2]), checked(by))
