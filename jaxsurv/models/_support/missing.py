"""Notice that a law stops somewhere though it declares no support, and name the ends if they are simple."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxsurv.models._evaluator import Evaluator
from jaxsurv.models._formula.parser import parse
from jaxsurv.models._formula.support import TextSupport
from jaxsurv.models._formula.syntax import Source, evaluate
from jaxsurv.models._formula.vocabulary import in_floats
from jaxsurv.models._law import Law
from jaxsurv.numerics._precision import Flags, Floats

_ABRUPT = -14.0
"""A law that stops while its log tail is above this has not merely run out of digits."""
_NEAR = 0.03
"""A tail may round to 0 this far short of the true end, in log time."""
_FORMS = (
    *("{0}", "1/{0}", "1/max({0}, 0)", "1/max(-{0}, 0)"),
    *("{0}*{1}", "{0}/{1}", "{0} + {1}", "{0} - {1}", "1/({0}*{1})", "{0}/max({1}, 0)", "{0}/max(-{1}, 0)"),
    *("{0} + {1}/max({2}, 0)", "{0} + {1}/max(-{2}, 0)", "{0} - {1}/max({2}, 0)", "{0} - {1}/max(-{2}, 0)"),
)
_OPEN = ("0", "inf")
_MOST_FORMS = 3000


class SupportHint(NamedTuple):
    """What the stops of a law suggest."""

    support: TextSupport | None = None
    text: str = ""
    """That support, in the law's own names."""
    undefined: str = ""
    """A place where the law stops and is NaN beyond, in words."""


class _SeenEnd(NamedTuple):
    """One end of the law at one set of parameter values."""

    evaluator: Evaluator
    log_time: float
    abrupt: bool
    undefined_beyond: bool


def missing_support(law: Law, vectors: Floats, rows: Sequence[Mapping[str, Floats]]) -> SupportHint:
    """`rows` hold the law along increasing times, one for each of the `vectors` of parameters."""
    if law.support and not any(np.isnan(row["log_sf"])[np.isfinite(row["log_t"])].any() for row in rows):
        return SupportHint()
    usable = [index for index, row in enumerate(rows) if _alive(row).any()]
    vectors, rows = vectors[usable], [rows[index] for index in usable]
    forms, undefined, explained = list(_OPEN), "", True
    for side, outwards in enumerate((-1, 1)):
        places = [_last_alive(row, outwards) for row in rows]
        tail = "log_cdf" if outwards < 0 else "log_sf"
        if not any(at is not None and row[tail][at] > _ABRUPT for row, at in zip(rows, places, strict=True)):
            continue
        stops = [
            None if at is None else _stop(Evaluator(law, theta), *row["log_t"][[at, at + outwards]])
            for theta, row, at in zip(vectors, rows, places, strict=True)
        ]
        if not any(stop and stop.abrupt for stop in stops):
            continue
        candidates = _forms(len(law.names), stops)
        found = next((form for form in candidates if _explains(form, vectors, stops, outwards)), None)
        forms[side], explained = found or forms[side], explained and found is not None
        for stop in stops:
            if stop and stop.abrupt and stop.undefined_beyond:
                values = zip(law.names, stop.evaluator.theta, strict=True)
                undefined = "".join(f"{name}={value:.3g}, " for name, value in values)
                undefined += f"it is NaN {('below', 'above')[side]} t={np.exp(stop.log_time):.4g}"
    if tuple(forms) == _OPEN or not explained:
        return SupportHint(undefined=undefined)
    # The law's own names may be reserved in formula text.
    aliases = _aliases(len(law.names))
    lower, upper = (form.format(*aliases) for form in forms)
    support = TextSupport((lower, upper), (), tuple(zip(aliases, law.constraints.values(), strict=True)))
    return SupportHint(support, f"({', '.join(form.format(*law.names) for form in forms)})", undefined)


def _aliases(count: int) -> list[str]:
    return [f"p{index}" for index in range(count)]


def _alive(row: Mapping[str, Floats]) -> Flags:
    return np.isfinite(row["log_cdf"] + row["log_sf"] + row["log_hazard"]) & (row["log_sf"] <= 0)


def _last_alive(row: Mapping[str, Floats], outwards: int) -> int | None:
    """Going out from the body of the law, the last time at which it has a density, if there is one."""
    alive = _alive(row)
    body = int(np.argmax(np.where(alive, np.minimum(row["log_cdf"], row["log_sf"]), -np.inf)))
    dead = np.flatnonzero(~alive[body::outwards])
    at = body + outwards * (int(dead[0]) - 1) if dead.size else None
    return at if at is not None and abs(row["log_t"][at]) < 16 else None


def _stop(evaluator: Evaluator, inside: float, outside: float) -> _SeenEnd:
    beyond, left = outside, outside < inside
    for _ in range(4):
        grid = np.linspace(inside, outside, 256)
        lost = max(int(np.argmin(_alive(evaluator.raw(grid)._asdict()))), 1)
        inside, outside = grid[lost - 1], grid[lost]
    values = evaluator.raw(np.array([inside, beyond]))
    tail = (values.log_cdf if left else values.log_sf)[0]
    # At a true end the tail falls at an unbounded rate; where digits run out it keeps its pace.
    abrupt = values.log_pdf[0] + inside - tail > np.log(20 * max(1.0, -tail))
    return _SeenEnd(evaluator, float(inside), bool(abrupt), bool(np.isnan(values.log_cdf + values.log_sf)[1]))


def _forms(count: int, stops: Sequence[_SeenEnd | None]) -> Iterator[str]:
    """Candidates for an end, simplest first, with {k} for the parameter at place k."""
    yield f"{np.exp(np.median([stop.log_time for stop in stops if stop])):.3g}"
    places = [f"{{{index}}}" for index in range(count)]
    filled = (f.format(*some) for f in _FORMS for some in itertools.permutations(places, f.count("{")))
    yield from itertools.islice(filled, _MOST_FORMS)


def _explains(form: str, vectors: Floats, stops: Sequence[_SeenEnd | None], outwards: int) -> bool:
    aliases = _aliases(vectors.shape[1])
    tree = parse(Source("an end", form.format(*aliases)), {}, aliases)
    value = evaluate(tree, dict(zip(aliases, vectors.T, strict=True)), in_floats)
    log_ends = np.log(np.maximum(value, 0.0)) * np.ones(len(vectors))
    for log_end, stop in zip(log_ends, stops, strict=True):
        if log_end == outwards * np.inf:
            if stop and stop.abrupt and stop.undefined_beyond:
                return False
        elif stop is None or not -1e-8 < outwards * (log_end - stop.log_time) < _NEAR:
            return False
    return bool(np.isfinite(log_ends).any()) and not any(
        np.isnan(stop.evaluator.raw(np.array(log_end - outwards * 1e-7)).log_sf)
        for log_end, stop in zip(log_ends, stops, strict=True)
        if stop and np.isfinite(log_end)
    )
