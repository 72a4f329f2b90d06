"""Numbers as a diagnosis writes them."""

import math
from fractions import Fraction


def simple_fraction(value: float) -> Fraction | None:
    """The fraction of small terms that `value` equals, if there is one."""
    if not abs(value) < 1e4:
        return None
    fraction = Fraction(value).limit_denominator(24)
    return fraction if abs(value - fraction) < 1e-7 * max(1.0, abs(value)) else None


def number_text(value: float) -> str:
    """`value` as formula text, in the form that an author would have written if there is one."""
    if value < 0:
        return "-" + number_text(-value)
    if (fraction := simple_fraction(value)) is not None and (fraction or not value):
        return str(fraction)
    if 0.1 < value < 5 and (whole := simple_fraction(math.exp(value))) is not None:
        return f"log({whole})"
    named = {"log(2*pi)/2": math.log(2 * math.pi) / 2, "log(2*pi)": math.log(2 * math.pi), "pi": math.pi}
    return next((text for text, known in named.items() if abs(value - known) < 1e-7), f"{value:.11g}")


def multiple(factor: float, text: str) -> str:
    """`factor` times `text`, a product."""
    size, fraction = abs(factor), simple_fraction(abs(factor))
    if text == "1":
        text = number_text(size)
    elif fraction:
        text = f"{fraction.numerator}*" * (fraction.numerator != 1) + text
        text += f"/{fraction.denominator}" * (fraction.denominator != 1)
    else:
        text = f"{number_text(size)}*{text}"
    return "-" * int(factor < 0) + text.replace("*1/", "/")
