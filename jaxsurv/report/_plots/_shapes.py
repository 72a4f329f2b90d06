"""The shapes that a law takes."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from jaxsurv._errors import DataError, unknown_name
from jaxsurv.models._catalogue import get
from jaxsurv.models._model import Distribution, Model, law_of, vector_of
from jaxsurv.models._pointwise import as_numbers
from jaxsurv.numerics._precision import Floats
from jaxsurv.report._plots._style import Axes, axes, finish, next_style, plain

_CURVES = {
    "pdf": "Density",
    "hazard": "Hazard",
    "sf": "Survival",
    "cdf": "Probability of failure",
    "cumulative_hazard": "Cumulative hazard",
}
_SPENT = 0.01


def shapes(
    model: Model | str,
    params: Sequence[Mapping[str, float]] | Mapping[str, ArrayLike],
    *,
    curve: str = "pdf",
    times: ArrayLike | None = None,
    ax: "Axes | None" = None,
) -> Axes:
    """One curve of a law for each set of parameter values.

    Args:
        model: A model or a catalogue string.
        params: A list of dicts, or one dict whose lists are read side by side: {"shape": [1, 2], "scale": 1}.
        curve: "pdf", "hazard", "sf", "cdf" or "cumulative_hazard".
        times: Where to evaluate it. By default from 0, or from just before a threshold that is far from 0,
            to where the laws have spent most of their mass.
        ax: The axes to draw on. By default new ones.

    Example:
        jaxsurv.plot.shapes("weibull", {"shape": [0.5, 1, 3], "scale": 1}, curve="hazard")
    """
    if curve not in _CURVES:
        raise unknown_name("curve", curve, _CURVES)
    family = get(model)
    laws = [Distribution(family, vector_of(family, values)) for values in _parameter_sets(params)]
    grid = _grid(laws) if times is None else np.sort(as_numbers(times, "times"), axis=None)
    curves = np.array([_heights(law, curve, grid) for law in laws])
    varying = [name for name in family.parameters if len({law.params[name] for law in laws}) > 1]
    held = [name for name in family.parameters if name not in varying]
    ax = axes(ax)
    for law, heights in zip(laws, curves, strict=True):
        ax.plot(grid, heights, label=plain(_values(law, varying or held) or family.name), **next_style(ax))
    ax.margins(x=0)
    if curve in ("sf", "cdf"):
        ax.set_ylim(0, 1.02)
    elif top := _top(curves, [law.sf(grid) for law in laws]):
        ax.set_ylim(0, top)
    title = f"{family.name}, {_values(laws[0], held)}" if varying and held else family.name
    return finish(ax, "Time", _CURVES[curve], title=title)


def _heights(law: Distribution, curve: str, grid: Floats) -> Floats:
    """The curve, left out where a hazard has nobody to act on."""
    over = np.zeros(len(grid), bool)
    if "hazard" in curve and law_of(law.model).support:
        over = grid >= law.support()[1]
    heights = np.full(len(grid), np.nan)
    heights[~over] = getattr(law, curve)(grid[~over])
    return heights


def _parameter_sets(params: object) -> list[Mapping[str, float]]:
    if isinstance(params, Mapping):
        try:
            columns = np.broadcast_arrays(*(np.ravel(values) for values in params.values()))
        except ValueError:
            raise DataError(
                "The lists of parameter values are read side by side. Give them one length."
            ) from None
        rows = zip(*columns, strict=True)
        params = [dict(zip(params, row, strict=True)) for row in rows] if params else [{}]
    if not isinstance(params, list | tuple) or not params:
        raise DataError('Give the parameter values as a list of dicts, such as [{"shape": 2, "scale": 1}].')
    return list(params)


def _grid(laws: list[Distribution]) -> Floats:
    # Shares are of those that ever fail. A heavy tail must not squeeze the other curves against the axis.
    middle, late = np.transpose([law.ppf(np.array([0.5, 0.99]) * law.cdf(np.inf)) for law in laws])
    lower, upper = np.transpose([law._evaluator.ends for law in laws])
    middle, late = middle - lower, late - lower
    ages = max(min(late.max(), 1.5 * np.median(late), 8 * middle.max()), 1.5 * middle.max())
    end = lower.max() + ages
    if np.isfinite(upper).all() and upper.max() - lower.min() < 3 * (end - lower.min()):
        end = upper.max() + 0.03 * (upper.max() - lower.min())
    if not 0 < end < np.inf:
        raise DataError("These laws lie beyond the times that a double can hold. Give times=.")
    begin = 1.1 * lower.min() - 0.1 * end if lower.min() > end / 3 else 0.0
    return np.linspace(begin, end, 513)[1:]


def _top(curves: Floats, survivals: list[Floats]) -> float:
    """A height that shows every peak, but follows neither a pole at 0 nor a hazard that explodes."""
    curves = np.where(np.isfinite(curves), curves, 0)
    inner, before, after = curves[:, 1:-1], curves[:, :-2], curves[:, 2:]
    # Beside an end of the support the highest value may be a pole, which is no peak.
    sudden = ((before == 0) & (inner > 1.05 * after)) | ((after == 0) & (inner > 1.05 * before))
    peaks = inner[(inner > before) & (inner > after) & ~sudden]
    # A hazard can be enormous where a law has no survivors left, on a grid that another law has stretched.
    alive = [survival >= _SPENT * survival[0] for survival in survivals]
    shown = [heights[kept & (heights > 0)] for heights, kept in zip(curves, alive, strict=True)]
    usual = [np.quantile(heights, 0.9) for heights in shown if heights.size] or [0.0]
    return float(min(1.05 * curves.max(), max(1.1 * peaks.max(initial=0), 2.5 * np.median(usual))))


def _values(law: Distribution, names: list[str]) -> str:
    return ", ".join(f"{name} = {law.params[name]:g}" for name in names)
