"""Plots as the content of SVG or PDF files."""

import io
from collections.abc import Sequence
from typing import Any

from jaxsurv._errors import JaxsurvWarning, own_filters
from jaxsurv.report._plots._style import SIZE
from jaxsurv.report._summary import Picture

# The browser sets the text, so that it has a glyph for any script. The salt makes equal pages equal files.
# Journals refuse the Type 3 fonts that a PDF would otherwise get.
_STYLE: dict[str, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "jaxsurv",
    "pdf.fonttype": 42,
    "font.size": 11,
}
# Two PDFs stand side by side on a page. Smaller ones are shrunk less, and keep their text legible.
_SIZES = {"svg": SIZE, "pdf": (4.5, 3.3)}
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def figures(pictures: Sequence[Picture], format: str) -> tuple[list[tuple[str, bytes]], list[str]]:
    """(caption, image) of each plot, and what went wrong in drawing them. A plot never costs the page."""
    from matplotlib import style
    from matplotlib.figure import Figure

    drawn, troubles = [], []
    with style.context(["default", _STYLE]), own_filters(record=True, action="always") as caught:
        for caption, draw in pictures:
            figure, image = Figure(figsize=_SIZES[format], layout="constrained"), io.BytesIO()
            try:
                draw(ax=figure.subplots())
                figure.savefig(image, format=format, metadata=_UNDATED[format])
            except (ValueError, OverflowError) as error:
                troubles.append(f"A plot is left out. {caption} {error}")
            else:
                drawn.append((caption, image.getvalue()))
    return drawn, troubles + [str(item.message) for item in caught or () if item.category is JaxsurvWarning]
