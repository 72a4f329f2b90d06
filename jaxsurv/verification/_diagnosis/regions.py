"""A simple rule that tells some points from the others, such as r/shape >= 1."""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np

from jaxsurv.numerics._precision import Flags, Floats

_BOUNDS = (0.0, 1.0, 2.0, 0.5, -1.0, 3.0, 4.0)
_MOST_NAMES = 7


def region(columns: Mapping[str, Floats], inside: Flags, outside: Flags) -> str:
    """Words for the points `inside`. They hold at all of these, and if they are a rule, at none `outside`."""
    rules = list(_rules(dict(itertools.islice(columns.items(), _MOST_NAMES)), inside))
    simple = [rule for rule in rules if rule[0].split()[0] in columns]
    for chosen in itertools.chain(zip(rules), itertools.product(simple, rules)):
        if not np.all([holds[outside] for _, holds in chosen], axis=0).any() and inside.sum() >= 3 * len(
            chosen
        ):
            return f"where {' and '.join(text for text, _ in chosen)}"
    spans = (f"{name} from {x[inside].min():.3g} to {x[inside].max():.3g}" for name, x in columns.items())
    return f"at {inside.sum()} of {(inside | outside).sum()} points, which have {', '.join(spans)}"


def _rules(columns: Mapping[str, Floats], inside: Flags) -> Iterator[tuple[str, Flags]]:
    """The bounds on products and ratios that hold at all the points inside, the simplest first."""
    groups = (group for size in (1, 2, 3) for group in itertools.combinations(columns, size))
    for first, *others in groups:
        for signs in itertools.product("/*", repeat=len(others)):
            text, value = first, columns[first]
            for sign, name in zip(signs, others, strict=True):
                text, value = text + sign + name, value * columns[name] ** (1 if sign == "*" else -1)
            for bound, (sign, side) in itertools.product(_BOUNDS, ((">", 1), ("<", -1))):
                gap = np.round(side * (value - bound), 12)
                if (gap[inside] > 0).all():
                    yield f"{text} {sign} {bound:g}", gap > 0
                elif (gap[inside] >= 0).all():
                    yield f"{text} {sign}= {bound:g}", gap >= 0
