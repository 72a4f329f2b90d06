"""Plots of a Monte Carlo study. A bar spans 1.96 Monte Carlo errors either way."""

from collections.abc import Iterator, Sequence

import numpy as np

from jaxsurv._errors import DataError, unknown_name
from jaxsurv._lazy import pd
from jaxsurv._options import normal_quantile
from jaxsurv.estimation._status import Status, succeeded
from jaxsurv.report._plots._series import result_of
from jaxsurv.report._plots._style import GUIDE, Axes, axes, finish, next_style, plain
from jaxsurv.simulation._results.study import Study
from jaxsurv.simulation._sampling.lifetimes import label

_KEYS = ("parameter", "test", "method", "law", "censoring", "n")
_USED = [status.label for status in Status if succeeded(status)]
_MOST_TICKS = 10
_BINS = 40


def bias(study: Study, parameter: str | None = None, *, ax: "Axes | None" = None) -> Axes:
    """The bias of one parameter's estimates, or of every parameter's, against the sample size.

    Args:
        study: What `simulate` returned.
        parameter: One parameter's name. By default all are shown.
        ax: The axes to draw on, by default those of a new figure.

    >>> import jaxsurv as js
    >>> study = js.simulate(js.models.weibull(shape=2, scale=1), n=[20, 40], replicates=200)
    >>> ax = js.plot.bias(study, "shape")
    """
    ax = _against_size(study, "bias", "Bias", parameter, ax)
    ax.axhline(0, **GUIDE)
    return ax


def mse(study: Study, parameter: str | None = None, *, ax: "Axes | None" = None) -> Axes:
    """The mean squared error against the sample size, on logarithmic axes: the usual slope is -1.

    Args:
        study, parameter, ax: As in `bias`.

    >>> import jaxsurv as js
    >>> study = js.simulate(js.models.weibull(shape=2, scale=1), n=[20, 40], replicates=200)
    >>> ax = js.plot.mse(study)
    """
    ax = _against_size(study, "mse", "Mean squared error", parameter, ax)
    ax.set_yscale("log")
    return ax


def coverage(study: Study, parameter: str | None = None, *, ax: "Axes | None" = None) -> Axes:
    """The coverage of the Wald intervals against the sample size, with a line at the nominal level.

    Args:
        study, parameter, ax: As in `bias`.

    >>> import jaxsurv as js
    >>> study = js.simulate(js.models.weibull(shape=2, scale=1), n=[20, 40], replicates=200)
    >>> ax = js.plot.coverage(study)
    """
    ax = _against_size(study, "coverage", "Coverage", parameter, ax)
    ax.axhline(study.confidence, **GUIDE)
    return ax


def sampling_distribution(study: Study, name: str, *, ax: "Axes | None" = None) -> Axes:
    """Histograms of one parameter's estimates, or of one test's statistic, over the replicates.

    Failed fits are left out. The axis spans the central 99% of each histogram.

    Args:
        study, ax: As in `bias`.
        name: A parameter, or a test.

    >>> import jaxsurv as js
    >>> study = js.simulate(js.models.weibull(shape=2, scale=1), n=[20, 40], replicates=200)
    >>> ax = js.plot.sampling_distribution(study, "shape")
    """
    study = result_of("simulate", Study, study)
    parameters, tests = list(study.estimates["parameter"].unique()), study.tests["test"].unique()
    if name not in (*parameters, *tests):
        raise unknown_name("parameter or test of this study", name, (*parameters, *tests))
    table = pd.concat(_drawn_values(block, name, name in parameters) for block in study.iter_draws())
    if table.empty:
        raise DataError(f"No replicate of this study has a value of {name}.")
    ax = axes(ax)
    for text, rows in _series(table, name):
        values = rows["value"].to_numpy()
        low, high = np.quantile(values, [0.005, 0.995])
        counts, edges = np.histogram(values, min(_BINS, int(2 * len(values) ** (1 / 3))), (low, high))
        heights = np.concatenate([[0], np.repeat(counts / len(values) / np.diff(edges), 2), [0]])
        ax.plot(np.repeat(edges, 2), heights, label=plain(text), **next_style(ax))
    truths = study.estimates.loc[study.estimates["parameter"] == name, "true"].dropna().unique()
    for turn, truth in enumerate(truths):
        ax.axvline(truth, label=None if turn else "Truth", **GUIDE)
    ax.set_ylim(bottom=0)
    return finish(ax, f"Estimate of {name}" if name in parameters else f"{name} statistic", "Density")


def size(study: Study, *, ax: "Axes | None" = None) -> Axes:
    """Each test's rejection rate against its nominal level. A true model should give the diagonal.

    Args:
        study, ax: As in `bias`. The study must have tests.

    >>> import jaxsurv as js
    >>> study = js.simulate(js.models.weibull(shape=2, scale=1), n=[20, 40], replicates=200, tests=["bn"])
    >>> ax = js.plot.size(study)
    """
    table = _rates(study)
    ax = _draw(ax, table, "level", "rejection_rate", "mcse", table["test"].iloc[0])
    ax.plot([0, table["level"].max()], [0, table["level"].max()], label="Nominal", **GUIDE)
    ax.set(xlim=(0, None), ylim=(0, None))
    return finish(ax, "Nominal level", "Rejection rate")


def power(study: Study, *, level: float = 0.05, against: str | None = None, ax: "Axes | None" = None) -> Axes:
    """Each test's rejection rate at one of the study's levels.

    Args:
        study, ax: As in `size`.
        level: The nominal level of the tests.
        against: "n", "law", "censoring", or a parameter of the laws that were drawn from. By default the
            one parameter in which they differ, or else the first of those three that varies.

    >>> import jaxsurv as js
    >>> study = js.simulate(js.models.weibull(shape=2, scale=1), n=[20, 40], replicates=200, tests=["bn"])
    >>> ax = js.plot.power(study, against="n")
    """
    table = _rates(study)
    levels = table["level"].unique().tolist()
    if level not in levels:
        known = ", ".join(map(str, levels))
        raise DataError(f"This study has no level {level!r}. Give level= one of {known}.")
    table = table[table["level"] == level]
    keys = [key for key in ("n", "law", "censoring") if key in table]
    first = study.laws[0]
    shared = [name for name in first.params if all(name in law.params for law in study.laws)]
    varying = [name for name in shared if len({law.params[name] for law in study.laws}) > 1]
    if against is None:
        one_family = all(law.model == first.model for law in study.laws)
        choices = varying if one_family and len(varying) == 1 else [k for k in keys if table[k].nunique() > 1]
        against = [*choices, "n"][0]
    if against not in (*keys, *varying):
        raise unknown_name("value of against=", against, (*keys, *varying))
    column = against
    if against not in keys:
        table, column = _by_parameter(table, study, against), "value"
    ax = _draw(ax, table, column, "rejection_rate", "mcse", table["test"].iloc[0])
    ax.axhline(level, label=plain(f"Nominal {100 * level:g}%"), **GUIDE)
    ax.set_ylim(0, min(ax.get_ylim()[1], 1.02))
    names = {"n": "Sample size", "law": "Law drawn from", "censoring": "Censoring"}
    return finish(ax, names.get(against, against), "Rejection rate")


def _rates(study: Study) -> "pd.DataFrame":
    if result_of("simulate", Study, study).tests.empty:
        raise DataError("This study has no tests. Give js.simulate some with tests=.")
    return study.tests


def _by_parameter(table: "pd.DataFrame", study: Study, name: str) -> "pd.DataFrame":
    """The table with this parameter as `value`, and each law named by the rest of its parameters."""
    texts = table["law"].unique()
    laws = dict(zip(texts, study.laws, strict=True)) if len(texts) == len(study.laws) else {}
    laws = laws or {text: next(law for law in study.laws if text.startswith(label(law))) for text in texts}
    rest = {
        text: ", ".join([law.model.name, *(f"{k} = {v:g}" for k, v in law.params.items() if k != name)])
        for text, law in laws.items()
    }
    return table.assign(value=[laws[text].params[name] for text in table["law"]], law=table["law"].map(rest))


def _drawn_values(block: "pd.DataFrame", name: str, is_parameter: bool) -> "pd.DataFrame":
    # In the draws, a name that a leading column has taken is followed by " #2".
    leading = block.columns[: block.columns.get_loc("status" if "status" in block else "failures") + 1]
    keys = [key for key in _KEYS if key in leading]
    if is_parameter:
        block = block[block["status"].isin(_USED)]
    elif "method" in keys:
        block = block.drop_duplicates("replicate")
    table = block[keys].assign(value=block[f"{name} #2" if name in leading else name])
    return table[np.isfinite(table["value"])]


def _against_size(study: Study, column: str, title: str, parameter: str | None, ax: "Axes | None") -> Axes:
    table = result_of("simulate", Study, study).estimates
    if parameter is not None:
        if parameter not in set(table["parameter"]):
            raise unknown_name("parameter of this study", parameter, table["parameter"].unique())
        table, title = table[table["parameter"] == parameter], f"{title} of {parameter}"
    table = table[table[column].notna()]
    if table.empty:
        raise DataError(
            f"This study has no {column} to plot. That needs fits of a family that holds the truth"
            + (", by a method that gives standard errors." if column == "coverage" else ".")
        )
    alone = table["method" if parameter else "parameter"].iloc[0]
    return finish(_draw(ax, table, "n", column, f"{column}_mcse", alone), "Sample size", title)


def _series(
    table: "pd.DataFrame", alone: str, but: Sequence[str] = ()
) -> Iterator[tuple[str, "pd.DataFrame"]]:
    """The rows of each line, named by the columns that tell lines apart, or `alone` if there is one line."""
    keys = [key for key in _KEYS if key in table and key not in but and table[key].nunique() > 1]
    if not keys:
        yield alone, table
        return
    for values, rows in table.groupby(keys, sort=False):
        yield ", ".join(map(_named, keys, values)), rows


def _named(key: str, value: object) -> str:
    if key == "n":
        return f"n = {value}"
    return "no censoring" if (key, value) == ("censoring", "none") else str(value)


def _draw(ax: "Axes | None", table: "pd.DataFrame", x: str, y: str, error: str, alone: str) -> Axes:
    ax = axes(ax)
    ticks, named = table[x].unique(), x in ("law", "censoring")
    if named:
        table = table.assign(**{x: table[x].map({text: place for place, text in enumerate(ticks)})})
    for text, rows in _series(table.sort_values(x, kind="stable"), alone, but=[x]):
        style, reach = next_style(ax, line=not named, marker=True), normal_quantile(0.95) * rows[error]
        ax.plot(rows[x], rows[y], label=plain(text), **style)
        ax.vlines(rows[x], rows[y] - reach, rows[y] + reach, color=style["color"], linewidth=1)
    if named:
        ax.set_xticks(range(len(ticks)), map(plain, ticks), rotation=20, ha="right", fontsize="small")
        ax.set_xlim(-0.5, len(ticks) - 0.5)
    elif x == "n":
        ax.set_xscale("log")
        if len(ticks) <= _MOST_TICKS:
            ax.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
            ax.set_xticks([], minor=True)
    return ax
