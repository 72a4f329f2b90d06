"""The fits and samples that one plot shows, and the time axis that they share."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from jaxsurv._errors import DataError
from jaxsurv._options import positive_time
from jaxsurv.data._coerce import as_sample
from jaxsurv.data._sample import Sample, same_sample
from jaxsurv.estimation._result import Fit
from jaxsurv.numerics._precision import Floats
from jaxsurv.report._plots._style import GUIDE, Axes

R = TypeVar("R")

MOST_POINTS = 2000
_GRID = 256
_LONG_TAIL = 100
"""The time axis is logarithmic when the largest time is this many medians."""


class Series(NamedTuple):
    label: str
    sample: Sample
    fit: Fit | None
    until: float = 0.0
    """Its curves go on to this time, if the data end sooner."""

    @property
    def origin(self) -> float:
        """The earliest entry. The data describe only the units that reached it."""
        return 0.0 if self.sample.entry is None else float(self.sample.entry.min())

    @property
    def horizon(self) -> float:
        """The latest truncation time. The data describe only the units that failed by it."""
        return np.inf if self.sample.truncation is None else float(self.sample.truncation.max())

    @property
    def is_conditional(self) -> bool:
        return self.origin > 0 or self.horizon < np.inf

    @property
    def chance_seen(self) -> float:
        """The fitted chance of failing between `origin` and `horizon`."""
        return float(self._beyond(self.origin)) if self.is_conditional else 1.0

    def grid(self) -> Floats:
        """Times for a smooth curve over the data, on a linear axis or a logarithmic one."""
        times = _known_times(self.sample)
        first, last = self.origin or min(times.min() / 2, times.max() / _GRID), max(times.max(), self.until)
        return np.union1d(np.linspace(first, last, _GRID * 3 // 4), np.geomspace(first, last, _GRID // 4))

    def survival(self, times: Floats) -> Floats:
        """The fitted survival of the units that fail between `origin` and `horizon`."""
        return self._beyond(times) / self.chance_seen

    def quantile(self, shares: Floats) -> Floats:
        """The times at which `survival` is 1 - shares."""
        assert self.fit is not None
        law, rest = self.fit.distribution, (1 - shares) * self.chance_seen
        return np.asarray(law.isf(rest) if self.horizon == np.inf else law.ppf(law.cdf(self.horizon) - rest))

    def _beyond(self, times: Floats | float) -> Floats:
        assert self.fit is not None
        law = self.fit.distribution
        return np.asarray(law.sf(times) if self.horizon == np.inf else law.cdf(self.horizon) - law.cdf(times))


def result_of(call: str, kind: type[R], given: object) -> R:
    if not isinstance(given, kind):
        raise DataError(f"This plot takes the result of js.{call}, not a {type(given).__name__}.")
    return given


def series_of(given: Any, *, need_fits: bool, until: object = None) -> "SeriesList":
    """One series for a fit or a sample, or for each in a list or a dict by label."""
    if isinstance(given, Mapping):
        labels, items = [str(label) for label in given], list(given.values())
    else:
        several = isinstance(given, list | tuple) and all(isinstance(item, Fit | Sample) for item in given)
        labels, items = [], list(given) if several else [given]
    if not items:
        raise DataError("There is nothing to plot. Give at least one fit or sample.")
    fits = [item if isinstance(item, Fit) else None for item in items]
    if need_fits and None in fits:
        kind = type(items[fits.index(None)]).__name__
        raise DataError(f"This plot takes the result of js.fit, or a list or dict of them, not a {kind}.")
    samples = [item.sample if isinstance(item, Fit) else as_sample(item) for item in items]
    end, found = 0.0 if until is None else positive_time(until, "until"), SeriesList()
    for label, sample, fit in zip(labels or _labels(samples, fits), samples, fits, strict=True):
        by_group = {
            group if len(items) == 1 else f"{group}, {label}": own
            for group, own in (fit._by_group if fit else {}).items()
        }
        found += [Series(name, own.sample, own, end) for name, own in by_group.items()] or [
            Series(label, sample, fit, end)
        ]
    return found


def _labels(samples: list[Sample], fits: list[Fit | None]) -> list[str]:
    one_sample = all(same_sample(sample, samples[0]) for sample in samples)
    one_method = len({fit.method for fit in fits if fit}) <= 1
    labels = []
    for number, (sample, fit) in enumerate(zip(samples, fits, strict=True), 1):
        data = [] if one_sample and fit else [sample.name or f"sample {number}"]
        law = [] if fit is None else [fit.model.name if one_method else f"{fit.model.name} ({fit.method})"]
        labels.append(": ".join(data + law))
    return labels


def _known_times(sample: Sample) -> Floats:
    times = sample.time if sample.upper is None else np.append(sample.time, sample.upper)
    return times[(times > 0) & np.isfinite(times)]


class SeriesList(list[Series]):
    """The series of one plot, which share its axes."""

    def shared_sample(self) -> Sample | None:
        """The sample, if every series has the same one. It is then drawn once, in black."""
        return self[0].sample if all(same_sample(each.sample, self[0].sample) for each in self) else None

    def long_tailed(self) -> bool:
        times = np.concatenate([_known_times(each.sample) for each in self])
        return bool(max(times.max(), self[0].until) > _LONG_TAIL * np.median(times))

    def set_time_axis(self, ax: Axes) -> None:
        mark_the_end(ax, max(_known_times(each.sample).max() for each in self), self[0].until)
        if self.long_tailed():
            ax.set_xscale("log")
        elif ax.get_xscale() == "linear":
            ax.set_xlim(left=min(each.origin for each in self), auto=None)

    def with_unit(self, text: str, template: str = "{} ({})") -> str:
        units = {each.sample.unit for each in self}
        return template.format(text, *units) if len(units) == 1 and None not in units else text

    def with_conditions(self, text: str) -> str:
        conditions = [
            f"{words} {f'{ends.pop():g}' if len(ends) == 1 else several}"
            for words, ends, untruncated, several in (
                ("survival to", {each.origin for each in self}, 0, "the first entry"),
                ("failure by", {each.horizon for each in self}, np.inf, "the last truncation time"),
            )
            if ends != {untruncated}
        ]
        return f"{text}, given {' and '.join(conditions)}" if conditions else text


def mark_the_end(ax: Axes, end: float, until: float) -> None:
    """Beyond the data a curve rests on the law alone."""
    if until > end:
        ax.axvline(end, **GUIDE, label="End of the data")
        ax.axvspan(end, until, color=GUIDE["color"], alpha=0.08, linewidth=0)


def thinned(count: int, most: int = MOST_POINTS) -> NDArray[np.intp]:
    """The indices of at most `most` of `count` points, with all of those near either end."""
    if count <= most:
        return np.arange(count)
    ends = np.arange(most // 8)
    return np.unique([*ends, *np.linspace(0, count - 1, most - 2 * len(ends)).astype(int), *count - 1 - ends])
