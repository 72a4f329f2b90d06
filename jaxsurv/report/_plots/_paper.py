"""Probability paper: axes on which a fitted law is a straight line."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxsurv._errors import DataError
from jaxsurv._options import positive_time
from jaxsurv.data._parts import part_of
from jaxsurv.data._reading.cells import label
from jaxsurv.data._sample import Sample
from jaxsurv.numerics._precision import Floats
from jaxsurv.regression._result import Regression
from jaxsurv.report._plots._curves import _band_title, _checked, _has_band
from jaxsurv.report._plots._observed import plotting_positions
from jaxsurv.report._plots._series import _known_times, mark_the_end, series_of, thinned
from jaxsurv.report._plots._style import BAND, Axes, axes, finish, next_style, plain

MOST_LINES = 8
_LOG_ODDS = np.linspace(-16.0, 12.0, 561)
_PERCENTS = 50, 10, 90, 1, 99, 0.1, 99.9, 0.01, 1e-3, 1e-4, 30, 70, 5, 20, 2, 0.5, 40, 60, 80, 95, 3, 0.2
"""The ticks, in the order in which they claim their room."""


class _Line(NamedTuple):
    """`points` are times, with the shares that have failed by them."""

    label: str
    points: tuple[Floats, Floats]
    survival: Callable[[Floats, float], Any]
    quantile: Callable[[Floats], Any]
    has_band: bool


def probability(
    fits: object,
    *,
    rows: object = None,
    level: float | None = 0.95,
    until: float | None = None,
    ax: "Axes | None" = None,
) -> Axes:
    """The share failed against log time, on a scale that makes the first fitted law straight.

    For a Weibull or a lognormal law that is the usual paper. The points are as in `pp`.

    Args:
        fits: A `Fit`, or a list or dict of them, or a `Regression`. Each group gets a line, and so does each
            distinct row of covariates, such as each stress.
        rows: For a regression, more rows that get a line, such as the stress in use. Where covariates change
            in time or take many values, only these are drawn, with the units' equivalent ages at the first.
        level, until, ax: As in `survival`.

    >>> import jaxsurv as js
    >>> ax = js.plot.probability(js.fit("weibull", "head_neck"))
    """
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, NullLocator

    level, end = _checked(level), 0.0 if until is None else positive_time(until, "until")
    samples, lines = _of_regression(fits, rows) if isinstance(fits, Regression) else _of_fits(fits, rows)
    times, shares = (np.concatenate(each) for each in zip(*(line.points for line in lines), strict=True))
    odds = np.log(shares.min() / (1 - shares.min())) - 1, np.log(shares.max() / (1 - shares.max())) + 0.7
    low, high = 1 / (1 + np.exp(-np.array(odds)))
    reach = np.concatenate([line.quantile(np.array([low, shares.max()])) for line in lines])
    last = max(_known_times(sample).max() for sample in samples)
    reach = reach[np.isfinite(reach) & (reach > 0)]
    grid = np.geomspace(
        max(reach.min(initial=times.min()), times.min() / 100) / 1.1,
        max(*reach, times.max(), last, end) * 1.1,
        120,
    )
    ax, scale = axes(ax), _scale_of(lines[0].quantile)
    for line in lines:
        style, kept = next_style(ax, marker=True), thinned(len(line.points[0]), 600)
        curve = 1 - line.survival(grid, level or 0.95)[["estimate", "lower", "upper"]].to_numpy()
        ax.plot(grid, curve[:, 0], label=plain(line.label), **style)[0].set_marker("none")
        ax.plot(*(each[kept] for each in line.points), mfc="none", **style)[0].set_linestyle("none")
        if level and line.has_band:
            ax.fill_between(grid, curve[:, 1], curve[:, 2], color=style["color"], **BAND)
        high = max(high, min(curve[-1, 0], 0.999)) if end else high
    mark_the_end(ax, last, end)
    ax.set(xscale="log", xlim=grid[[0, -1]])
    if 5 < grid[-1] / grid[0] < 300:
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set(
            major_formatter=FuncFormatter(lambda time, _: f"{time:g}"), minor_formatter=NullFormatter()
        )
    ax.set_yscale("function", functions=scale)
    ax.set_ylim(low, high)
    ax.set_yticks(_ticks(scale[0], low, high))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:.6g}"))
    ax.yaxis.set_minor_locator(NullLocator())
    ax.grid(True, which="both", color="0.92", linewidth=0.6)
    ax.set_axisbelow(True)
    unit, title = (
        f" ({samples[0].unit})" * bool(samples[0].unit),
        _band_title(level if any(line.has_band for line in lines) else None),
    )
    return finish(ax, f"Time{unit}", "Percent failed", title=title, legend="upper left")


def _of_fits(fits: object, rows: object) -> tuple[list[Sample], list[_Line]]:
    series, lines = series_of(fits, need_fits=True), []
    if rows is not None:
        raise DataError("rows= is for a regression. Leave it out.")
    if any(each.is_conditional for each in series):
        raise DataError(
            "With late entry or truncation the data do not show the share that has failed. Use js.plot.pp."
        )
    for each in series:
        assert each.fit is not None
        lines.append(
            _Line(
                each.label, plotting_positions(each.sample), each.fit.survival, each.quantile, _has_band(each)
            )
        )
    return [each.sample for each in series], lines


def _of_regression(reg: Regression, rows: object) -> tuple[list[Sample], list[_Line]]:
    sample, settings = reg.sample, list(_settings(reg))
    by_age = reg._structure.stretches > 1 or len(settings) > MOST_LINES
    if sample.entry is not None or sample.truncation is not None:
        raise DataError(
            "With late entry or truncation the data do not show the share that has failed. Use "
            "js.plot.residuals."
        )
    if by_age and rows is None:
        raise DataError(
            "The covariates change in time, or take too many values for a line each. Give the constant ones "
            "to "
            "draw as rows=, such as rows={'volts': 2}."
        )
    settings = [] if by_age else settings
    settings += (
        [] if rows is None else [(row, None) for row in reg._structure.variables_of(rows).to_dict("records")]
    )
    if len(settings) > MOST_LINES:
        raise DataError(f"A plot tells only {MOST_LINES} lines apart. Give fewer rows.")

    def line(row: dict[str, Any], own: Sample | None) -> _Line:
        def quantile(shares: Floats) -> Any:
            return reg.quantile(row, shares)["estimate"].to_numpy()

        if by_age and row is settings[0][0]:
            own = Sample(
                quantile(-np.expm1(-reg.residuals()["cox_snell"].to_numpy().clip(1e-300, 30))),
                sample.event,
                weights=sample.weights,
            )
            samples[0] = own
        points = plotting_positions(own) if own and own.events else (np.empty(0), np.empty(0))
        name = ", ".join(f"{key} = {label(value)}" for key, value in row.items()) or reg.model.name
        return _Line(
            name, points, lambda times, level: reg.survival(row, times, level), quantile, not reg.on_bound
        )

    samples = [sample]
    return samples, [line(*setting) for setting in settings]


def _settings(reg: Regression) -> Iterator[tuple[dict[str, Any], Sample | None]]:
    variables = reg._observed.variables
    distinct = variables.drop_duplicates().sort_values(list(variables)).iloc[: MOST_LINES + 1]
    for row in distinct.to_dict("records") or [{}]:
        same = np.all(
            [np.ones(len(variables), bool), *(variables[key] == value for key, value in row.items())], axis=0
        )
        yield row, part_of(reg.sample, same)


def _scale_of(quantile: Callable[[Floats], Any]) -> tuple[Callable[[Any], Any], Callable[[Any], Any]]:
    """From a share to its log quantile, and back. Past the law's reach it goes on in the log odds."""
    with np.errstate(all="ignore"):
        heights = np.log(quantile(1 / (1 + np.exp(-_LOG_ODDS))))
        rising = np.isfinite(heights) & (np.diff(heights, prepend=-np.inf) > 0)
    odds, heights = _LOG_ODDS[rising], heights[rising]
    slope = np.median(np.diff(heights) / np.diff(odds))
    odds, heights = (
        np.r_[odds[0] - 1e3, odds, odds[-1] + 1e3],
        np.r_[heights[0] - 1e3 * slope, heights, heights[-1] + 1e3 * slope],
    )

    @np.errstate(all="ignore")
    def forward(share: Any) -> Any:
        share = np.clip(share, 1e-300, 1 - 1e-16)
        return np.interp(np.log(share / (1 - share)), odds, heights)

    return forward, lambda height: (1 + np.tanh(np.interp(height, heights, odds) / 2)) / 2


def _ticks(forward: Callable[[Any], Any], low: float, high: float) -> list[float]:
    room, chosen = (forward(high) - forward(low)) / 16, list[float]()
    for share in np.array(_PERCENTS) / 100:
        if low <= share <= high and all(abs(forward(share) - forward(other)) > room for other in chosen):
            chosen.append(share)
    return sorted(chosen)
