"""Plots of a regression: its coefficients, its curves by group, and its residuals."""

import numpy as np
from numpy.typing import NDArray

from jaxsurv._errors import DataError, unknown_name
from jaxsurv._lazy import pd
from jaxsurv._options import positive_time
from jaxsurv.data._lifetimes import Spans
from jaxsurv.data._nonparametric import kaplan_meier, nelson_aalen
from jaxsurv.data._reading.cells import label
from jaxsurv.data._sample import Sample, lifetimes_of
from jaxsurv.data._turnbull import turnbull
from jaxsurv.numerics._precision import Floats, in_float64
from jaxsurv.regression._result import Regression
from jaxsurv.regression._structure import KINDS, PARAMETERS
from jaxsurv.report._plots._observed import corners, estimate_name, needs_turnbull
from jaxsurv.report._plots._series import mark_the_end, result_of
from jaxsurv.report._plots._style import BAND, DATA, GUIDE, PALETTE, Axes, axes, finish, next_style, plain

MOST_GROUPS = 6
_MOST_POINTS = 2000
_GRID = 100
_BINS = 8


def coefficients(reg: Regression, *, level: float = 0.95, ax: "Axes | None" = None) -> Axes:
    """Each column's time, hazard or odds ratio with its interval; for formulas by parameter, its coefficient.

    Args:
        reg: The result of `regress`.
        level: The coverage of the intervals.
        ax: The axes to draw on, by default those of a new figure.

    Example:
        jaxsurv.plot.coefficients(reg)
    """
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    table = result_of("regress", Regression, reg).to_frame(level).dropna(subset="pvalue")
    if table.empty:
        raise DataError("This regression has no column with a standard error, so there is nothing to plot.")
    ax, places, middle = axes(ax), -np.arange(len(table)), table["estimate"]
    ax.errorbar(middle, places, xerr=table["upper"] - middle, fmt="o", color=PALETTE[0], markersize=4.5)
    ax.axvline(0.0, **GUIDE)
    size = "small" if len(table) <= 20 else 200 / len(table)
    ax.set_yticks(places, map(plain, table["term"]), fontsize=size)
    ax.set_ylim(-len(table) + 0.4, 0.6)
    low, high = ax.get_xlim()
    as_ratio = reg.kind != PARAMETERS and max(-low, high) < 50
    if as_ratio:
        # The axis holds logarithms, so that halving and doubling look alike.
        ticks = np.asarray(MaxNLocator(6).tick_values(*np.exp([low, high])))
        if high - low > 2.3:
            ticks = np.outer(10.0 ** np.arange(-22, 23), [1, 2, 5] if high - low < 6 else [1]).ravel()
        logs = np.log(ticks[ticks > 0])
        logs = logs[(logs >= low) & (logs <= high)]
        ax.set_xticks(logs[:: 1 + len(logs) // 9])
        ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{np.exp(x):.6g}"))
    name = KINDS[reg.kind][1] if as_ratio else "coefficient"
    return finish(ax, f"{name.capitalize()}, with {100 * level:g}% interval", "")


@in_float64
def groups(reg: Regression, by: str, *, until: float | None = None, ax: "Axes | None" = None) -> Axes:
    """The mean fitted survival of each group's rows, over the group's Kaplan-Meier or Turnbull estimate.

    With late entry or start-stop rows, the mean is taken at each time over the rows then at risk.

    Args:
        reg: The result of `regress`.
        by: A variable of the formula. One with more than six numbers is cut into thirds.
        until: Extrapolate the fitted curves to this time. A line marks where the data end.
        ax: As in `coefficients`.

    Example:
        jaxsurv.plot.groups(reg, "hormone")
    """
    sample, column = result_of("regress", Regression, reg).sample, _variable(reg, by)
    if sample.truncation is not None or (sample.upper is not None and sample.entry is not None):
        raise DataError(
            "Curves by group are not drawn under right truncation, or for intervals with late entry."
        )
    names, end = _group_names(column), 0.0 if until is None else positive_time(until, "until")
    if end and sample.entry is not None:
        raise DataError(
            "With late entry these curves follow the rows at risk, and so end with the data. Leave out "
            "until=."
        )
    ax = axes(ax)
    for name in names.cat.categories:
        rows = np.flatnonzero(names == name)
        group, style = _part(lifetimes_of(sample).take(rows)), next_style(ax)
        origin = 0.0 if group.entry is None else group.entry.min()
        if needs_turnbull(group):
            time, estimate = corners(turnbull(group), origin)
        else:
            curve = kaplan_meier(group)
            time, estimate = np.append(origin, curve.time), np.append(1.0, curve.estimate)
        kept, steps = _few(len(time)), "default" if needs_turnbull(group) else "steps-post"
        ax.plot(time[kept], estimate[kept], drawstyle=steps, color=style["color"], linewidth=0.9)
        grid = np.linspace(origin, max(time.max(), group.time.max(), end), _GRID)
        ax.plot(grid, _mean_survival(reg, rows[_few(len(rows))], grid), **style, label=plain(name))
    mark_the_end(ax, sample.time.max(), end)
    ax.set_ylim(0, 1.02)
    unit = f" ({sample.unit})" if sample.unit else ""
    return finish(ax, f"Time{unit}", f"Survival: fitted, and {estimate_name(sample)}", title=by)


def residuals(reg: Regression, against: str | None = None, *, ax: "Axes | None" = None) -> Axes:
    """The cumulative hazard of the Cox-Snell residuals, which follows the diagonal under a right model.

    Args:
        reg: The result of `regress`.
        against: A variable of the formula. The plot then shows martingale residuals against it, and their
            means in groups, which stay near 0 if the variable has the right form.
        ax: As in `coefficients`.

    Example:
        jaxsurv.plot.residuals(reg), jaxsurv.plot.residuals(reg, "age")
    """
    table, sample = result_of("regress", Regression, reg).residuals(), reg.sample
    if against is not None:
        column = _variable(reg, against)
        return _martingales(axes(ax), table, column)
    # On the scale of the fitted cumulative hazard, a row enters and leaves as a standard exponential does.
    hazards_at = in_float64(reg._cumulative_hazards)
    entry = np.zeros(len(table)) if sample.entry is None else hazards_at(sample.entry)
    leave = np.maximum(entry + table["cox_snell"].to_numpy(), np.nextafter(entry, np.inf))
    curve = nelson_aalen(Sample(leave, sample.event, weights=sample.weights, entry=entry))
    ax, kept = axes(ax), _few(len(curve.time))
    time = curve.time[kept] - entry.min()
    ax.plot(time, curve.estimate[kept], drawstyle="steps-post", color=PALETTE[0], label="Nelson-Aalen")
    ax.fill_between(time, curve.lower[kept], curve.upper[kept], step="post", color=PALETTE[0], **BAND)
    ax.axline((0, 0), slope=1, label="A right model", **GUIDE)
    return finish(ax, "Cox-Snell residual", "Cumulative hazard of the residuals", legend="upper left")


def _martingales(ax: Axes, table: "pd.DataFrame", column: "pd.Series") -> Axes:
    is_factor, values, weights = column.dtype == "category", table["martingale"].to_numpy(), table["weight"]
    x = (column.cat.codes if is_factor else column).to_numpy(float)
    kept = _few(len(x))
    ax.plot(x[kept], values[kept], "o", color=PALETTE[5], markersize=3, alpha=0.5)
    is_discrete = is_factor or len(np.unique(x)) <= _BINS
    bins = pd.factorize(x if is_discrete else pd.qcut(x, _BINS, duplicates="drop"))[0]
    total, centre, mean, square = (np.bincount(bins, weights * each) for each in (1.0, x, values, values**2))
    reach, name = 1.96 * np.sqrt(square) / total, "Means, with 95% intervals"
    ax.errorbar(centre / total, mean / total, reach, fmt="s", color=DATA, markersize=4, label=name)
    ax.axhline(0.0, **GUIDE)
    if is_factor:
        ax.set_xticks(range(len(column.cat.categories)), map(plain, column.cat.categories))
    return finish(ax, str(column.name), "Martingale residual")


def _variable(reg: Regression, name: object) -> "pd.Series":
    variables = reg._observed.variables
    if reg._structure.stretches > 1:
        raise DataError(
            "These units have no one value of a variable, since exposure accumulates. Use "
            "js.plot.probability."
        )
    if not isinstance(name, str) or name not in variables:
        raise unknown_name("variable of the formula", name, variables)
    return variables[name]


def _group_names(column: "pd.Series") -> "pd.Series":
    if column.nunique() <= MOST_GROUPS:
        return column.astype("category").cat.rename_categories(label)
    if column.dtype == "category":
        raise DataError(f"{column.name} has {column.nunique()} levels, and a plot tells {MOST_GROUPS} apart.")
    thirds = pd.Series(np.searchsorted(np.quantile(column, [1 / 3, 2 / 3]), column), dtype="category")
    ranges = {third: column.to_numpy()[thirds == third] for third in thirds.cat.categories}
    names = {third: f"{values.min():.10g} to {values.max():.10g}" for third, values in ranges.items()}
    return thirds.cat.rename_categories(names)


def _part(rows: Spans) -> Sample:
    return Sample.intervals(rows.lower, rows.upper, rows.weights, entry=rows.entry)


def _few(count: int) -> NDArray[np.intp]:
    """Evenly spread places, at most `_MOST_POINTS` of them."""
    return np.linspace(0, count - 1, min(count, _MOST_POINTS)).round().astype(int)


def _mean_survival(reg: Regression, rows: NDArray[np.intp], grid: Floats) -> Floats:
    sample, hazards = reg.sample, reg._cumulative_hazards(grid[:, None], rows)
    weights = sample.weights[rows]
    if sample.entry is None:
        return np.asarray(np.exp(-hazards) @ weights / weights.sum())
    overlap = np.minimum(sample.time[rows], grid[1:, None]) - np.maximum(sample.entry[rows], grid[:-1, None])
    exposure = weights * overlap.clip(min=0)
    steps = np.sum(exposure * np.diff(hazards, axis=0), axis=1, where=exposure > 0)
    return np.asarray(np.exp(-np.append(0.0, np.cumsum(steps / np.maximum(exposure.sum(axis=1), 1e-300)))))
