"""Fitted curves over the estimates that assume no law."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxsurv._errors import DataError
from jaxsurv._options import fraction, is_list
from jaxsurv.data._incidence import aalen_johansen
from jaxsurv.data._nonparametric import kaplan_meier
from jaxsurv.data._turnbull import turnbull
from jaxsurv.estimation import quantities
from jaxsurv.numerics._precision import Floats
from jaxsurv.report._plots._observed import corners, estimate_name, failure_rates, histogram, needs_turnbull
from jaxsurv.report._plots._series import Series, SeriesList, series_of, thinned
from jaxsurv.report._plots._style import BAND, DATA, Axes, axes, finish, next_style, plain

_MOST_BINS = 1000
_MOST_TICKS = 200


def survival(
    fits: object, *, level: float | None = 0.95, until: float | None = None, ax: "Axes | None" = None
) -> Axes:
    """The Kaplan-Meier estimate, with a tick at each censored time, under each fitted survival curve.

    Interval-censored or right-truncated data get Turnbull's estimate, drawn straight across each span.

    Args:
        fits: A `Fit` or a sample, or a list of them, or a dict of them by label.
        level: The coverage of the pointwise bands, or None for no bands. Several fits of one sample share
            the Kaplan-Meier band and get none of their own.
        until: Extrapolate the fitted curves to this time. A line marks where the data end.
        ax: The axes to draw on, by default those of a new figure.

    >>> import jaxsurv as js
    >>> ax = js.plot.survival(js.fit("weibull", "head_neck"), level=0.9)
    """
    series, level = series_of(fits, need_fits=False, until=until), _checked(level)
    ax, shared = axes(ax), series.shared_sample()
    alone = shared is None or sum(each.fit is not None for each in series) == 1
    banded = [alone and _has_band(each) and not each.is_conditional for each in series]
    if shared is not None:
        _draw_estimate(ax, series[0], level, {"color": DATA, "label": estimate_name(shared)}, not any(banded))
    for each, has_band in zip(series, banded, strict=True):
        style: dict[str, Any] = next_style(ax) | {"label": plain(each.label)}
        if shared is None:
            steps = style if each.fit is None else {"color": style["color"]}
            _draw_estimate(ax, each, None if has_band else level, steps, filled=True)
        if each.fit is not None:
            grid = each.grid()
            ax.plot(grid, each.survival(grid), **style)
            if has_band and level:
                band = each.fit.survival(grid, level)
                ax.fill_between(grid, band["lower"], band["upper"], color=style["color"], **BAND)
    ax.set_ylim(0, 1.02)
    series.set_time_axis(ax)
    drawn = any(banded) or not all(needs_turnbull(each.sample) for each in series)
    title = _band_title(level if drawn else None)
    return finish(ax, series.with_unit("Time"), series.with_conditions("Survival"), title=title)


def hazard(
    fits: object, *, level: float | None = 0.95, until: float | None = None, ax: "Axes | None" = None
) -> Axes:
    """Each fitted hazard, over the failures per time at risk in bins that hold equally many failures.

    Right-truncated data do not show how many were at risk, so their fit is drawn alone.

    Args:
        fits: A `Fit`, or a list of them, or a dict of them by label.
        level, until, ax: As in `survival`.

    >>> import jaxsurv as js
    >>> ax = js.plot.hazard(js.fit("weibull", "head_neck"))
    """
    series, level = series_of(fits, need_fits=True, until=until), _checked(level)
    ax, shared = axes(ax), series.shared_sample()
    heights, banded = [], False
    for each in series:
        assert each.fit is not None
        style, grid = next_style(ax), each.grid()
        if each.sample.truncation is None and (shared is None or each is series[0]):
            rates, edges = failure_rates(each.sample, each.origin)
            name = "Failures per time at risk"
            look = {"color": DATA, "label": name} if shared else {"color": style["color"]}
            ax.stairs(rates, edges, baseline=None, linewidth=1, **look)
            heights.append(rates.max(initial=0))
        curve = np.asarray(each.fit.distribution.hazard(grid))
        ax.plot(grid, curve, label=plain(each.label), **style)
        heights.append(_height(grid, curve))
        if level and _has_band(each) and (shared is None or len(series) == 1):
            band, banded = each.fit.hazard(grid, level), True
            ax.fill_between(grid, band["lower"], band["upper"], color=style["color"], **BAND)
    _set_rate_axes(ax, series, 1.4 * max(heights))
    label = series.with_unit("Hazard", "{} (1/{})")
    return finish(ax, series.with_unit("Time"), label, title=_band_title(level if banded else None))


def density(fits: object, *, bins: int | ArrayLike | None = None, ax: "Axes | None" = None) -> Axes:
    """Each fitted density over a histogram. Under censoring, a bar holds the estimated mass of its bin.

    Args:
        fits: A `Fit`, or a list of them, or a dict of them by label.
        bins: Their number or their edges. By default the number follows the count of failures.
        ax: As in `survival`.

    >>> import jaxsurv as js
    >>> ax = js.plot.density(js.fit("weibull", "head_neck"), bins=6)
    """
    series = series_of(fits, need_fits=True)
    shared, wide = series.shared_sample(), series.long_tailed()
    all_edges = [_edges(each, bins, wide) for each in series]
    ax, heights = axes(ax), []
    for each, edges in zip(series, all_edges, strict=True):
        assert each.fit is not None
        style, grid = next_style(ax), each.grid()
        if shared is None or each is series[0]:
            bars, edges = histogram(each.sample, edges, each.origin, movable=not is_list(bins))
            plain_counts = each.sample.event.all() and not needs_turnbull(each.sample)
            name = "Data" if plain_counts else f"Data ({estimate_name(each.sample)} mass)"
            look = {"color": DATA, "label": name} if shared else {"color": style["color"]}
            ax.bar(edges[:-1], bars, np.diff(edges), align="edge", alpha=0.2, edgecolor="white", **look)
            heights.append(bars.max())
        curve = np.asarray(each.fit.distribution.pdf(grid)) / each.chance_seen
        ax.plot(grid, curve, label=plain(each.label), **style)
        heights.append(_height(grid, curve))
    _set_rate_axes(ax, series, 1.15 * max(heights))
    return finish(ax, series.with_unit("Time"), series.with_conditions("Density"))


def incidence(
    fits: object, *, level: float | None = 0.95, until: float | None = None, ax: "Axes | None" = None
) -> Axes:
    """Each cause's cumulative incidence: the Aalen-Johansen estimate, under the curve of a fit.

    Args:
        fits: One `Fit` of competing causes, or one sample with causes.
        level, until, ax: As in `survival`.

    >>> import jaxsurv as js
    >>> ax = js.plot.incidence(js.Sample([1, 2, 3, 4, 5], cause=[1, 0, 2, 1, 2]))
    """
    series, level = series_of(fits, need_fits=False, until=until), _checked(level)
    if len(series) > 1 or (each := series[0]).origin:
        raise DataError("This plot takes one fit or sample, in which some units were followed from time 0.")
    curves, grid = aalen_johansen(each.sample, level or 0.95), each.grid()
    fitted = {
        code: each.fit.estimate(quantities.incidence(code, grid), level or 0.95)
        for code in curves.estimate
        if each.fit
    }
    ax, kept = axes(ax), np.append(0.0, curves.time[thinned(len(curves.time))])
    for code, table in curves.to_frame(kept).groupby("cause"):
        style, band = next_style(ax), table
        style["label"] = plain(f"Cause {code}")
        ax.plot(
            kept,
            table["estimate"],
            drawstyle="steps-post",
            **{"color": style["color"], "linewidth": 1} if fitted else style,
        )
        if fitted:
            ax.plot(grid, (band := fitted[code])["estimate"], **style)
        if level and (not fitted or _has_band(each)):
            look = {"color": style["color"], "step": None if fitted else "post", **BAND}
            ax.fill_between(grid if fitted else kept, band["lower"], band["upper"], **look)
    ax.set_ylim(0, min(ax.get_ylim()[1], 1.02))
    series.set_time_axis(ax)
    title = _band_title(level if not fitted or _has_band(each) else None)
    return finish(ax, series.with_unit("Time"), "Cumulative incidence", title=title)


def _checked(level: float | None) -> float | None:
    return None if level is None else fraction(level, "level")


def _has_band(series: Series) -> bool:
    """A band needs every standard error: one that held a parameter on its bound would be too narrow."""
    return series.fit is not None and all(map(math.isfinite, series.fit.se.values()))


def _band_title(level: float | None) -> str | None:
    return f"{100 * level:g}% pointwise bands" if level else None


def _draw_estimate(
    ax: Axes, series: Series, level: float | None, style: dict[str, Any], filled: bool
) -> None:
    if needs_turnbull(series.sample):
        time, estimate = corners(turnbull(series.sample), series.origin)
        kept = thinned(len(time))
        ax.plot(time[kept], estimate[kept], **{"linewidth": 1.1, **style})
        return
    curve = kaplan_meier(series.sample, level or 0.95)
    kept = thinned(len(curve.time))
    time = np.append(series.origin, curve.time[kept])
    estimate, lower, upper = (np.append(1, part[kept]) for part in (curve.estimate, curve.lower, curve.upper))
    colour = style["color"]
    ax.plot(time, estimate, drawstyle="steps-post", **{"linewidth": 1.1, **style})
    censored = curve.time[curve.censored > 0]
    if 0 < len(censored) <= _MOST_TICKS:
        ax.plot(censored, curve(censored), "|", color=colour, markersize=6)
    if level:
        # Each limit runs on to the next time, even where that one has none.
        steps, lower, upper = np.repeat(time, 2)[1:], np.repeat(lower, 2)[:-1], np.repeat(upper, 2)[:-1]
        if filled:
            ax.fill_between(steps, lower, upper, color=colour, **BAND)
        else:
            ax.plot(steps, np.column_stack([lower, upper]), color=colour, linewidth=0.7, linestyle=":")


def _edges(series: Series, bins: ArrayLike | None, wide: bool) -> Floats:
    if bins is None:
        bins = int(np.clip(math.ceil(2 * series.sample.events ** (1 / 3)), 4, 60))
    if isinstance(bins, int | np.integer) and 1 <= bins <= _MOST_BINS:
        grid = series.grid()
        if wide:
            return np.geomspace(grid[0], grid[-1], bins + 1)
        return np.linspace(series.origin, grid[-1], bins + 1)
    edges = np.asarray(bins)
    listed = edges.dtype.kind in "iuf" and edges.ndim == 1 and 2 <= edges.size <= _MOST_BINS + 1
    if not (listed and np.isfinite(edges).all() and (edges[1:] > edges[:-1]).all()):
        raise DataError(f"bins takes a count from 1 to {_MOST_BINS}, or increasing edges, not {bins!r:.60}.")
    return edges.astype(float)


def _height(grid: Floats, curve: Floats) -> float:
    """The top of a curve, leaving out a pole at the origin."""
    away = (grid > grid[0] + 0.02 * (grid[-1] - grid[0])) & np.isfinite(curve)
    return float(curve[away].max(initial=0))


def _set_rate_axes(ax: Axes, series: SeriesList, top: float) -> None:
    series.set_time_axis(ax)
    if series.long_tailed():
        ax.set_yscale("log")
        ax.set_ylim(bottom=max(ax.get_ylim()[0], top * 1e-12))
    elif top > 0:
        # An earlier plot on these axes has set its own top.
        ax.set_ylim(0, top if ax.get_autoscaley_on() else max(top, ax.get_ylim()[1]))
