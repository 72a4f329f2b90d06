"""The numbers that a regression reports, with their errors, limits and ratios."""

import math
from typing import Any, NamedTuple

import numpy as np

from jaxsurv._lazy import pd
from jaxsurv.estimation._families.linked import Links
from jaxsurv.estimation._fitted import Fitted
from jaxsurv.estimation._local.coordinates import LINEAR
from jaxsurv.estimation._terms import Spread
from jaxsurv.estimation._uncertainty.tables import Line, of_terms
from jaxsurv.estimation._uncertainty.targets import Asked
from jaxsurv.models._constraints import real
from jaxsurv.numerics._precision import Floats, in_float64
from jaxsurv.regression._baseline import link_name
from jaxsurv.regression._coding import INTERCEPT
from jaxsurv.regression._structure import PARAMETERS, Structure

COLUMNS = ("term", "estimate", "se", "lower", "upper", "pvalue", "ratio", "ratio_lower", "ratio_upper")


class _Term(NamedTuple):
    """An entry of the reported vector. Only the coefficient of a column is tested, and has a ratio."""

    estimate: float
    se: float
    gradient: Floats
    is_slope: bool = False
    has_ratio: bool = False
    place: int = 0
    divisor: float = 1.0
    """It is the reported entry at `place`, over this."""


Entries = tuple[dict[str, _Term], dict[str, _Term]]
"""The coefficients, and the baseline."""


@in_float64
def entries_of(structure: Structure, theta: Floats, cov: Floats) -> Entries:
    ranges, by_parameter = structure.model.constraints, structure.request.kind == PARAMETERS
    (values,), (jacobian,) = structure.reported(theta[None])
    se = np.where(structure.tangled(theta) | np.isinf(values), np.nan, Spread.of(cov).carried(jacobian))
    for part, _, outer in structure.placed():
        values[outer][part.basis.dropped] = np.nan
    entries = zip(values.tolist(), se.tolist(), jacobian, strict=True)
    terms = [_Term(*entry, place=place) for place, entry in enumerate(entries)]
    coefficients: dict[str, _Term] = {}
    if structure.intercept:
        place, drift = structure.intercept
        estimate, error, gradient, *_ = terms[place]
        coefficients[INTERCEPT] = _Term(
            estimate / drift, error / abs(drift), gradient / drift, place=place, divisor=drift
        )
    for slot, allowed in enumerate([*ranges.values(), *[None] * len(structure.parts)]):
        if allowed and by_parameter:
            coefficients[structure.names[slot]] = terms[slot]
        for part, _, outer in structure.placed():
            for name, term in zip(part.names, terms[outer], strict=True) if part.slot == slot else ():
                coefficients[name] = term._replace(is_slope=True, has_ratio=allowed != real)
    return coefficients, dict(zip(map(link_name, ranges, ranges.values()), terms, strict=False))


@np.errstate(all="ignore")
def lines_of(entries: Entries, fitted: Fitted, asked: Asked) -> list[Line]:
    lines = []
    found, own = of_terms(fitted, asked), fitted.family.own
    ends = np.array([line[3:5] for line in found]).T
    natural = [each != LINEAR for each in fitted.ranges().values()]
    ends[:, :own] = np.where(natural[:own], Links(fitted.family.base).of(ends[:, :own]), ends[:, :own])
    for name, term in (entries[1] | entries[0]).items():
        lower, upper = (ends[:, term.place] / term.divisor)[:: 1 if term.divisor > 0 else -1]
        methods = found[term.place].interval.split("/")[:: 1 if term.divisor > 0 else -1]
        if asked.method == "wald" and math.isnan(term.se):
            lower = upper = math.nan
        lines.append(Line(name, term.estimate, term.se, float(lower), float(upper), "/".join(methods)))
    return lines


def frames_of(entries: Entries, lines: list[Line]) -> list["pd.DataFrame"]:
    one, other = (pd.DataFrame(rows_shown(terms, lines), columns=[*COLUMNS, "interval"]) for terms in entries)
    return [one, other.drop(columns=list(COLUMNS[5:]))]


@np.errstate(all="ignore")
def rows_shown(terms: dict[str, _Term], lines: list[Line]) -> list[tuple[Any, ...]]:
    rows, by_name = [], {line.parameter: line for line in lines}
    for name, term in terms.items():
        _, estimate, se, lower, upper, kind = by_name[name]
        pvalue = math.erfc(abs(np.divide(estimate, se)) / math.sqrt(2)) if term.is_slope else math.nan
        ratios = np.exp([estimate, lower, upper]).tolist() if term.has_ratio else [math.nan] * 3
        rows.append((name, estimate, se, lower, upper, pvalue, *ratios, kind))
    return rows
