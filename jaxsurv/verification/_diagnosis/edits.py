"""The single slips that a hand derivation makes, as the edits that would undo them."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from jaxsurv.models._formula.syntax import Node
from jaxsurv.numerics._precision import Floats
from jaxsurv.verification._diagnosis.layout import FormulaLayout, as_base, as_factor, is_bracketed, unsigned
from jaxsurv.verification._diagnosis.wording import multiple, number_text

FAR_FETCHED = 7
"""The rank from which an edit is less likely than a missing term."""

_FACTORS = (-1, 2, 1 / 2, 3, 1 / 3, 4, 1 / 4, 3 / 2, 2 / 3, -2, -1 / 2)
_NUMBERS = (1, 2, 3, 4, 5, 6, 1 / 2, 1 / 3, 1 / 4, 3 / 2)
_POWERS = {"2": 2.0, "(-1)": -1.0, "(1/2)": 0.5, "3": 3.0}


class Edit(NamedTuple):
    """A new value for one node. Among edits that mend a formula, that of the least `rank` is reported.

    `text` and `loose` are as for the layout's `replacing`; `subject` and `predicate` as for its `finding`.
    """

    rank: int
    kind: str
    subject: str
    predicate: str
    node: Node
    value: Floats | float
    text: str
    loose: bool = False


def rescaling(layout: FormulaLayout, node: Node, value: Floats | float, factor: float) -> Edit:
    """The edit that multiplies a node by a constant."""
    sign, body = unsigned(node)
    inner, rest, size = int(body.text != layout.term_of(node)), as_factor(body), 1.0
    if body.kind == "product" and body.args[0].kind == "number" and not is_bracketed(body):
        rest, size = "1" + rest.removeprefix(body.args[0].text), float(body.args[0].number)
    text = multiple(sign * size * factor, rest.removeprefix("1*").removeprefix("1 * ")) if factor else ""
    if not factor:
        rank, kind, predicate = inner, "extra_term", "should not be there"
    elif abs(factor + 1) < 1e-7:
        rank, kind, predicate = inner, "term_sign", "has the wrong sign"
    else:
        fault = "sign and coefficient" if factor < 0 else "coefficient"
        predicate = f"has the wrong {fault}: multiply it by {number_text(factor)}"
        rank, kind = 3 + inner, "coefficient"
    kind = "exponent" if layout.in_exponent(node) else kind
    subject = f"the exponent {body.text}" if _is_exponent(layout, node) else body.text
    return Edit(rank, kind, subject, predicate, node, factor * value, text)


def _is_exponent(layout: FormulaLayout, node: Node) -> bool:
    return layout.parent_kind(node) == "power" and layout.in_exponent(node)


def edits(
    layout: FormulaLayout, node: Node, values: Mapping[Node, Floats], names: dict[str, Floats], factor: float
) -> Iterator[Edit]:
    """The edits of one node. `names` holds what could stand in a name's place; `factor` is one to try."""
    value, parent, exponent = values[node], layout.parent_kind(node), layout.in_exponent(node)
    subject = f"the exponent {node.text}" if _is_exponent(layout, node) else node.text
    fitted = [factor] if np.isfinite(factor) and abs(factor) > 1e-7 else []

    def becomes(rank: int, kind: str, new: Floats | float, text: str, loose: bool = False) -> Edit:
        kind = "exponent" if exponent and kind != "swapped" else kind
        return Edit(rank, kind, subject, f"should be {text}", node, new, text, loose)

    if parent == "product":
        part = f"the divisor {node.args[0].text}" if node.kind == "inverse" else f"the factor {node.text}"
        rank = 0 if node.is_event_flag else 5
        yield Edit(rank, "extra_factor", part, "should not be there", node, 1.0, "")
    if node.kind == "inverse":
        return
    if parent not in ("product", "negative", "inverse"):
        for constant in (*_FACTORS, *fitted, *[0] * (parent == "sum")):
            yield rescaling(layout, node, value, constant)
        # Inside a logarithm, a missing factor is better told as a missing term.
        yield from _missing_factors(node, value, names, FAR_FETCHED if parent == "log" else 6)
        for shift in (1, -1, 2, -2) if exponent else (1, -1):
            text = f"{node.text} {'+-'[shift < 0]} {abs(shift)}"
            yield becomes(6 if exponent else FAR_FETCHED, "missing_term", value + shift, text, loose=True)
    if node.kind == "number":
        for number in (*_NUMBERS, *(float(node.number) * abs(constant) for constant in fitted)):
            yield becomes(2, "coefficient", number, number_text(number))
    elif node.kind not in ("negative", "power"):
        for text, power in _POWERS.items():
            yield becomes(6, "exponent", value**power, f"{as_base(node)}^{text}")
    is_name = node.kind in ("name", "alias")
    for name, other in names.items():
        yield becomes(5 if is_name else FAR_FETCHED + (parent == "alias"), "swapped", other, name)
        if node.kind in ("number", "name", "sum") and parent not in ("sum", "negative"):
            for sign, new in (("+", value + other), ("-", value - other)):
                yield becomes(FAR_FETCHED, "missing_term", new, f"{node.text} {sign} {name}", loose=True)
    if is_name:
        yield becomes(FAR_FETCHED, "swapped", 1 - value, f"1 - {node.text}", loose=True)
        yield becomes(FAR_FETCHED, "function", np.log(value), f"log({node.text})")
    elif node.kind in ("log", "exp", "sqrt", "power"):
        inner, kind = node.args[0], "exponent" if node.kind == "power" else "function"
        yield becomes(5, kind, values[inner], as_factor(inner))


def _missing_factors(node: Node, value: Floats, names: Mapping[str, Floats], rank: int) -> Iterator[Edit]:
    sign, body = unsigned(node)
    rest = as_factor(body)
    for name, other in names.items():
        times, over = multiple(sign, f"{name}*{rest}"), multiple(sign, f"{rest}/{name}")
        yield Edit(rank, "missing_factor", body.text, f"lacks the factor {name}", node, value * other, times)
        yield Edit(rank, "missing_factor", body.text, f"lacks the divisor {name}", node, value / other, over)
