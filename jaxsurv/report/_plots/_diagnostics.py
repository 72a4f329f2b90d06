"""Plots that show where a law departs from the data."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from jaxsurv._errors import DataError
from jaxsurv._options import normal_quantile
from jaxsurv.estimation._result import Fit
from jaxsurv.numerics._precision import Floats
from jaxsurv.report._plots._observed import plotting_positions, time_on_test
from jaxsurv.report._plots._series import Series, result_of, series_of, thinned
from jaxsurv.report._plots._style import DATA, GUIDE, PALETTE, Axes, axes, finish, next_style, plain

if TYPE_CHECKING:
    from jaxsurv.assessment import GoodnessOfFit

_MOST_MARKERS = 600
_MOST_LABELLED_CELLS = 10


def pp(fits: object, *, ax: "Axes | None" = None) -> Axes:
    """The fitted CDF at each failure time, against the middle of the Kaplan-Meier step there.

    Interval-censored data give a point at the end of each span of Turnbull's estimate.

    Args:
        fits: A `Fit`, or a list of them, or a dict of them by label.
        ax: The axes to draw on, by default those of a new figure.

    >>> import jaxsurv as js
    >>> ax = js.plot.pp(js.fit("weibull", "head_neck"))
    """
    series = series_of(fits, need_fits=True)
    ax = _scatter(ax, series, lambda each, time, share: (share, 1 - each.survival(time)))
    ax.axline((0, 0), (1, 1), **GUIDE)
    top = min(1.05 * max(ax.dataLim.x1, ax.dataLim.y1), 1.02)
    ax.set(xlim=(0, top), ylim=(0, top))
    return finish(ax, "Empirical probability", "Fitted probability", legend="upper left")


def qq(fits: object, *, ax: "Axes | None" = None) -> Axes:
    """Each failure time, against the fitted quantile at the middle of its Kaplan-Meier step.

    Args:
        fits, ax: As in `pp`.

    >>> import jaxsurv as js
    >>> ax = js.plot.qq(js.fit("weibull", "head_neck"))
    """
    series = series_of(fits, need_fits=True)
    ax = _scatter(ax, series, lambda each, time, share: (each.quantile(share), time))
    if series.long_tailed():
        ax.set(xscale="log", yscale="log")
    ends = [min(ax.dataLim.x0, ax.dataLim.y0), max(ax.dataLim.x1, ax.dataLim.y1)]
    ax.plot(ends, ends, **GUIDE)
    labels = series.with_unit("Fitted quantile"), series.with_unit("Observed time")
    return finish(ax, *labels, legend="upper left")


def ttt(samples: object, *, ax: "Axes | None" = None) -> Axes:
    """The scaled total time on test: above the diagonal for a rising hazard, below it for a falling one.

    Args:
        samples: A sample or a `Fit`, or a list of them, or a dict of them by label.
        ax: As in `pp`.

    >>> import jaxsurv as js
    >>> ax = js.plot.ttt("head_neck")
    """
    if isinstance(samples, Fit):
        samples = samples.sample
    series = series_of(samples, need_fits=False)
    curves = [time_on_test(each.sample, each.origin) for each in series]
    ax = axes(ax)
    for each, (share, scaled_time) in zip(series, curves, strict=True):
        kept = thinned(len(share))
        ax.plot(share[kept], scaled_time[kept], label=plain(each.label), **next_style(ax))
    if "Constant hazard" not in ax.get_legend_handles_labels()[1]:
        ax.plot([0, 1], [0, 1], label="Constant hazard", **GUIDE)
    ax.set(xlim=(0, 1), ylim=(0, 1.02))
    return finish(ax, "Share of the failures", "Scaled total time on test")


def cells(result: "GoodnessOfFit", *, ax: "Axes | None" = None) -> Axes:
    """The observed and expected failures in each cell of a chi-square test.

    Args:
        result: What `goodness_of_fit` returned.
        ax: As in `pp`.

    >>> import jaxsurv as js
    >>> ax = js.plot.cells(js.goodness_of_fit(js.fit("weibull", "head_neck")))
    """
    if "observed" not in getattr(result, "details", ()):
        raise DataError(
            "This plot takes the result of js.goodness_of_fit with a test that has cells: "
            "HazardChiSquare, BagdonaviciusNikulin or NikulinRaoRobson."
        )
    table, ax = result.to_frame(), axes(ax)
    place = np.arange(1, len(table) + 1)
    ax.bar(place - 0.2, table["observed"], 0.4, color=PALETTE[0], label="Observed")
    ax.bar(place + 0.2, table["expected"], 0.4, color=PALETTE[4], label=plain(f"Expected by {result.model}"))
    ax.margins(y=0.3)
    if len(table) > _MOST_LABELLED_CELLS:
        ax.locator_params(axis="x", integer=True)
        label = "Cell"
    else:
        axis, digits = ("Cox-Snell residual", 2) if result.details.get("axis") == "residual" else ("Time", 4)
        ax.set_xticks(np.append(0, place) + 0.5, [f"{edge:.{digits}g}" for edge in [0, *table["upper"]]])
        label = f"{axis} at the edges of the cells"
    return finish(ax, label, "Failures", title=result.test, legend="upper right")


def profile(
    fit: Fit,
    parameter: str,
    *,
    values: ArrayLike | None = None,
    level: float = 0.95,
    ax: "Axes | None" = None,
) -> Axes:
    """The profile log-likelihood of one parameter. The interval at `level` is the part above the line.

    Args:
        fit: A maximum-likelihood `Fit`.
        parameter: The parameter's name.
        values: Where to evaluate the profile, as in `Fit.profile`.
        level: The coverage of the interval.
        ax: As in `pp`.

    >>> import jaxsurv as js
    >>> ax = js.plot.profile(js.fit("weibull", "head_neck"), "shape")
    """
    fit = result_of("fit", Fit, fit)
    cut = fit.loglik - normal_quantile(level) ** 2 / 2
    table, ax = fit.profile(parameter, values).sort_values("value"), axes(ax)
    ax.plot(table["value"], table["loglik"], label=plain(fit.model.name), **next_style(ax))
    estimate = fit.params[parameter]
    ax.plot(estimate, fit.loglik, "o", color=DATA, markersize=4.5, label=f"Estimate, {estimate:.4g}")
    ax.axhline(cut, label=plain(f"Cut for a {100 * level:g}% interval"), **GUIDE)
    if 0 < 50 * table["value"].min() < table["value"].max():
        ax.set_xscale("log")
    ax.ticklabel_format(axis="y", useOffset=False)
    return finish(ax, parameter, "Profile log-likelihood")


def _scatter(ax: "Axes | None", series: list[Series], place: Callable[..., tuple[Floats, Floats]]) -> Axes:
    """A marker at `place(series, time, share)` for each plotting position."""
    positions = [plotting_positions(each.sample) for each in series]
    ax = axes(ax)
    for each, (time, share) in zip(series, positions, strict=True):
        kept, style = thinned(len(time), _MOST_MARKERS), next_style(ax, line=False, marker=True)
        points = place(each, time[kept], share[kept])
        ax.plot(*points, label=plain(each.label), markerfacecolor="none", **style)
    return ax
