"""What all plots share: axes, colours and labels. No global setting of matplotlib is changed."""

from typing import TYPE_CHECKING, Any, TypeAlias

from jaxsurv._display import printable
from jaxsurv._errors import DataError
from jaxsurv.report._text import latex

if TYPE_CHECKING:
    import matplotlib.axes

Axes: TypeAlias = "matplotlib.axes.Axes"
"""For annotations. matplotlib loads only once something is drawn."""

# Okabe and Ito's colour-blind-safe set, without its yellow, which is too pale for a line on white.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
DATA = "#222222"
GUIDE: dict[str, Any] = {"color": "#777777", "linewidth": 0.9, "linestyle": (0, (4, 3)), "zorder": 1}
BAND: dict[str, Any] = {"alpha": 0.16, "linewidth": 0}
SIZE = (5.6, 4.0)

_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_MARKERS = ("o", "s", "^", "D", "v", "P", "X")
_LONGEST_LABEL = 60
_MOST_ENTRIES_INSIDE = 7


def axes(ax: "Axes | None") -> Axes:
    """The user's axes, or those of a new pyplot figure."""
    import matplotlib.axes

    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=SIZE, layout="constrained")[1]
    if not isinstance(ax, matplotlib.axes.Axes):
        raise DataError(f"ax= takes one matplotlib Axes, not a {type(ax).__name__}.")
    return ax


def plain(text: object) -> str:
    """A label that matplotlib shows as it is written."""
    from matplotlib import rcParams

    shown = printable(text)
    if len(shown) > _LONGEST_LABEL:
        shown = shown[: _LONGEST_LABEL - 3] + "..."
    if rcParams["text.usetex"]:
        return latex(shown)
    if rcParams["text.parse_math"]:
        shown = shown.replace("$", r"\$")
    # A legend leaves out a label that starts with an underscore.
    return " " + shown if shown.startswith("_") else shown


def next_style(ax: Axes, *, line: bool = True, marker: bool = False) -> dict[str, Any]:
    """The look of the next series on these axes. Dashes and markers tell series apart in grey print too."""
    turn = sum(
        drawn.get_color() in PALETTE and not str(drawn.get_label()).startswith("_") for drawn in ax.lines
    )
    return {
        "color": PALETTE[turn % len(PALETTE)],
        "linestyle": _DASHES[turn % len(_DASHES)] if line else "none",
        "linewidth": 1.6,
        "marker": _MARKERS[turn % len(_MARKERS)] if marker else "none",
        "markersize": 4.5,
    }


def finish(ax: Axes, x: str, y: str, *, title: str | None = None, legend: str = "best") -> Axes:
    ax.set_xlabel(plain(x))
    ax.set_ylabel(plain(y))
    ax.spines[["top", "right"]].set_visible(False)
    if labels := ax.get_legend_handles_labels()[1]:
        place: dict[str, Any] = {"loc": legend, "fontsize": "small"}
        if len(labels) > _MOST_ENTRIES_INSIDE:
            place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.2), "fontsize": "x-small"}
            place["ncols"] = 2 if max(map(len, labels)) <= _LONGEST_LABEL // 2 else 1
        heading = title and plain(title)
        ax.legend(title=heading, title_fontsize="small", edgecolor="0.85", handlelength=2.6, **place)
    return ax
